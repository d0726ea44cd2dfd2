"""Write EDF+ and BDF+, a block at a time.

MNE's export pads to whole seconds and rescales stimulus codes, and edfio's record times drift
by rounding, which EDFlib refuses. From an EDF or BDF source, each channel keeps its rate, its
label, its unit and its filters, and the channels that were not changed keep every sample.
"""

import re
import warnings
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import numpy as np
from scipy import ndimage

from .edf_file import EdfFile, Fields, header_bytes, number, open_edf, to_bytes, to_integers
from .edf_reading import MONTHS, first_offset, has_status, is_interpolated, read_start
from .formats import kind_of
from .recording import PER_VOLT, Recording

# The header spells the year in two digits.
EDF_YEARS = range(1985, 2085)
_LONGEST_LABEL, _LONGEST_TEXT = 16, 80
# The smallest value that the header can spell.
_FINEST = 1e-6
# Seconds in a record, and the bytes above which EDFlib refuses one.
_SHORTEST_RECORD, _LONGEST_RECORD, _LARGEST_RECORD = 0.1, 120, 8e6


def check_edf(recording: Recording, path: Path) -> None:
    """Refuse what the format cannot hold."""
    raw, copied = recording.raw, _copied(recording, _source(recording), _width(path))
    names = [name for name in raw.ch_names if not _fits_label(name)]
    if names and _source(recording) is None:
        raise ValueError(
            f"EDF and BDF hold channel names of up to {_LONGEST_LABEL} ASCII characters, unlike "
            f"{', '.join(map(repr, names))}. Write another format, such as .fif."
        )
    for row, kind in enumerate(raw.get_channel_types()):
        if kind == "stim" and row not in copied:
            codes = raw.get_data([row])[0] * recording.unit(raw.ch_names[row]).scale
            if not (codes % 1).any():
                _code_range(raw.ch_names[row], codes.min(), codes.max(), _width(path))


def write_edf(recording: Recording, path: Path) -> None:
    """Write each channel over its own range, so that nothing is clipped."""
    raw, width, source = recording.raw, _width(path), _source(recording)
    n_times, sfreq = int(raw.n_times), raw.info["sfreq"]
    if source is None or recording.rate_ratio() != 1:
        size, duration = _plan_records(n_times, sfreq, width * len(raw.ch_names))
    else:
        size, duration = n_times // source.n_records, source.fields["duration"].replace(",", ".")
    if source is None:
        fields, offset = _new_header(recording)
    else:
        fields, offset = source.fields, Decimal(first_offset(source))
        if width == 3 and has_status(source) and recording.rate_ratio() != 1:
            warnings.warn("The resampled Status lacks the amplifier's bits.", stacklevel=2)
    n_records, copied = -(-n_times // size), _copied(recording, source, width)
    signals = _signals(recording, source, copied, size, width)
    notes = _notes(recording, float(offset), n_records * size - n_times)
    letter, was_plus = "EB"[width - 2], source is None or fields["kind"][3:4] == "+"
    fields = fields | {"version": "0" if width == 2 else "\xffBIOSEMI", "duration": duration}
    fields |= {"records": str(n_records), "kind": "24BIT" * (width == 3)}
    packed, holder = np.empty((n_records, 0), np.uint8), []
    if notes or was_plus:
        stamps = [f"+{offset + k * Decimal(duration):f}\x14\x14\0" for k in range(n_records)]
        packed = _pack([stamp.encode() for stamp in stamps], notes, width)
        holder = [
            {"label": f"{letter}DF Annotations", "samples": str(packed.shape[1] // width)}
            | {"low": "-1", "high": "1"}
            | _digits(width)
        ]
        fields = (fields if was_plus else _as_plus(fields)) | {"kind": f"{letter}DF+C"}

    with path.open("wb") as stream:
        stream.write(header_bytes(fields, signals + holder))
        first = 0
        for block in recording.blocks(size):
            block = np.pad(block, [(0, 0), (0, -block.shape[1] % size)], "edge")
            count = block.shape[1] // size
            originals = source.read(first, first + count) if source and copied else []
            parts = [
                to_integers(originals[copied[row]], source.width)
                if source and row in copied
                else _quantized(_at_own_rate(block[row], size, signal, float(duration)), signal)
                for row, signal in enumerate(signals)
            ]
            columns = [to_bytes(part, width, count) for part in parts]
            stream.write(np.hstack([*columns, packed[first : (first := first + count)]]).tobytes())


def _fits_label(name: str) -> bool:
    return len(name) <= _LONGEST_LABEL and re.fullmatch("[ -~]*", name) is not None


def _width(path: Path) -> int:
    return 3 if path.suffix.lower() == ".bdf" else 2


def _digits(width: int) -> Fields:
    return {"least": str(-(256**width) // 2), "most": str(256**width // 2 - 1)}


def _source(recording: Recording) -> EdfFile | None:
    path = recording.source
    return open_edf(path) if path and kind_of(path) in (".edf", ".bdf") else None


def _copied(recording: Recording, source: EdfFile | None, width: int) -> dict[int, int]:
    """The source's signal for each row whose samples are taken over as they are."""
    if source is None or source.width > width:
        return {}
    pairs = enumerate(zip(source.channels, recording.raw.ch_names, strict=True))
    return {row: index for row, (index, name) in pairs if name in recording.untouched}


def _signals(
    recording: Recording, source: EdfFile | None, copied: dict[int, int], size: int, width: int
) -> list[Fields]:
    raw, signals = recording.raw, []
    types = raw.get_channel_types()
    is_stim = np.array(types) == "stim"
    parts = [
        (b.min(axis=1), b.max(axis=1), (b[is_stim] % 1).any(axis=1)) for b in recording.blocks()
    ]
    lows, highs, fractions = map(np.array, zip(*parts, strict=True))
    is_stim[is_stim] = ~fractions.any(axis=0)
    filters = f"HP:{raw.info['highpass']:g}Hz LP:{raw.info['lowpass']:g}Hz"
    for row, name in enumerate(raw.ch_names):
        if source is not None:
            signal = source.signals[source.channels[row]]
            # A study may give a channel another name than its file does.
            if _fits_label(name) and not name.startswith(f"{signal['label'] or 'unnamed'}-"):
                signal = signal | {"label": name}
            if recording.rate_ratio() < 1:
                signal = signal | {"filters": _below(raw.info["sfreq"] / 2, signal["filters"])}
            if name in recording.changes.filtered:
                notches = re.findall(r"\bN(?:otch)?\s*:\s*\S+", signal["filters"], re.I)
                signal = signal | {"filters": " ".join([filters, *notches])}
        else:
            unit = recording.unit(name).label.replace("µ", "u").replace("°", "deg")
            # A channel without a unit would be read as EEG.
            unit = unit or "n/a" * (types[row] == "misc")
            signal = {"label": name, "unit": _ascii(unit), "filters": filters}
        if source is None or recording.rate_ratio() != 1:
            signal = signal | {"samples": str(size)}
        if row not in copied:
            span = name, lows[:, row].min(), highs[:, row].max()
            if PER_VOLT.get(recording.unit(name).label, 0) > 1 and np.abs(span[1:]).max() < _FINEST:
                span = name, 0.0, 0.0  # A filter has left only the rounding of a flat channel.
            low, high = _code_range(*span, width) if is_stim[row] else _value_range(*span)
            signal = signal | {"low": low, "high": high} | _digits(width)
        signals.append(signal)
    return signals


def _below(nyquist: float, filters: str) -> str:
    """The text of a channel's filters, with its low-pass no higher than the new rate allows."""
    return re.sub(r"(?<=LP:) *\d+\.?\d*", lambda edge: f"{min(float(edge[0]), nyquist):g}", filters)


def _at_own_rate(values: np.ndarray, size: int, signal: Fields, duration: float) -> np.ndarray:
    """Whole records of ``size`` samples, back at the lower rate at which a channel was recorded.

    The reader raised it to the file's highest rate, so it holds nothing that could alias.
    """
    if (own_size := int(signal["samples"])) == size:
        return values
    places = np.arange(len(values) // size * own_size) * size / own_size
    if size % own_size and is_interpolated(signal, duration):
        return ndimage.map_coordinates(values, [places], order=5, mode="nearest")
    return values[np.ceil(places).astype(int)]


def _quantized(values: np.ndarray, signal: Fields) -> np.ndarray:
    low, high, least, most = (number(signal[key]) for key in ("low", "high", "least", "most"))
    return np.rint((values - low) * ((most - least) / (high - low)) + least).clip(least, most)


def _plan_records(n_times: int, sfreq: float, sample_bytes: int) -> tuple[int, str]:
    """The samples in a record and its duration: with the least padding, and then nearest to 1 s.

    All records are equally long, and the header has 8 characters for their duration.
    """
    tolerance = 1e-12 if float(sfreq).is_integer() else 1e-6
    longest = min(_LONGEST_RECORD * sfreq, _LARGEST_RECORD / sample_bytes)
    sizes = np.arange(max(1, min(n_times, int(_SHORTEST_RECORD * sfreq))), int(longest) + 2)
    for size in sizes[np.lexsort((np.abs(np.log(sizes / sfreq)), -n_times % sizes))].tolist():
        duration = f"{size / sfreq:.6f}"[:8].rstrip("0").rstrip(".")
        if abs(float(duration) * sfreq / size - 1) <= tolerance:
            return size, duration
    raise ValueError(f"EDF cannot hold a rate of {sfreq} Hz. Write another format, such as .fif.")


def _notes(recording: Recording, offset: float, padding: int) -> list[bytes]:
    raw, sfreq = recording.raw, recording.raw.info["sfreq"]
    rows = [
        (onset, item["duration"], re.sub(r"[\0-\x1f]+", " ", item["description"]) + tail)
        for onset, item in zip(recording.onsets(), raw.annotations, strict=True)
        for tail in [f"@@{name}" for name in item.get("ch_names", ())] or [""]
    ]
    if padding:
        rows.append((raw.n_times / sfreq, padding / sfreq, "BAD_ACQ_SKIP"))
        warnings.warn(
            f"{raw.n_times} samples fill no whole number of EDF records, so the last sample is "
            f"repeated {padding} time(s) and marked BAD_ACQ_SKIP. Other formats keep the length.",
            stacklevel=2,
        )

    def spelled(seconds: float, sign: bool) -> str:
        return np.format_float_positional(seconds, 7, trim="-", sign=sign)

    return [
        f"{spelled(onset + offset, True)}\x15{spelled(length, False)}\x14{text}\x14\0".encode()
        for onset, length, text in rows
    ]


def _pack(stamps: list[bytes], notes: list[bytes], width: int) -> np.ndarray:
    """Spread the notes evenly, since every record has room for as many bytes as the fullest."""
    share = -(-len(notes) // len(stamps))
    records = [s + b"".join(notes[k * share : (k + 1) * share]) for k, s in enumerate(stamps)]
    room = -(-max(map(len, records)) // width) * width
    return np.frombuffer(b"".join(r.ljust(room, b"\0") for r in records), np.uint8).reshape(
        -1, room
    )


def _code_range(name: str, low: float, high: float, width: int) -> tuple[str, str]:
    """A physical range with one step per code."""
    least, most = _digits(width).values()
    if int(least) <= low and high <= int(most):
        return least, most
    if width == 2 and low >= 0 and high < 2**16:
        return "0", str(2**16 - 1)
    raise ValueError(
        f"The codes of {name!r} run from {low:.0f} to {high:.0f}, and this format holds them up "
        f"to {most}. Write .fif, or .bdf in place of .edf."
    )


def _value_range(name: str, low: float, high: float) -> tuple[str, str]:
    """The values' range, widened to numbers that the header's 8 characters can spell."""
    if not -1e7 + 1 < low <= high < 1e8 - 2:
        raise ValueError(
            f"Channel {name!r} runs from {low:g} to {high:g}, which EDF cannot hold. Write .fif."
        )
    if 0 < max(-low, high) < _FINEST:
        raise ValueError(f"The values of {name!r} are too small for EDF. Write .fif.")

    def spelled(value: float, rounding: str) -> str:
        texts = (
            f"{Decimal(value).quantize(Decimal(10) ** -n, rounding):f}" for n in range(6, -1, -1)
        )
        return next(text for text in texts if len(text) <= 8)

    return spelled(low, ROUND_FLOOR), spelled(high + (low == high), ROUND_CEILING)


def _ascii(text: str) -> str:
    return re.sub(r"[^!-~]", "_", text)


def _day(day: date | None) -> str:
    return "X" if day is None else f"{day.day:02}-{MONTHS[day.month - 1]}-{day.year}"


def _new_header(recording: Recording) -> tuple[Fields, Decimal]:
    """The fields on the person and the start, and the part of a second that they leave out."""
    person = recording.raw.info["subject_info"] or {}
    name = "_".join(filter(None, (person.get(f"{n}_name") for n in ("first", "middle", "last"))))
    sex = {1: "M", 2: "F"}.get(person.get("sex", 0), "X")
    code, birthday = _ascii(person.get("his_id") or "X")[:24], _day(person.get("birthday"))
    start = recording.start()
    day = start if start and start.year in EDF_YEARS else None
    return {
        "patient": f"{code} {sex} {birthday} {_ascii(name or 'X')[:40]}",
        "recording": f"Startdate {_day(day)} X X X",
        "date": f"{day:%d.%m.%y}" if day else "01.01.85",
        "time": f"{start:%H.%M.%S}" if start else "00.00.00",
    }, Decimal(start.microsecond if start else 0) / 10**6


def _as_plus(fields: Fields) -> Fields:
    """The plus prescribes how these fields begin, and lets free text follow."""
    texts = {
        "patient": f"X X X X {fields['patient']}",
        "recording": f"Startdate {_day(read_start(fields))} X X X {fields['recording']}",
    }
    for name, text in texts.items():
        if (excess := len(text.rstrip()) - _LONGEST_TEXT) > 0:
            warnings.warn(
                f"The output needs annotations, so it is EDF+ or BDF+, whose header has less room "
                f"for free text: the last {excess} characters of the {name} field are cut off.",
                stacklevel=2,
            )
    return fields | texts
