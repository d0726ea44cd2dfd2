"""Turn signals of any length into curves that fit a picture."""

import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.signal import get_window

from .._arguments import check_number
from .._signal.signal import Signal

_BASELINE_SECONDS = 2.0
_SEGMENT_SECONDS = 2.0
_MOST_SEGMENTS, _SEGMENTS_AT_ONCE = 300, 10


def trace(signal: Signal, channel: int, sfreq: float) -> np.ndarray:
    """One channel without its offset and drift, the records end to end."""
    return np.concatenate([level(record[channel], sfreq) for record in signal.records()])


def baseline_length(sfreq: float) -> int:
    """The samples in each of the blocks by which :func:`level` follows the drift."""
    return max(2, round(_BASELINE_SECONDS * sfreq))


def level(samples: np.ndarray, sfreq: float) -> np.ndarray:
    """Subtract a line through the medians of blocks, along the last axis.

    Unlike a filter, it leaves blinks whole.
    """
    samples, block = np.ascontiguousarray(samples, dtype=np.float64), baseline_length(sfreq)
    n_times = samples.shape[-1]
    if (n_blocks := n_times // block) < 2:
        return samples - np.median(samples, axis=-1, keepdims=True)
    blocks = samples[..., : n_blocks * block].reshape(-1, n_blocks, block)
    # A prime stride keeps the medians quick, and out of step with line noise.
    medians = np.median(blocks[..., :: 7 if block > 400 else 1], axis=-1)
    medians = np.pad(medians, [(0, 0), (1, 2)], mode="reflect", reflect_type="odd")
    times, centres = np.arange(n_times, dtype=float), (np.arange(-1, n_blocks + 2) + 0.5) * block
    return samples - np.reshape([np.interp(times, centres, row) for row in medians], samples.shape)


def envelope(samples: np.ndarray, n_bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Positions and values of at most ``2 * n_bins`` points that keep every peak."""
    if len(samples) <= 2 * n_bins:
        return np.arange(len(samples)), samples
    starts = np.linspace(0, len(samples), n_bins, endpoint=False).astype(int)
    extremes = np.c_[np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)]
    return np.repeat(starts, 2), extremes.ravel()


def excerpt(signal: Signal, sfreq: float, start: float, duration: float | None) -> slice:
    """The samples from ``start`` on, in seconds."""
    n_times = int(signal.lengths.sum())
    first = int(check_number("start", start, at_least=0, below=n_times / sfreq) * sfreq + 1e-6)
    if duration is None:
        return slice(first, n_times)
    length = max(2, round(check_number("duration", duration, above=0) * sfreq))
    return slice(first, min(first + length, n_times))


def busiest(power: np.ndarray, sfreq: float, duration: float) -> float:
    """The start, in whole seconds, of the stretch with the most ``power``."""
    length = max(1, round(duration * sfreq))
    if length >= len(power):
        return 0.0
    total = np.r_[0, np.cumsum(power)]
    seconds = np.arange(int((len(power) - length) / sfreq) + 1)
    starts = np.minimum((seconds * sfreq).astype(int), len(power) - length)
    # The middle half counts twice, which keeps an event away from the edges.
    edge = length // 4
    middle = total[starts + length - edge] - total[starts + edge]
    return float(np.argmax(total[starts + length] - total[starts] + middle))


def spectra(
    signal: Signal, sfreq: float, most_segments: int = _MOST_SEGMENTS
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and each channel's density over segments spread evenly through the signal.

    Of a recording on the disk, only those segments are read.
    """
    stacks = [part.stack for part in signal.parts()] or signal.stacks
    length = min(max(4, round(_SEGMENT_SECONDS * sfreq)), max(each.shape[2] for each in stacks))
    segments = [
        (stack, (slice(row, row + 1), slice(None), slice(start, start + length)))
        for stack in stacks
        for row in range(len(stack))
        for start in range(0, stack.shape[2] - length + 1, max(1, length // 2))
    ]
    chosen = np.linspace(0, len(segments) - 1, min(len(segments), most_segments)).astype(int)
    ramp = np.arange(length) - (length - 1) / 2
    taper, total = get_window("hann", length), 0.0
    # Each segment loses its mean and its slope, which is its projection on these two rows.
    trends = np.array([np.full(length, length**-0.5), ramp / (np.linalg.norm(ramp) or 1)])
    for batch in np.array_split(chosen, -(-len(chosen) // _SEGMENTS_AT_ONCE)):
        places = (segments[index] for index in batch)
        stack = np.concatenate([np.asarray(whole[at], dtype=np.float64) for whole, at in places])
        stack -= stack @ trends.T @ trends
        stack *= taper
        coefficients = rfft(stack)
        total += (coefficients.real**2 + coefficients.imag**2).sum(axis=0)
    density = 2 * np.asarray(total) / (len(chosen) * sfreq * (taper @ taper))
    # The first and the last bin have half the weight of the others, and would show as dips.
    return rfftfreq(length, 1 / sfreq)[1:-1], density[:, 1:-1]


def decibels(power: np.ndarray) -> np.ndarray:
    """10 log10, floored 100 dB below the peak so that an empty bin stays in the picture."""
    return 10 * np.log10(np.maximum(power, max(power.max(initial=0) * 1e-10, 1e-300)))


def spacing(traces: np.ndarray) -> float:
    """A round distance between stacked traces, at which they seldom cross."""
    wanted = float(np.ptp(traces, axis=1).max()) * 0.45
    if not wanted > 0:
        return 1.0
    decade = 10.0 ** np.floor(np.log10(wanted))
    return float(next(decade * step for step in (1, 2, 3, 4, 6, 10, 20) if decade * step >= wanted))
