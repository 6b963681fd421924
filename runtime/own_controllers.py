"""A swarm in which some or all agents have a controller of the user's own.

Such an agent hears its listed neighbours. The optimal agents do not listen to it: their design is for the
edges among themselves.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from .information import Information, Link
from .problem import Problem
from .ticks import whole_ticks


def among_the_others(problem: Problem, own: Collection[str]) -> Problem:
    """The problem that the optimal agents solve, if there are any."""
    if not own:
        return problem
    if len(own) == len(problem.agents):  # the design then serves only as the yardstick, and for the filters
        return replace(problem, tolerance=0.0, protocol="input")
    return replace(
        problem, edges=tuple(e for e in problem.edges if e.source not in own and e.target not in own)
    )


class Wiring(Information):
    """The links that are run: those of the optimal agents' design, and the listed edges to the others."""

    def __init__(self, problem: Problem, own: Collection[str], designed: Information) -> None:
        super().__init__(problem)
        self.own, self.edges, self._designed = own, problem.edges, designed
        self._edges = {
            (edge.source, edge.target): whole_ticks(edge.delay, problem.dt)
            for edge in problem.edges
            if edge.target in own and edge.source != edge.target
        }
        self.listeners: dict[str, list[str]] = {name: [] for name in self.names}
        for source, target in self._edges:
            self.listeners[source].append(target)

    @property
    def link_count(self) -> int:
        return len(self.links)

    @cached_property
    def audience(self) -> dict[str, tuple[str, ...]]:
        return {
            name: (name, *(() if name in self.own else self._designed.receivers[name]), *listeners)
            for name, listeners in self.listeners.items()
        }

    @cached_property
    def senders(self) -> dict[str, tuple[str, ...]]:
        heard: dict[str, list[str]] = {name: [] for name in self.names}
        for source, target in self.links:
            heard[target].append(source)
        return {name: tuple(sources) for name, sources in heard.items()}

    @cached_property
    def delays(self) -> dict[Link, int]:
        return {
            link: self._edges[link] if link in self._edges else self._designed.delays[link]
            for link in self.links
        }


@dataclass(frozen=True)
class OwnControllers:
    wiring: Wiring
    factories: dict[str, bytes]  # pickled, for the agents that the coordinator starts
