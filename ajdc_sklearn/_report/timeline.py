"""Read a signal of any length in blocks. Samples count from its start, with epochs end to end."""

from collections.abc import Iterator

import numpy as np

from .._signal.signal import Signal
from ..plot._curves import baseline_length, level

# The values in a block, 16 MB. Filters and differences hold a few such arrays at a time.
BLOCK_SIZE = 2**21


def n_samples(signal: Signal) -> int:
    return int(signal.lengths.sum())


def read(signal: Signal, start: int, stop: int) -> np.ndarray:
    """``(n_channels, n_times)`` from within one recording or epoch. What is not finite is 0."""
    stack = signal.stacks[0]
    record, first = divmod(int(start), stack.shape[2])
    part = stack[record : record + 1, :, first : first + int(stop - start)]
    return finite(np.asarray(part, dtype=np.float64)[0])


def finite(samples: np.ndarray) -> np.ndarray:
    """With 0 for NaN and infinity, which a segment that is marked as bad may hold."""
    is_finite = np.isfinite(samples)
    return samples if is_finite.all() else np.where(is_finite, samples, 0.0)


def without_drift(signal: Signal, start: int, stop: int, sfreq: float) -> np.ndarray:
    """``(n_channels, stop - start)``, as if the drift had been taken off the whole signal."""
    stack = signal.stacks[0]
    if not signal.is_continuous:
        length = stack.shape[2]
        first = start // length
        epochs = level(finite(stack[first : -(-stop // length)]), sfreq)
        return np.hstack(list(epochs))[:, start - first * length : stop - first * length]
    # The baseline at a sample rests on the medians of its own block and of a neighbour.
    block = baseline_length(sfreq)
    first = max(0, start // block - 2) * block
    last = min(stack.shape[2], (stop // block + 2) * block)
    return level(read(signal, first, last), sfreq)[:, start - first : stop - first]


def blocks(signal: Signal, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, int]]:
    """The (start, stop) of blocks that cover the signal, or a part of it."""
    step, end = max(1, BLOCK_SIZE // signal.n_channels), n_samples(signal) if stop is None else stop
    return ((first, min(first + step, end)) for first in range(start, end, step))


def continuous_pieces(signal: Signal) -> np.ndarray:
    """The rows (start, stop) of the epochs, or of the stretches between a recording's joins."""
    edges = np.r_[0, signal.lengths.cumsum()]
    if signal.is_continuous and signal.joins is not None:
        edges = np.union1d(edges, signal.joins[0]).astype(int)
    return np.column_stack([edges[:-1], edges[1:]])


def unmarked_spans(signal: Signal) -> np.ndarray:
    """The rows (start, stop) that hold neither a join nor a BAD annotation."""
    if signal.is_continuous and signal.spans is not None:
        return signal.spans[0]
    return continuous_pieces(signal)


def lie_within(spans: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Whether each window lies within one of the ordered rows (start, stop) of ``spans``."""
    if not len(spans):
        return np.zeros(len(starts), dtype=bool)
    latest = np.searchsorted(spans[:, 0], starts, side="right") - 1
    return (latest >= 0) & (stops <= spans[latest, 1])
