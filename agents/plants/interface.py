"""Outside plants: a nonlinear simulator or real hardware in place of the linear model."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError


@dataclass(frozen=True, eq=False)
class PlantSpec:
    """What a plant's factory is given.

    name: The agent's.
    dt: The tick, in seconds.
    x0: The start state that the controller assumes, of shape (n,).
    A, B, C: The design's model per tick: x(t+1) = A x + B u + w and y = C x + v.
    noise, rng: `noise @ rng.standard_normal(n + p)` gives one tick's [w; v], from the run's seed.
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
        """The measurement y of this tick: p numbers."""
        ...

    def apply(self, u: Array, /) -> ArrayLike | None:
        """Hold u, of shape (m,), for one tick. Return the input really applied, or None if that is u."""
        ...


PlantFactory: TypeAlias = Callable[[PlantSpec], Plant]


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
