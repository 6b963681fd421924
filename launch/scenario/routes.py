"""A route: a row for each waypoint, with a time in seconds and then a position."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice, takewhile
from typing import Any

import numpy as np

from ...agents.arrays import Array
from . import limits
from .faults import Context, Fault, counted, shown
from .formats import workbook
from .formats.matrix_files import BINARY_SUFFIXES
from .formats.table import SAMPLE, entry, numbered_lines
from .formats.text import read_text
from .formats.wanted import Labelled, Wanted
from .matrices import dense, described, read_labelled, require_finite, shaped
from .route_units import speaks_of_units, unit_factor
from .schema import FileKeys
from .validation import checked

_WAYPOINT = re.compile(
    r"""[\s"'\[(,;]*[-+\N{MINUS SIGN}]?\.?\d[\d.eE+-]*(?:[\s,;|"]+[-+.\d\N{MINUS SIGN}]|$)"""
)
_LABEL = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?")  # a word, and any unit in brackets after it


def read_route(value: Any, size: int, context: Context) -> Array:
    """The waypoints for a position of `size` states, in seconds, and in metres if the header has units."""
    width, own = 1 + size, replace(context, notes=[])
    found = read_labelled(value, own, Wanted(lambda rows, columns: columns == width, may_count=True))
    for note in own.notes:
        context.note(note)
    route: Array = dense(shaped(found.values, None, width))
    labels = _labels(found.columns, _titles(value, own), route.shape[1])
    factors = [unit_factor(label, column) for column, label in enumerate(labels)]
    _require_width(found, value, route, size)
    for column, factor in enumerate(factors):
        if factor not in (None, 1):
            # As a ratio, so that 70 ms has the same bits as 0.07.
            numerator, denominator = factor.as_integer_ratio()
            route[:, column] = route[:, column] * numerator / denominator
            unit = "metres; if the position has another unit, head it with none" if column else "seconds"
            context.note(f"the route's column {shown(labels[column])} is converted to {unit}")
    require_finite(route)
    _require_rising(route[:, 0])
    return route


def _require_width(found: Labelled, value: Any, route: Array, size: int) -> None:
    why = f"a row is a time and then {counted(size, 'position state')}"
    remedy = f"Give it {counted(1 + size, 'column')}"
    # With no header to say so, a first column 0, 1, 2 is the time, and no index to drop.
    numbered = found.rows and not found.columns and entry(found.rows[0]) is not None
    if numbered and not value.get("index"):
        cause = f"it has {counted(route.shape[1] + 1, 'column')}, but {why}"
        raise Fault(cause, f"{remedy}, or add `index: true` beside `file` if the first only counts the rows.")
    if route.shape[1] != 1 + size:
        if len(route) == 1 + size:
            remedy += ": it may be transposed"
        raise Fault(f"it is {described(found.values)}, but {why}", f"{remedy}.")


def _require_rising(times: Array) -> None:
    for k in np.flatnonzero(np.diff(times) <= 0)[:1].tolist():
        cause = f"row {k + 2} is at {times[k + 1]:.15g} s, but row {k + 1} is at {times[k]:.15g} s"
        raise Fault(f"it has times out of order: {cause}", "Make each time later than the one before.")


def _labels(header: Sequence[str], titles: Sequence[str], width: int) -> Sequence[str]:
    """The label of each column, if any. A unit among the `titles` must not go unread."""
    if not header and titles:
        # The table's reader skips a header in a comment, or one with spaces both in and between its labels.
        line = titles[-1].lstrip("#%/ \t")
        cells = re.split(r"\s*[,;|\t]\s*", line.strip())
        cells = cells if len(cells) > 1 else _LABEL.findall(line)
        if len(cells) == width and (speaks_of_units(line) or re.search(r"[(\[]\D", cells[-1])):
            header = cells
    if header and all(unit_factor(label, column) for column, label in enumerate(header)):
        return header
    for title in titles:
        if not (header and all(label in title for label in header)) and speaks_of_units(title):
            cause = f"{shown(title)} names a unit or a speed, but is not the header of the columns"
            raise Fault(cause, "Head each column like `t (s), x (m)`, and integrate any speed to a position.")
    return header


def _titles(value: Any, context: Context) -> list[str]:
    """The lines above the numbers. `context` holds the notes from reading `value`."""
    text = value if isinstance(value, str) else ""
    if isinstance(value, Mapping) and "file" in value:
        path, keys = context.path(value["file"]), checked(FileKeys, value)
        if path.suffix.lower() in workbook.SUFFIXES:
            if any("title" in note for note in context.notes):  # a workbook is slow to read twice
                rows = workbook.read_sheet(path, keys.sheet, keys.range, context.note).head()
                text = "\n".join(", ".join(row.cells) for row in rows)
        elif path.suffix.lower() not in BINARY_SUFFIXES and keys.var is None:
            text = read_text(path, limits.DATA_BYTES, context)
    lines = (line for _, line in islice(numbered_lines(text), SAMPLE))
    return list(takewhile(lambda line: not _WAYPOINT.match(line), lines))
