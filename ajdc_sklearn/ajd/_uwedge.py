"""U-WEDGE (Tichavský and Yeredor 2009): least squares, with updates (I + Z)^-1."""

import numpy as np

from ._least_squares import remove_leakage, uniform_fit
from ._sets import Solution

# A pair with like signatures can ask for any step, and I + Z would then be near singular.
_MAX_LEAKAGE = 0.5


def unmix_leakage(unmixing: np.ndarray, leakage: np.ndarray) -> np.ndarray:
    """(I + Z)^-1 B, where I + Z is the mixing left in B C_k B^T after one Gauss step."""
    sizes = np.abs(leakage)
    mixing = leakage * (_MAX_LEAKAGE / np.maximum(np.maximum(sizes, sizes.T), _MAX_LEAKAGE))
    np.fill_diagonal(mixing, 1)
    return np.linalg.solve(mixing, unmixing)


def uwedge(
    matrices: np.ndarray, weights: np.ndarray, init: np.ndarray, tol: float, max_iter: int
) -> Solution:
    """Iterate until the mixing that is left is within ``tol`` of the identity."""
    return remove_leakage(matrices, init, uniform_fit(weights), unmix_leakage, tol, max_iter)
