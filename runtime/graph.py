"""The transitive closure of a problem's edges, and its matrix S."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ..agents.arrays import Index
from .problem import Problem
from .ticks import whole_ticks


class Graph:
    """The closure of a problem's edges. All but `order` and `descendant_count` is worked out on first use."""

    def __init__(self, problem: Problem) -> None:
        self.names = problem.names
        self._index = {name: i for i, name in enumerate(self.names)}
        self._edges: dict[tuple[int, int], int] = {}
        for edge in problem.edges:
            if edge.source != edge.target:
                pair = self._index[edge.source], self._index[edge.target]
                ticks = whole_ticks(edge.delay, problem.dt)
                self._edges[pair] = min(ticks, self._edges.get(pair, ticks))

        groups, successors = self._condensed()
        self.acyclic = len(groups) == len(self.names)
        self.order = tuple(self.names[i] for group in groups for i in group)
        self.group = {self.names[i]: group[0] for group in groups for i in group}  # alike on one cycle
        self._reach = np.zeros((len(self.names),) * 2, dtype=bool)
        for group in reversed(groups):
            row = np.logical_or.reduce(self._reach[sorted(successors[group[0]])])
            row[group] = True
            self._reach[group] = row
        np.fill_diagonal(self._reach, False)
        self.descendant_count = int(np.count_nonzero(self._reach))

    @cached_property
    def descendants(self) -> dict[str, tuple[str, ...]]:
        """Each agent, followed by those that hear it, in file order."""
        return {name: (name, *self._named(self._reach[i])) for name, i in self._index.items()}

    @cached_property
    def ancestors(self) -> dict[str, tuple[str, ...]]:
        """The others that each agent hears, in file order."""
        return {name: self._named(self._reach[:, i]) for name, i in self._index.items()}

    @cached_property
    def S(self) -> Index:
        """S[i, j] is 1 where agent `order[i]` is, or hears, agent `order[j]`."""
        rows = [self._index[name] for name in self.order]
        return self._reach[np.ix_(rows, rows)].T + np.eye(len(rows), dtype=np.int64)

    @cached_property
    def S_inv(self) -> NDArray[Any] | None:
        """The exact inverse: int64, or Python integers where those are too short. None with a cycle."""
        if not self.acyclic:
            return None
        place = {name: i for i, name in enumerate(self.order)}
        inverse = np.zeros((len(place),) * 2, dtype=np.int64 if self.amplification < 2**63 else object)
        for name, row in self._inverse_rows.items():
            for other, weight in row.items():
                inverse[place[name], place[other]] = weight
        return inverse

    def weights(self, name: str) -> dict[str, int]:
        """S⁻¹(name, k) for every strict ancestor k, zeros included."""
        row = self._inverse_rows[name]
        return {other: row.get(other, 0) for other in self.ancestors[name]}

    @cached_property
    def amplification(self) -> float:
        """The largest absolute row sum of S⁻¹, which multiplies round-off. Infinite with a cycle."""
        if not self.acyclic:
            return math.inf
        return max(sum(map(abs, row.values())) for row in self._inverse_rows.values())

    def quickest(self, pairs: Sequence[tuple[str, str]]) -> list[int]:
        """For each pair, the ticks along the quickest path from the first to the second, which hears it."""
        ticks = dijkstra(self._adjacency(list(self._edges.values())))
        return [int(ticks[self._index[source], self._index[target]]) for source, target in pairs]

    @cached_property
    def _inverse_rows(self) -> dict[str, dict[str, int]]:
        """The nonzero entries of S⁻¹, by forward substitution in Python's unbounded integers."""
        if not self.acyclic:
            raise ValueError("S has no inverse when the graph has a cycle")
        rows: dict[str, dict[str, int]] = {}
        for name in self.order:
            row = Counter({name: 1})
            for ancestor in self.ancestors[name]:
                row.subtract(rows[ancestor])
            rows[name] = {other: weight for other, weight in row.items() if weight}
        return rows

    def _named(self, chosen: NDArray[np.bool_]) -> tuple[str, ...]:
        return tuple(self.names[i] for i in np.flatnonzero(chosen).tolist())

    def _adjacency(self, values: list[int]) -> csr_array:
        sources, targets = np.array(list(self._edges), dtype=np.int32).reshape(-1, 2).T
        count = len(self.names)
        return csr_array((np.array(values, dtype=float), (sources, targets)), shape=(count, count))

    def _condensed(self) -> tuple[list[list[int]], dict[int, set[int]]]:
        """Groups of agents that all hear each other, and the edges between groups, by first member.

        The groups come in topological order, with ties in file order.
        """
        _, labels = connected_components(self._adjacency([1] * len(self._edges)), connection="strong")
        _, firsts = np.unique(labels, return_index=True)
        first: list[int] = firsts[labels].tolist()
        members: dict[int, list[int]] = {}
        for i, head in enumerate(first):
            members.setdefault(head, []).append(i)
        successors = {head: set[int]() for head in members}
        for source, target in self._edges:
            if first[source] != first[target]:
                successors[first[source]].add(first[target])

        waiting = Counter(head for heads in successors.values() for head in heads)
        ready = [head for head in members if not waiting[head]]
        groups: list[list[int]] = []
        while ready:
            head = heapq.heappop(ready)
            groups.append(members[head])
            for successor in successors[head]:
                waiting[successor] -= 1
                if not waiting[successor]:
                    heapq.heappush(ready, successor)
        return groups, successors
