"""The one estimate of offset and drift: a local linear regression that looks past artifacts.

The samples are averaged in short blocks. At each edge between blocks, a line is fitted to the
means around it (Cleveland 1979), and the drift runs straight from edge to edge. An offset and a
linear drift are reproduced exactly, even at the end of a record, so what is left does not depend
on them. Only in a short epoch is a drift not told from an artifact.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arithmetic import ratio
from .stage import Window

_BLOCK_SECONDS = 0.125
# The half width of a regression that follows waves up to about 0.5 Hz, which no frame resolves.
DRIFT_SECONDS = 1.125
# A block counts less once its curvature, as a power, is this many times the lower quartile of
# those around it. So a blink or a spike does not pull the line, and ordinary EEG counts evenly.
_CALM_QUANTILE, _ARTIFACT_CURVATURE = 0.25, 6.0
# In a segment as short as the first of these seconds, such as an epoch, a slope is mostly an eye
# movement or a burst, and none is fitted. From the second on, all of it is.
_SLOPE_SECONDS = (2.0, 4.0)


def drift_reach(sfreq: float, seconds: float) -> int:
    """The samples to either side on which the drift depends: those of the regression, one block
    to the next edge, and two for the curvature."""
    return math.ceil((round(seconds / _BLOCK_SECONDS) + 3) * max(1, _BLOCK_SECONDS * sfreq)) + 1


def trusted_slope(segment: Window) -> float:
    """The share of a fitted slope that is taken for drift in a segment of this length."""
    return float(np.interp(segment.n_times / segment.sfreq, _SLOPE_SECONDS, [0, 1]))


def find_drift(
    window: Window, times: slice, seconds: float, scales: np.ndarray | None = None
) -> np.ndarray:
    """The drift in ``times`` of a window's samples ``(..., n_channels, n_times)``.

    The channels share their weights, so that the drift keeps their reference and their rank.
    ``scales`` brings them to one unit for that. Without it, every block counts alike.
    """
    n_side = round(seconds / _BLOCK_SECONDS)
    edges = window.grid(_BLOCK_SECONDS, 0, window.n_times)
    bounds = edges.clip(0, window.n_times)
    counts, centres = np.diff(bounds), (bounds[:-1] + bounds[1:] - 1) / 2
    means = np.add.reduceat(window.samples, bounds[:-1].clip(max=window.n_times - 1), axis=-1)
    means /= np.maximum(counts, 1)
    knots = slice(
        np.searchsorted(edges, times.start, "right") - 1, np.searchsorted(edges, times.stop) + 1
    )

    def around(values: np.ndarray, missing: float = 0.0) -> np.ndarray:
        """From a value for each block to ``(..., n_knots, 2 * n_side)``."""
        padded = np.full((*values.shape[:-1], values.shape[-1] + 2 * n_side), missing)
        padded[..., n_side:-n_side] = values
        return sliding_window_view(padded, 2 * n_side, axis=-1)[..., knots, :]

    weights = around(counts) * np.hanning(2 * n_side + 2)[1:-1]
    if scales is not None:
        curvature = _curvature(means / scales[:, None], centres)
        weights = weights * _calmness(around(curvature, np.inf))
    slope_share = trusted_slope(window) if window.slope_share is None else window.slope_share
    kernels = _line_kernels(weights, around(centres) - edges[knots, None], slope_share)
    levels = np.einsum("...ckb,...kb->...ck", around(means), kernels)
    return interpolate(edges[knots], levels, times)


def without_drift(window: Window, times: slice, scales: np.ndarray | None = None) -> np.ndarray:
    """The samples in ``times``, without the waves that are too slow for a frame."""
    drift = find_drift(window, times, DRIFT_SECONDS, scales)
    return np.subtract(window.samples[..., times], drift, out=drift)


def _curvature(means: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """How far each block lies off the line through its neighbours, as a power over all channels.

    The wave that bends at one block also fills the next, so each takes the largest of three.
    """
    if len(centres) < 3:
        return np.zeros((*means.shape[:-2], len(centres)))
    share = (centres[1:-1] - centres[:-2]) / (centres[2:] - centres[:-2])
    misses = means[..., 1:-1] - (1 - share) * means[..., :-2] - share * means[..., 2:]
    power = np.einsum("...cb,...cb->...b", misses, misses)
    padded = power[..., np.arange(-2, len(centres)).clip(0, len(centres) - 3)]
    return np.maximum(np.maximum(padded[..., :-2], padded[..., 1:-1]), padded[..., 2:])


def _calmness(curvature: np.ndarray) -> np.ndarray:
    """Weights from 0 to 1 for ``(..., n_knots, n_blocks)``. A block that is absent is infinite.

    They fall with the amplitude, as in Huber's estimator, so no block's pull exceeds a bound.
    """
    n_present = np.isfinite(curvature).sum(axis=-1, keepdims=True)
    rank = (_CALM_QUANTILE * (n_present - 1)).astype(int)
    limit = _ARTIFACT_CURVATURE * np.take_along_axis(np.sort(curvature), rank, axis=-1)
    return np.sqrt(
        np.divide(limit, curvature, out=np.ones(curvature.shape), where=curvature > limit)
    )


def _line_kernels(weights: np.ndarray, lags: np.ndarray, slope_share: float) -> np.ndarray:
    """The coefficients that give a weighted least-squares line's value at the lag 0.

    With weights w that sum to 1, and the lags' mean m and variance v, they are
    w (1 - m (lag - m) / v). Only ``slope_share`` of the slope is used.
    """
    weights = weights / weights.sum(axis=-1, keepdims=True)
    middle = (weights * lags).sum(axis=-1, keepdims=True)
    deviations = lags - middle
    variance = (weights * deviations**2).sum(axis=-1, keepdims=True)
    return weights * (1 - slope_share * deviations * ratio(middle, variance))


def interpolate(knots: np.ndarray, levels: np.ndarray, times: slice) -> np.ndarray:
    """Straight lines between the ``levels`` ``(..., n_knots)``."""
    first = max(np.searchsorted(knots, times.start, "right") - 1, 0)
    within = slice(first, np.searchsorted(knots, times.stop) + 1)
    knots, levels = knots[within], levels[..., within]
    lengths = np.diff(knots)
    # One matrix product draws each line as long as the longest. Then the shorter ones are cut.
    steps = np.arange(lengths.max(initial=0))
    starts_and_slopes = np.stack([levels[..., :-1], np.diff(levels) / lengths], axis=-1)
    lines = starts_and_slopes.reshape(-1, 2) @ np.array([np.ones(len(steps)), steps])
    lines = lines.reshape(*levels.shape[:-1], len(lengths) * len(steps))
    wanted = slice(max(times.start - knots[0], 0), times.stop - knots[0])
    if (lengths == len(steps)).all():
        return lines[..., wanted]
    return lines.take(np.flatnonzero(steps < lengths[:, None])[wanted], axis=-1)
