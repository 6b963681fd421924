"""Warns when the nominal brings two agents close. Nothing avoids collisions."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....agents.arrays import Array
from ...problem import Problem
from .nominal import Nominal

_TICKS = 64  # at a time, in which agents move little against each other
_DRIFTING_TICKS = 10**6


def clearance_notes(problem: Problem, nominal: Nominal | None) -> tuple[str, ...]:
    if problem.clearance is None:
        return ()
    if nominal:
        close = _close_pairs(problem, _while_moving(problem, nominal), problem.clearance)
    else:  # each alone knows its start, so there is no flight that all know
        start = np.concatenate([agent.x0 for agent in problem.agents])[None]
        in_slots, at_start = (_close_pairs(problem, [(0, x)], problem.clearance) for x in (0 * start, start))
        close = in_slots | at_start
    if not close:
        return ()
    (a, b), (distance, tick) = min(close.items(), key=lambda item: item[1])
    more = f"; {len(close) - 1:,} more pair{'s' * (len(close) > 2)} too" if len(close) > 1 else ""
    return (
        f"agents {problem.names[a]} and {problem.names[b]} come within {distance:.3g} of each other at "
        f"{tick * problem.dt:.4g} s, which is less than the clearance of {problem.clearance:g}{more}. "
        "That is before any noise, and nothing avoids collisions",
    )


def _while_moving(problem: Problem, nominal: Nominal) -> Iterator[tuple[int, Array]]:
    """Stretches of the nominal's states. Free motion goes on when there is nothing left to pay for."""
    stop, x = 0, np.empty(0)
    for start, motion in nominal.until_settled():
        yield start, (x := motion.x)
        stop = start + len(x)
    for start in range(stop, min(stop + _DRIFTING_TICKS, nominal.ticks), len(x)):
        places = _places(problem, x[[0, -1]])
        if np.ptp(places[1] - places[0], axis=0).max() < 1e-6 * (problem.clearance or 0):
            return
        yield start, (x := nominal.rows(start, min(start + len(x), nominal.ticks)).x)


def _close_pairs(
    problem: Problem, stretches: Iterable[tuple[int, Array]], clearance: float
) -> dict[tuple[int, int], tuple[float, float]]:
    """For each pair that comes too close, its least distance, and when that is in ticks."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    close: dict[tuple[int, int], tuple[float, float]] = {}
    last = None
    for start, x in stretches:
        places = _places(problem, x)
        places, last = np.concatenate([places[:1] if last is None else last, places]), places[-1:]
        places -= places.mean(axis=1, keepdims=True)
        for row in range(0, len(x), _TICKS):
            paths = places[row : row + _TICKS + 1]
            wander = np.linalg.norm(paths - paths[0], axis=2).max()
            pairs = KDTree(paths[0]).query_pairs(clearance + 2 * wander, output_type="ndarray")
            gaps = paths[:, pairs[:, 0]] - paths[:, pairs[:, 1]]
            # Between ticks each is taken to fly straight, so a quick crossing is not missed.
            steps = np.diff(gaps, axis=0)
            share = (-(gaps[:-1] * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=2), 1e-300)).clip(0, 1)
            distances = np.linalg.norm(gaps[:-1] + share[..., None] * steps, axis=2)
            for k in np.flatnonzero(distances.min(axis=0) < clearance):
                at, pair = int(distances[:, k].argmin()), (int(pairs[k, 0]), int(pairs[k, 1]))
                found = float(distances[at, k]), max(start + row - 1 + at + float(share[at, k]), 0.0)
                close[pair] = min(found, close.get(pair, found))
    return close


def _places(problem: Problem, x: Array) -> Array:
    """By tick and agent, its slot plus its position states."""
    places = np.zeros((len(x), len(problem.agents), max(len(a.position) for a in problem.agents)))
    for i, agent in enumerate(problem.agents):
        own = x[:, problem.x_slices[agent.name]][:, list(agent.position)]
        places[:, i, : own.shape[1]] = own + (agent.slot or 0)
    return places
