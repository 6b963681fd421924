"""Tables without a header whose first two cells may not be the two agents."""

import re
from collections.abc import Sequence
from operator import eq

from ..faults import Fault, Note, shown
from .columns import HEADER, ONE_EDGE, header_line
from .edge_text import TWO_WAY
from .table import Row, number

_KEY = re.compile(r":$|: |^(?:\d+:\d+|[^\W\d]+:[^\W\d]+)$")  # but not host:5000


def require_plain_pairs(head: Sequence[Row], separator: str, note: Note) -> None:
    """Without a header, refuse the forms whose first two cells are not the two agents."""
    rows = [row for row in head if len(row.cells) > 1]
    if not rows:
        return
    first = rows[0]
    sources, targets = [row.cells[0] for row in rows], [row.cells[1] for row in rows]
    keys = {name.partition(":")[0] for name in sources}  # a list has each once, unlike uav:a and uav:b
    prefixed = len(keys) < len(set(sources)) and not any(re.search(r":$|: ", name) for name in sources)
    if all(map(_KEY.search, sources)) and not prefixed and not any(":" in name for name in targets):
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
    binary = len(rows) > 2 and {*sources, *targets} == {"0", "1"} and any(map(eq, sources, targets))
    if binary and (len(first.cells) > 2 or len(set(zip(sources, targets, strict=True))) < len(rows)):
        raise Fault("this looks like an adjacency matrix, but it is not square", ONE_EDGE, first.line)
    if {cell for row in rows for cell in row.cells[2:]} == {"0", "1"}:
        remedy = (
            "Remove the rows that are no links. "
            f"If all are, put {header_line(separator, 'from', 'to', 'label')} on top."
        )
        line = next(row.line for row in rows if "0" in row.cells[2:])
        raise Fault("the third column is of zeros and ones, so its 0 may mean no link", remedy, line)
    if numbered and None not in values:
        if odd := [name for name in (*sources, *targets) if (value := number(name)) and value < 1]:
            remedy = (
                "An adjacency matrix is square, and an incidence matrix is not read. "
                f"If these are edges, put {header_line(separator, 'from', 'to')} on top."
            )
            raise Fault(f"{shown(odd[0])} looks like an entry of a matrix, not a name", remedy, first.line)
        if TWO_WAY not in (first.attributes or ()):
            _require_weights(rows, separator, note)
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


def _require_weights(rows: Sequence[Row], separator: str, note: Note) -> None:
    """Three columns of whole numbers are weighted edges, unless they show signs of another form."""
    if not all(len(row.cells) == 3 and all(re.fullmatch(r"\d{1,9}", c) for c in row.cells) for row in rows):
        return
    first, second, third = ([int(row.cells[k]) for row in rows] for k in range(3))
    if len(set(first)) < len(rows) or any(map(eq, second, third)):
        return
    weighted = f"If the third is a weight, put {header_line(separator, 'from', 'to', 'weight')} on top"
    if len(rows) > 1 and first == list(range(len(rows))):
        indexed = header_line(separator, "row", "from", "to")
        # As senders, the row numbers would hear themselves, or nobody; or the other two form a long chain.
        odd = any(map(eq, first, second)) or (set(first).isdisjoint(second) and set(second) & set(third))
        if odd or (len(rows) > 3 and second[1:] == third[:-1]):
            cause = "the first column may be the senders, or the index that pandas writes"
            remedy = f"{weighted}; for an index, {indexed}. For an adjacency list, write one edge a line."
            raise Fault(cause, remedy, rows[0].line)
        note(f"the first column is read as the senders; if it only counts the rows, put {indexed} on top")
    if len(rows) == 2 and any(map(eq, first, second)):
        cause = "these two rows may be edges, or all the senders above all the receivers"
        raise Fault(cause, f"{weighted}. Or write one edge a line.", rows[0].line)
    agents = {*first, *second}
    if any(map(eq, first, third)) or not _gapless(agents | set(third)):
        return
    # The third column fills the gaps in the agents' numbers, or names each agent once.
    if not _gapless(agents) or (len(rows) > 3 and set(third) == agents):
        cause = f"{shown(rows[0].cells[2])} may be a weight, or a third agent, as in an adjacency list"
        raise Fault(cause, f"{weighted}. Or write one edge a line.", rows[0].line)
    note("the third column is taken as a weight; if it is a second receiver, write one edge a line")


def _gapless(numbers: set[int]) -> bool:
    return max(numbers) - min(numbers) < len(numbers)
