"""Outside plants: a nonlinear simulator or real hardware in place of the linear model."""

import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, SwarmError


@dataclass(frozen=True, eq=False)
class PlantSpec:
    """What a plant's factory is given. A, B and C are the design's model, per tick.

    `noise @ rng.standard_normal(n + p)` gives one tick's process and measurement noise, [w; v].
    """

    name: str
    dt: float
    x0: Array
    A: Array
    B: Array
    C: Array
    noise: Array
    rng: np.random.Generator


class Plant(Protocol):
    """Each tick the agent calls `measure`, then `apply`.

    Optional: `state()` returns the true state for the record, `disturb(dx)` adds a scenario's
    disturbance to it, and `close()` is called when the run ends, however it ends.
    """

    def measure(self) -> ArrayLike:
        """The measurement y of this tick."""
        ...

    def apply(self, u: Array, /) -> ArrayLike | None:
        """Hold u for one tick. Return the input really applied, or None if that is u."""
        ...


PlantFactory: TypeAlias = Callable[[PlantSpec], Plant]


class PlantError(SwarmError):
    """An outside plant raised, hung, or returned something unusable."""


def find_factory(reference: str) -> PlantFactory:
    """Import `module:factory`. Only the person who starts the agent may choose this."""
    module, _, name = reference.partition(":")
    if not module or not name:
        raise InputError(f"the plant {reference!r} is not of the form module:factory")
    try:
        factory: Any = getattr(import_module(module), name)
    except Exception as error:
        raise InputError(f"cannot load the plant {reference}: {type(error).__name__}: {error}") from None
    if not callable(factory):
        raise InputError(f"the plant {reference} is not a class or a function")
    return cast(PlantFactory, factory)


class _Overdue(BaseException):
    """Not an Exception, so that a plant's own `except Exception` cannot swallow it."""


def _overdue(*_: object) -> None:
    raise _Overdue


class GuardedPlant:
    """A user's plant, with every call timed and every result checked."""

    def __init__(self, factory: PlantFactory, spec: PlantSpec, timeout: float) -> None:
        self._name, self._timeout = spec.name, timeout
        self._p, self._n = spec.C.shape
        signal.signal(signal.SIGALRM, _overdue)
        try:
            self._plant: Any = factory(spec)
        except Exception as error:
            raise PlantError(f"its plant's factory raised {type(error).__name__}: {error}") from None

    def measure(self) -> Array:
        return self._vector("measure", self._call("measure"), self._p)

    def state(self) -> Array:
        x = self._call("state") if hasattr(self._plant, "state") else None
        return np.full(self._n, np.nan) if x is None else self._vector("state", x, self._n)

    def apply(self, u: Array) -> Array:
        if not np.isfinite(u).all():
            raise PlantError("its input is not finite, and was not applied")
        applied = self._call("apply", u.copy())
        return u if applied is None else self._vector("apply", applied, len(u))

    def disturb(self, dx: Array) -> None:
        self._call("disturb", dx.copy())

    def close(self) -> None:
        try:
            if hasattr(self._plant, "close"):
                self._call("close")
        except PlantError as error:  # the run has its verdict already
            print(f"note: agent {self._name}: {error}", file=sys.stderr)

    def _call(self, method: str, *arguments: Array) -> Any:
        if not hasattr(self._plant, method):
            raise PlantError(f"its plant has no {method}() method")
        try:
            signal.setitimer(signal.ITIMER_REAL, self._timeout)
            try:
                return getattr(self._plant, method)(*arguments)
            finally:
                signal.setitimer(signal.ITIMER_REAL, 0)
        except _Overdue:
            raise PlantError(f"its plant hung in {method}() for {self._timeout:.3g} s") from None
        except Exception as error:
            raise PlantError(f"its plant's {method}() raised {type(error).__name__}: {error}") from None

    @staticmethod
    def _vector(method: str, value: Any, size: int) -> Array:
        try:
            vector = np.array(value, float).reshape(size)
        except (TypeError, ValueError):
            raise PlantError(
                f"its plant's {method}() must return {size} numbers, not {value!r:.80}"
            ) from None
        if not np.isfinite(vector).all():
            raise PlantError(f"its plant's {method}() returned NaN or infinity: {vector}")
        return vector
