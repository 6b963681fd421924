"""An agent's exact model from one tick to the next."""

import math
from collections.abc import Callable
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
    known: dict[tuple[object, ...], _T] = {}
    results: dict[str, _T] = {}
    for agent in problem.agents:
        key = tuple(M.tobytes() for M in (agent.A, agent.B, agent.C, agent.W, agent.V, agent.U))
        if key not in known:
            known[key] = compute(agent)
        results[agent.name] = known[key]
    return results


def tick_models(problem: Problem, dt: float) -> dict[str, TickModel]:
    """Every agent's model for a tick of `dt`. Refuses a tick over which an agent grows too much."""

    def checked(agent: Agent) -> TickModel:
        if problem.time == "discrete":
            return TickModel(agent.A, agent.B, agent.C, agent.W, agent.V, agent.U, np.eye(agent.n))
        rate = float(np.linalg.eigvals(agent.A).real.max())
        if rate > _MOST_GROWTH / dt:
            raise too_fast(problem, agent, rate, dt)
        with np.errstate(all="ignore"):
            model = sample(agent, dt)
        if not all(np.isfinite(M).all() for M in (model.A, model.B, model.W, model.V, model.U)):
            cause = f"its model overflows in one tick of dt = {dt:g} s"
            raise problem.source.error(
                ("agents", agent.name, "A"), cause, "Use a dt near the time scale of the plant."
            )
        return model

    return per_model(problem, checked)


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
    A, I = agent.A, np.eye(agent.n)
    size = float(np.abs(A).sum(axis=0).max() + np.abs(A).sum(axis=1).max())
    doublings = max(0, math.frexp(size)[1] + math.frexp(h)[1])
    step = math.ldexp(h, -doublings)
    G, W = I * step, agent.W * step
    for k in range(_TERMS, 1, -1):
        G = (I + A @ G / k) * step
        spread = A @ W / k
        W = (agent.W + (spread + spread.T)) * step
    D = A @ G
    for _ in range(doublings):
        W = W + (I + D) @ W @ (I + D).T
        G = 2 * G + D @ G
        D = 2 * D + D @ D
    return TickModel(I + D, G @ agent.B, agent.C, (W + W.T) / 2, agent.V / h, G @ agent.U / h, G)
