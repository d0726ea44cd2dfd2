"""Find the stretches that break the mixing model: dropouts of a channel, and lone spikes.

Neither is a source. One that stayed in the fit would take a dimension from the real ones, or
drown them all in rounding error.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .lazy import Samples
from .signal import Part, Signal

_BLOCK_SECONDS = 0.25
_FEWEST_BLOCK_SAMPLES = 16
_READ_SIZE = 2**17
# A channel that is flat for more of the time than this is dead, or a trigger, and no dropout.
_MOSTLY_FLAT = 0.8
# A block's range, over the usual one of its channel: abrupt spikes, and any shape.
_SPIKE, _HUGE_SPIKE = 10, 200
# Anything more frequent, such as blinks, is a source.
_RARE_SHARE, _RARE_COUNT = 0.01, 4
# Drift that crosses this share of the usual range within one block could hide a spike.
_STEEP_DRIFT = 0.1
# The ends of a record differ by up to this many usual ranges even without any drift.
_NO_DRIFT = 2
# The rises from which a slope is estimated.
_SLOPE_STEPS = 7
# A channel whose line explains all but this share of its usual range holds nothing else.
_ONLY_DRIFT = 1e-6
# If screening leaves less of the data than this, it has misread them.
_LEAST_LEFT = 0.1


def screen(signal: Signal, sfreq: float) -> Signal:
    """The signal with dropouts and spikes outside its spans; the same object if it has none.

    The search is made once, however many steps of a fit ask.
    """
    key = sfreq, [spans.tobytes() for spans in signal.spans or ()]
    for data, known, spans in signal.findings:
        if data is signal.data and known == key:
            return signal if spans is None else replace(signal, spans=spans)
    screened = _search(signal, sfreq)
    signal.findings.append((signal.data, key, None if screened is signal else screened.spans))
    return screened


def _search(signal: Signal, sfreq: float) -> Signal:
    size = max(_FEWEST_BLOCK_SAMPLES, round(_BLOCK_SECONDS * sfreq))
    parts = [part for part in signal.parts() if part.stack.shape[2] >= size]
    if not parts:
        return signal
    tables = [_ranges(part.stack, size) for part in parts]
    ranges = _joined(tables)
    flat = ranges == 0
    live = flat.mean(axis=0) <= _MOSTLY_FLAT
    flat &= live
    usual = _geometric_mean(ranges)
    slopes = [_steep_slopes(part.stack, size, usual) for part in parts]
    if any(slope is not None for slope in slopes):
        ranges = _joined(
            [
                table if slope is None else _ranges(part.stack, size, slope)
                for part, table, slope in zip(parts, tables, slopes, strict=True)
            ]
        )
        # A channel of drift alone leaves only rounding error, whose peaks mean nothing.
        usual, drifting = _geometric_mean(ranges), usual
        live &= usual > _ONLY_DRIFT * drifting
    excess = ranges * (live / usual)
    dropouts, spikes = np.flatnonzero(flat.any(axis=1)), _rare_peaks(excess.max(axis=1))
    if not (dropouts.size or spikes.size):
        return signal

    firsts = np.cumsum([0] + [table.shape[0] * table.shape[1] for table in tables])
    gaps: list[list[tuple[int, int]]] = [[] for _ in signal.lengths]
    for block in np.union1d(dropouts, spikes):
        index = int(np.searchsorted(firsts, block, side="right")) - 1
        row, position = divmod(int(block - firsts[index]), tables[index].shape[1])
        part = parts[index]
        start = min(position * size, part.stack.shape[2] - size)
        gap = (
            _flat_extent(part, row, start, size, flat[block])
            if flat[block].any()
            else _spike_extent(part, row, start, size, excess[block], slopes[index])
        )
        if gap is not None:
            gaps[part.records[row]].append((part.start + gap[0], part.start + gap[1]))
    screened = signal.without(gaps) if any(gaps) else signal
    left = sum(part.stack.shape[0] * part.stack.shape[2] for part in screened.parts())
    return screened if left >= _LEAST_LEFT * size * len(ranges) else signal


def _joined(tables: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([table.reshape(-1, table.shape[2]) for table in tables])


def _geometric_mean(ranges: np.ndarray) -> np.ndarray:
    """Of each channel's ranges above zero. It is as robust here as a median, and much quicker."""
    moving = ranges > 0
    if moving.all():
        return np.exp(np.log(ranges).mean(axis=0))
    logs = np.log(np.where(moving, ranges, 1))
    return np.exp(logs.sum(axis=0) / np.maximum(moving.sum(axis=0), 1))


def _steep_slopes(stack: Samples, size: int, usual: np.ndarray) -> np.ndarray | None:
    """The drift for each sample, ``(n_records, n_channels, 1)``, if it is steep anywhere.

    It is the median rise between some evenly spaced samples, which a spike or a step leaves alone.
    """
    n_times = stack.shape[2]

    def samples_at(times: Iterable[int]) -> np.ndarray:
        return np.concatenate([stack[:, :, time : time + 1] for time in times], 2, dtype=float)

    least_rise = max(_STEEP_DRIFT * n_times / size, _NO_DRIFT) * usual[:, None]
    if not (np.abs(np.diff(samples_at((0, n_times - 1)))) > least_rise).any():
        return None
    step = (n_times - 1) // _SLOPE_STEPS
    slopes = np.median(np.diff(samples_at(range(0, n_times, step))), axis=2, keepdims=True) / step
    steep = np.abs(slopes) * n_times > least_rise
    return slopes * steep if steep.any() else None


def _ranges(stack: Samples, size: int, slopes: np.ndarray | None = None) -> np.ndarray:
    """Largest less smallest value, ``(n_records, n_blocks, n_channels)``, without ``slopes``.

    The last block reaches back far enough to be whole.
    """
    n_records, n_channels, n_times = stack.shape
    ranges = np.empty((n_records, -(-n_times // size), n_channels))
    step = size * max(1, _READ_SIZE // (size * n_channels))
    whole = n_times - n_times % size
    reads = [(start, min(start + step, whole)) for start in range(0, whole, step)]
    for start, stop in reads + [(n_times - size, n_times)] * (whole < n_times):
        samples = np.asarray(stack[:, :, start:stop])
        if slopes is not None:
            samples = samples - slopes * np.arange(stop - start)
        highs, lows = (_by_block(extreme, samples, size) for extreme in (np.maximum, np.minimum))
        values = np.subtract(highs, lows, dtype=np.float64)
        ranges[:, -(-start // size) : -(-stop // size)] = values.swapaxes(1, 2)
    return ranges


def _by_block(function: np.ufunc, samples: np.ndarray, size: int) -> np.ndarray:
    """Reduce each block of samples, in the way that is quickest for their order in memory."""
    if samples.strides[2] == samples.itemsize:
        return function.reduceat(samples, np.arange(0, samples.shape[2], size), axis=2)
    if size % 8 or not samples.swapaxes(1, 2).flags.c_contiguous:
        return function.reduce(samples.reshape(*samples.shape[:2], -1, size), axis=3)
    # NumPy's inner loop runs over eight samples of all the channels, and then over all blocks.
    n_records, n = samples.shape[:2]
    wide = function.reduce(samples.swapaxes(1, 2).reshape(n_records, -1, size // 8, 8 * n), axis=2)
    eighths = wide.reshape(n_records, -1, 8, n).transpose(2, 0, 1, 3).copy()
    return function.reduce(eighths, axis=0).swapaxes(1, 2)


def _rare_peaks(excess: np.ndarray) -> np.ndarray:
    """The few blocks that stand far above all the others."""
    threshold = _SPIKE
    while (excess > threshold).sum() > max(_RARE_COUNT, _RARE_SHARE * len(excess)):
        threshold *= 3
    return np.flatnonzero(excess > threshold)


def _around(part: Part, row: int, start: int, size: int) -> tuple[np.ndarray, int]:
    """A block with its neighbours, and the first sample of those."""
    first = max(0, start - size)
    return np.array(part.stack[row : row + 1, :, first : start + 2 * size], dtype=float)[0], first


def _flat_extent(
    part: Part, row: int, start: int, size: int, channels: np.ndarray
) -> tuple[int, int]:
    """The flat block, and the samples next to it that keep its value."""
    samples, first = _around(part, row, start, size)
    still = samples[channels] == samples[channels, start - first, None]
    before = np.cumprod(still[:, : start - first][:, ::-1], axis=1).sum(axis=1).max()
    after = np.cumprod(still[:, start - first :], axis=1).sum(axis=1).max()
    return start - before, start + after


def _spike_extent(
    part: Part, row: int, start: int, size: int, excess: np.ndarray, slopes: np.ndarray | None
) -> tuple[int, int] | None:
    """The block, if it is huge, or holds a jump that its neighbours do not share."""
    channel = excess.argmax()
    if excess[channel] > _HUGE_SPIKE:
        return start - size, start + 2 * size  # a filter may have spread it
    samples, first = _around(part, row, start, size)
    slope = 0 if slopes is None else slopes[row, channel]
    course = samples[channel] - slope * np.arange(samples.shape[1])
    jumps = np.abs(np.diff(course)) > np.ptp(course[start - first :][:size]) / 2
    # A blink has no such jump, and a burst of muscle has many.
    return (start, start + size) if 0 < jumps.sum() <= _RARE_COUNT else None
