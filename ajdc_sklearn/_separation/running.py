"""A diagonalization set that grows chunk by chunk, and forgets."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._signal.screening import screen
from .._signal.signal import Signal
from .._spectra.conditions import Conditions, Stretch, number_rows, read_conditions, split_signal
from .._spectra.intervals import merge_time_sets, time_set
from .._spectra.pooling import Pooled, from_spectra, pool_frequencies, with_times
from .._spectra.settings import Settings
from .._types import Labels
from .._unmixing.rough import rough_unmixing


class Tail(NamedTuple):
    """The end of a recording that no segment, and no interval, has started from yet."""

    label: object
    for_welch: np.ndarray
    for_intervals: np.ndarray


@dataclass(frozen=True, eq=False)
class Running:
    """What has been seen so far. ``pooled`` is None until a whole window has come."""

    settings: Settings
    pooled: Pooled | None = None
    labels: np.ndarray | None = None
    tail: Tail | None = None

    def add(
        self,
        signal: Signal,
        y: Labels,
        forgetting: float,
        unmixing: np.ndarray | None,
        target: str,
    ) -> "Running":
        """Weigh the past by ``forgetting`` for each new second, and add a chunk.

        A 2-D chunk continues the last one. ``unmixing`` serves to cluster the intervals.
        """
        settings, welch = self.settings, self.settings.welch
        conditions = self._read_conditions(y, signal, target)
        if self.pooled is not None and (conditions is None) != (self.labels is None):
            raise ValueError("y must define conditions for every chunk, or for none.")
        for_welch, for_intervals, tail = self._continue(screen(signal, welch.sfreq), conditions)
        if not for_welch:
            return replace(self, tail=tail)

        # Number the conditions that are old or have a segment in this chunk.
        present = np.unique(np.concatenate([stretch.conditions for stretch in for_welch]))
        labels, old, new = None, np.zeros(1, dtype=int), np.zeros(1, dtype=int)
        if conditions is not None:
            known = [] if self.labels is None else [self.labels]
            labels, codes = number_rows(np.concatenate([*known, conditions.labels[present]]))
            old, new = codes[: -len(present)], codes[-len(present) :]

        def renumbered(stretches: list[Stretch], codes: np.ndarray) -> list[Stretch]:
            places = (np.searchsorted(present, stretch.conditions) for stretch in stretches)
            return [s._replace(conditions=codes[p]) for s, p in zip(stretches, places, strict=True)]

        pooled = pool_frequencies(renumbered(for_welch, np.arange(len(present))), settings)
        decay = forgetting ** (pooled.n_segments.sum() * welch.hop / welch.sfreq)
        if self.pooled is not None:
            # The floor keeps a condition that has long been absent from dividing by zero.
            past = np.maximum(decay * self.pooled.n_segments, 1e-100)
            pooled = _merge(self.pooled, past, old, pooled, new, settings)
        if settings.intervals is not None:
            filters = rough_unmixing(pooled) if unmixing is None else unmixing
            times = time_set(
                renumbered(for_intervals, new), settings.intervals, lambda: filters, settings.n_jobs
            )
            if self.pooled is not None:
                earlier = self.pooled.members.select(self.pooled.members.signature == "time")
                earlier = replace(earlier, condition=old[earlier.condition])
                times = merge_time_sets(earlier, decay, times, settings.intervals, filters)
            pooled = with_times(pooled, times, settings)
        return Running(settings, pooled, labels, tail)

    def _read_conditions(self, y: Labels, signal: Signal, target: str) -> Conditions | None:
        """Short runs of a label are kept, since the chunks around may extend them."""
        window = self.settings.welch.length
        can_judge = self.labels is None and signal.usable_lengths.max() >= 2 * window
        if can_judge and read_conditions(y, signal, window, target) is None:
            return None
        return read_conditions(y, signal, 1, target)

    def _continue(
        self, signal: Signal, conditions: Conditions | None
    ) -> tuple[list[Stretch], list[Stretch], Tail | None]:
        """The stretches that hold a window, for each signature, and the new tail."""
        welch, intervals = self.settings.welch, self.settings.intervals
        for_welch = split_signal(signal, conditions)
        for_intervals, tail = list(for_welch), None

        def label(stretch: Stretch) -> object:
            return None if conditions is None else conditions.labels[stretch.conditions].tolist()

        if signal.is_continuous and for_welch:
            first, final = for_welch[0], for_welch[-1]
            reaches_end = final.start + final.stack.shape[2] == len(signal.data)
            if self.tail is not None and self.tail.label == label(first) and first.start == 0:
                for_welch[0] = _after(self.tail.for_welch, first)
                for_intervals[0] = _after(self.tail.for_intervals, first)
            last, last_intervals = for_welch[-1].stack, for_intervals[-1].stack
            used = tiled = welch.count(last.shape[2]) * welch.hop
            if used and intervals is not None:
                tiled = intervals.segmenter.count(last_intervals.shape[2]) * intervals.segmenter.hop
            rests = np.array(last[:, :, used:]), np.array(last_intervals[:, :, tiled:])
            if reaches_end:
                tail = Tail(label(for_welch[-1]), *rests)
        long = [index for index, s in enumerate(for_welch) if s.stack.shape[2] >= welch.length]
        return [for_welch[index] for index in long], [for_intervals[index] for index in long], tail


def _after(samples: np.ndarray, stretch: Stretch) -> Stretch:
    return stretch._replace(stack=np.concatenate([samples, stretch.stack], axis=2))


def _merge(
    past: Pooled,
    past_counts: np.ndarray,
    past_codes: np.ndarray,
    chunk: Pooled,
    chunk_codes: np.ndarray,
    settings: Settings,
) -> Pooled:
    """The mean spectra of both, by condition."""
    n_conditions = max(past_codes.max(), chunk_codes.max()) + 1
    counts = np.zeros(n_conditions)
    sums = np.zeros((n_conditions, *chunk.spectra.shape[1:]), chunk.cross_spectra.dtype)
    for part, n_segments, codes in (
        (past, past_counts, past_codes),
        (chunk, chunk.n_segments, chunk_codes),
    ):
        counts[codes] += n_segments
        sums[codes] += n_segments[:, None, None, None] * part.cross_spectra
    rounding = np.maximum(past.rounding, chunk.rounding)
    return from_spectra(sums / counts[:, None, None, None], counts, rounding, settings)
