"""Pham's (2001) algorithm: his criterion, lowered one pair of rows at a time."""

import numpy as np

from ._sets import Solution
from ._sweeps import sweep

# Two sources with one signature have a singular system; the ridge bounds their step.
_RIDGE = 1e-9


def pham(
    matrices: np.ndarray, weights: np.ndarray, init: np.ndarray, tol: float, max_iter: int
) -> Solution:
    """Minimize Pham's criterion until no entry of the relative gradient exceeds ``tol``."""

    def shear(
        first: np.ndarray, second: np.ndarray, cross: np.ndarray, relaxation: float
    ) -> tuple[np.ndarray, np.ndarray]:
        ratios = np.array([cross / first, cross / second, second / first, first / second])
        g_ij, g_ji, h_ij, h_ji = means = ratios @ weights
        means[2:] *= 1 + _RIDGE
        # The Newton step solves [[h_ij, 1], [1, h_ji]] z = g; Pham's factor makes it a descent.
        determinant = h_ij * h_ji - 1
        z_ij, z_ji = (h_ji * g_ij - g_ji) / determinant, (h_ij * g_ji - g_ij) / determinant
        # Over-relaxation is safe only where the criterion is near its quadratic model.
        coupling = z_ij * z_ji
        length = np.where(np.abs(coupling) < 0.05, -2 * relaxation, -2)
        length = length / (1 + np.sqrt(np.maximum(1 - 4 * coupling, 0)))
        transforms = np.ones((len(first), 2, 2))
        transforms[:, 0, 1], transforms[:, 1, 0] = length * z_ij, length * z_ji
        return transforms, means[:2].ravel()

    return sweep(matrices, init, shear, tol, max_iter)
