"""Lists of blocks ``(n_channels, n_times)``, which fits learn from: sampling and filtering them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from .._signal.lazy import Samples
from .arithmetic import ratio

_BLOCK_SECONDS = 30
# More data than this make a fit slower, and no better.
MOST_SECONDS = 600
# Most of the EEG lies in this band, in hertz, and neither drift nor line noise does.
_EEG_BAND = (1, 40)
# Above the alpha peak, the density of EEG falls to a third at most when the frequency grows by
# half. A fall to a hundredth is a filter's, whose edge is where a tenth is left.
_LOWEST_EDGE_HZ, _CLIFF_RATIO, _CLIFF_DEPTH, _EDGE_DEPTH = 15, 1.5, 0.01, 0.1
# The seconds that suffice to see that, and the bins of 1 Hz that outnumber those of a notch.
_EDGE_SECONDS, _NOTCH_BINS = 60, 9


def sample_records(
    records: Sequence[Samples],
    sfreq: float,
    rows: list[int] | slice = slice(None),
    seconds: float = MOST_SECONDS,
) -> list[np.ndarray]:
    """About ``seconds`` of the records, or all of them, in blocks spread evenly over them."""
    blocks = []
    for record in records:
        n_times = record.shape[1]
        count = max(1, round(n_times / sfreq / _BLOCK_SECONDS))
        edges = np.cumsum([0, *(n_times // count + (np.arange(count) < n_times % count))])
        blocks += [record[None][:, :, start:stop][0] for start, stop in pairwise(edges)]
    shortest = min(sfreq, max(block.shape[1] for block in blocks))
    blocks = [block for block in blocks if block.shape[1] >= int(shortest)]
    share = seconds * sfreq / sum(block.shape[1] for block in blocks)
    count = min(len(blocks), int(np.ceil(len(blocks) * share)))
    chosen = np.linspace(0, len(blocks) - 1, count).round().astype(int)
    return [np.asarray(blocks[index], dtype=np.float64)[rows] for index in chosen]


def equal_stacks(blocks: list[np.ndarray]) -> list[np.ndarray]:
    """Copies of neighbouring blocks of equal length as one array, to filter them in one call."""
    edges = np.flatnonzero(np.diff([block.shape[1] for block in blocks])) + 1
    return [np.array([blocks[i] for i in run]) for run in np.split(np.arange(len(blocks)), edges)]


def unstack(stacks: list[np.ndarray]) -> list[np.ndarray]:
    """The inverse of :func:`equal_stacks`."""
    return [block for stack in stacks for block in stack]


def band_passed(blocks: list[np.ndarray], sfreq: float, low: float, high: float) -> np.ndarray:
    """The blocks end to end, each through a Butterworth filter of no phase, by cosine transform."""
    result, start = np.empty((len(blocks[0]), sum(block.shape[1] for block in blocks))), 0
    for stack in equal_stacks(blocks):
        n_times = stack.shape[2]
        length = fft.next_fast_len(n_times, real=True)
        stack -= stack[:, :, :1].copy()
        padded = np.pad(
            stack.astype(np.float32), [(0, 0), (0, 0), (0, length - n_times)], "reflect"
        )
        freqs = np.arange(1, length) * sfreq / (2 * length)
        gains = np.r_[0, 1 / (1 + ((freqs - low * high / freqs) / (high - low)) ** 6)]
        spectra = fft.dct(padded, overwrite_x=True)
        spectra *= gains.astype(np.float32)
        for block in fft.idct(spectra, overwrite_x=True):
            result[:, start : (start := start + n_times)] = block[:, :n_times]
    return result


def in_eeg_band(blocks: list[np.ndarray], sfreq: float) -> np.ndarray:
    """The blocks end to end at 1-40 Hz, or in as much of that band as the rate allows."""
    low, high = _EEG_BAND
    return band_passed(blocks, sfreq, min(low, sfreq / 8), min(high, 0.45 * sfreq))


def welch_density(blocks: list[np.ndarray], sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies about 1 Hz apart, and each channel's Welch density, up to a factor."""
    length = min(round(sfreq), *(block.shape[1] for block in blocks))
    window, total, count = signal.get_window("hann", length), np.zeros(1), 0
    for stack in equal_stacks(blocks):
        segments = sliding_window_view(stack, length, axis=2)[:, :, :: length - length // 4]
        spectra = fft.rfft((segments - segments.mean(axis=3, keepdims=True)) * window)
        total = total + (spectra.real**2 + spectra.imag**2).sum(axis=(0, 2))
        count += spectra.shape[0] * spectra.shape[2]
    return fft.rfftfreq(length, 1 / sfreq), total / count


def passband_edge(blocks: list[np.ndarray], sfreq: float) -> float:
    """The frequency above which a low-pass filter has emptied the data, or else the highest."""
    some = blocks[:: -(-sum(block.shape[1] for block in blocks) // round(_EDGE_SECONDS * sfreq))]
    freqs, density = welch_density(some, sfreq)
    # The median channel, and a running median against the lines of the mains and their notches.
    density = np.median(ratio(density, density.sum(axis=1, keepdims=True)), axis=0)
    density = ndimage.median_filter(density, _NOTCH_BINS, mode="nearest")
    for start in np.flatnonzero(freqs >= _LOWEST_EDGE_HZ).tolist():
        beyond = density[freqs >= _CLIFF_RATIO * freqs[start]]
        if beyond.size and beyond.max() < _CLIFF_DEPTH * density[start]:
            fallen = np.flatnonzero(density[start:] < _EDGE_DEPTH * density[start])
            return float(freqs[start + fallen[0] - 1])
    return sfreq / 2
