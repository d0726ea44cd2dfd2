"""From a diagonalizer to sources: scale, sign, order, patterns and spectra (appendix D)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._spectra.pooling import Pooled
from ..ajd._sets import diagonals
from .subspace import channel_scales, pattern_signs


class Sources(NamedTuple):
    """Sources of unit variance within the band, those that explain the most first."""

    unmixing: np.ndarray
    mixing: np.ndarray
    explained_variance: np.ndarray
    condition_spectra: np.ndarray
    order: np.ndarray


def describe_sources(
    diagonalizer: np.ndarray,
    whitener: np.ndarray,
    pooled: Pooled,
    previous: np.ndarray | None = None,
) -> Sources:
    """Put B = E F in its standard form, and find A = C B^T (B C B^T)^-1.

    Unlike the pseudo-inverse of B, this A does not depend on the units of the channels.
    Sources that match a row of the ``previous`` B take its place and its sign.
    """
    total = pooled.total
    whitened = whitener @ total @ whitener.T
    deviations = np.sqrt(diagonals(diagonalizer @ whitened @ diagonalizer.T))
    diagonalizer = diagonalizer / deviations[:, None]
    mixing = total @ whitener.T @ np.linalg.inv(diagonalizer @ whitened)
    # VAR_m = tr(a b^T C b a^T) = |a|^2, since b^T C b = 1.
    variance = (mixing**2).sum(axis=0)
    order = np.argsort(-variance, kind="stable")
    signs = pattern_signs(mixing, channel_scales(total))
    if previous is not None:
        covariances = previous @ mixing
        correlations = covariances / np.linalg.norm(covariances, axis=1, keepdims=True).clip(1e-300)
        rows, matched = linear_sum_assignment(correlations**2, maximize=True)
        signs[matched] = np.where(correlations[rows, matched] < 0, -1, 1)
        order = np.r_[matched, order[~np.isin(order, matched)]]
    unmixing = (diagonalizer @ whitener * signs[:, None])[order]
    mixing = np.ascontiguousarray((mixing * signs)[:, order])
    return Sources(
        unmixing, mixing, variance[order], source_spectra(unmixing, pooled.spectra), order
    )


def source_spectra(unmixing: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """diag(B C B^T) for ``(n_conditions, n_freqs, n, n)``, as (conditions, sources, freqs)."""
    n_conditions, n_freqs, n, _ = spectra.shape
    products = (unmixing @ spectra.reshape(-1, n).T).reshape(len(unmixing), -1, n)
    powers = (products @ unmixing[:, :, None]).reshape(-1, n_conditions, n_freqs)
    return np.maximum(powers.swapaxes(0, 1), 0, order="C")
