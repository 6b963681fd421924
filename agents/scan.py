"""Many steps of a stable linear recursion at once."""

from math import isqrt

import numpy as np

from .arrays import Array


def scan(T: Array, start: Array, drive: Array) -> Array:
    """The rows z(1), .., z(N) of z(t+1) = T z(t) + drive[t], in about 3 √N products.

    T is an agent's closed loop, so its powers decay and round-off does not grow, even on an unstable plant.
    """
    steps, size = drive.shape
    length = isqrt(steps)
    chunks = -(-steps // length)
    z = np.zeros((chunks * length, size))
    z[:steps] = drive
    z = z.reshape(chunks, length, size).transpose(1, 0, 2).copy()

    # Where each chunk would end from rest gives, by a short recursion, where each really starts.
    ends = np.zeros((chunks, size))
    for row in z:
        ends = ends @ T.T + row
    leap = np.linalg.matrix_power(T, length)
    starts = np.empty((chunks, size))
    for chunk in range(chunks):
        starts[chunk] = start
        start = leap @ start + ends[chunk]

    for row in z:
        row += starts @ T.T
        starts = row
    return z.transpose(1, 0, 2).reshape(-1, size)[:steps]
