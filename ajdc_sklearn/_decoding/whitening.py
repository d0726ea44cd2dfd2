"""Filters that stay close to the electrodes: the symmetric whitener, and a separation from it."""

import math
from collections.abc import Callable

import numpy as np

from .._spectra.spectrogram import covariances
from ..ajd._diagonalize import descend
from .floors import TINY

# This fraction of a channel's power is added before whitening, so that a spatial component which
# the data lack, as after an average reference, is not amplified without bound.
_WHITENING_RIDGE = 3e-3
# A channel with less than this fraction of the strongest one's power is flat, whatever their units.
_FLAT = 1e-26
# A channel is redundant if others leave less than this fraction of its power unexplained.
_REDUNDANT = 1e-7
# The correlations in the matrices of the separation are shrunk by these fractions. The matrix of
# one epoch rests on far less data than that of one frequency.
_FREQUENCY_SHRINKAGE = 0.01
_EPOCH_SHRINKAGE = 0.3
# About this many matrices of single epochs are used at most, which bounds the time.
_MOST_MATRICES = 96
# This keeps each matrix positive definite, in units of the whitened power.
_MATRIX_RIDGE = 1e-4
# The tolerance of the solver, which may stop it before its last step.
_TOLERANCE = 1e-2


def matrix_function(
    matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """V f(D) V^T, for symmetric matrices with the eigendecomposition V D V^T."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.swapaxes(-1, -2)


def epoch_weights(powers: np.ndarray) -> np.ndarray:
    """Weights that scale each epoch down to the power of the median epoch, and none up.

    ``powers`` is ``(n_epochs, n_channels)``. Each channel counts relative to its own median.
    """
    medians = np.median(powers, axis=0)
    if not medians.any():
        raise ValueError("Most epochs of X are flat in this band. Check the data and the band.")
    relative_power = (powers[:, medians > 0] / medians[medians > 0]).mean(axis=1)
    return 1 / np.maximum(relative_power / np.median(relative_power), 1)


def robust_mean(matrices: np.ndarray) -> np.ndarray:
    """The mean of the epochs' covariances, in which none has more power than the median epoch."""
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
    """The whitener R^-1/2 / s, for the channels' correlations R and standard deviations s.

    Of all whiteners, this one's outputs correlate most with the channels, so an output stands for
    the same place on every head. A flat channel is given the median power, and no correlations.
    """
    powers = np.diag(covariance)
    live = powers > _FLAT * powers.max()
    scales = np.sqrt(np.where(live, powers, np.median(powers[live])))
    correlation = covariance / np.outer(scales, scales) + np.diag(~live)
    return matrix_function(correlation, lambda values: (values + _WHITENING_RIDGE) ** -0.5) / scales


def standard_patterns(filters: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The covariance of each source with each channel, over that channel's amplitude."""
    return filters @ covariance / np.sqrt(np.diag(covariance)).clip(TINY)


def peak_signs(patterns: np.ndarray) -> np.ndarray:
    """A column of the signs that make each pattern's largest entry positive."""
    return np.where(patterns.max(axis=1) < -patterns.min(axis=1), -1, 1)[:, None]


def group_covariances(spectra: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The robust mean covariance of each group, ``(n_groups, n_channels, n_channels)``."""
    matrices = covariances(spectra)
    return np.array([robust_mean(matrices[codes == code]) for code in range(codes.max() + 1)])


def separate_from_whitener(whitened: np.ndarray, bands: list[slice], n_steps: int) -> np.ndarray:
    """Unmixing filters of norm 1 for whitened spectra, from a few steps of AJDC.

    Two sets of covariances are diagonalized, with equal total weight: one matrix for each pair of
    frequency bins, and one for each epoch in each of the ``bands``. The solver starts from the
    identity and is stopped early, since its first steps fit clear structure and later ones noise.
    """
    n_epochs, n_channels, _, n_freqs, _ = whitened.shape
    identity = np.eye(n_channels)
    # No epoch may have more power than the median one.
    power = np.einsum("ecsfp,ecsfp->e", whitened, whitened)
    whitened = whitened / np.sqrt(np.maximum(power / np.median(power), 1)).reshape(-1, 1, 1, 1, 1)

    def pooled_over_epochs(bins: np.ndarray) -> np.ndarray:
        return covariances(whitened[..., bins, :].swapaxes(0, 1)[None])[0]

    def shrunk(matrices: np.ndarray, fraction: float) -> np.ndarray:
        return matrices * (1 - fraction + fraction * identity)

    bin_pairs = np.array_split(np.arange(n_freqs), math.ceil(n_freqs / 2))
    by_frequency = np.array([pooled_over_epochs(bins) for bins in bin_pairs])
    some_epochs = whitened[:: math.ceil(n_epochs * len(bands) / _MOST_MATRICES)]
    by_epoch = np.concatenate([covariances(some_epochs[..., band, :]) for band in bands])
    sets = shrunk(by_frequency, _FREQUENCY_SHRINKAGE), shrunk(by_epoch, _EPOCH_SHRINKAGE)
    matrices = np.concatenate(sets) + _MATRIX_RIDGE * identity
    weights = np.concatenate([np.full(len(each), 1 / len(each)) for each in sets])
    unmixing = descend(matrices, weights, _TOLERANCE, n_steps, identity).unmixing
    return unmixing / np.linalg.norm(unmixing, axis=1, keepdims=True)
