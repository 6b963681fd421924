"""Symmetry and definiteness, judged so that the units of the states and inputs do not matter.

Each matrix is compared with its own diagonal. So diag(1e-12, 1e6) is definite, and [[1, 1], [1, 1]]
is singular however it is scaled.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from .faults import Fault

_ASYMMETRY = 1e-6  # single precision passes
_NEGATIVE = 1e-10
_SINGULAR = 1e-13
_ROUND_OFF = 1e-15  # of the largest entry: what cancellation leaves where a zero belongs
_SINGLE = float(np.finfo(np.float32).eps)
_DENSE = 600


def symmetrized(M: Any) -> Any:
    """The symmetric part of a dense or sparse matrix that is symmetric up to round-off."""
    skew = M - M.T
    if not abs(skew).max():
        return M
    skew, root = csr_array(skew).tocoo(), np.sqrt(np.abs(M.diagonal()))
    excess = np.abs(skew.data) - _ASYMMETRY * root[skew.row] * root[skew.col] - _ROUND_OFF * abs(M).max()
    if excess.max() > 0:
        i, j = skew.row[excess.argmax()], skew.col[excess.argmax()]
        cause = f"it is not symmetric: row {i + 1}, column {j + 1} is {M[i, j]:.8g}"
        raise Fault(f"{cause}, but row {j + 1}, column {i + 1} is {M[j, i]:.8g}", "Make them equal.")
    return (M + M.T) / 2


def is_semidefinite(M: Any) -> bool:
    floor = _ROUND_OFF * abs(M).max()
    return not floor or _has_positive_pivots(M, _NEGATIVE * np.abs(M.diagonal()) + floor)


def single_precision_lift(M: Any, *written: Any) -> float | None:
    """The share by which the diagonal of an indefinite M must grow, if round-off can explain that.

    It can if the matrices from which M was `written` have only the digits of single precision, and the
    share is within the round-off of a product such as C'C in that precision.
    """
    if not all(map(_is_single, written)):
        return None
    most = _SINGLE * (2 + int((M != 0).sum(axis=1).max()))
    if not is_semidefinite(lifted(M, most)):
        return None
    lift = _SINGLE / 4
    while lift < most and not is_semidefinite(lifted(M, lift)):
        lift *= 2
    return min(lift, most)


def lifted(M: Any, share: float) -> Any:
    shift = share * M.diagonal()
    return M + np.diag(shift) if isinstance(M, np.ndarray) else csr_array(M + diags_array(shift))


def lift_note(name: str, share: float) -> str:
    return (
        f"{name} is semidefinite only up to the round-off of single precision, "
        f"so its diagonal is raised by a share of {share:.1g}"
    )


def _is_single(M: Any) -> bool:
    """Whether each entry is a single-precision number, exactly or as text gives it in up to nine digits."""
    values = np.unique(M if isinstance(M, np.ndarray) else M.data)
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    return all(
        value in (float(str(single)), float(f"{float(single):.8g}"), float(f"{float(single):.9g}"))
        for value, single in zip(values[values != singles].tolist(), singles[values != singles], strict=True)
    )


def is_definite(M: Any) -> bool:
    return _has_positive_pivots(M, -_SINGULAR * M.diagonal())


def _has_positive_pivots(M: Any, shift: Any) -> bool:
    """Whether M + diag(shift) is positive definite."""
    size, diagonal = len(shift), M.diagonal() + shift
    if (diagonal <= 0).any():
        return False
    # A formation cost passes this test, and factoring that of a dense graph would take minutes.
    if (diagonal > abs(M).sum(axis=1) - np.abs(M.diagonal())).all():
        return True
    if isinstance(M, np.ndarray) or size <= _DENSE or M.nnz > size**2 // 10:
        try:
            np.linalg.cholesky((M if isinstance(M, np.ndarray) else M.toarray()) + np.diag(shift))
        except np.linalg.LinAlgError:
            return False
        return True

    from scipy.sparse.linalg import splu

    # With pivots taken from the diagonal only, LU is LDL', and D has the signs of the eigenvalues.
    shifted = (M + diags_array(shift)).tocsc()
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
