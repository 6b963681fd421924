"""The exact mean cost of running the continuous gains tick by tick."""

import math
from collections.abc import Mapping

import numpy as np

from ....agents.arrays import Array
from ....agents.errors import InputError
from ...problem import Problem
from ..sampling import TickModel, tick_models
from ..solvers.regulators import Part, dynamics_matrix
from ..solvers.riccati import NoSolution, lyapunov
from ..solvers.threads import threads_for
from ..synthesis import GainSet


def predicted_cost(problem: Problem, gains: GainSet, models: Mapping[str, TickModel]) -> float | None:
    """The sum of what each agent's noise costs, or None if a loop is unstable on these models."""
    dynamics = dynamics_matrix(models)
    total = 0.0
    for name, regulator in gains.regulators.items():
        model = models[name]
        for part in regulator.parts:
            loop = regulator.closed_loop(part, dynamics)
            try:
                with threads_for(loop.shape[-1]):
                    total += _part_cost(part, loop, regulator.x_slices[name], model, model.G @ gains.L[name])
            except NoSolution:
                return None
    return total


def stable_tick(problem: Problem, gains: GainSet) -> float | None:
    """The longest tick of 1, 2 or 5 times a power of ten, below the problem's, that is stable."""
    top = math.floor(math.log10(problem.dt))
    for dt in (float(f"{digit}e{power}") for power in range(top, top - 12, -1) for digit in (5, 2, 1)):
        if dt < problem.dt and predicted_cost(problem, gains, tick_models(problem, dt)) is not None:
            return dt
    return None


def unstable_tick(problem: Problem, gains: GainSet) -> InputError:
    dt = stable_tick(problem, gains)
    shorter = f", or --dt {dt:g}, at which these gains are stable" if dt else ""
    return problem.source.error(
        ("gains",),
        f"the continuous gains make an unstable loop at dt = {problem.dt:g} s",
        f"Use `gains: sampled` (--gains sampled), which is optimal at any tick length{shorter}.",
    )


def _part_cost(part: Part, regulated: Array, block: slice, model: TickModel, L: Array) -> float:
    """One Lyapunov equation for each mode, in η and the agent's estimation error e.

    η <- (A + B F) η - E L (C e + v)        e <- (A + L C) e + w + L v        x = η + E e,  u = F η
    """
    lq, F = part.modes.lq, part.solution.F
    k, m, n = F.shape
    own, at, mixing = part.entry(block)
    size = len(model.A)
    E = np.zeros((n, size))
    E[at, own] = 1

    loop = np.zeros((k, n + size, n + size))
    loop[:, :n, :n] = regulated
    loop[:, :n, n:] = -E @ L @ model.C
    loop[:, n:, n:] = model.A + L @ model.C
    output = np.zeros((k, n + m, n + size))
    output[:, :n] = np.hstack([np.eye(n), E])
    output[:, n:, :n] = F
    weight = output.mT @ np.block([[lq.Q, lq.N], [lq.N.mT, lq.R]]) @ output
    entry = np.block([[np.zeros((n, size)), -E @ L], [np.eye(size), L]])
    noise = entry @ np.block([[model.W, model.U], [model.U.T, model.V]]) @ entry.T
    return float(mixing**2 @ (lyapunov(loop, weight, discrete=True) * noise).sum(axis=(1, 2)))
