"""BrainVision's header and markers.

pybv writes three types of marker, and pads all codes alike, which renames them. So this writes
the files itself. From a BrainVision source, the markers and the header's further sections stay.
"""

import re
from pathlib import Path

import numpy as np

from .._types import Inst
from .edf_reading import decode
from .formats import kind_of
from .recording import Recording, Unit, read_unit

_TYPES = ("Stimulus", "Response", "Comment", "New Segment", "Bad Interval", "Time 0", "SyncStatus")
_OWN_SECTIONS = ("common infos", "binary infos", "ascii infos", "channel infos")


def named_files(path: Path) -> dict[str, Path]:
    """The header's "data" and "marker" file; or those of its own name, if it was renamed."""
    named = re.findall(r"^(Data|Marker)File\s*=(.+)$", decode(path.read_bytes()), re.M | re.I)
    found = {kind.lower(): path.parent / name.strip() for kind, name in named}
    return {k: f if f.exists() else path.with_suffix(f.suffix) for k, f in found.items()}


def read_units(path: Path, raw: Inst) -> dict[str, Unit]:
    """MNE keeps no public record of them."""
    labels = [read_unit((line[3] or "µV").replace("n/a", "")).label for line in _channels(path)]
    scales = [1 / channel["range"] for channel in raw.info["chs"]]
    if len(labels) != len(scales):
        return {}
    return dict(zip(raw.ch_names, map(Unit, labels, scales), strict=True))


def restore_descriptions(raw: Inst) -> None:
    """Take off the types that :func:`write_brainvision` gave to bad spans and joins."""
    pattern = re.compile(r"Bad Interval/((?i:bad).*)|New Segment/((?i:edge|boundary).*)")
    found = filter(None, map(pattern.fullmatch, set(raw.annotations.description)))
    raw.annotations.rename({match[0]: match[1] or match[2] for match in found})


def write_brainvision(recording: Recording, path: Path) -> None:
    raw, source = recording.raw, recording.source
    source = source if source and kind_of(source) == ".vhdr" else None
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    with data.open("wb") as stream:
        for block in recording.blocks():
            stream.write(block.T.astype("<f4").tobytes())

    text = decode(source.read_bytes()).replace("\r", "") if source else ""
    references = [line[1] for line in _channels(source)] if source else []
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    lines = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    lines += [f"MarkerFile={markers.name}", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    lines += [
        f"NumberOfChannels={len(raw.ch_names)}",
        f"SamplingInterval={1e6 / raw.info['sfreq']}",
    ]
    lines += re.findall(r"^(?:Segment|Averaged)\w*=.*$", text, re.M)
    lines += ["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"]
    for row, name in enumerate(raw.ch_names):
        unit = recording.unit(name).label.replace("uV", "µV") or "n/a"
        reference = references[row] if row < len(references) else ""
        lines.append(f"Ch{row + 1}={_escaped(name)},{reference},1,{_escaped(unit)}")
    for section in re.findall(r"^\[.*?(?=^\[|\Z)", text, re.M | re.S):
        if section[1:].partition("]")[0].lower() not in _OWN_SECTIONS:
            lines += ["", section.rstrip()]
    path.write_text("\n".join(lines) + "\n", "utf-8")

    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    lines += [f"Mk{n}={marker}" for n, marker in enumerate(_markers(recording, source), 1)]
    markers.write_text("\n".join(lines) + "\n", "utf-8")


def _channels(path: Path) -> list[list[str]]:
    section = decode(path.read_bytes()).partition("[Channel Infos]")[2].partition("\n[")[0]
    return [
        [*line.strip().split(","), "", "", ""]
        for line in re.findall(r"^Ch\d+=(.*)$", section, re.M)
    ]


def _escaped(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", r"\1")


def _markers(recording: Recording, source: Path | None) -> list[str]:
    raw, original = recording.raw, source and named_files(source).get("marker")
    if original and original.exists():
        section = decode(original.read_bytes()).partition("[Marker Infos]")[2].partition("\n[")[0]
        markers, new = re.findall(r"^Mk\d+=([^\r\n]*)", section, re.M), recording.added()
    else:
        start = recording.start()
        markers = [f"New Segment,,1,1,0,{start:%Y%m%d%H%M%S%f}"] if start else []
        new = np.arange(len(raw.annotations))
    sfreq, n_times, onsets = raw.info["sfreq"], int(raw.n_times), recording.onsets()
    for index in new.tolist():
        item = raw.annotations[index]
        onset = min(max(round(onsets[index] * sfreq), 0), n_times - 1)
        size = min(round(item["duration"] * sfreq), n_times - onset)
        kind, _, text = item["description"].partition("/")
        if kind not in _TYPES:
            text, kind = item["description"], "Comment"
            # Other programs know a bad span and a join by the type alone.
            if text.lower().startswith("bad"):
                kind = "Bad Interval"
            elif text.lower().startswith(("edge", "boundary")) and markers:
                kind = "New Segment"
        for channel in [raw.ch_names.index(name) + 1 for name in item.get("ch_names", ())] or [0]:
            markers.append(f"{kind},{_escaped(text)},{onset + 1},{size},{channel}")
    return markers
