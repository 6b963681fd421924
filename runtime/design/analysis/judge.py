"""Judges edges and reaches by the audiences that they change."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import count, islice, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ....agents.choices import Protocol
from ...information import Information
from ...paths import Arrivals, Paths, waves
from ...problem import Edge, Problem, Reach
from ...protocols import PROTOCOLS
from ...ticks import whole_ticks
from ..assembly import route_nominal
from ..synthesis import Progress, Synthesis
from .shares import Question, Shares

_NUMBER_BYTES = 8
RESOLUTION = 1e-11  # changes closer than this share of the cost are round-off apart
_SHORT_REACH = 8  # up to here every reach is listed, also past the one that is good enough

Pair: TypeAlias = tuple[int, int]


@dataclass(frozen=True)
class Change:
    """What one edge changes. `payload_bytes` is for a tick, and None where the protocol cannot serve.

    `cost` is infinite for the removal of an edge without which someone cannot follow a free leader.
    """

    source: str
    target: str
    cost: float
    payload_bytes: int | None


@dataclass(frozen=True)
class ReachValue:
    """With this `reach` for the swarm; an agent's own stays. The bytes are those of `reach_protocol`."""

    reach: Reach
    optimal: float  # infinite if a free leader's news falls short
    links: int
    payload_bytes: int


def reach_protocol(protocol: Protocol) -> Protocol:
    """Whose bytes are set against reach. `state` has none for a limited one."""
    return "innovation" if PROTOCOLS[protocol].law.relays else protocol


class _Audience(NamedTuple):
    question: Question
    numbers: float  # that its source sends in a tick; NaN if the protocol cannot serve it


class _Shift(NamedTuple):
    """What each of these edges does to one agent's audience."""

    pairs: list[Pair]
    before: _Audience
    after: _Audience


class Judge:
    """Works out again only the audiences that an edge changes. Agents go by their place in the file."""

    def __init__(self, problem: Problem, protocol: Protocol, progress: Progress | None) -> None:
        self.problem, self._protocol = problem, PROTOCOLS[protocol]
        self._synthesis = Synthesis(problem, problem.gains)
        nominal = route_nominal(Synthesis(problem, "sampled"), None) if problem.has_route else None
        self._floor = self._synthesis.floor + (nominal.cost if nominal else 0)
        self._shares = Shares(self._synthesis, progress)
        self._sizes = [self._protocol.numbers_about(*problem.sizes[name]) for name in problem.names]

    def totals(self, edges: Sequence[Edge]) -> tuple[float, int | None]:
        """The optimum and the payload. Refuses an infinite optimum."""
        problem = replace(self.problem, edges=tuple(edges))
        information = Information(problem)
        self._synthesis.check(information)
        audiences = self._audiences(Paths(problem))
        if math.isinf(optimal := self._optimal(audiences)):
            self._synthesis.gain_set(information)  # which says why
        numbers = sum(audience.numbers for audience in audiences)
        unable = self._protocol.law.relays and (information.limited or not information.graph.acyclic)
        return optimal, None if unable else _bytes(numbers)

    def at_reach(self, problem: Problem, reach: Reach) -> ReachValue:
        problem = replace(problem, reach=reach)
        information, protocol = Information(problem), PROTOCOLS[reach_protocol(self._protocol.name)]
        self._synthesis.check(information)
        payload = _NUMBER_BYTES * sum(protocol.link_sizes(problem, information).values())
        return ReachValue(
            reach, self._optimal(self._audiences(Paths(problem))), information.link_count, payload
        )

    def reaches(self, enough: float) -> tuple[ReachValue, ...]:
        """From 0, until the cost is low enough or a longer reach changes nothing, and then all."""
        rows, whole = list[ReachValue](), self.at_reach(self.problem, "all")
        for reach in count():
            rows.append(row := self.at_reach(self.problem, reach))
            paths = Paths(replace(self.problem, reach=reach))
            cut = any(paths.spread(i).cut for i, a in enumerate(self.problem.agents) if a.reach is None)
            if not cut or (reach >= _SHORT_REACH and (row.optimal <= enough or whole.optimal > enough)):
                break
        return (*rows, whole)

    def removals(self, edges: Sequence[Edge]) -> tuple[Change, ...]:
        paths, place = Paths(replace(self.problem, edges=tuple(edges))), self.problem.names.index
        successors, shifts = list(paths.successors), list[_Shift]()
        for source, before in enumerate(self._audiences(paths)):
            # Only an edge by which news first gets somewhere can matter.
            steps = list(islice(waves(successors, source), paths.reach[source] + 1))
            used = {
                (a, b)
                for last, wave in pairwise(steps)
                for a, start in last.items()
                for b, ticks in successors[a].items()
                if wave.get(b) == start + ticks
            }
            for a, b in sorted(used):
                successors[a] = {j: ticks for j, ticks in successors[a].items() if j != b}
                after = self._audience(source, _arrivals(successors, source, paths.reach[source]))
                shifts.append(_Shift([(a, b)], before, after))
                successors[a] = paths.successors[a]
        pairs = dict.fromkeys((place(edge.source), place(edge.target)) for edge in edges)
        changes = self._ranked(edges, pairs, shifts)
        return self._unless_cut(
            changes, lambda c: [e for e in edges if (e.source, e.target) != (c.source, c.target)]
        )

    def additions(self, edges: Sequence[Edge], delay: float) -> tuple[Change, ...]:
        """Every edge that would make a new link, or a quicker one."""
        paths, everyone = Paths(replace(self.problem, edges=tuple(edges))), range(len(self.problem.agents))
        extra, shifts = whole_ticks(delay, self.problem.dt), list[_Shift]()

        @cache
        def onward(source: int, reach: int) -> Arrivals:
            return _arrivals(paths.successors, source, reach)

        for source, before in enumerate(self._audiences(paths)):
            heard = onward(source, paths.reach[source])
            for ways, tails in _ways_on(paths, source).items():
                for head in everyone:
                    sooner: Arrivals = {}
                    for left, start in ways:
                        for j, ticks in onward(head, left).items():
                            if start + extra + ticks < sooner.get(j, heard.get(j, math.inf)):
                                sooner[j] = start + extra + ticks
                    if sooner:
                        after = self._audience(source, heard | sooner)
                        shifts.append(_Shift([(tail, head) for tail in tails], before, after))
        pairs = sorted({pair for shift in shifts for pair in shift.pairs})
        cycles = {(a, b) for a, b in pairs if a in onward(b, paths.reach[b])}
        changes = self._ranked(edges, pairs, shifts, cycles)
        return self._unless_cut(changes, lambda c: [*edges, Edge(c.source, c.target, delay)])

    def _ranked(
        self, edges: Sequence[Edge], pairs: Iterable[Pair], shifts: list[_Shift], cycles: Iterable[Pair] = ()
    ) -> tuple[Change, ...]:
        (optimal, payload), names = self.totals(edges), self.problem.names
        shares = self._shares.answer(shift.after.question for shift in shifts)
        costs, numbers = np.zeros((2, len(names), len(names))).tolist()
        for edges_alike, before, after in shifts:
            cost, more = shares[after.question] - shares[before.question], after.numbers - before.numbers
            for a, b in edges_alike:
                costs[a][b] += cost
                numbers[a][b] += more
        for a, b in cycles if self._protocol.law.relays else ():
            numbers[a][b] = math.nan
        resolution = RESOLUTION * abs(optimal) or 1.0
        changes = (
            Change(
                names[a],
                names[b],
                costs[a][b] if abs(costs[a][b]) > resolution else 0.0,
                None if payload is None else _bytes(numbers[a][b]),
            )
            for a, b in pairs
        )
        return tuple(
            sorted(changes, key=lambda c: (-round(abs(c.cost) / resolution, 0), c.payload_bytes or 0))
        )

    def _unless_cut(
        self, changes: tuple[Change, ...], edges_after: Callable[[Change], list[Edge]]
    ) -> tuple[Change, ...]:
        """`state` has no bytes after a change that takes a descendant out of reach."""
        if not self._protocol.law.relays or not Paths(self.problem).bounded:
            return changes

        def is_cut(change: Change) -> bool:
            return Information(replace(self.problem, edges=tuple(edges_after(change)))).limited

        return tuple(
            replace(c, payload_bytes=None) if c.payload_bytes is not None and is_cut(c) else c
            for c in changes
        )

    def _audiences(self, paths: Paths) -> list[_Audience]:
        return [
            self._audience(i, _arrivals(paths.successors, i, reach)) for i, reach in enumerate(paths.reach)
        ]

    def _audience(self, source: int, arrivals: Arrivals) -> _Audience:
        law, whole = self._protocol.law, sum(map(self._sizes.__getitem__, arrivals))
        numbers = whole * (len(arrivals) - 1) if law.broadcasts else whole - self._sizes[source]
        late = law.relays and any(arrivals.values())
        return _Audience(self._shares.question(source, arrivals), math.nan if late else numbers)

    def _optimal(self, audiences: list[_Audience]) -> float:
        shares = self._shares.answer(audience.question for audience in audiences)
        return sum((shares[audience.question] for audience in audiences), self._floor)


def _arrivals(successors: Sequence[Arrivals], source: int, reach: int) -> Arrivals:
    return {j: ticks for wave in islice(waves(successors, source), reach + 1) for j, ticks in wave.items()}


def _ways_on(paths: Paths, source: int) -> dict[tuple[Pair, ...], list[int]]:
    """The agents from which a new edge would carry this news, by their ways: edges left, and ticks gone."""
    reach, ways = paths.reach[source], dict[int, tuple[Pair, ...]]()
    for edges, wave in enumerate(islice(waves(paths.successors, source), reach)):
        for tail, ticks in wave.items():
            endless = reach == len(paths.reach)
            ways[tail] = ((reach, ticks),) if endless else (*ways.get(tail, ()), (reach - edges - 1, ticks))
    tails: dict[tuple[Pair, ...], list[int]] = {}
    for tail, own in ways.items():
        tails.setdefault(own, []).append(tail)
    return tails


def _bytes(numbers: float) -> int | None:
    return None if math.isnan(numbers) else _NUMBER_BYTES * round(numbers)
