"""Refuse, before any equation is solved, a design that would not fit."""

from ...information import FEWER_LINKS, Information
from ...problem import Problem
from ..missions.sweeps import MOST_BYTES

_LONGEST_DELAY = 10_000  # ticks
_MOST_GIB = 2
_NOMINAL_STATES = 3000  # of a dense Riccati equation, which takes minutes unless the agents are alike
_SETTLING_TICKS = 50  # a Riccati recursion seldom settles in fewer


def check_size(problem: Problem, information: Information) -> None:
    """Refuse gains that would not fit. Each tick of delay takes another copy of an agent's F."""
    remedy = f"Each agent holds a model of all its descendants. {FEWER_LINKS}."
    if information.delayed:
        remedy = "Delays are in seconds: check them, or use a longer dt."
        (source, target), longest = max(information.delays.items(), key=lambda item: item[1])
        if longest > _LONGEST_DELAY:
            cause = f"the delay from {source} to {target} is over the limit of {_LONGEST_DELAY:,} ticks"
            raise problem.source.error(("edges",), f"{cause} ({_LONGEST_DELAY * problem.dt:g} s)", remedy)
    n, m = {a.name: a.n for a in problem.agents}, {a.name: a.m for a in problem.agents}
    numbers = 0
    for name, held in information.audience.items():
        ages = 1 + (max(information.delays_from(name).values()) if information.delayed else 0)
        numbers += ages * sum(n[other] for other in held) * sum(m[other] for other in held)
    if (gib := 8 * numbers / 2**30) > _MOST_GIB:
        cause = (
            f"{information.link_count:,} links need {gib:,.1f} GiB of gains, and the limit is {_MOST_GIB} GiB"
        )
        raise problem.source.error(("edges",), cause, remedy)


def check_nominal(problem: Problem, information: Information) -> None:
    """A route or a horizon needs the regulator of the whole swarm, however short the reach is."""
    if not information.graph.bounded or not (problem.has_route or problem.horizon):
        return
    n, m = map(sum, zip(*problem.stated.sizes.values(), strict=True))
    key = "horizon" if problem.horizon else "route"
    cause = f"whatever the `reach`, a {key} needs the centralized optimum, and the swarm has {n:,} states"
    if n > _NOMINAL_STATES:
        remedy = f"The limit is {_NOMINAL_STATES:,}. Remove the {key}, or use fewer agents."
        raise problem.source.error((key,), cause, remedy)
    if problem.horizon and 8 * (n * n + n * m + m * m) * min(problem.ticks, _SETTLING_TICKS) > MOST_BYTES:
        remedy = f"Its gains would take over {MOST_BYTES / 2**30:g} GiB. Use fewer agents, or `duration`."
        raise problem.source.error((key,), cause, remedy)
