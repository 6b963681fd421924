"""The stepper of an agent that simulates its own model."""

import numpy as np

from ..arrays import Array
from ..control.envelope import check_envelope
from ..control.fusing import RowScan
from ..errors import TickError
from ..plan import Plan, SharedSettings
from ..plants.linear import LinearPlant
from ..randomness import restore_stream
from .checkpoint import StepperState
from .stepper import Stepper

# Fewer ticks than this are quicker one by one than by a scan.
SCAN_LIMIT = 24


class SimulationStepper(Stepper):
    """The plant is part of the equations. The drive is its noise."""

    def __init__(self, plan: Plan, rules: SharedSettings) -> None:
        self._plant = LinearPlant(plan.model)
        self._n, self._normals, self._limits = (
            len(plan.own_model.A),
            plan.model.noise.shape[1],
            plan.vehicle.limits,
        )
        clips = self._limits is not None
        super().__init__(plan, rules, plant_states=len(plan.model.A), drive=self._normals, clips=clips)
        self._scan = None
        if rules.batch > 1 and self._tick_map.matrix is not None:
            self._scan = RowScan(self._tick_map.matrix, self._reads, self._writes, self._x.stop)
        self._announced = -1  # the tick whose message `measure` has formed
        if self._announce or plan.own_controller:
            self.measure = self._measure

    def begin_chunk(self, tick: int, count: int, nominal: Array | None = None) -> None:
        super().begin_chunk(tick, count, nominal)
        self._announced = -1
        self._reads[:count, self._drive] = self._rng.standard_normal((count, self._normals))

    def _measure(self, tick: int, row: int, count: int) -> None:
        self._sense(tick, row)
        self._announced = tick

    def run(self, tick: int, row: int, count: int) -> None:
        if self._announced == tick:
            self.step(tick, row)
            self._limit(tick, row)
            return
        for k in range(self._linear_steps(row, count), count):
            self._sense(tick + k, row + k)
            self.decide(tick + k, row + k, 1)
            self.step(tick + k, row + k)
            self._limit(tick + k, row + k)
            self.pulse()

    def _linear_steps(self, row: int, count: int) -> int:
        """Take the steps as one linear map, and return how many of them that was right for."""
        varies = self.law.filter.covariance is not None or (self._joining and self._joining.waits)
        if self._tick_map.matrix is None or self.gate or varies:
            return 0
        if self._scan and count >= SCAN_LIMIT:
            self._scan.steps(row, count)
        else:
            self._tick_map.fused_steps(row, count)
        if self._announce:
            self._announce.fused_steps(row, count)
        if self._limits is None:
            return count
        u = self.buffer.rows[row + 1 : row + count + 1, self.buffer.u]
        beyond = ((u < self._limits[0]) | (u > self._limits[1])).any(axis=1)
        return int(beyond.argmax()) if beyond.any() else count

    def plant_state(self) -> Array:
        return self._reads[0, self._x][: self._n].copy()

    def end_chunk(self, tick: int, count: int) -> Array:
        if self.plan.vehicle.envelope is not None:
            check_envelope(self.plan.vehicle, tick, self._states(count) - self._nominal_states[:count])
        rows = self._recorded(tick, count)
        if not (finite := np.isfinite(rows)).all():
            raise TickError("its numbers are no longer finite", tick + int(finite.all(axis=1).argmin()))
        return rows

    def restore(self, tick: int, saved: StepperState) -> None:
        super().restore(tick, saved)
        restore_stream(self._rng, saved.noise)

    def _states(self, count: int) -> Array:
        return self._reads[:count, self._x][:, : self._n]

    def _y(self, read: Array) -> Array:
        return self._plant.measure(read[self._x], read[self._drive])

    def _step(self, tick: int, read: Array) -> Array:
        u, written = self._control(tick, read)
        x = self._plant.advance(read[self._x], u, read[self._drive])
        return np.concatenate([*written, x + read[self._push] if self.plan.pushes else x])
