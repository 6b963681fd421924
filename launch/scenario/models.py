"""The built-in models, each with the tick length, run length and weights that suit it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...agents.plants import crazyflie


class Weights(NamedTuple):
    """Of the formation cost."""

    weight: float = 10.0
    anchor: float = 1.0
    damping: float = 0.1
    effort: float = 0.1


@dataclass(frozen=True)
class BuiltInModel:
    summary: str
    keys: Callable[[], dict[str, Any]]
    dt: float
    duration: float
    spacing: float  # between neighbouring slots, in metres
    weights: Weights


def _uav() -> dict[str, Any]:
    return {
        "A": [[0, 0, 1, 0], [0, 0, 0, 1], [-0.1, 0, -0.5, 0], [0, -0.1, 0, -0.5]],
        "B1": [[0, 0, 0, 0], [0, 0, 0, 0], [0.3, 0, 0, 0], [0, 0.3, 0, 0]],
        "B2": [[0, 0], [0, 0], [1, 0], [0, 1]],
        "C2": np.eye(2, 4),
        "D21": [[0, 0, 0.02, 0], [0, 0, 0, 0.02]],
        "position": (0, 1),
        "state_names": ("east", "north", "v_east", "v_north"),
        "input_names": ("a_east", "a_north"),
        "state_units": ("m", "m", "m/s", "m/s"),
        "input_units": ("m/s²",) * 2,
    }


def _crazyflie() -> dict[str, Any]:
    """Motion capture gives the position and attitude, and gyros give the body rates."""
    A, B = crazyflie.hover_model()
    return {
        "A": A,
        "B": B,
        "C": np.delete(np.eye(12), [6, 7, 8], axis=0),
        "W": np.diag([0] * 6 + [1e-2] * 3 + [1e-1] * 3),
        "V": np.diag([1e-7] * 3 + [1e-6] * 3 + [1e-5] * 3),
        "position": (0, 1, 2),
        "state_names": crazyflie.STATE_NAMES,
        "input_names": crazyflie.INPUT_NAMES,
        "state_units": ("m",) * 3 + ("rad",) * 3 + ("m/s",) * 3 + ("rad/s",) * 3,
        "input_units": ("N",) * 4,
    }


def _car() -> dict[str, Any]:
    """The lead car of Zheng, Li, Li, Borrelli and Hedrick, IEEE TCST 25(3), 2017, linearised at 20 m/s."""
    mass, lag, drag, wheel_radius, efficiency, speed = 1035.7, 0.5107, 0.9871, 0.3036, 0.96, 20
    return {
        "A": [[0, 1, 0], [0, -2 * drag * speed / mass, 1], [0, 0, -1 / lag]],
        "B": [[0], [0], [efficiency / (wheel_radius * mass * lag)]],
        "C": np.eye(2, 3),
        "W": np.diag([0, 4e-2, 0]),
        "V": np.diag([1e-3, 1e-3]),
        "position": (0,),
        "state_names": ("position", "speed", "drive"),
        "input_names": ("torque",),
        "state_units": ("m", "m/s", "m/s²"),
        "input_units": ("N m",),
    }


def _satellite() -> dict[str, Any]:
    """Clohessy-Wiltshire motion, with the constants of AFRL's safe-autonomy-dynamics (AFRL-2023-6155)."""
    mass, n = 12, 0.001027
    A = np.eye(6, k=3)
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3 * n**2, 2 * n, -2 * n, -(n**2)
    return {
        "A": A,
        "B": np.eye(6, 3, k=-3) / mass,
        "C": np.eye(3, 6),
        "W": np.diag([0] * 3 + [1e-9] * 3),
        "V": np.diag([1e-2] * 3),
        "position": (0, 1, 2),
        "state_names": ("radial", "along", "cross", "v_radial", "v_along", "v_cross"),
        "input_names": ("f_radial", "f_along", "f_cross"),
        "state_units": ("m",) * 3 + ("m/s",) * 3,
        "input_units": ("N",) * 3,
    }


BUILT_IN = {
    "uav": BuiltInModel("planar UAV in gusts", _uav, 0.01, 60.0, 5.0, Weights()),
    "crazyflie": BuiltInModel(
        "27 g quadrotor at hover", _crazyflie, 0.01, 60.0, 1.0, Weights(1, 1, 0.2, 200)
    ),
    "car": BuiltInModel(
        "car at 20 m/s, driven by wheel torque", _car, 0.1, 600.0, 20.0, Weights(10, 1, 1, 1e-5)
    ),
    "satellite": BuiltInModel(
        "12 kg satellite in low orbit", _satellite, 5.0, 60000.0, 100.0, Weights(10, 1, 0, 1e6)
    ),
}
