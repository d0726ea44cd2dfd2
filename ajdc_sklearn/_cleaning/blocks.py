"""Lists of blocks ``(n_channels, n_times)``, which fits learn from: sampling and filtering them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from .._signal.lazy import Samples
from .arithmetic import USABLE_SHARE_OF_RATE, ratio
from .decimation import downsampled
from .threads import in_threads

# A block holds many blinks and a slow drift, and an excerpt holds blocks from all over a recording.
BLOCK_SECONDS = 30
# The values in a stack. Larger ones no longer fit the processor's cache.
_STACK_SIZE = 2**18
# This rate in hertz holds all of the EEG, and enough of the muscle to recognize it.
WORKING_RATE = 250
# More data than this make a fit slower, and no better.
MOST_SECONDS = 600
# Most of the EEG lies in this band, in hertz, and neither drift nor line noise does.
_EEG_BAND = (1, 40)
# Above the alpha peak, the density of EEG falls to a third at most when the frequency grows by
# half. So a fall to a hundredth over that step is a low-pass filter's.
_LOWEST_EDGE_HZ = 15
_CLIFF_RATIO, _CLIFF_DEPTH = 1.5, 0.01
# The filter's edge is where this share of the density is left.
_EDGE_DEPTH = 0.1
# So many seconds and channels suffice to see it.
_EDGE_SECONDS, _EDGE_CHANNELS = 60, 16
# A median over this many bins of 1 Hz outnumbers those of a notch.
_NOTCH_BINS = 9

# Blocks at a whole fraction of the recording's rate, and that rate.
Decimated = tuple[list[np.ndarray], float]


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
        count = max(1, round(n_times / sfreq / BLOCK_SECONDS))
        edges = np.cumsum([0, *(n_times // count + (np.arange(count) < n_times % count))])
        # Sliced as a stack, a record on disk stays unread until a block is chosen.
        blocks += [record[None][:, :, start:stop][0] for start, stop in pairwise(edges)]
    # A block under one second is left out, unless all are that short.
    least_length = min(int(sfreq), max(block.shape[1] for block in blocks))
    blocks = [block for block in blocks if block.shape[1] >= least_length]
    share = seconds * sfreq / sum(block.shape[1] for block in blocks)
    n_chosen = min(len(blocks), math.ceil(len(blocks) * share))
    chosen = np.linspace(0, len(blocks) - 1, n_chosen).round().astype(int)
    return [np.asarray(blocks[index], dtype=np.float64)[rows] for index in chosen]


def equal_stacks(blocks: list[np.ndarray]) -> list[np.ndarray]:
    """Neighbouring blocks of equal length as one array, to treat many short ones in one call.

    A block that is large enough by itself is not copied, so the stacks must not be changed.
    """
    stacks = []
    for _, group in groupby(blocks, key=lambda block: block.shape[1]):
        run = list(group)
        count = max(1, _STACK_SIZE // max(run[0].size, 1))
        for first in range(0, len(run), count):
            some = run[first : first + count]
            stacks.append(np.array(some) if len(some) > 1 else some[0][None])
    return stacks


def map_stacks(
    function: Callable[[np.ndarray], np.ndarray], blocks: list[np.ndarray]
) -> list[np.ndarray]:
    """Apply a function of ``(n_blocks, n_channels, n_times)``, and give its result by block."""
    return unstack(in_threads(function, equal_stacks(blocks)))


def at_lower_rate(
    blocks: list[np.ndarray], sfreq: float, least_rate: float = WORKING_RATE
) -> Decimated:
    """The blocks at the lowest whole fraction of their rate that is high enough, and that rate."""
    step = max(1, int(sfreq / least_rate))
    return (
        map_stacks(partial(downsampled, step=step), blocks) if step > 1 else blocks
    ), sfreq / step


def unstack(stacks: list[np.ndarray]) -> list[np.ndarray]:
    """The inverse of :func:`equal_stacks`."""
    return [block for stack in stacks for block in stack]


def band_passed(
    blocks: list[np.ndarray], sfreq: float, low: float, high: float, stride: int = 1
) -> np.ndarray:
    """The blocks end to end, each through a Butterworth filter of no phase, by cosine transform.

    Every ``stride``-th sample is kept, in single precision.
    """

    def filtered(stack: np.ndarray) -> np.ndarray:
        n_times = stack.shape[2]
        length = fft.next_fast_len(n_times, real=True)
        # Single precision suffices once the offset is gone.
        single = np.subtract(stack, stack[:, :, :1], out=np.empty(stack.shape, np.float32))
        if length > n_times:
            single = np.pad(single, [(0, 0), (0, 0), (0, length - n_times)], "reflect")
        freqs = np.arange(1, length) * sfreq / (2 * length)
        # The squared magnitude of a Butterworth band-pass of order 3, as forth-and-back filtering
        # has it: 1 / (1 + ((f - low high / f) / (high - low))^6).
        gains = np.r_[0, 1 / (1 + ((freqs - low * high / freqs) / (high - low)) ** 6)]
        spectra = fft.dct(single, overwrite_x=True)
        spectra *= gains.astype(np.float32)
        return fft.idct(spectra, overwrite_x=True)[..., :n_times:stride]

    return np.concatenate(map_stacks(filtered, blocks), axis=1)


def in_eeg_band(blocks: list[np.ndarray], sfreq: float, stride: int = 1) -> np.ndarray:
    """The blocks end to end at 1-40 Hz, or in as much of that band as the rate allows."""
    low = min(_EEG_BAND[0], sfreq / 8)  # This leaves a band even at a rate of a few hertz.
    high = min(_EEG_BAND[1], USABLE_SHARE_OF_RATE * sfreq)
    return band_passed(blocks, sfreq, low, high, stride).astype(float)


def eeg_band_stride(sfreq: float) -> int:
    """Samples this far apart suffice for the powers and covariances of that band, if it holds no
    line noise. A line could be met at the same phase each time."""
    return max(1, int(sfreq / (2 * _EEG_BAND[1])))


def welch_density(blocks: list[np.ndarray], sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies about 1 Hz apart, and each channel's Welch density, up to a factor."""
    length = min(round(sfreq), *(block.shape[1] for block in blocks))
    window = signal.get_window("hann", length)

    def summed(stack: np.ndarray) -> tuple[np.ndarray, int]:
        # The segments overlap by a quarter.
        segments = sliding_window_view(stack, length, axis=2)[:, :, :: length - length // 4]
        spectra = fft.rfft((segments - segments.mean(axis=3, keepdims=True)) * window)
        power = (spectra.real**2 + spectra.imag**2).sum(axis=(0, 2))
        return power, spectra.shape[0] * spectra.shape[2]

    totals, counts = zip(*in_threads(summed, equal_stacks(blocks)), strict=True)
    return fft.rfftfreq(length, 1 / sfreq), np.sum(totals, axis=0) / sum(counts)


def passband_edge(blocks: list[np.ndarray], sfreq: float) -> float:
    """The frequency above which a low-pass filter has emptied the data, or else the highest."""
    n_times = sum(block.shape[1] for block in blocks)
    some = blocks[:: math.ceil(n_times / round(_EDGE_SECONDS * sfreq))]
    rows = slice(None, None, math.ceil(len(blocks[0]) / _EDGE_CHANNELS))
    freqs, density = welch_density([block[rows] for block in some], sfreq)
    # The median channel, and a running median against line noise and the notches that removed it.
    density = np.median(ratio(density, density.sum(axis=1, keepdims=True)), axis=0)
    density = ndimage.median_filter(density, _NOTCH_BINS, mode="nearest")
    for start in np.flatnonzero(freqs >= _LOWEST_EDGE_HZ).tolist():
        beyond = density[freqs >= _CLIFF_RATIO * freqs[start]]
        if beyond.size and beyond.max() < _CLIFF_DEPTH * density[start]:
            fallen = np.flatnonzero(density[start:] < _EDGE_DEPTH * density[start])
            return float(freqs[start + fallen[0] - 1])
    return sfreq / 2
