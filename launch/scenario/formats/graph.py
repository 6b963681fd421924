"""A graph as every reader hands it over."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import limits
from ..faults import Context, Fault
from .text import plain_name

EDGE_KEYS = ("delay", "loss", "burst", "outages")


@dataclass
class Graph:
    nodes: dict[Any, None] = field(default_factory=dict[Any, None])  # in order of first mention
    edges: list[dict[str, Any]] = field(default_factory=list[dict[str, Any]])  # as in a scenario
    lines: list[int | None] = field(default_factory=list[int | None])  # of each edge
    two_way: bool = False  # whether any edge was undirected

    def add_node(self, name: Any) -> None:
        self.nodes.setdefault(plain_name(name) if isinstance(name, str) else name)

    def add_edge(
        self, source: Any, target: Any, attributes: Mapping[Any, Any], directed: bool, line: int | None = None
    ) -> None:
        """Attributes other than ours, such as colours and weights, are left behind."""
        if len(self.edges) >= limits.EDGES:
            raise Fault(
                f"there are over {limits.EDGES:,} edges, which is the limit", "Leave out implied edges.", line
            )
        ours = {name: value for key, value in attributes.items() if (name := str(key).lower()) in EDGE_KEYS}
        self.add_node(source)
        self.add_node(target)
        self.two_way |= not directed
        for a, b in [(source, target)] if directed else [(source, target), (target, source)]:
            self.edges.append({"from": a, "to": b, **ours})
            self.lines.append(line)

    def note_direction(self, name: str, context: Context) -> None:
        if self.two_way:
            context.note(f"{name} has undirected edges, and each is taken as a link both ways")


def from_networkx(network: Any) -> Graph:
    graph = Graph(dict.fromkeys(network.nodes))
    for source, target, attributes in network.edges(data=True):
        graph.add_edge(source, target, attributes, network.is_directed())
    return graph
