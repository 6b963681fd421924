"""`tolerance`: what silence costs each sender, and how much of it each may spend."""

import math

import numpy as np
from scipy.sparse import block_diag

from ...agents.plan import SendRule
from ..information import Information
from ..problem import Problem
from .solvers.regulators import indices
from .synthesis import GainSet, Synthesis

_REFRESH, _NEVER = 100, 2**40  # ticks


def refresh_ticks(problem: Problem) -> int:
    """The most ticks from one message on a link to the next."""
    if problem.refresh is None:
        return _REFRESH
    return max(math.floor(min(problem.refresh / problem.dt + 1e-9, _NEVER)), 1)


def send_rules(synthesis: Synthesis, information: Information, gains: GainSet) -> dict[str, SendRule]:
    """For each agent that has receivers. They share the tolerance by their numbers of links.

    It is a share of what the noise costs. No message changes the cost of a route.
    """
    problem = synthesis.problem
    if not problem.tolerance:
        return {}
    if information.delayed:
        cause = (
            "a tolerance cannot serve links with delays: the price of silence is known only for instant ones"
        )
        raise problem.source.error(("tolerance",), cause, "Remove the delays, or use --tolerance 0.")
    links = {
        name: sum(problem.by_name[j].m > 0 for j in receivers)
        for name, receivers in information.receivers.items()
        if receivers
    }
    each, rules = problem.tolerance * gains.optimal / max(sum(links.values()), 1), dict[str, SendRule]()
    for name, count in links.items():
        audience, regulator, m = information.audience[name], gains.regulators[name], problem.by_name[name].m
        order, inputs = indices(regulator.x_slices, audience), indices(problem.u_slices, audience)
        B = block_diag([synthesis.tick_models[j].B for j in audience], format="csr")
        H = problem.R[inputs][:, inputs].toarray() + B.T @ (B.T @ regulator.value()[np.ix_(order, order)]).T
        mend = -np.linalg.solve(H[:m, :m], H[:m, m:])
        weight = H[m:, m:] + H[m:, :m] @ mend
        rules[name] = SendRule(
            allowance=each * count, weight=(weight + weight.T) / 2, mend=mend, refresh=refresh_ticks(problem)
        )
    return rules
