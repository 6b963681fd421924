"""Roll, pitch and yaw (Z-Y-X), and quaternions as (w, x, y, z). Both turn body axes into world axes."""

import math

import numpy as np

from ..arrays import Array


def quaternion_of(angles: Array) -> Array:
    (sr, sp, sy), (cr, cp, cy) = np.sin(angles / 2), np.cos(angles / 2)
    return np.array(
        [
            cr * cp * cy + sr * sp * sy,
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
        ]
    )


def rotation_of(quaternion: Array) -> Array:
    """The quaternion need not have length 1. The matrix is all NaN if it has no direction."""
    length = math.hypot(*quaternion)
    if not 0 < length < math.inf:
        return np.full((3, 3), np.nan)
    w, x, y, z = (quaternion / length).tolist()
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * (w * cross + cross @ cross)


def angles_of(rotation: Array) -> Array:
    R = rotation
    pitch = math.atan2(-R[2, 0], math.hypot(R[0, 0], R[1, 0]))
    return np.array([math.atan2(R[2, 1], R[2, 2]), pitch, math.atan2(R[1, 0], R[0, 0])])
