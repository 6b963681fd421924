"""Which columns of an edge list hold the two agents."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..faults import Fault, Note, shown
from .graph import GraphFile
from .table import Quoted, Row, counts, number

ONE_EDGE = "Write one edge a line, like `a,b` or `a -> b`, and start other lines with `# `."
HEADER = "Put a header such as `from,to,delay` on top, and quote names that hold spaces."

_SUFFIX = "(?:node|agent)?(?:id|name)?"
_FROM = re.compile(f"(?:from|source|src|sender|transmitter|tx){_SUFFIX}|endnodes1")
_TO = re.compile(f"(?:to|target|dst|dest|destination|receiver|rx){_SUFFIX}|endnodes2")
_USUAL = ("from", "source", "src", "sender")
# Other words that head columns: those with the sender first, and those that may have it second.
_FORWARD = re.compile(
    r"leaders? followers?|parent child|tail head|start end|von nach|quelle ziel|publisher subscriber"
    r"|predecessor successor|first second|origin \w+|u v|i j|s t|x y"
    r"|(node|vertex|agent|id|col|column|var|[nvx])(?:1 \1 ?2|a \1b|i \1j)"
)
_BACKWARD = re.compile(
    r"followers? leaders?|child parent|head tail|listener (?:speaker|talker)|slave master"
    r"|(?:agent|node|id) (?:hears|follows|leader|parent|neighbou?rs?)"
)


class Layout(NamedTuple):
    skipped: int  # rows, up to and including the header
    columns: list[str]  # "from", "to", or an attribute's name; empty without a header
    header: list[str]  # as written


def named_columns(cells: Sequence[str]) -> list[str]:
    """The meaning of each column, or nothing if this row does not name both ends."""
    columns = list(cells)
    for role, pattern in (("from", _FROM), ("to", _TO)):
        found = [k for k, cell in enumerate(cells) if pattern.fullmatch(_word(cell))]
        if not found:
            return []
        columns[found[0]] = role
    return columns


def puts_receiver_first(cells: Sequence[str]) -> bool:
    """Whether these words, such as `follower leader` or `i hears j`, put the receiver first."""
    words = [word for word in map(_word, cells) if word]
    if len(words) > 2 and words[1] in ("hears", "follows", "listens", "receives"):
        return True
    pair = words[:2]
    return bool(_BACKWARD.fullmatch(" ".join(pair)) or _FORWARD.fullmatch(" ".join(reversed(pair))))


def header_line(separator: str, *columns: str) -> str:
    """A header for a remedy, in the file's own style."""
    return f"`{(separator or ',').join(columns)}`"


def find_layout(head: Sequence[Row], separator: str, header: bool | None, note: Note) -> Layout:
    """`head` is the start of the table, and `header` the user's word on whether it has one."""
    if header is False or not head:
        return Layout(0, [], [])
    for k, row in enumerate(head[:10]):
        if columns := named_columns(row.cells):
            if k:
                note(f"the header is on line {row.line}, and what is above it is skipped")
            return Layout(k + 1, _corner(row, head[k + 1 :], separator) + columns, row.cells)
    first, rest = head[0], [row.cells for row in head[1:]]
    cells = _corner(first, head[1:], separator) + first.cells
    indexed = cells[0] == "" and len(cells) > 2
    names = cells[indexed : indexed + 2]
    if len(names) < 2 or not (header or indexed or _is_header(first, rest, note)):
        return Layout(0, [], [])
    words = " ".join(map(_word, names))
    if not (header or _FORWARD.fullmatch(words) or words == "0 1" or (words == "a b" and not indexed)):
        raise _doubt(first, f"the header {shown(' '.join(names))} does not say who hears whom")
    note(f"line {first.line} is taken as the header, and {shown(names[1])} as hearing {shown(names[0])}")
    return Layout(1, [*cells[:indexed], "from", "to", *cells[indexed + 2 :]], first.cells)


def _corner(header: Row, rest: Sequence[Row], separator: str) -> list[str]:
    """The empty title that pandas and R leave out above the row numbers, when they print a table."""
    if not rest or any(len(row.cells) != len(header.cells) + 1 for row in rest):
        return []
    labels = [row.cells[0] for row in rest]
    if any(number(cell) is not None for cell in header.cells) or not (counts(labels) or counts(labels, 1)):
        return []
    if not named_columns(header.cells) and len(rest) < 2:
        return []
    words = all(number(cell) is None for row in rest for cell in row.cells[1:3])
    if words or isinstance(labels[0], Quoted):
        return [""]
    cause = "each row has one more cell than the header, so its first may be a row number, or an agent"
    remedy = f"Head every column, as in {header_line(separator, 'row', 'from', 'to')}"
    raise Fault(cause, f"{remedy} or {header_line(separator, 'from', 'to', 'weight')}.", header.line)


def _is_header(first: Row, rest: Sequence[Sequence[str]], note: Note) -> bool:
    """Whether a first row that does not say `from` and `to` is a header all the same."""
    cells, others = first.cells, {cell for row in rest for cell in row[:2]}
    words, written = [_word(cell) for cell in cells], shown(" ".join(cells))
    numbered = [number(name) is not None for name in others]
    if {"from", "to", "delay"} & (set(words[:2]) - others):
        raise Fault("the header lacks `from` or `to`", HEADER, first.line)
    if not rest:
        return False
    if counts(cells) and len(cells) == len(rest[0]):  # as pandas heads columns that have no names
        if not any(numbered):
            return True
        if len(cells) > 3 or (len(cells) == 3 and all("." in row[-1] for row in rest)):
            raise _doubt(first)
        if others.isdisjoint("012"):  # it neither meets the other edges nor starts their numbering
            raise _doubt(first)
        if "0" not in others:
            note(f"{written} is taken as an edge; if it is the header that pandas writes, make it `from,to`")
    if set(cells[:2]) & others or any(number(cell) is not None for cell in cells):
        return False
    if all(numbered):
        pair = " ".join(words[:2])
        return len(cells) > 2 or bool(_FORWARD.fullmatch(pair)) or (pair == "a b" and len(rest) > 1)
    if len(cells) > 2 and len(rest[0]) == len(cells):
        raise Fault("the header lacks `from` or `to`", HEADER, first.line)
    return False


def check_first_row(head: Sequence[Row], layout: Layout, graph: GraphFile, note: Note) -> None:
    """Once all agents are known: a header's words should not be among them, and a first edge's should."""
    if layout.header:
        ends = [word for word in layout.header if word in graph.nodes and number(word) is None]
        # An agent called `target` is no reason to doubt the usual header on the first line.
        usual = layout.skipped == 1 and any(_word(word) in _USUAL for word in layout.header)
        if len(layout.header) == 2 and len(ends) > usual:
            raise _doubt(head[layout.skipped - 1])
        if ends:
            note(f"{shown(ends[0])} is taken as part of the header, though an agent has that name too")
        return
    first, pair = head[0], (graph.sources[0], graph.targets[0])
    if first.attributes or len(first.cells) > 2 or len(graph.lines) < 2:
        return
    if any(number(name) is not None or graph.mentions(name) > 1 for name in pair):
        return
    others, words = graph.nodes.keys() - pair, " ".join(map(_word, pair))
    alike = not set(map(_stem, pair)).isdisjoint(map(_stem, others))  # node1,node2 above node3,node4
    known = _FORWARD.fullmatch(words) or _BACKWARD.fullmatch(words)
    numbered = all(number(name) is not None for name in others)
    apart = len(others) < 2 * (len(graph.lines) - 1) and max(map(len, pair)) > 1  # from edges that meet
    if not alike and (known or numbered or apart):
        graph.doubt(pair[0], _doubt(first))
    note(f"{shown(' '.join(pair))} is taken as an edge; if it is a header, make it `from,to`")


def _doubt(row: Row, cause: str = "") -> Fault:
    remedy = (
        "Head the sender's column `from` and the receiver's `to`. "
        "Or write `edges: {file: ..., header: true}` "
        "if the sender comes first, or `header: false` if this is an edge."
    )
    return Fault(cause or f"{shown(' '.join(row.cells))} may be a header or an edge", remedy, row.line)


def _word(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def _stem(name: str) -> str:
    return re.sub(r"\d", "", _word(name))
