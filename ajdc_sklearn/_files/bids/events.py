"""The events of events.tsv, and the table of a derivative with the new annotations among them."""

import math

import mne
import numpy as np

from ..._types import Inst
from ..recording import Changes, Recording
from .layout import Sidecars
from .text import MISSING, Metadata, Row, Table, as_cell, as_number

# The columns that name an event, in order of preference. stim_type is an early name of trial_type.
_NAMING_COLUMNS = ("trial_type", "stim_type", "value")
_UNNAMED = "event"
# Onsets that agree to a millisecond are the same event, as rounded by two formats.
_ONSET_DECIMALS = 3
# What describes a column of numbers, and would forbid a word in it.
_NUMERIC_FIELDS = ("Format", "Units", "Minimum", "Maximum")
_MEANINGS = {"BAD_unrepaired": "An unrecoverable segment, which the cleaning could not repair."}


def read_events(sidecars: Sidecars) -> mne.Annotations:
    """An event whose onset is unknown has no place in time, and is left out."""
    table, onsets, durations, names = sidecars.table("events.tsv", "onset"), [], [], []
    for number, row in enumerate(table.rows if table else [], 1):
        for column in ("onset", "duration"):
            cell = row.get(column, MISSING)
            if as_number(cell) is None and cell.strip().lower() not in (MISSING, "nan"):
                raise ValueError(
                    f"Row {number} of {sidecars.nearest('events.tsv')} has the {column} {cell!r}. "
                    "Give seconds, or n/a."
                )
        if (onset := as_number(row["onset"])) is not None:
            onsets.append(onset)
            durations.append(as_number(row.get("duration")) or 0.0)
            names.append(_name_of(row))
    return mne.Annotations(onsets, durations, names)


def apply_bad_segments(raw: Inst, events: mne.Annotations) -> None:
    """Add the study's bad segments to the annotations that a continuous recording has itself."""
    if isinstance(raw, mne.BaseEpochs):
        return
    own, length = raw.annotations, raw.n_times / raw.info["sfreq"]
    rounded = (np.round(times, _ONSET_DECIMALS) for times in (own.onset, own.duration))
    present = set(zip(*rounded, own.description, strict=True))
    for onset, duration, name in zip(
        events.onset, events.duration, events.description, strict=True
    ):
        start, stop = max(onset, 0), min(onset + duration, length)
        segment = np.array([start + raw.first_time, stop - start])
        is_new = (*segment.round(_ONSET_DECIMALS), name) not in present
        if name.lower().startswith("bad") and start <= stop and is_new:
            own.append(*segment, name)


def derived_events(
    sidecars: Sidecars, after: Recording, changes: Changes
) -> tuple[Table | None, Metadata]:
    """The derivative's events.tsv, if there are events, and its events.json."""
    table, legend = sidecars.table("events.tsv", "onset"), sidecars.metadata("events.json")
    added, original_sfreq = after.added(), changes.original_sfreq
    if table is None and not len(added):
        return None, {}
    table = table or Table(["onset", "duration"], [])
    new_rows = []
    if len(added):
        notes = after.raw.annotations[added]
        times = zip(after.onsets()[added], notes.duration, notes.description, strict=True)
        new_rows = [
            {"onset": f"{onset:.6f}", "duration": f"{duration:.6f}", "trial_type": str(name)}
            for onset, duration, name in times
        ]
    first = 0
    if "sample" in table.columns:
        first = _first_sample_number(table.rows, original_sfreq or after.raw.info["sfreq"])
    if original_sfreq and changes.original_epoch:
        _move_with_epochs(table.rows, after.raw, original_sfreq, *changes.original_epoch)
    if "sample" in table.columns:
        for row in [*new_rows, *(table.rows if original_sfreq else [])]:
            row["sample"] = _sample_cell(row, first, after.raw, original_sfreq)
    if new_rows:
        _add_rows(table, legend, new_rows)
    return table, legend


def _move_with_epochs(
    rows: list[Row], epochs: Inst, old_sfreq: float, old_tmin: float, old_length: int
) -> None:
    """Onsets count through the epochs laid end to end, and resampling rounds each one's length."""
    for row in rows:
        if (onset := as_number(row["onset"])) is not None:
            number = round(onset * old_sfreq) // old_length
            latency = old_tmin + onset - number * old_length / old_sfreq
            start = number * len(epochs.times) / epochs.info["sfreq"]
            row["onset"] = f"{start + max(latency - epochs.tmin, 0):.6f}"


def _name_of(row: Row) -> str:
    cells = (row.get(column, MISSING) for column in _NAMING_COLUMNS)
    return next((cell for cell in cells if cell != MISSING), _UNNAMED)


def _first_sample_number(rows: list[Row], sfreq: float) -> int:
    """Some programs count samples from 1, and others from 0."""
    pairs = [(as_number(row["sample"]), as_number(row["onset"])) for row in rows]
    offsets = [n - onset * sfreq for n, onset in pairs if n is not None and onset is not None]
    return int(bool(offsets) and round(np.median(offsets)) == 1)


def _sample_cell(row: Row, first: int, raw: Inst, original_sfreq: float | None) -> str:
    onset, sample = as_number(row["onset"]), as_number(row.get("sample"))
    if onset is None and sample is not None and original_sfreq:
        onset = (sample - first) / original_sfreq
    if onset is None or row.get("sample") == MISSING:
        return MISSING
    position, n_times = onset * raw.info["sfreq"], count_samples(raw)
    # Rounding must not move an event near the end out of the recording.
    index = min(round(position), n_times - 1) if position < n_times else round(position)
    return as_cell(index + first)


def count_samples(raw: Inst) -> int:
    """The samples of one channel, with epochs laid end to end."""
    return len(raw) * len(raw.times) if isinstance(raw, mne.BaseEpochs) else int(raw.n_times)


def _add_rows(table: Table, legend: Metadata, new_rows: list[Row]) -> None:
    """The new events are named in trial_type, and take no code: any may mean something else."""
    stated = {row.get("trial_type", MISSING) for row in table.rows} - {MISSING}
    if not stated:
        # Once this column is in use, readers drop the events that have no name in it.
        for row in table.rows:
            row["trial_type"] = _name_of(row)
    if "value" in table.columns:
        # A name that the study uses already keeps its code.
        codes = {row["trial_type"]: row["value"] for row in table.rows}
        for row in new_rows:
            row["value"] = codes.get(row["trial_type"], MISSING)
    table.rows = sorted(table.rows + new_rows, key=_onset_order)

    column = legend.get("trial_type", {"Description": "The name of the event."})
    column = {key: value for key, value in column.items() if key not in _NUMERIC_FIELDS}
    names = sorted({row["trial_type"] for row in table.rows} - stated - {MISSING})
    if "Levels" in column:
        column["Levels"] = {name: _MEANINGS.get(name, name) for name in names} | column["Levels"]
    if isinstance(column.get("HED"), dict):
        column["HED"] = {name: f"Label/{name}" for name in names} | column["HED"]
    legend["trial_type"] = column


def _onset_order(row: Row) -> float:
    onset = as_number(row["onset"])
    return math.inf if onset is None else onset
