"""An agent's exact model from one tick to the next."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from ...agents.arrays import Array
from ...agents.errors import InputError
from ..problem import Agent, Problem

_T = TypeVar("_T")
_TERMS = 20  # of a series whose k-th term is below 1 / k!
_MOST_GROWTH = 16  # e-folds in a tick; beyond it round-off in A + B F decides whether a loop is stable


@dataclass(frozen=True, eq=False)
class TickModel:
    """x(t+1) = A x + B u + w and y = C x + v, with covariances W (w), V (v) and U (w with v).

    G is the integral of exp(A s) over the tick: it turns a rate that is held into a step.
    """

    A: Array
    B: Array
    C: Array
    W: Array
    V: Array
    U: Array
    G: Array


Dynamics: TypeAlias = Agent | TickModel


def per_model(problem: Problem, compute: Callable[[Agent], _T]) -> dict[str, _T]:
    """`compute` for every agent, called once for each distinct model."""
    return for_all_models(problem, lambda agents: map(compute, agents))


def for_all_models(problem: Problem, compute: Callable[[list[Agent]], Iterable[_T]]) -> dict[str, _T]:
    """By agent, what `compute` gives for its model. It is called once, with one agent of each model."""
    firsts: dict[tuple[bytes, ...], Agent] = {}
    keys = (tuple(M.tobytes() for M in (a.A, a.B, a.C, a.W, a.V, a.U)) for a in problem.agents)
    like = list(map(firsts.setdefault, keys, problem.agents))
    known = dict(zip(firsts.values(), compute(list(firsts.values())), strict=True))
    return {agent.name: known[first] for agent, first in zip(problem.agents, like, strict=True)}


def tick_models(problem: Problem, dt: float) -> dict[str, TickModel]:
    """Every agent's model for a tick of `dt`. Refuses a tick over which an agent grows too much."""

    if problem.time == "discrete":
        return per_model(problem, lambda a: TickModel(a.A, a.B, a.C, a.W, a.V, a.U, np.eye(a.n)))

    def checked(agent: Agent, model: TickModel) -> TickModel:
        rate = float(np.linalg.eigvals(agent.A).real.max())
        if rate > _MOST_GROWTH / dt:
            raise too_fast(problem, agent, rate, dt)
        if not all(np.isfinite(M).all() for M in (model.A, model.B, model.W, model.V, model.U)):
            cause = f"its model overflows in one tick of dt = {dt:g} s"
            raise problem.source.error(
                ("agents", agent.name, "A"), cause, "Use a dt near the time scale of the plant."
            )
        return model

    with np.errstate(all="ignore"):
        return for_all_models(problem, lambda agents: map(checked, agents, _sample_all(agents, dt)))


def too_fast(problem: Problem, agent: Agent, rate: float, dt: float) -> InputError:
    return problem.source.error(
        ("agents", agent.name, "A"),
        f"its mode at {rate:.4g} grows by a factor of exp({rate * dt:.3g}) in one tick of dt = {dt:g} s, "
        "which overflows the precision of the design",
        f"Use a dt well below {1 / rate:.3g} s.",
    )


def sample(agent: Agent, h: float) -> TickModel:
    """Sample a continuous agent whose input is held for `h` seconds.

    The block exponential for the noise overflows on stiff plants, so the series are summed over a
    small fraction of the tick and then doubled. Doubling D = exp(A h) - I, and not the exponential
    itself, keeps the digits of slow modes that sit beside fast ones.
    """
    return _sample_all([agent], h)[0]


def _sample_all(agents: list[Agent], h: float) -> list[TickModel]:
    """Those that take the same steps take them as one stack."""
    alike: dict[tuple[int, int], list[Agent]] = {}
    for agent in agents:
        size = float(np.abs(agent.A).sum(axis=0).max() + np.abs(agent.A).sum(axis=1).max())
        alike.setdefault((agent.n, max(0, math.frexp(size)[1] + math.frexp(h)[1])), []).append(agent)
    models: dict[Agent, TickModel] = {}
    for (_, doublings), stack in alike.items():
        integrals = _integrals(np.array([a.A for a in stack]), np.array([a.W for a in stack]), h, doublings)
        for a, A, G, W in zip(stack, *integrals, strict=True):
            models[a] = TickModel(A, G @ a.B, a.C, W, a.V / h, G @ a.U / h, G)
    return [models[agent] for agent in agents]


def _integrals(A: Array, noise: Array, h: float, doublings: int) -> tuple[Array, Array, Array]:
    """For a stack: exp(A h), G, and the covariance of w."""
    I, step = np.eye(A.shape[-1]), math.ldexp(h, -doublings)
    G, W = I * step, noise * step
    for k in range(_TERMS, 1, -1):
        G = (I + A @ G / k) * step
        spread = A @ W / k
        W = (noise + (spread + spread.mT)) * step
    D = A @ G
    for _ in range(doublings):
        W = W + (I + D) @ W @ (I + D).mT
        G = 2 * G + D @ G
        D = 2 * D + D @ D
    return I + D, G, (W + W.mT) / 2
