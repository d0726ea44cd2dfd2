"""Filters that stay close to the electrodes: the symmetric whitener, and a separation from it."""

import warnings
from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..ajd import joint_diagonalize
from .epochs import covariances

_RIDGE = 3e-3
# The share of each matrix's correlations that is given up: by frequency, and by epoch.
_SHRINKAGE = (0.01, 0.3)
_MOST_MATRICES = 96
# The solver's first steps follow what the data show clearly, and its later ones their noise.
_STEPS = 3


def matrix_function(matrices: np.ndarray, function: Callable) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.swapaxes(-1, -2)


def robust_mean(matrices: np.ndarray) -> np.ndarray:
    """No covariance counts for more than a usual one."""
    powers = np.einsum("ecc->ec", matrices)
    usual = np.median(powers, axis=0)
    if not usual.any():
        raise ValueError("Most epochs of X are flat in this band. Check the data and the band.")
    loudness = (powers[:, usual > 0] / usual[usual > 0]).mean(axis=1)
    weights = 1 / np.maximum(loudness / np.median(loudness), 1)
    return np.tensordot(weights, matrices, 1) / len(weights)


def symmetric_whitener(covariance: np.ndarray) -> np.ndarray:
    """Of all whiteners, the one whose outputs are most like the channels, so that an output
    means the same place on any head. A flat channel counts as a silent one of usual size."""
    powers = np.diag(covariance)
    live = powers > 1e-26 * powers.max()
    scales = np.sqrt(np.where(live, powers, np.median(powers[live])))
    correlation = covariance / np.outer(scales, scales) + np.diag(~live)
    return matrix_function(correlation, lambda values: (values + _RIDGE) ** -0.5) / scales


def group_covariances(spectra: np.ndarray, codes: np.ndarray) -> np.ndarray:
    matrices = covariances(spectra)
    return np.array([robust_mean(matrices[codes == code]) for code in range(codes.max() + 1)])


def separate_from_whitener(white: np.ndarray, bands: list[slice]) -> np.ndarray:
    """A few steps of AJDC from the identity, for whitened spectra: by frequency and by epoch."""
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = joint_diagonalize(
            matrices + 1e-4 * np.eye(n), weights, tol=1e-2, max_iter=_STEPS, init=np.eye(n)
        )
    return found.unmixing / np.linalg.norm(found.unmixing, axis=1, keepdims=True)
