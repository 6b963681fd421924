"""From a plant's coordinates to the controller's, which count from the slot and do not wrap."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import SwarmError
from .interface import PlantSpec


class Coordinates:
    """Of a plant that declares `measures_in_world` or `wrapping_channels`. It changes y and x in place."""

    def __init__(self, spec: PlantSpec, world: Any, angles: Any) -> None:
        if not isinstance(world, bool | np.bool_):
            raise SwarmError(f"its plant's `measures_in_world` must be True or False, not {world!r:.60}")
        if world and not (spec.slot and spec.position):
            raise SwarmError("its plant measures in world coordinates, so it needs a `slot` and a `position`")
        self._slot = spec.slot_state if world else np.zeros(len(spec.A))
        self._slot_seen = spec.C @ self._slot
        self._angles = _channels(angles, len(spec.C))
        self.wraps = bool(self._angles)
        # A channel that is one state, or minus it, makes that state an angle too.
        self._states = [
            (int(np.abs(row).argmax()), channel, float(row.sum()))
            for channel in self._angles
            if np.count_nonzero(row := spec.C[channel]) == 1 and abs(row.sum()) == 1
        ]

    def from_slot(self, y: Array, x: Array) -> None:
        y -= self._slot_seen
        x -= self._slot

    def unwrap(self, y: Array, x: Array, expected: Array) -> None:
        """By whole turns, to the angles nearest those of the `expected` measurement."""
        y[self._angles] -= math.tau * np.round((y - expected)[self._angles] / math.tau)
        for state, channel, sign in self._states:
            x[state] -= math.tau * np.round((x[state] - sign * expected[channel]) / math.tau)


def _channels(angles: Any, outputs: int) -> list[int]:
    listed = np.asarray(angles if isinstance(angles, np.ndarray | list | tuple | range) else None)
    if listed.ndim != 1 or (
        listed.size and (listed.dtype.kind not in "iu" or not set(listed.tolist()) <= set(range(outputs)))
    ):
        raise SwarmError(
            f"its plant's `wrapping_channels` must list channels of y from 0 to {outputs - 1}, "
            f"not {angles!r:.60}"
        )
    return sorted(set(listed.tolist()))
