"""Checks of what a caller hands to the solvers."""

import numpy as np
from numpy.typing import ArrayLike

from ._sets import diagonals

# Wide enough for matrices that were computed in float32.
_SYMMETRY_TOL = 1e-5


def is_antisymmetric(matrices: np.ndarray) -> np.ndarray:
    """For each matrix, whether C^T = -C."""
    symmetry = np.abs(matrices + matrices.swapaxes(1, 2)).max(axis=(1, 2))
    return symmetry <= _SYMMETRY_TOL * np.abs(matrices).max(axis=(1, 2))


def _real_array(name: str, values: ArrayLike) -> np.ndarray:
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real. Of cross-spectra, pass the real part.")
    array = np.asarray(values, dtype=np.float64)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; found NaN or infinity.")
    return array


def check_set(
    matrices: ArrayLike, weights: ArrayLike | None, allow_antisymmetric: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of positive weight, and their weights with sum 1."""
    matrices = _real_array("matrices", matrices)
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or not matrices.size:
        raise ValueError(f"matrices must have shape (n_matrices, n, n); got {matrices.shape}.")
    weights = np.ones(len(matrices)) if weights is None else _real_array("weights", weights)
    if weights.shape != (len(matrices),) or weights.min() < 0 or not weights.any():
        raise ValueError(
            f"weights must hold one number for each of the {len(matrices)} matrices, "
            "none negative and not all zero."
        )
    if not weights.all():
        matrices, weights = matrices[weights > 0], weights[weights > 0]
    asymmetry = (matrices - matrices.swapaxes(1, 2)).max(axis=(1, 2))
    asymmetric = asymmetry > _SYMMETRY_TOL * np.abs(matrices).max(axis=(1, 2))
    if asymmetric.any() and not is_antisymmetric(matrices[asymmetric]).all():
        raise ValueError("matrices must be symmetric. Pass (C + C.T) / 2 for each matrix C.")
    if asymmetric.any() and not allow_antisymmetric:
        raise ValueError(
            "This solver needs symmetric matrices, and some are antisymmetric. Leave them out, "
            "or use solver='ffdiag', 'uwedge' or 'jacobi'."
        )
    return matrices, weights / weights.sum()


def check_definite(matrices: np.ndarray) -> None:
    try:
        pivots = diagonals(np.linalg.cholesky(matrices)) ** 2
        # A singular matrix can pass the factorization, on a pivot made of rounding error.
        definite = (pivots > 1e-14 * diagonals(matrices)).all()
    except np.linalg.LinAlgError:
        definite = False
    if not definite:
        raise ValueError(
            "Pham's criterion needs positive definite matrices, and some are singular or "
            "indefinite. Reduce their dimension, shrink them toward their mean, or use "
            "solver='ffdiag' or 'uwedge'."
        )


def check_init(init: ArrayLike, n: int) -> np.ndarray:
    init = _real_array("init", init)
    if init.shape != (n, n) or np.linalg.slogdet(init)[0] == 0:
        raise ValueError(f"init must be an invertible matrix of shape ({n}, {n}).")
    return init
