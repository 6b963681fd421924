"""A matrix in any form that people write, as floats."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...agents.arrays import Array
from . import limits
from .entries import FORMS, floats
from .faults import Context, Fault, counted, require_room, shown, suggest
from .formats.document import as_written
from .formats.foreign import foreign_format
from .formats.matrix_files import SUFFIXES, read_matrix_file
from .formats.pasted import read_pasted
from .formats.wanted import ANY, Labelled, Wanted
from .schema import FileKeys
from .validation import checked

# Scalars and flat lists keep their 0 or 1 dimensions until `shaped` knows what they stand for.
Matrix: TypeAlias = Array | csr_array

_LARGEST = 1e150  # so that a product of two entries is still finite


def read_matrix(value: Any, context: Context, wanted: Wanted = ANY) -> Matrix:
    """`wanted` settles text that can be read in two ways. The caller still checks the size."""
    return read_labelled(value, context, wanted).values


def read_labelled(value: Any, context: Context, wanted: Wanted = ANY) -> Labelled:
    """As `read_matrix`, with the header and the row labels of a table or a pandas DataFrame."""
    if isinstance(value, Mapping):
        found = _from_keys(value, wanted, context)
    elif (text := _as_text(value)) is not None:
        found = Labelled(_from_text(text, wanted, context))
    elif hasattr(value, "columns") and hasattr(value, "index"):
        found = Labelled(floats(np.asarray(value)), (*map(str, value.index),), (*map(str, value.columns),))
    else:
        found = Labelled(floats(value))
    return _checked(found)


def read_file(path: Path, keys: FileKeys, context: Context, wanted: Wanted = ANY) -> Labelled:
    """As `read_labelled`, for a caller that names the file in any fault."""
    found = read_matrix_file(path, keys, wanted, context)
    return _checked(found._replace(values=floats(found.values)))


def _checked(found: Labelled) -> Labelled:
    if found.values.ndim > 2:
        raise Fault(f"it has {found.values.ndim} dimensions", FORMS)
    if 0 in found.values.shape:
        raise Fault("it is empty", FORMS)
    require_finite(found.values)
    return found


def read_vector(value: Any, size: int, context: Context) -> Array:
    """One number a state, from a row or a column."""
    vector = dense(read_matrix(value, context, Wanted(lambda a, b: sorted((a, b)) == [1, size])))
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


def _from_keys(keys: Mapping[Any, Any], wanted: Wanted, context: Context) -> Labelled:
    inner = keys.get("diag")
    if set(keys) == {"diag"} and (not isinstance(inner, Mapping) or "file" in inner):
        flat = Wanted(lambda a, b: min(a, b) == 1 and wanted.fits(a * b, a * b))
        diagonal = np.atleast_1d(dense(read_matrix(inner, context, flat)).squeeze())
        if diagonal.ndim > 1:
            raise Fault("diag takes a flat list", "Write it like {diag: [1, 1, 0.1]}.")
        return Labelled(csr_array(diags_array(diagonal)))
    if set(keys) == {"shape", "entries"}:
        return Labelled(_from_entries(floats(keys["shape"]), floats(keys["entries"])))
    if "file" in keys:
        path, options = context.path(keys["file"]), checked(FileKeys, keys)
        try:
            return read_file(path, options, context, wanted)
        except Fault as fault:
            raise fault.within(keys["file"]) from None
    known = ("diag", "shape", "entries", *FileKeys.model_fields)
    for key in keys:
        if key not in known:
            raise Fault(f"unknown key {shown(key)}", suggest(str(key), known, "keys of a matrix"))
    raise Fault(f"{shown(dict(keys))} is not a matrix", FORMS)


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


def _as_text(value: Any) -> tuple[str, str] | None:
    """Text as it was written and as YAML folds it, also where YAML took its brackets for a list."""
    if isinstance(value, str):
        return as_written(value), value
    if not isinstance(value, list) or not value:
        return None
    items: list[Any] = [item[0] if isinstance(item, list) and len(item) == 1 else item for item in value]
    if not all(isinstance(item, str) for item in items):
        return None
    if all(isinstance(item, str) for item in value) and any(";" in i or "\n" in as_written(i) for i in items):
        mark = ", "
    elif all(len(item.split()) > 1 for item in items):  # a row in each
        mark = "; "
    else:
        return None
    return f"[{mark.join(map(as_written, items))}]", f"[{mark.join(items)}]"


def _from_text(forms: tuple[str, str], wanted: Wanted, context: Context) -> Matrix:
    written, folded = forms
    name = Path(written.strip())
    if "\n" not in written and (name.suffix.lower() in SUFFIXES or foreign_format(name)):
        raise Fault(f"{shown(written)} is a file's name, not a matrix", f"Write {{file: {written.strip()}}}.")
    return floats(read_pasted(written, folded, wanted, context.note))
