"""The events in stimulus channels, and their copies as annotations."""

import re
from typing import NamedTuple

import mne
import numpy as np

from .._types import Inst

# Seconds that are read at once. Most formats read all channels to give one.
_BLOCK_SECONDS = 30
# A channel with more onsets in a second, on average, is a counter or an analog signal.
_MOST_PER_SECOND = 25
# An annotation that states a code: "5", "5.0" or "Stimulus/S  5".
_CODE = re.compile(r"^(?:Comment/|Stimulus/S *)?(-?\d+)(?:\.0*)?$")
# The names of the channels in which MEG systems sum their single trigger lines.
_COMBINED = ("STI101", "STI 014")
# BioSemi's Status holds the triggers in its low 16 bits. The others tell of the amplifier.
STATUS_CODES = 2**16


class Runs(NamedTuple):
    """The first sample and the value of each run of equal values."""

    starts: np.ndarray
    codes: np.ndarray


def runs_of(values: np.ndarray) -> Runs:
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    return Runs(starts, values[starts])


def read_runs(raw: Inst, row: int) -> Runs:
    """The runs of equal values in one channel of a Raw, which is read in blocks."""
    step, starts, codes = round(_BLOCK_SECONDS * raw.info["sfreq"]), [], []
    for first in range(0, raw.n_times, step):
        values = raw.get_data([row], first, min(first + step, raw.n_times))[0]
        runs = runs_of(np.nan_to_num(values))
        starts.append(first + runs.starts)
        codes.append(runs.codes)
    merged = runs_of(np.concatenate(codes))
    return Runs(np.concatenate(starts)[merged.starts], merged.codes)


def read_triggers(raw: Inst, row: int) -> list[tuple[int, int]]:
    """The sample and the code of each step of a stimulus channel, except back to its resting code.

    The inputs of a BioSemi that are not connected stay high, and would add 65280 to every code.
    """
    starts, values = read_runs(raw, row)
    if is_status := raw.ch_names[row] == "Status":
        changes, values = runs_of(values % STATUS_CODES)
        starts = starts[changes]
    if (values % 1).any():
        return []
    codes = values.astype(np.int64)
    if is_status and codes.min() == np.bitwise_and.reduce(codes):
        codes -= codes.min()
    is_onset = (codes != 0) & (starts > 0)
    if is_onset.sum() > _MOST_PER_SECOND * raw.n_times / raw.info["sfreq"]:
        return []
    return list(zip(starts[is_onset].tolist(), codes[is_onset].tolist(), strict=True))


def trigger_rows(raw: Inst) -> list[int]:
    """The stimulus channels; or only the one that sums a system's single trigger lines."""
    rows = mne.pick_types(raw.info, stim=True, exclude=()).tolist()
    return [row for row in rows if raw.ch_names[row] in _COMBINED][:1] or rows


def trigger_events(raw: Inst) -> list[tuple[int, int]]:
    """The triggers of all channels, but for those whose code an annotation states already."""
    samples = np.rint((raw.annotations.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
    codes = (_CODE.search(text) for text in raw.annotations.description)
    annotated = {
        (sample + shift, int(code[1]))
        for sample, code in zip(samples.tolist(), codes, strict=True)
        for shift in (-1, 0, 1)  # An onset in seconds may round to the next sample.
        if code
    }
    found = {event for row in trigger_rows(raw) for event in read_triggers(raw, row)}
    return sorted(found - annotated)
