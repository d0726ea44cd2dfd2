"""Filters that stay close to the electrodes: the symmetric whitener, and a separation from it."""

from collections.abc import Callable

import numpy as np

from .._spectra.spectrogram import covariances
from ..ajd._diagonalize import descend

# This share of a channel's power is added before whitening, so that a direction which the data lack
# is not blown up.
_WHITENING_RIDGE = 3e-3
# A channel with under this share of the strongest one's power is flat, whatever their units.
_FLAT = 1e-26
# A channel adds nothing to others that leave under this share of its power unexplained.
_REDUNDANT = 1e-7
# The share of each matrix's correlations that is given up: by frequency, and by epoch.
_SHRINKAGE = (0.01, 0.3)
# The most matrices by epoch, and the ridge that keeps each matrix definite, in whitened units.
_MOST_MATRICES, _MATRIX_RIDGE = 96, 1e-4
_TOLERANCE = 1e-2


def matrix_function(matrices: np.ndarray, function: Callable) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.swapaxes(-1, -2)


def epoch_weights(powers: np.ndarray) -> np.ndarray:
    """From ``(n_epochs, n_channels)``, weights by which no epoch has more power than the median."""
    medians = np.median(powers, axis=0)
    if not medians.any():
        raise ValueError("Most epochs of X are flat in this band. Check the data and the band.")
    loudness = (powers[:, medians > 0] / medians[medians > 0]).mean(axis=1)
    return 1 / np.maximum(loudness / np.median(loudness), 1)


def robust_mean(matrices: np.ndarray) -> np.ndarray:
    """No covariance counts for more than the median one."""
    return np.tensordot(epoch_weights(np.einsum("ecc->ec", matrices)), matrices, 1) / len(matrices)


def distinct_channels(covariance: np.ndarray, most: int) -> np.ndarray:
    """Up to ``most`` channels, none of them flat or a mixture of the others.

    The first is the most typical, and each further one is that which those before explain least
    (a pivoted Cholesky factorization). So they spread over the head, whatever their order and unit.
    """
    powers = np.diag(covariance)
    live = np.flatnonzero(powers > _FLAT * powers.max())
    unexplained = covariance[np.ix_(live, live)] / np.sqrt(np.outer(powers[live], powers[live]))
    chosen: list[np.intp] = []
    pivot = (unexplained**2).sum(axis=0).argmax()
    while len(chosen) < most and unexplained[pivot, pivot] > _REDUNDANT:
        chosen.append(pivot)
        column = unexplained[pivot] / np.sqrt(unexplained[pivot, pivot])
        unexplained = unexplained - np.outer(column, column)
        pivot = np.diag(unexplained).argmax()
    return live[chosen]


def symmetric_whitener(covariance: np.ndarray) -> np.ndarray:
    """Of all whiteners, the one whose outputs are most like the channels, so that an output
    means the same place on any head. A flat channel counts as a silent one of usual size."""
    powers = np.diag(covariance)
    live = powers > _FLAT * powers.max()
    scales = np.sqrt(np.where(live, powers, np.median(powers[live])))
    correlation = covariance / np.outer(scales, scales) + np.diag(~live)
    return matrix_function(correlation, lambda values: (values + _WHITENING_RIDGE) ** -0.5) / scales


def standard_patterns(filters: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The covariance of each source with each channel, over that channel's amplitude."""
    return filters @ covariance / np.sqrt(np.diag(covariance)).clip(1e-300)


def peak_signs(patterns: np.ndarray) -> np.ndarray:
    """A column of the signs that make each pattern's largest entry positive."""
    return np.where(patterns.max(axis=1) < -patterns.min(axis=1), -1, 1)[:, None]


def group_covariances(spectra: np.ndarray, codes: np.ndarray) -> np.ndarray:
    matrices = covariances(spectra)
    return np.array([robust_mean(matrices[codes == code]) for code in range(codes.max() + 1)])


def separate_from_whitener(white: np.ndarray, bands: list[slice], n_steps: int) -> np.ndarray:
    """Some steps of AJDC from the identity, for whitened spectra: by frequency, and by epoch in
    each of the ``bands``. The first steps follow what the data show clearly, and later ones their
    noise."""
    n_epochs, n, _, n_freqs, _ = white.shape
    loudness = np.einsum("ecsfp,ecsfp->e", white, white)
    white = white / np.sqrt(np.maximum(loudness / np.median(loudness), 1)).reshape(-1, 1, 1, 1, 1)
    pairs = np.array_split(np.arange(n_freqs), -(-n_freqs // 2))
    by_frequency = [covariances(white[..., p, :].swapaxes(0, 1)[None])[0] for p in pairs]
    some = white[:: -(-n_epochs * len(bands) // _MOST_MATRICES)]
    by_epoch = np.concatenate([covariances(some[..., band, :]) for band in bands])
    sets = np.array(by_frequency), by_epoch
    matrices = np.concatenate(
        [m * (1 - share + share * np.eye(n)) for m, share in zip(sets, _SHRINKAGE, strict=True)]
    )
    weights = np.concatenate([np.full(len(each), 1 / len(each)) for each in sets])
    found = descend(matrices + _MATRIX_RIDGE * np.eye(n), weights, _TOLERANCE, n_steps, np.eye(n))
    return found.unmixing / np.linalg.norm(found.unmixing, axis=1, keepdims=True)
