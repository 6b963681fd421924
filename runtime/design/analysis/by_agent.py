"""What the design predicts for each agent: the RMS of its states and inputs, and its share of the cost.

The agents' noises are independent, so each adds the covariance of its `own_loop` to its audience's.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ....agents.arrays import Array, Index, Mask
from ..missions.nominal import Nominal
from ..result import Design
from ..solvers.regulators import Entries, cost_matrix, indices
from ..solvers.riccati import NoSolution, lyapunov
from ..solvers.threads import one_thread
from .own_loop import loop_key, loop_size, own_loop

# In estimated seconds. Starting an agent takes far longer than its part of this.
_QUICK, _QUICK_PER_AGENT = 0.03, 3e-4
_STRETCH = 2048  # ticks of the nominal at a time


@dataclass(frozen=True)
class Predicted:
    """Of one agent, about its reference. None stands for what grows without bound."""

    rms: tuple[float | None, ...]
    input_rms: tuple[float | None, ...]
    cost_share: float | None


class _TooLong(Exception):
    pass


class _Allowance:
    """Goes by sizes and not by the clock, so that a scenario always gets the same answer."""

    def __init__(self, seconds: float) -> None:
        self._left = seconds

    def spend(self, seconds: float) -> None:
        self._left -= seconds
        if self._left < 0:
            raise _TooLong


def predict_by_agent(design: Design, noise: float = 1.0) -> dict[str, Predicted] | None:
    """For a run with the noise scaled by `noise`, on perfect links.

    None under a horizon or a tolerance, for a delay-blind design, and where it would hold up the run.
    """
    problem = design.problem
    if problem.horizon or problem.tolerance or design.costs.predicted is None:
        return None
    allowance = _Allowance(_QUICK + _QUICK_PER_AGENT * len(problem.agents))
    try:
        with one_thread():
            squares, costs, drifts = _from_noise(design, allowance)
            sums = noise**2 * np.array([squares, costs])
            if design.nominal:
                sums += _from_nominal(design, design.nominal, drifts, allowance)
    except (_TooLong, NoSolution):
        return None
    (squares, costs), n = sums, problem.Q.shape[0]
    rms = np.where(drifts, np.nan, np.sqrt(np.maximum(squares, 0)))
    # A share is a state times its weighted neighbours, which has no mean if the state wanders.
    weighted = np.concatenate([problem.Q.diagonal(), problem.R.diagonal()]) > 0
    shares = costs / total if (total := costs.sum()) > 0 and not (drifts & weighted).any() else costs * np.nan
    found: dict[str, Predicted] = {}
    for agent in problem.stated.agents:
        x, u = problem.x_slices[agent.name], problem.u_slices[agent.name]
        (share,) = finite([shares[x].sum() + shares[n:][u].sum()])
        found[agent.name] = Predicted(finite(rms[x][: agent.n]), finite(rms[n:][u]), share)
    return found


def finite(values: Iterable[float]) -> tuple[float | None, ...]:
    return tuple(float(value) if -np.inf < value < np.inf else None for value in values)


def _from_noise(design: Design, allowance: _Allowance) -> tuple[Array, Array, Mask]:
    """For each of the swarm's [x; u]: its variance, its part of the cost, and whether it drifts."""
    problem, keys, known = design.problem, dict[str, object](), dict[object, str]()
    for name in sorted(problem.names, key=lambda name: -loop_size(design, name)):
        size = loop_size(design, name)
        allowance.spend(1e-4 + 1e-8 * size**2)
        keys[name] = loop_key(design, name)
        if known.setdefault(keys[name], name) == name:
            allowance.spend(1e-3 + 6e-9 * size**3)
    solved = {key: _covariance(design, name) for key, name in known.items()}

    n = problem.Q.shape[0]
    squares, costs, wander = np.zeros((3, n + problem.R.shape[0]))
    weight = cost_matrix(design.problem)
    for name, audience in design.information.audience.items():
        covariance, drift = solved[keys[name]]
        at: Index = np.concatenate(
            [indices(problem.x_slices, audience), n + indices(problem.u_slices, audience)]
        )
        order = np.argsort(at)
        rows, columns, values = Entries.cut(weight, at[order])
        costs[at] += np.bincount(order[rows], values * covariance[order[rows], order[columns]], len(at))
        squares[at] += covariance.diagonal()
        wander[at] += drift
    return squares, costs, wander > 1e-20 * np.abs(squares)


def _covariance(design: Design, name: str) -> tuple[Array, Array]:
    """Of the audience's [x; u] under this agent's noise, and the variance that free motion adds a tick."""
    model, free = design.models[name], design.free.get(name)
    loop = own_loop(design, name, free and free[0])
    noise = np.block([[model.W, model.U], [model.U.T, model.V]])
    B, D, drift = (M[:, : len(noise)] for M in (loop.B, loop.D, loop.drift))
    state = lyapunov(loop.A.T, B @ noise @ B.T, discrete=True)
    return loop.C @ state @ loop.C.T + D @ noise @ D.T, drift**2 @ noise.diagonal()


def _from_nominal(design: Design, nominal: Nominal, drifts: Mask, allowance: _Allowance) -> Array:
    """The mean squares of the nominal about the reference, and their parts of the cost, over the run."""
    weight, sums = cost_matrix(design.problem), np.zeros((2, len(drifts)))
    last_corner = nominal.reference.corners[-1] + 2
    for start in range(0, nominal.ticks, _STRETCH):
        stop = min(start + _STRETCH, nominal.ticks)
        allowance.spend(2e-8 * (stop - start) * len(drifts) * (1 + len(drifts) / 100))
        motion, (r, u_r) = nominal.rows(start, stop), nominal.reference.with_actuators(start, stop)
        errors = np.vstack([(motion.x - r).T, (motion.u - u_r).T])
        more = np.array([np.einsum("it,it->i", errors, other) for other in (errors, weight @ errors)])
        sums += more
        if start > last_corner and (more[0] <= 1e-12 * sums[0] + 1e-24)[~drifts].all():
            break
    return sums / nominal.ticks
