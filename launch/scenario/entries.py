"""The entries of a matrix as floats, or the reason why they are not numbers."""

import re
import warnings
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from ...agents.arrays import Array
from .faults import Fault, counted, require_room, shown
from .formats.table import entry

FORMS = 'Write rows such as [[0, 1], [0, 0]], a number, "[0 1; 0 0]", {diag: [...]} or {file: ...}.'

_NOT_FINITE = re.compile(r"[+-]?\.(nan|inf)", re.IGNORECASE)


def floats(value: Any) -> Any:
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
    matrix = _converted(value)
    if matrix is None and (matrix := _converted(value := _retyped(value, 2))) is None:
        raise _diagnose(value)
    require_room(matrix.size)
    return matrix


def _converted(value: Any) -> Array | None:
    try:
        with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
            return np.array(value, dtype=float, order="C")
    except (ValueError, TypeError, OverflowError, np.exceptions.ComplexWarning):
        return None


def _retyped(item: Any, depth: int) -> Any:
    """With numbers for the text that NumPy does not read, such as that with a Unicode minus."""
    if isinstance(item, list | tuple) and depth:
        return [_retyped(inner, depth - 1) for inner in item]
    number = entry(item) if isinstance(item, str) and "," not in item else None
    return item if number is None else number


def _diagnose(value: Any) -> Fault:
    """Why NumPy could not make a matrix of this."""
    if isinstance(value, str):
        return _not_a_number(value, "it")
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
        return Fault(f"{shown(value)} is not a matrix", FORMS)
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
    return Fault("it mixes rows and single numbers", FORMS)


def _not_a_number(item: Any, place: str) -> Fault:
    if isinstance(item, str) and _NOT_FINITE.fullmatch(item):
        value = "NaN" if "nan" in item.lower() else "infinite"
        return Fault(f"{place} is {value}", "Every entry must be a finite number.")
    if isinstance(item, str) and re.fullmatch(r"[-+\d.e]*\d\.?(?:[ij]|im)", item):
        return Fault(f"{place} is complex", "Give a real state-space form.")
    remedy = "Write numbers like -0.5 or 1e-3, with commas between them; expressions are not evaluated."
    return Fault(
        f"{place} is {shown(item)}, which is not a number", remedy if isinstance(item, str) else FORMS
    )
