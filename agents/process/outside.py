"""The stepper of an agent whose plant is the user's."""

import numpy as np

from ..arrays import Array, Mask
from ..control.envelope import check_envelope
from ..errors import TickError
from ..plan import Plan, SharedSettings
from ..plants.coordinates import Coordinates
from ..plants.guard import GuardedPlant
from ..plants.interface import PlantFactory, plant_spec
from ..plants.simulator_link import SimulatorLink
from ..plants.watchdog import Watchdog
from .stepper import Stepper


class OutsideStepper(Stepper):
    """The plant is the user's. The drive is its measurement, with 0 for what is missing."""

    def __init__(
        self,
        plan: Plan,
        rules: SharedSettings,
        source: PlantFactory | SimulatorLink,
        watchdog: Watchdog | None = None,
    ) -> None:
        model = plan.own_model
        super().__init__(plan, rules, plant_states=0, drive=len(model.C), clips=True)
        self._rules, self._n = rules, len(model.A)
        self._true_states = np.empty((self.chunk, self._n))
        self._x_rows, self._u_rows = list(self._true_states), list(self.buffer.rows[1:, self.buffer.u])
        self._y_rows = list(self._reads[:, self._drive])
        self._pushed_rows: set[int] = set()
        self._gaps: dict[int, Mask] = {}  # by row, what the plant did not measure
        self._blind = 0  # ticks in a row
        self._last_state = model.x0
        self.measure, self.apply = self._measure, self._apply
        spec = plant_spec(plan, rules)
        if isinstance(source, SimulatorLink):
            source.connect(spec, rules, lambda: self.pulse())
            self._plant = source
        else:
            watchdog = watchdog or Watchdog()
            watchdog.open(lambda: source(spec), rules)
            self._plant = GuardedPlant(watchdog)
        self._coordinates = self._plant.declared and Coordinates(spec, *self._plant.declared)

    def begin_chunk(self, tick: int, count: int, nominal: Array | None = None) -> None:
        super().begin_chunk(tick, count, nominal)
        self._pushed_rows = set(np.flatnonzero(self._reads[:, self._push].any(axis=1)).tolist())
        self._gaps.clear()

    def _measure(self, tick: int, row: int, count: int) -> None:
        y, x, missing = self._y_rows[row], self._x_rows[row], None
        whole = self._plant.measure(y)
        self._plant.state(x)
        if coordinates := self._coordinates:
            coordinates.from_slot(y, x)
            if coordinates.wraps:
                coordinates.unwrap(y, x, -self._news(tick, self._reads[row], np.zeros_like(y)).innovation)
        if not whole:
            self._gaps[row] = missing = np.isnan(y)
            y[missing] = 0
        unplaced = self._joining and self._joining.waits
        self._sense(tick, row, missing)
        if unplaced and (offset := self.joined_from) is not None:
            self._check_coordinates(tick, offset)
        if whole:
            self._blind = 0
        else:
            self._check_sight(tick, row)

    def _check_coordinates(self, tick: int, offset: Array) -> None:
        """A vehicle in its slot would leave it, if it measures in the world and does not say so."""
        vehicle, declared = self.plan.vehicle, self._plant.declared
        if not vehicle.slot or (declared and declared[0]):
            return
        near = 0.1 * np.linalg.norm(vehicle.slot)
        expected = self.plan.own_model.x0[list(vehicle.position)]
        if np.linalg.norm(offset - vehicle.slot) < near < np.linalg.norm(offset - expected):
            raise TickError(
                f"{self._plant.title} measures the coordinates of the slot, so joining would take it to the "
                "world's origin. Set `measures_in_world = True` in it, and measure in those",
                tick,
            )

    def _check_sight(self, tick: int, row: int) -> None:
        """Going by the run's own clock, so that lock-step gives the same verdict on any machine."""
        unplaced, rules = bool(self._joining and self._joining.waits), self._rules
        self._blind = self._blind + 1 if unplaced or self._gaps[row].all() else 0
        if self._blind > 1 and self._blind * rules.dt >= rules.timeout:
            raise TickError(
                f"{self._plant.title} gave no "
                f"{'whole position to join from' if unplaced else 'measurement'} for "
                f"{self._blind * rules.dt:g} s. --timeout allows a longer gap",
                tick,
            )

    def run(self, tick: int, row: int, count: int) -> None:
        self.step(tick, row)
        self._limit(tick, row)
        if self.plan.vehicle.envelope is not None:
            self._check_envelope(tick, row)

    def _check_envelope(self, tick: int, row: int) -> None:
        away = self._x_rows[row] - self._nominal_states[row]
        if estimated := bool(np.isnan(away).any()):
            away = self.buffer.rows[row + 1, self.buffer.state][: self._n]
        if self._joining and self._joining.waits:  # it has no place to be near as yet
            away = np.where(np.isin(np.arange(self._n), self.plan.vehicle.position), 0, away)
        check_envelope(self.plan.vehicle, tick, away[None], estimated=estimated)

    def plant_state(self) -> Array:
        self._plant.state(x := np.empty(self._n))
        if coordinates := self._coordinates:
            y = np.zeros(len(self.plan.model.C))
            coordinates.from_slot(y, x)
            coordinates.unwrap(y, x, self.plan.own_model.C @ self._last_state)
        return x

    def _apply(self, tick: int, row: int, count: int) -> None:
        push = self._reads[row, self._push][: self._n] if row in self._pushed_rows else None
        if (applied := self._plant.apply(self._u_rows[row], push)) is not None:
            self._applied(tick, row, applied)

    def end_chunk(self, tick: int, count: int) -> Array:
        self._last_state = self._x_rows[count - 1]
        return self._recorded(tick, count)

    def _states(self, count: int) -> Array:
        return self._true_states[:count]

    def rows(self, count: int) -> Array:
        rows = super().rows(count)
        for row, missing in (gap for gap in self._gaps.items() if gap[0] < count):
            rows[row, -len(missing) :][missing] = np.nan
        return rows

    def _y(self, read: Array) -> Array:
        return read[self._drive]

    def _step(self, tick: int, read: Array) -> Array:
        return np.concatenate(self._control(tick, read)[1])
