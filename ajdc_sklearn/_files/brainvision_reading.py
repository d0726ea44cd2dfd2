"""Read BrainVision through MNE, and restore what MNE's reader leaves out."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import mne

from .._types import Inst
from .brainvision_file import channel_fields, named_files, read_sections
from .channel_names import type_by_name
from .edf_reading import decode
from .recording import PER_VOLT, ReadOptions, Recording, Unit, read_unit

# The writer gives bad spans and joins these types of marker, by which other programs know them.
_TYPED_MARK = re.compile(r"Bad Interval/((?i:bad).*)|New Segment/((?i:edge|boundary).*)")


def read_brainvision(path: Path, options: ReadOptions) -> Recording:
    with warnings.catch_warnings():
        # The command itself tells which channels it does not take for EEG.
        warnings.filterwarnings("ignore", "No coordinate information|Not setting position")
        raw = mne.io.read_raw_brainvision(path)
    found = filter(None, map(_TYPED_MARK.fullmatch, set(raw.annotations.description)))
    raw.annotations.rename({match[0]: match[1] or match[2] for match in found})
    if options.encoding is not None:
        _decode_markers(raw, named_files(path).get("marker"), options.encoding)
    units = _read_units(path, raw)
    _type_unplaced_leads(raw, units)
    return Recording(raw, units, encoding=options.encoding)


def _read_units(path: Path, raw: Inst) -> dict[str, Unit]:
    """MNE keeps no public record of them."""
    spelled = (unit or "µV" for *_, unit in channel_fields(read_sections(path)))
    labels = [read_unit(unit.replace("n/a", "")).label for unit in spelled]
    scales = [1 / channel["range"] for channel in raw.info["chs"]]
    if len(labels) != len(scales):
        return {}
    return dict(zip(raw.ch_names, map(Unit, labels, scales), strict=True))


def _decode_markers(raw: Inst, file: Path | None, encoding: str) -> None:
    """MNE takes a file that is not UTF-8 for Western European, whatever its computer's language."""
    if file is None or not file.exists():
        return
    content, renamed = file.read_bytes(), {}
    if decode(content) == decode(content, encoding):
        return
    for text in set(raw.annotations.description):
        for assumed in "latin-1", "cp1252":
            with suppress(UnicodeError):
                renamed[text] = text.encode(assumed).decode(encoding)
    raw.annotations.rename(renamed)


def _type_unplaced_leads(raw: Inst, units: dict[str, Unit]) -> None:
    """MNE types every channel without coordinates as misc, the ECG and the EOG too."""
    types = {}
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        by_name = "eog" if "eog" in name.lower() else type_by_name(name)
        is_voltage = name in units and units[name].label in PER_VOLT
        if kind == "misc" and is_voltage and by_name in ("eog", "ecg", "emg"):
            types[name] = by_name
    raw.set_channel_types(types, on_unit_change="ignore")
