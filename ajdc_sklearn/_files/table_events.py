"""Events in the columns of a table, and text that a spreadsheet must not run."""

import re
from contextlib import suppress

import numpy as np

from .channel_names import has_word

# The columns in which a table written from another format holds the annotations.
ANNOTATION, DURATION, JOINER = "annotation", "annotation_duration", " | "
# MNE turns the end of an annotation into a date, which must not overflow.
_LONGEST_DURATION = 1e9
_NUMBER = re.compile(r"[-+](?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_CODES = re.compile(r"\d+(?::\d+)+")


def as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def as_written(cell: str) -> str:
    """The inverse of :func:`as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def read_events(
    labels: dict[str, np.ndarray], is_sample: np.ndarray, sfreq: float
) -> list[tuple[float, float, str]]:
    """Rows (onset, duration, text), from the text of the columns that may hold markers.

    A run of equal markers is one event. A row that is no sample lies at the next sample.
    """
    times = (np.cumsum(is_sample) - is_sample).clip(max=is_sample.sum() - 1) / sfreq
    found, labels = [], dict(labels)
    if ANNOTATION in labels and DURATION in labels:
        texts, durations = labels.pop(ANNOTATION), labels.pop(DURATION)
        for row in np.flatnonzero(texts != ""):
            lengths = [_seconds(length) for length in durations[row].split(JOINER)]
            parts = as_written(texts[row]).split(JOINER, len(lengths) - 1)
            found += [(times[row], *pair) for pair in zip(lengths, parts, strict=False)]
    for name, text in labels.items():
        if has_word(name, "sampling"):
            continue
        if (
            has_word(name, "duration|index|type")
            and len(labels) > 1
            and (all(map(_is_numeric, set(text) - {""})))
        ):
            continue  # It describes the markers of another column.
        found += [
            (times[row], 0, as_written(text[row]))
            for row in np.flatnonzero(~is_sample & (text != ""))
        ]
        text = text[is_sample]
        starts = np.flatnonzero(np.append(True, text[1:] != text[:-1]))
        if not 1 < len(starts) <= len(text) / 2:
            continue  # What changes never, or in most rows, marks no events.
        for row, length in zip(starts, np.diff(starts, append=len(text)), strict=True):
            several = has_word(name, "id") and _CODES.fullmatch(text[row])
            for part in filter(None, text[row].split(":") if several else [as_written(text[row])]):
                found.append((row / sfreq, length / sfreq if length > 1 else 0, part))
    return found


def _is_numeric(cell: str) -> bool:
    return re.fullmatch(r"[-+\d.:eE]+", cell) is not None


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (seconds := float(text or 0)) <= _LONGEST_DURATION:
            return seconds
    raise ValueError(
        f"Column {DURATION!r} has {text!r}, where seconds from 0 to {_LONGEST_DURATION:g} are "
        "needed. Correct it, or leave the cell empty."
    )
