"""Learn the background that bursts are compared with, from the quieter frames."""

from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..arithmetic import in_single_precision, ratio, row_sizes
from ..blocks import Decimated, map_stacks, passband_edge
from ..engine.drift import without_drift
from ..engine.frames import Frames, frame_bins, frame_freqs, power_scale
from ..engine.stage import Window
from ..threads import in_threads
from .local_spectra import LocalSpectra, band_rows
from .stage import BAND_EDGES, OVERLAP, Bursts

# Muscle shows well below this frequency, which a recording at 250 Hz still holds.
_HIGHEST_JUDGED_HZ = 110
# A band that would start above this share of the highest frequency is too narrow, and is merged.
_HIGHEST_EDGE_SHARE = 0.8
# The background is this share of the frames. Artifacts may fill all the others.
_QUIET_SHARE, _FEWEST_FRAMES = 0.6, 20
# A frame with under this share of the upper quartile's power holds no recording.
_SILENT, _UPPER_QUARTILE = 1e-6, 0.75
# The share of a channel's power that is added to every component, so that one which the data lack
# does not count as raised.
_RIDGE = 1e-2
# The usual spread is the median of so many frames, and at least this much: data of one or two
# sources have none, and any at all must not count as a burst.
_N_SPREAD_FRAMES, _LEAST_POWER = 100, 0.1
# So many Fourier coefficients for each channel give a covariance to within about 15 %.
_ROWS_PER_CHANNEL = 200


class _Background(NamedTuple):
    """Of one band. ``usual`` is the whitened power in all, and outside the strongest components."""

    whitener: np.ndarray
    patterns: np.ndarray
    usual: np.ndarray


def learn_bursts(
    records: list[np.ndarray], sfreq: float, slower: Decimated, threshold: float
) -> Bursts | None:
    """The stage for records ``(n_channels, n_times)``, or None if they have too few frames.

    The bands that judge are learned from the ``slower`` records, whose bins have the same
    frequencies to within 2 %. A Cleaner has removed its sources from those, but not from the
    ``records``, which serve only the band that follows. That band's background is thus too high in
    the directions of steady muscle, which the source stage empties anyway.
    """
    bins, n_judged = _band_bins(sfreq, passband_edge(records, sfreq))
    judged = slice(bins[n_judged - 1, 1])
    blocks, rate = slower
    sizes = row_sizes(blocks)
    spectra = map_stacks(lambda stack: _spectra(stack, rate, judged, sizes), blocks)
    joined = np.concatenate(spectra, axis=1)[None]
    rows = in_threads(lambda band: band_rows(joined, band), list(bins[:n_judged]))
    channel_powers = [np.einsum("fmc,fmc->fc", each[0], each[0]) * sizes.T**2 for each in rows]
    power = channel_powers[-1].sum(axis=1)
    live = power > _SILENT * np.quantile(power, _UPPER_QUARTILE)
    if live.sum() < _FEWEST_FRAMES:
        return None

    def quieter(powers: list[np.ndarray]) -> np.ndarray:
        loudness = np.log(np.array(powers, dtype=float) + np.finfo(float).tiny).sum(axis=0)
        return live & (loudness <= np.quantile(loudness[live], _QUIET_SHARE))

    # The frames are chosen twice: by the power of the channels, and then by whitened power.
    quiet = quieter([ratio(p, np.median(p[live], axis=0)).sum(axis=1) for p in channel_powers])
    powers = in_threads(lambda each: LocalSpectra(each, _whiten(each[0, quiet])[0]).power[0], rows)
    quiet = quieter(powers)
    # These factors take the rows back to the recording's unit and rate.
    scales = sizes * np.sqrt(power_scale(sfreq) / power_scale(rate))
    backgrounds = in_threads(lambda each: _judging_background(each, quiet, scales), rows)
    if len(bins) > n_judged:
        by_record = np.split(quiet, np.cumsum([each.shape[1] for each in spectra])[:-1])
        backgrounds.append(_following_background(records, sfreq, bins[-1], by_record))
    whiteners, patterns, usual = map(np.array, zip(*backgrounds, strict=True))
    return Bursts(sfreq, threshold, bins, whiteners, patterns, usual.clip(_LEAST_POWER), n_judged)


def _judging_background(rows: np.ndarray, quiet: np.ndarray, scales: np.ndarray) -> _Background:
    whitener, patterns = _whiten(rows[0, quiet])
    band = LocalSpectra(rows, whitener)
    some = np.flatnonzero(quiet)[:: -(-quiet.sum() // _N_SPREAD_FRAMES)]
    spread = np.median(band.spread((np.zeros_like(some), some)))
    usual = np.array([np.median(band.power[0, quiet]), spread], dtype=float)
    return _Background(whitener / scales.T, patterns * scales, usual)


def _following_background(
    records: list[np.ndarray], sfreq: float, band: np.ndarray, quiet: list[np.ndarray]
) -> _Background:
    """The band above the judged ones has so many bins that some of the quiet frames suffice."""
    places = [(index, frame) for index, own in enumerate(quiet) for frame in np.flatnonzero(own)]
    n_wanted = max(_FEWEST_FRAMES, _ROWS_PER_CHANNEL * len(records[0]) // (2 * (band[1] - band[0])))
    chosen = []
    for index, group in groupby(places[:: max(1, len(places) // n_wanted)], key=lambda p: p[0]):
        window = Window.whole(records[index][None], sfreq)
        frames = Frames(window, frame_bins(sfreq), OVERLAP)
        # At another rate, rounding may have given a record one frame more.
        some = np.unique(np.minimum([frame for _, frame in group], len(frames.centres) - 1))
        # The taper keeps a drift out of a band this high.
        chosen.append(
            band_rows(frames.analyse(window.samples[..., frames.times], frames=some), band)
        )
    rows = np.concatenate(chosen, axis=1)
    whitener, patterns = _whiten(rows[0])
    power = np.median(LocalSpectra(rows, whitener).power)
    return _Background(whitener, patterns, np.array([power, 0]))


def _spectra(stack: np.ndarray, sfreq: float, bins: slice, sizes: np.ndarray) -> np.ndarray:
    window = Window.whole(stack, sfreq)
    frames = Frames(window, frame_bins(sfreq), OVERLAP)
    return frames.analyse(in_single_precision(without_drift(window, frames.times), sizes), bins)


def _band_bins(sfreq: float, passband: float) -> tuple[np.ndarray, int]:
    """The first and the stop bin of each band, and the number of bands that judge.

    Above a low-pass filter the fit has seen no background, so those frequencies cannot judge.
    """
    freqs, top = frame_freqs(sfreq, frame_bins(sfreq)), min(passband, _HIGHEST_JUDGED_HZ)
    lower = [edge for edge in BAND_EDGES if edge < _HIGHEST_EDGE_SHARE * top]
    judged = np.unique([*np.searchsorted(freqs, lower), np.searchsorted(freqs, top, "right")])
    return np.array(list(pairwise(np.union1d(judged, [len(freqs)])))), len(judged) - 1


def _whiten(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A whitener of ``(..., n_channels)``, and its inverse."""
    rows = rows.reshape(-1, rows.shape[-1])
    covariance = (rows.T @ rows).astype(float) / len(rows)
    scales = np.sqrt(np.diag(covariance))
    scales[scales == 0] = scales.max() or 1
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    # With few rows, weak components come out weaker than they are.
    roots = np.sqrt(np.maximum(values, 0) + _RIDGE + (len(scales) / len(rows)) ** 2)
    return (vectors / roots).T / scales, scales[:, None] * vectors * roots
