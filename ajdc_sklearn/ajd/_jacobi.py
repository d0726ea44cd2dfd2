"""Orthogonal joint diagonalization by plane rotations (Cardoso and Souloumiac 1996)."""

import numpy as np

from ._sets import Solution
from ._sweeps import sweep

# Two sources with one signature fit at any angle. This share of the set's energy, far above
# the square of rounding error, holds them still.
_INERTIA = 1e-20


def jacobi(
    matrices: np.ndarray, weights: np.ndarray, init: np.ndarray, tol: float, max_iter: int
) -> Solution:
    """Minimize sum_k w_k |off(B C_k B^T)|^2 over orthogonal B, until no angle exceeds ``tol``."""
    weighted = matrices * np.sqrt(weights)[:, None, None]
    inertia = _INERTIA * np.vdot(weighted, weighted)

    def rotate(
        first: np.ndarray, second: np.ndarray, cross: np.ndarray, relaxation: float
    ) -> tuple[np.ndarray, np.ndarray]:
        # A turn by t makes the gap g cos 2t + 2 c sin 2t, and the best one maximizes its energy.
        gap = (first - second) / 2
        along = (gap * gap - cross * cross).sum(axis=1) + inertia
        angles = np.arctan2(2 * (gap * cross).sum(axis=1), along) / 4
        cos, sin = np.cos(relaxation * angles), np.sin(relaxation * angles)
        return np.array([cos, sin, -sin, cos]).T.reshape(-1, 2, 2), angles

    return sweep(weighted, init, rotate, tol, max_iter)
