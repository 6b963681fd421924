"""A matrix in any form that people write, as floats."""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, diags_array, issparse

from ...agents.arrays import Array
from . import limits
from .faults import Context, Fault, counted, require_room, shown, suggest
from .formats.matrix_files import read_matrix_file

# Scalars and flat lists keep their 0 or 1 dimensions until `shaped` knows what they stand for.
Matrix: TypeAlias = Array | csr_array

_LARGEST = 1e150  # so that a product of two entries is still finite
_FORMS = 'Write rows such as [[0, 1], [0, 0]], a number, "[0 1; 0 0]", {diag: [...]} or {file: ...}.'
_NOT_FINITE = re.compile(r"[+-]?\.(nan|inf)", re.IGNORECASE)


def read_matrix(value: Any, context: Context) -> Matrix:
    if isinstance(value, Mapping):
        matrix = _from_keys(value, context)
    else:
        matrix = _floats(_matlab_rows(value) if isinstance(value, str) else value)
    if matrix.ndim > 2:
        raise Fault(f"it has {matrix.ndim} dimensions", _FORMS)
    if 0 in matrix.shape:
        raise Fault("it is empty", _FORMS)
    require_finite(matrix)
    return matrix


def read_vector(value: Any, size: int, context: Context) -> Array:
    """One number a state, from a row or a column."""
    vector = dense(read_matrix(value, context))
    if vector.size != size or max(vector.shape, default=1) != size:
        cause = f"it is {described(vector)}, but the agent has {counted(size, 'state')}"
        raise Fault(cause, "Give one number a state.")
    return vector.flatten()


def shaped(matrix: Matrix, rows: int | None, columns: int | None) -> Any:
    """In two dimensions. A number scales the identity, and a flat list is a row or a column, as fits."""
    if matrix.ndim == 2:
        return matrix
    if matrix.ndim == 0 and rows and columns and (rows == columns or not matrix):
        return csr_array(diags_array(np.full(min(rows, columns), matrix), shape=(rows, columns)))
    upright = matrix.size == rows and columns in (None, 1)
    return matrix.reshape((-1, 1) if upright else (1, -1))


def dense(matrix: Matrix) -> Array:
    if isinstance(matrix, np.ndarray):
        return matrix
    require_room(math.prod(matrix.shape))
    return matrix.toarray()


def described(matrix: Matrix) -> str:
    if matrix.ndim == 2:
        return f"{matrix.shape[0]}x{matrix.shape[1]}"
    return f"a list of {matrix.size}" if matrix.ndim else "one number"


def require_finite(matrix: Matrix) -> None:
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if (np.abs(values) <= _LARGEST).all():
        return
    entries = csr_array(np.atleast_2d(matrix) if isinstance(matrix, np.ndarray) else matrix).tocoo()
    k = np.argmin(np.abs(entries.data) <= _LARGEST)
    value = "NaN" if np.isnan(entries.data[k]) else f"{entries.data[k]:g}"
    cause = f"row {entries.row[k] + 1}, column {entries.col[k] + 1} is {value}"
    raise Fault(cause, f"Every entry must be a finite number, below {_LARGEST:g} in size.")


def _from_keys(keys: Mapping[Any, Any], context: Context) -> Matrix:
    if set(keys) == {"diag"} and not isinstance(keys["diag"], Mapping):
        diagonal = np.atleast_1d(dense(read_matrix(keys["diag"], context)).squeeze())
        if diagonal.ndim > 1:
            raise Fault("diag takes a flat list", "Write it like {diag: [1, 1, 0.1]}.")
        return csr_array(diags_array(diagonal))
    if set(keys) == {"shape", "entries"}:
        return _from_entries(_floats(keys["shape"]), _floats(keys["entries"]))
    if set(keys) in ({"file"}, {"file", "var"}):
        path = context.path(keys["file"])
        try:
            return _floats(read_matrix_file(path, keys.get("var"), context))
        except Fault as fault:
            raise fault.within(keys["file"]) from None
    known = ("diag", "file", "var", "shape", "entries")
    for key in keys:
        if key not in known:
            raise Fault(f"unknown key {shown(key)}", suggest(str(key), known, "keys of a matrix"))
    raise Fault(f"{shown(dict(keys))} is not a matrix", _FORMS)


def _from_entries(shape: Any, entries: Any) -> csr_array:
    if shape.shape != (2,) or not all(1 <= size <= limits.NUMBERS and size % 1 == 0 for size in shape):
        raise Fault("shape is not two sizes", f"Write [rows, columns], each from 1 to {limits.NUMBERS:,}.")
    if entries.size and (entries.ndim != 2 or entries.shape[1] != 3):
        raise Fault("entries is not a list of triples", "Write [[row, column, value], ...].")
    places, values = entries.reshape(-1, 3)[:, :2], entries.reshape(-1, 3)[:, 2]
    inside = ((places >= 0) & (places < shape) & (places == np.floor(places))).all(axis=1)
    if not inside.all():
        i, j = places[np.argmin(inside)]
        raise Fault(f"the entry at [{i:g}, {j:g}] lies outside the shape", "Count rows and columns from 0.")
    i, j = places.astype(np.int32).T
    return csr_array((values, (i, j)), shape=(int(shape[0]), int(shape[1])))


def _matlab_rows(text: str) -> Any:
    """The rows of text such as "[0 1; 0 0]". Nothing in it is evaluated."""
    text = re.sub(r"\.\.\..*\n", " ", re.sub(r"%.*", "", text)).strip().rstrip(";").rstrip()
    transposed = text.endswith("]'")
    body = text.removesuffix("'") if transposed else text
    bracketed = body.startswith("[") and body.endswith("]")
    lines = re.split(r"[;\n]", body[1:-1] if bracketed else body)
    if not bracketed and re.search(r"\d,\d", body):
        raise Fault(f"{shown(text)} is not a number", "Use a decimal point, and put a matrix in brackets.")
    rows = [row for line in lines if (row := line.replace(",", " ").split())]
    matrix = _floats(rows)
    if not bracketed and matrix.size == 1:
        return matrix.reshape(())
    return matrix.T if transposed else matrix


def _floats(value: Any) -> Any:
    """Convert before any arithmetic, because integer types overflow silently."""
    is_sparse = bool(issparse(value))
    if is_sparse:
        require_room(max(value.nnz, *value.shape))
        value = value.reshape(1, -1) if value.ndim == 1 else value
        try:
            if hasattr(value, "check_format"):  # SciPy trusts the indices in a file, and crashes on bad ones
                value.check_format(full_check=True)
        except ValueError as error:
            raise Fault(f"the sparse matrix is damaged ({error})", "Save it again.") from None
    if getattr(getattr(value, "dtype", None), "kind", "") == "c":
        if abs(value.imag).sum():
            raise Fault("it is complex", "Give a real state-space form.")
        value = value.real
    if is_sparse:
        return csr_array(value, dtype=float, copy=True)
    try:
        with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
            matrix = np.array(value, dtype=float, order="C")
    except (ValueError, TypeError, OverflowError, np.exceptions.ComplexWarning):
        raise _diagnose(value) from None
    require_room(matrix.size)
    return matrix


def _diagnose(value: Any) -> Fault:
    """Why NumPy could not make a matrix of this."""
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
        return Fault(f"{shown(value)} is not a matrix", _FORMS)
    nested = any(isinstance(row, list | tuple | np.ndarray) for row in value)
    rows = (
        [row if isinstance(row, list | tuple | np.ndarray) else [row] for row in value] if nested else [value]
    )
    for i, row in enumerate(rows, 1):
        for j, item in enumerate(row, 1):
            try:
                float(item.item() if isinstance(item, np.generic) else item)
            except (ValueError, TypeError, OverflowError):
                return _not_a_number(item, f"row {i}, column {j}")
        if len(row) != len(rows[0]):
            cause = f"row {i} has {counted(len(row), 'number')}, but row 1 has {len(rows[0])}"
            return Fault(cause, "Make every row the same length.")
    return Fault("it mixes rows and single numbers", _FORMS)


def _not_a_number(item: Any, place: str) -> Fault:
    if isinstance(item, str) and _NOT_FINITE.fullmatch(item):
        value = "NaN" if "nan" in item.lower() else "infinite"
        return Fault(f"{place} is {value}", "Every entry must be a finite number.")
    if isinstance(item, str) and ";" in item:
        return Fault("MATLAB text needs quotes", 'Write it like "[0 1; 0 0]".')
    remedy = "Write numbers like -0.5 or 1e-3, with commas between them; expressions are not evaluated."
    return Fault(
        f"{place} is {shown(item)}, which is not a number", remedy if isinstance(item, str) else _FORMS
    )
