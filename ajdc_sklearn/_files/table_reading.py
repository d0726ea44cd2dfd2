"""A CSV or TSV table as an MNE Raw."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from .cells import Cells, read_cells
from .clock import Clock, is_time, read_clock
from .recording import PER_VOLT, Column, ReadOptions, Recording, Unit
from .roles import channel_type, check_names

# The columns in which a table written from another format holds the annotations.
ANNOTATION, DURATION, JOINER = "annotation", "annotation_duration", " | "
_MOST_CODES = 8
# MNE turns the end of an annotation into a date, which must not overflow.
_LONGEST_DURATION = 1e9


def read_table(path: Path, options: ReadOptions) -> Recording:
    """Read a table with one row per sample and one column per channel."""
    cells = read_cells(path, options.encoding, options.decimal)
    if len(cells.lines) < 2:
        raise ValueError("The table has fewer than two samples.")
    names = [header or f"unnamed {index + 1}" for index, header in enumerate(cells.headers)]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"The header has {twice} more than once. Give each column its own name.")
    check_names(names, options)
    time = _time_column(cells, names, options)
    if time is not None:
        clock = read_clock(cells, time, options.sfreq)
    elif options.sfreq is not None:
        clock = Clock(options.sfreq)
    else:
        raise ValueError(
            f"None of the columns {names} holds timestamps by its name. Give the sampling rate "
            "with --sfreq, or name the column with --time-column."
        )

    columns, channels, types, units, labels = [], [], [], {}, {}
    for index, name in enumerate(names):
        values, text = cells.numbers(index)
        kind = None if index == time else _column_type(name, values, text, options)
        if kind == "eeg":
            _check_complete(cells, index, values)
        elif kind == "stim" or (kind is None and index != time and not is_time(name)):
            labels[name] = np.where(values == 0, "", text)
        if kind is not None:
            is_voltage = kind not in ("stim", "misc")
            units[name] = _voltage(name, cells.units[index], options) if is_voltage else Unit("", 1)
            channels.append(np.nan_to_num(values) / units[name].scale)
            types.append(kind)
        columns.append(Column(cells.headers[index], name, None if kind == "eeg" else text))
    if "eeg" not in types:
        raise ValueError(f"None of the columns {names} looks like EEG. Name them with --channels.")

    raw = mne.io.RawArray(np.array(channels), mne.create_info(list(units), clock.sfreq, types))
    raw.set_meas_date(clock.start)
    _annotate(raw, labels)
    if clock.gaps:
        raw.annotations.append(np.array(clock.gaps) / clock.sfreq, 0, "BAD_gap")
        warnings.warn(
            f"The timestamps jump in {len(clock.gaps)} place(s), first on line "
            f"{cells.lines[clock.gaps[0]]}. The samples are joined there, and marked BAD_gap.",
            stacklevel=2,
        )
    return Recording(raw, units, tuple(columns))


def _time_column(cells: Cells, names: list[str], options: ReadOptions) -> int | None:
    """The column that the user named, or else the time column with the finest steps."""
    if options.time_column is not None:
        return names.index(options.time_column)
    others = options.not_eeg + options.channels
    found = [index for index, name in enumerate(names) if is_time(name) and name not in others]
    return max(found, key=lambda index: len(set(cells.columns[index])), default=None)


def _column_type(
    name: str, values: np.ndarray, text: np.ndarray, options: ReadOptions
) -> str | None:
    """The MNE type of a column, or None if it is no channel."""
    if name in options.channels:
        return "eeg"
    if name in (ANNOTATION, DURATION) or is_time(name):
        return None
    numbers = values[~np.isnan(values)]
    kind = channel_type(name, "eeg", options)
    if kind == "eeg" and len(numbers) > len(values) / 2:
        steps = np.diff(numbers)
        if (steps >= 0).all():
            return "misc"  # A constant, a counter or a clock.
        is_code = (numbers % 1 == 0).all() and len(np.unique(numbers)) <= _MOST_CODES
        if not (is_code and (steps == 0).mean() > 0.5):
            return "eeg"
    if not len(numbers) or len(numbers) < (text != "").sum():
        return None
    return "stim" if kind == "eeg" else kind


def _check_complete(cells: Cells, index: int, values: np.ndarray) -> None:
    if (missing := np.isnan(values)).any():
        row = missing.argmax()
        cell = cells.columns[index][row]
        raise ValueError(
            f"Line {cells.lines[row]} has {repr(cell) if cell else 'nothing'} in column "
            f"{cells.headers[index]!r}, where a number is needed ({missing.sum()} such cell(s)). "
            "Fill them in, or name the column in --not-eeg."
        )


def _voltage(name: str, below: str, options: ReadOptions) -> Unit:
    """The unit in or below the header, unless the user gave one."""
    stated = re.search(r"[\[( _]([mnuµ]?V)[\])]?$", f"{name} {below}".strip().replace("μ", "µ"))
    label = options.unit or (stated[1] if stated else "µV")
    return Unit(label, PER_VOLT[label])


def _annotate(raw: mne.io.BaseRaw, labels: dict[str, np.ndarray]) -> None:
    """Add one annotation for each run of equal markers."""
    sfreq, found = raw.info["sfreq"], []
    if ANNOTATION in labels and DURATION in labels:
        texts, durations = labels.pop(ANNOTATION), labels.pop(DURATION)
        for row in np.flatnonzero(texts != ""):
            lengths = [_seconds(length) for length in durations[row].split(JOINER)]
            parts = texts[row].split(JOINER, len(lengths) - 1)
            found += [(row / sfreq, *pair) for pair in zip(lengths, parts, strict=False)]
    for text in labels.values():
        starts = np.flatnonzero(np.append(True, text[1:] != text[:-1]))
        if not 1 < len(starts) <= len(text) / 2:
            continue  # What changes never, or in most rows, marks no events.
        for row, length in zip(starts, np.diff(starts, append=len(text)), strict=True):
            if text[row]:
                found.append((row / sfreq, length / sfreq if length > 1 else 0, text[row]))
    if found:
        raw.set_annotations(mne.Annotations(*zip(*found, strict=True)))


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (seconds := float(text or 0)) <= _LONGEST_DURATION:
            return seconds
    raise ValueError(
        f"Column {DURATION!r} has {text!r}, where seconds from 0 to {_LONGEST_DURATION:g} are "
        "needed. Correct it, or leave the cell empty."
    )
