"""Read BrainVision through MNE, and restore what MNE's reader leaves out."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne

from .._types import Inst
from .brainvision_file import channel_fields, named_files, read_sections, read_text
from .channel_names import type_by_name
from .recording import PER_VOLT, ReadOptions, Recording, Unit, read_unit

# The writer gives bad spans and joins these types of marker, by which other programs know them.
_TYPED_MARK = re.compile(r"Bad Interval/((?i:bad).*)|New Segment/((?i:edge|boundary).*)")


def read_brainvision(path: Path, options: ReadOptions) -> Recording:
    with warnings.catch_warnings(), _in_utf_8(path, options.encoding) as header:
        # The command itself tells which channels it does not take for EEG.
        warnings.filterwarnings("ignore", "No coordinate information|Not setting position")
        raw = mne.io.read_raw_brainvision(header)
    found = filter(None, map(_TYPED_MARK.fullmatch, set(raw.annotations.description)))
    raw.annotations.rename({match[0]: match[1] or match[2] for match in found})
    units = _read_units(path, raw)
    _type_unplaced_leads(raw, units)
    return Recording(raw, units, encoding=options.encoding)


def _read_units(path: Path, raw: Inst) -> dict[str, Unit]:
    """Each channel's unit from the header, since MNE keeps no public record of it."""
    spelled = (unit or "µV" for *_, unit in channel_fields(read_sections(path)))
    labels = [read_unit(unit.replace("n/a", "")).label for unit in spelled]
    scales = [1 / channel["range"] for channel in raw.info["chs"]]
    if len(labels) != len(scales):
        return {}
    return dict(zip(raw.ch_names, map(Unit, labels, scales), strict=True))


@contextmanager
def _in_utf_8(path: Path, encoding: str | None) -> Iterator[Path]:
    """The header, or else a copy in UTF-8 of it and of its markers.

    Older programs write the code page of their computer, on which MNE fails or guesses.
    """
    files = named_files(path)
    text_files = [file for file in (path, files.get("marker")) if file and file.exists()]
    if "data" not in files or all(_is_utf_8(file.read_bytes()) for file in text_files):
        yield path
        return
    if encoding is None and not all(_is_utf_8(file.read_bytes()) for file in text_files[1:]):
        warnings.warn(
            "The markers are not UTF-8, and were read as Western European text. If their names "
            "look wrong, pass --encoding, such as cp1251 for Cyrillic.",
            stacklevel=2,
        )
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, name) for name in ("copy.vhdr", "copy.vmrk")]
        values = {
            "DataFile": files["data"].absolute(),
            "MarkerFile": copies[1],
            "Codepage": "UTF-8",
        }
        for file, copy in zip(text_files, copies, strict=False):
            lines = []
            for line in read_text(file, encoding).split("\n"):
                key = line.partition("=")[0].strip()
                lines.append(f"{key}={values[key]}" if key in values else line)
            copy.write_text("\n".join(lines) + "\n", "utf-8")
        yield copies[0]


def _is_utf_8(content: bytes) -> bool:
    return content.decode("utf-8", "ignore").encode() == content


def _type_unplaced_leads(raw: Inst, units: dict[str, Unit]) -> None:
    """Restore the types of EOG, ECG and EMG, which MNE reads as misc if they have no position."""
    types = {}
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        by_name = "eog" if "eog" in name.lower() else type_by_name(name)
        is_voltage = name in units and units[name].label in PER_VOLT
        if kind == "misc" and is_voltage and by_name in ("eog", "ecg", "emg"):
            types[name] = by_name
    raw.set_channel_types(types, on_unit_change="ignore")
