"""From MNE's Raw and Epochs to a Signal, and back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._optional import require
from .lazy import LazyArray
from .signal import Signal, spans_between

_DATA_TYPES = ("eeg", "mag", "grad", "seeg", "ecog", "dbs", "csd")
_REFERENCE_TYPES = ("eog", "ecg")


def is_mne(X: Any) -> bool:
    """Whether ``X`` is an object of MNE, or a list that holds one. This imports nothing."""
    if isinstance(X, list | tuple):
        # A long list of samples is not searched beyond its ends.
        return any(map(is_mne, [*X[:1], *X[-1:]]))
    return any(kind.__module__.startswith("mne.") for kind in type(X).__mro__)


def read_mne(X: Any, names: Sequence[str] | None = None) -> Signal:
    """The channels ``names``, or else the good data channels, of Raw, Epochs or a list of them.

    A Raw is read piece by piece when its samples are needed, so it is never copied whole.
    """
    several = isinstance(X, list | tuple)
    items = list(X) if several else [X]
    is_raw = _check_items(items)
    infos = [item.info for item in items]
    names = tuple(names or data_channels(infos))
    for info in infos:
        check_channels(info, names)
    if not is_raw:
        # Reading drops rejected epochs in place, so it is done on a copy.
        items = [item if item.preload else _loaded(item) for item in items]
        if not all(map(len, items)):
            raise ValueError("X has no epochs left. See its drop_log, and relax the rejection.")

    def pick(channels: Sequence[str]) -> Any:
        if not is_raw:
            return _epoch_data(items, channels)
        records = [_raw_data(item, channels) for item in items]
        return records if several else records[0].T

    spans = [_usable_spans(item) for item in items] if is_raw else []
    whole = all(s.tolist() == [[0, item.n_times]] for s, item in zip(spans, items, strict=False))
    signal = Signal(pick(names), names, float(infos[0]["sfreq"]), spans=None if whole else spans)
    references = {}
    for kind in _REFERENCE_TYPES:
        shared = [n for n in _good_channels(infos, [kind]) if all(n in i.ch_names for i in infos)]
        if shared:
            references[kind] = replace(signal, data=pick(shared), channel_names=tuple(shared))
    return replace(signal, references=references, builder=partial(_rebuild, items, names, several))


def data_channels(infos: Sequence[Any]) -> list[str]:
    """The names of the brain channels that no info marks as bad."""
    names = _good_channels(infos, _DATA_TYPES)
    if not names:
        raise ValueError(
            "There is no channel to separate: none is of type EEG, MEG, sEEG, ECoG, DBS or CSD "
            f"and outside info['bads']. The types are {sorted(set(infos[0].get_channel_types()))}."
            " Correct them with set_channel_types, or mark fewer channels as bad."
        )
    return names


def check_channels(info: Any, names: Sequence[str]) -> None:
    """Refuse an info in which one of the separated channels is absent or bad."""
    present = set(info.ch_names)
    if missing := [name for name in names if name not in present]:
        raise ValueError(
            f"Channels {missing} are missing. Pass data that have all the separated channels, "
            "or fit on the channels that the recordings share."
        )
    if bad := [name for name in names if name in info["bads"]]:
        raise ValueError(
            f"Channels {bad} were fitted but are now in info['bads'], and would spoil every "
            "source. Interpolate them, or mark them as bad before the fit."
        )


def _good_channels(infos: Sequence[Any], kinds: Sequence[str]) -> list[str]:
    bad = {name for info in infos for name in info["bads"]}
    pairs = zip(infos[0].ch_names, infos[0].get_channel_types(), strict=True)
    return [str(name) for name, kind in pairs if kind in kinds and name not in bad]


def _check_items(items: list[Any]) -> bool:
    """Whether the items are Raw objects, rather than Epochs."""
    mne = require("mne", "mne")
    is_raw = all(isinstance(item, mne.io.BaseRaw) for item in items)
    if not is_raw and not all(isinstance(item, mne.BaseEpochs) for item in items):
        raise ValueError(
            f"X must be a Raw, an Epochs, or a list of only one of these; got "
            f"{sorted({type(item).__name__ for item in items})}. Pass their data as arrays."
        )
    rates = sorted({float(item.info["sfreq"]) for item in items})
    if not np.isclose(rates[0], rates[-1], rtol=1e-6, atol=0):
        raise ValueError(f"The items of X are sampled at {rates} Hz. Resample them to one rate.")
    return is_raw


def _indices(item: Any, names: Sequence[str]) -> np.ndarray:
    places = {name: index for index, name in enumerate(item.ch_names)}
    return np.array([places[name] for name in names])


def _loaded(item: Any) -> Any:
    with require("mne", "mne").use_log_level("error"):
        return item.copy().load_data()


def _real(samples: np.ndarray) -> np.ndarray:
    if samples.dtype.kind == "c":
        raise ValueError("Complex data not supported: X must be real. Pass the signal itself.")
    return samples


def _raw_data(raw: Any, names: Sequence[str]) -> LazyArray:
    read = partial(_read_raw, raw, _indices(raw, names))
    return LazyArray(read, len(names), range(raw.n_times))


def _read_raw(raw: Any, picks: np.ndarray, start: int, stop: int) -> np.ndarray:
    return _real(raw.get_data(picks, start, stop))


def _epoch_data(items: list[Any], names: Sequence[str]) -> Any:
    """One 3-D array, which is a view where it can be, or a list if the lengths differ."""
    stacks = []
    for epochs in items:
        picks = _indices(epochs, names)
        rows = slice(picks[0], picks[-1] + 1) if (np.diff(picks) == 1).all() else picks
        stacks.append(_real(epochs.get_data(copy=False))[:, rows])
    if len({stack.shape[2] for stack in stacks}) > 1:
        return [epoch for stack in stacks for epoch in stack]
    return stacks[0] if len(stacks) == 1 else np.concatenate(stacks)


def _usable_spans(raw: Any) -> np.ndarray:
    """What lies between the BAD annotations and the joins of a Raw."""
    gaps = []
    notes = raw.annotations
    # Onsets count from the start of the acquisition, with or without a measurement date.
    onsets = notes.onset - raw.first_time
    for onset, duration, text in zip(onsets, notes.duration, notes.description, strict=True):
        if text.lower().startswith("bad"):
            gaps.append((onset, onset + np.nan_to_num(duration)))
        elif text.lower().startswith("edge") or text.lower() == "boundary":
            # The duration of EEGLAB's boundary is that of the data already cut out.
            gaps.append((onset, onset))
    samples = np.round(np.reshape(gaps, (-1, 2)) * raw.info["sfreq"]).astype(int)
    return spans_between(samples, raw.n_times)


def _rebuild(items: list[Any], names: Sequence[str], several: bool, data: Any) -> Any:
    """Copies of the items, with ``data`` in the channels ``names``."""
    records = Signal(data).records()
    copies = [_loaded(item) for item in items]
    for copy in copies:
        picks = _indices(copy, names)
        if isinstance(copy, require("mne", "mne").BaseEpochs):
            for epoch in copy.get_data(copy=False):
                epoch[picks] = next(records)
        else:
            copy[picks, :] = next(records)
    return copies if several else copies[0]
