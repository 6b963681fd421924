"""Split a regulator for k like agents into k regulators of one agent's size.

A = I ⊗ a and B = I ⊗ b keep their form under any mixing x = (T ⊗ I) z of the agents. A formation cost
is made of a graph Laplacian and the identity, so one T makes the cost diagonal too.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from ....agents.arrays import Array
from .effort import Effort, solving
from .quotient import Drift, solve_with_drift
from .riccati import LQ, NoSolution, Solution, lyapunov, solve
from .subspaces import Subspace

FEWEST_STATES = 32  # a smaller problem is as quick to solve whole
_ACCEPTED = 1e-8  # the bound on the error of X, in each state's own units, up to which a split is kept


@dataclass(frozen=True, eq=False)
class Modes:
    """A stack of independent regulators, one for each z_j, where x = (T ⊗ I) z and z = (U' ⊗ I) x."""

    lq: LQ
    T: Array
    U: Array
    drifts: dict[int, Drift] = field(default_factory=dict[int, Drift])  # of the modes that have any

    @staticmethod
    def whole(lq: LQ) -> "Modes":
        return Modes(lq[None], np.eye(1), np.eye(1))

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


def solve_in_modes(
    lq: LQ, k: int, free: tuple[Subspace, Subspace] | None = None, effort: Effort | None = None
) -> tuple[Modes, Solution]:
    """Solve a problem made of `k` blocks of equal size by its modes, or else whole, as one mode.

    `free` has its blind and its costly boundary modes, as in `Drift`. Raises NoSolution.
    """
    costly = free is not None and len(free[1])
    if k > 1 and len(lq.A) >= FEWEST_STATES and not costly and (split := _like_agents(lq, k)):
        modes, left_out = split
        with suppress(NoSolution):  # round-off in the split can make a mode's cost negative
            modes, solution = _solve_each(modes, _blind_by_mode(modes, free[0]) if free else {})
            if _solves_the_whole(modes, solution, left_out):
                return modes, solution
    if effort:
        effort.spend(solving(len(lq.A)))
    return _solve_each(Modes.whole(lq), {0: free} if free else {})


def _solve_each(modes: Modes, free: dict[int, tuple[Subspace, Subspace]]) -> tuple[Modes, Solution]:
    lq = modes.lq
    if not free:
        return modes, solve(lq)
    X, F = np.empty(lq.Q.shape), np.empty(lq.N.mT.shape)
    if plain := [j for j in range(len(X)) if j not in free]:
        solution = solve(lq[plain])
        X[plain], F[plain] = solution.X, solution.F
    drifts: dict[int, Drift] = {}
    for j, spaces in free.items():
        solution, drifts[j] = solve_with_drift(lq[j], *spaces)
        X[j], F[j] = solution.X, solution.F
    return replace(modes, drifts=drifts), Solution(X, F)


def _blind_by_mode(modes: Modes, blind: Subspace) -> dict[int, tuple[Subspace, Subspace]]:
    """Each mode's share of the blind motion. Raises NoSolution if that does not fall apart by mode."""
    k, n = modes.lq.A.shape[:2]
    Z = blind.basis.toarray().reshape(k, -1)
    shares = modes.U.T @ Z
    shares[np.abs(shares) <= _ACCEPTED / 10 * (np.abs(modes.U).T @ np.abs(Z))] = 0
    spaces = {int(j): Subspace.spanned(shares[j].reshape(n, -1)) for j in np.flatnonzero(shares.any(axis=1))}
    if sum(map(len, spaces.values())) != len(blind):
        raise NoSolution
    nothing = Subspace.of(n, np.arange(0), [])
    return {j: (space, nothing) for j, space in spaces.items()}


def _solves_the_whole(modes: Modes, solution: Solution, left_out: Array) -> bool:
    """Whether a Newton step on the whole problem would leave X as it is, which is the test of `solve`.

    That step is what the closed loop pays for the ties between modes that the split left out. They are
    bounded by a cost within each mode, so the step is bounded by one small Lyapunov equation for each.
    """
    lq, F, n = modes.lq, solution.F, modes.lq.A.shape[-1]
    weight = left_out[:, :n, None] * np.eye(n) + F.mT @ (left_out[:, n:, None] * F)
    loop, step = lq.A + lq.B @ F, np.zeros(weight.shape)
    if plain := [j for j in range(len(loop)) if j not in modes.drifts]:
        step[plain] = lyapunov(loop[plain], weight[plain], discrete=lq.discrete, tail=0.1)
    for j, drift in modes.drifts.items():  # the whole cost is blind to free motion, and so are the ties
        if (kept := drift.blind.others).size:
            T, rest = drift.blind.quotient(), weight[j][np.ix_(kept, kept)]
            step[j] = T.T @ lyapunov(T @ loop[j][:, kept], rest, discrete=lq.discrete, tail=0.1) @ T
    error, size = (modes.U**2 @ np.diagonal(M, axis1=1, axis2=2) for M in (step, solution.X))
    return bool((error <= _ACCEPTED * np.abs(size)).all())


def _like_agents(lq: LQ, k: int) -> tuple[Modes, Array] | None:
    """The modes, and for each a weight on every state and input that outweighs its ties to other modes."""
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

    cost, left_out = np.zeros((k, n + m, n + m)), np.zeros((k, n + m))
    unit = np.sqrt([np.abs(M[i, i]).max() or 1.0 for M in (Q, R) for i in range(len(M))])
    for M, top, left in ((Q, 0, 0), (R, n, n), (N, 0, n)):
        for i, j in np.argwhere(M.any(axis=(2, 3))) + np.array([top, left]):
            if i > j:
                continue
            between = T.T @ (np.ascontiguousarray(M[i - top, j - left]) @ T)
            cost[:, i, j] = cost[:, j, i] = between.diagonal()
            # Gershgorin's bound: a symmetric matrix lies below the diagonal of its absolute row sums.
            np.fill_diagonal(np.abs(between, out=between), 0)
            left_out[:, i] += between.sum(axis=1) * unit[i] / unit[j]
            if i < j:
                left_out[:, j] += between.sum(axis=0) * unit[j] / unit[i]
    A, B = np.tile(a, (k, 1, 1)), np.tile(b, (k, 1, 1))
    return Modes(LQ(A, B, cost[:, :n, :n], cost[:, n:, n:], cost[:, :n, n:], lq.discrete), T, U), left_out
