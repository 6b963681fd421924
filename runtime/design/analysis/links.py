"""What each link is worth: the exact change in optimal cost and in payload from removing or adding it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import permutations
from typing import TypeAlias

from ....agents.choices import Protocol
from ...information import Information
from ...problem import Edge, Problem
from ...protocols import PROTOCOLS
from ...ticks import whole_ticks
from ..assembly import route_nominal
from ..solvers.threads import one_thread
from ..synthesis import Progress, Synthesis

_MOST_AGENTS = 128  # the candidates grow with the square of this, and each is a design
_NUMBER_BYTES = 8
_RESOLUTION = 1e-11  # changes closer than this share of the cost are round-off apart

Audience: TypeAlias = tuple[tuple[str, int], ...]  # an agent and then its descendants, each with its delay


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
class LinkValues:
    optimal: float
    payload_bytes: int | None
    remove: tuple[Change, ...]  # each listed edge, the most valuable first
    add: tuple[Change, ...]  # each missing edge, the most valuable first
    proposed: tuple[Change, ...]  # the greedy choice; each change is on top of those before it


def link_values(
    problem: Problem,
    protocol: Protocol,
    *,
    budget: int = 0,
    delay: float = 0.0,
    progress: Progress | None = None,
) -> LinkValues:
    """Rank the edges, and propose up to `budget` new ones with `delay` seconds each.

    The cost function stays as it is, also where it was written along the edges.
    """
    if (count := len(problem.agents)) > _MOST_AGENTS:
        raise problem.source.error(
            ("agents",),
            f"{count:,} agents have {count * (count - 1):,} possible links, and each needs a design",
            f"Rank the links of a part of the swarm with at most {_MOST_AGENTS} agents.",
        )
    if problem.horizon:
        cause = "links are ranked by the steady optimum, not by that of a finite horizon"
        raise problem.source.error(
            ("horizon",), cause, "Use `duration` in its place, and leave `terminal` out."
        )
    with one_thread():
        judge = _Judge(problem, protocol, progress)
        edges = problem.edges
        audiences = judge.audiences(edges)
        judge.check_finite(audiences)
        remove = judge.removals(edges)
        add = best = judge.additions(edges, delay)
        proposed: list[Change] = []
        while len(proposed) < budget and best and best[0].cost < 0:
            proposed.append(best[0])
            edges = (*edges, Edge(best[0].source, best[0].target, delay))
            best = judge.additions(edges, delay) if len(proposed) < budget else ()
        return LinkValues(judge.optimal(audiences), judge.payload(audiences), remove, add, tuple(proposed))


class _Judge:
    """The optimum is a sum of one share for each agent, which depends on that agent's audience alone."""

    def __init__(self, problem: Problem, protocol: Protocol, progress: Progress | None) -> None:
        self._problem, self._progress = problem, progress
        self._protocol = PROTOCOLS[protocol]
        self._synthesis = Synthesis(problem, problem.gains)
        nominal = route_nominal(Synthesis(problem, "sampled"), None) if problem.has_route else None
        self._floor = self._synthesis.floor + (nominal.cost if nominal else 0)
        self._regulator = lru_cache(maxsize=8)(self._synthesis.regulator)
        self._share = cache(self._solve)
        self._numbers = cache(self._count)

    def audiences(self, edges: Sequence[Edge]) -> list[Audience]:
        information = Information(replace(self._problem, edges=tuple(edges)))
        self._synthesis.check(information)
        return [tuple(information.delays_from(name).items()) for name in information.names]

    def check_finite(self, audiences: list[Audience]) -> None:
        for audience in audiences:
            if math.isinf(self._share(audience)):
                self._synthesis.check_finite(
                    audience[0][0], self._regulator(frozenset(dict(audience))), Information(self._problem)
                )

    def optimal(self, audiences: list[Audience]) -> float:
        return sum(map(self._share, audiences), self._floor)

    def payload(self, audiences: list[Audience]) -> int | None:
        if self._protocol.law.relays:
            # Agents on a cycle have the same descendants.
            cyclic = len({frozenset(dict(audience)) for audience in audiences}) < len(audiences)
            if cyclic or any(ticks for audience in audiences for _, ticks in audience):
                return None
        return _NUMBER_BYTES * sum(map(self._numbers, audiences))

    def removals(self, edges: Sequence[Edge]) -> tuple[Change, ...]:
        pairs = dict.fromkeys((edge.source, edge.target) for edge in edges)
        trials = {pair: [edge for edge in edges if (edge.source, edge.target) != pair] for pair in pairs}
        return self._ranked(edges, trials)

    def additions(self, edges: Sequence[Edge], delay: float) -> tuple[Change, ...]:
        """Every edge that would make a new link, or a quicker one."""
        known = Information(replace(self._problem, edges=tuple(edges))).delays
        ticks = whole_ticks(delay, self._problem.dt)
        pairs = [pair for pair in permutations(self._problem.names, 2) if known.get(pair, ticks + 1) > ticks]
        return self._ranked(edges, {pair: [*edges, Edge(*pair, delay)] for pair in pairs})

    def _ranked(self, edges: Sequence[Edge], trials: dict[tuple[str, str], list[Edge]]) -> tuple[Change, ...]:
        before = self.audiences(edges)
        payload, resolution = self.payload(before), _RESOLUTION * abs(self.optimal(before)) or 1.0
        changes: list[Change] = []
        for done, (pair, trial) in enumerate(trials.items(), start=1):
            after = self.audiences(trial)
            cost = sum(self._share(new) - self._share(old) for old, new in zip(before, after, strict=True))
            new_payload = self.payload(after)
            extra = None if payload is None or new_payload is None else new_payload - payload
            changes.append(Change(*pair, cost if abs(cost) > resolution else 0.0, extra))
            if self._progress:
                self._progress(done, len(trials))
        return tuple(
            sorted(changes, key=lambda c: (-round(abs(c.cost) / resolution, 0), c.payload_bytes or 0))
        )

    def _solve(self, audience: Audience) -> float:
        delays = dict(audience)
        return self._synthesis.response_gains(audience[0][0], self._regulator(frozenset(delays)), delays).cost

    def _count(self, audience: Audience) -> int:
        return sum(self._protocol.message_sizes(self._problem, dict(audience)))
