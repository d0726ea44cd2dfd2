"""A table of text as an MNE Raw."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from .._types import Inst
from .cells import Cells, read_cells
from .channel_names import has_word, listed
from .clock import Clock, is_time, looks_like_time, read_clock, stated_rate
from .recording import GAP, PER_VOLT, Column, ReadOptions, Recording, Unit, distinct
from .roles import Facts, Role, check_names, decide_roles, not_eeg_advice, warn_of_scale
from .table_events import ANNOTATION, DURATION, Event, as_written, read_events
from .timing import counter_gaps

# The type and the scale of a channel are judged from this many samples at its start.
_EXCERPT_SAMPLES = 20_000
# A column is dense if more than this fraction of its rows are filled.
_DENSE = 0.5
# A column of whole numbers holds event codes if they fill less than one in this many rows.
_ROWS_PER_CODE = 20
# The last row was cut off if it lacks its last number, and the rest of this many rows are full.
_LAST_ROWS = 100
# With fewer EEG channels than this there is nothing to separate.
_FEWEST_EEG_CHANNELS = 2


def read_table(path: Path, options: ReadOptions) -> Recording:
    """Read a table with one column per channel, and one row per sample or event."""
    all_rows = read_cells(path, options.encoding, options.decimal)
    headers, has_header = all_rows.headers, any(all_rows.headers)
    default_name = "unnamed {}" if has_header else "column {}"
    names = distinct(
        [as_written(header) or default_name.format(n) for n, header in enumerate(headers, 1)]
    )
    check_names(names, options)
    all_rows = replace(all_rows, headers=names)
    numbers, texts = zip(*map(all_rows.numbers, range(len(names))), strict=True)
    is_sample = _sample_rows(all_rows, np.array(numbers))
    if is_sample.sum() < 2:
        raise ValueError("The table has fewer than two samples.")
    cells, values = all_rows.take(is_sample), np.array(numbers)[:, is_sample]

    time_columns = _time_columns(cells, has_header, options)
    clock = _read_clock(cells, values, time_columns, has_header, options)
    roles = _roles(cells, values, time_columns, clock.sfreq, has_header, options)
    eeg = [index for index, role in roles.items() if role.kind == "eeg"]
    if not eeg:
        raise ValueError(
            f"None of the columns {listed(names)} looks like EEG. Name the EEG columns with "
            "--channels."
        )
    _check_complete(cells, values, eeg, options)
    raw, units = _make_raw(cells, values, roles, clock, options)

    # Markers may be in a stimulus channel, or in a column that is no channel. 0 means no marker.
    marker_columns = {
        name: np.where((numbers[index] == 0) & (name != ANNOTATION), "", texts[index])
        for index, name in enumerate(names)
        if index not in time_columns and (index not in roles or roles[index].kind == "stim")
    }
    _annotate(raw, read_events(marker_columns, is_sample, clock.sfreq), clock, cells)

    columns = []
    for index, (header, name, text) in enumerate(zip(headers, names, texts, strict=True)):
        # The EEG is written from the cleaned Raw, so only its text in rows of events is kept.
        kept_text = np.where(is_sample, "", text) if index in eeg else text
        columns.append(Column(header, name, kept_text, is_sampled=index in eeg))
    return Recording(
        raw,
        units,
        roles={names[index]: role.reason for index, role in roles.items() if index not in eeg},
        columns=tuple(columns),
        sample_rows=is_sample,
        titles=all_rows.titles,
    )


def _make_raw(
    cells: Cells, values: np.ndarray, roles: dict[int, Role], clock: Clock, options: ReadOptions
) -> tuple[Inst, dict[str, Unit]]:
    """A Raw of the columns that are channels, and the unit that each has in the table."""
    units = {}
    for index, role in roles.items():
        name = cells.headers[index]
        if role.kind in ("stim", "misc"):
            units[name] = Unit("", 1)
        else:
            units[name] = _voltage_unit(name, cells.units[index], options)
    samples = np.nan_to_num(values[list(roles)]) / [[unit.scale] for unit in units.values()]
    info = mne.create_info(list(units), clock.sfreq, [role.kind for role in roles.values()])
    raw = mne.io.RawArray(samples, info).set_meas_date(clock.start)
    excerpt = raw.get_data("eeg", 0, _EXCERPT_SAMPLES)
    warn_of_scale(excerpt, clock.sfreq, "Give the table's unit with --unit.")
    return raw, units


def _annotate(raw: Inst, events: list[Event], clock: Clock, cells: Cells) -> None:
    """Set the events and the gaps in time as annotations, and warn of the gaps."""
    events = events + [Event(sample / clock.sfreq, 0, GAP) for sample in clock.gaps]
    if events:
        onsets, durations, texts = zip(*events, strict=True)
        raw.set_annotations(mne.Annotations(onsets, durations, texts))
    if clock.gaps:
        warnings.warn(
            f"Samples are lost, or the clock jumps, in {len(clock.gaps)} place(s), first on line "
            f"{cells.lines[clock.gaps[0]]}. The samples are joined there, and marked {GAP}.",
            stacklevel=2,
        )


def _time_columns(cells: Cells, has_header: bool, options: ReadOptions) -> list[int]:
    """The columns of timestamps: by the user's word, by their name, or else by their values."""

    def holds_time(index: int, name: str) -> bool:
        if name == options.time_column:
            return True
        if name in options.channels:
            return False
        return is_time(name) or (not has_header and looks_like_time(cells, index))

    return [index for index, name in enumerate(cells.headers) if holds_time(index, name)]


def _sample_rows(cells: Cells, numbers: np.ndarray) -> np.ndarray:
    """Whether each row is a sample. A row that is blank in all dense channels holds an event."""
    is_dense_channel = np.isfinite(numbers).mean(axis=1) > _DENSE
    is_dense_channel &= [not is_time(name) for name in cells.headers]
    if is_dense_channel.sum() < _FEWEST_EEG_CHANNELS:
        return np.ones(numbers.shape[1], dtype=bool)
    filled = np.array([column != "" for column in cells.columns])[is_dense_channel]
    is_sample = filled.any(axis=0)
    follows_full_rows = len(is_sample) > _LAST_ROWS and filled[:, -_LAST_ROWS:-1].all()
    if follows_full_rows and is_sample[-1] and not filled[-1, -1]:
        warnings.warn(
            f"Line {cells.lines[-1]} is cut off, so it is not read as a sample.", stacklevel=2
        )
        is_sample[-1] = False
    return is_sample


def _read_clock(
    cells: Cells,
    values: np.ndarray,
    time_columns: list[int],
    has_header: bool,
    options: ReadOptions,
) -> Clock:
    """The clock from the best column of timestamps, or else from a rate that is given."""
    names, stated = cells.headers, stated_rate(cells)
    lost = _counted_gaps(names, values, has_header)
    if options.time_column is not None:
        return read_clock(cells, names.index(options.time_column), options, stated, lost)
    usable = [
        index
        for index in time_columns
        if names[index] not in options.not_eeg and (cells.columns[index] != "").mean() > _DENSE
    ]

    def quality(index: int) -> tuple[int, bool]:
        """The finest clock is the best. Of two that are as fine, numbers are preferred to dates."""
        return len(set(cells.columns[index])), bool(np.isfinite(values[index, 0]))

    if usable:
        return read_clock(cells, max(usable, key=quality), options, stated, lost)
    if not (sfreq := options.sfreq or stated):
        raise ValueError(
            f"The table states no rate, and none of the columns {listed(names)} holds timestamps. "
            "Give the sampling rate with --sfreq, or name the column with --time-column."
        )
    return Clock(sfreq, None, () if lost is None else tuple(lost.tolist()))


def _counted_gaps(names: list[str], values: np.ndarray, has_header: bool) -> np.ndarray | None:
    """The gaps in the first column that counts samples, or None if no column does."""
    for name, column in zip(names, values, strict=True):
        may_count = not has_header or has_word(name, "counter|index|sample")
        if may_count and (gaps := counter_gaps(column)) is not None:
            return gaps
    return None


def _roles(
    cells: Cells,
    values: np.ndarray,
    time_columns: list[int],
    sfreq: float,
    has_header: bool,
    options: ReadOptions,
) -> dict[int, Role]:
    """The role of each column that is a channel, by the column's index."""
    n_rows = values.shape[1]
    stated, excerpts, has_text = {}, [], {}
    for index, name in enumerate(cells.headers):
        numbers = values[index, np.isfinite(values[index])]
        has_text[index] = len(numbers) != (cells.columns[index] != "").sum()
        is_dense = len(numbers) > _DENSE * n_rows
        is_numeric = is_dense or (len(numbers) > 0 and not has_text[index])
        is_reserved = index in time_columns or name in (ANNOTATION, DURATION)
        if name not in options.channels and (is_reserved or not is_numeric):
            continue
        if is_dense:
            stated[index] = Role("eeg")
        else:
            holds_codes = not (numbers % 1).any() and len(numbers) < n_rows / _ROWS_PER_CODE
            stated[index] = Role("stim" if holds_codes else "misc", "mostly blank")
        # The numbers of a sparse column are repeated, so that all excerpts have one length.
        excerpts.append(np.resize(numbers[:_EXCERPT_SAMPLES], min(n_rows, _EXCERPT_SAMPLES)))
    if not stated:
        return {}
    facts = Facts(
        names=[cells.headers[index] for index in stated],
        stated=list(stated.values()),
        samples=np.array(excerpts),
        sfreq=sfreq,
        is_confirmed=np.zeros(len(stated), bool),
        has_names=has_header,
    )
    roles = zip(stated, decide_roles(facts, options), strict=True)
    # A column with text among its numbers is no channel. If it is EEG it stays, to be reported.
    return {index: role for index, role in roles if role.kind == "eeg" or not has_text[index]}


def _check_complete(cells: Cells, values: np.ndarray, eeg: list[int], options: ReadOptions) -> None:
    """Refuse EEG columns with cells that are not numbers, and name the first such cell of each."""
    faults = {}
    for index in eeg:
        if (missing := np.isnan(values[index])).any():
            name, cell = cells.headers[index], cells.columns[index][missing.argmax()]
            faults[name] = (
                f"Line {cells.lines[missing.argmax()]} has {repr(cell) if cell else 'nothing'} in "
                f"column {name!r} ({missing.sum()} such cell(s))."
            )
    if faults:
        remedy = "delete the rows."
        if len(eeg) - len(faults) >= _FEWEST_EEG_CHANNELS:
            remedy = not_eeg_advice(list(faults), options)
        raise ValueError(
            f"{' '.join(faults.values())} EEG needs numbers. Fill them in, or {remedy}"
        )


def _voltage_unit(name: str, below_header: str, options: ReadOptions) -> Unit:
    """The user's unit, or else that in or below the header, as in "Cz (mV)", or else µV."""
    heading = f"{name} {below_header}".strip().replace("\N{GREEK SMALL LETTER MU}", "µ")
    stated = re.search(r"[\[( _]([mnuµ]?V)[\])]?$", heading)
    label = options.unit or (stated[1] if stated else "µV")
    return Unit(label, PER_VOLT[label])
