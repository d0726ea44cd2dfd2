"""A table of text as an MNE Raw."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from .cells import Cells, read_cells
from .channel_names import has_word
from .clock import Clock, is_time, looks_like_time, read_clock, stated_rate
from .recording import GAP, PER_VOLT, Column, ReadOptions, Recording, Unit, distinct
from .roles import Facts, Role, check_names, decide_roles, not_eeg_advice, warn_of_scale
from .table_events import ANNOTATION, DURATION, as_written, read_events
from .timing import counter_gaps

_EXCERPT = 20_000


def read_table(path: Path, options: ReadOptions) -> Recording:
    """Read a table with one column per channel, and one row per sample or event."""
    whole = read_cells(path, options.encoding, options.decimal)
    headers, named = whole.headers, any(whole.headers)
    blank = "unnamed {}" if named else "column {}"
    names = distinct([as_written(h) or blank.format(n) for n, h in enumerate(headers, 1)])
    check_names(names, options)
    whole = replace(whole, headers=names)
    numbers, texts = zip(*map(whole.numbers, range(len(names))), strict=True)
    is_sample = _sample_rows(whole, np.array(numbers))
    if is_sample.sum() < 2:
        raise ValueError("The table has fewer than two samples.")
    cells, values = whole.take(is_sample), np.array(numbers)[:, is_sample]
    times = [
        index
        for index, name in enumerate(names)
        if name == options.time_column
        or (name not in options.channels and is_time(name))
        or (not named and name not in options.channels and looks_like_time(cells, index))
    ]
    clock = _read_clock(cells, values, times, named, options)
    roles = _roles(cells, values, times, clock.sfreq, named, options)
    eeg = [index for index, role in roles.items() if role.kind == "eeg"]
    if not eeg:
        raise ValueError(f"None of the columns {names} looks like EEG. Name them with --channels.")
    _check_complete(cells, values, eeg, options)

    units = {
        names[i]: Unit("", 1)
        if role.kind in ("stim", "misc")
        else _voltage(names[i], cells.units[i], options)
        for i, role in roles.items()
    }
    samples = np.nan_to_num(values[list(roles)]) / [[unit.scale] for unit in units.values()]
    info = mne.create_info(list(units), clock.sfreq, [role.kind for role in roles.values()])
    raw = mne.io.RawArray(samples, info).set_meas_date(clock.start)
    warn_of_scale(
        raw.get_data("eeg", 0, _EXCERPT), clock.sfreq, "Give the table's unit with --unit."
    )
    labels = {
        name: np.where((numbers[index] == 0) & (name != ANNOTATION), "", texts[index])
        for index, name in enumerate(names)
        if index not in times and roles.get(index, Role("stim")).kind == "stim"
    }
    notes = read_events(labels, is_sample, clock.sfreq)
    notes += [(row / clock.sfreq, 0, GAP) for row in clock.gaps]
    if notes:
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))
    if clock.gaps:
        warnings.warn(
            f"Samples are lost, or the clock jumps, in {len(clock.gaps)} place(s), first on line "
            f"{cells.lines[clock.gaps[0]]}. The samples are joined there, and marked {GAP}.",
            stacklevel=2,
        )
    columns = (
        Column(header, name, np.where(is_sample, "", text) if index in eeg else text, index in eeg)
        for index, (header, name, text) in enumerate(zip(headers, names, texts, strict=True))
    )
    return Recording(
        raw,
        units,
        roles={names[index]: role.reason for index, role in roles.items() if index not in eeg},
        columns=tuple(columns),
        sample_rows=is_sample,
        titles=whole.titles,
    )


def _sample_rows(cells: Cells, numbers: np.ndarray) -> np.ndarray:
    """A row is an event if it lacks all the numbers that most rows have, but for the time."""
    usual = np.isfinite(numbers).mean(axis=1) > 0.5
    usual &= [not is_time(name) for name in cells.headers]
    if usual.sum() < 2:
        return np.ones(numbers.shape[1], dtype=bool)
    filled = np.array([column != "" for column in cells.columns])[usual]
    rows = filled.any(axis=0)
    if len(rows) > 100 and rows[-1] and filled[:, -100:-1].all() and not filled[-1, -1]:
        warnings.warn(f"Line {cells.lines[-1]} is cut off, and is no sample.", stacklevel=2)
        rows[-1] = False
    return rows


def _read_clock(
    cells: Cells, values: np.ndarray, times: list[int], named: bool, options: ReadOptions
) -> Clock:
    names, stated = cells.headers, stated_rate(cells)
    counters = (i for i, n in enumerate(names) if not named or has_word(n, "counter|index|sample"))
    lost = next((g for g in map(counter_gaps, values[list(counters)]) if g is not None), None)
    if options.time_column is not None:
        return read_clock(cells, names.index(options.time_column), options, stated, lost)
    # Of several clocks, the one that is always there, has the finest steps, and is a number.
    usable = [
        i
        for i in times
        if names[i] not in options.not_eeg and (cells.columns[i] != "").mean() > 0.5
    ]
    if usable:
        best = max(usable, key=lambda i: (len(set(cells.columns[i])), np.isfinite(values[i, 0])))
        return read_clock(cells, best, options, stated, lost)
    if not (sfreq := options.sfreq or stated):
        raise ValueError(
            f"The table states no rate, and none of the columns {names} holds timestamps. Give "
            "the sampling rate with --sfreq, or name the column with --time-column."
        )
    return Clock(sfreq, None, () if lost is None else tuple(lost.tolist()))


def _roles(
    cells: Cells,
    values: np.ndarray,
    times: list[int],
    sfreq: float,
    named: bool,
    options: ReadOptions,
) -> dict[int, Role]:
    """The role of each column that is a channel."""
    stated, rows = {}, []
    for index, name in enumerate(cells.headers):
        known = np.isfinite(values[index])
        n_numbers, n_cells = known.sum(), (cells.columns[index] != "").sum()
        dense = n_numbers > len(known) / 2
        is_channel = index not in times and name not in (ANNOTATION, DURATION)
        if name in options.channels or (is_channel and (dense or 0 < n_numbers == n_cells)):
            codes = not (values[index, known] % 1).any() and n_numbers < len(known) / 20
            stated[index] = (
                Role("eeg") if dense else Role("stim" if codes else "misc", "mostly blank")
            )
            rows.append(np.resize(values[index, known][:_EXCERPT], min(len(known), _EXCERPT)))
    if not stated:
        return {}
    names = [cells.headers[index] for index in stated]
    facts = Facts(
        names, list(stated.values()), np.array(rows), sfreq, np.zeros(len(rows), bool), named
    )
    roles = dict(zip(stated, decide_roles(facts, options), strict=True))
    # A column with text among its numbers is a channel only if it is EEG, which is then at fault.
    return {
        index: role
        for index, role in roles.items()
        if role.kind == "eeg"
        or np.isfinite(values[index]).sum() == (cells.columns[index] != "").sum()
    }


def _check_complete(cells: Cells, values: np.ndarray, eeg: list[int], options: ReadOptions) -> None:
    faults = {}
    for index in eeg:
        if (missing := np.isnan(values[index])).any():
            name, cell = cells.headers[index], cells.columns[index][missing.argmax()]
            faults[name] = (
                f"Line {cells.lines[missing.argmax()]} has {repr(cell) if cell else 'nothing'} in "
                f"column {name!r} ({missing.sum()} such cell(s))."
            )
    if faults:
        enough = len(eeg) - len(faults) >= 2
        remedy = (
            f", or {not_eeg_advice(list(faults), options)}" if enough else ", or delete the rows."
        )
        raise ValueError(f"{' '.join(faults.values())} EEG needs numbers. Fill them in{remedy}")


def _voltage(name: str, below: str, options: ReadOptions) -> Unit:
    """The unit in or below the header, unless the user gave one."""
    stated = re.search(r"[\[( _]([mnuµ]?V)[\])]?$", f"{name} {below}".strip().replace("μ", "µ"))
    label = options.unit or (stated[1] if stated else "µV")
    return Unit(label, PER_VOLT[label])
