"""Find the samples that are no EEG, whether or not the recording marks them.

A *gap* is a time at which the recording as a whole is missing. A *stuck* channel is saturated or
disconnected while the others go on. A *jump* is a glitch or a step of the offset, far larger than
anything that a head produces. All arrays are ``(n_records, n_channels, n_times)``.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._signal.signal import runs
from .stage import Window

# A coarsely quantized channel repeats a value for some milliseconds, but never for this long.
_STUCK_SECONDS = 0.25
# A line counts as straight if its slope changes by less than this share, which is rounding.
_STRAIGHT = 1e-6
# This many channels are not all zero, or all unchanged for _HELD_SECONDS, by chance.
_FEWEST_WITNESSES, _HELD_SECONDS = 4, 0.02
# In fewer channels, zeros are a gap if the leap to them is this many times any change between so
# many samples beside it, as it is from an offset.
_LEAP_CONTRAST, _N_BESIDE = 5, 16
# If more than this share of the channels is stuck, the rest cannot stand in for them.
MOST_STUCK = 0.5
# A block holds a jump if its range is this many times the channel's RMS amplitude: over 1 mV in
# ordinary EEG, where a large blink has 20 times.
_BLOCK_SECONDS, _JUMP_AMPLITUDES = 0.125, 60
# It must also be this many times the lower quartile of the ranges in the blocks to either side,
# so that strong line noise, or a long burst, is no jump.
_JUMP_CONTRAST, _N_SIDE_BLOCKS, _LOWER_QUARTILE = 15, 4, 0.25
# If over this share of the channels jumps, and leaps by so many amplitudes from one sample to the
# next, the amplifier has been reset. The other channels then have smaller steps of their own.
_RESET_SHARE, _LEAP_AMPLITUDES = 1 / 3, 10


def dropout_reach(sfreq: float) -> int:
    """The samples to either side that decide what is a dropout, and how it is bridged: a run of
    jumps is at most as long as the blocks that each is compared with."""
    return math.ceil((3 * _N_SIDE_BLOCKS + 2) * max(1, _BLOCK_SECONDS * sfreq))


def find_stuck(samples: np.ndarray, sfreq: float) -> np.ndarray:
    """Where a channel holds one value, or follows a straight line, as across a filled-in gap."""
    stuck = np.zeros(samples.shape, dtype=bool)
    shortest = max(4, round(_STUCK_SECONDS * sfreq))
    # A run that is long enough shows in four samples a quarter of it apart. Only the stretch that
    # holds such samples needs a closer look, and most channels have none.
    stride = max(1, shortest // 4)
    straight = _is_straight(samples[..., ::stride])
    suspects = straight[..., 1:] & straight[..., :-1]
    for record, channel in np.argwhere(suspects.any(axis=-1)).tolist():
        first, last = stride * np.flatnonzero(suspects[record, channel])[[0, -1]]
        first, last = max(first - stride, 0), last + 4 * stride + 1
        found = first + runs(_is_straight(samples[record, channel, first:last]))
        # Each value of the test stands for three samples.
        for start, stop in found[np.diff(found)[:, 0] + 2 >= shortest].tolist():
            stuck[record, channel, start : stop + 2] = True
    return stuck


def find_gaps(samples: np.ndarray, stuck: np.ndarray, live: np.ndarray, sfreq: float) -> np.ndarray:
    """``(n_records, n_times)``: where most of the ``live`` channels are stuck, or all are zero or
    repeat their last value, as amplifiers write for lost packets."""
    gaps = np.zeros((len(samples), samples.shape[2]), dtype=bool)
    if stuck.any():
        gaps |= stuck[:, live].sum(axis=1) > MOST_STUCK * len(live)
    if len(live) < _FEWEST_WITNESSES:
        for record in range(len(samples)) if len(live) else ():
            gaps[record] |= _sudden_zeros(samples[record, live])
        return gaps
    # One channel rules out nearly all times, so the others are read only at the rest.
    first = samples[:, live[0]]
    records, times = np.nonzero(first == 0)
    gaps[records, times] |= ~samples[records, :, times][:, live].any(axis=1)
    records, times = np.nonzero(first[:, 1:] == first[:, :-1])
    repeated = (samples[records, :, times + 1] == samples[records, :, times])[:, live].all(axis=1)
    for record in np.unique(records[repeated]).tolist():
        held = np.zeros(samples.shape[2], dtype=bool)
        held[times[repeated & (records == record)] + 1] = True
        for start, stop in runs(held).tolist():
            gaps[record, start:stop] |= stop - start >= max(2, _HELD_SECONDS * sfreq)
    return gaps


def find_jumps(
    window: Window, amplitudes: np.ndarray, measured: tuple[np.ndarray, np.ndarray] | None = None
) -> np.ndarray:
    """The blocks in which a channel jumps. One whose amplitude is infinite never does.

    ``measured`` is the result of :func:`block_ranges`, if that is at hand.
    """
    bounds, ranges = measured or block_ranges(window)
    jumps = ranges > _JUMP_AMPLITUDES * amplitudes[:, None]
    if not jumps.any():
        return np.zeros(window.samples.shape, dtype=bool)
    padded = np.pad(ranges, [(0, 0), (0, 0), (_N_SIDE_BLOCKS, _N_SIDE_BLOCKS)], "reflect")
    around = sliding_window_view(padded, 2 * _N_SIDE_BLOCKS + 1, axis=2)[jumps]
    jumps[jumps] = ranges[jumps] > _JUMP_CONTRAST * np.quantile(around, _LOWER_QUARTILE, axis=1)
    jumps = np.repeat(jumps, np.diff(bounds), axis=2)
    is_watched = np.isfinite(amplitudes)
    records, times = np.nonzero(
        jumps[..., 1:].sum(axis=1) > max(1, _RESET_SHARE * is_watched.sum())
    )
    leaps = np.abs(window.samples[records, :, times + 1] - window.samples[records, :, times])
    is_reset = (leaps > _LEAP_AMPLITUDES * amplitudes).sum(axis=1) > _RESET_SHARE * is_watched.sum()
    jumps[records[is_reset], :, times[is_reset] + 1] |= is_watched
    return jumps


def block_ranges(window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of short blocks, and the largest less the smallest value in each.

    The next block's first sample counts too, so that no step falls between two.
    """
    samples, n_times = window.samples, window.n_times
    bounds = np.unique(window.grid(_BLOCK_SECONDS, 0, n_times).clip(0, n_times))
    following = samples[..., bounds[1:].clip(max=n_times - 1)]
    highest = np.maximum(np.maximum.reduceat(samples, bounds[:-1], axis=2), following)
    lowest = np.minimum(np.minimum.reduceat(samples, bounds[:-1], axis=2), following)
    return bounds, highest - lowest


def _sudden_zeros(samples: np.ndarray) -> np.ndarray:
    """The times at which all of ``(n_channels, n_times)`` have leapt to zero."""
    zero = np.asarray(~samples.any(axis=0))
    starts, stops = runs(zero).T
    is_sudden, outwards = np.zeros(len(starts), dtype=bool), np.arange(_N_BESIDE)
    for times in starts[:, None] - 1 - outwards, stops[:, None] + outwards:
        beside = samples[:, times.clip(0, len(zero) - 1)]
        with np.errstate(invalid="ignore"):
            largest = np.abs(np.diff(beside)).max(axis=2)
        is_sudden |= ((np.abs(beside[..., 0]) > _LEAP_CONTRAST * largest) & (largest > 0)).any(0)
    zero[zero] = np.repeat(is_sudden, stops - starts)
    return zero


def _is_straight(samples: np.ndarray) -> np.ndarray:
    """For each three samples in a row, whether they lie on a line."""
    with np.errstate(invalid="ignore"):
        slopes = samples[..., 1:] - samples[..., :-1]
        return np.abs(slopes[..., 1:] - slopes[..., :-1]) <= _STRAIGHT * np.abs(slopes[..., 1:])
