"""Split a regulator for k like agents into k regulators of one agent's size.

A = I ⊗ a and B = I ⊗ b keep their form under any mixing x = (T ⊗ I) z of the agents. A formation cost
is made of a graph Laplacian and the identity, so one T makes the cost diagonal too.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...agents.arrays import Array
from .riccati import LQ

_FEWEST_STATES = 32  # a smaller problem is as quick to solve whole
_ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class Modes:
    """A stack of independent regulators, one for each z_j, where x = (T ⊗ I) z and z = (U' ⊗ I) x."""

    lq: LQ
    T: Array
    U: Array

    def gain(self, stack: Array) -> Array:
        """The map from x to u, given the map in each mode."""
        return self._mixed(self.T, stack)

    def form(self, stack: Array) -> Array:
        """The quadratic form in x, given the form in each mode."""
        return self._mixed(self.U, stack)

    def _mixed(self, left: Array, stack: Array) -> Array:
        k, rows, columns = stack.shape
        if k == 1:
            return stack[0]
        whole = np.empty((k, rows, k, columns))
        for a, b in product(range(rows), range(columns)):
            whole[:, a, :, b] = (left * stack[:, a, b]) @ self.U.T
        return whole.reshape(k * rows, k * columns)


def decouple(lq: LQ, k: int) -> Modes:
    """The modes of a problem made of `k` blocks of equal size, or else the whole of it as one mode."""
    modes = _like_agents(lq, k) if k > 1 and len(lq.A) >= _FEWEST_STATES else None
    if modes is not None:
        return modes
    whole = LQ(lq.A[None], lq.B[None], lq.Q[None], lq.R[None], lq.N[None], lq.discrete)
    return Modes(whole, np.eye(1), np.eye(1))


def _like_agents(lq: LQ, k: int) -> Modes | None:
    n, m = len(lq.A) // k, len(lq.R) // k
    a, b = lq.A[:n, :n], lq.B[:n, :m]
    if not (np.array_equal(lq.A, np.kron(np.eye(k), a)) and np.array_equal(lq.B, np.kron(np.eye(k), b))):
        return None

    # Entry [a, b] of each is the k x k matrix that ties variable a of one agent to variable b of another.
    Q, R, N = (M.reshape(k, len(M) // k, k, -1).transpose(1, 3, 0, 2) for M in (lq.Q, lq.R, lq.N))
    ties = [tie for M in (Q, R, N) for row in M for tie in row if tie.any()]
    # If one basis suits them all, it is the eigenbasis of a generic blend.
    blend = np.zeros((k, k))
    for weight, tie in zip(np.sqrt(np.arange(len(ties)) + np.pi), ties, strict=True):
        blend += weight / np.abs(tie).max() * (tie + tie.T)
    root = np.linalg.cholesky(R[0, 0])
    whiten = np.linalg.inv(root)
    basis = np.linalg.eigh(whiten @ blend @ whiten.T).eigenvectors
    T, U = whiten.T @ basis, root @ basis

    stacks = [np.zeros((k, *M.shape[:2])) for M in (Q, R, N)]
    for M, stack in zip((Q, R, N), stacks, strict=True):
        for i, j in np.argwhere(M.any(axis=(2, 3))):
            tie = np.ascontiguousarray(M[i, j])
            stack[:, i, j] = (T * (tie @ T)).sum(axis=0)
            if np.abs((U * stack[:, i, j]) @ U.T - tie).max() > _ROUND_OFF * np.abs(tie).max():
                return None
    A, B = np.tile(a, (k, 1, 1)), np.tile(b, (k, 1, 1))
    return Modes(LQ(A, B, stacks[0], stacks[1], stacks[2], lq.discrete), T, U)
