"""Write EDF+ and BDF+, a block at a time.

MNE's export pads to whole seconds and rescales stimulus codes, and edfio's record times drift
by rounding, which EDFlib refuses. From an EDF or BDF source, each channel keeps its rate, its
label, its unit and its filters, and the channels that were not changed keep every sample.
"""

import math
import re
import warnings
from decimal import Decimal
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
from .edf_headers import (
    LONGEST_LABEL,
    LONGEST_NUMBER,
    MOST_DECIMALS,
    annotation_header,
    as_plus,
    code_range,
    fits_label,
    new_header,
    signal_headers,
)
from .edf_reading import first_offset, has_status, is_interpolated
from .formats import kind_of
from .recording import Recording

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
    names = [name for name in raw.ch_names if not fits_label(name)]
    if names and _edf_source(recording) is None:
        raise ValueError(
            f"EDF and BDF hold channel names of up to {LONGEST_LABEL} ASCII characters, unlike "
            f"{listed(names)}. Write another format, such as .fif."
        )
    for row, kind in enumerate(raw.get_channel_types()):
        if kind == "stim" and row not in copied:
            codes = raw.get_data([row])[0] * recording.unit(raw.ch_names[row]).scale
            if not (codes % 1).any():
                code_range(raw.ch_names[row], codes.min(), codes.max(), _sample_width(path))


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
        fields, offset = new_header(recording)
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
    signals = signal_headers(recording, source, copied, size, width)
    annotations = _encode_annotations(recording, float(offset), n_records * size - n_times)
    annotation_bytes, annotation_signals = np.empty((n_records, 0), np.uint8), []
    # A plain EDF or BDF stays plain unless there are annotations to write.
    if annotations or was_plus:
        record_starts = [offset + record * Decimal(duration) for record in range(n_records)]
        annotation_bytes = _pack_annotations(record_starts, annotations, width)
        annotation_signals = [annotation_header(name, annotation_bytes.shape[1], width)]
        fields = (fields if was_plus else as_plus(fields)) | {"kind": f"{name}+C"}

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


def _sample_width(path: Path) -> int:
    return BDF_WIDTH if path.suffix.lower() == ".bdf" else EDF_WIDTH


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
        duration = f"{size / sfreq:.{MOST_DECIMALS}f}"[:LONGEST_NUMBER].rstrip("0").rstrip(".")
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
