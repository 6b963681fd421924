"""Rows of cells from text that a spreadsheet, a script or a person wrote."""

import csv
import re
from typing import NamedTuple

from ..faults import Fault, first_line, shown

_SEPARATOR_HINT = re.compile(r'\s*"?sep=(.)"?\W*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_NUMBERS = re.compile(r"[\deE+-]+(,[\deE+-]+)?(\s+[\deE+-]+(,[\deE+-]+)?)+")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    rows: list[Row]
    separator: str


def parse_table(text: str) -> Table:
    """Leave out comments, empty rows and empty edge columns, and trim every cell."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    hint = _SEPARATOR_HINT.fullmatch(lines[0][1]) if lines else None
    lines = [(number, line) for number, line in lines[bool(hint) :] if not _is_comment(line)]
    separator = hint[1] if hint else _separator([line for _, line in lines])
    rows = [Row(number, cells) for number, line in lines if any(cells := _cells(line, separator, number))]
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return Table([Row(row.line, row.cells[margin:]) for row in rows], separator)


def number(cell: str) -> float | None:
    """A cell's value, with a decimal point or comma, or None if it is not a number."""
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


def require_clear_decimals(rows: list[Row], separator: str) -> None:
    """Refuse numbers such as 1,234 unless the file shows that its commas are decimal."""
    numeric = [(row.line, cell) for row in rows for cell in row.cells if number(cell) is not None]
    if not (commas := [(line, cell) for line, cell in numeric if "," in cell]):
        return
    line, cell = commas[0]
    remedy = "Save plain numbers, with one decimal mark and no thousands separator."
    if point := next((other for _, other in numeric if "." in other), None):
        raise Fault(f"{shown(cell)} has a comma, but {shown(point)} has a point", remedy, line)
    if separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise Fault(f"the comma in {shown(cell)} may mark decimals or thousands", remedy, line)


def _is_comment(line: str) -> bool:
    # A spreadsheet's error values, such as #N/A and #DIV/0!, are data gone wrong.
    return line.lstrip().startswith(("#", "%")) and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line)


def _separator(lines: list[str]) -> str:
    """The first mark that most lines have. Commas come last, since they may be decimal."""
    sample = [_QUOTED.sub("", line).strip() for line in lines[-200:]]
    counts = {mark: sum(mark in line for line in sample) for mark in ";|\t,"}
    if all(_SPACED_NUMBERS.fullmatch(line) for line in sample if "," in line):
        counts[","] = 0
    if all(",\t" in line or "\t," in line for line in sample if "\t" in line):
        counts["\t"] = 0  # padding after commas
    mark = max(counts, key=lambda mark: min(counts[mark], len(sample) / 2))
    return mark if counts[mark] and 4 * counts[mark] >= len(sample) else " "


def _cells(line: str, separator: str, number: int) -> list[str]:
    if line.count('"') % 2:
        raise Fault("a quote is not closed on this line", "Keep each cell on one line.", number)
    if separator == " " or (separator == "\t" and "\t" not in line):  # typed files mix tabs and spaces
        line, separator = " ".join(line.split()), " "
    try:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except (csv.Error, ValueError) as error:
        raise Fault(f"cannot split this line: {first_line(error)}", "Save it as plain CSV.", number) from None
    while cells and not cells[-1]:
        cells.pop()
    return cells
