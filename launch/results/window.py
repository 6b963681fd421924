"""The stretch of a run that figures show."""

import math
from contextlib import suppress
from typing import Any, TypeAlias

from ...agents.errors import InputError
from ...runtime.record.reader import Record

Window: TypeAlias = tuple[float | None, float | None]  # seconds; None is the run's own start or end

_ROUND_OFF = 1e-6  # of a tick


def ticks_within(record: Record, window: Window | None) -> range:
    """The recorded ticks from the window's start to its end, with both. Raises InputError if under two."""
    start, end = (None, None) if window is None else _times(window)
    if start is None and end is None:
        return range(record.ticks)
    dt, length = record.problem.dt, record.ticks * record.problem.dt
    start, end = 0.0 if start is None else start, math.inf if end is None else end
    if 0 <= start < min(end, length):
        stop = min(math.floor(min(end, length) / dt + _ROUND_OFF) + 1, record.ticks)
        if len(ticks := range(math.ceil(start / dt - _ROUND_OFF), stop)) > 1:
            return ticks
    raise InputError(
        f"cannot plot from {start:g} s to {'the end' if end == math.inf else f'{end:g} s'}. "
        f"Choose a window within 0 to {length:g} s that holds at least two ticks of {dt:g} s"
    )


def _times(window: Any) -> Window:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(window, str):
            start, end = (None if time is None else float(time) for time in window)
            return start, end
    raise InputError(f"cannot use {window!r} as a window. Give two times in seconds, as in (10, 20)")


def time_limits(ticks: range, record: Record) -> tuple[float, float]:
    """In seconds. The run's last tick lasts to the run's end."""
    return record.problem.dt * ticks.start, record.problem.dt * (ticks.stop - (ticks.stop < record.ticks))
