"""Edge lists: two agents in each row, perhaps with a header and more columns. Anything else is refused."""

import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from ..faults import Fault, Note, require_few_edges, shown
from .attributes import meaning
from .columns import HEADER, Layout, find_layout
from .edge_text import ARROW, ARROW_REMEDY, TWO_WAY
from .graph import GraphFile
from .table import ERROR_VALUE, DecimalMarks, Quoted, Row, Table, number
from .text import CURLY_QUOTES, named_character

_ONE_EDGE = "Write one edge a line, like `a,b` or `a -> b`, and start other lines with `# `."
_YES, _NO = ("true", "yes", "1"), ("false", "no", "0")
_WAYS: dict[str, bool] = dict.fromkeys(("undirected", "mutual", "both", "bidirectional", "two-way"), True)
_WAYS |= dict.fromkeys(("directed", "forward", "one-way"), False)
# Columns that say whether an edge goes both ways, and what each value says.
_DIRECTIONS: dict[str, Mapping[Any, bool]] = {
    **dict.fromkeys(("type", "dir", "direction"), _WAYS),
    "directed": dict.fromkeys(_YES, False) | dict.fromkeys(_NO, True),
    **dict.fromkeys(("undirected", "bidirectional"), dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)),
}
_KEY = re.compile(r":$|: |^(?:\d+:\d+|[^\W\d]+:[^\W\d]+)$")  # but not host:5000
_SAVETXT = re.compile(r"\d\.\d{18}e\+\d\d")


def read_edge_list(table: Table, header: bool | None, least_rows: int, note: Note) -> GraphFile:
    """`least_rows` is what a quick count gave, so that too long a list is refused unread."""
    head = table.head()
    layout = find_layout(head, header, note)
    require_few_edges(least_rows - layout.skipped)
    if not layout.columns:
        _require_plain_pairs(head, table.separator, note)
    return _Reader(layout, table.separator, note).read(table)


def _require_plain_pairs(head: Sequence[Row], separator: str, note: Note) -> None:
    """Without a header, refuse the forms whose first two cells are not the two agents."""
    rows = [row for row in head if len(row.cells) > 1]
    if not rows:
        return
    first = rows[0]
    sources, targets = [row.cells[0] for row in rows], [row.cells[1] for row in rows]
    if all(map(_KEY.search, sources)) and not any(":" in name for name in targets):
        cause = f"{shown(' '.join(first.cells))} looks like an adjacency list or a key, not an edge"
        raise Fault(cause, _ONE_EDGE, first.line)
    if all(" " in name for name in sources) and all(number(name) is not None for name in targets):
        raise Fault(f"{shown(sources[0])} may be one agent or two", HEADER, first.line)
    numbered = all(number(name) is not None for name in sources)
    if all(len(row.cells) == 3 for row in rows) and len(set(targets)) == 1:
        word = targets[0]
        if word.lower() in ("to", "hears", "follows", "leads") or (numbered and number(word) is None):
            raise Fault(f"{shown(word)} may be an agent, or stand between two", HEADER, first.line)
    for row in rows:
        # Among numbered agents, a whole number may be one more neighbour.
        listing = len(row.cells) == 3 and row.cells[2].isdigit() and numbered
        if listing and any(len(other.cells) < 3 for other in head):
            raise Fault(
                f"{shown(row.cells[2])} may be a third agent or a value", f"{_ONE_EDGE} {HEADER}", row.line
            )
    if separator == " ":
        _require_whole_names(rows, set(sources))
    if len(rows) > 2 and {*sources, *targets} == {"0", "1"} and any(map(str.__eq__, sources, targets)):
        raise Fault("this looks like an adjacency matrix, but it is not square", _ONE_EDGE, first.line)
    if first.cells == [str(len({*sources[1:], *targets[1:]})), str(len(rows) - 1)]:
        note(f"line {first.line} is taken as an edge; if it counts the agents and edges, remove it")
    if not any(TWO_WAY in (row.attributes or ()) for row in rows):
        note(f"each row is one edge, in one direction: {shown(targets[0])} hears {shown(sources[0])}")


def _require_whole_names(rows: Sequence[Row], sources: set[str]) -> None:
    """In `lead Drone 2` and `lead Drone 3`, the numbers are not weights."""
    tagged = [row for row in rows if len(row.cells) == 3 and row.cells[2].isdigit()]
    tagged = [row for row in tagged if number(row.cells[1]) is None]
    if not tagged or any(row.cells[1] in sources for row in tagged):
        return
    if TWO_WAY in (tagged[0].attributes or ()) or len({(*row.cells[:2],) for row in tagged}) < len(tagged):
        cause = f"{shown(' '.join(tagged[0].cells[1:]))} may be a name, or a name and a weight"
        raise Fault(cause, HEADER, tagged[0].line)


class _Reader:
    def __init__(self, layout: Layout, separator: str, note: Note) -> None:
        self.layout, self.separator, self.note = layout, separator, note
        self.columns = columns = layout.columns or ["from", "to"]
        self.graph, self.marks = GraphFile(), DecimalMarks(separator)
        self.names: dict[str, str] = {}  # each cell that has passed as a name, and that name
        others = [(k, name) for k, name in enumerate(columns) if name not in ("from", "to")]
        self.settings = [(k, name) for k, name in others if meaning(name)]
        self.directions = [(k, name) for k, name in others if name.lower() in _DIRECTIONS]
        for k, name in others:
            if (k, name) not in self.settings and (k, name) not in self.directions:
                self.graph.ignored[name or f"column {k + 1}"] = None
        for name in ("from", "to", *(name for _, name in self.settings)):
            if columns.count(name) > 1:
                raise Fault(f"the header has two columns for {shown(name)}", "Remove or rename one of them.")

    def read(self, table: Table) -> GraphFile:
        graph, names, width = self.graph, self.names, len(self.columns)
        a, b = self.columns.index("from"), self.columns.index("to")
        for row in islice(table, self.layout.skipped, None):
            line, cells, attributes = row
            if len(cells) != width:
                cells = self.fitted(row)
            if cells[a] not in names and self.is_header(cells):  # files joined end to end repeat theirs
                self.note("the header is repeated further down, and skipped there too")
                continue
            source = names.get(cells[a]) or self.name(cells[a], row)
            target = names.get(cells[b]) or self.name(cells[b], row)
            if attributes or width > 2:
                two_way, given = self.attributes(cells, attributes or {}, line)
                graph.describe(graph.add_edge(source, target, not two_way, line), given)
            else:
                graph.add_edge(source, target, True, line)
        self.marks.check(self.note)
        ends = [self.layout.header[k] for k in (a, b)] if self.layout.header else []
        if len(ends) == 2 and any(word in graph.nodes and number(word) is None for word in ends):
            self.note(f"{shown(' '.join(ends))} is taken as the header, though an agent has such a name too")
        return graph

    def is_header(self, cells: list[str]) -> bool:
        return [cell.lower() for cell in cells] == [cell.lower() for cell in self.layout.header]

    def fitted(self, row: Row) -> list[str]:
        cells, width = row.cells, len(self.columns)
        if len(cells) > width and self.layout.columns:
            raise Fault(f"this row has {len(cells)} cells, but the header has {width}", HEADER, row.line)
        if (len(cells) > 3 and not self.layout.columns) or (len(cells) > width and number(cells[2]) is None):
            raise Fault(f"it is unclear which of these {len(cells)} cells are the agents", HEADER, row.line)
        after_arrow = len(cells) > width and TWO_WAY in (row.attributes or ())
        if after_arrow and (self.separator != " " or (cells[1] + cells[2]).isdigit()):
            raise Fault(
                f"{shown(cells[2])} may be one more agent, a delay or a weight", ARROW_REMEDY, row.line
            )
        if len(cells) > width:
            self.note("the third column is ignored; to use it, put a header such as `from,to,delay` on top")
        elif self.separator == " " and len(cells) > 1 and any(k >= len(cells) for k, _ in self.settings):
            self.note("where a row is shorter than the header, its last columns count as not given")
        return cells + [""] * (width - len(cells))

    def attributes(
        self, cells: list[str], given: Mapping[Any, Any], line: int
    ) -> tuple[bool, dict[Any, Any]]:
        values = dict(given)
        two_way = values.pop(TWO_WAY, False)
        for k, name in self.settings:
            values.setdefault(name, cell := cells[k])
            if cell[:1] != "[" and ("," in cell or ("." in cell and not self.marks.point)):
                self.marks.see(line, [cell])
                values[name] = cell.replace(",", ".") if "," in cell else values[name]
        for k, name in self.directions:
            if (said := _DIRECTIONS[name.lower()].get(cells[k].lower())) is not None:
                two_way |= said
            elif cells[k] and name.lower() != "type":
                choices = ", ".join(_DIRECTIONS[name.lower()])
                remedy = f"Write one of {choices}, or rename the column."
                raise Fault(f"it is unclear which way {name} {shown(cells[k])} goes", remedy, line)
            elif cells[k]:
                self.graph.ignored[name] = None
        return two_way, values

    def name(self, cell: str, row: Row) -> str:
        """The agent in a cell, unless the cell is debris of a form that was split in the wrong places."""
        name, line = str(cell), row.line
        if not cell:
            raise Fault(f"{shown((self.separator or ',').join(row.cells))} is not an edge", _ONE_EDGE, line)
        if ERROR_VALUE.match(cell):
            raise Fault(
                f"{shown(cell)} is a spreadsheet's error or date, not a name", "Enter it as text.", line
            )
        quotes = "'" + CURLY_QUOTES
        if len(cell) > 2 and not isinstance(cell, Quoted) and cell[0] in quotes and cell[-1] in quotes:
            name = cell[1:-1]
            self.note("the single or curly quotes around names are left out")
        elif cell[0] in CURLY_QUOTES and not any(mark in cell[1:] for mark in CURLY_QUOTES):
            raise Fault(f"{named_character(cell[0])} is not a plain quote", 'Type " in its place.', line)
        elif _SAVETXT.fullmatch(cell) and float(cell).is_integer():
            name = f"{float(cell):.0f}"
            self.note("names such as 1.000000000000000000e+00 are read as whole numbers")
        elif not isinstance(cell, Quoted) and _is_debris(cell, bool(self.layout.columns)):
            raise Fault(f"{shown(cell)} does not look like a name", f"{_ONE_EDGE} {HEADER}", line)
        self.names[cell] = name
        return name


def _is_debris(cell: str, headed: bool) -> bool:
    """Under a header, the columns are known, and nearly anything may be a name."""
    unbalanced = any(cell.count(left) != cell.count(right) for left, right in ("()", "[]", "{}"))
    if headed:
        return unbalanced and cell[0] in "([{"
    punctuation = not re.search(r"[^\s!-/:-@\[-`{-~‐-―−]", cell)
    stray = cell[-1] in ",;:" or cell[0] in ",;:'"
    return unbalanced or punctuation or stray or bool(ARROW.search(cell)) or "\t" in cell
