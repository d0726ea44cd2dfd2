"""The events of an MNE object: its annotations and triggers, or the conditions of its epochs."""

import re
from typing import NamedTuple

import numpy as np

from .._types import Inst
from .timeline import BLOCK_SIZE

# Marks of bad data and of interruptions, and those that a CleaningLog writes.
_NOT_AN_EVENT = re.compile(
    r"bad|edge|(comment/)?(boundary$|bad_)|new segment"
    r"|(kept_repeating|dropout|interpolated|removed_(mains|sources|bursts|bad_channels))$",
    re.IGNORECASE,
)
# These channels hold the sum of a system's single trigger lines.
_COMBINED_TRIGGERS = ("STI101", "STI 014")
# BioSemi's Status channel has the trigger in its low 16 bits, and the amplifier's state above.
_STATUS_CHANNEL, _TRIGGER_VALUES = "Status", 2**16
# A channel with more onsets in a second, on average, is a counter or an analog signal.
_MOST_ONSETS_PER_SECOND = 25
# A trigger this many samples from a known event is that event: onsets in seconds are rounded.
_SAME_EVENT_SAMPLES = 1


class Events(NamedTuple):
    """The ordered ``samples`` of time zero, with epochs end to end, and the name of each."""

    samples: np.ndarray
    conditions: list[str]


def read_events(inst: Inst) -> Events:
    if hasattr(inst, "event_id"):
        found = _of_epochs(inst)
    elif hasattr(inst, "first_samp"):
        found = _of_annotations(inst)
        for triggers in _of_stimulus_channels(inst):
            found += _not_among(triggers, found)
    else:
        found = []
    found = sorted(set(found))
    return Events(np.array([sample for sample, _ in found], dtype=int), [name for _, name in found])


def _of_epochs(epochs: Inst) -> list[tuple[int, str]]:
    names = {code: name for name, code in epochs.event_id.items()}
    zero, length = -round(epochs.times[0] * epochs.info["sfreq"]), len(epochs.times)
    codes = epochs.events[:, 2].tolist()
    return [(at * length + zero, str(names.get(code, code))) for at, code in enumerate(codes)]


def _of_annotations(raw: Inst) -> list[tuple[int, str]]:
    samples = np.rint((raw.annotations.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
    pairs = zip(samples.tolist(), map(str, raw.annotations.description), strict=True)
    return [(sample, name) for sample, name in pairs if not _NOT_AN_EVENT.match(name)]


def _of_stimulus_channels(raw: Inst) -> list[list[tuple[int, str]]]:
    """For each channel, its steps to a value other than zero."""
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    names = [name for name, kind in types.items() if kind == "stim"]
    names = [name for name in _COMBINED_TRIGGERS if name in names][:1] or names
    most = _MOST_ONSETS_PER_SECOND * raw.n_times / raw.info["sfreq"]
    onsets: dict[str, list[tuple[int, float]]] = {name: [] for name in names}
    step = max(1, BLOCK_SIZE // len(types))
    for start in range(0, raw.n_times - 1, step):
        if not onsets:
            break
        picks = [raw.ch_names.index(name) for name in onsets]
        block = np.nan_to_num(raw.get_data(picks, start, min(start + step + 1, raw.n_times)))
        for name, values in zip(list(onsets), block, strict=True):
            codes = values % _TRIGGER_VALUES if name == _STATUS_CHANNEL else values
            steps = 1 + np.flatnonzero((np.diff(codes) != 0) & (codes[1:] != 0))
            onsets[name] += zip((start + steps).tolist(), codes[steps].tolist(), strict=True)
            if len(onsets[name]) > most:
                del onsets[name]
    several = sum(map(bool, onsets.values())) > 1
    return [
        [(sample, f"{name}: " * several + f"{code:.10g}") for sample, code in found]
        for name, found in onsets.items()
    ]


def _not_among(
    triggers: list[tuple[int, str]], known: list[tuple[int, str]]
) -> list[tuple[int, str]]:
    """A table's marker column, for one, arrives both as annotations and as a channel."""
    shifts = range(-_SAME_EVENT_SAMPLES, _SAME_EVENT_SAMPLES + 1)
    taken = {sample + shift for sample, _ in known for shift in shifts}
    return [(sample, name) for sample, name in triggers if sample not in taken]
