"""The closed form for two matrices, and how a larger set is pooled into two."""

import numpy as np
from scipy import linalg

from ._sets import Solution, congruence, diagonals, principal_rotation, weighted_sum

_N_CONTRASTS = 6


def gevd(
    matrices: np.ndarray, weights: np.ndarray, init: np.ndarray, tol: float, max_iter: int
) -> Solution:
    """The generalized eigenvectors of two matrices pooled from the set.

    Where ``init`` whitens the weighted mean, that is the first. The second is the weighted sum
    of squares of the whitened set or one of its leading principal components, whichever leaves
    least off the diagonals. Otherwise the two are the set's first two principal components.
    """
    members = congruence(init, matrices)
    mean = weighted_sum(weights, members)
    if np.allclose(mean, np.eye(len(mean)), atol=1e-4):
        members -= mean
        contrasts = _principal_components(members, weights, _N_CONTRASTS)
        rotations = [*np.linalg.eigh(contrasts)[1].swapaxes(1, 2)]
        rotations.append(principal_rotation(members, weights))
        # A rotation keeps the sum of all squares, so the most on the diagonal is the least off it.
        unmixing = max(rotations, key=lambda b: _diagonal_energy(b, members, weights))
    else:
        unmixing = _indefinite_pencil(*_principal_components(members, weights, 2))
    return Solution(unmixing @ init, 1, True)


def _principal_components(matrices: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The combinations of the matrices that hold the most weighted energy, greatest first."""
    rows = matrices.reshape(len(matrices), -1) * np.sqrt(weights)[:, None]
    if len(rows) <= rows.shape[1]:
        components = np.linalg.eigh(rows @ rows.T)[1][:, : -count - 1 : -1].T @ rows
    else:
        components = np.linalg.eigh(rows.T @ rows)[1][:, : -count - 1 : -1].T
    return components.reshape(-1, *matrices.shape[1:])


def _diagonal_energy(unmixing: np.ndarray, matrices: np.ndarray, weights: np.ndarray) -> float:
    return float(weights @ (diagonals(congruence(unmixing, matrices)) ** 2).sum(axis=1))


def _indefinite_pencil(first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
    """Eigenvectors as rows. A complex pair gives way to a real basis of its plane."""
    if second is None or np.linalg.norm(second) <= 1e-12 * np.linalg.norm(first):
        return np.linalg.eigh(first)[1].T
    vectors = linalg.eig(second, first)[1].T
    rows = vectors.real + vectors.imag
    # Tied eigenvalues leave a basis that is arbitrary within their space, and may be singular.
    if np.linalg.cond(rows) > 1e8:
        return np.linalg.eigh(first)[1].T
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
