"""Covariances in the time domain, at lags and within intervals, streamed in chunks.

Each record loses its own mean, and no product runs from one record into the next.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._limits import check_size
from .._signal.lazy import time_blocks
from .._signal.signal import Signal

# Values in one chunk. Every lag reads the chunk again, so it should stay in cache.
_CHUNK_SIZE = 2**17


def lagged_covariances(
    signal: Signal, lags: np.ndarray, filters: np.ndarray | None = None
) -> np.ndarray:
    """The symmetric part of the mean of z(t) z(t + lag)^T, for z = ``filters`` x.

    ``lags`` are in samples, each shorter than the longest record.
    """
    n = signal.n_channels if filters is None else len(filters)
    check_size("Lagged covariances", (len(lags), n, n), "Use fewer lags or components.")
    sums = np.zeros((len(lags), n, n))
    span = max(_CHUNK_SIZE // signal.n_channels, int(lags.max()), 1)
    for records, means in _batches(signal):
        for start in range(0, records.shape[2], span):
            rows = _rows(records[:, :, start : start + span + lags.max()], means, filters)
            # Time runs slowest, so a lag is one shift for all records, and one product.
            for total, shift in zip(sums, lags * len(records), strict=True):
                later = rows[shift : shift + span * len(records)]
                total += rows[: len(later)].T @ later
    n_pairs = np.maximum(signal.lengths - lags[:, None], 0).sum(axis=1)
    return (sums + sums.swapaxes(1, 2)) / (2 * n_pairs[:, None, None])


def interval_covariances(
    signal: Signal, length: int, filters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of z = ``filters`` x in each interval, and the samples in each.

    A record is cut into equal intervals of about ``length`` samples, or is one interval.
    """
    span = max(_CHUNK_SIZE // signal.n_channels, 1)
    n = len(filters)
    n_intervals = sum(_count(n_times, length) for n_times in signal.lengths)
    check_size("Covariances", (n_intervals, n, n), "Use longer intervals or fewer components.")
    sums, counts = np.zeros((n_intervals, n, n)), np.empty(n_intervals)
    first = 0
    for records, means in _batches(signal):
        n_times = records.shape[2]
        count = _count(n_times, length)
        for index in range(count):
            start, stop = index * n_times // count, (index + 1) * n_times // count
            here = slice(first, first := first + len(records))
            counts[here] = stop - start
            for time in range(start, stop, span):
                rows = _rows(records[:, :, time : min(time + span, stop)], means, filters)
                by_record = rows.reshape(-1, len(records), n).swapaxes(0, 1)
                sums[here] += by_record.swapaxes(1, 2) @ by_record
    sums /= counts[:, None, None]
    return sums, counts


def _count(n_times: int, length: int) -> int:
    return max(1, round(n_times / length))


def _batches(signal: Signal) -> Iterator[tuple[Any, np.ndarray]]:
    """As many records as fill a chunk, or one, with their means ``(n_records, n_channels)``."""
    for stack in signal.stacks:
        step = max(1, _CHUNK_SIZE // (stack.shape[1] * stack.shape[2]))
        for start in range(0, len(stack), step):
            records = stack[start : start + step]
            sums = sum(block.sum(axis=2, dtype=np.float64) for _, block in time_blocks(records))
            yield records, np.divide(sums, stack.shape[2])


def _rows(records: Any, means: np.ndarray, filters: np.ndarray | None) -> np.ndarray:
    """Centred and filtered samples ``(n_times * n_records, n)``, in order of time."""
    samples = np.asarray(records).transpose(2, 0, 1)
    rows = np.subtract(samples, means, order="C").reshape(-1, means.shape[1])
    return rows if filters is None else rows @ filters.T
