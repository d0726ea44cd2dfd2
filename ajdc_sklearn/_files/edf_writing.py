"""Write EDF+ and BDF+, a block at a time.

MNE's export pads to whole seconds and rescales stimulus codes, and edfio's record times drift
by rounding, which EDFlib refuses. From an EDF or BDF source, each channel keeps its rate, its
label, its unit and its filters, and the channels that were not changed keep every sample.
"""

import math
import re
import warnings
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import numpy as np
from scipy import ndimage

from .channel_names import listed
from .edf_file import (
    BDF_WIDTH,
    EDF_WIDTH,
    EdfFile,
    Fields,
    header_bytes,
    is_plus,
    open_edf,
    ranges_of,
    to_bytes,
    to_integers,
)
from .edf_reading import MONTHS, SEX_CODES, first_offset, has_status, is_interpolated, read_start
from .formats import kind_of
from .recording import PER_VOLT, Recording

# The header spells the year in two digits.
EDF_YEARS = range(1985, 2085)
# The characters that the header has for a channel's name, for free text and for a number.
_LONGEST_LABEL = 16
_LONGEST_TEXT = 80
_LONGEST_NUMBER = 8
# With these limits on the subject's code and name, the sex and the birthday fit beside them.
_LONGEST_CODE, _LONGEST_NAME = 24, 40
# A number of 8 characters has at most 6 decimals.
_MOST_DECIMALS = 6
_SMALLEST_VALUE = 1e-6
# Values between these still have 8 characters when their range is widened.
_LOWEST_VALUE, _HIGHEST_VALUE = -1e7 + 1, 1e8 - 2
# The onsets and durations of annotations are written to 100 nanoseconds.
_TIME_DECIMALS = 7
# The durations that are tried for a record.
_SHORTEST_RECORD_SECONDS, _LONGEST_RECORD_SECONDS = 0.1, 120
# EDFlib refuses records that are much larger.
_LARGEST_RECORD_BYTES = 8e6
# The relative error that the rounded duration of a record may put into the sampling rate. A whole
# rate must stay exact, and any other was rounded already.
_WHOLE_RATE_TOLERANCE, _OTHER_RATE_TOLERANCE = 1e-12, 1e-6


def check_edf(recording: Recording, path: Path) -> None:
    """Refuse what the format cannot hold."""
    raw, copied = (
        recording.raw,
        _copied_signals(recording, _edf_source(recording), _sample_width(path)),
    )
    names = [name for name in raw.ch_names if not _fits_label(name)]
    if names and _edf_source(recording) is None:
        raise ValueError(
            f"EDF and BDF hold channel names of up to {_LONGEST_LABEL} ASCII characters, unlike "
            f"{listed(names)}. Write another format, such as .fif."
        )
    for row, kind in enumerate(raw.get_channel_types()):
        if kind == "stim" and row not in copied:
            codes = raw.get_data([row])[0] * recording.unit(raw.ch_names[row]).scale
            if not (codes % 1).any():
                _code_range(raw.ch_names[row], codes.min(), codes.max(), _sample_width(path))


def write_edf(recording: Recording, path: Path) -> None:
    """Write each channel over its own range of values, so that nothing is clipped."""
    raw, width, source = recording.raw, _sample_width(path), _edf_source(recording)
    n_times, is_resampled = int(raw.n_times), recording.rate_ratio() != 1
    # A record has ``size`` samples, and its ``duration`` is text, as in the header.
    if source is None or is_resampled:
        size, duration = _plan_records(n_times, raw.info["sfreq"], width * len(raw.ch_names))
    else:
        size, duration = n_times // source.n_records, source.fields["duration"].replace(",", ".")
    n_records = math.ceil(n_times / size)

    if source is None:
        fields, offset = _new_header(recording)
    else:
        fields, offset = source.fields, Decimal(first_offset(source))
        if width == BDF_WIDTH and has_status(source) and is_resampled:
            warnings.warn(
                "After resampling, the Status channel keeps its triggers, but lacks the "
                "amplifier's bits.",
                stacklevel=2,
            )
    was_plus = source is None or is_plus(fields)
    if width == BDF_WIDTH:
        name, version, kind = "BDF", "\xffBIOSEMI", "24BIT"
    else:
        name, version, kind = "EDF", "0", ""
    fields = fields | {"version": version, "kind": kind}
    fields |= {"records": str(n_records), "duration": duration}

    copied = _copied_signals(recording, source, width)
    signals = _signal_headers(recording, source, copied, size, width)
    annotations = _encode_annotations(recording, float(offset), n_records * size - n_times)
    annotation_bytes, annotation_signals = np.empty((n_records, 0), np.uint8), []
    # A plain EDF or BDF stays plain unless there are annotations to write.
    if annotations or was_plus:
        record_starts = [offset + record * Decimal(duration) for record in range(n_records)]
        annotation_bytes = _pack_annotations(record_starts, annotations, width)
        annotation_signals = [_annotation_header(name, annotation_bytes.shape[1], width)]
        fields = (fields if was_plus else _as_plus(fields)) | {"kind": f"{name}+C"}

    with path.open("wb") as stream:
        stream.write(header_bytes(fields, signals + annotation_signals))
        first = 0
        for block in recording.blocks(size):
            block = np.pad(block, [(0, 0), (0, -block.shape[1] % size)], "edge")
            last = first + block.shape[1] // size
            originals = source.read(first, last) if source and copied else []
            columns = []
            for row, signal in enumerate(signals):
                if source and row in copied:
                    integers = to_integers(originals[copied[row]], source.width)
                else:
                    values = _at_own_rate(block[row], size, signal, float(duration))
                    integers = _quantized(values, signal)
                columns.append(to_bytes(integers, width, last - first))
            stream.write(np.hstack([*columns, annotation_bytes[first:last]]).tobytes())
            first = last


def _fits_label(name: str) -> bool:
    """Whether a name is short enough, and of printable ASCII."""
    return len(name) <= _LONGEST_LABEL and re.fullmatch("[ -~]*", name) is not None


def _sample_width(path: Path) -> int:
    return BDF_WIDTH if path.suffix.lower() == ".bdf" else EDF_WIDTH


def _digital_range(width: int) -> Fields:
    """The full range of a signed integer of ``width`` bytes."""
    half = 2 ** (8 * width - 1)
    return {"digital_min": str(-half), "digital_max": str(half - 1)}


def _annotation_header(format_name: str, n_bytes: int, width: int) -> Fields:
    """The header of the signal that holds the annotations. EDF+ requires ranges even for it."""
    return {
        "label": f"{format_name} Annotations",
        "samples": str(n_bytes // width),
        "physical_min": "-1",
        "physical_max": "1",
        **_digital_range(width),
    }


def _edf_source(recording: Recording) -> EdfFile | None:
    """The file that the recording was read from, if that is an EDF or a BDF."""
    path = recording.source
    return open_edf(path) if path and kind_of(path) in (".edf", ".bdf") else None


def _copied_signals(recording: Recording, source: EdfFile | None, width: int) -> dict[int, int]:
    """For each row of the Raw whose integers can be copied, its signal's index in the source."""
    if source is None or source.width > width:
        return {}
    pairs = enumerate(zip(source.channels, recording.raw.ch_names, strict=True))
    return {row: index for row, (index, name) in pairs if name in recording.untouched}


def _signal_headers(
    recording: Recording, source: EdfFile | None, copied: dict[int, int], size: int, width: int
) -> list[Fields]:
    """The header of each channel. A copied channel keeps its ranges, and the others get new."""
    raw, signals = recording.raw, []
    types = raw.get_channel_types()
    minima, maxima, holds_codes = _scan_values(recording)
    for row, name in enumerate(raw.ch_names):
        if source is None:
            signal = _new_signal(recording, name, types[row])
        else:
            signal = _updated_signal(recording, name, source.signals[source.channels[row]])
        if source is None or recording.rate_ratio() != 1:
            signal = signal | {"samples": str(size)}
        if row not in copied:
            low, high = minima[row], maxima[row]
            is_in_small_unit = PER_VOLT.get(recording.unit(name).label, 0) > 1
            if is_in_small_unit and np.abs([low, high]).max() < _SMALLEST_VALUE:
                low = high = 0.0  # A filter has left only the rounding errors of a flat channel.
            if holds_codes[row]:
                physical_min, physical_max = _code_range(name, low, high, width)
            else:
                physical_min, physical_max = _value_range(name, low, high)
            signal = signal | {"physical_min": physical_min, "physical_max": physical_max}
            signal |= _digital_range(width)
        signals.append(signal)
    return signals


def _scan_values(recording: Recording) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each channel's minimum and maximum, and whether it is a stimulus channel of whole numbers."""
    is_stim = np.array(recording.raw.get_channel_types()) == "stim"
    minima, maxima, holds_codes = [], [], is_stim.copy()
    for block in recording.blocks():
        minima.append(block.min(axis=1))
        maxima.append(block.max(axis=1))
        holds_codes[is_stim] &= ~(block[is_stim] % 1).any(axis=1)
    return np.min(minima, axis=0), np.max(maxima, axis=0), holds_codes


def _new_signal(recording: Recording, name: str, kind: str) -> Fields:
    """The label, the unit and the filters of a channel that comes from another format."""
    unit = recording.unit(name).label.replace("µ", "u").replace("°", "deg")
    if not unit and kind == "misc":
        unit = "n/a"  # A channel without a unit would be read as EEG.
    return {"label": name, "unit": _ascii(unit), "filters": _passband_text(recording)}


def _updated_signal(recording: Recording, name: str, signal: Fields) -> Fields:
    """A channel's header from the source, with its present name and filters."""
    # A study may rename a channel. The running number that reading gives a repeated label, as in
    # "T8-1", is not such a new name.
    is_numbered_label = name.startswith(f"{signal['label'] or 'unnamed'}-")
    if _fits_label(name) and not is_numbered_label:
        signal = signal | {"label": name}
    if recording.rate_ratio() < 1:
        nyquist = recording.raw.info["sfreq"] / 2
        signal = signal | {"filters": _with_lowpass_under(nyquist, signal["filters"])}
    if name in recording.changes.filtered:
        notches = re.findall(r"\bN(?:otch)?\s*:\s*\S+", signal["filters"], re.I)
        signal = signal | {"filters": " ".join([_passband_text(recording), *notches])}
    return signal


def _passband_text(recording: Recording) -> str:
    info = recording.raw.info
    return f"HP:{info['highpass']:g}Hz LP:{info['lowpass']:g}Hz"


def _with_lowpass_under(nyquist: float, filters: str) -> str:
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
    """Map the physical range linearly onto the digital range, and round."""
    physical_min, physical_max, digital_min, digital_max = ranges_of(signal)
    gain = (digital_max - digital_min) / (physical_max - physical_min)
    return np.rint((values - physical_min) * gain + digital_min).clip(digital_min, digital_max)


def _plan_records(n_times: int, sfreq: float, sample_bytes: int) -> tuple[int, str]:
    """The samples in a record and its duration: with the least padding, and then nearest to 1 s.

    All records are equally long, and the header has 8 characters for their duration.
    """
    tolerance = _WHOLE_RATE_TOLERANCE if float(sfreq).is_integer() else _OTHER_RATE_TOLERANCE
    smallest = max(1, min(n_times, int(_SHORTEST_RECORD_SECONDS * sfreq)))
    largest = int(min(_LONGEST_RECORD_SECONDS * sfreq, _LARGEST_RECORD_BYTES / sample_bytes)) + 1
    sizes = np.arange(smallest, largest + 1)
    padding, distance_from_1_s = -n_times % sizes, np.abs(np.log(sizes / sfreq))
    for size in sizes[np.lexsort((distance_from_1_s, padding))].tolist():
        duration = f"{size / sfreq:.{_MOST_DECIMALS}f}"[:_LONGEST_NUMBER].rstrip("0").rstrip(".")
        if abs(float(duration) * sfreq / size - 1) <= tolerance:
            return size, duration
    raise ValueError(f"EDF cannot hold a rate of {sfreq} Hz. Write another format, such as .fif.")


def _encode_annotations(recording: Recording, offset: float, padding: int) -> list[bytes]:
    """The annotations as EDF+ spells them, and one for the ``padding`` samples at the end.

    ``offset`` is the time of the first sample, in seconds after the time in the header.
    """
    raw, sfreq = recording.raw, recording.raw.info["sfreq"]
    rows = []
    for onset, annotation in zip(recording.onsets(), raw.annotations, strict=True):
        # Control characters separate the parts of an annotation, so a text must not hold any.
        text = re.sub(r"[\0-\x1f]+", " ", annotation["description"])
        # As in MNE, an annotation of some channels is written once for each.
        texts = [f"{text}@@{name}" for name in annotation.get("ch_names", ())] or [text]
        rows += [(onset, annotation["duration"], each) for each in texts]
    if padding:
        rows.append((raw.n_times / sfreq, padding / sfreq, "BAD_ACQ_SKIP"))
        warnings.warn(
            f"{raw.n_times} samples fill no whole number of EDF records, so the last sample is "
            f"repeated {padding} time(s) and marked BAD_ACQ_SKIP. Other formats keep the length.",
            stacklevel=2,
        )

    def spelled(seconds: float, sign: bool) -> str:
        return np.format_float_positional(seconds, _TIME_DECIMALS, trim="-", sign=sign)

    return [
        f"{spelled(onset + offset, True)}\x15{spelled(length, False)}\x14{text}\x14\0".encode()
        for onset, length, text in rows
    ]


def _pack_annotations(
    record_starts: list[Decimal], annotations: list[bytes], width: int
) -> np.ndarray:
    """The bytes of the annotation signal, ``(n_records, n_bytes)``.

    Each record begins with its own start time. All records have room for as many bytes as the
    fullest, so the annotations are spread evenly over them, whatever their onsets.
    """
    per_record = math.ceil(len(annotations) / len(record_starts))
    records = [
        f"+{start:f}\x14\x14\0".encode()
        + b"".join(annotations[index * per_record : (index + 1) * per_record])
        for index, start in enumerate(record_starts)
    ]
    n_bytes = math.ceil(max(map(len, records)) / width) * width
    content = b"".join(record.ljust(n_bytes, b"\0") for record in records)
    return np.frombuffer(content, np.uint8).reshape(-1, n_bytes)


def _code_range(name: str, low: float, high: float, width: int) -> tuple[str, str]:
    """A physical range as wide as the digital one, so that every code is stored exactly."""
    least, most = _digital_range(width).values()
    if int(least) <= low and high <= int(most):
        return least, most
    if width == EDF_WIDTH and low >= 0 and high < 2**16:  # Unsigned 16-bit codes fit too.
        return "0", str(2**16 - 1)
    raise ValueError(
        f"The codes of {name!r} run from {low:.0f} to {high:.0f}, and this format holds them up "
        f"to {most}. Write .fif, or .bdf in place of .edf."
    )


def _value_range(name: str, low: float, high: float) -> tuple[str, str]:
    """The values' range, widened to numbers that the header's 8 characters can spell."""
    if np.isnan([low, high]).any():
        raise ValueError(
            f"Channel {name!r} has missing values (NaN), which EDF cannot hold. Write .fif."
        )
    if not _LOWEST_VALUE < low <= high < _HIGHEST_VALUE:
        raise ValueError(
            f"Channel {name!r} runs from {low:g} to {high:g}, which EDF cannot hold. Write .fif."
        )
    if 0 < max(-low, high) < _SMALLEST_VALUE:
        raise ValueError(f"The values of {name!r} are too small for EDF. Write .fif.")

    def spelled(value: float, rounding: str) -> str:
        """The value with as many decimals as fit."""
        precisions = (Decimal(10) ** -n for n in range(_MOST_DECIMALS, -1, -1))
        texts = (f"{Decimal(value).quantize(precision, rounding):f}" for precision in precisions)
        return next(text for text in texts if len(text) <= _LONGEST_NUMBER)

    if low == high:
        high = high + 1  # The range of a constant channel must not be empty.
    return spelled(low, ROUND_FLOOR), spelled(high, ROUND_CEILING)


def _ascii(text: str) -> str:
    """The text with an underscore for each space, and for each character beyond printable ASCII."""
    return re.sub(r"[^!-~]", "_", text)


def _spelled_date(day: date | None) -> str:
    return "X" if day is None else f"{day.day:02}-{MONTHS[day.month - 1]}-{day.year}"


def _new_header(recording: Recording) -> tuple[Fields, Decimal]:
    """The fields on the subject and the start, and the part of a second that they leave out."""
    subject = recording.raw.info["subject_info"] or {}
    name_parts = (subject.get(f"{part}_name") for part in ("first", "middle", "last"))
    name = "_".join(filter(None, name_parts))
    sex = next((letter for letter, code in SEX_CODES.items() if code == subject.get("sex")), "X")
    code = _ascii(subject.get("his_id") or "X")[:_LONGEST_CODE]
    birthday = _spelled_date(subject.get("birthday"))
    start = recording.start()
    day = start if start and start.year in EDF_YEARS else None
    return {
        "patient": f"{code} {sex} {birthday} {_ascii(name or 'X')[:_LONGEST_NAME]}",
        "recording": f"Startdate {_spelled_date(day)} X X X",
        "date": f"{day:%d.%m.%y}" if day else "01.01.85",
        "time": f"{start:%H.%M.%S}" if start else "00.00.00",
    }, Decimal(start.microsecond if start else 0) / 10**6


def _as_plus(fields: Fields) -> Fields:
    """Turn a plain header into one of EDF+, which prescribes how these two fields begin."""
    texts = {
        "patient": f"X X X X {fields['patient']}",
        "recording": f"Startdate {_spelled_date(read_start(fields))} X X X {fields['recording']}",
    }
    for name, text in texts.items():
        if (excess := len(text.rstrip()) - _LONGEST_TEXT) > 0:
            warnings.warn(
                f"The output needs annotations, so it is EDF+ or BDF+, whose header has less room "
                f"for free text: the last {excess} characters of the {name} field are cut off.",
                stacklevel=2,
            )
    return fields | texts
