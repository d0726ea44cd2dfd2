"""Take out bursts, only where and when they occur, by the paper's two-matrix filter.

In each band, the covariance of a few frames is diagonalized together with that of the quiet
background, and what exceeds the background goes. Power alone would also take K-complexes,
spindles and discharges. But those fill one or two directions, and movement or chewing many. So a
burst must be of higher rank, or have the spectrum of muscle, or lie on one electrode, or be huge.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .evidence import equal_stacks, ratio
from .frames import analyse, frame_freqs, synthesize, without_drift
from .local_spectra import AROUND, LocalSpectra, Weights, band_rows

OVERLAP = 2
_EDGES = (0, 6, 14, 30, 55, 110)
_ALPHA_BAND, _BETA_BAND, _MUSCLE_BAND = 1, 2, 3
_QUIET_SHARE, _FEWEST_FRAMES = 0.6, 20
_RIDGE = 1e-2
# Powers, as multiples of the background's: under which a frame is not looked at; outside the
# strongest directions; above 30 Hz; on one electrode; and on a usual one.
_LOUD, _SPREAD, _MUSCLE, _LONE, _HUGE = 2.0, 10.0, 4.0, 50.0, 400.0
# The share of its power that a lone electrode's neighbours may have.
_NEIGHBOUR = 0.02


@dataclass(frozen=True, eq=False)
class Bursts:
    """For each band, a range of ``bins``: the background's whitener and its inverse, and the
    ``usual`` whitened power, in all and outside the strongest directions."""

    sfreq: float
    threshold: float
    bins: np.ndarray
    whiteners: np.ndarray
    patterns: np.ndarray
    usual: np.ndarray

    @property
    def bands(self) -> np.ndarray:
        return np.clip(frame_freqs(self.sfreq)[1] * (self.bins - 0.5), 0, self.sfreq / 2)

    def remove(self, samples: np.ndarray) -> np.ndarray:
        """Change ``(n_records, n_channels, n_times)`` in place. Return, for each frame, the share
        of the directions under 30 Hz that went."""
        frames = analyse(without_drift(samples, self.sfreq), self.sfreq, OVERLAP)
        removed, lost = self.artifact(frames, AROUND)
        if removed.any():
            samples -= synthesize(removed, samples.shape[2], OVERLAP)
        return lost

    def artifact(
        self, frames: np.ndarray, weights: Weights, first: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """What to remove from spectra ``(n_records, n_channels, n_frames, n_bins)``, from the
        frame ``first`` on, and the share that is lost with it."""
        rows = [band_rows(frames, bins) for bins in self.bins]
        bands = [LocalSpectra(r, w, weights) for r, w in zip(rows, self.whiteners, strict=True)]
        excess = np.array([band.power for band in bands]) / self.usual[:, :1, None]
        loud = excess > _LOUD
        loud[:, :, :first] = False
        removed, lost = np.zeros_like(frames), np.zeros(excess.shape)
        dirty = loud * self._judge(rows[0], bands, excess, loud) if loud.any() else loud
        for index, (band, (low, high)) in enumerate(zip(bands, self.bins, strict=True)):
            if (where := np.nonzero(dirty[index]))[0].size:
                surplus, lost[index][where] = band.surplus(where, self.usual[index, 0])
                surplus = dirty[index][where][:, None, None] * surplus @ self.patterns[index].T
                parts = surplus[:, : high - low] + 1j * surplus[:, high - low :]
                removed[where[0], :, where[1], low:high] = parts.swapaxes(1, 2)
        return removed, (lost * dirty)[:_MUSCLE_BAND].mean(axis=0)

    def _judge(
        self, slow: np.ndarray, bands: list[LocalSpectra], excess: np.ndarray, loud: np.ndarray
    ) -> np.ndarray:
        """How surely each band of each frame holds an artifact, from 0 to 1."""

        def over(values: np.ndarray, bound: float) -> np.ndarray:
            return np.minimum(np.maximum(3 / (bound * self.threshold) * values - 2.5, 0), 1)

        levels = (self.patterns[0] ** 2).sum(axis=1)
        powers = np.sort(ratio((slow**2).mean(axis=2), levels), axis=2)
        alone = powers[..., -min(2, len(levels))] < 3 + _NEIGHBOUR * powers[..., -1]
        dirty = np.maximum(
            over(powers[..., len(levels) // 2], _HUGE), alone * over(powers[..., -1], _LONE)
        )
        # Alpha waxes in many directions at once, so it must rise further.
        bounds = _SPREAD * (1 + (np.arange(len(bands)) == _ALPHA_BAND))
        for index in reversed(range(len(bands))):
            # The spread is a part of the whole power, so most frames need no solve.
            bound = bounds[index] * self.usual[index, 1]
            possible = over(bands[index].power, bound) > dirty
            if (where := np.nonzero(loud[index] & possible))[0].size:
                dirty[where] = np.maximum(dirty[where], over(bands[index].spread(where), bound))
        result = np.repeat(dirty[None], len(bands), axis=0)
        if len(bands) > _MUSCLE_BAND:
            # The spectrum of a spike falls from beta on, and that of muscle rises.
            fast = excess[_MUSCLE_BAND:].max(axis=0)
            muscle = over(fast, _MUSCLE) * (fast > excess[_BETA_BAND])
            result[_BETA_BAND:] = np.maximum(dirty, muscle)
        return result


def learn_bursts(records: list[np.ndarray], sfreq: float, threshold: float) -> Bursts | None:
    """Measure the background in the quieter frames. None if there are too few."""
    stacks = [analyse(without_drift(s, sfreq), sfreq, OVERLAP) for s in equal_stacks(records)]
    frames = np.concatenate([record for stack in stacks for record in stack], axis=1)[None]
    freqs = frame_freqs(sfreq)
    edges = np.searchsorted(freqs, [edge for edge in _EDGES if edge < 0.8 * freqs[-1]])
    bins = np.array(list(pairwise(np.unique([*edges, len(freqs)]))))
    rows = [band_rows(frames, band) for band in bins]
    # Frames in which the recording stands still are no background.
    power = np.einsum("fmc,fmc->f", rows[-1][0], rows[-1][0])
    live = power > 1e-6 * np.quantile(power, 0.75)
    if live.sum() < _FEWEST_FRAMES:
        return None

    def quieter(powers: list[np.ndarray]) -> np.ndarray:
        loudness = np.log(np.array(powers) + 1e-300).sum(axis=0)
        return live & (loudness <= np.quantile(loudness[live], _QUIET_SHARE))

    by_channel = [np.einsum("fmc,fmc->fc", each[0], each[0]) for each in rows]
    quiet = quieter([ratio(p, np.median(p[live], axis=0)).sum(axis=1) for p in by_channel])
    for _ in range(2):
        chosen, whiteners = quiet, [_whiten(each[0, quiet]) for each in rows]
        bands = [LocalSpectra(r, w, AROUND) for r, (w, _) in zip(rows, whiteners, strict=True)]
        quiet = quieter([band.power[0].astype(float) for band in bands])
    some = np.flatnonzero(chosen)[:: -(-chosen.sum() // 40)]
    usual = [[np.median(b.power[0, chosen]), np.median(b.spread((0 * some, some)))] for b in bands]
    filters, patterns = map(np.array, zip(*whiteners, strict=True))
    # Data of one or two sources have no spread, and any at all must not count as a burst.
    return Bursts(sfreq, threshold, bins, filters, patterns, np.maximum(usual, 0.1))


def _whiten(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A whitener and its inverse. The ridge keeps directions that the data lack from counting."""
    rows = rows.reshape(-1, rows.shape[-1])
    covariance = rows.T @ rows / len(rows)
    scales = np.sqrt(np.diag(covariance))
    scales[scales == 0] = scales.max() or 1
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    # With few rows, weak directions come out weaker than they are.
    roots = np.sqrt(np.maximum(values, 0) + _RIDGE + (len(scales) / len(rows)) ** 2)
    return (vectors / roots).T / scales, scales[:, None] * vectors * roots
