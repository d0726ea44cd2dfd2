"""Events in the columns of a table, and text that a spreadsheet must not run."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .channel_names import has_word

# The columns in which a table written from another format holds the annotations.
ANNOTATION, DURATION, JOINER = "annotation", "annotation_duration", " | "
# MNE turns the end of an annotation into a date, which must not overflow.
_LONGEST_DURATION = 1e9  # seconds
_SIGNED_NUMBER = re.compile(r"[-+](?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# Several event codes at one sample, as in "769:33025".
_JOINED_CODES = re.compile(r"\d+(?::\d+)+")


class Event(NamedTuple):
    """An annotation, with its onset and its duration in seconds."""

    onset: float
    duration: float
    text: str


def as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _SIGNED_NUMBER.fullmatch(
        cell
    )
    return f"'{cell}" if is_formula else cell


def as_written(cell: str) -> str:
    """The inverse of :func:`as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def read_events(columns: dict[str, np.ndarray], is_sample: np.ndarray, sfreq: float) -> list[Event]:
    """The events in the text of the ``columns`` that may hold markers, which are given by name.

    ``is_sample`` tells for each row whether it holds a sample. Other rows hold only an event, which
    is placed at the next sample.
    """
    samples_before = np.cumsum(is_sample) - is_sample
    row_times = samples_before.clip(max=is_sample.sum() - 1) / sfreq
    events, columns = [], dict(columns)
    if ANNOTATION in columns and DURATION in columns:
        events += _read_annotations(columns.pop(ANNOTATION), columns.pop(DURATION), row_times)
    for name, cells in columns.items():
        states_rate = has_word(name, "sampling")
        if states_rate or (len(columns) > 1 and _describes_markers(name, cells)):
            continue
        for row in np.flatnonzero(~is_sample & (cells != "")):
            events.append(Event(row_times[row], 0, as_written(cells[row])))
        events += _read_marker_runs(name, cells[is_sample], sfreq)
    return events


def _read_annotations(
    texts: np.ndarray, durations: np.ndarray, row_times: np.ndarray
) -> list[Event]:
    """The events in the two columns that this package writes. A cell may join several."""
    events = []
    for row in np.flatnonzero(texts != ""):
        lengths = [_seconds(length) for length in durations[row].split(JOINER)]
        # A text may contain the joiner itself, so the durations tell how many events there are.
        parts = as_written(texts[row]).split(JOINER, len(lengths) - 1)
        for length, text in zip(lengths, parts, strict=False):
            events.append(Event(row_times[row], length, text))
    return events


def _describes_markers(name: str, cells: np.ndarray) -> bool:
    """Whether a column holds numbers about the markers of another, as "Event Duration" does."""
    return has_word(name, "duration|index|type") and all(map(_is_numeric, set(cells) - {""}))


def _read_marker_runs(name: str, cells: np.ndarray, sfreq: float) -> list[Event]:
    """An event for each run of equal markers. A run of one sample has no duration."""
    starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    if not 1 < len(starts) <= len(cells) / 2:
        return []  # A column that never changes, or changes in most rows, holds no markers.
    events = []
    for start, n_samples in zip(starts, np.diff(starts, append=len(cells)), strict=True):
        cell = cells[start]
        is_joined = has_word(name, "id") and _JOINED_CODES.fullmatch(cell)
        texts = cell.split(":") if is_joined else [as_written(cell)]
        duration = n_samples / sfreq if n_samples > 1 else 0
        events += [Event(start / sfreq, duration, text) for text in texts if text]
    return events


def _is_numeric(cell: str) -> bool:
    return re.fullmatch(r"[-+\d.:eE]+", cell) is not None


def _seconds(text: str) -> float:
    """The duration in a cell. An empty cell means 0."""
    with suppress(ValueError):
        if 0 <= (seconds := float(text or 0)) <= _LONGEST_DURATION:
            return seconds
    raise ValueError(
        f"Column {DURATION!r} has {text!r}, where seconds from 0 to {_LONGEST_DURATION:g} are "
        "needed. Correct it, or leave the cell empty."
    )
