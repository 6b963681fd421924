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


def is_definite(M: Any) -> bool:
    return _has_positive_pivots(M, -_SINGULAR * M.diagonal())


def _has_positive_pivots(M: Any, shift: Any) -> bool:
    """Whether M + diag(shift) is positive definite."""
    size, diagonal = len(shift), M.diagonal() + shift
    if (diagonal <= 0).any():
        return False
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
