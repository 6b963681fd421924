"""Which columns of an edge list hold the two agents."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..faults import Fault, Note, shown
from .table import Row, counts, number

HEADER = "Put a header such as `from,to,delay` on top, and quote names that hold spaces."

_SUFFIX = "(?:node|agent)?(?:id|name)?"
_FROM = re.compile(f"(?:from|source|src|sender|transmitter|tx){_SUFFIX}|endnodes1")
_TO = re.compile(f"(?:to|target|dst|dest|destination|receiver|rx){_SUFFIX}|endnodes2")
# Words that head columns, but do not say which way the news goes.
_HEADING = re.compile(
    r"leaders? followers?|followers? leaders?|parent child|child parent|tail head|head tail|start end"
    r"|von nach|publisher subscriber|predecessor successor|first second|origin \w+"
    r"|(node|vertex|agent|id|col|column|var)(?:1 \1 ?2|a \1b|i \1j)"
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


def find_layout(head: Sequence[Row], header: bool | None, note: Note) -> Layout:
    """`head` is the start of the table, and `header` the user's word on whether it has one."""
    if header is False or not head:
        return Layout(0, [], [])
    for k, row in enumerate(head[:10]):
        if columns := named_columns(row.cells):
            if k:
                note(f"the header is on line {row.line}, and what is above it is skipped")
            return Layout(k + 1, columns, row.cells)
    first, rest = head[0], [row.cells for row in head[1:]]
    numbers = [cells[0] for cells in rest]
    indexed = first.cells[0] == "" and len(first.cells) > 2 and (counts(numbers) or counts(numbers, 1))
    names = first.cells[indexed : indexed + 2]
    if len(names) < 2 or not (header or indexed or _is_header(first, rest, note)):
        return Layout(0, [], [])
    if not header and _word(names[0]).startswith(("follower", "child", "head")):
        raise _doubt(first)  # the news would go from right to left
    note(f"line {first.line} is taken as the header, and {shown(names[1])} as hearing {shown(names[0])}")
    return Layout(1, [*first.cells[:indexed], "from", "to", *first.cells[indexed + 2 :]], first.cells)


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
        if "0" not in others:
            note(f"{written} is taken as an edge; if it is the header that pandas writes, make it `from,to`")
    if set(cells[:2]) & others or any(number(cell) is not None for cell in cells):
        return False
    heading = _HEADING.fullmatch(" ".join(words[:2]))
    if all(numbered) and (len(rest) > 1 or len(cells) > 2 or heading):
        return True
    if len(cells) > 2 and len(rest[0]) == len(cells):
        raise Fault("the header lacks `from` or `to`", HEADER, first.line)
    if heading and not any(re.sub(r"\d", "", _word(name)) == words[0].rstrip("1") for name in others):
        raise _doubt(first)
    note(f"{written} is taken as an edge; if it is a header, make it `from,to`")
    return False


def _doubt(row: Row) -> Fault:
    remedy = (
        "Head the sender's column `from` and the receiver's `to`. "
        "Or write `edges: {file: ..., header: true}` "
        "if the sender comes first, or `header: false` if this is an edge."
    )
    return Fault(f"{shown(' '.join(row.cells))} may be a header or an edge", remedy, row.line)


def _word(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())
