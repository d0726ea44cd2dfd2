"""Make every matrix of a set positive definite without biasing its diagonalizer.

Pham's criterion is unbounded below on a singular matrix. Each target here is a mean of
cospectra, which the true B diagonalizes too; the sensors' identity matrix is not one.
"""

import numpy as np

from .._spectra.matrix_set import DiagonalizationSet, time_rows
from ..ajd._sets import congruence, diagonals, weighted_sum

# Toward its band's mean, for an interval of as many samples as it has rows; and the range. What
# is mixed in makes a silent source sound, and silence is what determines a filter best.
_INTERVAL_SHRINKAGE, _INTERVAL_RANGE = 0.1, (0.01, 0.05)
# Toward the total, for a matrix made of as many samples as it has rows.
_SAMPLE_SHRINKAGE = 0.05
_SHRINKAGE_RANGE = (1e-6, 0.5)
# A matrix with less than this share of the largest one's power holds only rounding error.
_EMPTY = 1e-20


def regularize(
    members: DiagonalizationSet, weights: np.ndarray, whitener: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The whitened, shrunk, symmetric matrices that count, and their weights."""
    matrices, rows = regularize_rows(members, weights, whitener)
    return matrices, weights[rows]


def regularize_rows(
    members: DiagonalizationSet, weights: np.ndarray, whitener: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of :func:`regularize`, each of mean diagonal 1, and their rows in the set."""
    n = len(whitener)
    matrices = congruence(whitener, members.matrices)
    n_samples = members.n_samples.astype(float)
    is_time = members.signature == "time"
    if is_time.any():
        bands, averaging = members.band_means()
        rows = time_rows(members)
        intervals = matrices[rows]
        means = weighted_sum(averaging, intervals)
        shares = np.clip(_INTERVAL_SHRINKAGE * n / n_samples[is_time], *_INTERVAL_RANGE)
        # (1 - s) C + s M = (1 - s) (C - M) + M, which needs no further array of that size.
        targets = means if len(means) == 1 else means[bands]
        intervals -= targets
        intervals *= 1 - shares[:, None, None]
        intervals += targets
        matrices[rows] = intervals
        n_samples[is_time] = np.bincount(bands, n_samples[is_time])[bands]

    # The whitened total is the identity.
    power = diagonals(matrices).mean(axis=1)
    shrinkage = np.clip(
        _SAMPLE_SHRINKAGE * (n / np.maximum(n_samples, 0.1)) ** 2, *_SHRINKAGE_RANGE
    )
    diagonals(matrices)[:] += (shrinkage * power)[:, None]
    counted = (weights > 0) & (power > _EMPTY * power.max()) & (members.signature != "quadrature")
    if not counted.any():
        raise ValueError("Every matrix with any weight is zero. Check the band and the mask.")
    matrices = matrices if counted.all() else matrices[counted]
    matrices *= 1 / (power * (1 + shrinkage))[counted, None, None]
    return matrices, np.flatnonzero(counted)


def whiten_quadrature(
    members: DiagonalizationSet, weights: np.ndarray, whitener: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The whitened quadrature matrices that count, scaled like their cospectra, and their rows."""
    rows = np.flatnonzero(members.signature == "quadrature")
    cospectra = members.matrices[members.signature == "frequency"]
    power = np.tensordot(cospectra, whitener.T @ whitener / len(whitener))
    counted = (weights[rows] > 0) & (power > _EMPTY * power.max())
    matrices = congruence(whitener, members.matrices[rows[counted]]) / power[counted, None, None]
    return (matrices - matrices.swapaxes(1, 2)) / 2, rows[counted]
