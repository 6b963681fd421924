"""Tables without a header whose first two cells may not be the two agents."""

import re
from collections.abc import Sequence

from ..faults import Fault, Note, shown
from .columns import HEADER, ONE_EDGE, header_line
from .edge_text import TWO_WAY
from .table import Row, counts, number

_KEY = re.compile(r":$|: |^(?:\d+:\d+|[^\W\d]+:[^\W\d]+)$")  # but not host:5000


def require_plain_pairs(head: Sequence[Row], separator: str, note: Note) -> None:
    """Without a header, refuse the forms whose first two cells are not the two agents."""
    rows = [row for row in head if len(row.cells) > 1]
    if not rows:
        return
    first = rows[0]
    sources, targets = [row.cells[0] for row in rows], [row.cells[1] for row in rows]
    if all(map(_KEY.search, sources)) and not any(":" in name for name in targets):
        cause = f"{shown(' '.join(first.cells))} looks like an adjacency list or a key, not an edge"
        raise Fault(cause, ONE_EDGE, first.line)
    values = [number(name) for name in targets]
    # In `a b,0.1` the first cell is an edge, and no edge comes twice.
    if all(" " in name for name in sources) and None not in values and len(set(sources)) == len(rows):
        raise Fault(f"{shown(sources[0])} may be one agent or two", HEADER, first.line)
    numbered = all(number(name) is not None for name in sources)
    if all(len(row.cells) == 3 for row in rows) and len(set(targets)) == 1:
        word = targets[0]
        between = numbered and number(word) is None and all(row.cells[2].isdigit() for row in rows)
        if between or word.lower() in ("to", "hears", "follows", "leads"):
            raise Fault(f"{shown(word)} may be an agent, or stand between two", HEADER, first.line)
    for row in rows:
        # Among numbered agents, a whole number may be one more neighbour.
        listing = len(row.cells) == 3 and row.cells[2].isdigit() and numbered
        if listing and any(len(other.cells) < 3 for other in head):
            raise Fault(
                f"{shown(row.cells[2])} may be a third agent or a value", f"{ONE_EDGE} {HEADER}", row.line
            )
    if separator == " ":
        _require_whole_names(rows, set(sources))
    if len(rows) > 2 and {*sources, *targets} == {"0", "1"} and any(map(str.__eq__, sources, targets)):
        raise Fault("this looks like an adjacency matrix, but it is not square", ONE_EDGE, first.line)
    if numbered and None not in values:
        if odd := [name for name in (*sources, *targets) if (value := number(name)) and value < 1]:
            remedy = (
                "An adjacency matrix is square, and an incidence matrix is not read. "
                f"If these are edges, put {header_line(separator, 'from', 'to')} on top."
            )
            raise Fault(f"{shown(odd[0])} looks like an entry of a matrix, not a name", remedy, first.line)
        if TWO_WAY not in (first.attributes or ()):
            _require_weights(rows, separator)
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


def _require_weights(rows: Sequence[Row], separator: str) -> None:
    """Three columns of whole numbers may all be agents, or the first may count the rows."""
    if not all(len(row.cells) == 3 and all(re.fullmatch(r"\d{1,9}", c) for c in row.cells) for row in rows):
        return
    first, second, third = zip(*(row.cells for row in rows), strict=True)
    numbers = set(map(int, (*first, *second, *third)))
    gapless = max(numbers) - min(numbers) < len(numbers)  # as agents are numbered
    if len(set(first)) < len(rows) or any(map(str.__eq__, second, third)):
        return
    weighted = f"If the third is a weight, put {header_line(separator, 'from', 'to', 'weight')} on top"
    if len(rows) > 1 and counts(first) and (gapless or set(second) & set(third)):
        cause = (
            "the first column may be the senders, or the index that pandas writes, or head an adjacency list"
        )
        indexed = header_line(separator, "row", "from", "to")
        raise Fault(cause, f"{weighted}; for an index, {indexed}. Or write one edge a line.", rows[0].line)
    if gapless and not any(map(str.__eq__, first, third)):
        cause = f"{shown(third[0])} may be a weight, or a third agent, as in an adjacency list"
        raise Fault(cause, f"{weighted}. Or write one edge a line.", rows[0].line)
