"""Write EDF+ and BDF+.

MNE's export pads to whole seconds and rescales stimulus codes, so this calls edfio itself.
"""

import re
import warnings
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from .recording import Recording

_LONGEST_LABEL = 16


def check_edf(recording: Recording, path: Path) -> None:
    """Refuse what the format cannot hold."""
    raw = recording.raw
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if len(name) > _LONGEST_LABEL or not (name.isascii() and name.isprintable()):
            raise ValueError(
                f"EDF and BDF hold channel names of up to {_LONGEST_LABEL} ASCII characters, "
                f"which {name!r} is not. Write another format, such as .fif."
            )
        if kind == "stim":
            _code_range(name, recording.values(name), _largest(path))


def write_edf(recording: Recording, path: Path) -> None:
    """Write each channel over its own range, so that nothing is clipped."""
    raw, largest = recording.raw, _largest(path)
    is_bdf = path.suffix.lower() == ".bdf"
    file_class: Any = edfio.Bdf if is_bdf else edfio.Edf
    signal_class: Any = edfio.BdfSignal if is_bdf else edfio.EdfSignal
    sfreq = raw.info["sfreq"]
    padding, rate, duration = _plan_records(int(raw.n_times), sfreq)
    signals = []
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        values = np.pad(recording.values(name), (0, padding), "edge")
        codes = _code_range(name, values, largest) if kind == "stim" else None
        label = recording.unit(name).label.replace("µ", "u").replace("°", "deg")
        signals.append(
            signal_class(
                values,
                rate,
                label=name,
                physical_dimension=_ascii(label)[:8],
                physical_range=codes or _value_range(name, values),
                digital_range=(-largest - 1, largest),
                prefiltering=f"HP:{raw.info['highpass']:g}Hz LP:{raw.info['lowpass']:g}Hz",
            )
        )
    annotations = [
        edfio.EdfAnnotation(
            onset, item["duration"], " ".join(item["description"].splitlines()) + tail
        )
        for onset, item in zip(recording.onsets(), raw.annotations, strict=True)
        for tail in [f"@@{name}" for name in item.get("ch_names", ())] or [""]
    ]
    if padding:
        annotations.append(
            edfio.EdfAnnotation(raw.n_times / sfreq, padding / sfreq, "BAD_ACQ_SKIP")
        )
        warnings.warn(
            f"{raw.n_times} samples fill no whole number of EDF records, so the last sample is "
            f"repeated {padding} time(s) and marked BAD_ACQ_SKIP. Other formats keep the length.",
            stacklevel=2,
        )
    start = raw.info["meas_date"]
    if start is not None:
        start += timedelta(seconds=raw.first_time)
    is_dated = start is not None and 1985 <= start.year <= 2084
    file_class(
        signals,
        patient=_patient(raw.info["subject_info"] or {}),
        recording=edfio.Recording(startdate=start.date() if is_dated else None),
        starttime=None if start is None else start.time(),
        data_record_duration=duration,
        annotations=annotations,
    ).write(path)


def _largest(path: Path) -> int:
    return 2**23 - 1 if path.suffix.lower() == ".bdf" else 2**15 - 1


def _plan_records(n_times: int, sfreq: float) -> tuple[int, float, float]:
    """The least padding, and with it the rate and record duration (nearest to 1 s) to write.

    All records are equally long, and the header has 8 characters for their duration.
    """
    tolerance = 0 if float(sfreq).is_integer() else 1e-6
    sizes = np.arange(1, int(10 * sfreq) + 2)
    sizes = sizes[np.argsort(np.abs(np.log(sizes / sfreq)))]
    for total in range(n_times, n_times + len(sizes)):
        for size in sizes[total % sizes == 0].tolist():
            duration = float(f"{size / sfreq:.6f}"[:8])
            if duration < 1e-4 or abs(size / duration / sfreq - 1) > tolerance:
                continue
            rate = size / duration
            # edfio wants the count of records whole, in binary or in decimal arithmetic.
            exact = Decimal(str(total / rate)) / Decimal(str(duration))
            if total // size in (total / rate / duration, exact):
                return total - n_times, rate, duration
    raise ValueError(f"EDF cannot hold a rate of {sfreq} Hz. Write another format, such as .fif.")


def _code_range(name: str, codes: np.ndarray, largest: int) -> tuple[float, float] | None:
    """A physical range with one step per code, or None if the values are not whole."""
    if (codes % 1 != 0).any():
        return None
    if -largest - 1 <= codes.min() and codes.max() <= largest:
        return -largest - 1, largest
    raise ValueError(
        f"The codes of {name!r} run from {codes.min():.0f} to {codes.max():.0f}, and this format "
        f"holds them up to {largest}. Write .fif, or .bdf in place of .edf."
    )


def _value_range(name: str, values: np.ndarray) -> tuple[float, float]:
    """The values' range, widened to numbers that the header's 8 characters can spell."""
    low, high = values.min(), values.max()
    if not -1e7 + 1 < low <= high < 1e8 - 1:
        raise ValueError(
            f"Channel {name!r} runs from {low:g} to {high:g}, which EDF cannot hold. Write .fif."
        )
    if 0 < max(-low, high) < 1e-6:
        raise ValueError(f"The values of {name!r} are too small for EDF. Write .fif.")
    if low == high:
        high = low + 1
    # Nearer to zero than 1e-4, Python spells a number with an exponent.
    return (-1e-4 if 0 < abs(low) < 1e-4 else low), (1e-4 if 0 < abs(high) < 1e-4 else high)


def _ascii(text: str) -> str:
    return re.sub(r"[^!-~]", "_", text)


def _patient(subject: Any) -> edfio.Patient:
    name = "_".join(filter(None, (subject.get(f"{n}_name") for n in ("first", "middle", "last"))))
    sexes: dict[int, Any] = {1: "M", 2: "F"}
    return edfio.Patient(
        code=_ascii(subject.get("his_id") or "X")[:24],
        sex=sexes.get(subject.get("sex"), "X"),
        birthdate=subject.get("birthday"),
        name=_ascii(name or "X")[:40],
    )
