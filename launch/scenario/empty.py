"""Matrices with no entries, which belong to an agent that has no inputs."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .entries import floats
from .faults import Fault

_BRACKETS = re.compile(r"\s*\[\s*\]\s*")


def is_empty(value: Any, rows: int | None, columns: int) -> bool:
    """Whether this stands for a matrix with no entries. Raises Fault if it is one of another size.

    `[]` suits any size, and so do any rows if `rows` is None.
    """
    shape = _shape(value)
    if 0 not in shape:
        return False
    if any(shape) and (len(shape) != 2 or rows not in (None, shape[0]) or shape[1] != columns):
        size = "x".join(map(str, shape))
        raise Fault(f"it is empty, but its size of {size} does not fit", "Write [] for no inputs.")
    return True


def _shape(value: Any) -> tuple[Any, ...]:
    """As far as it is needed to tell an empty matrix."""
    if isinstance(value, str):
        return (0,) if _BRACKETS.fullmatch(value) else ()
    if isinstance(value, Mapping):
        if set(value) != {"shape", "entries"} or 0 not in _shape(value["entries"]):
            return ()
        sizes = floats(value["shape"])
        return tuple(map(int, sizes)) if sizes.shape == (2,) and np.isfinite(sizes).all() else ()
    if isinstance(value, list | tuple):
        hollow = all(isinstance(row, list | tuple) and not row for row in value)
        return (len(value), 0) if hollow else ()
    return tuple(getattr(value, "shape", ()))
