"""Many steps of a stable linear recursion at once."""

from functools import cached_property

import numpy as np

from .arrays import Array

CHUNK = 6


class Scan:
    """z(t+1) = T z(t) + drive[t], in a number of products that grows with the logarithm of the steps.

    T is an agent's closed loop, so its powers decay and round-off does not grow, even on an unstable plant.
    """

    def __init__(self, T: Array) -> None:
        self._step = np.ascontiguousarray(T.T)
        powers: list[Array] = [np.eye(len(T))]
        for _ in range(CHUNK):
            powers.append(powers[-1] @ self._step)
            powers[-1][np.abs(powers[-1]) < 1e-150] = 0  # subnormal numbers are slow
        self._leap = powers.pop().T
        self._to_end = np.vstack(powers[::-1])  # a chunk's drives, side by side, to its last z

    @cached_property
    def _by_chunks(self) -> "Scan":
        return Scan(self._leap)

    def __call__(self, start: Array, drive: Array) -> Array:
        """The rows z(1), .., z(N). They take the place of `drive`, which must be contiguous."""
        chunks = len(drive) // CHUNK
        if chunks > 1:
            # Where each chunk would end from rest drives the same kind of recursion, CHUNK times shorter.
            z = drive[: chunks * CHUNK].reshape(chunks, CHUNK, -1)
            ends = self._by_chunks(start, z.reshape(chunks, -1).dot(self._to_end))
            rows = np.concatenate([start[None], ends[:-1]])
            for step in range(CHUNK - 1):
                rows = rows.dot(self._step)
                rows += z[:, step]
                z[:, step] = rows
            z[:, -1] = ends
            start = ends[-1]
        for row in drive[chunks * CHUNK if chunks > 1 else 0 :]:
            row += start.dot(self._step)
            start = row
        return drive
