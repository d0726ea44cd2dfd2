"""The events in stimulus channels, and their copies as annotations."""

from typing import NamedTuple

import mne
import numpy as np

from .._types import Inst

# Seconds that are read at once. Most formats read all channels to give one.
_BLOCK_SECONDS = 30
# A channel that changes in a greater share of its samples holds a signal or a counter, no events.
_MOST_CHANGES = 0.1


class Runs(NamedTuple):
    """The first sample and the value of each run of equal values."""

    starts: np.ndarray
    codes: np.ndarray


def runs_of(values: np.ndarray) -> Runs:
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    return Runs(starts, values[starts])


def read_runs(raw: Inst, row: int) -> Runs:
    """Those of one channel of a Raw, which is read in blocks."""
    step, starts, codes = round(_BLOCK_SECONDS * raw.info["sfreq"]), [], []
    for first in range(0, raw.n_times, step):
        values = raw.get_data([row], first, min(first + step, raw.n_times))[0]
        runs = runs_of(np.nan_to_num(values))
        starts.append(first + runs.starts)
        codes.append(runs.codes)
    merged = runs_of(np.concatenate(codes))
    return Runs(np.concatenate(starts)[merged.starts], merged.codes)


def trigger_events(raw: Inst) -> list[tuple[int, int]]:
    """The sample and the code of each trigger that no annotation marks already.

    A code counts from the level at which its channel rests: the inputs of a BioSemi that are not
    connected stay high, and would add 65280 to every code.
    """
    annotated = np.rint((raw.annotations.onset - raw.first_time) * raw.info["sfreq"])
    events: list[tuple[int, int]] = []
    for row in mne.pick_types(raw.info, stim=True, exclude=()):
        starts, values = read_runs(raw, row)
        if (values % 1).any() or len(starts) > _MOST_CHANGES * raw.n_times:
            continue
        codes = values.astype(np.int64)
        always_high = np.bitwise_and.reduce(codes)
        if always_high in codes and codes.min() >= 0:
            codes = codes - always_high
        is_new = (codes != 0) & ~np.isin(starts, annotated)
        events += zip(starts[is_new].tolist(), codes[is_new].tolist(), strict=True)
    return sorted(set(events))
