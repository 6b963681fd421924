"""One record for each protocol: its law, what it puts on a link, and where it can serve."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..agents.choices import Precision, Protocol
from ..agents.control.law import Law
from ..agents.control.laws import LAWS
from .information import Information, Link
from .problem import Problem

# The largest absolute row sum of S⁻¹ at which `state` is still as accurate as its numbers allow.
AMPLIFICATION_LIMIT: dict[Precision, int] = {"float64": 10**6, "float32": 1000, "float16": 16}


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What a protocol is asked to serve."""

    problem: Problem
    information: Information
    precision: Precision = "float64"
    delay_blind: bool = False
    continues_free_motion: bool = False  # whether a stand-in may have to


@dataclass(frozen=True, kw_only=True)
class ProtocolRecord:
    name: Protocol
    numbers_about: Callable[[int, int], int]  # in a message, about an agent with so many states and inputs
    obstacle: Callable[[Conditions], str | None] = lambda _: None  # why it cannot serve, if it cannot

    @property
    def law(self) -> type[Law]:
        return LAWS[self.name]

    def message_sizes(self, problem: Problem, audience: Iterable[str]) -> list[int]:
        """The numbers that a sender, the first of its audience, puts on each of its links in a tick."""
        own, *others = (self.numbers_about(*problem.sizes[name]) for name in audience)
        return [own + sum(others)] * len(others) if self.law.broadcasts else others

    def link_sizes(self, problem: Problem, information: Information) -> dict[Link, int]:
        sizes = (size for each in information.audience.values() for size in self.message_sizes(problem, each))
        return dict(zip(information.links, sizes, strict=True))

    def topic(self, place: int) -> int:
        """For the receiver at this place among its sender's."""
        return 0 if self.law.broadcasts else place


def _state_obstacle(asked: Conditions) -> str | None:
    graph = asked.information.graph
    if graph.limited:
        return "it needs every descendant to hear an agent, and `reach` limits that"
    if not graph.acyclic:
        return "the graph has a cycle, so S has no inverse"
    if asked.information.delayed and not asked.delay_blind:
        return "it assumes instant links, and these have delays"
    if any(agent.bias_time and agent.m for agent in asked.problem.agents):
        return "its equations have no room for the push that `bias_time` learns"
    if asked.problem.tolerance:
        return "under a tolerance receivers hold a request, and it sends none"
    if asked.continues_free_motion:
        return "the swarm drifts freely, and it cannot carry that motion on while a message is missing"
    if graph.amplification > AMPLIFICATION_LIMIT[asked.precision]:
        digits = len(str(graph.amplification)) - 1
        return f"S⁻¹ would amplify {asked.precision} round-off more than 1e{digits} times on this graph"
    return None


# A run that names none takes the first that can serve, or under a tolerance the smallest.
PROTOCOLS: dict[Protocol, ProtocolRecord] = {
    record.name: record
    for record in [
        ProtocolRecord(name="state", numbers_about=lambda n, m: n + m, obstacle=_state_obstacle),
        ProtocolRecord(name="innovation", numbers_about=lambda n, m: n + m),
        ProtocolRecord(name="input", numbers_about=lambda _, m: m),
    ]
}


def choose_protocol(asked: Conditions, notes: list[str]) -> Protocol:
    """The problem's, or else the first that can serve. Raises InputError if the problem's cannot."""
    wanted = asked.problem.protocol or ("input" if asked.problem.tolerance else next(iter(PROTOCOLS)))
    if (obstacle := PROTOCOLS[wanted].obstacle(asked)) is None:
        return wanted
    able: list[Protocol] = [name for name, record in PROTOCOLS.items() if record.obstacle(asked) is None]
    if asked.problem.protocol:
        raise asked.problem.source.error(
            ("protocol",),
            f"the {wanted} protocol cannot serve: {obstacle}",
            f"Use {' or '.join(able)}, which give{'s' * (len(able) == 1)} the same control",
        )
    notes.append(f"using the {able[0]} protocol, as {wanted} cannot serve: {obstacle}")
    return able[0]
