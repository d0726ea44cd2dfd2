"""FFDiag (Ziehe, Laskov, Nolte and Müller 2004): least squares, with updates I - Z."""

import numpy as np

from ._least_squares import remove_leakage, uniform_fit
from ._sets import Solution

_MAX_NORM = 0.9


def _subtract(unmixing: np.ndarray, leakage: np.ndarray) -> np.ndarray:
    """(I - Z) B, with each row of Z short enough for I - Z to be diagonally dominant."""
    lengths = np.abs(leakage).sum(axis=1, keepdims=True)
    shares = _MAX_NORM / np.maximum(lengths, _MAX_NORM)
    return unmixing - (leakage * np.minimum(shares, shares.T)) @ unmixing


def ffdiag(
    matrices: np.ndarray, weights: np.ndarray, init: np.ndarray, tol: float, max_iter: int
) -> Solution:
    """Iterate until no entry of the update exceeds ``tol``. B stays invertible throughout."""
    return remove_leakage(matrices, init, uniform_fit(weights), _subtract, tol, max_iter)
