"""Whose news reaches whom, and how late. The design, the sockets and the tallies all go by this.

An agent's news is what its own measurements tell it that it did not expect.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

from .graph import Graph
from .problem import Problem, Reach
from .ticks import is_rounded, whole_ticks

Link: TypeAlias = tuple[str, str]  # sender and receiver

FEWER_LINKS = (
    "Limit how far news travels with `reach`, such as --reach 3 "
    "(`launch links` on a part of the swarm shows what each reach costs)"
)


class Information:
    """News goes as many listed edges as its sender's `reach`, by the quickest path that is no longer.

    The lists are worked out on first use.
    """

    def __init__(self, problem: Problem) -> None:
        self.names = problem.names
        self.graph = Graph(problem)
        self._problem = problem

    @property
    def link_count(self) -> int:
        """Quick even where listing the links is not."""
        return self.graph.descendant_count

    @property
    def limited(self) -> bool:
        """Whether `reach` changes anything."""
        return self.graph.limited

    @cached_property
    def unlimited(self) -> "Information":
        """If all news went as far as the edges lead."""
        return Information(with_reach(self._problem, "all")) if self.limited else self

    @cached_property
    def audience(self) -> dict[str, tuple[str, ...]]:
        """Those whom an agent's news may move: itself, then the others in file order. So stand its gains."""
        return self.graph.descendants

    @cached_property
    def receivers(self) -> dict[str, tuple[str, ...]]:
        """Those to whom an agent sends, in the order of its topics."""
        return {name: audience[1:] for name, audience in self.audience.items()}

    @cached_property
    def senders(self) -> dict[str, tuple[str, ...]]:
        """Those whom an agent hears, in the order of its inbox."""
        return self.graph.ancestors

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """In the order of a run's tallies."""
        return tuple((name, other) for name in self.names for other in self.receivers[name])

    @cached_property
    def delays(self) -> dict[Link, int]:
        """In ticks."""
        if not any(edge.delay for edge in self._problem.edges):
            return dict.fromkeys(self.links, 0)
        ticks = (each for name in self.names for each in self.graph.quickest(name))
        return dict(zip(self.links, ticks, strict=True))

    @cached_property
    def delayed(self) -> bool:
        return any(edge.delay for edge in self._problem.edges) and any(self.delays.values())

    def delays_from(self, name: str) -> dict[str, int]:
        """The ticks that an agent's news takes to each of its audience."""
        return {name: 0} | {other: self.delays[name, other] for other in self.receivers[name]}

    def is_answered(self, sender: str, receiver: str) -> bool:
        """Whether the sender in turn waits for the receiver, perhaps by way of others."""
        return self.graph.group[sender] == self.graph.group[receiver]

    def moved_by(self, names: Iterable[str]) -> set[str]:
        """Those whom a fault of these agents can reach."""
        return {member for name in names for member in self.audience[name]}

    @cached_property
    def notes(self) -> tuple[str, ...]:
        dt = self._problem.dt
        rounded = [
            f"{edge.source} -> {edge.target} from {edge.delay:g} s to {whole_ticks(edge.delay, dt) * dt:g} s"
            for edge in self._problem.edges
            if is_rounded(edge.delay, dt)
        ]
        if not rounded:
            return ()
        more = f", and {len(rounded) - 3} more" if len(rounded) > 3 else ""
        return (f"delays are rounded up to whole ticks of {dt:g} s: {', '.join(rounded[:3])}{more}",)


def with_reach(problem: Problem, reach: Reach) -> Problem:
    """With this reach for every agent, also for those that had their own."""
    agents = tuple(agent if agent.reach is None else replace(agent, reach=None) for agent in problem.agents)
    return replace(problem, agents=agents, reach=reach)
