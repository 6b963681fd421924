"""How far, and how soon, news travels along the listed edges. Agents go by their place in the file."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..agents.arrays import Array, Index
from .problem import Problem
from .ticks import whole_ticks

Arrivals: TypeAlias = dict[int, int]  # the ticks that news takes, by agent


class Spread(NamedTuple):
    """Where one agent's news goes."""

    agents: Index  # the others, in ascending order
    ticks: Array  # to each
    cut: bool  # whether a longer reach would bring it further, or sooner


def waves(successors: Sequence[Mapping[int, int]], source: int) -> Iterator[Arrivals]:
    """For 0, 1, 2.. edges: those whom a path of that many reaches sooner than any path of fewer."""
    best, wave = {source: 0}, {source: 0}
    while wave:
        yield wave
        last, wave = wave, {}
        for agent, start in last.items():
            for other, ticks in successors[agent].items():
                if other not in best or start + ticks < best[other]:
                    best[other] = wave[other] = start + ticks


class Paths:
    def __init__(self, problem: Problem) -> None:
        index = {name: i for i, name in enumerate(problem.names)}
        self.successors: list[Arrivals] = [{} for _ in index]
        for edge in problem.edges:
            if edge.source != edge.target:
                row, target = self.successors[index[edge.source]], index[edge.target]
                ticks = whole_ticks(edge.delay, problem.dt)
                row[target] = min(ticks, row.get(target, ticks))
        self._delayed = any(edge.delay for edge in problem.edges)
        self._endless = len(index)  # no path needs so many edges
        stated = [problem.reach if agent.reach is None else agent.reach for agent in problem.agents]
        self.reach: list[int] = [
            self._endless if isinstance(each, str) else min(each, self._endless) for each in stated
        ]
        self.bounded = any(each != "all" for each in stated)

    def spread(self, source: int) -> Spread:
        """Its work grows with the audience, not with the swarm."""
        reach, cut, work = self.reach[source], False, 0
        found: Arrivals = {}
        for edges, wave in enumerate(waves(self.successors, source)):
            if cut := edges > reach:
                break
            found |= wave
            work += sum(len(self.successors[agent]) for agent in wave)
            # SciPy is quicker once news has gone far, but it cannot count both edges and ticks.
            if work > 100 + self._endless // 50 and (reach == self._endless or not self._delayed):
                return self._far(source)
        agents = sorted(found.keys() - {source})
        return Spread(np.array(agents, dtype=int), np.array([found[j] for j in agents], dtype=float), cut)

    def _far(self, source: int) -> Spread:
        lengths = dijkstra(self._lengths, indices=[source])[0]
        reached = np.isfinite(lengths)
        within = reached.copy() if self._delayed else lengths <= self.reach[source]
        cut, within[source] = bool((reached != within).any()), False
        agents = np.flatnonzero(within).astype(np.int32)
        return Spread(agents, lengths[agents] if self._delayed else np.broadcast_to(0.0, len(agents)), cut)

    @cached_property
    def _lengths(self) -> csr_array:
        """Of each edge: its ticks, or 1 if none has a delay."""
        starts = np.cumsum([0, *map(len, self.successors)], dtype=np.int32)
        targets = np.array([j for row in self.successors for j in row], dtype=np.int32)
        lengths = [ticks if self._delayed else 1 for row in self.successors for ticks in row.values()]
        return csr_array(
            (np.array(lengths, dtype=float), targets, starts), shape=(self._endless, self._endless)
        )
