"""Array types and block layouts, shared by every layer."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The note is the type of the numbers when stored or sent. How NumPy spells NDArray changes between releases.
Array: TypeAlias = Annotated[NDArray[np.floating[Any]], "<f8"]
Index: TypeAlias = Annotated[NDArray[np.integer[Any]], "<i8"]
Mask: TypeAlias = NDArray[np.bool_]


class BlockDiagonal:
    """A block-diagonal matrix that keeps only its blocks, since an agent may have 1,000 descendants."""

    def __init__(self, blocks: Sequence[Array]) -> None:
        shape = sum(block.shape[0] for block in blocks), max(block.shape[1] for block in blocks)
        self._values = np.zeros(shape)
        self._columns = np.zeros(shape, np.intp)
        top = left = 0
        for block in blocks:
            rows, columns = block.shape
            self._values[top : top + rows, :columns] = block
            self._columns[top : top + rows, :columns] = np.arange(left, left + columns)
            top, left = top + rows, left + columns

    def __matmul__(self, v: Array) -> Array:
        return np.einsum("ij,ij...->i...", self._values, v[self._columns])


def spans(sizes: Sequence[int]) -> list[slice]:
    """Where blocks of these sizes lie when they stand end to end."""
    return [slice(start, stop) for start, stop in pairwise([0, *accumulate(sizes)])]
