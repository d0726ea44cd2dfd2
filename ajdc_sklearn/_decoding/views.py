"""From whitened spectra to a table whose columns are weighted by the relevance of their sources.

There are two sets of sources: the whitened channels, and a separation of them. Each gives its
band powers, and the tangent space of its most relevant sources. The tangent space of the whole
head comes last, and counts for more as trials accrue.
"""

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

# In hertz: the borders of theta, alpha, low and high beta; and that between the two bands in which
# the relevant sources have a tangent space.
_BAND_EDGES, _TANGENT_SPLIT = (4, 8, 13, 20, 30), 14
# A source's alpha or mu peak is sought in this range. Its band is a Gaussian with this standard
# deviation, and is reported with this half width, all in hertz.
_PEAK_RANGE, _PEAK_DEVIATION, _PEAK_HALF_WIDTH = (9, 13), 1.2, 1.5
# The height of that peak in log power, up to this much, is added to the log odds of relevance. It
# is read from at most so many epochs.
_MOST_PEAK_ODDS, _MOST_PEAK_EPOCHS = 1.5, 100
# The relevant sources of a set for two classes, those added for each further class, and the most.
_TANGENT_SOURCES, _MORE_PER_CLASS, _MOST_TANGENT_SOURCES = 12, 3, 24
# The tangent space of the whole head takes at most so many channels, which bounds its time. Up to
# the second number, an epoch gives a covariance for each band.
_MOST_CHANNELS, _MOST_BANDED_CHANNELS = 40, 22
# It has up to this weight, and half of it at this many trials. With fewer than the third number it
# adds only time.
_WHOLE_WEIGHT, _HALF_TRIALS, _FEWEST_TRIALS = 4.0, 150, 80
# In whitened units: what a silent source is taken to hold, and the whole tangent space's ridge. Its
# bands share that ridge, since the upper ones are weak.
_FLOOR, _RIDGE = 1e-5, 0.02
# No epoch counts as further from the centre than this multiple of the median distance.
_FURTHEST = 3.0


class Measures(NamedTuple):
    """Of each epoch: the sources' ``spectra`` and log ``powers``, and the ``whole`` tangent."""

    spectra: np.ndarray
    powers: np.ndarray
    whole: np.ndarray

    def take(self, rows: np.ndarray) -> "Measures":
        return Measures(*(each[rows] for each in self))


@dataclass(frozen=True, eq=False)
class Sources:
    """``filters`` act on whitened channels, and start with the identity. ``windows`` weigh the
    frequencies for each source and band, ``bands`` gives their hertz, and ``odds`` favour a
    source with a rhythm. ``split`` is the first bin of the upper tangent band. ``spread`` holds
    the channels of the whole tangent space, and ``cuts`` the bins at which its bands meet."""

    filters: np.ndarray
    windows: np.ndarray
    bands: np.ndarray
    odds: np.ndarray
    split: int
    spread: np.ndarray
    cuts: tuple[int, ...] = ()

    def measure(self, white: np.ndarray) -> Measures:
        n_epochs, n_channels = white.shape[:2]
        spectra = np.concatenate([white, mixed(self.filters[n_channels:], white)], axis=1)
        log_powers = np.log(powers(spectra) @ self.windows + _FLOOR).mean(axis=2)
        if not self.spread.size:
            return Measures(spectra, log_powers, np.empty((n_epochs, 0)))
        by_band = np.split(white[:, self.spread], self.cuts, axis=3)
        ridge = _RIDGE / len(by_band) * np.eye(len(self.spread))
        whole = np.stack([*map(covariances, by_band)], axis=1) + ridge
        tangents = _upper(matrix_function(whole, np.log))
        return Measures(spectra, log_powers, tangents.reshape(n_epochs, -1))


def tangent_bands(freqs: np.ndarray) -> list[slice]:
    return _halves(int(np.searchsorted(freqs, _TANGENT_SPLIT - ROUNDING_HZ)), len(freqs))


def describe_sources(
    white: np.ndarray,
    separation: np.ndarray,
    covariance: np.ndarray,
    freqs: np.ndarray,
    band: tuple[float, float],
) -> Sources:
    """``covariance`` is that of the channels before they were whitened."""
    n_epochs, n_channels = white.shape[:2]
    filters = np.vstack([np.eye(n_channels), separation])
    bands = cut_bands(*band, _BAND_EDGES)
    band_of_bin = np.searchsorted(bands[:, 1], freqs + ROUNDING_HZ)
    used, first_bins = np.unique(band_of_bin, return_index=True)
    windows = np.tile(1.0 * (band_of_bin[:, None] == used), (len(filters), 1, 1))
    bands, odds = np.tile(bands[used], (len(filters), 1, 1)), np.zeros(len(filters))
    some_epochs = white[:: -(-n_epochs // _MOST_PEAK_EPOCHS)]
    if (found := _alpha_peaks(mixed(filters, some_epochs), freqs)) is not None:
        peaks, odds = found
        around_peak = np.exp(-0.5 * ((freqs - peaks[:, None]) / _PEAK_DEVIATION) ** 2)
        windows = np.concatenate([windows, around_peak[..., None]], axis=2)
        peak_bands = peaks[:, None, None] + [[-_PEAK_HALF_WIDTH, _PEAK_HALF_WIDTH]]
        bands = np.concatenate([bands, peak_bands], axis=1)

    spread = distinct_channels(covariance, _MOST_CHANNELS * (n_epochs >= _FEWEST_TRIALS))
    cuts = tuple(first_bins[1:].tolist()) if len(spread) <= _MOST_BANDED_CHANNELS else ()
    return Sources(filters, windows, bands, odds, tangent_bands(freqs)[-1].start, spread, cuts)


def _alpha_peaks(spectra: np.ndarray, freqs: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Each source's peak frequency, and the log odds that its height is worth. None if the bins do
    not reach beyond the range of the peak on both sides."""
    inside = np.flatnonzero((freqs >= _PEAK_RANGE[0]) & (freqs <= _PEAK_RANGE[1]))
    if len(inside) < 2 or inside[0] == 0 or inside[-1] + 1 == len(freqs):
        return None
    level = np.log(powers(spectra) + _FLOOR).mean(axis=(0, 2))
    # The height is taken over a straight line between the bins to either side of the range.
    below, above = inside[0] - 1, min(inside[-1] + 2, len(freqs) - 1)
    rise = (inside - below) / (above - below)
    heights = level[:, inside] - level[:, [below]] * (1 - rise) - level[:, [above]] * rise
    # The lowest bin is left out of the odds, since the mu rhythm is faster than visual alpha.
    return freqs[inside][heights.argmax(axis=1)], heights[:, 1:].max(axis=1).clip(
        0, _MOST_PEAK_ODDS
    )


@dataclass(frozen=True, eq=False)
class Table:
    """``chosen`` holds the most relevant sources of each set, and ``whiteners`` their mean's, by
    band. A centred raw row is multiplied by ``weights``, and cut to the length ``limit``."""

    chosen: np.ndarray
    whiteners: np.ndarray
    split: int
    weights: np.ndarray
    limit: float

    def raw(self, measures: Measures) -> np.ndarray:
        matrices = _band_covariances(measures.spectra, self.chosen, self.split)
        log_powers = measures.powers.reshape(len(matrices), -1)
        return np.hstack([log_powers, _tangent(matrices, self.whiteners), measures.whole])

    def finish(self, centred: np.ndarray) -> np.ndarray:
        return limited(centred * self.weights, self.limit)


def learn_table(
    sources: Sources, measures: Measures, targets: np.ndarray, codes: np.ndarray
) -> tuple[Table, Relevance, np.ndarray]:
    """The table, the relevance behind it, and the raw rows of these epochs."""
    n_epochs, n_sources, n_bands = measures.powers.shape
    centred = (measures.powers - group_means(measures.powers, codes)).reshape(n_epochs, -1)
    effects = measure_effects(limited(centred, length_limit(centred)), targets, codes)
    relevance = find_relevance(effects, n_bands, sources.odds)
    probability, n_channels = relevance.probability, sources.filters.shape[1]
    sets = [rows for rows in np.split(np.arange(n_sources), [n_channels]) if len(rows)]
    count = _TANGENT_SOURCES + _MORE_PER_CLASS * max(targets.shape[1] - 2, 0)
    count = min(count, _MOST_TANGENT_SOURCES, *map(len, sets))
    chosen = np.array([r[np.argsort(-relevance.log_odds[r], kind="stable")[:count]] for r in sets])

    # Each block of columns has a weight for each column, and a share in the length of a row.
    blocks = [measures.powers[:, rows].reshape(n_epochs, -1) for rows in sets]
    weights = [(np.sqrt(probability[rows, None]) / relevance.noise[rows]).ravel() for rows in sets]
    matrices = _band_covariances(measures.spectra, chosen, sources.split)
    mean = (matrices / np.einsum("...ii", matrices)[..., None, None]).mean(axis=0)
    whiteners = matrix_function(mean, lambda values: values**-0.5)
    blocks += np.hsplit(_tangent(matrices, whiteners), len(sets))
    first, second, _ = _triangle(count)
    weights += [np.tile((p[first] * p[second]) ** 0.25, mean.shape[1]) for p in probability[chosen]]
    shares = [1.0] * len(blocks)
    if sources.spread.size:
        blocks.append(measures.whole)
        weights.append(np.ones(measures.whole.shape[1]))
        shares.append(_WHOLE_WEIGHT * n_epochs / (n_epochs + _HALF_TRIALS))

    raw = np.hstack(blocks)
    centred = raw - group_means(raw, codes)
    edges = pairwise(np.cumsum([0, *map(len, weights)]))
    scaled = np.concatenate(
        [
            weight * share / _median_length(centred[:, start:stop] * weight)
            for weight, share, (start, stop) in zip(weights, shares, edges, strict=True)
        ]
    ) / np.linalg.norm(shares)
    table = Table(chosen, whiteners, sources.split, scaled, length_limit(centred * scaled))
    return table, relevance, raw


def length_limit(rows: np.ndarray) -> float:
    return _FURTHEST * _median_length(rows)


def limited(rows: np.ndarray, limit: float) -> np.ndarray:
    """The rows, with those that are longer than the limit scaled down to it."""
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True) / limit, 1)


def _median_length(rows: np.ndarray) -> float:
    return max(float(np.median(np.linalg.norm(rows, axis=1))), 1e-9)


def _halves(split: int, n_freqs: int) -> list[slice]:
    return [slice(0, split), slice(split, None)] if 0 < split < n_freqs else [slice(0, None)]


def _band_covariances(spectra: np.ndarray, chosen: np.ndarray, split: int) -> np.ndarray:
    """``(n_epochs, n_sets, n_bands, n, n)``, for the n chosen sources of each set."""
    n, bands = chosen.shape[1], _halves(split, spectra.shape[3])
    spectra = spectra[:, chosen].reshape(-1, n, *spectra.shape[2:])
    matrices = np.stack([covariances(spectra[..., band, :]) for band in bands], axis=1)
    # The correlations are shrunk where an epoch has few coefficients beside the number of sources.
    shrinkage, eye = min(0.5, (n * len(bands) / spectra[0, 0].size) ** 2), np.eye(n)
    shrunk = matrices * (1 - shrinkage + shrinkage * eye) + _FLOOR * eye
    return shrunk.reshape(-1, len(chosen), len(bands), n, n)


def _tangent(matrices: np.ndarray, whiteners: np.ndarray) -> np.ndarray:
    logs = matrix_function(whiteners @ matrices @ whiteners, lambda v: np.log(v.clip(1e-12)))
    return _upper(logs).reshape(len(logs), -1)


def _upper(matrices: np.ndarray) -> np.ndarray:
    """Symmetric matrices as vectors of the same norm."""
    rows, columns, scales = _triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * scales


@cache
def _triangle(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, columns = np.triu_indices(n)
    return rows, columns, np.sqrt(2 - (rows == columns))
