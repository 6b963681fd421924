"""Riccati and Lyapunov equations by doubling. Every answer is checked and refined.

Each matrix may be a stack of matrices, which solves many small equations at once. The hot loops call
NumPy only: alternating with SciPy's separate pool of BLAS threads is slow.
"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

from ....agents.arrays import Array

_DOUBLINGS = 46  # a mode that outlasts 2**46 steps cannot be told from one on the stability boundary
_NEWTON_STEPS = 12
_STACK = range(64, 257)  # how many equations are solved as one; fewer are quick enough one by one
_SETTLED = 1e-11  # a Newton step this small leaves only round-off
_ACCEPTED = 1e-7  # the largest uncertainty, relative to X, that an ill-conditioned equation may keep


class NoSolution(ArithmeticError):
    """The equation has no stabilizing solution that double precision can find."""


@dataclass(frozen=True, eq=False)
class LQ:
    """Minimise x'Qx + 2x'Nu + u'Ru, where A x + B u is the next x (discrete) or its rate."""

    A: Array
    B: Array
    Q: Array
    R: Array
    N: Array
    discrete: bool

    def __getitem__(self, which: Any) -> "LQ":
        """Index every matrix of a stack. `None` makes a stack of one."""
        return LQ(self.A[which], self.B[which], self.Q[which], self.R[which], self.N[which], self.discrete)


@dataclass(frozen=True, eq=False)
class Solution:
    """The least cost from x is x'Xx. It is reached by u = F x, and A + B F is stable."""

    X: Array
    F: Array


def solve(lq: LQ) -> Solution:
    """The stabilizing solution, or NoSolution.

        continuous:  A'X + XA + Q + K'F = 0       K = B'X + N'     F = -R⁻¹ K
        discrete:    A'XA - X + Q + K'F = 0       K = B'XA + N'    F = -(R + B'XB)⁻¹ K

    Doubling is quick, but needs a cost that sees every unstable mode. SciPy's solver is the fallback.
    """
    for guess in (_by_doubling, _by_schur):
        try:
            with np.errstate(all="ignore"):
                return _refined(lq, guess(lq))
        except (NoSolution, ValueError):  # LinAlgError is a ValueError
            continue
    raise NoSolution


def solve_together(equations: Sequence[LQ]) -> list[Solution | None]:
    """Many small equations of one kind of time, in stacks. None for each that is left to `solve`."""
    by_shape: dict[tuple[int, ...], list[int]] = {}
    for i, lq in enumerate(equations):
        by_shape.setdefault(lq.B.shape, []).append(i)
    found: list[Solution | None] = [None] * len(equations)
    for alike in by_shape.values():
        for start in range(0, len(alike) - _STACK[0] + 1, _STACK[-1]):
            chosen = alike[start : start + _STACK[-1]]
            A, B, Q, R, N = (np.array([getattr(equations[i], key) for i in chosen]) for key in "ABQRN")
            stack = LQ(A, B, Q, R, N, equations[0].discrete)
            with suppress(NoSolution, ValueError), np.errstate(all="ignore"):
                solution = _refined(stack, _by_doubling(stack))
                for i, X, F in zip(chosen, solution.X, solution.F, strict=True):
                    found[i] = Solution(X, F)
    return found


def lyapunov(A: Array, Q: Array, *, discrete: bool, tail: float = 1e-8) -> Array:
    """Solve A'XA - X + Q = 0, or A'X + XA + Q = 0. Raises NoSolution unless A is stable.

    The sum stops once a power of A has a norm below `tail`, which proves that A is stable and leaves
    a relative error of `tail`**4.
    """
    with np.errstate(all="ignore"):
        if not discrete:
            shift = _typical_rate(A)
            resolvent = np.linalg.inv(A - shift * _identity(A))
            A, Q = _identity(A) + 2 * shift * resolvent, 2 * shift * resolvent.mT @ Q @ resolvent
        X = Q
        for _ in range(_DOUBLINGS):
            X = _flushed(X + A.mT @ X @ A)
            if _has_decayed(A, tail):
                return _symmetric(X)
            A = _flushed(A @ A)
    raise NoSolution


def _refined(lq: LQ, X: Array) -> Solution:
    """Newton's method. Each step proves the loop stable, and its size measures the error of X."""
    previous = np.inf
    for _ in range(_NEWTON_STEPS):
        F = _gain(lq, X)
        step = lyapunov(lq.A + lq.B @ F, _residual(lq, X, F), discrete=lq.discrete, tail=0.1)
        X = X + step
        # Each state is judged in its own units, down to a floor for states that cost nothing.
        diagonal = np.abs(np.diagonal(X, axis1=-2, axis2=-1))[..., None]
        whole = _largest(X) + 1e-6 * _largest(lq.Q) + 1e-300
        unit = np.sqrt(diagonal + 1e-14 * whole)
        change = (np.abs(step) / unit / unit.mT).max()
        stalled = change > previous / 2 and (_largest(step) <= _ACCEPTED * whole).all()
        if change <= _SETTLED or stalled:
            return Solution(X, _gain(lq, X))
        previous = change
    raise NoSolution


def _gain(lq: LQ, X: Array) -> Array:
    BX = lq.B.mT @ X
    if lq.discrete:
        return -np.linalg.solve(lq.R + BX @ lq.B, BX @ lq.A + lq.N.mT)
    return -np.linalg.solve(lq.R, BX + lq.N.mT)


def _residual(lq: LQ, X: Array, F: Array) -> Array:
    """The left side of the equation, in terms of the closed loop so that no large terms cancel."""
    # At a short tick A is close to I, and A'XA - X would lose most digits.
    D = (lq.A - _identity(lq.A) if lq.discrete else lq.A) + lq.B @ F
    XD = X @ D
    left = 2 * XD + lq.Q + F.mT @ (lq.R @ F + 2 * lq.N.mT)
    return _symmetric(left + D.mT @ XD if lq.discrete else left)


def _by_doubling(lq: LQ) -> Array:
    """The structure-preserving doubling iteration: H is the cost over a horizon that doubles each pass."""
    n, I = lq.A.shape[-1], _identity(lq.A)
    cross = np.linalg.solve(lq.R, lq.N.mT)
    A, G, H = lq.A - lq.B @ cross, lq.B @ np.linalg.solve(lq.R, lq.B.mT), lq.Q - lq.N @ cross
    if not lq.discrete:
        A, G, H = _cayley(A, G, H)
    for _ in range(_DOUBLINGS):
        both = _flushed(np.linalg.inv(_flushed(I + G @ H))) @ np.concatenate([A, G], axis=-1)
        forward, spread = _flushed(both[..., :n]), _flushed(both[..., n:])
        H = _flushed(_symmetric(H + A.mT @ (H @ forward)))
        if _has_decayed(A, 1e-3):
            return H
        G = _flushed(_symmetric(G + A @ spread @ A.mT))
        A = _flushed(A @ forward)
    raise NoSolution


def _cayley(A: Array, G: Array, H: Array) -> tuple[Array, Array, Array]:
    """The discrete equation with the same solution as A'X + XA - XGX + H = 0."""
    I = _identity(A)
    # The odd factor keeps the shift off the plant's own poles, which are often round numbers.
    shift = 1.2345 * _typical_rate(np.block([[A, -G], [-H, -A.mT]]))
    resolvent = np.linalg.inv(A - shift * I)
    scaled = 2 * shift * np.linalg.inv(A.mT - shift * I + H @ resolvent @ G)
    return I + scaled.mT, _symmetric(resolvent @ G @ scaled), _symmetric(scaled @ H @ resolvent)


def _by_schur(lq: LQ) -> Array:
    solver = solve_discrete_are if lq.discrete else solve_continuous_are
    X = np.empty_like(lq.Q)
    with warnings.catch_warnings(action="ignore"):  # the answer is judged by Newton's method
        for i in np.ndindex(X.shape[:-2]):
            X[i] = solver(lq.A[i], lq.B[i], lq.Q[i], lq.R[i], s=lq.N[i])
    return X


def _typical_rate(A: Array) -> Array:
    """The geometric mean of the sizes of A's eigenvalues."""
    sign, logarithm = np.linalg.slogdet(A)
    if not np.all(sign):
        raise NoSolution
    return np.exp(logarithm / A.shape[-1])[..., None, None]


def _has_decayed(power: Array, bound: float) -> bool:
    norm = np.abs(power).sum(axis=-1).max()
    if not np.isfinite(norm):
        raise NoSolution
    return bool(norm < bound)


def _flushed(M: Array) -> Array:
    """Zero what is negligible, in place. In a big swarm it turns subnormal, which slows BLAS tenfold."""
    if M.shape[-1] > 32:
        size = np.abs(M)
        M[size < 1e-70 * size.max()] = 0
    return M


def _largest(M: Array) -> Array:
    return np.abs(M).max(axis=(-2, -1), keepdims=True)


def _symmetric(M: Array) -> Array:
    return (M + M.mT) / 2


def _identity(A: Array) -> Array:
    return np.eye(A.shape[-1])
