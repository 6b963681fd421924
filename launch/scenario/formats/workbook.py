"""The cells of one sheet of an Excel workbook, as a table."""

import datetime
import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZipFile

from .. import limits
from ..faults import Fault, Note, first_line, listed, shown, suggest
from .table import Measured, Row, Table
from .text import opened

SUFFIXES = (".xlsx", ".xlsm")

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*\]|[_*].')  # also a colour, a condition or padding
_AREA = re.compile(r"[A-Z]{1,3}[1-9]\d{0,6}(:[A-Z]{1,3}[1-9]\d{0,6})?|[A-Z]{1,3}:[A-Z]{1,3}")


def read_sheet(path: Path, sheet: str | None, area: str | None, note: Note) -> Table:
    """`area` is a range such as B2:D4, or the name of one. Formulas give the values that were saved."""
    with opened(path, limits.DATA_BYTES) as (file, _), warnings.catch_warnings(action="ignore"):
        if file.read(4) == _OLD_EXCEL:
            raise Fault("it has a password, or is in the old .xls format", "Save it as plain .xlsx.")
        try:
            with ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
                    cause = f"it unpacks to over {limits.WORKBOOK_BYTES // 10**6} MB, the limit for workbooks"
                    raise Fault(cause, "Save the sheet as CSV.")
            rows = _read(file, sheet, area, note)
        except Fault:
            raise
        except Exception as error:  # on a damaged file openpyxl raises nearly anything
            raise Fault(f"it is damaged, or not a workbook ({first_line(error)})", "Save it again.") from None
    return Table(lambda: rows, "")


def _read(file: BinaryIO, sheet: str | None, area: str | None, note: Note) -> list[Row]:
    from openpyxl import load_workbook

    book: Any = load_workbook(file, read_only=True, data_only=True, keep_links=False)
    if area is not None:
        sheet, area = _area(book, sheet, area)
    title = _title(book, sheet, note)
    rows: list[Row] = []
    blank: set[str] = set()
    for written in _cells(book[title], area):
        # A formula that gave empty text has the type "str"; a cell that was never written has no place.
        unsaved = (cell for cell in written if cell.value is None and cell.data_type == "n")
        blank.update(cell.coordinate for cell in unsaved if hasattr(cell, "coordinate"))
        cells = [_text(cell) for cell in written]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(written[len(cells) - 1].row, cells))
    if units := {cell.unit for row in rows for cell in row.cells if isinstance(cell, Measured)}:
        note(f"units in cell formats ({listed(sorted(units))}) count only for an edge's delay or loss")
    if blank:
        for written in _cells(load_workbook(file, read_only=True, keep_links=False)[title], area):
            for cell in written:
                if cell.data_type == "f" and cell.coordinate in blank:
                    cause = f"the formula in cell {cell.coordinate} has no saved value"
                    raise Fault(cause, "Open the workbook in a spreadsheet program, and save it.")
    return rows


def _cells(sheet: Any, area: str | None) -> Iterator[Any]:
    from openpyxl.utils.cell import range_boundaries

    sheet.reset_dimensions()  # which some writers get wrong
    left, top, right, bottom = range_boundaries(area) if area else (None,) * 4
    return sheet.iter_rows(min_row=top, max_row=bottom, min_col=left, max_col=right)


def _area(book: Any, sheet: str | None, area: str) -> tuple[str | None, str]:
    """The sheet and the cells, from B2:D4, Sheet1!$B$2:$D$4 or a defined name."""
    defined = book.defined_names.get(area)
    title, _, cells = (defined.attr_text if defined else area).rpartition("!")
    title, cells = title.strip("'").replace("''", "'"), cells.replace("$", "").replace(" ", "").upper()
    if not _AREA.fullmatch(cells):
        raise Fault(f"{shown(area)} is not a range of cells, or the name of one", "Write it like B2:D4.")
    if title and sheet not in (None, title):
        raise Fault(f"the range {shown(area)} is not on the sheet {shown(sheet)}", "Remove `sheet`.")
    return title or sheet, cells


def _title(book: Any, sheet: str | None, note: Note) -> str:
    titles: list[str] = [each.title for each in book.worksheets]
    if sheet is not None:
        if sheet not in titles:
            raise Fault(f"it has no sheet {sheet!r}", suggest(sheet, titles, "sheets"))
        return sheet
    filled = [
        title
        for title in titles
        if any(cell.value is not None for row in _cells(book[title], None) for cell in row)
    ]
    visible = [title for title in filled if book[title].sheet_state == "visible"] or filled or titles[:1]
    if len(visible) > 1:
        remedy = f"Pick one, as in {{file: ..., sheet: {visible[0]}}}."
        raise Fault(f"it has {len(visible)} sheets ({listed(visible, 20)})", remedy)
    if hidden := [title for title in filled if title != visible[0]]:
        note(f"these hidden sheets are skipped: {listed(hidden)}")
    return visible[0]


def _text(cell: Any) -> str:
    """What the cell would be in a CSV file, to full precision."""
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return f"#DATE! ({value})"  # like an error value, it is no number and no name
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    percent, unit = _format(cell.number_format or "")
    if percent:  # A cell that shows 5% holds 0.05, also under a header that says "%".
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    text = repr(value).removesuffix(".0")
    if unit in ("", "%"):
        return text + unit
    measured = Measured(text)
    measured.unit = unit
    return measured


@lru_cache(maxsize=256)
def _format(code: str) -> tuple[bool, str]:
    """Whether a number format multiplies by 100, and the unit that it shows, as in `0.0 "ms"`."""
    masked = _LITERAL.sub(lambda found: " " * len(found[0]), code).split(";")[0]
    digits = re.match(r".*(?:[0#?]|General)", masked)
    after = _LITERAL.sub(
        lambda found: found[1] or found[2] or "", code[digits.end() if digits else 0 : len(masked)]
    )
    return "%" in masked, after.strip() if re.search(r"[^\W\d]|%", after) else ""
