"""How well the waveform around a frame recurs nearby. Discharges repeat, and movement does not."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..arithmetic import ratio
from ..engine.coarse import coarse, coarse_reach, coarse_step
from ..engine.stage import Window
from .local_spectra import Where

# Slower waves are too smooth: any two of them look alike.
_HIGH_PASS_HZ = 2.0
# The length of the waveform, and the least and the greatest distance to its match, in seconds.
_WAVEFORM_SECONDS, _NEAREST_SECONDS, _FURTHEST_SECONDS = 0.5, 0.2, 3.0


def repetition_reach(sfreq: float) -> int:
    seconds = _FURTHEST_SECONDS + _WAVEFORM_SECONDS / 2
    return math.ceil(seconds * sfreq) + 2 * coarse_step(sfreq) + coarse_reach(sfreq, _HIGH_PASS_HZ)


def best_matches(
    window: Window, scales: np.ndarray, centres: np.ndarray, where: Where
) -> np.ndarray:
    """For the frames ``where``, the largest 2 x.y / (x.x + y.y) between the waveform x of all
    channels and another, y. It is 1 for an exact repetition, which must have the same size too.

    ``scales`` brings the channels to one unit.
    """
    records, middles, reach = where[0], centres[where[1]], repetition_reach(window.sfreq)
    matches, ordered = np.empty(len(middles)), np.unique(middles)
    # Bursts are rare, so only the stretches around them are filtered.
    for stretch in np.split(ordered, np.flatnonzero(np.diff(ordered) > 2 * reach) + 1):
        start, chosen = max(0, int(stretch[0]) - reach), np.isin(middles, stretch)
        around = window.crop(start, int(stretch[-1]) + reach)
        matches[chosen] = _matches(around, scales, records[chosen], middles[chosen] - start)
    return matches


def _matches(
    window: Window, scales: np.ndarray, records: np.ndarray, middles: np.ndarray
) -> np.ndarray:
    times, samples = coarse(window, _HIGH_PASS_HZ)
    rate = window.sfreq / coarse_step(window.sfreq)
    half, furthest = max(1, round(_WAVEFORM_SECONDS * rate / 2)), round(_FURTHEST_SECONDS * rate)
    margin = half + furthest
    samples = np.pad(samples / scales[:, None], [(0, 0), (0, 0), (margin, margin)])
    powers = np.einsum("rct,rct->rt", samples, samples)
    is_apart = np.abs(np.arange(-furthest, furthest + 1)) >= _NEAREST_SECONDS * rate
    starts = np.searchsorted(times, middles)
    matches = np.empty(len(starts))
    for index, (record, start) in enumerate(zip(records.tolist(), starts.tolist(), strict=True)):
        around = samples[record, :, start : start + 2 * margin]
        # At the end of a stream, only the part of the waveform that has come is compared.
        positions = np.arange(start - half, start + half)
        is_there = (positions >= 0) & (positions < len(times))
        products = around[:, furthest : furthest + 2 * half].T @ around
        # The sum along each diagonal is x.y at one lag.
        row, column = products.strides
        shared = as_strided(products, (2 * half, len(is_apart)), (row + column, column)).sum(axis=0)
        energies = np.correlate(powers[record, start : start + 2 * margin], is_there, "valid")
        matches[index] = ratio(2 * shared, energies + energies[furthest])[is_apart].max()
    return matches
