"""The header of an EDF+ or BDF+ that is written: the subject, the start, and each signal."""

import re
import warnings
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from .edf_file import (
    EDF_WIDTH,
    EdfFile,
    Fields,
)
from .edf_reading import MONTHS, SEX_CODES, read_start
from .recording import PER_VOLT, Recording

# The header spells the year in two digits.
EDF_YEARS = range(1985, 2085)
# The characters that the header has for a channel's name, for free text and for a number.
LONGEST_LABEL = 16
_LONGEST_TEXT = 80
LONGEST_NUMBER = 8
# With these limits on the subject's code and name, the sex and the birthday fit beside them.
_LONGEST_CODE, _LONGEST_NAME = 24, 40
# A number of 8 characters has at most 6 decimals.
MOST_DECIMALS = 6
_SMALLEST_VALUE = 1e-6
# Values between these still have 8 characters when their range is widened.
_LOWEST_VALUE, _HIGHEST_VALUE = -1e7 + 1, 1e8 - 2


def fits_label(name: str) -> bool:
    """Whether a name is short enough, and of printable ASCII."""
    return len(name) <= LONGEST_LABEL and re.fullmatch("[ -~]*", name) is not None


def _digital_range(width: int) -> Fields:
    """The full range of a signed integer of ``width`` bytes."""
    half = 2 ** (8 * width - 1)
    return {"digital_min": str(-half), "digital_max": str(half - 1)}


def annotation_header(format_name: str, n_bytes: int, width: int) -> Fields:
    """The header of the signal that holds the annotations. EDF+ requires ranges even for it."""
    return {
        "label": f"{format_name} Annotations",
        "samples": str(n_bytes // width),
        "physical_min": "-1",
        "physical_max": "1",
        **_digital_range(width),
    }


def signal_headers(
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
                physical_min, physical_max = code_range(name, low, high, width)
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
    if fits_label(name) and not is_numbered_label:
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


def code_range(name: str, low: float, high: float, width: int) -> tuple[str, str]:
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
        precisions = (Decimal(10) ** -n for n in range(MOST_DECIMALS, -1, -1))
        texts = (f"{Decimal(value).quantize(precision, rounding):f}" for precision in precisions)
        return next(text for text in texts if len(text) <= LONGEST_NUMBER)

    if low == high:
        high = high + 1  # The range of a constant channel must not be empty.
    return spelled(low, ROUND_FLOOR), spelled(high, ROUND_CEILING)


def _ascii(text: str) -> str:
    """The text with an underscore for each space, and for each character beyond printable ASCII."""
    return re.sub(r"[^!-~]", "_", text)


def _spelled_date(day: date | None) -> str:
    return "X" if day is None else f"{day.day:02}-{MONTHS[day.month - 1]}-{day.year}"


def new_header(recording: Recording) -> tuple[Fields, Decimal]:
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


def as_plus(fields: Fields) -> Fields:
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
