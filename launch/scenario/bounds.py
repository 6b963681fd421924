"""Limits: one number for all entries, or a list with one for each, of which some may be left open.

They are not read from files, whose units and order of columns could be mistaken.
"""

import math
import re
from typing import Any

import numpy as np

from ...agents.arrays import Array
from .faults import Fault, counted, shown
from .units import MINUS
from .values import is_null


def read_bounds(value: Any, size: int, noun: str, absent: float) -> Array:
    """`absent` is the infinity that stands for no bound. It may be written as that, or as null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return np.full(size, _bound(value, absent))
    if len(value) != size:
        cause = f"it has {counted(len(value), 'number')}, but the agent has {counted(size, noun)}"
        raise Fault(cause, f"Give one number for all, or one for each {noun}.")
    return np.array([_bound(item, absent) for item in value], dtype=float)


def _bound(value: Any, absent: float) -> float:
    if is_null(value):
        return absent
    try:
        bound = float(re.sub(r"(?i)\.(?=inf$)", "", str(value).translate(MINUS)))
    except ValueError:
        bound = math.nan
    if math.isnan(bound):
        raise Fault(f"{shown(value)} is not a finite number", "Write it like 2, or like [2, 0.5, null].")
    if bound == -absent:
        raise Fault(f"a bound of {value} allows nothing", "Write null for no bound.")
    return bound
