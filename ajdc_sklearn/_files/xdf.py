"""Lab Streaming Layer's XDF: the EEG stream, with the markers of all streams on its samples."""

import logging
import warnings
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._optional import require
from .clock import RATE_TOLERANCE
from .recording import GAP, PER_VOLT, ReadOptions, Recording, Unit, distinct, read_unit
from .timing import fit_line

# pyxdf gives a stream as a dictionary of arrays and of XML. An XML element is a dictionary with a
# list of children for each tag. It is a string if it holds only text, and None if it is empty.
Stream = dict[str, Any]
Element = dict[str, list["Element"]] | str | None

_TYPES = {"eog": "eog", "ecg": "ecg", "emg": "emg", "trigger": "stim", "marker": "stim"}
# A marker up to this many seconds before or after the EEG is put on its first or last sample.
_MARKER_MARGIN_SECONDS = 0.1


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    """Read the EEG stream. Streams of text, or without a regular rate, become annotations."""
    streams, header = _load(path)
    signal_streams = [stream for stream in streams if _is_signal(stream)]
    marker_streams = [stream for stream in streams if not _is_signal(stream)]
    if not signal_streams:
        raise ValueError("it holds no stream of numbers at a regular rate")

    def priority(stream: Stream) -> tuple[int, bool, int]:
        """The EEG has the user's channels, or else the type EEG, or else the most values."""
        n_requested = len(set(options.channels) & set(_names(stream)))
        is_typed_eeg = "eeg" in _text(stream["info"], "type").lower()
        return n_requested, is_typed_eeg, stream["time_series"].size

    eeg = max(signal_streams, key=priority)
    sfreq = _rate(eeg)
    interval, _, gaps = fit_line(np.asarray(eeg["time_stamps"]), None)
    stamps = _dejittered(np.asarray(eeg["time_stamps"]), gaps)
    types, units = _types_and_units(eeg, options)
    samples = eeg["time_series"].T / np.array([[unit.scale] for unit in units.values()])
    raw = mne.io.RawArray(samples, mne.create_info(_names(eeg), sfreq, types))

    # The header dates the start of the file, which the first sample follows at once.
    with suppress(ValueError):
        start = datetime.strptime(_text(header["info"], "datetime"), "%Y-%m-%dT%H:%M:%S%z")
        raw.set_meas_date(start.astimezone(timezone.utc))
    markers: list[tuple[float, str]] = [(sample, GAP) for sample in gaps]
    for stream in marker_streams:
        markers += _markers(stream, stamps)
    onsets = [sample / sfreq for sample, _ in markers]
    raw.set_annotations(mne.Annotations(onsets, 0, [text for _, text in markers]))
    if len(gaps):
        warnings.warn(
            f"The stream breaks {len(gaps)} time(s). The samples are joined there, and marked "
            f"{GAP}.",
            stacklevel=2,
        )
    if interval and abs((measured := 1 / interval) / sfreq - 1) > RATE_TOLERANCE:
        warnings.warn(
            f"The stream states {sfreq:g} Hz, and its timestamps give {measured:.4g} Hz. The "
            "stated rate is used, and each marker stays with its sample.",
            stacklevel=2,
        )

    others = [stream for stream in signal_streams if stream is not eeg]
    left_out = [f"the stream {_text(stream['info'], 'name')!r}" for stream in others]
    if any(_child(channel, "location") for channel in _channels(eeg)):
        left_out.append("the stream's electrode locations, for which there is --montage")
    return Recording(raw, units, extras=dict.fromkeys(left_out, ()))


def _load(path: Path) -> tuple[list[Stream], dict[str, Element]]:
    """The streams that are not empty, and the header of the file."""
    pyxdf = require("pyxdf", "cli")
    log, handler = logging.getLogger("pyxdf"), _ErrorsAsWarnings(logging.WARNING)
    log.addHandler(handler)
    try:
        # pyxdf would smooth the timestamps across a short dropout, and so shift every marker.
        streams, header = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    finally:
        log.removeHandler(handler)
    return [stream for stream in streams if len(stream["time_stamps"])], header


def _is_signal(stream: Stream) -> bool:
    return _rate(stream) > 0 and _text(stream["info"], "channel_format") != "string"


def _types_and_units(stream: Stream, options: ReadOptions) -> tuple[list[str], dict[str, Unit]]:
    """Each channel's MNE type and unit. An electrode without a voltage gets the user's, or µV."""
    types, units = [], {}
    for name, channel in zip(_names(stream), _channels(stream), strict=True):
        stated = _text(channel, "type").lower()
        kind = _TYPES.get(stated, "eeg" if stated in ("", "eeg", "exg") else "misc")
        unit = read_unit(_text(channel, "unit"))
        if kind == "stim":
            unit = Unit("", 1.0)
        elif kind != "misc" and unit.label not in PER_VOLT:
            unit = read_unit(options.unit or "µV")
        types.append(kind)
        units[name] = unit
    return types, units


def _dejittered(stamps: np.ndarray, gaps: tuple[int, ...]) -> np.ndarray:
    """The timestamps without their jitter: on a fitted line between each two gaps."""

    def line(part: np.ndarray) -> np.ndarray:
        index = np.arange(len(part))
        return np.polynomial.Polynomial.fit(index, part, 1)(index) if len(part) > 1 else part

    return np.concatenate([line(part) for part in np.split(stamps, gaps)])


class _ErrorsAsWarnings(logging.Handler):
    """Show the user which parts of a damaged file pyxdf skips, which it only logs."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            warnings.warn(record.getMessage(), stacklevel=2)


def _children(element: Element, tag: str) -> list[Element]:
    return (element.get(tag) or []) if isinstance(element, dict) else []


def _child(element: Element, tag: str) -> Element:
    return next(iter(_children(element, tag)), None)


def _text(element: Element, tag: str) -> str:
    """The text of the first child with this tag, or an empty string."""
    child = _child(element, tag)
    return child if isinstance(child, str) else ""


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _channels(stream: Stream) -> list[Element]:
    """The description of each channel. A list of the wrong length is ignored."""
    listed = _children(_child(_child(stream["info"], "desc"), "channels"), "channel")
    count = stream["time_series"].shape[1]
    return listed if len(listed) == count else [None] * count


def _names(stream: Stream) -> list[str]:
    names = [
        _text(channel, "label") or _text(channel, "name") or f"Ch{number}"
        for number, channel in enumerate(_channels(stream), 1)
    ]
    return distinct(names)


def _markers(stream: Stream, stamps: np.ndarray) -> list[tuple[float, str]]:
    """Each marker's position in samples, which may have a fraction, and its text."""
    times = np.asarray(stream["time_stamps"])
    earliest, latest = stamps.min() - _MARKER_MARGIN_SECONDS, stamps.max() + _MARKER_MARGIN_SECONDS
    inside = (times >= earliest) & (times <= latest)
    if not inside.all():
        warnings.warn(
            f"{(~inside).sum()} marker(s) of {_text(stream['info'], 'name')!r} lie outside the "
            "EEG, and are left out.",
            stacklevel=2,
        )
    rows = np.interp(times, np.maximum.accumulate(stamps), np.arange(len(stamps)))
    texts = (
        " ".join(v if isinstance(v, str) else f"{v:.10g}" for v in values).strip()
        for values in stream["time_series"]
    )
    return [
        (row, text) for row, text, kept in zip(rows, texts, inside, strict=True) if kept and text
    ]
