"""Run the stages over a signal of any length, a block at a time, and note what is past repair."""

from functools import partial

import numpy as np
from scipy import ndimage

from .._signal.lazy import LazyArray, Samples, precision
from .._signal.signal import Signal, runs
from .evidence import ratio
from .frames import bridged, frame_length
from .gating import SHORTEST_SECONDS
from .stages import Stages
from .stretches import in_record

_BLOCK_SIZE, _SHORTEST_BLOCK_SECONDS = 2**21, 40
# Neighbouring blocks share twice this, and one fades into the other in the middle half of it.
_MARGIN_SECONDS = 4
# A stretch is past repair if bursts took this share of its directions for this long.
_LOST, _LOST_SECONDS = 0.75, 0.5
# A sample is mostly gone if the usual channel keeps under this share of its swing.
_MOSTLY_GONE = 0.4


class Pass:
    """One cleaning of a signal. ``cleaned`` is computed as it is read, if the records are long."""

    def __init__(self, stages: Stages, signal: Signal) -> None:
        self._stages, self._signal = stages, signal
        self._lost = [np.zeros(length, dtype=bool) for length in signal.lengths]
        self._gone, self._seen = 0.0, 0
        hop, sfreq = frame_length(stages.sfreq), stages.sfreq
        self._margin = hop * round(_MARGIN_SECONDS * sfreq / hop + 0.5)
        size = max(_BLOCK_SIZE / signal.n_channels, _SHORTEST_BLOCK_SECONDS * sfreq)
        self._size = max(hop * round(size / hop), 4 * self._margin)
        self._recent: dict[tuple[int, int], np.ndarray] = {}

    @property
    def cleaned(self) -> Signal:
        signal = self._signal
        if not (signal.is_continuous or isinstance(signal.data, list)):
            return signal.with_data(self._epochs())
        records = [
            LazyArray(
                partial(self._read, index, stack),
                signal.n_channels,
                range(stack.shape[2]),
                dtype=precision(stack),
            )
            for index, stack in enumerate(signal.stacks)
        ]
        return signal.with_data(records[0].T if signal.is_continuous else records)

    def bad_spans(self) -> list[np.ndarray]:
        """For each record that has been read, rows (start, stop) in seconds."""
        spans = [runs(lost) / self._stages.sfreq for lost in self._lost]
        return [rows[np.diff(rows)[:, 0] >= _LOST_SECONDS] for rows in spans]

    def share_gone(self) -> float:
        """The share of the time in which most of the signal was removed, the mains aside."""
        return self._gone / max(self._seen, 1)

    def _epochs(self) -> np.ndarray:
        data = self._signal.data
        result = np.empty(data.shape, precision(data))
        step = max(1, self._size // data.shape[2])
        for start in range(0, len(data), step):
            rows = slice(start, start + step)
            removed = self._level(self._estimate(data[rows]))
            result[rows] = data[rows] - removed[:, :-1]
            self._lost[rows] = removed[:, -1] > _LOST
        return result

    def _read(self, record: int, stack: Samples, start: int, stop: int) -> np.ndarray:
        n_blocks, half = max(1, round(stack.shape[2] / self._size)), self._margin // 2
        edges = [*range(0, n_blocks * self._size, self._size), stack.shape[2]]
        removed = np.zeros((stack.shape[1] + 1, stop - start))
        for block in range(n_blocks):
            first, last = edges[block : block + 2]
            times = np.arange(max(start, first - half), min(stop, last + half))
            if not times.size:
                continue
            origin = max(0, first - self._margin)
            part = self._block(record, stack, origin, min(edges[-1], last + self._margin))
            rising = np.clip((times - first + half + 0.5) / (2 * half), 0, 1) if block else 1
            falling = np.clip((last + half - times - 0.5) / (2 * half), 0, 1)
            fade = rising * (falling if block < n_blocks - 1 else 1)
            removed[:, times[0] - start : times[-1] + 1 - start] += (
                part[:, times[0] - origin : times[-1] + 1 - origin] * fade
            )
        self._lost[record][start:stop] = removed[-1] > _LOST
        return np.subtract(np.asarray(stack[:, :, start:stop])[0], removed[:-1], out=removed[:-1])

    def _block(self, record: int, stack: Samples, start: int, stop: int) -> np.ndarray:
        if (record, start) not in self._recent:
            self._recent = dict(list(self._recent.items())[-1:])
            signal, n_times = self._signal, stop - start
            spans = (
                np.array([[0, n_times]]) if signal.spans is None else signal.spans[record] - start
            )
            spans = spans.clip(0, n_times)
            spans = spans[np.diff(spans)[:, 0] >= SHORTEST_SECONDS * self._stages.sfreq]
            joins = np.empty(0, int) if signal.joins is None else signal.joins[record] - start
            samples = np.asarray(stack[:, :, start:stop])[0]
            joins = joins[(joins > 0) & (joins < n_times)]
            removed = in_record(samples, spans, joins, lambda part: self._estimate(part[None])[0])
            removed[:-1, ~np.isfinite(samples).all(axis=0)] = 0
            self._recent[record, start] = self._level(removed)
        return self._recent[record, start]

    def _level(self, removed: np.ndarray) -> np.ndarray:
        if (baseline := self._signal.context.baseline) is not None:
            removed[..., :-1, :] -= removed[..., :-1, baseline].mean(axis=-1, keepdims=True)
        return removed

    def _estimate(self, samples: np.ndarray) -> np.ndarray:
        """What to remove from ``(n_records, n_channels, n_times)``, and a row of the lost share."""
        stages = self._stages
        removed = np.zeros((len(samples), samples.shape[1] + 1, samples.shape[2]))
        given = np.ascontiguousarray(samples[:, stages.own], dtype=float)
        blank = ~np.isfinite(given).all(axis=1)
        given = bridged(given)
        work, swings = given.copy(), {}
        for stage in stages.steps(work, removed[:, -1]):
            if stage in ("mains", "bursts"):
                swings[stage] = self._swings(work)
        kept = np.median(ratio(swings["bursts"], swings["mains"]) + (swings["mains"] == 0), axis=1)
        self._gone += (kept < _MOSTLY_GONE).sum()
        self._seen += kept.size
        given -= work
        blank |= self._still(samples)
        removed[:, stages.own] = given * ~blank[:, None] if blank.any() else given
        removed[:, -1][blank] = 1
        return removed

    def _still(self, samples: np.ndarray) -> np.ndarray:
        """Where the whole recording stands still, there is nothing to clean."""
        some = samples[:, self._stages.own[self._stages.good[:8]]]
        still = (some[..., 1:] == some[..., :-1]).all(axis=1)
        if not still.any():
            return np.zeros((len(some), some.shape[2]), dtype=bool)
        still = ndimage.binary_opening(still, np.ones((1, frame_length(self._stages.sfreq))))
        return np.pad(still, [(0, 0), (1, 0)], "edge")

    def _swings(self, samples: np.ndarray) -> np.ndarray:
        """The deviation of some good channels in each half second."""
        good, size = self._stages.good, min(samples.shape[2], 2 * frame_length(self._stages.sfreq))
        some = samples[:, good[:: -(-len(good) // 12)], : samples.shape[2] // size * size]
        return some.reshape(*some.shape[:2], -1, size).std(axis=3)
