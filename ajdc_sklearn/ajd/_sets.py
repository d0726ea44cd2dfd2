"""Operations on a whole set of matrices ``(n_matrices, n, n)``, shared by the solvers."""

from typing import NamedTuple

import numpy as np


class Solution(NamedTuple):
    """What a solver returns."""

    unmixing: np.ndarray
    n_iter: int
    converged: bool


def congruence(basis: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """B C_k B^T for every k."""
    n_rows, n = basis.shape
    right = matrices.reshape(-1, n) @ basis.T
    return basis @ right.reshape(*matrices.shape[:-1], n_rows)


def diagonals(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...i", matrices)


def weighted_sum(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """sum_k w_k C_k; with 2-D weights, one sum for each row."""
    total = weights @ matrices.reshape(len(matrices), -1)
    return total.reshape(*weights.shape[:-1], *matrices.shape[1:])


def whitener(matrix: np.ndarray) -> np.ndarray:
    """W with W C W^T = I for a positive definite C, accurate whatever the units of its rows."""
    scales = diagonals(matrix) ** -0.5
    return np.linalg.inv(np.linalg.cholesky(matrix * np.outer(scales, scales))) * scales


def principal_rotation(whitened: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Eigenvectors, as rows, of sum_k w_k D_k^2.

    They diagonalize a whitened set that is exactly diagonalizable, unless eigenvalues tie.
    """
    rows = (whitened * np.sqrt(weights)[:, None, None]).reshape(-1, whitened.shape[1])
    return np.linalg.eigh(rows.T @ rows)[1].T


def pham_criterion(matrices: np.ndarray, weights: np.ndarray) -> float:
    """1/2 sum_k w_k (log det diag C_k - log det C_k): zero if and only if all are diagonal."""
    gaps = np.log(diagonals(matrices)).sum(axis=1) - np.linalg.slogdet(matrices)[1]
    return max(float(weights @ gaps) / 2, 0.0)


def off_diagonal_share(matrices: np.ndarray, weights: np.ndarray, rescale: bool) -> float:
    """The share of sum_k w_k |C_k|^2 off the diagonals; ``rescale`` first equalizes those."""
    energy = weighted_sum(weights, (matrices / np.abs(matrices).max()) ** 2)
    if rescale and energy.diagonal().all():
        scales = energy.diagonal() ** -0.5
        energy *= np.outer(scales, scales)
    total = energy.sum()
    np.fill_diagonal(energy, 0)
    return float(energy.sum() / total)
