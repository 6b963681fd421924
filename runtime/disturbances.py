"""A scenario's kicks and pushes, as what they add to an agent's state from one tick to the next."""

import math
from dataclasses import replace

import numpy as np

from ..agents.arrays import Array
from ..agents.plan import Push
from .design.sampling import sample
from .problem import Agent, Disturbance, Problem
from .ticks import whole_ticks

_ON_A_TICK = 1e-9  # a time within this share of a tick from one is on it


def pushes(problem: Problem, name: str, *, rounded: bool = False) -> tuple[Push, ...]:
    """Exact, also between ticks. Runs of format 1 had them `rounded` up to whole ticks."""
    agent, convert = problem.stated.by_name[name], _rounded if rounded else _exact
    events = (event for event in problem.disturbances if event.agent == name)
    own = (push for event in events for push in convert(problem.stated, agent, event))
    return tuple(replace(push, dx=np.pad(push.dx, (0, problem.by_name[name].n - agent.n))) for push in own)


def _exact(problem: Problem, agent: Agent, event: Disturbance) -> list[Push]:
    begin = _in_ticks(event.at, problem.dt)
    if event.duration is None:
        # The state of tick 0 is x0 whatever happens, so a kick at time 0 shows at tick 1.
        shown = max(math.ceil(begin), 1)
        return [Push(shown - 1, shown, _flow(problem, agent, shown - begin)[0] @ event.vector)]
    end = _in_ticks(event.at + event.duration, problem.dt)
    first, last = math.floor(begin), math.ceil(end) - 1

    def within(tick: int) -> Array:
        """Held over its part of this tick, and then carried to the tick's end."""
        start, stop = max(begin, tick), min(end, tick + 1)
        return (
            _flow(problem, agent, tick + 1 - stop)[0] @ _flow(problem, agent, stop - start)[1] @ event.vector
        )

    if last <= first:  # its own length, which a difference of two times would round
        held = _flow(problem, agent, event.duration / problem.dt)[1] @ event.vector
        return [Push(first, first + 1, _flow(problem, agent, first + 1 - end)[0] @ held)]
    parts = [(first, first + 1), (first + 1, last), (last, last + 1)]
    return [Push(start, stop, within(start)) for start, stop in parts if start < stop]


def _rounded(problem: Problem, agent: Agent, event: Disturbance) -> list[Push]:
    start = whole_ticks(event.at, problem.dt)
    if event.duration is None:
        return [Push(max(start - 1, 0), max(start, 1), event.vector)]
    stop = max(whole_ticks(event.at + event.duration, problem.dt), start + 1)
    return [Push(start, stop, _flow(problem, agent, 1)[1] @ event.vector)]


def _in_ticks(seconds: float, dt: float) -> float:
    ticks = min(seconds / dt, 2.0**40)
    return round(ticks) if abs(ticks - round(ticks)) < _ON_A_TICK else ticks


def _flow(problem: Problem, agent: Agent, share: float) -> tuple[Array, Array]:
    """Over a share of a tick: what becomes of a state, and what a held rate adds up to."""
    if problem.time == "discrete" or not share:
        return np.eye(agent.n), share * np.eye(agent.n)
    model = sample(agent, share * problem.dt)
    return model.A, model.G
