"""A swarm in which some or all agents have a controller of the user's own.

Such an agent hears its listed neighbours. The others keep their optimal design and their links to each
other, but get no requests from it, and send it none.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from ..agents.errors import InputError
from . import wording
from .information import Information, Link
from .problem import Problem
from .ticks import whole_ticks


def with_own_controllers(problem: Problem, own: Collection[str]) -> Problem:
    """Raises InputError for what the remaining optimal agents could not do."""
    if not own:
        return problem
    if len(own) == len(problem.agents):  # the design then serves only as the yardstick, and for the filters
        return replace(problem, tolerance=0.0, protocol="input")
    if problem.tolerance:
        raise InputError("a tolerance cannot serve a mix of your controller and ours. Use --tolerance 0")
    if problem.protocol == "state":
        raise InputError("the state protocol cannot serve a mix of your controller and ours. Use input")
    return replace(problem, protocol=problem.protocol or "input")


class Wiring(Information):
    """The links that are run: the design's between optimal agents, and the listed edges to the others."""

    def __init__(self, problem: Problem, own: Collection[str], designed: Information) -> None:
        super().__init__(problem)
        self.own, self._designed = own, designed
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
        return {name: (name, *self._asked(name), *listeners) for name, listeners in self.listeners.items()}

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

    @cached_property
    def notes(self) -> tuple[str, ...]:
        cut = [j for j in self.names if j not in self.own and set(self._designed.senders[j]) & set(self.own)]
        text = f"the design of {wording.agents(cut, 5)} counts on news that your controller does not send"
        return (text,) if cut else ()

    def topic(self, source: str, target: str) -> int:
        """All listeners share the last."""
        asked = self._asked(source)
        return len(asked) if target in self.own else asked.index(target)

    def _asked(self, name: str) -> list[str]:
        return [] if name in self.own else [j for j in self._designed.receivers[name] if j not in self.own]


@dataclass(frozen=True)
class OwnControllers:
    wiring: Wiring
    factories: dict[str, bytes]  # pickled, for the agents that the coordinator starts
