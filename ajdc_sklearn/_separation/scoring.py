"""How independent some sources are on a signal, by a yardstick that no setting of a fit moves."""

from typing import Any

import numpy as np
from scipy.linalg import qr

from .._signal.signal import Signal
from .._spectra.pooling import pool
from .._spectra.sample_weights import with_weights
from .._spectra.settings import SIGNATURES, Settings, make_settings
from .._types import Labels
from .._unmixing.rough import rough_unmixing
from .._unmixing.shrinkage import regularize
from .._unmixing.subspace import channel_scales, principal_subspace
from .._unmixing.weights import Weighting
from ..ajd._sets import congruence, diagonals

# Above drift, and below the mains.
_BAND = (1.0, 45.0)
_FEWEST_WINDOW_SAMPLES = 16
# A unit filter this close to the span of the others adds no source.
_DEPENDENT = 1e-8


def independence(
    unmixing: np.ndarray, signal: Signal, sfreq: float, sample_weight: Labels, fmin: Any, fmax: Any
) -> float:
    """Minus Pham's criterion of the completed B on the signal's reference set."""
    settings = _reference_settings(signal, sfreq, fmin, fmax)
    signal = with_weights(signal, sample_weight, settings.welch.length)
    pooled = pool(signal, None, None, settings, rough_unmixing)
    whitener = principal_subspace(pooled.total, pooled.rounding).whitener
    weights = Weighting(by_non_diagonality=False).weigh(pooled.members, pooled.total)
    matrices, weights = regularize(pooled.members, weights, whitener)

    patterns = pooled.total @ whitener.T
    filters = _complete(unmixing @ patterns, channel_scales(pooled.total)[:, None] * patterns)
    sources = congruence(filters, matrices)
    criteria = np.log(diagonals(sources)).sum(axis=1) - np.linalg.slogdet(matrices)[1]
    return float(np.linalg.slogdet(filters)[1] - np.average(criteria, weights=weights) / 2)


def _complete(filters: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """A square matrix: independent whitened ``filters``, then the principal components left.

    The criterion sums over pairs of sources, so without these it would favour few sources.
    """
    filters = filters / np.linalg.norm(filters, axis=1, keepdims=True).clip(1e-300)
    basis, triangle, order = qr(filters.T, pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > _DEPENDENT).sum())
    rest = basis[:, rank:]
    if not rest.size:
        return filters[order[:rank]]
    rotation = np.linalg.svd(patterns @ rest, full_matrices=False)[2]
    return np.vstack([filters[order[:rank]], rotation @ rest.T])


def _reference_settings(signal: Signal, sfreq: float, fmin: Any, fmax: Any) -> Settings:
    """Both signatures, in windows of a second, or shorter so that half of the records hold one."""
    lengths = signal.usable_lengths[signal.usable_lengths >= 4]
    if not lengths.size:
        raise ValueError("X has no stretch of 4 samples to score. Pass more, or check its layout.")
    window = min(max(round(sfreq), _FEWEST_WINDOW_SAMPLES), int(np.median(lengths))) / sfreq
    return make_settings(
        sfreq=sfreq,
        window=window,
        overlap=0.5,
        fmin=min(_BAND[0], sfreq / 4) if fmin is None else fmin,
        fmax=min(_BAND[1], sfreq / 2) if fmax is None else fmax,
        taper="hann",
        signatures=SIGNATURES,
        bands=None,
        interval=max(window / 2, 2 / sfreq),
        average_epochs=False,
        max_intervals=48,
        n_jobs=None,
        quadrature=False,
    )
