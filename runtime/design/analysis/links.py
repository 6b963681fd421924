"""What each link and each reach is worth: the exact change in optimal cost and in payload."""

from dataclasses import dataclass

from ....agents.choices import Protocol
from ...information import with_reach
from ...problem import Edge, Problem, Reach
from ..actuators import with_actuators
from ..checks.features import check_features
from ..solvers.threads import one_thread
from ..synthesis import Progress
from .judge import RESOLUTION, Change, Judge, ReachValue

_MOST_AGENTS = 128  # the candidates grow with the square of this


@dataclass(frozen=True)
class LinkValues:
    optimal: float
    payload_bytes: int | None
    remove: tuple[Change, ...]  # each listed edge, the most valuable first
    add: tuple[Change, ...]  # each missing edge, the most valuable first
    proposed: tuple[Change, ...]  # the greedy choice; each change is on top of those before it
    unlimited: float  # the optimum if no agent had a `reach`
    reaches: tuple[ReachValue, ...]
    smallest_reach: Reach | None  # that is close enough to `unlimited`; agents' own reaches may allow none


def link_values(
    problem: Problem,
    protocol: Protocol,
    *,
    budget: int = 0,
    delay: float = 0.0,
    within: float = 0.01,
    progress: Progress | None = None,
) -> LinkValues:
    """Rank the edges, and propose up to `budget` new ones with `delay` seconds each.

    The smallest reach is the first whose optimum is at most the share `within` above the unlimited one.
    The cost function stays as it is, also where it was written along the edges.
    """
    if (agents := len(problem.agents)) > _MOST_AGENTS:
        raise problem.source.error(
            ("agents",),
            f"{agents:,} agents have {agents * (agents - 1):,} possible links, and each needs a design",
            f"Rank the links of a part of the swarm with at most {_MOST_AGENTS} agents.",
        )
    if problem.horizon:
        cause = "links are ranked by the steady optimum, not by that of a finite horizon"
        raise problem.source.error(
            ("horizon",), cause, "Use `duration` in its place, and leave `terminal` out."
        )
    check_features(problem)
    with one_thread():
        judge = Judge(with_actuators(problem), protocol, progress)
        edges = problem.edges
        optimal, payload = judge.totals(edges)
        unlimited = judge.at_reach(with_reach(judge.problem, "all"), "all").optimal
        enough = unlimited + (within + RESOLUTION) * abs(unlimited)
        reaches = judge.reaches(enough)
        remove = judge.removals(edges)
        add = best = judge.additions(edges, delay)
        proposed: list[Change] = []
        while len(proposed) < budget and best and best[0].cost < 0:
            proposed.append(best[0])
            edges = (*edges, Edge(best[0].source, best[0].target, delay))
            best = judge.additions(edges, delay) if len(proposed) < budget else ()
    smallest = next((row for row in reaches if row.optimal <= enough), None)
    return LinkValues(
        optimal, payload, remove, add, tuple(proposed), unlimited, reaches, smallest and smallest.reach
    )
