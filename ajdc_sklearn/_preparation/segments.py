"""The uninterrupted segments of a recording, each of which is filtered by itself."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._signal.mne_info import read_joins
from .._types import Inst

# ``read(start, stop)`` gives those samples of all channels, as ``(n_channels, n_times)``.
Read: TypeAlias = Callable[[int, int], np.ndarray]


def segment_edges(raw: Inst) -> np.ndarray:
    """The first sample of each segment, and then the length of the recording.

    A span in which acquisition was skipped holds padding, so it is a segment of its own.
    """
    notes = raw.annotations
    is_skip = np.array(["bad_acq_skip" in text.lower() for text in notes.description], dtype=bool)
    starts = notes.onset[is_skip] - raw.first_time
    skips = np.rint(raw.info["sfreq"] * np.r_[starts, starts + notes.duration[is_skip]])
    return np.unique(np.r_[0, read_joins(raw), skips, raw.n_times].clip(0, raw.n_times)).astype(int)
