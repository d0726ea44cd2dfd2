"""The RMS amplitude that a cleaning removed, as ``(n_channels, n_columns)`` of equal times."""

import numpy as np

from .._cleaning.engine.log import CleaningLog
from .._signal.lazy import LazyArray
from .._signal.signal import Signal
from .overview import Bins, even_edges
from .timeline import blocks, n_samples, read, without_drift
from .view import View

# The columns of the map are at least two pixels wide, and no shorter than the bins of a log.
_MOST_COLUMNS, _SHORTEST_COLUMN_SECONDS = 480, 0.5


def logged_amplitude(view: View, log: CleaningLog) -> np.ndarray:
    """The stages' powers add up. Line noise is left out: it is steady, and would hide the rest."""
    edges, lengths = _column_edges(view), np.diff(log.times)[:, 0] * view.sfreq
    stages = [removed for name, removed in log.removed.items() if name != "mains"]
    bin_edges, squares = np.r_[0, lengths.cumsum()], []
    for row in view.alike:
        power = sum(np.nan_to_num(removed[row]).astype(float) ** 2 for removed in stages)
        squares.append(np.diff(np.interp(edges, bin_edges, np.r_[0, np.cumsum(power * lengths)])))
    return np.sqrt(np.clip(squares, 0, None) / np.diff(edges))


def measured_amplitude(view: View) -> np.ndarray:
    """Of the input minus the output, without offset and drift, where there is no log."""
    squares = Bins(np.add, len(view.alike), _column_edges(view))
    difference = _difference(*view.signals).pick(view.alike)
    for start, stop in blocks(view.before):
        squares.add(start, without_drift(difference, start, stop, view.sfreq) ** 2)
    return np.sqrt(squares.values / np.diff(squares.edges))


def _column_edges(view: View) -> np.ndarray:
    n_columns = int(view.n_times / view.sfreq / _SHORTEST_COLUMN_SECONDS)
    return even_edges(view.n_times, min(_MOST_COLUMNS, n_columns))


def _difference(before: Signal, after: Signal) -> Signal:
    if not before.is_continuous:
        return before.like(before.data - after.data)

    def read_difference(start: int, stop: int) -> np.ndarray:
        return read(before, start, stop) - read(after, start, stop)

    return before.like(LazyArray(read_difference, before.n_channels, range(n_samples(before))).T)
