"""Find the modes that break the Riccati assumptions. The estimator's follow by transposing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import matrix_balance
from scipy.sparse import coo_array, csc_array, csr_array, diags_array

from ....agents.arrays import Array, Index
from ..solvers.entries import Entries, groups
from ..solvers.free_motion import stuck_modes
from ..solvers.subspaces import ROUND_OFF, cleaned, inverse, product

_NEAR = 1e-3  # how far round-off can move a repeated eigenvalue
_DENSE = 1500  # the most rows of a matrix that is factored as a dense one

Complex: TypeAlias = NDArray[np.inexact[Any]]


@dataclass(frozen=True, eq=False)
class Mode:
    """An eigenvalue, and the states that take part in it."""

    value: complex
    states: Index


def unreachable_mode(A: Array, B: Array, *, discrete: bool, certain: bool) -> Mode | None:
    """A mode of A that is not stable and that B cannot move (the Popov-Belevitch-Hautus test).

    With `certain`, only one that no choice of units would bring within reach. Otherwise also one
    that is nearly out of reach, to explain why an equation could not be solved.
    """
    A, (scale, _) = matrix_balance(A, permute=False, separate=True)
    B = B / scale[:, None]
    size = 1.0 if discrete else np.abs(A).max() or 1.0
    values = np.linalg.eigvals(A).astype(complex)
    slack = ROUND_OFF if certain else 1e-9
    # Round-off scatters a repeated eigenvalue, but leaves the mean of the cluster in place.
    means = [values[np.abs(values - value) <= _NEAR * size].mean() for value in values]
    for value in dict.fromkeys([*means, *values]):
        growth = abs(value) - 1 if discrete else value.real
        if value.imag < -slack * size or growth < -slack * (1.0 if discrete else np.abs(values).max()):
            continue
        pencil = np.hstack([(A - value * np.eye(len(A))) / size, _unit(B, axis=0) if certain else B])
        if certain:
            pencil = _unit(_unit(pencil, axis=1), axis=0)
        left, singular, _ = np.linalg.svd(pencil)
        if singular[-1] <= slack * max(singular[0], 1.0):
            return Mode(_rounded(value, size), _involved(left[:, -1]))
    return None


def runaway_mode(A: Array, B: Array, *, discrete: bool, certain: bool) -> Mode | None:
    """As `unreachable_mode`, but not one that is plainly on the boundary and out of reach: that may drift."""
    mode = unreachable_mode(A, B, discrete=discrete, certain=certain)
    if not mode or not len(stuck := stuck_modes(A, B, discrete=discrete)):
        return mode
    if not (rest := stuck.others).size:
        return None
    mode = unreachable_mode(
        product(A[rest], stuck.quotient().T).toarray(), B[rest], discrete=discrete, certain=certain
    )
    return mode and Mode(mode.value, rest[mode.states])


def leading_value(A: Array, part: Array) -> complex:
    """The eigenvalue of highest frequency of a part of A, without the scatter of a repeated one."""
    values, size = np.linalg.eigvals(part).astype(complex), np.abs(matrix_balance(A)[0]).max()
    return _rounded(values[np.abs(values - values[np.imag(values).argmax()]) <= _NEAR * size].mean(), size)


def unseen_mode(A: csr_array, B: csr_array, cost: csr_array, *, discrete: bool) -> Mode | None:
    """A motion on the stability boundary that costs nothing, where `cost` is [[Q, N], [N', R]].

    A is nearly block diagonal, so its boundary eigenvectors are found block by block. The cost must
    then be positive definite on those that share an eigenvalue.
    """
    n = A.shape[0]
    Q, N = cost[:n, :n], cost[:n, n:]
    magnitude = abs(Q)
    if N.count_nonzero():
        cross = csr_array(inverse(cost[n:, n:]) @ N.T)
        A, Q = cleaned(A - B @ cross, abs(A), ROUND_OFF), Q - N @ cross
    # A cost that plainly sees every state saves a look at each of thousands of agents.
    sizes = magnitude.diagonal()
    if _is_large_and_sparse(Q) and sizes.all() and _is_definite(Q, np.sqrt(sizes), 1e3 * ROUND_OFF):
        return None
    for value, vectors in _boundary_spaces(A, discrete):
        unit = np.sqrt((abs(vectors).T @ magnitude @ abs(vectors)).diagonal())
        unit[unit == 0] = 1
        gram = csr_array(vectors.conj().T @ Q @ vectors)
        everything = np.arange(len(unit))
        for group in groups(Entries.cut(abs(gram), everything), len(unit)):
            block = gram[group][:, group]
            if _is_large_and_sparse(block):
                if _is_definite(block, unit[group], ROUND_OFF):
                    continue
                return Mode(value, _involved(abs(vectors[:, group]) @ np.ones(len(group))))
            block = block.toarray() / np.outer(unit[group], unit[group])
            block = block if block.imag.any() else block.real
            try:
                np.linalg.cholesky(block - ROUND_OFF * np.eye(len(group)))
            except np.linalg.LinAlgError:
                free = np.linalg.eigh(block).eigenvectors[:, 0] / unit[group]
                return Mode(value, _involved(vectors[:, group] @ free))
    return None


def _is_large_and_sparse(M: csr_array) -> bool:
    return M.shape[0] > _DENSE and M.nnz < M.shape[0] ** 2 // 10


def _is_definite(gram: csr_array, unit: Array, slack: float) -> bool:
    """By more than `slack`. With pivots on the diagonal, U's diagonal has the signs of the eigenvalues."""
    from scipy.sparse.linalg import splu

    scale = diags_array(1 / unit)
    shifted = csc_array(scale @ gram @ scale - diags_array(np.full(len(unit), slack)))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is zero
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal().real > 0).all())


def _boundary_spaces(A: csr_array, discrete: bool) -> Iterator[tuple[complex, csr_array]]:
    """Each eigenvalue on the boundary, with all its eigenvectors as columns."""
    everything = np.arange(A.shape[0])
    known: dict[bytes, list[tuple[complex, Complex]]] = {}
    spaces: dict[str, tuple[complex, list[tuple[Index, Complex]]]] = {}
    for group in groups(Entries.cut(A, everything), len(everything)):
        block = Entries.cut(A, group).dense(len(group))
        if (key := block.tobytes()) not in known:
            known[key] = list(_boundary_vectors(block, discrete))
        for value, vectors in known[key]:
            spaces.setdefault(f"{value:.9g}", (value, []))[1].extend((group, v) for v in vectors.T)
    for value, found in spaces.values():
        rows = np.concatenate([group for group, _ in found])
        columns = np.repeat(np.arange(len(found)), [len(group) for group, _ in found])
        entries = np.concatenate([vector for _, vector in found])
        yield value, csr_array(coo_array((entries, (rows, columns)), shape=(len(everything), len(found))))


def _boundary_vectors(A: Array, discrete: bool) -> Iterator[tuple[complex, Complex]]:
    A, (scale, _) = matrix_balance(A, permute=False, separate=True)
    size = np.abs(A).max() or 1.0
    near = _NEAR * (1.0 if discrete else size)
    values = np.linalg.eigvals(A).astype(complex)
    values = values[np.abs(np.abs(values) - 1 if discrete else values.real) <= near]
    means = [values[np.abs(values - value) <= near].mean() for value in values]
    candidates = (_rounded(v / abs(v) if discrete else 1j * v.imag, size) for v in [*means, *values])
    for value in {f"{v:.9g}": v for v in candidates if v.imag >= 0}.values():
        shifted = A - value * np.eye(len(A))
        _, singular, right = np.linalg.svd(shifted if value.imag else shifted.real)
        vectors = right[singular <= ROUND_OFF * size].conj().T.astype(complex)
        if vectors.size:
            vectors[np.abs(vectors) < 1e-11] = 0
            yield value, vectors * scale[:, None]


def _unit(M: Complex, axis: int) -> Complex:
    largest = np.abs(M).max(axis=axis, keepdims=True, initial=0)
    return M / np.where(largest > 0, largest, 1)


def _rounded(value: complex, size: float) -> complex:
    real, imaginary = (0.0 if abs(part) <= ROUND_OFF * size else part for part in (value.real, value.imag))
    return complex(real, imaginary)


def _involved(vector: Complex) -> Index:
    return np.flatnonzero(np.abs(vector) > 1e-6 * np.abs(vector).max())
