"""Graphviz's DOT language, as far as nodes and edges go.

pydot does not serve: it drops whatever follows a stray brace, refuses `a -> b, c`, takes exponential time
on nested subgraphs and seconds on a thousand edges, and gives no lines.
"""

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from .. import limits
from ..faults import Fault, shown
from .graph import Graph

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//.*|\#.*|/\*(?s:.*?)\*/)
      | "(?P<quoted>(?:[^"\\]|\\(?s:.))*+)"
      | (?P<word>(?:(?<!\w)-(?=[\d.]))?(?:[\w.]|[^\x00-\x7f\s])+(?:(?<=\d[eE])[+-]\d+)?)
      | (?P<mark>->|--|.)""",
    re.VERBOSE,
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_ANGLE = re.compile("[<>]")


class _Token(NamedTuple):
    kind: str  # "name", "end", a keyword or a mark
    text: str
    line: int


def parse_dot(text: str) -> Graph:
    return _Parser(text).read()


def _tokens(text: str) -> Iterator[_Token]:
    at, line = 0, 1
    while found := _TOKEN.match(text, at):
        end = found.end()
        if found["quoted"] is not None:
            yield _Token("name", found["quoted"].replace("\\\n", "").replace('\\"', '"'), line)
        elif word := found["word"]:
            yield _Token(word.lower() if word.lower() in _KEYWORDS else "name", word, line)
        elif found["mark"] == "<":
            end = _html_end(text, at, line)
            yield _Token("name", text[at + 1 : end - 1], line)
        elif found["mark"]:
            yield _Token(found[0], found[0], line)
        at, line = end, line + text.count("\n", at, end)
    yield _Token("end", "the end of the file", line)


def _html_end(text: str, start: int, line: int) -> int:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    raise Fault("not valid DOT: a < is never closed", "Write edges as `a -> b`.", line)


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = _tokens(text)
        self.next = next(self.tokens)
        self.graph = Graph()
        self.arrow = "->"
        self.subgraphs: dict[str, dict[str, None]] = {}

    def take(self, *kinds: str) -> _Token | None:
        if (token := self.next).kind not in kinds:
            return None
        self.next = next(self.tokens, token)
        return token

    def need(self, wanted: str, *kinds: str) -> _Token:
        if token := self.take(*kinds):
            return token
        found = self.next.text if self.next.kind == "end" else shown(self.next.text)
        remedy = (
            'Write one graph, like digraph { a -> "b-2" }, with quotes around names that hold punctuation.'
        )
        raise Fault(f"not valid DOT: expected {wanted}, but found {found}", remedy, self.next.line)

    def name(self) -> str:
        text = self.need("a name", "name").text
        while self.take("+"):
            text += self.need("text after +", "name").text
        return text

    def read(self) -> Graph:
        self.take("strict")
        self.arrow = "->" if self.need("`digraph` or `graph`", "digraph", "graph").kind == "digraph" else "--"
        self.take("name")
        self.block({}, 0)
        self.take(";")
        self.need("the end of the file", "end")
        return self.graph

    def block(self, defaults: dict[str, str], depth: int) -> dict[str, None]:
        """Read statements in braces, and return the nodes that they name."""
        line = self.need("{", "{").line
        if depth > limits.NESTING:
            raise Fault(
                f"subgraphs are nested more than {limits.NESTING} deep, which is the limit",
                "Flatten them.",
                line,
            )
        nodes: dict[str, None] = {}
        while not self.take("}"):
            if keyword := self.take("graph", "node", "edge"):
                attributes = self.attributes()
                defaults = defaults | attributes if keyword.kind == "edge" else defaults
            elif not self.take(";"):
                nodes |= self.statement(defaults, depth)
        return nodes

    def statement(self, defaults: dict[str, str], depth: int) -> dict[str, None]:
        groups, lines = [self.group(defaults, depth)], list[int]()
        while arrow := self.take("->", "--"):
            if arrow.kind != self.arrow:
                remedy = "Use -> in a digraph, and -- in a graph."
                raise Fault(f"not valid DOT: {arrow.kind} does not belong in this graph", remedy, arrow.line)
            lines.append(arrow.line)
            groups.append(self.group(defaults, depth))
        attributes = defaults | self.attributes()
        # `dir` is otherwise a trick of drawing, but two arrowheads do mean both ways.
        directed = self.arrow == "->" and attributes.get("dir") != "both"
        for sources, targets, line in zip(groups, groups[1:], lines, strict=False):
            for source, target in product(sources, targets):
                self.graph.add_edge(source, target, attributes, directed, line)
        return {name: None for group in groups for name in group}

    def group(self, defaults: dict[str, str], depth: int) -> dict[str, None]:
        """The nodes at one end of an edge: a subgraph, or names with commas between them."""
        if self.take("subgraph") or self.next.kind == "{":
            nodes = self.subgraphs.setdefault(self.name(), {}) if self.next.kind == "name" else {}
            nodes |= self.block(defaults, depth + 1)
            return nodes
        nodes = {}
        while not nodes or self.take(","):
            name = self.name()
            if self.take("="):  # an attribute of the graph
                self.name()
                break
            while self.take(":"):  # a port
                self.name()
            nodes[name] = None
            self.graph.add_node(name)
        return nodes

    def attributes(self) -> dict[str, str]:
        attributes: dict[str, str] = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                self.need(f"= after {shown(key)}", "=")
                attributes[key] = self.name()
                self.take(",", ";")
        return attributes
