"""From ROS's odometry to a measurement, and from an input to a twist. The frames are those of REP 103."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from .attitude import angles_of, rotation_of

# x to vz are in the odometry's fixed frame. The others are along and about the vehicle's own axes.
MEASURED = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "forward", "left", "up", "p", "q", "r")
COMMANDED = MEASURED[6:]
YAW = MEASURED.index("yaw")


def read_odometry(message: Any) -> Array:
    """All of MEASURED, with NaN for what the message does not tell."""
    pose, twist = message.pose.pose, message.twist.twist
    rotation = rotation_of(np.array([pose.orientation.w, *_xyz(pose.orientation)]))
    own = _xyz(twist.linear)  # a twist is in the child frame, which is the vehicle's
    return np.concatenate(
        [_xyz(pose.position), angles_of(rotation), rotation @ own, own, _xyz(twist.angular)]
    )


def write_twist(twist: Any, fields: Sequence[str], u: Array, yaw: float) -> None:
    """vx and vy are turned by the heading alone, as a vehicle that tilts takes `forward` to be level."""
    given = dict.fromkeys(COMMANDED, 0.0) | dict(zip(fields, u.tolist(), strict=True))
    cos, sin = math.cos(yaw), math.sin(yaw)
    twist.linear.x = given["forward"] + cos * given["vx"] + sin * given["vy"]
    twist.linear.y = given["left"] - sin * given["vx"] + cos * given["vy"]
    twist.linear.z = given["up"] + given["vz"]
    twist.angular.x, twist.angular.y, twist.angular.z = given["p"], given["q"], given["r"]


def _xyz(vector: Any) -> list[float]:
    return [value if math.isfinite(value) else math.nan for value in (vector.x, vector.y, vector.z)]
