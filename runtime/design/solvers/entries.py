"""Small pieces of a large sparse matrix, at a cost that does not grow with the matrix."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ....agents.arrays import Array, Index, spans

_FEW_TIES = 1000


class Entries(NamedTuple):
    """The nonzeros of a square matrix. SciPy's own indexing costs more than a small Riccati solve."""

    rows: Index
    columns: Index
    values: Array

    @staticmethod
    def cut(matrix: csr_array, chosen: Index) -> "Entries":
        """The principal submatrix on `chosen`, which is in ascending order."""
        starts = matrix.indptr[chosen]
        counts = matrix.indptr[chosen + 1] - starts
        rows = np.arange(len(chosen)).repeat(counts)
        flat = (starts - counts.cumsum() + counts)[rows] + np.arange(len(rows))
        columns = chosen.searchsorted(wanted := matrix.indices[flat])
        inside = chosen.take(columns, mode="clip") == wanted
        return Entries(rows[inside], columns[inside], matrix.data[flat[inside]].astype(float))

    def dense(self, size: int) -> Array:
        matrix = np.zeros((size, size))
        matrix[self.rows, self.columns] = self.values
        return matrix


def groups(ties: Entries, size: int) -> list[Index]:
    """The sets of variables that are tied together, each in ascending order."""
    # Small patterns come again and again.
    find = _remembered_groups if len(ties.rows) <= _FEW_TIES else _groups
    return find(ties.rows.astype(int).tobytes(), ties.columns.astype(int).tobytes(), size)


def _groups(rows: bytes, columns: bytes, size: int) -> list[Index]:
    starts = np.searchsorted(np.frombuffer(rows, int), np.arange(size + 1))
    pattern = csr_array((np.ones(starts[-1]), np.frombuffer(columns, int).copy(), starts), shape=(size, size))
    labels = connected_components(pattern, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    return [order[at] for at in spans(np.bincount(labels).tolist())]


_remembered_groups = lru_cache(maxsize=256)(_groups)
