"""A user's plant, with every call timed and every result checked."""

import signal
import sys
from math import isfinite
from time import monotonic
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import SwarmError
from .interface import PlantFactory, PlantSpec

# Setting the alarm is a system call, so one setting serves all calls that start within this share of it.
_SLACK = 0.05
_FLOAT = np.dtype(float)


class PlantError(SwarmError):
    """An outside plant raised, hung, or returned something unusable."""


class _Overdue(BaseException):
    """Not an Exception, so that a plant's own `except Exception` cannot swallow it."""


class GuardedPlant:
    def __init__(self, factory: PlantFactory, spec: PlantSpec, timeout: float) -> None:
        self._name, self._timeout = spec.name, timeout
        self._calling, self._alarm_serves_until = False, 0.0
        signal.signal(signal.SIGALRM, self._alarm)
        try:
            self._plant: Any = factory(spec)
        except Exception as error:
            raise PlantError(f"its plant's factory raised {type(error).__name__}: {error}") from None
        world, angles = getattr(self._plant, "world_coordinates", False), getattr(self._plant, "angles", ())
        self.declared: tuple[Any, Any] | None = (
            None if world is False and type(angles) is tuple and not angles else (world, angles)
        )

    def measure(self, y: Array) -> bool:
        """Fill in the measurement, with NaN for what is missing. Return whether it is whole."""
        if (value := self._call("measure")) is None:
            y.fill(np.nan)
            return False
        return _copy("measure", value, y, may_miss=True)

    def state(self, x: Array) -> None:
        """Fill in the true state, or NaN if the plant does not give it."""
        value = self._call("state") if hasattr(self._plant, "state") else None
        if value is None:
            x.fill(np.nan)
        else:
            _copy("state", value, x)

    def apply(self, u: Array) -> Array | None:
        """Return the input that was really applied, if that is not `u`."""
        asked = u.tolist()
        if not _finite(asked):
            raise PlantError("its input is not finite, and was not applied")
        value = self._call("apply", u.copy())
        if value is None or (type(value) is np.ndarray and value.tolist() == asked):
            return None
        applied = np.empty_like(u)
        _copy("apply", value, applied)
        return None if applied.tolist() == asked else applied

    def disturb(self, dx: Array) -> None:
        self._call("disturb", dx.copy())

    def close(self) -> None:
        try:
            if hasattr(self._plant, "close"):
                self._call("close")
        except PlantError as error:  # the run has its verdict already
            print(f"note: agent {self._name}: {error}", file=sys.stderr)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _alarm(self, *_: object) -> None:
        if self._calling:
            raise _Overdue

    def _call(self, method: str, *arguments: Array) -> Any:
        if (now := monotonic()) > self._alarm_serves_until:
            signal.setitimer(signal.ITIMER_REAL, (1 + _SLACK) * self._timeout)
            self._alarm_serves_until = now + _SLACK * self._timeout
        try:
            try:
                self._calling = True
                return getattr(self._plant, method)(*arguments)
            finally:
                self._calling = False
        except _Overdue:
            raise PlantError(f"its plant hung in {method}() for {self._timeout:.3g} s") from None
        except Exception as error:
            if not hasattr(self._plant, method):
                raise PlantError(f"its plant has no {method}() method") from None
            raise PlantError(f"its plant's {method}() raised {type(error).__name__}: {error}") from None


def _copy(method: str, value: Any, into: Array, *, may_miss: bool = False) -> bool:
    if type(value) is not np.ndarray or value.dtype is not _FLOAT or value.shape != into.shape:
        try:
            if np.iscomplexobj(value):
                raise TypeError
            value = np.array(value, float).reshape(into.shape)
        except (TypeError, ValueError, OverflowError):
            raise PlantError(
                f"its plant's {method}() must return {len(into)} numbers, not {value!r:.80}"
            ) from None
    into[...] = value
    if _finite(into.tolist()):
        return True
    if may_miss and not np.isinf(into).any():
        return False
    raise PlantError(f"its plant's {method}() returned {'' if may_miss else 'NaN or '}infinity: {into}")


def _finite(numbers: list[float]) -> bool:
    """For a few numbers, ten times as quick as NumPy's test."""
    return isfinite(sum(numbers)) or all(map(isfinite, numbers))
