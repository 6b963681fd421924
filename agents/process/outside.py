"""The stepper of an agent whose plant is the user's."""

import numpy as np

from ..arrays import Array
from ..plan import Plan, SharedSettings
from ..plants.guard import GuardedPlant
from ..plants.interface import PlantFactory, PlantSpec
from .stepper import Stepper


class OutsideStepper(Stepper):
    """The plant is the user's. The drive is its measurement, and the applied input less the one asked."""

    def __init__(self, plan: Plan, rules: SharedSettings, factory: PlantFactory) -> None:
        model = plan.model
        super().__init__(plan, rules, plant_states=0, drive=[len(model.C), model.B.shape[1]])
        self._true_states = np.empty((self.chunk, len(model.A)))
        self._x_rows, self._u_rows = list(self._true_states), list(self.buffer.rows[1:, self.buffer.u])
        self._y_rows, self._excess = list(self._reads[:, self._drive[0]]), self._reads[:, self._drive[1]]
        self._pushed_rows: set[int] = set()
        self.measure, self.apply = self._measure, self._apply
        spec = PlantSpec(
            plan.name, rules.dt, model.x0.copy(), model.A, model.B, model.C, model.noise, self._rng
        )
        # Overdue before the coordinator's deadline, so that the message can give the cause.
        self._plant = GuardedPlant(factory, spec, 0.7 * rules.timeout)

    def begin_chunk(self, tick: int, count: int, nominal: Array | None = None) -> None:
        super().begin_chunk(tick, count, nominal)
        self._excess[:] = 0
        self._pushed_rows = set(np.flatnonzero(self._reads[:, self._push].any(axis=1)).tolist())

    def _measure(self, tick: int, row: int, count: int) -> None:
        self._plant.measure(self._y_rows[row])
        self._plant.state(self._x_rows[row])
        self._sense(tick, row)

    def run(self, tick: int, row: int, count: int) -> None:
        self.step(tick, row)

    def plant_state(self) -> Array:
        self._plant.state(x := np.empty(self.law.n))
        return x

    def _apply(self, tick: int, row: int, count: int) -> None:
        u = self._u_rows[row]
        if (applied := self._plant.apply(u)) is not None:
            self.clipped += 1
            self._excess[row] = applied - u
            self.step(tick, row)
            u[:] = applied
        if row in self._pushed_rows:
            self._plant.disturb(self._reads[row, self._push])

    def end_chunk(self, tick: int, count: int) -> Array:
        return self._recorded(tick, self._true_states[:count], self._excess[:count])

    def close(self) -> None:
        self._plant.close()

    def _y(self, read: Array) -> Array:
        return read[self._drive[0]]

    def _step(self, tick: int, read: Array) -> Array:
        return np.concatenate(self._control(tick, read, read[self._drive[1]])[1])
