"""Reduce a whole recording, block by block, to the few numbers that its pictures need."""

from typing import NamedTuple

import numpy as np

from .._signal.signal import Signal
from ..plot._curves import busiest
from .timeline import blocks, without_drift
from .view import View

EXCERPT_SECONDS = 10.0
# An outline has a bin for every two pixels of its width.
_OUTLINE_BINS = 300


class Bins:
    """The sum, minimum or maximum of each row in bins of time, gathered from blocks."""

    def __init__(self, reduction: np.ufunc, n_rows: int, edges: np.ndarray) -> None:
        self.reduction, self.edges = reduction, edges
        neutral = {"add": 0.0, "minimum": np.inf, "maximum": -np.inf}[reduction.__name__]
        self.values = np.full((n_rows, len(edges) - 1), neutral)

    def add(self, start: int, block: np.ndarray) -> None:
        first = np.searchsorted(self.edges, start, side="right") - 1
        last = np.searchsorted(self.edges, start + block.shape[1])
        reduced = self.reduction.reduceat(block, (self.edges[first:last] - start).clip(0), axis=1)
        self.values[:, first:last] = self.reduction(self.values[:, first:last], reduced)


class _Outline:
    """The minimum and the maximum of each bin in turn: a curve that keeps every peak."""

    def __init__(self, n_rows: int, n_times: int) -> None:
        edges = even_edges(n_times, _OUTLINE_BINS)
        self._extremes = Bins(np.minimum, n_rows, edges), Bins(np.maximum, n_rows, edges)

    def add(self, start: int, block: np.ndarray) -> None:
        for bins in self._extremes:
            bins.add(start, block)

    def curves(self) -> np.ndarray:
        pairs = np.stack([bins.values for bins in self._extremes], axis=-1)
        return pairs.reshape(len(pairs), -1)


class ChannelOverview(NamedTuple):
    """The outlines of the chosen channels, and the samples in which they changed most."""

    before: np.ndarray
    after: np.ndarray
    window: slice


class SourceOverview(NamedTuple):
    """The outline of every source, and for each removed one the samples where it is largest."""

    outlines: np.ndarray
    windows: dict[int, slice]


def survey_channels(view: View, chosen: np.ndarray) -> ChannelOverview:
    change = Bins(np.add, 1, _second_edges(view.n_times, view.sfreq))
    outlines = [_Outline(len(chosen), view.n_times) for _ in view.signals]
    picked = [signal.pick(chosen) for signal in view.signals]
    for start, stop in blocks(view.before):
        before, after = (without_drift(signal, start, stop, view.sfreq) for signal in picked)
        outlines[0].add(start, before)
        outlines[1].add(start, after)
        # Magnitudes rather than squares, so that one electrode pop does not decide.
        change.add(start, np.abs(before - after).sum(axis=0, keepdims=True))
    window = _busiest_window(change.values[0], change.edges, view.sfreq)
    return ChannelOverview(outlines[0].curves(), outlines[1].curves(), window)


def survey_sources(view: View, sources: Signal, removed: np.ndarray) -> SourceOverview:
    outline = _Outline(sources.n_channels, view.n_times)
    sizes = Bins(np.add, len(removed), _second_edges(view.n_times, view.sfreq))
    # The blocks are those of the channels, which are read to compute the sources.
    for start, stop in blocks(view.before):
        block = without_drift(sources, start, stop, view.sfreq)
        outline.add(start, block)
        sizes.add(start, np.abs(block[removed]))
    windows = (_busiest_window(row, sizes.edges, view.sfreq) for row in sizes.values)
    return SourceOverview(outline.curves(), dict(zip(removed.tolist(), windows, strict=True)))


def even_edges(n_times: int, n_bins: int) -> np.ndarray:
    return np.linspace(0, n_times, np.clip(n_bins, 1, n_times) + 1).astype(int)


def _second_edges(n_times: int, sfreq: float) -> np.ndarray:
    return np.unique(np.r_[np.arange(0, n_times, sfreq).astype(int), n_times])


def _busiest_window(by_second: np.ndarray, edges: np.ndarray, sfreq: float) -> slice:
    start = int(edges[int(busiest(by_second, 1, EXCERPT_SECONDS))])
    return slice(start, min(start + max(2, round(EXCERPT_SECONDS * sfreq)), int(edges[-1])))
