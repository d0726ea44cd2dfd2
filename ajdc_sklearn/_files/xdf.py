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
from .recording import GAP, PER_VOLT, ReadOptions, Recording, Unit, distinct, read_unit
from .timing import fit_line

Stream = dict[str, Any]
_TYPES = {"eog": "eog", "ecg": "ecg", "emg": "emg", "trigger": "stim", "marker": "stim"}


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    pyxdf = require("pyxdf", "cli")
    log, relay = logging.getLogger("pyxdf"), _Relay(logging.WARNING)
    log.addHandler(relay)
    try:
        # pyxdf would smooth the timestamps across a short dropout, and so shift every marker.
        found, header = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    finally:
        log.removeHandler(relay)
    streams = [stream for stream in found if len(stream["time_stamps"])]
    regular = [
        s for s in streams if _rate(s) > 0 and _text(s["info"], "channel_format") != "string"
    ]
    if not regular:
        raise ValueError("it holds no stream of numbers at a regular rate")

    def claim(stream: Stream) -> tuple:
        named = len(set(options.channels) & set(_names(stream)))
        return named, "eeg" in _text(stream["info"], "type").lower(), stream["time_series"].size

    eeg = max(regular, key=claim)
    names, sfreq = _names(eeg), _rate(eeg)
    interval, _, gaps = fit_line(np.asarray(eeg["time_stamps"]), None)
    stamps = _on_lines(np.asarray(eeg["time_stamps"]), gaps)
    types, units = [], {}
    for name, channel in zip(names, _channels(eeg), strict=True):
        stated = _text(channel, "type").lower()
        types.append(_TYPES.get(stated, "eeg" if stated in ("", "eeg", "exg") else "misc"))
        unit = read_unit(_text(channel, "unit"))
        if unit.label not in PER_VOLT and types[-1] not in ("stim", "misc"):
            unit = read_unit(options.unit or "µV")
        units[name] = Unit("", 1.0) if types[-1] == "stim" else unit
    samples = eeg["time_series"].T / np.array([[unit.scale] for unit in units.values()])
    raw = mne.io.RawArray(samples, mne.create_info(names, sfreq, types))

    with suppress(ValueError):  # It is the start of the file, which the stream follows at once.
        start = datetime.strptime(_text(header["info"], "datetime"), "%Y-%m-%dT%H:%M:%S%z")
        raw.set_meas_date(start.astimezone(timezone.utc))
    notes = [(row / sfreq, GAP) for row in gaps]
    for stream in streams:
        if not any(stream is other for other in regular):
            notes += [(row / sfreq, text) for row, text in _markers(stream, stamps)]
    raw.set_annotations(mne.Annotations([t for t, _ in notes], 0, [text for _, text in notes]))
    if len(gaps):
        warnings.warn(f"The stream breaks {len(gaps)} time(s), marked {GAP}.", stacklevel=2)
    if interval and abs((actual := 1 / interval) / sfreq - 1) > 0.01:
        warnings.warn(
            f"The stream states {sfreq:g} Hz, and its timestamps give {actual:.4g} Hz. The stated "
            "rate is used, and each marker stays with its sample.",
            stacklevel=2,
        )
    others = {f"the stream {_text(s['info'], 'name')!r}": () for s in regular if s is not eeg}
    if any(_child(channel, "location") for channel in _channels(eeg)):
        others["the stream's electrode locations, for which there is --montage"] = ()
    return Recording(raw, units, extras=dict(others))


def _on_lines(stamps: np.ndarray, gaps: tuple[int, ...]) -> np.ndarray:
    """The timestamps without their jitter: on a fitted line between each two gaps."""

    def line(part: np.ndarray) -> np.ndarray:
        index = np.arange(len(part))
        return np.polynomial.Polynomial.fit(index, part, 1)(index) if len(part) > 1 else part

    return np.concatenate([line(part) for part in np.split(stamps, gaps)])


class _Relay(logging.Handler):
    """pyxdf logs what it skips of a damaged file."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            warnings.warn(record.getMessage(), stacklevel=2)


def _child(node: Any, key: str) -> Any:
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _text(node: Any, key: str) -> str:
    return text if isinstance(text := _child(node, key), str) else ""


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _channels(stream: Stream) -> list[Any]:
    listed = (_child(_child(stream["info"], "desc"), "channels") or {}).get("channel", [])
    count = stream["time_series"].shape[1]
    return listed if len(listed) == count else [None] * count


def _names(stream: Stream) -> list[str]:
    found = enumerate(_channels(stream), 1)
    return distinct([_text(c, "label") or _text(c, "name") or f"Ch{n}" for n, c in found])


def _markers(stream: Stream, stamps: np.ndarray) -> list[tuple[float, str]]:
    """Each marker's place among the samples, and its text."""
    times = np.asarray(stream["time_stamps"])
    inside = (times >= stamps.min() - 0.1) & (times <= stamps.max() + 0.1)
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
