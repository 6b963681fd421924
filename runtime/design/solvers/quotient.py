"""A regulator with modes that stay on the stability boundary: take them out, and solve for the rest."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_sylvester
from scipy.sparse import csr_array

from ....agents.arrays import Array
from .free_motion import boundary_space
from .riccati import LQ, Solution, solve
from .subspaces import Subspace, product


@dataclass(frozen=True, eq=False)
class Drift:
    """The modes that a loop leaves on the boundary, with (A + B F) Z = Z Lambda.

    Motion within `blind` costs nothing. The cost from x is infinite unless w'x = 0 for all w in `costly`.
    """

    blind: Subspace
    costly: Subspace
    Z: Array
    Lambda: Array

    def left_out_of(self, step: Array, *, exact: bool) -> Array:
        """The loop's step from tick to tick, with poles at 0 in place of these modes.

        Unless it is `exact`, the step holds an input that free motion may need to vary. What that
        disturbs stays in, since it may grow or cost something.
        """
        blind = self.blind
        if not exact and len(blind := blind.invariant_under(step)):
            blind = blind.within(boundary_space(product(step[blind.pivots], blind.basis), discrete=True))
        keep = product(_dropping(blind), _dropping(self.costly).T.tocsr()).toarray()
        return keep @ step @ keep


def solve_with_drift(lq: LQ, blind: Subspace, costly: Subspace) -> tuple[Solution, Drift]:
    """The limit of the Riccati recursion from zero, but with blind modes that grow stabilised.

    F is that limit everywhere, and X wherever the cost is finite. Raises NoSolution.
    """
    kept, T, free = blind.others, blind.quotient(), blind.basis.toarray()
    W = costly.basis.toarray()
    # With the inputs that keep it free, blind motion changes neither the cost nor the other coordinates.
    A, B = product(T, lq.A[:, kept]).toarray(), product(T, lq.B).toarray()
    rest = LQ(A, B, lq.Q[np.ix_(kept, kept)], lq.R, lq.N[kept], lq.discrete)
    if len(costly):
        costly_rest = Subspace.spanned(W[kept])
        solution, steady = _beside_costly_modes(rest, costly_rest)
        W = T.T @ costly_rest.basis.toarray()
    else:
        solution, steady = _solve(rest), np.zeros((len(kept), 0))
    F = solution.F @ T
    F[:, blind.pivots] -= np.linalg.solve(lq.R, lq.N.T @ free)
    Z = np.hstack([free, np.eye(len(lq.A))[:, kept] @ steady])
    moved = lq.A @ Z + lq.B @ (F @ Z)
    X = T.T @ solution.X @ T
    return Solution((X + X.T) / 2, F), Drift(blind, costly, Z, np.vstack([moved[blind.pivots], W.T @ moved]))


def _beside_costly_modes(lq: LQ, costly: Subspace) -> tuple[Solution, Array]:
    """The solution, and the steady motion that each costly coordinate z = W'x drives.

    Nothing moves z, so it is a known signal to the other coordinates c, where x = M c + I[:, z] z.
    """
    c, z, M, W = costly.others, costly.pivots, costly.quotient().T, costly.basis.toarray()
    A, B, push, S = product(lq.A[c], M).toarray(), lq.B[c], lq.A[np.ix_(c, z)], W.T @ lq.A[:, z]
    own = _solve(LQ(A, B, M.T @ lq.Q @ M, lq.R, M.T @ lq.N, lq.discrete))
    loop, tie = A + B @ own.F, M.T @ lq.Q[:, z] + own.F.T @ lq.N[z].T
    if lq.discrete:
        back = np.linalg.inv(S)
        cross = _sylvester(loop.T, -back, -(loop.T @ own.X @ push + tie) @ back)
        ahead = -np.linalg.solve(lq.R + B.T @ own.X @ B, B.T @ (own.X @ push + cross @ S) + lq.N[z].T)
    else:
        cross = _sylvester(loop.T, S, -(own.X @ push + tie))
        ahead = -np.linalg.solve(lq.R, B.T @ cross + lq.N[z].T)
    steady = M @ _sylvester(loop, -S, -(push + B @ ahead))
    steady[z] += np.eye(len(z))
    pick = np.eye(len(lq.A))[c]
    mixed = pick.T @ cross @ W.T
    return Solution(pick.T @ own.X @ pick + mixed + mixed.T, own.F @ pick + ahead @ W.T), steady


def _solve(lq: LQ) -> Solution:
    return solve(lq) if len(lq.A) else Solution(lq.Q, lq.N.T)


def _sylvester(A: Array, B: Array, C: Array) -> Array:
    return solve_sylvester(A, B, C) if C.size else C


def _dropping(space: Subspace) -> csr_array:
    """The projection that is zero on the subspace, and keeps the coordinates that are not its pivots."""
    P = np.zeros((space.basis.shape[0],) * 2)
    P[space.others] = space.quotient()
    return csr_array(P)
