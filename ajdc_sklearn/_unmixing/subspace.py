"""Numerical rank, whitening and reduction to principal components (appendix E)."""

from typing import NamedTuple

import numpy as np

from ..ajd._sets import diagonals

# Eigenvalues of the channels' correlation matrix under this count as zero. It is above what
# float32 leaves of a lost direction, and far below the noise of any amplifier.
_ZERO = 1e-10
# A direction is also lost if it holds under this multiple of its rounding noise...
_ROUNDING_MARGIN = 3.0
# ...and under this share of a channel's power: coarse but full-rank data keep every direction.
_ROUNDING_CEILING = 1e-2


class Subspace(NamedTuple):
    """``whitener`` F has F C F^T = I. ``shares`` of the variance cover the whole rank."""

    whitener: np.ndarray
    shares: np.ndarray


def channel_scales(total: np.ndarray) -> np.ndarray:
    """Factors that give every channel unit power, and a flat one none."""
    power = diagonals(total)
    return np.divide(1, np.sqrt(power), out=np.zeros(len(power)), where=power > 0)


def principal_subspace(
    total: np.ndarray, rounding: np.ndarray, standardize: bool = True
) -> Subspace:
    """Whiten the covariance ``total`` within its numerical rank, strongest direction first.

    The rank is always judged on channels of equal power. With ``standardize`` so is strength.
    """
    scales = channel_scales(total)
    values, vectors = np.linalg.eigh(total * np.outer(scales, scales))
    values, filters = values[::-1], vectors.T[::-1] * scales
    noise = np.minimum(_ROUNDING_MARGIN * filters**2 @ rounding, _ROUNDING_CEILING)
    kept = values > np.maximum(noise, _ZERO)
    if not kept.any():
        raise ValueError(
            "Every channel is flat between fmin and fmax, so there is nothing to separate. "
            "Check the data and the band."
        )
    values = values[kept]
    whitener = filters[kept] / np.sqrt(values)[:, None]
    if not standardize:
        # The patterns P = C F^T have P P^T = C, so their SVD gives C's principal components.
        _, singular_values, rotation = np.linalg.svd(total @ whitener.T, full_matrices=False)
        whitener, values = rotation @ whitener, singular_values**2
    return Subspace(
        whitener * pattern_signs(total @ whitener.T, scales)[:, None], values / values.sum()
    )


def pattern_signs(patterns: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Signs that make each column correlate positively with the channel it is most like."""
    correlations = patterns * scales[:, None]
    strength = np.abs(correlations)
    # Of channels that tie, as two always do on their principal components, take the first.
    strongest = (strength >= (1 - 1e-9) * strength.max(axis=0)).argmax(axis=0)
    return np.where(correlations[strongest, np.arange(patterns.shape[1])] < 0, -1.0, 1.0)
