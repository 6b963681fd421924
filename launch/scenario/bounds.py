"""Limits: one number for all entries, or one for each, of which some may be left open."""

import re
from typing import Any

import numpy as np

from ...agents.arrays import Array
from .faults import Context, Fault
from .matrices import read_matrix, read_vector
from .values import is_null


def read_bounds(value: Any, size: int, noun: str, absent: float, context: Context) -> Array:
    """`absent` is the infinity that stands for no bound. It may be written as that, or as null."""
    if isinstance(value, np.ndarray) and value.ndim < 2:
        value = value.tolist()
    if isinstance(value, list | tuple) and not any(isinstance(item, list | tuple) for item in value):
        is_open = [_is_open(item, absent) for item in value]
        written = [0 if unbounded else item for item, unbounded in zip(value, is_open, strict=True)]
        return np.where(is_open, absent, read_vector(written, size, context, noun))
    if _is_open(value, absent):
        return np.full(size, absent)
    if read_matrix(value, context).shape in ((), (1,), (1, 1)):
        return np.repeat(read_vector(value, 1, context), size)
    return read_vector(value, size, context, noun)


def _is_open(value: Any, absent: float) -> bool:
    if not isinstance(value, str | float) or not re.fullmatch(r"(?i)[-+]?\.?inf(inity)?", str(value)):
        return is_null(value)
    if str(value).startswith("-") != (absent < 0):
        raise Fault(f"a bound of {value} allows nothing", "Write null for no bound.")
    return True
