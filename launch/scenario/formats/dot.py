"""Graphviz's DOT language, as far as nodes and edges go.

pydot does not serve: it drops whatever follows a stray brace, refuses `a -> b, c`, takes exponential time
on nested subgraphs and seconds on a thousand edges, and gives no lines.
"""

from dataclasses import dataclass, field
from itertools import pairwise, product

from .. import limits
from ..faults import Fault, Note, listed, require_few_edges
from .dot_tokens import Scanner, count_arrows
from .graph import GraphFile, of_nodes


def parse_dot(text: str, note: Note) -> GraphFile:
    require_few_edges(count_arrows(text))
    return _Parser(text, note).read()


@dataclass
class _Subgraph:
    """Opened again under the same parent, it keeps its nodes and the defaults that were set in it."""

    nodes: dict[str, None] = field(default_factory=dict[str, None])
    defaults: dict[str, str] = field(default_factory=dict[str, str])
    children: dict[str, "_Subgraph"] = field(default_factory=dict[str, "_Subgraph"])


class _Parser:
    def __init__(self, text: str, note: Note) -> None:
        self.scanner, self.note = Scanner(text, note), note
        self.graph = GraphFile()
        self.arrow = "->"
        self.strict = False
        self.known: dict[tuple[str, ...], int] = {}  # the edges that a later statement may name again
        self.drawn: dict[int, str] = {}  # each edge's `dir`

    def read(self) -> GraphFile:
        scanner = self.scanner
        self.strict = bool(scanner.take("strict"))
        self.arrow = "->" if scanner.need("`digraph` or `graph`", "digraph", "graph") == "digraph" else "--"
        if scanner.kind == "name":
            scanner.name()
        self.block(_Subgraph(), {}, 0)
        scanner.take(";")
        scanner.need("the end of the file", "end")
        self.settle_directions()
        return self.graph

    def block(self, own: _Subgraph, inherited: dict[str, str], depth: int) -> None:
        """Read statements in braces."""
        scanner = self.scanner
        if depth > limits.NESTING:
            cause = f"subgraphs are nested more than {limits.NESTING} deep, which is the limit"
            raise Fault(cause, "Flatten them.", scanner.line)
        scanner.need("{", "{")
        defaults = inherited | own.defaults
        while True:
            for source, target, attributes, line in scanner.plain_edges(self.arrow):
                own.nodes[source] = own.nodes[target] = None
                self.edge(source, target, defaults, attributes, line)
            if scanner.take("}"):
                return
            if scanner.take("edge"):
                own.defaults |= scanner.attributes()
                defaults = inherited | own.defaults
            elif keyword := scanner.take("graph", "node"):
                self.ignore(scanner.attributes(), keyword)
            elif not scanner.take(";"):
                self.statement(own, defaults, depth)

    def statement(self, own: _Subgraph, defaults: dict[str, str], depth: int) -> None:
        scanner = self.scanner
        groups, lines = [self.group(own, defaults, depth)], list[int]()
        while scanner.kind in ("->", "--"):
            if scanner.kind != self.arrow:
                cause = f"not valid DOT: {scanner.kind} does not belong in this graph"
                raise Fault(cause, "Use -> in a digraph, and -- in a graph.", scanner.line)
            lines.append(scanner.line)
            scanner.take(self.arrow)
            groups.append(self.group(own, defaults, depth))
        attributes = scanner.attributes()
        if not lines:
            self.ignore(attributes, "node")
        require_few_edges(sum(len(sources) * len(targets) for sources, targets in pairwise(groups)))
        for (sources, targets), line in zip(pairwise(groups), lines, strict=True):
            for source, target in product(sources, targets):
                self.edge(source, target, defaults, attributes, line)

    def group(self, own: _Subgraph, defaults: dict[str, str], depth: int) -> dict[str, None]:
        """The nodes at one end of an edge: a subgraph, or names with commas between them."""
        scanner, nodes = self.scanner, dict[str, None]()
        if scanner.take("subgraph") or scanner.kind == "{":
            child = (
                own.children.setdefault(scanner.name(), _Subgraph())
                if scanner.kind == "name"
                else _Subgraph()
            )
            self.block(child, defaults, depth + 1)
            nodes = child.nodes
        else:
            while not nodes or scanner.take(","):
                line, name = scanner.line, scanner.node()
                if scanner.take("="):
                    self.ignore({name: scanner.name()}, "graph")
                    break
                while scanner.take(":"):
                    scanner.name()
                    self.note(
                        "what follows a colon is a port, and no part of the name; quote names that hold one"
                    )
                nodes[name] = None
                self.graph.add_node(name, line)
        own.nodes |= nodes
        return nodes

    def edge(
        self, source: str, target: str, defaults: dict[str, str], given: dict[str, str], line: int
    ) -> None:
        """In a strict graph, or under the same `key`, a repeat only updates the attributes that it gives."""
        index, attributes = len(self.graph.lines), defaults | given if defaults else given
        if self.strict or "key" in given:
            ends = (source, target) if self.arrow == "->" else sorted((source, target))
            index = self.known.setdefault((*ends, "" if self.strict else given["key"]), index)
        if index == len(self.graph.lines):
            self.graph.add_edge(source, target, self.arrow == "->", line)
        else:
            attributes = given
            self.note(
                "an edge that is given again, in a strict graph or under one key, is merged with the first"
            )
        if attributes:
            self.graph.describe(index, attributes)
            if "dir" in attributes:
                self.drawn[index] = attributes["dir"]

    def ignore(self, attributes: dict[str, str], kind: str) -> None:
        names = (of_nodes(key) if kind == "node" else f"{key} (of the graph)" for key in attributes)
        self.graph.ignored |= dict.fromkeys(names)

    def settle_directions(self) -> None:
        """`dir` is otherwise a trick of drawing, but two arrowheads do mean both ways."""
        graph = self.graph
        graph.ignored.pop("dir", None)
        graph.two_way |= {index for index, drawn in self.drawn.items() if drawn == "both"}
        for style in ("back", "none") if self.arrow == "->" else ("back", "forward"):
            edges = [index for index, drawn in self.drawn.items() if drawn == style]
            if not edges:
                continue
            written = listed(f"{graph.sources[k]} {self.arrow} {graph.targets[k]}" for k in edges)
            way = f"{graph.targets[edges[0]]} hears {graph.sources[edges[0]]}"
            way += " only" if self.arrow == "->" else ", and the other way too"
            self.note(
                f"dir={style} changes only the drawing, so these are read as written ({way}): {written}"
            )
