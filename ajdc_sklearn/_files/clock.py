"""The sampling rate, start and gaps of a table, from its time column."""

import re
import warnings
from datetime import MAXYEAR, MINYEAR, datetime, timezone
from typing import NamedTuple

import numpy as np
import pandas as pd

from .cells import Cells
from .channel_names import has_word
from .recording import ReadOptions
from .roles import not_eeg_advice
from .timing import fit_line

_SECONDS_PER_UNIT = {
    "s|secs?|seconds?": 1.0,
    "ms|msec|millis|milliseconds?": 1e-3,
    "us|µs|μs|micros|microseconds?": 1e-6,
    "ns|nanoseconds?": 1e-9,
}
# Plausible sampling rates in hertz. The range spans a factor of 1000, so that at most one unit of
# time puts a rate in it.
_LOWEST_RATE, _HIGHEST_RATE = 20, 20_000
_COMMON_RATES = (100, 125, 128, 160, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
# The clocks of an amplifier and of a computer may differ in speed by this fraction.
_CLOCK_DRIFT = 2e-4
# A stated rate agrees with the timestamps if it differs from theirs by less than this fraction.
RATE_TOLERANCE = 0.01
# Regular timestamps overrule the rate in the file if it is wrong by more than this fraction.
_CLEARLY_WRONG = 0.1
# No clock counts this far, or in steps this fine, in any of the units.
_LARGEST_STAMP, _FINEST_STEP = 1e30, 1e-12
# A timestamp in this range of seconds is taken for Unix time: the years 2001 to 2038.
_EARLIEST_UNIX_TIME, _LATEST_UNIX_TIME = 1e9, 2**31
# A column may state the rate if it has one value in this many rows from the top.
_CONSTANT_ROWS = 100
# Fractions of the steps in a column of timestamps. Nearly all do not go back. Some go forward,
# even if a whole packet shares one timestamp. If nearly all are 1, the column counts samples.
_LEAST_NOT_BACKWARD = 0.99
_LEAST_FORWARD = 0.005
_MOST_UNIT_STEPS = 0.9
_SECONDS_PER_HOUR = 3600
# "hh:mm:ss" or "mm:ss", with or without a fraction of a second.
_TIME_OF_DAY = r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)"
# A word for the rate, any punctuation and unit, and then the number, with a decimal point or comma:
# "Sample Rate = 250 Hz", "sampling:128", "fs=256" or "Time:512Hz".
_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]*(?:rate|freq[a-z]*)|\bsampling|\bs(?:rate|freq)|^\W*(?:rate|fs)\b|"
    r"^time(?=:\d+hz))[^\w]*(?:hz\W*)?(?:eeg_)?(\d+(?:[.,]\d+(?![\d,]*,))?)",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    """The sampling rate in hertz, the date of the first sample, and the sample after each gap."""

    sfreq: float
    start: datetime | None = None
    gaps: tuple[int, ...] = ()


def is_time(name: str) -> bool:
    """Whether a header announces timestamps."""
    bare = re.fullmatch(r"(t|ts|ms|secs?|seconds|milliseconds)([ _]*[\[(_].*)?", name.lower())
    return bare is not None or has_word(name, "time|times|timestamps?|datetime|date")


def stated_rate(cells: Cells) -> float | None:
    """The rate that a title or a header states, or that stands in a column of its own."""
    texts = [*cells.titles, *(header for header in cells.headers if is_time(header))]
    for header, column in zip(cells.headers, cells.columns, strict=True):
        if len(set(column[:_CONSTANT_ROWS]) - {""}) == 1:
            texts.append(f"{header}={column[0]}")
    found = next(filter(None, map(_STATED_RATE.search, texts)), None)
    if found is None:
        return None
    return float(found[1].replace(",", ".")) or None  # A rate of 0 stands for an unknown one.


def looks_like_time(cells: Cells, index: int) -> bool:
    """Whether a column without a name holds timestamps."""
    stamps = cells.numbers(index)[0]
    if np.isnan(stamps).any():
        return re.search(_TIME_OF_DAY, cells.columns[index][0]) is not None
    steps = np.diff(stamps)
    return bool(
        np.mean(steps >= 0) > _LEAST_NOT_BACKWARD
        and np.mean(steps > 0) > _LEAST_FORWARD
        and np.mean(steps == 1) < _MOST_UNIT_STEPS
    )


def read_clock(
    cells: Cells, index: int, options: ReadOptions, stated: float | None, lost: np.ndarray | None
) -> Clock:
    """Read the time column ``index``, and check it against the expected sampling rate.

    The expected rate is the user's, or else the one ``stated`` in the file. ``lost`` holds the
    gaps that a sample counter shows, if the table has one.
    """
    name, sfreq = cells.headers[index], options.sfreq or stated
    stamps, stated_units, start = _read_stamps(cells, index, options)
    counts_samples = not stated_units and (np.diff(stamps) == 1).all()
    interval, jitter, gaps = fit_line(stamps - stamps[0], lost)
    if counts_samples or interval < _FINEST_STEP:
        if sfreq is not None:
            return Clock(sfreq, None, () if lost is None else tuple(lost.tolist()))
        why = "may count samples or milliseconds" if counts_samples else "does not increase"
        raise ValueError(f"Column {name!r} {why}. Give the sampling rate with --sfreq.")

    unit = _likeliest_unit(interval, stated_units, sfreq)
    # The relative error of the rate, if the jitter shifts both ends of the recording.
    uncertainty = 2 * jitter / (interval * len(stamps))
    measured = _nominal_rate(1 / (interval * unit), max(uncertainty, _CLOCK_DRIFT))
    if sfreq is None:
        if not stated_units and not _LOWEST_RATE <= measured <= _HIGHEST_RATE:
            raise ValueError(
                f"The unit of column {name!r} is unclear. Give the sampling rate with --sfreq."
            )
    elif (mismatch := abs(sfreq / measured - 1)) > max(uncertainty, RATE_TOLERANCE):
        if options.sfreq is not None and options.sfreq != stated:
            raise ValueError(
                f"--sfreq {sfreq:g} contradicts column {name!r}, which gives {measured:g} Hz. "
                "Leave out --sfreq, or, if the timestamps are wrong, "
                f"{not_eeg_advice([name], options)}."
            )
        if options.sfreq is None and jitter < interval and mismatch > _CLEARLY_WRONG:
            sfreq = measured
        warnings.warn(
            f"The file states {stated:g} Hz, and column {name!r} gives {measured:g} Hz. The rate "
            f"is taken to be {sfreq:g} Hz. If that is wrong, give the rate with --sfreq.",
            stacklevel=2,
        )
    if start is None and _EARLIEST_UNIX_TIME < stamps[0] * unit < _LATEST_UNIX_TIME:
        start = datetime.fromtimestamp(stamps[0] * unit, timezone.utc)
    return Clock(sfreq or measured, start, gaps)


def _read_stamps(
    cells: Cells, index: int, options: ReadOptions
) -> tuple[np.ndarray, list[float], datetime | None]:
    """The timestamps as numbers, the units that the header names, in seconds, and the date."""
    name = cells.headers[index]
    stamps, start = cells.numbers(index)[0], None
    label = f"{name} {cells.units[index]}"
    units = [seconds for words, seconds in _SECONDS_PER_UNIT.items() if has_word(label, words)]
    if np.isnan(stamps).mean() > 0.5:  # Most cells are not numbers, so they may be dates.
        stamps, start = _read_dates(cells.columns[index])
        units = [1.0]
    is_valid = np.abs(stamps) < _LARGEST_STAMP
    if not is_valid.all():
        row = is_valid.argmin()
        raise ValueError(
            f"Line {cells.lines[row]} has {cells.columns[index][row]!r} in column {name!r}, which "
            f"is not a time. Correct it, or give --sfreq and {not_eeg_advice([name], options)}."
        )
    return stamps, units, start


def _likeliest_unit(interval: float, stated_units: list[float], sfreq: float | None) -> float:
    """The unit of time, in seconds, that gives the rate nearest to the expected one.

    Without an expected rate, the geometric middle of the plausible range serves.
    """
    expected = sfreq or np.sqrt(_LOWEST_RATE * _HIGHEST_RATE)
    candidates = stated_units or _SECONDS_PER_UNIT.values()
    return min(candidates, key=lambda unit: abs(np.log(interval * unit * expected)))


def _nominal_rate(rate: float, tolerance: float) -> float:
    """Round a measured rate, if that changes it by no more than the relative ``tolerance``.

    A common rate is preferred if exactly one is that near, and otherwise a whole number.
    """
    near = [common for common in _COMMON_RATES if abs(common / rate - 1) <= tolerance]
    nominal = near[0] if len(near) == 1 else max(1, round(rate))
    return float(nominal) if abs(nominal / rate - 1) <= tolerance else rate


def _read_dates(text: np.ndarray) -> tuple[np.ndarray, datetime | None]:
    """The times in seconds, and the first date if the dates follow ISO 8601.

    Of other dates only the time of day is read, since the order of day and month is unknown.
    """
    column = pd.Series(text).str.replace(",", ".")
    dates = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    if dates.notna().all() and dates.dt.year.between(MINYEAR, MAXYEAR).all():
        dates = dates.dt.floor("us").dt.as_unit("us")  # Centuries overflow in nanoseconds.
        start = dates[0].to_pydatetime().replace(tzinfo=timezone.utc)
        return (dates - dates[0]).dt.total_seconds().to_numpy(), start
    parts = column.str.extract(_TIME_OF_DAY).astype(float)
    hours, minutes, seconds = parts[0].fillna(0), parts[1], parts[2]
    times = (hours * _SECONDS_PER_HOUR + minutes * 60 + seconds).to_numpy()
    if np.isnan(times).any():
        return times, None
    # Midnight, a 12-hour clock and a bare mm:ss all wrap by whole hours.
    return np.unwrap(times, period=_SECONDS_PER_HOUR), None
