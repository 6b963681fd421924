"""Equations that are one linear map at every tick, as one matrix product. It changes speed alone."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from .scan import Scan

# Past this many columns the equations, which keep their structure, beat one dense matrix.
FUSE_LIMIT = 500

Equations: TypeAlias = Callable[[int, Array], Array]  # of a tick and what is read, as a vector or as columns


class RowMap:
    """Applies equations to a row of `reads`, into the same row of `writes`."""

    def __init__(self, equations: Equations, reads: Array, writes: Array, *, constant: bool) -> None:
        self._equations, self._reads, self._writes = equations, reads, writes
        self._read_rows, self._write_rows = list(reads), list(writes)
        self.matrix: Array | None = None
        self.step: Callable[[int, int], object] = self.by_equations  # of a tick and its row
        if constant and reads.shape[1] <= FUSE_LIMIT:
            self.matrix = np.ascontiguousarray(equations(0, np.eye(reads.shape[1])))
            dot, read_rows, write_rows = self.matrix.dot, self._read_rows, self._write_rows
            self.step = lambda _, row: dot(read_rows[row], write_rows[row])

    def by_equations(self, tick: int, row: int) -> None:
        self._write_rows[row][:] = self._equations(tick, self._read_rows[row])

    def fused_steps(self, row: int, count: int) -> None:
        assert self.matrix is not None
        dot, reads, writes = self.matrix.dot, self._read_rows, self._write_rows
        for step in range(row, row + count):
            dot(reads[step], writes[step])


class RowScan:
    """Many steps at once of a fused map whose last `states` outputs are the next row's first inputs."""

    def __init__(self, matrix: Array, reads: Array, writes: Array, states: int) -> None:
        self._matrix, self._reads, self._writes, self._states = matrix, reads, writes, states

    @cached_property
    def _parts(self) -> tuple[Scan, Array, Array]:
        """The loop in the states, what drives it, and what is read off it."""
        outputs, loop = np.vsplit(self._matrix, [-self._states])
        T, drives = np.hsplit(loop, [self._states])
        return Scan(T), drives.T.copy(), outputs.T.copy()

    def steps(self, row: int, count: int) -> None:
        (scan, drives, outputs), states = self._parts, self._states
        now, then = self._reads[row : row + count], self._writes[row : row + count]
        then[:, -states:] = scan(now[0, :states], now[:, states:] @ drives)
        np.matmul(now, outputs, out=then[:, :-states])
