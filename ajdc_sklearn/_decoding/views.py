"""From whitened spectra to a table whose columns are weighted by the relevance of their sources.

There are two sets of sources: the whitened channels, and a separation of them. The table has
these blocks of columns:

1. For each set, the log band powers of its sources.
2. For each set, the covariances of its most relevant sources, in tangent space.
3. The covariances of channels from the whole head, in tangent space. This block gets more weight
   the more trials there are.

The tangent vector of a covariance C at a mean M is the upper triangle of log(M^-1/2 C M^-1/2).
Spectra have the shape ``(n_epochs, n_sources, n_segments, n_freqs, 2)``.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._spectra.spectrogram import covariances, mixed, powers
from .epochs import ROUNDING_HZ, cut_bands
from .groups import group_means
from .ranking import Relevance, find_relevance, measure_effects
from .whitening import distinct_channels, matrix_function

# The borders of theta, alpha, low beta and high beta.
_BAND_EDGES_HZ = (4, 8, 13, 20, 30)
# The relevant sources have one covariance below this frequency (mu), and one above it (beta).
_TANGENT_SPLIT_HZ = 14

# A source's alpha or mu peak is searched for in this range.
_PEAK_LOW_HZ, _PEAK_HIGH_HZ = 9, 13
# The band around the peak is a Gaussian with this standard deviation.
_PEAK_DEVIATION_HZ = 1.2
# In ``bands_``, that band is reported with this half width.
_PEAK_HALF_WIDTH_HZ = 1.5
# A source with a rhythm is more likely to be relevant. So the height of its peak in log power, up
# to this much, is added to its log odds.
_MOST_PEAK_ODDS = 1.5
# The peaks are read from at most this many epochs, to save time.
_MOST_PEAK_EPOCHS = 100

# The number of relevant sources in each set: for two classes, for each further class, and at most.
_TANGENT_SOURCES = 12
_MORE_PER_CLASS = 3
_MOST_TANGENT_SOURCES = 24
# The correlations between these sources are shrunk by at most this fraction.
_MOST_SHRINKAGE = 0.5

# The whole-head block takes at most this many channels, which bounds its time.
_MOST_CHANNELS = 40
# With up to this many channels, an epoch has enough data for a covariance in each band.
_MOST_BANDED_CHANNELS = 22
# The block's weight is w * n / (n + h) for n trials, where the other blocks have 1.
_WHOLE_HEAD_WEIGHT = 4.0  # w
_HALF_WEIGHT_TRIALS = 150  # h
# With fewer trials the block only costs time, and is left out.
_FEWEST_TRIALS = 80
# This is added to the diagonal of its covariances, in units of the whitened power. It is divided
# among the bands, since the upper ones are weak.
_WHOLE_HEAD_RIDGE = 0.02

# This is added to a power before its logarithm is taken, in units of the whitened power.
_POWER_FLOOR = 1e-5
# Rounding may make an eigenvalue negative, so it is raised to this before its logarithm is taken.
_LEAST_EIGENVALUE = 1e-12
# The median norm of constant features is raised to this, since they are divided by it.
_LEAST_NORM = 1e-9
# An epoch that is further from the centre than this multiple of the median distance is moved in,
# which limits the influence of artifacts.
_FURTHEST = 3.0


class Measures(NamedTuple):
    """What is measured in each epoch without the labels.

    These are the ``spectra`` of the sources, their log ``powers`` ``(n_epochs, n_sources,
    n_bands)``, and the tangent vectors of the ``whole`` head.
    """

    spectra: np.ndarray
    powers: np.ndarray
    whole: np.ndarray

    def take(self, rows: np.ndarray) -> "Measures":
        return Measures(*(each[rows] for each in self))


@dataclass(frozen=True, eq=False)
class Sources:
    """The sources and their bands, which are found without the labels.

    Attributes
    ----------
    filters : ndarray of shape (n_sources, n_channels)
        They act on the whitened channels. The first ``n_channels`` rows are the identity.
    windows : ndarray of shape (n_sources, n_freqs, n_bands)
        The weight of each frequency in each band.
    bands : ndarray of shape (n_sources, n_bands, 2)
        The edges of these bands in hertz.
    odds : ndarray of shape (n_sources,)
        The log odds of relevance that a source gains by its alpha peak.
    split : int
        The first frequency bin of the upper band of the relevant sources' covariances.
    spread : ndarray
        The channels of the whole-head block, which are spread over the head. There may be none.
    cuts : tuple of int
        The frequency bins at which the bands of that block meet.
    """

    filters: np.ndarray
    windows: np.ndarray
    bands: np.ndarray
    odds: np.ndarray
    split: int
    spread: np.ndarray
    cuts: tuple[int, ...] = ()

    def measure(self, whitened: np.ndarray) -> Measures:
        n_epochs, n_channels = whitened.shape[:2]
        spectra = np.concatenate([whitened, mixed(self.filters[n_channels:], whitened)], axis=1)
        log_powers = np.log(powers(spectra) @ self.windows + _POWER_FLOOR).mean(axis=2)
        if not self.spread.size:
            return Measures(spectra, log_powers, np.empty((n_epochs, 0)))
        by_band = np.split(whitened[:, self.spread], self.cuts, axis=3)
        ridge = _WHOLE_HEAD_RIDGE / len(by_band) * np.eye(len(self.spread))
        whole = np.stack([*map(covariances, by_band)], axis=1) + ridge
        tangents = _upper(matrix_function(whole, np.log))
        return Measures(spectra, log_powers, tangents.reshape(n_epochs, -1))


def tangent_bands(freqs: np.ndarray) -> list[slice]:
    """The frequency bins of each band in which the relevant sources have a covariance."""
    return _split_bins(int(np.searchsorted(freqs, _TANGENT_SPLIT_HZ - ROUNDING_HZ)), len(freqs))


def describe_sources(
    whitened: np.ndarray,
    separation: np.ndarray,
    covariance: np.ndarray,
    freqs: np.ndarray,
    band: tuple[float, float],
) -> Sources:
    """Choose the bands of each source, and the channels of the whole-head block.

    ``separation`` holds filters on the whitened channels. ``covariance`` is that of the channels
    before they were whitened, and ``band`` is the range of frequencies in hertz.
    """
    n_epochs, n_channels = whitened.shape[:2]
    filters = np.vstack([np.eye(n_channels), separation])
    bands = cut_bands(*band, _BAND_EDGES_HZ)
    band_of_bin = np.searchsorted(bands[:, 1], freqs + ROUNDING_HZ)
    used, first_bins = np.unique(band_of_bin, return_index=True)
    is_in_band = band_of_bin[:, None] == used
    windows = np.tile(is_in_band.astype(float), (len(filters), 1, 1))
    bands = np.tile(bands[used], (len(filters), 1, 1))

    odds = np.zeros(len(filters))
    some_epochs = whitened[:: math.ceil(n_epochs / _MOST_PEAK_EPOCHS)]
    if (found := _alpha_peaks(mixed(filters, some_epochs), freqs)) is not None:
        peaks, odds = found
        around_peak = np.exp(-0.5 * ((freqs - peaks[:, None]) / _PEAK_DEVIATION_HZ) ** 2)
        windows = np.concatenate([windows, around_peak[..., None]], axis=2)
        peak_bands = peaks[:, None, None] + [[-_PEAK_HALF_WIDTH_HZ, _PEAK_HALF_WIDTH_HZ]]
        bands = np.concatenate([bands, peak_bands], axis=1)

    spread = distinct_channels(covariance, _MOST_CHANNELS if n_epochs >= _FEWEST_TRIALS else 0)
    cuts = tuple(first_bins[1:].tolist()) if len(spread) <= _MOST_BANDED_CHANNELS else ()
    return Sources(filters, windows, bands, odds, tangent_bands(freqs)[-1].start, spread, cuts)


def _alpha_peaks(spectra: np.ndarray, freqs: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Each source's peak frequency, and the log odds that the height of the peak adds.

    The result is None unless the frequencies reach beyond the range of the peak on both sides.
    """
    inside = np.flatnonzero((freqs >= _PEAK_LOW_HZ) & (freqs <= _PEAK_HIGH_HZ))
    if len(inside) < 2 or inside[0] == 0 or inside[-1] + 1 == len(freqs):
        return None
    log_power = np.log(powers(spectra) + _POWER_FLOOR).mean(axis=(0, 2))
    # The height is taken over a straight line between bins to either side of the range.
    below, above = inside[0] - 1, min(inside[-1] + 2, len(freqs) - 1)
    position = (inside - below) / (above - below)
    at_below, at_above = log_power[:, [below]], log_power[:, [above]]
    heights = log_power[:, inside] - at_below * (1 - position) - at_above * position
    peaks = freqs[inside][heights.argmax(axis=1)]
    # The lowest bin is left out of the odds, since the mu rhythm is faster than visual alpha.
    odds = heights[:, 1:].max(axis=1).clip(0, _MOST_PEAK_ODDS)
    return peaks, odds


@dataclass(frozen=True, eq=False)
class Table:
    """How measures become weighted features. This is the part that is learned from the labels.

    Attributes
    ----------
    chosen : ndarray of shape (n_sets, n_chosen)
        The most relevant sources of each set.
    whiteners : ndarray of shape (n_sets, n_bands, n_chosen, n_chosen)
        M^-1/2, for the mean covariance M of those sources in each band.
    split : int
        The first frequency bin of the upper band.
    weights : ndarray of shape (n_features,)
        The factor on each centred feature.
    limit : float
        The largest norm that an epoch's weighted features may have.
    """

    chosen: np.ndarray
    whiteners: np.ndarray
    split: int
    weights: np.ndarray
    limit: float

    def raw(self, measures: Measures) -> np.ndarray:
        """The features before they are centred and weighted, ``(n_epochs, n_features)``."""
        matrices = _band_covariances(measures.spectra, self.chosen, self.split)
        log_powers = measures.powers.reshape(len(matrices), -1)
        return np.hstack([log_powers, _tangent(matrices, self.whiteners), measures.whole])

    def finish(self, centred: np.ndarray) -> np.ndarray:
        """Weight the centred features, and limit their norm."""
        return limited(centred * self.weights, self.limit)


class _Block(NamedTuple):
    """Columns of the table: their ``features``, the relative ``weights`` of the columns, and the
    ``importance`` of the block, to which its median norm is made proportional."""

    features: np.ndarray
    weights: np.ndarray
    importance: float = 1.0


def learn_table(
    sources: Sources, measures: Measures, targets: np.ndarray, codes: np.ndarray
) -> tuple[Table, Relevance, np.ndarray]:
    """Learn the weights of the features. ``codes`` numbers the groups that are centred separately.

    Returns the table, the relevance of the sources, and the raw features of these epochs.
    """
    n_epochs, n_sources, n_bands = measures.powers.shape
    centred = (measures.powers - group_means(measures.powers, codes)).reshape(n_epochs, -1)
    effects = measure_effects(limited(centred, length_limit(centred)), targets, codes)
    relevance = find_relevance(effects, n_bands, sources.odds)
    probability, n_channels = relevance.probability, sources.filters.shape[1]
    sets = [rows for rows in np.split(np.arange(n_sources), [n_channels]) if len(rows)]
    chosen = _most_relevant(relevance, sets, n_targets=targets.shape[1])

    # A log power is standardized, and its variance is then scaled by its source's relevance.
    blocks = []
    for rows in sets:
        weights = np.sqrt(probability[rows, None]) / relevance.noise[rows]
        blocks.append(_Block(measures.powers[:, rows].reshape(n_epochs, -1), weights.ravel()))

    matrices = _band_covariances(measures.spectra, chosen, sources.split)
    traces = np.einsum("...ii", matrices)[..., None, None]
    mean = (matrices / traces).mean(axis=0)
    whiteners = matrix_function(mean, lambda values: values**-0.5)
    tangents = np.hsplit(_tangent(matrices, whiteners), len(sets))
    first, second, _ = _triangle(chosen.shape[1])
    for features, relevances in zip(tangents, probability[chosen], strict=True):
        # The weight of a covariance is the geometric mean of the weights of its two sources.
        weights = (relevances[first] * relevances[second]) ** 0.25
        blocks.append(_Block(features, np.tile(weights, mean.shape[1])))

    if sources.spread.size:
        importance = _WHOLE_HEAD_WEIGHT * n_epochs / (n_epochs + _HALF_WEIGHT_TRIALS)
        blocks.append(_Block(measures.whole, np.ones(measures.whole.shape[1]), importance))

    raw = np.hstack([block.features for block in blocks])
    centred = raw - group_means(raw, codes)
    weights = _balanced_weights(blocks, centred)
    table = Table(chosen, whiteners, sources.split, weights, length_limit(centred * weights))
    return table, relevance, raw


def _most_relevant(relevance: Relevance, sets: list[np.ndarray], n_targets: int) -> np.ndarray:
    """The indices of the most relevant sources of each set, ``(n_sets, n_chosen)``."""
    count = _TANGENT_SOURCES + _MORE_PER_CLASS * max(n_targets - 2, 0)
    count = min(count, _MOST_TANGENT_SOURCES, *map(len, sets))
    return np.array(
        [rows[np.argsort(-relevance.log_odds[rows], kind="stable")[:count]] for rows in sets]
    )


def _balanced_weights(blocks: list[_Block], centred: np.ndarray) -> np.ndarray:
    """The weights of all columns, scaled so that the median epoch has a norm of about 1."""
    edges = pairwise(np.cumsum([0, *(len(block.weights) for block in blocks)]))
    weights = []
    for block, (start, stop) in zip(blocks, edges, strict=True):
        median_norm = _median_length(centred[:, start:stop] * block.weights)
        weights.append(block.weights * block.importance / median_norm)
    return np.concatenate(weights) / np.linalg.norm([block.importance for block in blocks])


def length_limit(rows: np.ndarray) -> float:
    return _FURTHEST * _median_length(rows)


def limited(rows: np.ndarray, limit: float) -> np.ndarray:
    """The rows, with those that are longer than the limit scaled down to it."""
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True) / limit, 1)


def _median_length(rows: np.ndarray) -> float:
    return max(float(np.median(np.linalg.norm(rows, axis=1))), _LEAST_NORM)


def _split_bins(split: int, n_freqs: int) -> list[slice]:
    """The bins below and from ``split``, or all bins as one band if either part would be empty."""
    return [slice(0, split), slice(split, None)] if 0 < split < n_freqs else [slice(0, None)]


def _band_covariances(spectra: np.ndarray, chosen: np.ndarray, split: int) -> np.ndarray:
    """``(n_epochs, n_sets, n_bands, n, n)``, for the n chosen sources of each set."""
    n, bands = chosen.shape[1], _split_bins(split, spectra.shape[3])
    spectra = spectra[:, chosen].reshape(-1, n, *spectra.shape[2:])
    matrices = np.stack([covariances(spectra[..., band, :]) for band in bands], axis=1)
    # The correlations are shrunk where an epoch has few coefficients beside the number of sources.
    n_coefficients = spectra[0, 0].size
    shrinkage, eye = min(_MOST_SHRINKAGE, (n * len(bands) / n_coefficients) ** 2), np.eye(n)
    shrunk = matrices * (1 - shrinkage + shrinkage * eye) + _POWER_FLOOR * eye
    return shrunk.reshape(-1, len(chosen), len(bands), n, n)


def _tangent(matrices: np.ndarray, whiteners: np.ndarray) -> np.ndarray:
    """The tangent vectors of each epoch's covariances, side by side in one row."""
    relative = whiteners @ matrices @ whiteners
    logs = matrix_function(relative, lambda values: np.log(values.clip(_LEAST_EIGENVALUE)))
    return _upper(logs).reshape(len(logs), -1)


def _upper(matrices: np.ndarray) -> np.ndarray:
    """Symmetric matrices as vectors of the same norm."""
    rows, columns, scales = _triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * scales


@cache
def _triangle(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The indices of an upper triangle, and the scale of each entry: sqrt(2) off the diagonal."""
    rows, columns = np.triu_indices(n)
    return rows, columns, np.sqrt(2 - (rows == columns))
