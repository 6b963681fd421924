"""An agent that flies to its slot from wherever it is first measured. The path is added to its nominal."""

import numpy as np

from ..arrays import Array, Mask
from ..plan import JoinPath


class Joining:
    def __init__(self, path: JoinPath) -> None:
        self._path = path
        self.channels: Mask = np.abs(path.locate).max(axis=0) > 0  # those that tell the position
        # The tick at which it set out, and then the offset. Empty until it has.
        self.state: Array = np.empty(0)

    @property
    def waits(self) -> bool:
        return not len(self.state)

    def set_out(self, tick: int, y: Array) -> None:
        """`y` is this tick's measurement less the nominal's, with all of `channels`."""
        self.state = np.r_[tick, self._path.locate[:, self.channels] @ y[self.channels]]

    def rows(self, tick: int, count: int) -> Array:
        """[C x̄, ū, x̄] for so many ticks from this one on, or for those that are left of the path."""
        start = tick - int(self.state[0])
        return self._path.rows[start : start + count] @ self.state[1:]
