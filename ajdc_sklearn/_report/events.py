"""The events of an MNE object: its annotations and triggers, or the conditions of its epochs."""

import re
from typing import NamedTuple

import numpy as np

from .._types import Annotations, Inst

# Marks of bad data and of interruptions, and those that a CleaningLog writes.
_NOT_AN_EVENT = re.compile(
    r"bad|edge|(comment/)?(boundary$|bad_)|new segment|time 0/"
    r"|(kept_repeating|dropout|interpolated|removed_(mains|sources|bursts|bad_channels))$",
    re.IGNORECASE,
)
# A trigger this many samples from a known event is that event: onsets in seconds are rounded.
_SAME_EVENT_SAMPLES = 1


class Events(NamedTuple):
    """The ordered ``samples`` of time zero, with epochs end to end, and the name of each."""

    samples: np.ndarray
    conditions: list[str]


def read_events(inst: Inst, stated: Annotations | None = None) -> Events:
    """Events that a study has ``stated``, in seconds from the first sample, replace a Raw's own."""
    found: list[tuple[int, str]] = []
    if hasattr(inst, "event_id"):
        found = _of_epochs(inst)
    elif stated is not None:
        found = _of_annotations(stated, 0, inst.info["sfreq"])
    if not found and hasattr(inst, "first_samp"):
        found = _of_annotations(inst.annotations, inst.first_time, inst.info["sfreq"])
        for triggers in _of_stimulus_channels(inst):
            found += _not_among(triggers, found)
    found = sorted(set(found))
    return Events(np.array([sample for sample, _ in found], dtype=int), [name for _, name in found])


def _of_epochs(epochs: Inst) -> list[tuple[int, str]]:
    names = {code: name for name, code in epochs.event_id.items()}
    zero, length = -round(epochs.times[0] * epochs.info["sfreq"]), len(epochs.times)
    codes = epochs.events[:, 2].tolist()
    return [(at * length + zero, str(names.get(code, code))) for at, code in enumerate(codes)]


def _of_annotations(notes: Annotations, start: float, sfreq: float) -> list[tuple[int, str]]:
    samples = np.rint((notes.onset - start) * sfreq).astype(int)
    pairs = zip(samples.tolist(), map(str, notes.description), strict=True)
    return [(sample, name) for sample, name in pairs if not _NOT_AN_EVENT.match(name)]


def _of_stimulus_channels(raw: Inst) -> list[list[tuple[int, str]]]:
    """For each channel, its triggers. Where several have any, their names tell them apart."""
    from .._files.triggers import read_triggers, trigger_rows  # It needs MNE, as a Raw does.

    onsets = {raw.ch_names[row]: read_triggers(raw, row) for row in trigger_rows(raw)}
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
