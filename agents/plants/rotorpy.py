"""RotorPy's Crazyflie, with its own constants, aerodynamics and motors."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .attitude import angles_of, quaternion_of, rotation_of
from .bridge import library, number, numbers
from .interface import PlantSpec
from .quadrotor import Avionics

# RotorPy numbers its rotors clockwise from the front left, and we do from the front right.
_THEIR_ORDER = [3, 0, 1, 2]


class RotorPy:
    """For `--plant NAME=swarmlqg.vehicles:RotorPy`, on an agent with the states and inputs of `crazyflie`.

    mass: In kg. By default RotorPy's own, 0.030. The controller knows only the model's.
    wind: The air's velocity along x, y and z, in m/s.
    latency: Seconds until an input reaches the motors, rounded up to ticks. By default the scenario's.

    Raises InputError for another model, a bad option, or if RotorPy is not installed.
    """

    def __init__(
        self,
        spec: PlantSpec,
        *,
        mass: float | None = None,
        wind: Sequence[float] = (0, 0, 0),
        latency: float | None = None,
    ) -> None:
        self._avionics, self._dt = Avionics(spec, latency), spec.dt
        self.wrapping_channels = self._avionics.angles
        self._state = {"wind": numbers("wind", wind, 3)}
        changed = {} if mass is None else {"mass": number("mass", mass, "kg")}
        constants = library("rotorpy.vehicles.crazyflie_params", "rotorpy").quad_params | changed
        self._vehicle = library("rotorpy.vehicles.multirotor", "rotorpy").Multirotor(
            constants,
            control_abstraction="cmd_motor_thrusts",
            integrator_kwargs={"first_step": spec.dt},  # its solver still shortens a step that is too long
        )
        per_speed, hover = constants["k_eta"], self._avionics.hover
        self._limits = [per_speed * constants[f"rotor_speed_{end}"] ** 2 - hover for end in ("min", "max")]
        self._state["rotor_speeds"] = np.full(4, np.sqrt(hover / per_speed))
        self._place(spec.x0)

    def measure(self) -> Array:
        return self._avionics.sense(self.state())

    def state(self) -> Array:
        state = self._state
        angles = angles_of(rotation_of(np.roll(state["q"], 1)))  # its quaternions end with w
        return np.concatenate([state["x"], angles, state["v"], state["w"]])

    def apply(self, u: Array) -> Array:
        """Fly one tick, and return the input within the motors' range."""
        applied = u.clip(*self._limits)
        command = {"cmd_motor_thrusts": self._avionics.thrusts(applied)[_THEIR_ORDER]}
        self._state = self._vehicle.step(self._state, command, self._dt)
        return applied

    def disturb(self, dx: Array) -> None:
        self._place(self.state() + dx)

    def _place(self, x: Array) -> None:
        position, angles, velocity, rates = np.array(x, float).reshape(4, 3)
        self._state |= {"x": position, "q": np.roll(quaternion_of(angles), -1), "v": velocity, "w": rates}
