"""From whitened spectra to a table whose columns are weighted by the relevance of their sources.

There are two sets of sources: the whitened channels, and a separation of them. Each gives its
band powers, and the tangent space of its most relevant sources. The tangent space of all
channels comes last, and counts for more as trials accrue.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .epochs import covariances, mixed
from .relevance import Relevance, find_relevance
from .whitening import matrix_function

_EDGES, _NARROWEST = (4, 8, 13, 20, 30), 2
_PEAK_RANGE, _PEAK_WIDTH, _MOST_PEAK_ODDS = (9, 13), 1.2, 1.5
_TANGENT_SPLIT = 14
_TANGENT_SOURCES, _MORE_PER_CLASS, _MOST_CHANNELS = 12, 3, 40
# The whole tangent space has up to this weight, and half of it at this many trials.
_WHOLE_WEIGHT, _HALF_TRIALS = 4.0, 150
# With fewer trials it adds only time.
_FEWEST_TRIALS = 80
# In whitened units: what a silent source is taken to hold, and the whole tangent space's ridge.
_FLOOR, _RIDGE = 1e-5, 0.02
# No epoch counts as further from the centre than this multiple of the usual distance.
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
    source with a rhythm. ``split`` is the first bin of the upper tangent band, and ``spread``
    holds the channels of the whole tangent space."""

    filters: np.ndarray
    windows: np.ndarray
    bands: np.ndarray
    odds: np.ndarray
    split: int
    spread: np.ndarray

    def measure(self, white: np.ndarray) -> Measures:
        n = white.shape[1]
        spectra = np.concatenate([white, mixed(self.filters[n:], white)], axis=1)
        power = spectra[..., 0] ** 2 + spectra[..., 1] ** 2
        powers = np.log(power @ self.windows + _FLOOR).mean(axis=2)
        if not self.spread.size:
            return Measures(spectra, powers, np.empty((len(white), 0)))
        whole = covariances(white[:, self.spread]) + _RIDGE * np.eye(len(self.spread))
        return Measures(spectra, powers, _upper(matrix_function(whole, np.log)))


def tangent_bands(freqs: np.ndarray) -> list[slice]:
    return _halves(int(np.searchsorted(freqs, _TANGENT_SPLIT - 1e-9)), len(freqs))


def describe_sources(
    white: np.ndarray, separation: np.ndarray, freqs: np.ndarray, fmin: float, fmax: float
) -> Sources:
    filters = np.vstack([np.eye(white.shape[1]), separation])
    cuts = [f for f in _EDGES if fmin + _NARROWEST <= f <= fmax - _NARROWEST]
    bands = np.array(list(pairwise([fmin, *cuts, fmax])), dtype=float)
    windows = 1.0 * ((freqs[:, None] >= bands[:, 0] - 1e-9) & (freqs[:, None] < bands[:, 1] - 1e-9))
    used = windows.any(axis=0)
    windows, bands = (
        np.tile(each, (len(filters), 1, 1)) for each in (windows[:, used], bands[used])
    )
    odds = np.zeros(len(filters))
    inside = np.flatnonzero((freqs >= _PEAK_RANGE[0]) & (freqs <= _PEAK_RANGE[1]))
    if len(inside) > 1 and inside[0] > 0 and inside[-1] + 1 < len(freqs):
        some = mixed(filters, white[:: -(-len(white) // 100)])
        level = np.log(some[..., 0] ** 2 + some[..., 1] ** 2 + _FLOOR).mean(axis=(0, 2))
        below, above = inside[0] - 1, min(inside[-1] + 2, len(freqs) - 1)
        rise = (inside - below) / (above - below)
        excess = level[:, inside] - level[:, [below]] * (1 - rise) - level[:, [above]] * rise
        peaks = freqs[inside][excess.argmax(axis=1)]
        odds = excess[:, 1:].max(axis=1).clip(0, _MOST_PEAK_ODDS)
        own = np.exp(-0.5 * ((freqs - peaks[:, None]) / _PEAK_WIDTH) ** 2)
        windows = np.concatenate([windows, own[..., None]], axis=2)
        bands = np.concatenate([bands, peaks[:, None, None] + [[-1.5, 1.5]]], axis=1)
    count = min(white.shape[1], _MOST_CHANNELS) * (len(white) >= _FEWEST_TRIALS)
    spread = np.linspace(0, white.shape[1] - 1, count).round().astype(int)
    return Sources(filters, windows, bands, odds, tangent_bands(freqs)[-1].start, spread)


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
        powers = measures.powers.reshape(len(matrices), -1)
        return np.hstack([powers, _tangent(matrices, self.whiteners), measures.whole])

    def finish(self, centred: np.ndarray) -> np.ndarray:
        return _limited(centred * self.weights, self.limit)


def group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each row, the mean of its group."""
    members = codes == np.unique(codes)[:, None]
    means = members @ values.reshape(len(values), -1) / members.sum(axis=1, keepdims=True)
    return means[members.argmax(axis=0)].reshape(values.shape)


def learn_table(
    sources: Sources, measures: Measures, targets: np.ndarray, codes: np.ndarray
) -> tuple[Table, Relevance, np.ndarray]:
    """The table, the relevance behind it, and the raw rows of these epochs."""
    n_epochs, n_sources, _ = measures.powers.shape
    powers = measures.powers - group_means(measures.powers, codes)
    flat = powers.reshape(n_epochs, -1)
    powers = _limited(flat, _limit(flat)).reshape(powers.shape)
    relevance = find_relevance(powers, targets - group_means(targets, codes), sources.odds)
    probability, n = relevance.probability, sources.filters.shape[1]
    sets = [rows for rows in np.split(np.arange(n_sources), [n]) if len(rows)]
    count = _TANGENT_SOURCES + _MORE_PER_CLASS * np.clip(targets.shape[1] - 2, 0, 4)
    count = min(count, *map(len, sets))
    chosen = np.array([r[np.argsort(-relevance.log_odds[r], kind="stable")[:count]] for r in sets])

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
    parts = np.split(centred, np.cumsum([len(each) for each in weights])[:-1], axis=1)
    scaled = np.concatenate(
        [
            weight * share / max(np.median(np.linalg.norm(part * weight, axis=1)), 1e-9)
            for weight, part, share in zip(weights, parts, shares, strict=True)
        ]
    ) / np.linalg.norm(shares)
    return Table(chosen, whiteners, sources.split, scaled, _limit(centred * scaled)), relevance, raw


def _halves(split: int, n_freqs: int) -> list[slice]:
    return [slice(0, split), slice(split, None)] if 0 < split < n_freqs else [slice(0, None)]


def _band_covariances(spectra: np.ndarray, chosen: np.ndarray, split: int) -> np.ndarray:
    """``(n_epochs, n_sets, n_bands, n, n)``. The shrinkage serves epochs of few segments."""
    n, bands = chosen.shape[1], _halves(split, spectra.shape[3])
    spectra = spectra[:, chosen].reshape(-1, n, *spectra.shape[2:])
    matrices = np.stack([covariances(spectra[..., band, :]) for band in bands], axis=1)
    share, eye = min(0.5, (n * len(bands) / spectra[0, 0].size) ** 2), np.eye(n)
    return (matrices * (1 - share + share * eye) + _FLOOR * eye).reshape(
        -1, len(chosen), len(bands), n, n
    )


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


def _limit(rows: np.ndarray) -> float:
    return max(_FURTHEST * float(np.median(np.linalg.norm(rows, axis=1))), 1e-9)


def _limited(rows: np.ndarray, limit: float) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True) / limit, 1)
