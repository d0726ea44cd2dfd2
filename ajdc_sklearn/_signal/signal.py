"""One view of a multichannel signal, whichever layout it came in."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._types import Output, SignalLike
from .context import Context
from .lazy import LazyArray, Samples, load, pick_rows, time_blocks


class Part(NamedTuple):
    """Usable samples ``(n_records, n_channels, n_times)``, from sample ``start`` of ``records``."""

    stack: Samples
    records: np.ndarray
    start: int


class Origin(Protocol):
    """The object that a signal was read from, where that holds more than the signal."""

    @property
    def original(self) -> SignalLike: ...

    @property
    def spare_names(self) -> tuple[str, ...]:
        """The good data channels that were not read."""

    @property
    def other_names(self) -> tuple[str, ...]:
        """The good channels of any type that were not read."""

    def read(self, names: tuple[str, ...]) -> Any:
        """The samples of other channels, in the signal's layout."""

    def rebuild(self, *signals: "Signal") -> Output:
        """A copy of the object, with these samples in the channels of their names."""


@dataclass(frozen=True, eq=False)
class Signal:
    """A caller's samples, neither copied nor changed.

    ``data`` is an array ``(n_times, n_channels)``, an array ``(n_epochs, n_channels,
    n_times)``, or a list of arrays ``(n_channels, n_times_i)``. A *record* is the one
    recording, an epoch, or an item of the list. A ``LazyArray`` may stand for a 2-D array, in
    ``data`` and so in ``stacks``; the methods that hand out samples read it.

    ``spans`` holds, for each record, the rows (start, stop) of the samples that count in a
    fit; None stands for all. Nothing is estimated across the end of a span, even where the
    next one starts there. ``references`` holds channels that are not separated but tell of
    artifacts, under "eog" and "ecg"; they are NaN in a record that lacks them. ``joins`` holds,
    for each record, the samples before which the recording was interrupted. ``weights`` has a
    value for each record, or for each sample of one recording, and only fits heed it.
    A ``matched`` signal has been compared with the fit, so inner steps need not do that again.
    """

    data: Any
    context: Context = field(default_factory=Context)
    references: dict[str, "Signal"] = field(default_factory=dict)
    spans: list[np.ndarray] | None = None
    joins: list[np.ndarray] | None = None
    weights: np.ndarray | None = None
    origin: Origin | None = None
    matched: bool = False
    # What screening has found, shared between copies. Each entry names the samples it is about.
    findings: list[tuple] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"findings": []}

    @property
    def signal(self) -> "Signal":
        return self

    @property
    def channel_names(self) -> tuple[str, ...] | None:
        return self.context.names

    @property
    def sfreq(self) -> float | None:
        return self.context.sfreq

    @property
    def is_continuous(self) -> bool:
        """Whether this is one recording with time along the rows."""
        return not isinstance(self.data, list) and self.data.ndim == 2

    @property
    def stacks(self) -> list[Any]:
        """The records in order, as views ``(n_records, n_channels, n_times)``."""
        if isinstance(self.data, list):
            return [record[None] for record in self.data]
        return [self.data.T[None] if self.is_continuous else self.data]

    @property
    def n_channels(self) -> int:
        return self.data[0].shape[0] if isinstance(self.data, list) else self.data.shape[1]

    @property
    def lengths(self) -> np.ndarray:
        """The number of samples in each record."""
        return np.concatenate([np.full(len(stack), stack.shape[2]) for stack in self.stacks])

    @property
    def usable_lengths(self) -> np.ndarray:
        """The number of samples in each record's longest span."""
        if self.spans is None:
            return self.lengths
        return np.array([np.diff(spans).max(initial=0) for spans in self.spans])

    def records(self) -> Iterator[np.ndarray]:
        """Yield each record as ``(n_channels, n_times)``."""
        for stack in self.stacks:
            yield from np.asarray(stack)

    def parts(self) -> list[Part]:
        """The usable samples in order, as views."""
        parts, first = [], 0
        for stack in self.stacks:
            records = np.arange(first, first := first + len(stack))
            if self.spans is None:
                parts.append(Part(stack, records, 0))
                continue
            parts += [
                Part(stack[row : row + 1, :, start:stop], records[row : row + 1], start)
                for row, record in enumerate(records)
                for start, stop in self.spans[record].tolist()
            ]
        return parts

    def usable_records(self) -> list[np.ndarray]:
        """Each span of each record, as ``(n_channels, n_times)``."""
        return [record for part in self.parts() for record in np.asarray(part.stack)]

    def span_numbers(self) -> np.ndarray:
        """The span that each sample of one recording lies in, or -1."""
        if self.spans is None:
            return np.zeros(len(self.data), dtype=np.int32)
        numbers = np.full(len(self.data), -1, dtype=np.int32)
        for number, (start, stop) in enumerate(self.spans[0]):
            numbers[start:stop] = number
        return numbers

    def like(self, data: Any) -> "Signal":
        """Other channels over the same samples, such as sources."""
        context = self.context.without_channels()
        return Signal(data, context, self.references, self.spans, self.joins, self.weights)

    def with_data(self, data: Any) -> "Signal":
        """The same channels with other values."""
        return replace(self, data=data, findings=[])

    def with_records(self, records: list[np.ndarray]) -> "Signal":
        """The same, from a list of arrays ``(n_channels, n_times)``."""
        if isinstance(self.data, list):
            return self.with_data(records)
        return self.with_data(records[0].T if self.is_continuous else np.array(records))

    def rebuild(self, *others: "Signal") -> Output:
        """These samples, and those of further channels, in the kind of object that they came in."""
        return self.loaded().data if self.origin is None else self.origin.rebuild(self, *others)

    def loaded(self) -> "Signal":
        """With every lazy record read."""
        return replace(self, data=self._each(load))

    def pick(self, rows: Sequence[int] | np.ndarray) -> "Signal":
        """Select channels."""
        data = self._each(lambda samples: pick_rows(samples, np.asarray(rows)))
        return replace(self.with_data(data), context=self.context.pick(rows), origin=None)

    def take(self, indices: np.ndarray) -> "Signal":
        """Select records."""
        if isinstance(self.data, list) or self.is_continuous:
            records = [record for stack in self.stacks for record in stack]
            data = [records[index] for index in indices]
        else:
            data = self.data[indices]
        references = {kind: other.take(indices) for kind, other in self.references.items()}
        spans, joins = (
            None if rows is None else [rows[index] for index in indices]
            for rows in (self.spans, self.joins)
        )
        weights = None if self.weights is None or self.is_continuous else self.weights[indices]
        return Signal(data, self.context, references, spans, joins, weights)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Any:
        """Apply a function of ``(..., n_channels, n_times)`` arrays; answer in this layout."""
        return self._each(lambda samples: function(np.asarray(samples)))

    def project(self, matrix: np.ndarray, check: bool = True) -> Any:
        """Multiply every sample by ``matrix``; answer in this layout. float32 stays float32."""

        def product(samples: Any) -> np.ndarray:
            single = samples.dtype == np.float32
            with np.errstate(invalid="ignore"):
                if isinstance(samples, LazyArray):
                    result = np.empty((len(matrix), samples.shape[1]))
                    for start, block in time_blocks(samples[None]):
                        result[:, start : start + block.shape[2]] = matrix @ block[0]
                else:
                    precision = np.float32 if single else np.float64
                    result = matrix.astype(precision, copy=False) @ samples
            # A NaN or infinity in any channel reaches every row, so one row tells.
            if check and not np.isfinite(result[..., :1, :]).all():
                self.check_finite()
            return result

        return self._each(product)

    def check_finite(self) -> None:
        """Raise a ValueError that locates the first NaN or infinity among the usable samples."""
        for indices, start, block in self._suspect_blocks():
            for index, record in zip(indices, block, strict=True):
                self._check_record(record, index, start)

    def without(self, gaps: list[list[tuple[int, int]]]) -> "Signal":
        """With each record's ``gaps``, rows (start, stop), outside its spans too."""
        before = self.spans or [np.array([[0, length]]) for length in self.lengths]
        spans = []
        for old, new, length in zip(before, gaps, self.lengths, strict=True):
            outside = np.r_[0, old.ravel(), length].reshape(-1, 2)
            spans.append(spans_between(np.vstack([outside, new]), length) if new else old)
        return replace(self, spans=spans)

    def counted(self) -> "Signal":
        """With whatever has no weight outside its spans."""
        if self.weights is None or self.weights.all():
            return self
        if self.is_continuous:
            return self.without([runs(self.weights == 0).tolist()])
        spans = self.spans or [np.array([[0, length]]) for length in self.lengths]
        return replace(
            self, spans=[s if w else s[:0] for s, w in zip(spans, self.weights, strict=True)]
        )

    def without_nan(self) -> "Signal":
        """With every sample at which some channel is not finite outside its spans."""
        gaps: list[list[tuple[int, int]]] = [[] for _ in self.lengths]
        for indices, start, block in self._suspect_blocks():
            for index, record in zip(indices, block, strict=True):
                gaps[index] += (start + runs(~np.isfinite(record).all(axis=0))).tolist()
        return self.without(gaps) if any(gaps) else self

    def fingerprint(self) -> str:
        """A cheap digest of the shape and of some samples, to recognize the same signal."""
        digest = hashlib.blake2b(self.lengths.tobytes(), digest_size=16)
        for stack in self.stacks:
            probe = stack[:, :, :: max(1, stack.shape[2] // 4)]
            digest.update(np.ascontiguousarray(probe, dtype=np.float64).tobytes())
        for spans in self.spans or ():
            digest.update(spans.tobytes())
        return digest.hexdigest()

    def _suspect_blocks(self) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
        """Usable blocks whose sum is not finite, with their records and their first sample."""
        for part in self.parts():
            for start, block in time_blocks(part.stack):
                with np.errstate(invalid="ignore", over="ignore"):
                    suspect = block.dtype.kind == "f" and not np.isfinite(block.sum())
                if suspect:
                    yield part.records, part.start + start, block

    def _each(self, function: Callable[[Any], Samples]) -> Any:
        if isinstance(self.data, list):
            return [function(record) for record in self.data]
        return function(self.data.T).T if self.is_continuous else function(self.data)

    def _check_record(self, record: np.ndarray, index: int, start: int) -> None:
        for channel, samples in enumerate(record):
            (bad,) = np.nonzero(~np.isfinite(samples))
            if bad.size:
                kind = "NaN" if np.isnan(samples[bad[0]]) else "infinity"
                name = repr(self.channel_names[channel]) if self.channel_names else channel
                epoch = "" if self.is_continuous else f" of epoch {index}"
                raise ValueError(
                    f"X contains {kind} in channel {name}, first at sample {start + bad[0]}"
                    f"{epoch}. Drop or interpolate that channel, or pass nan_policy='omit' to skip "
                    "the affected stretches."
                )


def runs(mask: ArrayLike) -> np.ndarray:
    """The rows (start, stop) of the runs of True."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)


def spans_between(gaps: np.ndarray, n_times: int) -> np.ndarray:
    """The rows (start, stop) that ``gaps`` leave. Gaps may overlap, and an empty one is a cut."""
    gaps = np.clip(gaps[np.argsort(gaps[:, 0])], 0, n_times)
    starts, stops = np.r_[0, np.maximum.accumulate(gaps[:, 1])], np.r_[gaps[:, 0], n_times]
    return np.column_stack([starts, stops])[starts < stops]
