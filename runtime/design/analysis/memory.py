"""How long the closed loop remembers its noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....agents.arrays import Array
from ...information import Information
from ...problem import Problem
from ..gains import TickFilter
from ..sampling import TickModel
from ..solvers.regulators import dynamics_matrix
from ..solvers.threads import threads_for
from ..synthesis import GainSet

_SLOWEST = 2.0**46  # ticks; the solvers accept no slower loop, but round-off can put its pole at 1


@dataclass(frozen=True)
class TimeConstants:
    """One agent's slowest time constants in ticks: -1 / ln|pole|, and 0 where every pole is 0.

    The poles of all agents' filters and loops together are those of the swarm's closed loop. Modes that
    are left to drift do not count.
    """

    filter: float  # of A + L C, its Kalman filter
    loop: float  # of A + B F, in which it and its descendants answer its news


def time_constant(step: Array) -> float:
    """Of the slowest pole of a stable x(t+1) = step x(t), or of a stack of them, in ticks."""
    with threads_for(step.shape[-1]):
        radius = float(np.abs(np.linalg.eigvals(step)).max())
    return 1 / max(-math.log(radius), 1 / _SLOWEST) if radius else 0.0


def time_constants(
    gains: GainSet, models: Mapping[str, TickModel], filters: Mapping[str, TickFilter]
) -> dict[str, TimeConstants]:
    """By agent, for these gains run tick by tick on these models."""
    dynamics = dynamics_matrix(models)
    loops: dict[object, float] = {}  # equal parts share one solution, and so one loop
    found: dict[str, TimeConstants] = {}
    for name, regulator in gains.regulators.items():
        for part in regulator.parts:
            if part.solution not in loops:
                loops[part.solution] = time_constant(regulator.closed_loop(part, dynamics))
        model = filters[name].estimated.model
        found[name] = TimeConstants(
            filter=time_constant(model.A + filters[name].L @ model.C),
            loop=max(loops[part.solution] for part in regulator.parts),
        )
    return found


def memory(problem: Problem, information: Information, constants: Mapping[str, TimeConstants]) -> float:
    """The ticks for which one tick's noise goes on moving the swarm, at the slowest agent."""

    def of_agent(name: str) -> float:
        # A chain of n delays has every pole at 0, and still holds its input for n ticks.
        own = max(constants[name].filter, constants[name].loop, problem.by_name[name].n)
        return float(own + (max(information.delays_from(name).values()) if information.delayed else 0))

    return max(map(of_agent, problem.names))
