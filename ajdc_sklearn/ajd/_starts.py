"""The coordinates that the solvers for indefinite sets work in, and the B they start from."""

import numpy as np

from ._gevd import gevd
from ._sets import congruence, diagonals, principal_rotation, weighted_sum, whitener

_BALANCING_ROUNDS = 6


def balanced_basis(matrices: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """W that gives every direction of W C_k W^T a like size, and whether it whitens their mean.

    Without a mean that is safely positive definite, it brings sum_k w_k (W C_k W^T)^2 near I.
    """
    n = matrices.shape[1]
    try:
        basis = _whitener(weighted_sum(weights, matrices))
        # A mean that nearly cancels in some direction would blow the members up there.
        if (weights @ np.abs(diagonals(congruence(basis, matrices)))).max() < 10:
            return basis, True
    except np.linalg.LinAlgError:
        pass
    sizes = weights @ np.abs(diagonals(matrices))
    basis = np.diag(sizes**-0.5) if sizes.all() else np.eye(n)
    for _ in range(_BALANCING_ROUNDS):
        rows = (congruence(basis, matrices) * np.sqrt(weights)[:, None, None]).reshape(-1, n)
        _, values, vectors = np.linalg.svd(np.linalg.qr(rows, mode="r"))
        if values[-1] <= 1e-14 * values[0]:
            raise ValueError(
                "The matrices are all zero in some direction, so no invertible B is defined. "
                "Reduce their dimension, or use solver='jacobi'."
            )
        basis = vectors / np.sqrt(values)[:, None] @ basis
    return basis, False


def _whitener(mean: np.ndarray) -> np.ndarray:
    if diagonals(mean).min() <= 0:
        raise np.linalg.LinAlgError
    basis = whitener(mean)
    # A singular matrix can pass the factorization, on a pivot made of rounding error.
    if (diagonals(basis) ** 2 * diagonals(mean)).max() > 1e14:
        raise np.linalg.LinAlgError
    return basis


def first_guess(balanced: np.ndarray, weights: np.ndarray, whitened: bool) -> np.ndarray:
    """A closed form that is exact for an exactly diagonalizable set without ties."""
    if whitened:
        return principal_rotation(balanced, weights)
    return gevd(balanced, weights, np.eye(balanced.shape[1]), 0, 1).unmixing
