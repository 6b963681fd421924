"""The stepper of an agent that simulates its own model."""

import numpy as np

from ..arrays import Array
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
        super().__init__(plan, rules, plant_states=len(plan.model.A), drive=[len(plan.model.noise)])
        self._scan = None
        if rules.batch > 1 and self._tick_map.matrix is not None:
            self._scan = RowScan(self._tick_map.matrix, self._reads, self._writes, self._x.stop)
        self._announced = -1  # the tick whose message `measure` has formed
        if self._announce:
            self.measure = self._measure

    def begin_chunk(self, tick: int, count: int, nominal: Array | None = None) -> None:
        super().begin_chunk(tick, count, nominal)
        self._announced = -1
        self._reads[:count, self._drive[0]] = self._rng.standard_normal((count, len(self.plan.model.noise)))

    def _measure(self, tick: int, row: int, count: int) -> None:
        self._sense(tick, row)
        self._announced = tick

    def run(self, tick: int, row: int, count: int) -> None:
        if self._announced == tick:
            self.step(tick, row)
        elif self._tick_map.matrix is None or self._announce or self.law.filter.covariance is not None:
            for k in range(count):
                self._sense(tick + k, row + k)
                self.step(tick + k, row + k)
                self.pulse()
        elif self._scan and count >= SCAN_LIMIT:
            self._scan.steps(row, count)
        else:
            self._tick_map.fused_steps(row, count)

    def plant_state(self) -> Array:
        return self._reads[0, self._x].copy()

    def end_chunk(self, tick: int, count: int) -> Array:
        rows = self._recorded(tick, self._reads[:count, self._x], None)
        if not (finite := np.isfinite(rows)).all():
            raise TickError("its numbers are no longer finite", tick + int(finite.all(axis=1).argmin()))
        return rows

    def restore(self, tick: int, saved: StepperState) -> None:
        super().restore(tick, saved)
        restore_stream(self._rng, saved.noise)

    def _y(self, read: Array) -> Array:
        return self._plant.measure(read[self._x], read[self._drive[0]])

    def _step(self, tick: int, read: Array) -> Array:
        u, written = self._control(tick, read, None)
        x = self._plant.advance(read[self._x], u, read[self._drive[0]])
        return np.concatenate([*written, x + read[self._push] if self.plan.pushes else x])
