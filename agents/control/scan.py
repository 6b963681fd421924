"""Many steps of a stable linear recursion at once."""

from functools import cached_property

import numpy as np

from ..arrays import Array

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
        """The rows z(1), .., z(N). `drive` may be overwritten."""
        steps, size = drive.shape
        if steps <= CHUNK:
            for row in drive:
                row += start.dot(self._step)
                start = row
            return drive
        chunks = -(-steps // CHUNK)
        z = np.zeros((chunks * CHUNK, size))
        z[:steps] = drive
        # Where each chunk would end from rest drives the same kind of recursion, CHUNK times shorter.
        ends = self._by_chunks(start, z.reshape(chunks, -1)[:-1].dot(self._to_end))
        rows = np.concatenate([start[None], ends])
        # Then all chunks step together. Sums over strided rows are slow, hence the copy.
        together = z.reshape(chunks, CHUNK, size).transpose(1, 0, 2).copy()
        for step in together:
            step += rows.dot(self._step)
            rows = step
        return together.transpose(1, 0, 2).reshape(-1, size)[:steps]
