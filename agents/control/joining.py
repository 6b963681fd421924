"""An agent that flies to its slot from wherever it is first measured. The path is added to its nominal."""

import numpy as np

from ..arrays import Array, Mask
from ..errors import TickError
from ..plan import JoinPath, Vehicle


class Joining:
    def __init__(self, path: JoinPath, vehicle: Vehicle) -> None:
        self._path, self._vehicle = path, vehicle
        self.channels: Mask = np.abs(path.seen).max(axis=1) > 0  # those that tell the position
        # The tick at which it set out, and then the offset. Empty until it has.
        self.state: Array = np.empty(0)

    @property
    def waits(self) -> bool:
        return not len(self.state)

    def set_out(self, tick: int, y: Array, missing: Mask | None) -> bool:
        """If this y, less the nominal's, tells the position. Raises TickError for an unsafe path."""
        used = self.channels if missing is None else self.channels & ~missing
        seen, root = self._path.seen[used], np.sqrt(self._path.weights[used])
        if not used.any() or np.linalg.matrix_rank(seen) < seen.shape[1]:
            return False
        offset = np.linalg.lstsq(root[:, None] * seen, root * y[used])[0]
        if fault := self._fault(self._path.rows[:, len(y) :] @ offset):
            raise TickError(
                f"it is {np.linalg.norm(offset):.3g} from its slot, and to get there in its join_time "
                f"{fault}. Lengthen join_time, or start it nearer",
                tick,
            )
        self.state = np.r_[tick, offset]
        return True

    def rows(self, tick: int, count: int) -> Array:
        """[C x̄, ū, x̄] for so many ticks from this one on, or for those that are left of the path."""
        start = tick - int(self.state[0])
        return self._path.rows[start : start + count] @ self.state[1:]

    def _fault(self, path: Array) -> str | None:
        """The path is [ū, x̄]. It may take the position anywhere, but must keep all else within bounds."""
        limits, envelope, names = self._vehicle.limits, self._vehicle.envelope, self._vehicle.state_names
        if envelope is not None:
            peaks = np.abs(path[:, -len(envelope) :]).max(axis=0)
            peaks[list(self._vehicle.position)] = 0
            for k in np.flatnonzero(peaks > envelope)[:1].tolist():
                state = names[k] if names else f"x[{k}]"
                return f"{state} would reach {peaks[k]:.3g}, beyond its envelope of {envelope[k]:g}"
        if limits is not None:
            u = path[:, : limits.shape[1]]
            # Limits that leave out zero are none of the path's doing.
            if (beyond := u[(u < np.minimum(limits[0], 0)) | (u > np.maximum(limits[1], 0))]).size:
                return f"an input would reach {beyond[np.abs(beyond).argmax()]:.3g}, beyond u_min or u_max"
        return None
