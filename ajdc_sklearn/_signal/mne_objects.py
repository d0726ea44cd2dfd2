"""From MNE's Raw, Epochs and Evoked to a Signal, and back."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._optional import require
from .._types import Inst, Output, SignalLike
from .context import same_rate
from .lazy import LazyArray, time_blocks
from .mne_info import (
    DATA_TYPES,
    check_channels,
    data_channels,
    good_channels,
    read_context,
    read_interruptions,
)
from .signal import Signal

_REFERENCE_TYPES = ("eog", "ecg")
_LOG_LEVEL = threading.RLock()


def is_mne(X: object) -> bool:
    """Whether ``X`` is an object of MNE, or a list that holds one. This imports nothing."""
    if isinstance(X, list | tuple):
        # A long list of samples is not searched beyond its ends.
        return any(map(is_mne, [*X[:1], *X[-1:]]))
    return any(kind.__module__.startswith("mne.") for kind in type(X).__mro__)


@contextmanager
def quiet_mne() -> Iterator[None]:
    """MNE's log level belongs to the process, so threads take turns in changing it."""
    with _LOG_LEVEL, require("mne", "mne").use_log_level("error"):
        yield


@dataclass(frozen=True, eq=False)
class MneOrigin:
    """The caller's object, and its ``items``, all of one ``kind``, whose ``names`` were read.

    The channels ``marked`` count as good, whatever the items say.
    """

    original: SignalLike
    items: list[Inst]
    kind: str
    names: tuple[str, ...]
    marked: tuple[str, ...] = ()

    @property
    def spare_names(self) -> tuple[str, ...]:
        first, *others = (good_channels(item.info, DATA_TYPES) for item in self.items)
        shared = set(first).intersection(*others) - set(self.names)
        return tuple(name for name in first if name in shared)

    @property
    def other_names(self) -> tuple[str, ...]:
        good = (n for item in self.items for n in item.ch_names if n not in item.info["bads"])
        return tuple(name for name in dict.fromkeys(good) if name not in self.names)

    def read(self, names: tuple[str, ...]) -> Any:
        """Samples in the layout of a Signal; NaN where an item lacks a channel or marks it bad."""
        if self.kind == "Epochs":
            stacks = [self._pick(item.get_data(copy=False), item, names) for item in self.items]
            if len({stack.shape[2] for stack in stacks}) > 1:
                return [epoch for stack in stacks for epoch in stack]
            return stacks[0] if len(stacks) == 1 else np.concatenate(stacks)
        records: list[Any] = [
            self._pick(item.data, item, names) if self.kind == "Evoked" else self._lazy(item, names)
            for item in self.items
        ]
        return records if isinstance(self.original, list | tuple) else records[0].T

    def rebuild(self, *signals: Signal) -> Output:
        copies = [_loaded(item) for item in self.items]
        for signal in signals:
            records, stacks = signal.records(), iter(signal.stacks)
            for copy in copies:
                picks = _indices(copy, signal.channel_names or (), self.marked)
                if self.kind == "Raw":
                    for start, block in time_blocks(next(stacks)):
                        copy[picks, start : start + block.shape[2]] = block[0]
                    continue
                for record in [copy.data] if self.kind == "Evoked" else copy.get_data(copy=False):
                    record[picks] = next(records)
        return copies if isinstance(self.original, list | tuple) else copies[0]

    def _pick(self, samples: np.ndarray, item: Inst, names: Sequence[str]) -> np.ndarray:
        picked = _pick(samples, _indices(item, names, self.marked))
        return _finite_where(picked, [name in self.marked for name in names])

    def _lazy(self, raw: Inst, names: Sequence[str]) -> LazyArray:
        picks, marked = _indices(raw, names, self.marked), [name in self.marked for name in names]
        return LazyArray(
            partial(_read_raw, raw, picks, marked=marked), len(names), range(raw.n_times)
        )


def read_mne(
    X: SignalLike, names: Sequence[str] | None = None, marked: bool | tuple[str, ...] = ()
) -> Signal:
    """The channels ``names``, or else the good data channels, of an object or a list of them.

    A Raw is read piece by piece when its samples are needed, so it is never copied whole.
    """
    items: list[Inst] = list(X) if isinstance(X, list | tuple) else [X]
    kind = _check_items(items)
    if isinstance(marked, bool):
        marked = tuple(name for item in items for name in item.info["bads"] if marked)
    names = tuple(names or data_channels([item.info for item in items], marked))
    marked = tuple(name for name in names if name in marked)
    for item in items:
        check_channels(item.info, names, marked)
    context = read_context(items, names)
    if kind == "Epochs":
        # Reading drops rejected epochs in place, so it is done on a copy.
        items = [item if item.preload else _loaded(item) for item in items]
        if not all(map(len, items)):
            raise ValueError("X has no epochs left. See its drop_log, and relax the rejection.")

    origin = MneOrigin(X, items, kind, names, marked)
    signal = Signal(origin.read(names), context)
    if kind == "Raw":
        spans, joins = map(list, zip(*map(read_interruptions, items), strict=True))
        if any(s.tolist() != [[0, item.n_times]] for s, item in zip(spans, items, strict=True)):
            signal = replace(signal, spans=spans, joins=joins)
    references = {}
    for role in _REFERENCE_TYPES:
        found = tuple(dict.fromkeys(n for item in items for n in good_channels(item.info, [role])))
        if found:
            named = replace(context.without_channels(), names=found)
            references[role] = Signal(origin.read(found), named, spans=signal.spans)
    return replace(signal, references=references, origin=origin)


def annotate(result: Output, spans: list[np.ndarray], description: str) -> None:
    """Mark each record's rows (start, stop), in seconds, if it is a Raw."""
    items = result if isinstance(result, list) else [result]
    for item, rows in zip(items, spans, strict=False):
        if len(rows) and hasattr(item, "first_time"):
            item.annotations.append(item.first_time + rows[:, 0], np.diff(rows)[:, 0], description)


def _check_items(items: list[Inst]) -> str:
    """The kind of all the items."""
    mne = require("mne", "mne")
    kinds = {"Raw": mne.io.BaseRaw, "Epochs": mne.BaseEpochs, "Evoked": mne.Evoked}
    shared = [name for name, kind in kinds.items() if all(isinstance(i, kind) for i in items)]
    if not shared:
        raise ValueError(
            f"X must be a Raw, an Epochs, an Evoked, or a list of only one of these; got "
            f"{sorted({type(item).__name__ for item in items})}. Pass their data as arrays."
        )
    rates = sorted({float(item.info["sfreq"]) for item in items})
    if not same_rate(rates[0], rates[-1]):
        raise ValueError(f"The items of X are sampled at {rates} Hz. Resample them to one rate.")
    return shared[0]


def _indices(item: Inst, names: Sequence[str], marked: Sequence[str]) -> np.ndarray:
    """The place of each channel, or -1 if it is absent, or bad and not among ``marked``."""
    bads = set(item.info["bads"]) - set(marked)
    places = {name: index for index, name in enumerate(item.ch_names) if name not in bads}
    return np.array([places.get(name, -1) for name in names])


def _loaded(item: Inst) -> Inst:
    if item.preload:
        return item.copy()
    with quiet_mne():
        return item.copy().load_data()


def _pick(samples: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """Rows of ``(..., n_channels, n_times)``, as a view where that is possible; NaN for -1."""
    if samples.dtype.kind == "c":
        raise ValueError("Complex data not supported: X must be real. Pass the signal itself.")
    if picks.min() < 0:
        return np.where(picks[:, None] < 0, np.nan, samples[..., picks, :])
    return samples[..., slice(picks[0], picks[-1] + 1) if (np.diff(picks) == 1).all() else picks, :]


def _finite_where(samples: np.ndarray, marked: Sequence[bool]) -> np.ndarray:
    """A channel that is marked as bad may hold NaN, which must not cost the other channels."""
    if not any(marked):
        return samples
    return np.where(np.array(marked)[:, None] & ~np.isfinite(samples), 0, samples)


def _read_raw(
    raw: Inst, picks: np.ndarray, start: int, stop: int, marked: Sequence[bool] = ()
) -> np.ndarray:
    samples = raw.get_data(picks.clip(0), start, stop)
    return _finite_where(_pick(samples, np.where(picks < 0, -1, np.arange(len(picks)))), marked)
