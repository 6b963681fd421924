"""Each agent's descendants, as far as its news reaches along the edges, and the matrix S."""

import heapq
import math
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..agents.arrays import Index
from .paths import Paths, Spread
from .problem import Problem


class Graph:
    """Who hears whom: the closure of a problem's edges, cut at each sender's `reach`.

    All is worked out on first use.
    """

    def __init__(self, problem: Problem) -> None:
        self.names = problem.names
        self._index = {name: i for i, name in enumerate(self.names)}
        self._paths = Paths(problem)

    @property
    def bounded(self) -> bool:
        """Whether any agent has a `reach` other than all."""
        return self._paths.bounded

    @cached_property
    def limited(self) -> bool:
        """Whether `reach` changes anything: it keeps some news from a descendant, or from a quicker path."""
        return self._paths.bounded and any(spread.cut for spread in self._spreads)

    @cached_property
    def descendant_count(self) -> int:
        """Quick even where listing them is not."""
        if self._paths.bounded:
            return sum(len(spread.agents) for spread in self._spreads)
        return sum(row.bit_count() - 1 for row in self._closure)

    @cached_property
    def descendants(self) -> dict[str, tuple[str, ...]]:
        """Each agent, followed by those that hear it, in file order."""
        rows = (
            (spread.agents for spread in self._spreads) if self._paths.bounded else map(_bits, self._closure)
        )
        return {
            name: (name, *(self.names[j] for j in row.tolist() if j != i))
            for (name, i), row in zip(self._index.items(), rows, strict=True)
        }

    @cached_property
    def ancestors(self) -> dict[str, tuple[str, ...]]:
        """The others that each agent hears, in file order."""
        heard: dict[str, list[str]] = {name: [] for name in self.names}
        for name, descendants in self.descendants.items():
            for other in descendants[1:]:
                heard[other].append(name)
        return {name: tuple(others) for name, others in heard.items()}

    @cached_property
    def order(self) -> tuple[str, ...]:
        """Ancestors first, with ties in file order."""
        return tuple(self.names[i] for group in self._condensed[0] for i in group)

    @cached_property
    def group(self) -> dict[str, int]:
        """A number that is alike for the agents on one cycle of links."""
        return {self.names[i]: group[0] for group in self._condensed[0] for i in group}

    @property
    def acyclic(self) -> bool:
        return len(self._condensed[0]) == len(self.names)

    @cached_property
    def S(self) -> Index:
        """S[i, j] is 1 where agent `order[i]` is, or hears, agent `order[j]`."""
        place = {name: i for i, name in enumerate(self.order)}
        S = np.zeros((len(place),) * 2, dtype=np.int64)
        for name, descendants in self.descendants.items():
            S[[place[other] for other in descendants], place[name]] = 1
        return S

    @cached_property
    def S_inv(self) -> NDArray[Any] | None:
        """The exact inverse: int64, or Python integers where those are too short.

        None with a cycle, or where `reach` cuts the graph: no protocol then uses it.
        """
        if not self.acyclic or self.limited:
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

    def descendants_of(self, name: str) -> list[str]:
        """One agent's strict descendants, without working out everyone's."""
        return [self.names[j] for j in self._paths.spread(self._index[name]).agents.tolist()]

    def quickest(self, name: str) -> list[int]:
        """The ticks along the quickest path within reach, to each of an agent's strict descendants."""
        return [int(ticks) for ticks in self._spreads[self._index[name]].ticks.tolist()]

    @cached_property
    def _spreads(self) -> list[Spread]:
        return [self._paths.spread(i) for i in range(len(self.names))]

    @cached_property
    def _closure(self) -> list[int]:
        """With no limit to any reach: for each agent, a bit for itself and for each descendant."""
        groups, successors = self._condensed
        rows = [0] * len(self.names)
        for group in reversed(groups):
            row = sum(1 << i for i in group)
            for head in successors[group[0]]:
                row |= rows[head]
            for i in group:
                rows[i] = row
        return rows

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

    def _direct_links(self) -> list[tuple[int, int]]:
        """Enough links to tell who waits for whom. News may pass an agent that sends nothing itself."""
        if all(self._paths.reach):
            return [(i, j) for i, row in enumerate(self._paths.successors) for j in row]
        return [(i, j) for i, spread in enumerate(self._spreads) for j in spread.agents.tolist()]

    @cached_property
    def _condensed(self) -> tuple[list[list[int]], dict[int, set[int]]]:
        """Groups of agents on one cycle, and the edges between groups, by first member.

        The groups come in topological order, with ties in file order.
        """
        links = self._direct_links()
        sources, targets = np.array(links, dtype=np.int32).reshape(-1, 2).T
        pattern = csr_array(
            (np.ones(len(links)), (sources, targets)), shape=(len(self.names), len(self.names))
        )
        _, labels = connected_components(pattern, connection="strong")
        _, firsts = np.unique(labels, return_index=True)
        first: list[int] = firsts[labels].tolist()
        members: dict[int, list[int]] = {}
        for i, head in enumerate(first):
            members.setdefault(head, []).append(i)
        successors = {head: set[int]() for head in members}
        for source, target in links:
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


def _bits(row: int) -> Index:
    packed = np.frombuffer(row.to_bytes(row.bit_length() // 8 + 1, "little"), dtype=np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))
