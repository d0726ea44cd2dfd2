"""WEDGE-style refinement: each off-diagonal entry weighs the inverse of its variance."""

import warnings
from itertools import pairwise

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._checks import is_antisymmetric
from ._least_squares import Fit, remove_leakage
from ._sets import Solution, congruence, diagonals
from ._uwedge import unmix_leakage

# The variances are estimated at the start, and again once the start's own leakage is gone.
_ROUGH_TOL = 1e-2
_ROUGH_ITERATIONS = 20
# A pair's variance is shrunk toward the mean of all pairs, which counts as this many matrices.
_PRIOR_MATRICES = 4
# A squared correlation below this is rounding error.
_LEAST_VARIANCE = 1e-24


def reweight(
    matrices: np.ndarray,
    precision: np.ndarray,
    groups: np.ndarray,
    start: Solution,
    tol: float,
    max_iter: int,
) -> Solution:
    """Refine ``start`` on a positive definite set, and warn if that does not converge.

    With D_k = B C_k B^T, entry (i, j) of matrix k weighs precision_k f_g,ij / (D_k,ii D_k,jj),
    where g is ``groups[k]``. The factor f is the inverse of the residual variance of that pair
    in that group: a narrow-band source has fewer degrees of freedom in an interval than its
    length suggests. With one group f cancels, and the result is that of Pham's criterion.
    Antisymmetric members are left out. ``n_iter`` includes that of ``start``.
    """
    kept = np.flatnonzero((precision > 0) & ~is_antisymmetric(matrices))
    kept = kept[np.argsort(groups[kept], kind="stable")]
    matrices, precision = matrices[kept], precision[kept] / precision[kept].sum()
    edges = [*np.unique(groups[kept], return_index=True)[1], len(kept)]
    spans = [slice(*ends) for ends in pairwise(edges)]
    unmixing, n_iter = start.unmixing, 0
    for goal, limit in ((max(tol, _ROUGH_TOL), _ROUGH_ITERATIONS), (tol, max_iter)):
        members = congruence(unmixing, matrices)
        if diagonals(members).min() <= 0:
            raise ValueError(
                "Reweighting needs positive definite matrices, and some are singular or "
                "indefinite. Leave those out, or do without reweighting."
            )
        factors = [_inverse_variances(members[span], precision[span]) for span in spans]
        fit = _weighted_fit(precision, spans, factors)
        limit = min(limit, max_iter - n_iter)
        unmixing, n_more, converged = remove_leakage(
            matrices, unmixing, fit, unmix_leakage, goal, limit
        )
        n_iter += n_more
    if not converged:
        warnings.warn(
            f"Reweighting did not converge to tol={tol:g} in {n_iter} iterations. "
            "Raise max_iter or tol, or separate fewer components.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return Solution(unmixing, start.n_iter + n_iter, converged)


def _inverse_variances(members: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """f_ij = sum_k p_k / sum_k (p_k r_k,ij)^2 over one group, for correlations r.

    It is the best factor for the group even where p is not quite the precision.
    """
    n = members.shape[1]
    scales = np.sqrt(precision[:, None] / diagonals(members))
    variances = ((members * scales[:, :, None] * scales[:, None, :]) ** 2).sum(axis=0)
    np.fill_diagonal(variances, 0)
    energy = precision @ precision
    trust = 1 / (1 + _PRIOR_MATRICES * energy / precision.sum() ** 2)
    variances = trust * variances + (1 - trust) * variances.sum() / max(n * (n - 1), 1)
    return precision.sum() / (variances + _LEAST_VARIANCE * energy)


def _weighted_fit(precision: np.ndarray, spans: list[slice], factors: list[np.ndarray]) -> Fit:
    """The normal equations. Each pair's factors are scaled so that its cross term is 1."""
    total = sum(precision[span].sum() * f for span, f in zip(spans, factors, strict=True))
    shares = [factor / total for factor in factors]

    def fit(
        unmixing: np.ndarray, products: np.ndarray, powers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ratios = precision / powers
        right, own = np.zeros((2, *unmixing.shape))
        for span, share in zip(spans, shares, strict=True):
            right += share * ((ratios[:, None, span] @ products[:, span])[:, 0] @ unmixing.T)
            own += share * (ratios[:, span] @ powers[:, span].T)
        return right, own, np.ones_like(own)

    return fit
