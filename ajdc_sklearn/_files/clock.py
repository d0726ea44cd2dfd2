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

_UNITS = {
    "s|secs?|seconds?": 1.0,
    "ms|msec|millis|milliseconds?": 1e-3,
    "us|µs|μs|micros|microseconds?": 1e-6,
    "ns|nanoseconds?": 1e-9,
}
# The range spans a factor of 1000, so that at most one unit puts a rate in it.
_LOWEST_RATE, _HIGHEST_RATE = 20, 20_000
_USUAL_RATES = (100, 125, 128, 160, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
_CLOCK_DRIFT = 2e-4
# No clock counts this far, or in steps this fine, in any of the units.
_LARGEST_STAMP, _FINEST_STEP = 1e30, 1e-12
_TIME_OF_DAY = r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)"
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]*(?:rate|freq[a-z]*)|\bsampling|\bs(?:rate|freq)|^\W*(?:rate|fs)\b|"
    r"^time(?=:\d+hz))[^\w]*(?:hz\W*)?(?:eeg_)?(\d+(?:[.,]\d+(?![\d,]*,))?)",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    """``gaps`` holds the first sample after each jump in time."""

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
        if len(set(column[:100]) - {""}) == 1:
            texts.append(f"{header}={column[0]}")
    found = next(filter(None, map(_RATE.search, texts)), None)
    return float(found[1].replace(",", ".")) or None if found else None


def looks_like_time(cells: Cells, index: int) -> bool:
    """Whether a column without a name holds timestamps."""
    stamps = cells.numbers(index)[0]
    if np.isnan(stamps).any():
        return re.search(_TIME_OF_DAY, cells.columns[index][0]) is not None
    steps = np.diff(stamps)
    return bool(
        np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.005 and np.mean(steps == 1) < 0.9
    )


def read_clock(
    cells: Cells, index: int, options: ReadOptions, stated: float | None, lost: np.ndarray | None
) -> Clock:
    """Read the time column ``index``, and hold it against the user's rate and the ``stated``
    one. ``lost`` holds the gaps that a counter of samples shows, if there is one."""
    name, asked, sfreq = cells.headers[index], options.sfreq, options.sfreq or stated
    advice = not_eeg_advice([name], options)
    stamps, start = cells.numbers(index)[0], None
    label = f"{name} {cells.units[index]}"
    units = [unit for words, unit in _UNITS.items() if has_word(label, words)]
    if np.isnan(stamps).mean() > 0.5:
        (stamps, start), units = _read_dates(cells.columns[index]), [1.0]
    if (unread := ~(np.abs(stamps) < _LARGEST_STAMP)).any():
        row = unread.argmax()
        raise ValueError(
            f"Line {cells.lines[row]} has {cells.columns[index][row]!r} in column {name!r}, which "
            f"is not a time. Correct it, or give --sfreq and {advice}."
        )
    counts_samples = not units and (np.diff(stamps) == 1).all()
    step, jitter, gaps = fit_line(stamps - stamps[0], lost)
    if counts_samples or step < _FINEST_STEP:
        if sfreq is not None:
            return Clock(sfreq, None, () if lost is None else tuple(lost.tolist()))
        why = "may count samples or milliseconds" if counts_samples else "does not increase"
        raise ValueError(f"Column {name!r} {why}. Give the sampling rate with --sfreq.")

    def distance(unit: float) -> float:
        return abs(np.log(step * unit * (sfreq or np.sqrt(_LOWEST_RATE * _HIGHEST_RATE))))

    unit = min(units or _UNITS.values(), key=distance)
    rate, doubt = 1 / (step * unit), 2 * jitter / (step * len(stamps))
    rate = _nominal(rate, max(doubt, _CLOCK_DRIFT))
    if sfreq is not None and abs(sfreq / rate - 1) > max(doubt, 0.01):
        if asked is not None and asked != stated:
            raise ValueError(
                f"--sfreq {sfreq:g} contradicts column {name!r}, which gives {rate:g} Hz. Leave "
                f"out --sfreq, or, if the timestamps are wrong, {advice}."
            )
        if asked is None and jitter < step and abs(sfreq / rate - 1) > 0.1:
            sfreq = rate
        warnings.warn(
            f"The file states {stated:g} Hz, and column {name!r} gives {rate:g} Hz. The rate is "
            f"taken to be {sfreq:g} Hz; --sfreq overrules that.",
            stacklevel=2,
        )
    if sfreq is None and not units and not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise ValueError(f"The unit of column {name!r} is unclear. Give the rate with --sfreq.")
    if start is None and 1e9 < stamps[0] * unit < 2**31:
        start = datetime.fromtimestamp(stamps[0] * unit, timezone.utc)
    return Clock(sfreq or rate, start, gaps)


def _nominal(rate: float, tolerance: float) -> float:
    """The one usual rate, or else the whole number, that the timestamps cannot tell from theirs."""
    usual = [nominal for nominal in _USUAL_RATES if abs(nominal / rate - 1) <= tolerance]
    nominal = usual[0] if len(usual) == 1 else max(1, round(rate))
    return float(nominal) if abs(nominal / rate - 1) <= tolerance else rate


def _read_dates(text: np.ndarray) -> tuple[np.ndarray, datetime | None]:
    """Seconds, and the first date if it is ISO 8601; of other dates only the time is read."""
    column = pd.Series(text).str.replace(",", ".")
    dates = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    if dates.notna().all() and dates.dt.year.between(MINYEAR, MAXYEAR).all():
        dates = dates.dt.floor("us").dt.as_unit("us")  # Centuries overflow in nanoseconds.
        start = dates[0].to_pydatetime().replace(tzinfo=timezone.utc)
        return (dates - dates[0]).dt.total_seconds().to_numpy(), start
    parts = column.str.extract(_TIME_OF_DAY).astype(float)
    seconds = (parts[0].fillna(0) * 3600 + parts[1] * 60 + parts[2]).to_numpy()
    # Midnight, a 12-hour dial and a bare mm:ss all wrap by whole hours.
    return (seconds if np.isnan(seconds).any() else np.unwrap(seconds, period=3600)), None
