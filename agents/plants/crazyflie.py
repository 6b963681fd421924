"""A nonlinear Crazyflie 2 with motor limits, and its linear model at hover.

State: position, roll, pitch and yaw (Z-Y-X), velocity, and body rates, in SI units with z up.
Input: each motor's thrust above its hover thrust, in newtons.

The constants are those of gym-pybullet-drones (utiasDSL, MIT licence), assets/cf2x.urdf.
"""

import math
from collections import deque

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .interface import PlantSpec

GRAVITY = 9.81  # m/s²
MASS = 0.027  # kg
INERTIA = np.array([1.4e-5, 1.4e-5, 2.17e-5])  # kg m²
ARM = 0.0397  # m
THRUST_PER_RPM2 = 3.16e-10  # N
TORQUE_PER_RPM2 = 7.94e-12  # N m
THRUST_TO_WEIGHT = 2.25
DRAG = np.array([9.1785e-7, 9.1785e-7, 1.0311e-6])  # N per m/s, per rad/s of summed rotor speed

HOVER_THRUST = MASS * GRAVITY / 4
MAX_THRUST = THRUST_TO_WEIGHT * HOVER_THRUST

STATE_NAMES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "p", "q", "r")
INPUT_NAMES = ("front_right", "back_right", "back_left", "front_left")

# Body torque from each motor's thrust. The arms form an X, with x forward and y to the left.
_TORQUE = np.array(
    [
        ARM / math.sqrt(2) * np.array([-1, -1, 1, 1]),
        ARM / math.sqrt(2) * np.array([-1, 1, 1, -1]),
        TORQUE_PER_RPM2 / THRUST_PER_RPM2 * np.array([-1, 1, -1, 1]),
    ]
)
_LONGEST_STEP = 0.01  # s


def hover_model() -> tuple[Array, Array]:
    """Continuous-time A and B at hover."""
    A, B = np.zeros((12, 12)), np.zeros((12, 4))
    A[:6, 6:] = np.eye(6)
    A[6, 4], A[7, 3] = GRAVITY, -GRAVITY
    A[6:9, 6:9] = np.diag(-_drag(np.full(4, HOVER_THRUST)))
    B[8] = 1 / MASS
    B[9:] = _TORQUE / INERTIA[:, None]
    return A, B


class Crazyflie:
    """For `--plant NAME=swarmlqg.agents.crazyflie:Crazyflie`. Sensors, noise, `lag` and `latency` are
    the scenario's.
    """

    def __init__(self, spec: PlantSpec) -> None:
        if spec.B.shape != (12, 4):
            raise InputError(
                f"a Crazyflie has 12 states and 4 inputs, but agent {spec.name} has {spec.B.shape[0]} and "
                f"{spec.B.shape[1]}. Give it `model: crazyflie`."
            )
        self._spec = spec
        self._x: Array = np.array(spec.x0, dtype=float)
        self._noise = self._draw()
        self._on_the_way: deque[Array] = deque(
            [np.zeros(4)] * math.ceil(spec.latency / spec.dt * (1 - 1e-12))
        )
        self._motors: Array = np.zeros(4)

    def measure(self) -> Array:
        return self._spec.C @ self._x + self._noise[12:]

    def state(self) -> Array:
        return self._x.copy()

    def apply(self, u: Array) -> Array:
        """Fly one tick, and return the input that the motors could deliver."""
        applied = np.clip(u, -HOVER_THRUST, MAX_THRUST - HOVER_THRUST)
        self._x = _fly(self._x, HOVER_THRUST + self._thrust(applied), self._spec.dt) + self._noise[:12]
        self._noise = self._draw()
        return applied

    def disturb(self, dx: Array) -> None:
        self._x = self._x + dx

    def _thrust(self, command: Array) -> Array:
        """Its mean over this tick."""
        self._on_the_way.append(command)
        command, lag, dt = self._on_the_way.popleft(), self._spec.lag, self._spec.dt
        if not lag:
            return command
        behind = self._motors - command
        self._motors = command + behind * math.exp(-dt / lag)
        return command - behind * math.expm1(-dt / lag) * lag / dt

    def _draw(self) -> Array:
        return self._spec.noise @ self._spec.rng.standard_normal(self._spec.noise.shape[1])


def _drag(thrust: Array) -> Array:
    """Deceleration per unit of velocity along each body axis."""
    rotor_speed = np.sqrt(thrust / THRUST_PER_RPM2).sum() * math.tau / 60
    return DRAG * rotor_speed / MASS


def _fly(x: Array, thrust: Array, seconds: float) -> Array:
    """Runge-Kutta steps on the rotation matrix, which has no singularity at 90 degrees of pitch."""
    lift, torque, drag = np.array([0, 0, thrust.sum() / MASS]), _TORQUE @ thrust, _drag(thrust)

    def slope(s: Array) -> Array:
        velocity, rates, R = s[3:6], s[6:9], s[9:].reshape(3, 3)
        p, q, r = rates.tolist()
        turn = np.array([[0, -r, q], [r, 0, -p], [-q, p, 0]])
        acceleration = R @ (lift - drag * (velocity @ R)) - (0, 0, GRAVITY)
        spin = (torque - turn @ (INERTIA * rates)) / INERTIA
        return np.concatenate([velocity, acceleration, spin, (R @ turn).ravel()])

    s = np.concatenate([x[:3], x[6:], _rotation(*x[3:6].tolist()).ravel()])
    steps = math.ceil(seconds / _LONGEST_STEP)
    h = seconds / steps
    for _ in range(steps):
        k1 = slope(s)
        k2 = slope(s + h / 2 * k1)
        k3 = slope(s + h / 2 * k2)
        k4 = slope(s + h * k3)
        s = s + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return np.concatenate([s[:3], _angles(s[9:].reshape(3, 3)), s[3:9]])


def _rotation(roll: float, pitch: float, yaw: float) -> Array:
    """From body to world axes."""
    (sr, cr), (sp, cp), (sy, cy) = ((math.sin(angle), math.cos(angle)) for angle in (roll, pitch, yaw))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def _angles(R: Array) -> list[float]:
    pitch = math.atan2(-R[2, 0], math.hypot(R[0, 0], R[1, 0]))
    return [math.atan2(R[2, 1], R[2, 2]), pitch, math.atan2(R[1, 0], R[0, 0])]
