"""Read EDF and BDF, with or without the plus.

MNE's reader misplaces events after a pause, rings on slow marker channels, cuts trigger values
to whole numbers and knows few units. So this one reads the records itself.
"""

import math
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
from .edf_file import (
    BDF_WIDTH,
    EdfFile,
    Fields,
    holds_annotations,
    is_discontinuous,
    is_plus,
    number,
    open_edf,
    ranges_of,
    to_integers,
)
from .lazy_raw import LazyRaw
from .recording import BLOCK_SIZE, GAP, PER_VOLT, ReadOptions, Recording, Unit, distinct, read_unit
from .table_events import Event
from .triggers import STATUS_CODES

# EDF+ spells annotations as: onset, byte 21 and a duration if any, then texts between bytes 20.
_ANNOTATION_LIST = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
# A filter is spelled in many ways: "HP:0.5Hz", "hp 0,5", "HighPass: 10 s" or "LP=1kHz".
_FILTER = r"(?<![a-z])(?:{})[\s:=]*(\d*[.,]?\d+(?:e-?\d+)?)\.?\s*(khz|s(?:ec)?(?![a-z]))?"
_HIGHPASS = "hpf?|high.?pass|low.?cut|lff|tc"
_LOWPASS = "lpf?|low.?pass|high.?cut|hff"
# A voltage that is sampled slower than this is a trend, whose values are held.
_SLOWEST_WAVE_HZ = 20
# The interpolation reaches 10 samples to either side, so this many more are read around a block.
_MARGIN_SAMPLES = 12
# A stimulus code is rounded if it is within one digital step, and this much, of a whole number.
_CODE_TOLERANCE = 0.25
# An onset this many seconds before the start of a record is at its start, but for rounding.
_ROUNDING_SECONDS = 1e-9
# The two-digit years from this one on are in the 1900s.
_FIRST_YEAR = 85
# MNE's codes for the sexes in an EDF+ header.
SEX_CODES = {"M": 1, "F": 2}
MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_EDF = (".edf", ".bdf")


def read_edf(path: Path, options: ReadOptions) -> Recording:
    """Open a file as a lazy Raw, in which every channel has the rate of the fastest."""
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
    record_starts, events = _read_annotations(file, options.encoding)
    eeg_signals = [signal for signal in signals if not type_by_name(signal["label"])]
    _set_passband(raw.info, eeg_signals)
    raw.info["subject_info"] = _read_subject(file.fields) or None
    offset = record_starts[0] if len(record_starts) else 0
    if (start := read_start(file.fields)) is not None:
        raw.set_meas_date(start + timedelta(seconds=offset))
    if len(record_starts) != n_records or not is_discontinuous(file.fields):
        record_starts = offset + duration * np.arange(n_records)
    raw.set_annotations(_without_pauses(events, record_starts, duration, size, names))

    extras: dict[str, tuple[str, ...]] = {}
    if min(sizes) < size:
        extras["the slower rates of some channels, which now have the highest"] = _EDF
    if has_status(file):
        extras["the amplifier's bits of Status"] = (".bdf",)
    rates = {name: n_samples / duration for name, n_samples in zip(names, sizes, strict=True)}
    return Recording(raw, dict(zip(names, units, strict=True)), extras=extras, rates=rates)


def read_start(fields: Fields) -> datetime | None:
    """The start of the recording to the second, or None. An anonymized date reads as 1985."""
    with suppress(ValueError):
        day, month, year, *time = map(int, re.findall(r"\d+", f"{fields['date']} {fields['time']}"))
        full = re.match(r"Startdate \d\d-\w{3}-(\d{4})", fields["recording"])
        year = int(full[1]) if full else year + (1900 if year >= _FIRST_YEAR else 2000)
        hour, minute, second = time
        return datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    return None


def first_offset(file: EdfFile) -> str:
    """The part of a second by which the first record follows the header's time."""
    for signal, content in zip(file.signals, file.read(0, 1), strict=True):
        if holds_annotations(signal) and (found := _ANNOTATION_LIST.match(content.tobytes())):
            return found[1].decode()
    return "0"


def is_interpolated(signal: Fields, duration: float) -> bool:
    """Whether a slow channel is a wave. The values of markers and trends are held instead."""
    is_voltage = read_unit(signal["unit"]).label in PER_VOLT
    is_fast = int(signal["samples"]) / duration >= _SLOWEST_WAVE_HZ
    return is_voltage and is_fast and type_by_name(signal["label"]) != "stim"


def has_status(file: EdfFile) -> bool:
    """Whether a file has BioSemi's Status channel, whose upper bits report on the amplifier."""
    return any(_is_status(file, signal) for signal in file.signals)


def _is_status(file: EdfFile, signal: Fields) -> bool:
    return file.width == BDF_WIDTH and signal["label"].lower() == "status"


def _read_samples(
    file: EdfFile, n_records: int, units: list[Unit], types: list[str], start: int, stop: int
) -> np.ndarray:
    """All channels from sample ``start`` to ``stop``, in MNE's units and at the highest rate."""
    channels, sizes = file.channels, file.sizes
    duration = number(file.fields["duration"])
    size = max(sizes[index] for index in channels)
    smallest_size = min(sizes[index] for index in channels)
    margin = 0  # in records
    if smallest_size < size:
        smallest_interpolated = max(smallest_size, int(_SLOWEST_WAVE_HZ * duration), 1)
        margin = math.ceil(_MARGIN_SAMPLES / smallest_interpolated)
    first = max(0, start // size - margin)
    last = min(n_records, math.ceil(stop / size) + margin)
    contents = file.read(first, last)
    wanted = slice(start - first * size, stop - first * size)

    result = np.empty((len(channels), stop - start))
    for row, index in enumerate(channels):
        signal, scale = file.signals[index], units[row].scale
        integers = to_integers(contents[index], file.width)
        values = _physical_values(integers, signal, scale, is_stim=types[row] == "stim")
        if _is_status(file, signal):
            values = integers % STATUS_CODES
        if sizes[index] < size:
            if is_interpolated(signal, duration):
                values = _interpolated(values, signal, scale, size)
            else:
                latest_sample = np.arange((last - first) * size) * sizes[index] // size
                values = values[latest_sample]
        result[row] = values[wanted]
    return result


def _physical_values(
    integers: np.ndarray, signal: Fields, scale: float, is_stim: bool
) -> np.ndarray:
    """``(physical_min + (integer - digital_min) * step) / scale``, with stimulus codes rounded."""
    physical_min, physical_max, digital_min, digital_max = ranges_of(signal)
    step = 1.0
    if digital_max != digital_min and physical_max != physical_min:
        step = (physical_max - physical_min) / (digital_max - digital_min)
    values = integers * (step / scale)
    values += (physical_min - digital_min * step) / scale
    if not is_stim:
        return values
    whole = np.rint(values)
    return np.where(np.abs(values - whole) <= min(abs(step), _CODE_TOLERANCE), whole, values)


def _interpolated(values: np.ndarray, signal: Fields, scale: float, size: int) -> np.ndarray:
    """A slow signal with ``size`` samples in each record.

    The filter would turn an offset into a ripple, so the middle of the range is taken out first.
    """
    physical_min, physical_max, *_ = ranges_of(signal)
    middle = (physical_min + physical_max) / 2 / scale
    return sp.resample_poly(values - middle, size, int(signal["samples"]), padtype="edge") + middle


def _read_annotations(file: EdfFile, encoding: str | None) -> tuple[np.ndarray, list[Event]]:
    """The start of each record and the annotations, in seconds from the time in the header."""
    holders = [index for index, signal in enumerate(file.signals) if holds_annotations(signal)]
    n_records = file.n_records if holders else 0
    # The samples stay bytes here, so four times as many fit into the memory of a block.
    records_per_block = max(1, 4 * BLOCK_SIZE // sum(file.sizes))
    record_starts, events = [], []
    for first in range(0, n_records, records_per_block):
        contents = file.read(first, min(first + records_per_block, n_records))
        for record in np.hstack([contents[index] for index in holders]):
            entries = _ANNOTATION_LIST.findall(record.tobytes())
            for place, (onset, length, texts) in enumerate(entries):
                # A record's first annotation has an empty text, and gives the record's start.
                if place == 0 and texts.startswith(b"\x14"):
                    record_starts.append(float(onset))
                for text in filter(None, texts.split(b"\x14")):
                    events.append(Event(float(onset), float(length or 0), decode(text, encoding)))
    return np.array(record_starts), events


def decode(content: bytes, encoding: str | None = None) -> str:
    """Decode as UTF-8 if that is valid, which is rare by chance, or else as ``encoding``."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode(encoding or "latin-1", "replace")


def _without_pauses(
    events: list[Event], record_starts: np.ndarray, duration: float, size: int, names: list[str]
) -> mne.Annotations:
    """The annotations for records that are joined end to end, with a mark at each pause.

    Each annotation stays with its sample. A record lasts ``duration`` seconds and ``size`` samples.
    """

    def joined_time(time: float) -> float:
        record = max(0, int(np.searchsorted(record_starts, time + _ROUNDING_SECONDS, "right")) - 1)
        within = time - record_starts[record]
        if record + 1 < len(record_starts):
            within = min(within, duration)  # A time within a pause moves to the join.
        return record * duration + within

    # MNE writes an annotation of some channels once for each, as "text@@channel". These are merged
    # again. Any other annotation has its position in its key, so that duplicates stay apart.
    channels_of: dict[tuple[Event, int | None], list[str]] = {}
    for position, event in enumerate(events):
        onset = joined_time(event.onset)
        length = joined_time(event.onset + event.duration) - onset
        text, _, channel = event.text.rpartition("@@")
        if channel in names and text:
            channels_of.setdefault((Event(onset, length, text), None), []).append(channel)
        else:
            channels_of[Event(onset, length, event.text), position] = []

    half_sample = 0.5 * duration / size
    after_pauses = np.flatnonzero(np.abs(np.diff(record_starts) - duration) > half_sample) + 1
    channels_of |= {(Event(record * duration, 0.0, GAP), None): [] for record in after_pauses}
    if len(after_pauses):
        paused = np.ptp(record_starts) - (len(record_starts) - 1) * duration
        warnings.warn(
            f"The recording pauses {len(after_pauses)} time(s), for {paused:.4g} s in all. The "
            f"samples are joined there and marked {GAP}, so later clock times are not kept.",
            stacklevel=2,
        )
    return mne.Annotations(
        [event.onset for event, _ in channels_of],
        [event.duration for event, _ in channels_of],
        [event.text for event, _ in channels_of],
        ch_names=list(channels_of.values()),
    )


def _filter_edge(text: str, words: str) -> float | None:
    """The cutoff in hertz that follows one of the ``words``, or None.

    A time constant of t seconds is a cutoff of 1 / (2 pi t).
    """
    found = re.search(_FILTER.format(words), text.lower())
    if found is None or not (value := number(found[1])):
        return None
    if found[2] == "khz":
        return 1e3 * value
    is_time_constant = found[2] or found[0].startswith("tc")
    return 1 / (2 * np.pi * value) if is_time_constant else value


def _set_passband(info: Info, signals: list[Fields]) -> None:
    """State in ``info`` the band that the filters of all these signals pass."""
    with info._unlock():  # MNE has no public way to state a recording's filters.
        for key, words, narrowest in ("highpass", _HIGHPASS, max), ("lowpass", _LOWPASS, min):
            edges = (_filter_edge(signal["filters"], words) for signal in signals)
            info[key] = narrowest([info[key], *filter(None, edges)])
        if info["highpass"] >= info["lowpass"]:  # The channels share no band.
            info["highpass"], info["lowpass"] = 0.0, info["sfreq"] / 2


def _read_subject(fields: Fields) -> dict[str, object]:
    """MNE's ``subject_info``. EDF+ states code, sex, birthday and name, with X for unknown."""
    code, sex, birthday, name = [*fields["patient"].split(), "X", "X", "X", "X"][:4]
    subject: dict[str, object] = {"his_id": code} if code != "X" else {}
    if not is_plus(fields):
        return subject
    if sex in SEX_CODES:
        subject["sex"] = SEX_CODES[sex]
    if name != "X":
        subject["last_name"] = name
    with suppress(ValueError):
        day, month, year = birthday.upper().split("-")
        subject["birthday"] = datetime(int(year), MONTHS.index(month) + 1, int(day)).date()
    return subject
