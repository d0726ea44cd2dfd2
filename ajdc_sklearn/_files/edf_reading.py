"""Read EDF and BDF, with or without the plus.

MNE's reader misplaces events after a pause, rings on slow marker channels, cuts trigger values
to whole numbers and knows few units. So this one reads the records itself.
"""

import re
import warnings
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path

import mne
import numpy as np
from scipy import signal as sp

from .._types import Info
from .channel_names import type_by_name
from .edf_file import EdfFile, Fields, holds_notes, number, open_edf, to_integers
from .lazy_raw import LazyRaw
from .recording import BLOCK_SIZE, GAP, PER_VOLT, ReadOptions, Recording, Unit, distinct, read_unit
from .triggers import STATUS_CODES

_NOTE = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
# A filter is spelled in many ways: "HP:0.5Hz", "hp 0,5", "HighPass: 10 s" or "LP=1kHz".
_FILTER = r"(?<![a-z])(?:{})[\s:=]*(\d*[.,]?\d+(?:e-?\d+)?)\.?\s*(khz|s(?:ec)?(?![a-z]))?"
_HIGHPASS, _LOWPASS = "hpf?|high.?pass|low.?cut|lff|tc", "lpf?|low.?pass|high.?cut|hff"
# A voltage that is sampled slower than this is a trend, whose values are held.
_SLOWEST_WAVE = 20
MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_EDF = (".edf", ".bdf")


def read_edf(path: Path, options: ReadOptions) -> Recording:
    file = open_edf(path)
    signals, n_records = [file.signals[index] for index in file.channels], file.n_records
    duration = number(file.fields["duration"])
    if not signals or n_records < 1 or duration <= 0:
        raise ValueError("it holds no samples")
    if n_records < int(file.fields["records"]):
        warnings.warn(
            f"The file ends after {n_records} of its {file.fields['records']} records.",
            stacklevel=2,
        )
    sizes = [int(signal["samples"]) for signal in signals]
    size, names = max(sizes), distinct([signal["label"] or "unnamed" for signal in signals])
    types = ["stim" if type_by_name(s["label"]) == "stim" else "eeg" for s in signals]
    units = [
        Unit("", 1.0) if kind == "stim" else read_unit(signal["unit"])
        for signal, kind in zip(signals, types, strict=True)
    ]
    info = mne.create_info(names, size / duration, types)
    raw = LazyRaw(info, n_records * size, partial(_read_samples, file, n_records, units, types))
    starts, notes = _read_notes(file, options.encoding)
    _describe(raw.info, file.fields, [s for s in signals if not type_by_name(s["label"])])
    if (start := read_start(file.fields)) is not None:
        raw.set_meas_date(start + timedelta(seconds=starts[0] if len(starts) else 0))
    if len(starts) != n_records or file.fields["kind"][3:5] != "+D":
        starts = (starts[0] if len(starts) else 0) + duration * np.arange(n_records)
    raw.set_annotations(_on_samples(notes, starts, duration, size, names))

    extras: dict[str, tuple[str, ...]] = {}
    if min(sizes) < size:
        extras["the slower rates of some channels, which now have the highest"] = _EDF
    if has_status(file):
        extras["the amplifier's bits of Status"] = (".bdf",)
    rates = {name: own / duration for name, own in zip(names, sizes, strict=True)}
    return Recording(raw, dict(zip(names, units, strict=True)), extras=extras, rates=rates)


def read_start(fields: Fields) -> datetime | None:
    """To the second. An anonymous date reads as 1985."""
    with suppress(ValueError):
        day, month, year, *time = map(int, re.findall(r"\d+", f"{fields['date']} {fields['time']}"))
        full = re.match(r"Startdate \d\d-\w{3}-(\d{4})", fields["recording"])
        year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
        hour, minute, second = time
        return datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    return None


def first_offset(file: EdfFile) -> str:
    """The part of a second by which the first record follows the header's time."""
    for signal, content in zip(file.signals, file.read(0, 1), strict=True):
        if holds_notes(signal) and (found := _NOTE.match(content.tobytes())):
            return found[1].decode()
    return "0"


def is_interpolated(signal: Fields, duration: float) -> bool:
    """Whether a slow channel is a wave. The values of markers and trends are held instead."""
    is_voltage = read_unit(signal["unit"]).label in PER_VOLT
    is_fast = int(signal["samples"]) / duration >= _SLOWEST_WAVE
    return is_voltage and is_fast and type_by_name(signal["label"]) != "stim"


def has_status(file: EdfFile) -> bool:
    return any(_is_status(file, signal) for signal in file.signals)


def _is_status(file: EdfFile, signal: Fields) -> bool:
    return file.width == 3 and signal["label"].lower() == "status"


def _read_samples(
    file: EdfFile, n_records: int, units: list[Unit], types: list[str], start: int, stop: int
) -> np.ndarray:
    channels, sizes = file.channels, file.sizes
    size, duration = max(sizes[index] for index in channels), number(file.fields["duration"])
    slowest = min(sizes[index] for index in channels)
    # An interpolation reaches ten samples to either side.
    margin = -(-12 // max(slowest, int(_SLOWEST_WAVE * duration), 1)) if slowest < size else 0
    first, last = max(0, start // size - margin), min(n_records, -(-stop // size) + margin)
    contents, times = file.read(first, last), slice(start - first * size, stop - first * size)
    result = np.empty((len(channels), stop - start))
    for row, index in enumerate(channels):
        signal, digits = file.signals[index], to_integers(contents[index], file.width)
        low, high, least, most = (number(signal[key]) for key in ("low", "high", "least", "most"))
        step = (high - low) / (most - least) if most != least and high != low else 1.0
        values = digits * (step / units[row].scale)
        values += (low - least * step) / units[row].scale
        if _is_status(file, signal):
            values = digits % STATUS_CODES
        elif types[row] == "stim":
            whole = np.rint(values)
            values = np.where(np.abs(values - whole) <= min(abs(step), 0.25), whole, values)
        if sizes[index] < size:
            if is_interpolated(signal, duration):
                level = (low + high) / 2 / units[row].scale
                values = (
                    sp.resample_poly(values - level, size, sizes[index], padtype="edge") + level
                )
            else:
                values = values[np.arange((last - first) * size) * sizes[index] // size]
        result[row] = values[times]
    return result


def _read_notes(file: EdfFile, encoding: str | None) -> tuple[np.ndarray, list[tuple]]:
    """The time at which each record starts, and the rows (onset, duration, text)."""
    holders = [index for index, signal in enumerate(file.signals) if holds_notes(signal)]
    starts, notes, n_records = [], [], file.n_records if holders else 0
    step = max(1, 4 * BLOCK_SIZE // sum(file.sizes))
    for first in range(0, n_records, step):
        contents = file.read(first, min(first + step, n_records))
        for record in np.hstack([contents[index] for index in holders]):
            for place, (onset, length, texts) in enumerate(_NOTE.findall(record.tobytes())):
                if not place and texts.startswith(b"\x14"):
                    starts.append(float(onset))
                for text in filter(None, texts.split(b"\x14")):
                    notes.append((float(onset), float(length or 0), decode(text, encoding)))
    return np.array(starts), notes


def decode(content: bytes, encoding: str | None = None) -> str:
    """UTF-8 wherever it is valid, since no other text is that by chance."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode(encoding or "latin-1", "replace")


def _on_samples(
    notes: list[tuple], starts: np.ndarray, duration: float, size: int, names: list[str]
) -> mne.Annotations:
    """Pauses between records are closed and marked, and each note stays with its sample."""

    def closed(time: float) -> float:
        record = max(0, int(np.searchsorted(starts, time + 1e-9, "right")) - 1)
        within = time - starts[record]
        return record * duration + (min(within, duration) if record + 1 < len(starts) else within)

    found: dict[tuple, list[str]] = {}
    for place, (onset, length, text) in enumerate(notes):
        bare, _, channel = text.rpartition("@@")
        span = closed(onset), closed(onset + length) - closed(onset)
        if channel in names and bare:
            found.setdefault((*span, bare, -1), []).append(channel)
        else:
            found[(*span, text, place)] = []
    pauses = np.flatnonzero(np.abs(np.diff(starts) - duration) > 0.5 * duration / size) + 1
    found |= {(record * duration, 0.0, GAP, -1): [] for record in pauses}
    if len(pauses):
        warnings.warn(
            f"The recording pauses {len(pauses)} time(s), for "
            f"{np.ptp(starts) - (len(starts) - 1) * duration:.4g} s in all. The samples are joined "
            f"there and marked {GAP}, so later clock times are not kept.",
            stacklevel=2,
        )
    columns = ([key[column] for key in found] for column in range(3))
    return mne.Annotations(*columns, ch_names=list(found.values()))


def _filter_edge(text: str, words: str) -> float | None:
    """In hertz. A time constant of t seconds is an edge at 1 / (2 pi t)."""
    found = re.search(_FILTER.format(words), text.lower())
    if found is None or not (value := number(found[1])):
        return None
    if found[2] == "khz":
        return 1e3 * value
    return 1 / (2 * np.pi * value) if found[2] or found[0].startswith("tc") else value


def _describe(info: Info, fields: Fields, signals: list[Fields]) -> None:
    """Take over the person, and the band that the channels share."""
    with info._unlock():  # MNE has no public way to state a recording's filters.
        for key, words, narrowest in ("highpass", _HIGHPASS, max), ("lowpass", _LOWPASS, min):
            edges = (_filter_edge(signal["filters"], words) for signal in signals)
            info[key] = narrowest([info[key], *filter(None, edges)])
        if info["highpass"] >= info["lowpass"]:  # The channels share no band.
            info["highpass"], info["lowpass"] = 0.0, info["sfreq"] / 2
    code, sex, birthday, name = [*fields["patient"].split(), "X", "X", "X", "X"][:4]
    person: dict = {"his_id": code} if code != "X" else {}
    if fields["kind"][3:4] == "+":
        person |= {"sex": " MF".index(sex)} if sex in ("M", "F") else {}
        person |= {"last_name": name} if name != "X" else {}
        with suppress(ValueError):
            day, month, year = birthday.upper().split("-")
            person["birthday"] = datetime(int(year), MONTHS.index(month) + 1, int(day)).date()
    info["subject_info"] = person or None
