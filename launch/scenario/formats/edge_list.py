"""Edge lists: `from to` on each line, perhaps with a header and more columns."""

import ast
import re
from typing import Any

from ..faults import Context, Fault, shown
from .graph import EDGE_KEYS, Graph
from .table import Row, number, parse_table, require_clear_decimals

_FROM = {"from", "source", "src", "sender", "fromnode", "fromnodeid"}
_TO = {"to", "target", "dst", "dest", "destination", "receiver", "tonode", "tonodeid"}
_ATTRIBUTES = re.compile(r"[ \t,;]\{.*\}\s*$")  # as NetworkX writes them
_HEADER = "Put a header such as `from,to,delay` on top, and quote names that hold spaces."


def parse_edge_list(text: str, context: Context) -> Graph:
    lines = [re.sub(r"\s#\s.*", "", line) for line in text.split("\n")]
    attributes = {k: found[0][1:] for k, line in enumerate(lines, 1) if (found := _ATTRIBUTES.search(line))}
    bare = (_ATTRIBUTES.sub("", line).replace(" -> ", " ") for line in lines)
    rows, separator = parse_table("\n".join(bare))
    header = next((k for k, row in enumerate(rows[:10]) if _columns(row)), None)
    if header is None:
        columns, rows = ["from", "to"], _without_header(rows, context)
    else:
        if header:
            context.note(
                f"the edge list's header is on line {rows[header].line}, and what is above it is skipped"
            )
        columns, rows = _columns(rows[header]), rows[header + 1 :]
    numeric = [k for k, column in enumerate(columns) if column in EDGE_KEYS]
    require_clear_decimals(
        [Row(line, [c for k, c in enumerate(cells) if k in numeric]) for line, cells in rows], separator
    )

    graph = Graph()
    for line, cells in rows:
        if _columns(Row(line, cells)) == columns:  # files joined end to end repeat their header
            continue
        if header is not None and len(cells) > len(columns):
            raise Fault(f"this row has {len(cells)} cells, but the header has {len(columns)}", _HEADER, line)
        values = {column: cell for column, cell in zip(columns, cells, strict=False) if cell}
        if "from" not in values or "to" not in values:
            remedy = "Write `from to` on each line, and start other lines with #."
            raise Fault(f"{shown(separator.join(cells))} is not an edge", remedy, line)
        given = {key: cell if (value := number(cell)) is None else value for key, cell in values.items()}
        given |= _literal(attributes[line], line) if line in attributes else {}
        graph.add_edge(
            values["from"], values["to"], given, values.get("type", "").lower() != "undirected", line
        )
    return graph


def _columns(row: Row) -> list[str]:
    """The meaning of each column, or nothing if this row is not a header."""
    words = [re.sub(r"[\W_]", "", re.sub(r"[(\[]s[)\]]|_s$", "", cell.lower())) for cell in row.cells]
    columns = ["from" if word in _FROM else "to" if word in _TO else word for word in words]
    if "from" not in columns or "to" not in columns:
        return []
    for cell, column in zip(row.cells, columns, strict=True):
        if column.startswith("delay") and column != "delay":
            raise Fault(
                f"the column {shown(cell)} is not plain `delay`", "Give `delay` in seconds.", row.line
            )
    return columns


def _without_header(rows: list[Row], context: Context) -> list[Row]:
    if len(rows) > 2 and all(len(row.cells) == len(rows) and set(row.cells) <= {"0", "1"} for row in rows):
        raise Fault("this looks like an adjacency matrix", "List one edge a line: `from to`.", rows[0].line)
    if rows and {"from", "to", "delay"} & {cell.lower() for cell in rows[0].cells}:
        raise Fault("the header lacks `from` or `to`", _HEADER, rows[0].line)
    numeric = [[number(cell) is not None for cell in row.cells] for row in rows]
    if len(rows) > 2 and not any(numeric[0]) and all(all(flags) for flags in numeric[1:]):
        context.note(f"the edge list's first line, {shown(' '.join(rows[0].cells))}, is taken as its header")
        rows = rows[1:]
    elif (
        rows[1:] and not any(numeric[0]) and not any(set(rows[0].cells) & set(row.cells) for row in rows[1:])
    ):
        context.note(
            f"{shown(' '.join(rows[0].cells))} is taken as an edge; if it is a header, make it `from to`"
        )
    for line, cells in rows:
        if len(cells) > 3 or (len(cells) == 3 and number(cells[2]) is None):
            raise Fault(f"it is unclear which of these {len(cells)} cells are the agents", _HEADER, line)
        if len(cells) == 3:
            context.note("the edge list's third column is ignored; head it `delay` or `loss` to use it")
    return rows


def _literal(text: str, line: int) -> dict[str, Any]:
    try:
        return dict(ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise Fault(
            f"cannot read the attributes {shown(text)}", "Write them like {'delay': 0.1}.", line
        ) from None
