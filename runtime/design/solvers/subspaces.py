"""Sparse subspaces, narrowed by tests that do not depend on units.

A sum counts as zero only if it is tiny beside its own terms. So a small number is never taken for
round-off, and round-off is replaced by an exact zero as soon as it appears.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular
from scipy.sparse import block_diag, coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from ....agents.arrays import Array, Index
from .entries import Entries, groups

ROUND_OFF = 1e-13  # of a sum of given numbers, beside its terms
_CANCELLED = 1e-10  # the same for computed vectors, which lose digits in a large swarm
_STRAY = 1e-11  # an entry of a scaled vector that is this small stands for zero

Matrix: TypeAlias = Array | csr_array
Sum: TypeAlias = tuple[csr_array, csr_array]  # a matrix, and the size of the terms of each entry
Piece: TypeAlias = tuple[Index, Array, Index]  # some coordinates, vectors in them, and the vectors' pivots


@dataclass(frozen=True, eq=False)
class Subspace:
    """The span of the columns of `basis`, whose rows `pivots` form the identity."""

    basis: csr_array
    pivots: Index

    def __len__(self) -> int:
        return len(self.pivots)

    @staticmethod
    def of(size: int, axes: Index, pieces: list[Piece]) -> "Subspace":
        """Spanned by whole coordinate axes, and by pieces that share no coordinate."""
        rows, columns, pivots = [axes], [np.arange(len(axes))], [axes]
        values: list[Array] = [np.ones(len(axes))]
        count = len(axes)
        for at, vectors, own in pieces:
            i, j = np.nonzero(vectors)
            rows.append(at[i])
            columns.append(count + j)
            values.append(vectors[i, j])
            pivots.append(at[own])
            count += len(own)
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return Subspace(csr_array(coo_array(entries, shape=(size, count))), np.concatenate(pivots))

    @staticmethod
    def spanned(vectors: Array) -> "Subspace":
        """By columns that may depend on each other, and whose zeros are exact."""
        unit = _nonzero(np.abs(vectors).max(axis=1, initial=0))
        basis, pivots = echelon(vectors / unit[:, None])
        return Subspace(csr_array(unit[:, None] * basis / unit[pivots]), pivots)

    @property
    def others(self) -> Index:
        """The coordinates that are not pivots."""
        return np.setdiff1d(np.arange(self.basis.shape[0]), self.pivots)

    def quotient(self) -> Array:
        """The map that is zero on this subspace and the identity on `others`."""
        others = self.others
        T = np.eye(self.basis.shape[0])[others]
        T[:, self.pivots] = -self.basis[others].toarray()
        return T

    def within(self, coefficients: "Subspace") -> "Subspace":
        return Subspace(product(self.basis, coefficients.basis), self.pivots[coefficients.pivots])

    def annulled_by(self, M: Matrix) -> "Subspace":
        """The vectors v with M v = 0."""
        return self._narrowed(lambda space: _terms(M, space.basis))

    def invariant_under(self, A: Matrix) -> "Subspace":
        """The vectors that A never takes out of this subspace."""

        def escape(space: Subspace) -> Sum:
            image, size = _terms(A, space.basis)
            back = space.basis @ image[space.pivots]
            return csr_array(image - back), csr_array(size + abs(space.basis) @ size[space.pivots])

        return self._narrowed(escape)

    def pivots_among(self, coordinates: Index) -> Index:
        """The columns, in ascending order, whose pivots are among these coordinates."""
        columns = self._column_of[coordinates]
        return np.sort(columns[columns >= 0])

    @cached_property
    def _column_of(self) -> Index:
        columns = np.full(self.basis.shape[0], -1)
        columns[self.pivots] = np.arange(len(self))
        return columns

    def confined_to(self, coordinates: Index) -> "Subspace":
        """The vectors that are zero elsewhere, in these coordinates, which are in ascending order."""
        columns = self.pivots_among(coordinates)
        if not columns.size:
            return Subspace(csr_array((len(coordinates), 0)), columns)
        outside = np.delete(np.arange(self.basis.shape[0]), coordinates)
        found = Subspace(self.basis[:, columns], self.pivots[columns])._narrowed(
            lambda space: (space.basis[outside], abs(space.basis[outside]))
        )
        return Subspace(found.basis[coordinates], np.searchsorted(coordinates, found.pivots))

    def costless(self, Q: csr_array, size: csr_array) -> "Subspace":
        """The vectors v with v'Qv = 0, for a semidefinite Q whose terms have this size."""
        unit = np.sqrt(_nonzero((abs(self.basis).T @ size @ abs(self.basis)).diagonal()))
        gram = csr_array(
            csr_array(self.basis.T @ Q @ self.basis).multiply(1 / unit).multiply(1 / unit[:, None])
        )
        seen = gram.diagonal() > ROUND_OFF
        pieces: list[Piece] = []
        for group in linked(gram, np.flatnonzero(seen)):
            if len(group) > 1:
                slack = max(ROUND_OFF, 1e-15 * len(group))
                root, order, rank, _ = lapack.dpstrf(gram[group][:, group].toarray(), tol=slack)
                pieces.append(_null(group, root, order - 1, rank, unit[group]))
        return self.within(Subspace.of(len(self), np.flatnonzero(~seen), pieces))

    def _narrowed(self, residual: Callable[["Subspace"], Sum]) -> "Subspace":
        """Narrow until every entry of the residual cancels, so the last pass checks the answer."""
        space = self
        while len(space):
            left, size = residual(space)
            if not (left := cleaned(left, size)).nnz:
                break
            space = space.within(_kernel(left, csr_array(size.multiply(left.astype(bool)))))
        return space


def cleaned(value: Any, size: Any, slack: float = _CANCELLED) -> csr_array:
    """With exact zeros where a value is negligible beside the size of its terms."""
    value = csr_array(value)
    result = csr_array(value.multiply(abs(value) > slack * csr_array(size)))
    result.eliminate_zeros()
    return result


def product(A: Matrix, B: Matrix) -> csr_array:
    """A B, with exact zeros where its terms cancel."""
    return cleaned(*_terms(A, B))


def inverse(R: csr_array) -> csr_array:
    """Block by block, so that it stays sparse."""
    blocks = groups(Entries.cut(R, np.arange(R.shape[0])), R.shape[0])
    back = np.argsort(np.concatenate(blocks))
    inverses = [np.linalg.inv(Entries.cut(R, block).dense(len(block))) for block in blocks]
    return csr_array(block_diag(inverses, format="csr"))[back][:, back]


def echelon(vectors: Array) -> tuple[Array, Index]:
    """A basis of the span of well-scaled columns, and the rows in which it is the identity."""
    R, order = qr((vectors / _nonzero(np.abs(vectors).max(axis=0))).T, mode="r", pivoting=True)
    rank = int((np.abs(R.diagonal()) > _CANCELLED).sum())
    basis = np.zeros((len(vectors), rank))
    basis[order[:rank]] = np.eye(rank)
    basis[order[rank:]] = _solved(R, rank).T
    return basis, order[:rank].astype(int)


def linked(ties: csr_array, among: Index, connection: Any = "weak") -> Iterator[Index]:
    """The sets of coordinates that the nonzeros of `ties` connect, each in ascending order."""
    if among.size:
        pattern = csr_array(ties[among][:, among])
        pattern.eliminate_zeros()
        labels = connected_components(pattern, connection=connection)[1]
        yield from np.split(among[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])


def _terms(A: Matrix, B: Matrix) -> Sum:
    left, right = csr_array(A), csr_array(B)
    return csr_array(left @ right), csr_array(abs(left) @ abs(right))


def _kernel(M: csr_array, size: csr_array) -> Subspace:
    """Of a matrix that is not zero. It always loses a dimension."""
    pattern = M.astype(bool).astype(float)
    used = pattern.sum(axis=0) > 0
    pieces: list[Piece] = []
    for group in linked(csr_array(pattern.T @ pattern), np.flatnonzero(used)):
        if len(group) == 1:
            continue
        rows = np.unique(M[:, group].nonzero()[0])
        block, terms = M[rows][:, group].toarray(), size[rows][:, group].toarray()
        unit = terms.max(axis=0)
        scale = (terms / unit).max(axis=1, keepdims=True)
        R, order = qr(block / unit / scale, mode="r", pivoting=True)
        pieces.append(_null(group, R, order, max(1, int((np.abs(R.diagonal()) > _CANCELLED).sum())), unit))
    return Subspace.of(M.shape[1], np.flatnonzero(~used), pieces)


def _null(group: Index, R: Any, order: Any, rank: int, unit: Array) -> Piece:
    """The kernel of a matrix, from the pivoted triangular factor of its columns divided by `unit`."""
    pivots = order[rank:]
    vectors = np.zeros((len(group), len(pivots)))
    vectors[order[:rank]] = -_solved(R, rank)
    vectors[pivots] = np.eye(len(pivots))
    return group, vectors * unit[pivots] / unit[:, None], pivots


def _solved(R: Array, rank: int) -> Array:
    """The later columns of a triangular factor in terms of the first `rank`."""
    if rank in (0, R.shape[1]):
        return np.zeros((rank, R.shape[1] - rank))
    blend = solve_triangular(R[:rank, :rank], R[:rank, rank:])
    return np.where(np.abs(blend) > _STRAY, blend, 0.0)


def _nonzero(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
