"""A first look at all models at once. Only those that are not plainly sound need the careful checks."""

import numpy as np
from numpy.typing import NDArray

from ....agents.arrays import Array
from ...problem import Agent

_MOST_STATES = 8  # beyond this no model could clear the margin


def plainly_sound(agents: list[Agent], *, discrete: bool) -> set[Agent]:
    """Those whose modes are each well inside the stable region, or well moved, measured and disturbed."""
    by_shape: dict[tuple[int, int, int], list[Agent]] = {}
    for agent in agents:
        if agent.m and agent.p and agent.n <= _MOST_STATES and not agent.U.any():
            by_shape.setdefault((agent.n, agent.m, agent.p), []).append(agent)
    sound = set[Agent]()
    for stack in by_shape.values():
        A, B, C, W, V = (np.array([getattr(agent, key) for agent in stack]) for key in "ABCWV")
        passed = _has_margin(A, [B, W], C, discrete) & (np.linalg.eigvalsh(V / _size(V))[:, 0] > 1e-9)
        sound.update(agent for agent, ok in zip(stack, passed, strict=True) if ok)
    return sound


def _has_margin(A: Array, drives: list[Array], C: Array, discrete: bool) -> NDArray[np.bool_]:
    """The Popov-Belevitch-Hautus test, by more than round-off can move an eigenvalue of a Jordan chain."""
    n, size = A.shape[-1], np.maximum(_size(A), discrete)
    margin = max(1e-4, 10 * float(np.finfo(float).eps) ** (1 / n))
    A = A / size
    values = np.linalg.eigvals(A).astype(complex)
    growth = np.abs(values) - 1 / size[:, 0] if discrete else np.real(values)
    model, mode = np.nonzero(growth > -margin)
    shifted = A[model] - values[model, mode, None, None] * np.eye(n)
    passed = np.ones(len(A), dtype=bool)
    for left, right in [*((shifted, drive) for drive in drives), (shifted.mT, C.mT)]:
        pencil = np.concatenate([left, (right / _size(right))[model]], axis=-1)
        passed[model[np.linalg.svd(pencil, compute_uv=False)[:, -1] <= margin]] = False
    return passed


def _size(stack: Array) -> Array:
    largest = np.abs(stack).max(axis=(1, 2), keepdims=True)
    return np.where(largest > 0, largest, 1.0)
