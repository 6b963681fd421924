"""Matrices from .mat, .npy, .npz and .csv files. None of them is ever unpickled."""

import io
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..faults import Context, Fault, counted, first_line, require_room, shown
from .matlab import choose, read_mat
from .table import Row, number, parse_table, require_clear_decimals
from .text import decode, read_bytes


def read_matrix_file(path: Path, variable: Any, context: Context) -> Any:
    """A dense or sparse matrix of any number type."""
    suffix = path.suffix.lower()
    if suffix not in (*_BINARY, *_TEXT):
        raise Fault(
            "this is not a known kind of matrix file", f"Save it as one of {', '.join([*_BINARY, *_TEXT])}."
        )
    if variable is not None and suffix not in (".mat", ".npz"):
        raise Fault(f"a {suffix} file holds one matrix, with no name", "Remove `var`.")
    data = read_bytes(path, limits.DATA_BYTES)
    if suffix in _TEXT:
        return _read_csv(decode(data, path.name, context), path.name, context)
    try:
        matrix = _BINARY[suffix](data, None if variable is None else str(variable))
    except Fault:
        raise
    except Exception as error:  # on a damaged file these libraries raise nearly anything
        raise Fault(
            f"it is damaged, or not a {suffix} file ({first_line(error)})", "Save it again."
        ) from None
    if matrix.dtype.kind not in "biufc":
        raise Fault(f"{variable or 'it'} is not a numeric matrix", "Save a plain array of numbers.")
    return matrix


def _read_npy(file: Any) -> Any:
    """Look at the header first, since it may claim any size."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.kind not in "biufc":
        raise Fault(f"it holds {dtype} values, not numbers", "Save a plain array of numbers.")
    require_room(math.prod(shape))
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _read_npz(data: bytes, variable: str | None) -> Any:
    from zipfile import ZipFile

    with ZipFile(io.BytesIO(data)) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist()]
        if variable is None and {"format", "shape", "data"} <= set(names):
            from scipy.sparse import load_npz

            require_room(max(member.file_size for member in archive.infolist()) // 8)
            return load_npz(io.BytesIO(data))
        with archive.open(f"{choose(variable, names)}.npy") as file:
            return _read_npy(file)


def _read_csv(text: str, name: str, context: Context) -> Any:
    rows, separator = parse_table(text)
    rows = _without_labels(rows, separator)
    require_clear_decimals(rows, separator)
    if separator == "," and all(re.fullmatch(r"-?\d+(,\d*[1-9])?", ",".join(row.cells)) for row in rows):
        _check_lone_commas(rows, name, context)
    return np.array([_numbers(row, rows[0]) for row in rows])


def _without_labels(rows: list[Row], separator: str) -> list[Row]:
    """Leave out titles, a header, and a first column that labels or counts the rows."""
    start = next((k for k, row in enumerate(rows) if not _is_heading(row)), None)
    if start is None:
        raise Fault("it holds no numbers", "Write one row of the matrix a line.")
    header, rows = rows[start - 1].cells if start else [], rows[start:]
    if not separator.isspace() and len(header) > len(rows[0].cells):
        cause = f"this row has {counted(len(rows[0].cells), 'cell')}, but the header has {len(header)}"
        raise Fault(cause, "Fill every cell, with 0 if need be.", rows[0].line)
    counted_rows = len(header) == len(rows[0].cells) and header[0] in ("", "index")
    named_rows = all(row.cells[0][:1].isalpha() and number(row.cells[0]) is None for row in rows)
    return [Row(line, cells[1:]) for line, cells in rows] if counted_rows or named_rows else rows


def _is_heading(row: Row) -> bool:
    """Text alone, or the column numbers that pandas writes after an empty corner."""
    numbered = ["", *map(str, range(len(row.cells) - 1))]
    return row.cells == numbered or all(number(cell) is None for cell in row.cells)


def _check_lone_commas(rows: list[Row], name: str, context: Context) -> None:
    """One column with decimal commas looks just like two columns of whole numbers."""
    pairs = [row for row in rows if len(row.cells) == 2]
    for line, (whole, fraction) in pairs:
        if whole == "-0" or fraction.startswith("0") or len(pairs) < len(rows):
            cause = f"'{whole},{fraction}' may be one number or two"
            raise Fault(cause, "Use decimal points, or put `sep=;` on the first line.", line)
    if pairs:
        context.note(
            f"{name} is read as two columns; if its commas are decimal, put `sep=;` on its first line"
        )


def _numbers(row: Row, first: Row) -> list[float | None]:
    values = [number(cell) for cell in row.cells]
    if None in values:
        column = values.index(None)
        found = f"{shown(cell)}, which is not a number" if (cell := row.cells[column]) else "empty"
        raise Fault(f"column {column + 1} is {found}", "Fill every cell with a plain number.", row.line)
    if len(values) != len(first.cells):
        cause = f"this row has {counted(len(values), 'number')}, but line {first.line} has {len(first.cells)}"
        raise Fault(cause, "Make every row the same length.", row.line)
    return values


_TEXT = (".csv", ".tsv", ".txt", ".dat")
_BINARY: dict[str, Callable[[bytes, str | None], Any]] = {
    ".mat": read_mat,
    ".npy": lambda data, _: _read_npy(io.BytesIO(data)),
    ".npz": _read_npz,
}
