"""Find the modes on the stability boundary that the cost does not see, or that no input moves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import matrix_balance, schur
from scipy.sparse import csr_array, vstack

from ....agents.arrays import Array, Index
from .entries import Entries
from .subspaces import ROUND_OFF, Matrix, Piece, Subspace, cleaned, echelon, inverse, linked, product

_NEAR = 1e-2  # how far round-off can move an eigenvalue of a long Jordan chain
_UNSEEN = 1e-15  # the cost of a free motion, beside its terms: no more than their last digit


class BarelySeen(ArithmeticError):
    """The cost of some states' motion is too small to solve for, and too large to be round-off."""

    def __init__(self, states: Index) -> None:
        super().__init__()
        self.states = states


@dataclass(frozen=True, eq=False)
class FreeMotion:
    """Of a whole swarm. Its motions hold those of every audience: the ones that move nobody else."""

    blind: Subspace  # states and then inputs of the motions that cost nothing
    stuck: Subspace  # the w for which no input moves w'x

    def touches(self, variables: Index) -> bool:
        """A quick test: if not, a part with these variables has no such motion."""
        states = variables[variables < self.stuck.basis.shape[0]]
        return bool(self.blind.pivots_among(variables).size or self.stuck.pivots_among(states).size)

    def of_part(self, states: Index, variables: Index) -> tuple[Subspace, Subspace]:
        """Its blind motions, and the w for which w'x can be neither moved nor followed for free."""
        found = self.blind.confined_to(variables)
        blind = Subspace(found.basis[: len(states)], found.pivots)
        return blind, self.stuck.confined_to(states).annulled_by(csr_array(blind.basis.T))


def blind_motion(dynamics: csr_array, cost: csr_array, n: int, *, discrete: bool) -> Subspace:
    """The boundary modes in the unobservable subspace of (Q - N R⁻¹ N', A - B R⁻¹ N'), with their inputs.

    `dynamics` is [[A, B], [0, 0]] and `cost` is [[Q, N], [N', R]], for n states. Raises BarelySeen.
    """
    A, B, Q, N, R = dynamics[:n, :n], dynamics[:n, n:], cost[:n, :n], cost[:n, n:], cost[n:, n:]
    K = csr_array(N.T)
    if N.nnz:
        K = -product(inverse(R), K)
    A = cleaned(A + B @ K, abs(A), ROUND_OFF)
    size = csr_array(abs(Q) + abs(K).T @ abs(R) @ abs(K))
    Q = csr_array(Q + 2 * N @ K + K.T @ R @ K)  # in this form an error in K counts only squared
    Q = csr_array((Q + Q.T) / 2)
    found = boundary_space(A, discrete=discrete).costless(Q, size).invariant_under(A)
    Z = found.basis
    seen = (Z.T @ Q @ Z).diagonal() > _UNSEEN * (abs(Z).T @ size @ abs(Z)).diagonal()
    if seen.any():
        raise BarelySeen(np.unique(Z[:, np.flatnonzero(seen)].nonzero()[0]))
    return Subspace(csr_array(vstack([Z, product(K, Z)])), found.pivots)


def stuck_modes(A: Matrix, B: Matrix, *, discrete: bool) -> Subspace:
    """The w for which w'x is on the stability boundary and no input moves it."""
    dual = csr_array(A.T)
    return boundary_space(dual, discrete=discrete).annulled_by(csr_array(B.T)).invariant_under(dual)


def boundary_space(A: csr_array, *, discrete: bool) -> Subspace:
    """The invariant subspace of all eigenvalues on the boundary, Jordan chains included."""
    known: dict[bytes, tuple[Array, Index]] = {}
    pieces: list[Piece] = []
    for group in linked(A, np.arange(A.shape[0])):
        block = Entries.cut(A, group).dense(len(group))
        if (key := block.tobytes()) not in known:
            known[key] = _boundary_basis(block, discrete)
        pieces.append((group, *known[key]))
    return Subspace.of(A.shape[0], np.arange(0), pieces)


def _boundary_basis(A: Array, discrete: bool) -> tuple[Array, Index]:
    # The eigenvalues are those of the irreducible blocks, where balancing takes the units out.
    blocks = linked(csr_array(A), np.arange(len(A)), "strong")
    judged = [_eigenvalues(A[np.ix_(block, block)], discrete) for block in blocks]
    values, on_boundary = (np.concatenate(each) for each in zip(*judged, strict=True))
    if on_boundary.all() or not on_boundary.any():
        return np.eye(len(A))[:, on_boundary], np.flatnonzero(on_boundary)

    def chosen(real: float, imaginary: float) -> bool:
        return bool(on_boundary[np.abs(values - complex(real, imaginary)).argmin()])

    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    _, vectors, count = schur(balanced, sort=chosen)
    basis, pivots = echelon(vectors[:, :count])
    return scale[:, None] * basis / scale[pivots], pivots


def _eigenvalues(A: Array, discrete: bool) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """And for each, whether round-off in A could move it all the way to the boundary."""
    A = matrix_balance(A, permute=False)[0]
    values, size = np.linalg.eigvals(A).astype(complex), np.abs(A).max()
    nearest = np.exp(1j * np.angle(values)) if discrete else 1j * np.imag(values)
    reached = np.abs(values - nearest) <= ROUND_OFF * size
    for i in np.flatnonzero(~reached & (np.abs(values - nearest) <= _NEAR * size)):
        way = nearest[i] + np.array([0, 0.37, 0.71]) * (values[i] - nearest[i])
        gaps = np.linalg.svd(A - way[:, None, None] * np.eye(len(A)), compute_uv=False)[:, -1]
        reached[i] = gaps.max() <= ROUND_OFF * size
    return values, reached
