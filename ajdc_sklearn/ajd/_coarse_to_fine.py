"""L-BFGS to a loose tolerance, on ever finer versions of the set.

A step costs in proportion to the number of matrices. Means of neighbouring matrices have the
same diagonalizer as the set, up to sampling noise, so most steps can be taken on those. The last
level is the set itself, and only its gradient decides on convergence.
"""

import numpy as np

from ._lbfgs import lbfgs, rough_lbfgs
from ._sets import Solution, congruence, diagonals, principal_rotation, weighted_sum, whitener

# For each level, the matrices in a mean and the most steps. A coarser level tells fewer sources
# apart, so further steps there would only fit its noise. Every level adds steps, and a step has a
# fixed cost too. So more levels pay only from some size of the product with the set, K n^3.
_LEVELS_BY_SIZE = (
    (1e8, ((12, 8), (4, 20), (2, 20))),
    (4e6, ((8, 6), (3, 20))),
    (0, ((4, 8),)),
)
# Fewer means than this hardly determine the sources.
_FEWEST_MEANS = 3
# Up to about this condition number of the set's mean, float32 is accurate without whitening.
_WELL_CONDITIONED = 1000


def coarse_to_fine(
    matrices: np.ndarray, weights: np.ndarray, tol: float, max_iter: int
) -> Solution:
    """Minimize Pham's criterion. The coarse levels take at most half of ``max_iter``."""
    matrices, basis = _balanced(matrices, weights)
    mean = weighted_sum(weights, matrices)
    unmixing, n_iter = None, 0
    levels = next(each for least, each in _LEVELS_BY_SIZE if matrices.size * len(mean) >= least)
    for n_merged, most_steps in levels:
        means, shares = _neighbour_means(matrices, weights, n_merged)
        steps = min(most_steps, max_iter // 2 - n_iter)
        if len(means) >= _FEWEST_MEANS and steps > 0:
            level = rough_lbfgs(means, shares, _start(unmixing, means, shares, mean), tol, steps)
            unmixing, n_iter = level.unmixing, n_iter + level.n_iter
    start = _start(unmixing, matrices, weights, mean)
    last = rough_lbfgs(matrices, weights, start, tol, max_iter - n_iter)
    # Rounding has stopped it short, and float64 may get further.
    if not last.converged and n_iter + last.n_iter < max_iter:
        n_iter += last.n_iter
        last = lbfgs(matrices, weights, last.unmixing, tol, max_iter - n_iter)
    return Solution(last.unmixing @ basis, n_iter + last.n_iter, last.converged)


def _balanced(matrices: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The set in a basis where float32 is accurate, with matrices of like size, and that basis."""
    mean = weighted_sum(weights, matrices)
    basis = whitener(mean)
    precision = basis.T @ basis
    largest = diagonals(mean).max()
    if largest * diagonals(precision).max() > _WELL_CONDITIONED:
        whitened = congruence(basis, matrices)
        whitened /= diagonals(whitened).mean(axis=1)[:, None, None]
        return whitened, basis
    # The mean diagonal that each matrix would have after whitening.
    sizes = matrices.reshape(len(matrices), -1) @ precision.ravel() / len(mean)
    return matrices * (1 / (sizes * largest))[:, None, None], np.eye(len(mean)) / largest**0.5


def _neighbour_means(
    matrices: np.ndarray, weights: np.ndarray, n_merged: int
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of every ``n_merged`` matrices, and the weight of each mean."""
    n_matrices, n, _ = matrices.shape
    whole = n_matrices - n_matrices % n_merged
    totals = np.add.reduceat(weights, np.arange(0, n_matrices, n_merged))
    shares = weights / np.where(totals > 0, totals, 1).repeat(n_merged)[:n_matrices]
    means = np.empty((len(totals), 1, n * n))
    groups = matrices[:whole].reshape(-1, n_merged, n * n)
    np.matmul(shares[:whole].reshape(-1, 1, n_merged), groups, out=means[: len(groups)])
    if whole < n_matrices:
        means[-1] = weighted_sum(shares[whole:], matrices[whole:]).ravel()
    counted = slice(None) if totals.all() else totals > 0
    return means.reshape(-1, n, n)[counted], totals[counted]


def _start(
    previous: np.ndarray | None, matrices: np.ndarray, weights: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """The ``previous`` level's B, or else a closed form, with sources of unit ``mean`` power."""
    if previous is not None:
        return previous / np.sqrt(np.einsum("ij,ij->i", previous @ mean, previous))[:, None]
    basis = whitener(mean)
    return principal_rotation(congruence(basis, matrices), weights) @ basis
