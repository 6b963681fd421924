"""What a simulator of rigid bodies lacks to be a scenario's quadrotor: sensors, a trim, and a slow link."""

import math
from collections import deque

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .bridge import number
from .crazyflie import GRAVITY
from .interface import PlantSpec

_ROLL, _YAW, _CLIMB = 3, 5, 8


class Avionics:
    """For a model with the states and inputs of the built-in `crazyflie`.

    hover: Each motor's thrust at u = 0, in newtons. It carries the model's mass, not the true one, which the
        controller has no way to know.
    angles: The channels of y that wrap.
    """

    def __init__(self, spec: PlantSpec, latency: float | None) -> None:
        if spec.B.shape != (12, 4) or not (spec.B[_CLIMB] > 0).all() or not 0 < spec.A[_CLIMB, _CLIMB] <= 1:
            raise InputError(
                f"agent {spec.name} is not a quadrotor with the 12 states and 4 motor thrusts of the "
                "built-in one. Give it `model: crazyflie`"
            )
        self._spec = spec
        self.hover = _model_mass(spec) * GRAVITY / 4
        self.angles = tuple(
            channel for channel, row in enumerate(spec.C) if np.flatnonzero(row).tolist() in ([_ROLL], [_YAW])
        )
        seconds = spec.latency if latency is None else number("latency", latency, "seconds", zero=True)
        self._on_the_way: deque[Array] = deque(np.zeros((math.ceil(seconds / spec.dt - 1e-9), 4)))

    def sense(self, x: Array) -> Array:
        """With the scenario's sensor noise. Its process noise is left out: the simulator has its own air."""
        spec = self._spec
        return spec.C @ x + spec.noise[12:] @ spec.rng.standard_normal(spec.noise.shape[1])

    def thrusts(self, u: Array) -> Array:
        """Send u, and return the thrusts that are asked of the motors in this tick."""
        self._on_the_way.append(u)
        return self.hover + self._on_the_way.popleft()


def _model_mass(spec: PlantSpec) -> float:
    """From m dv/dt = thrust - drag v, of which A and B hold one tick."""
    decay = spec.A[_CLIMB, _CLIMB]
    share = 1 if decay > 1 - 1e-9 else (decay - 1) / math.log(decay)
    return float(spec.dt * share / spec.B[_CLIMB].mean())
