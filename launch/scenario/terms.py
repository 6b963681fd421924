"""A cost written as a sum of squares."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...agents.arrays import Array
from .faults import require_room
from .matrices import Matrix, dense


class Rows(NamedTuple):
    """weight * |Z [x; u]|², where Z has `height` rows, and `values` in these rows and columns."""

    weight: float
    height: int
    rows: Any
    columns: Any
    values: Array

    @staticmethod
    def of(weight: float, columns: Any, minus: Any = ()) -> "Rows":
        """A row for each of these entries of [x; u], less the matching one of `minus` if that is given."""
        rows = np.concatenate([np.arange(len(part), dtype=np.int32) for part in (columns, minus)])
        both = np.concatenate([np.asarray(part, dtype=np.int32) for part in (columns, minus)])
        return Rows(weight, len(columns), rows, both, np.repeat([1.0, -1.0], [len(columns), len(minus)]))

    @staticmethod
    def of_blocks(weight: float, blocks: Mapping[int, Matrix]) -> "Rows":
        """Matrices of one height, each by the column of [x; u] at which it starts."""
        entries: list[Any] = []
        for start, matrix in blocks.items():
            i, j = np.nonzero(block := dense(matrix))
            entries.append((i, start + j, block[i, j]))
        height = next(iter(blocks.values())).shape[0]
        return Rows(weight, height, *(np.concatenate(parts) for parts in zip(*entries, strict=True)))


def sum_squares(parts: Sequence[Rows], n: int, m: int) -> tuple[csr_array, csr_array, csr_array]:
    """Q, R and N for n states and m inputs, as blocks of Z' diag(weights) Z, where Z stacks all the rows."""
    heights = [part.height for part in parts]
    starts = np.cumsum([0, *heights]).tolist()
    i = np.concatenate(
        [start + part.rows for start, part in zip(starts, parts, strict=False)], dtype=np.int32
    )
    j = np.concatenate([part.columns for part in parts], dtype=np.int32)
    require_room(int(np.bincount(i, minlength=1).max()) ** 2)
    Z = csr_array((np.concatenate([part.values for part in parts]), (i, j)), shape=(starts[-1], n + m))
    weights = np.repeat(np.repeat([part.weight for part in parts], heights), np.diff(Z.indptr))
    with np.errstate(over="ignore"):  # the checks that follow name the entry
        weighted = csr_array((Z.data * weights, Z.indices, Z.indptr), shape=Z.shape)
    joint: Any = csr_array(Z.T @ weighted)
    return joint[:n, :n], joint[n:, n:], joint[:n, n:]
