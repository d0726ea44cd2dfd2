"""Write BrainVision: the samples, the header and the markers.

pybv writes three types of marker, and pads all codes alike, which renames them. So this writes
the files itself. From a BrainVision source, the markers and the further sections stay.
"""

import re
from pathlib import Path

import numpy as np

from .._signal.mne_info import ELECTRODE_TYPES
from .brainvision_file import channel_fields, escaped, named_files, numbered_entries, read_sections
from .formats import kind_of
from .recording import Recording
from .triggers import trigger_events

_TYPES = ("Stimulus", "Response", "Comment", "New Segment", "Bad Interval", "Time 0", "SyncStatus")
_WRITTEN_ANEW = ("common infos", "binary infos", "ascii infos", "channel infos", "marker infos")
# A length within this many samples of a whole number is whole, but for rounding.
_ROUNDING_SAMPLES = 1e-6
_SOFTWARE_FILTERS = "S o f t w a r e  F i l t e r s"


def write_brainvision(recording: Recording, path: Path) -> None:
    source = recording.source
    source = source if source and kind_of(source) == ".vhdr" else None
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    with data.open("wb") as stream:
        for block in recording.blocks():
            stream.write(block.T.astype("<f4").tobytes())
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]

    sections = read_sections(source, recording.encoding) if source else {}
    lines = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    lines += [f"MarkerFile={markers.name}", *_header(recording, sections)]
    path.write_text("\n".join(lines) + "\n", "utf-8")

    original = named_files(source).get("marker") if source else None
    sections = read_sections(original, recording.encoding) if original and original.exists() else {}
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    lines += [f"Mk{n}={marker}" for n, marker in _markers(recording, sections).items()]
    markers.write_text("\n".join(lines + _further_sections(sections)) + "\n", "utf-8")


def holds_positions(recording: Recording) -> bool:
    """Whether the header can state positions: only if every electrode has one.

    MNE would not read an electrode without a position as EEG.
    """
    is_electrode = np.isin(recording.raw.get_channel_types(), ELECTRODE_TYPES)
    return bool(is_electrode.any() and recording.positions()[is_electrode].any(axis=1).all())


def holds_filters(recording: Recording) -> bool:
    """Whether the header can state filters: only if no name begins or ends with a space.

    Readers find the columns of the table of filters by counting spaces.
    """
    return all(name == name.strip() for name in recording.raw.ch_names)


def _further_sections(sections: dict[str, str]) -> list[str]:
    """The lines of the sections that are copied. The comment comes last, since it has no end."""
    names = sorted((name for name in sections if name not in _WRITTEN_ANEW), key="comment".__eq__)
    return [line for name in names for line in ("", sections[name].rstrip())]


def _header(recording: Recording, source: dict[str, str]) -> list[str]:
    """The lines of the header after the file names. ``source`` holds the old header's sections."""
    raw, changes = recording.raw, recording.changes
    lines = ["DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    lines += [
        f"NumberOfChannels={len(raw.ch_names)}",
        f"SamplingInterval={1e6 / raw.info['sfreq']}",
    ]
    segments = r"^(?:Segment|Averaged)\w*=.*$"
    for line in re.findall(segments, source.get("common infos", ""), re.M):
        key, _, value = line.partition("=")
        is_length = key == "SegmentDataPoints" and value.strip().isdecimal()
        length = int(value) * recording.rate_ratio() if is_length else 0
        if abs(length - round(length)) > _ROUNDING_SAMPLES:
            raise ValueError(
                f"The file's segments would have {length:g} samples each. Choose a --resample that "
                "makes this a whole number, or write another format."
            )
        lines.append(f"{key}={round(length)}" if is_length else line)
    lines += ["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"]
    references = [reference for _, reference, *_ in channel_fields(source)]
    for row, name in enumerate(raw.ch_names):
        reference = references[row] if row < len(references) else ""
        if name in changes.rereferenced:
            reference = escaped(changes.reference or "")
        lines.append(f"Ch{row + 1}={escaped(name)},{reference},1,{escaped(_unit(recording, name))}")

    further = dict(source)
    if changes.montage is not None:
        further.pop("coordinates", None)
    if "coordinates" not in further and holds_positions(recording):
        further["coordinates"] = _coordinates(recording)
    is_outdated = changes.filtered or (source and recording.rate_ratio() < 1)
    if (is_outdated or (not source and recording.band())) and holds_filters(recording):
        further["comment"] = _with_filters(recording, further.get("comment", ""))
    return lines + _further_sections(further)


def _unit(recording: Recording, name: str) -> str:
    """The unit to write. Readers do not take a channel without a unit for EEG, so that gets V."""
    is_electrode = recording.raw.get_channel_types([name])[0] in ELECTRODE_TYPES
    return recording.unit(name).label.replace("uV", "µV") or ("V" if is_electrode else "n/a")


def _coordinates(recording: Recording) -> str:
    """The radius in millimetres, and two angles in degrees: theta from the vertex, negative on
    the left, and phi from the axis between the ears, between -90 and 90."""
    lines = ["[Coordinates]"]
    for number, (right, front, up) in enumerate(1e3 * recording.positions(), 1):
        side = -1 if right < 0 else 1
        theta = side * np.degrees(np.arctan2(np.hypot(right, front), up))
        phi = np.degrees(np.arctan2(side * front, abs(right)))
        lines.append(f"Ch{number}={np.linalg.norm([right, front, up]):.6g},{theta:.6g},{phi:.6g}")
    return "\n".join(lines)


def _with_filters(recording: Recording, comment: str) -> str:
    """The format has no field for filters. Readers take them from the first table in the comment,
    laid out as BrainVision Recorder does, unless a table of software filters follows it."""
    raw = recording.raw
    highpass, lowpass = raw.info["highpass"] or "DC", raw.info["lowpass"]
    lines = ["[Comment]", "", "The passband of the EEG:", "", "Channels", "--------"]
    lines += ["#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [Hz]  High Cutoff [Hz]"]
    for number, name in enumerate(raw.ch_names, 1):
        unit = "".join(_unit(recording, name).split())
        lines.append(f"{number}  {name}  {number}  1 {unit}  {highpass}  {lowpass}")
    earlier = comment.partition("\n")[2].replace(_SOFTWARE_FILTERS, f"{_SOFTWARE_FILTERS} (before)")
    return "\n".join([*lines, "", earlier])


def _markers(recording: Recording, source: dict[str, str]) -> dict[int, str]:
    """The text of each marker, by its number.

    The source's markers keep their numbers, since its other sections refer to them.
    """
    if entries := numbered_entries(source.get("marker infos", ""), "Mk"):
        kept = {number: _at_new_rate(fields, recording) for number, fields in entries.items()}
        new = _from_annotations(recording, recording.added().tolist(), is_first=False)
        return kept | dict(enumerate(new, max(kept) + 1))
    start = recording.start()
    markers = [f"New Segment,,1,1,0,{start:%Y%m%d%H%M%S%f}"] if start else []
    indices = list(range(len(recording.raw.annotations)))
    events = _from_annotations(recording, indices, is_first=not markers)
    events += [f"Stimulus,S{code:>3},{at + 1},1,0" for at, code in trigger_events(recording.raw)]
    markers += sorted(events, key=lambda marker: int(marker.split(",")[2]))
    return dict(enumerate(markers, 1))


def _at_new_rate(fields: list[str], recording: Recording) -> str:
    """The text of a source's marker, with its position and length at the present rate.

    The fields are its type, its text, its sample counted from 1, its length, and its channel.
    """
    ratio = recording.rate_ratio()
    if ratio == 1:
        return ",".join(fields)
    kind, text, position, length = [*fields, "", "", ""][:4]
    old_sample, old_length = int(position or 1) - 1, int(length or 0)
    new_sample = min(round(old_sample * ratio), int(recording.raw.n_times) - 1)
    # A marker that had a length keeps at least one sample.
    new_length = max(round(old_length * ratio), min(old_length, 1))
    return ",".join([kind, text, str(new_sample + 1), str(new_length), *fields[4:]])


def _from_annotations(recording: Recording, indices: list[int], is_first: bool) -> list[str]:
    """Markers for the annotations with these indices.

    ``is_first`` says that no marker precedes them. The first marker of a file is never written as a
    "New Segment" for a join, which MNE would take for the start of the recording.
    """
    raw, onsets = recording.raw, recording.onsets()
    markers: list[str] = []
    sfreq, n_times = raw.info["sfreq"], int(raw.n_times)
    for index in indices:
        item = raw.annotations[index]
        onset = min(max(round(onsets[index] * sfreq), 0), n_times - 1)
        size = min(round(item["duration"] * sfreq), n_times - onset)
        kind, _, text = item["description"].partition("/")
        if kind not in _TYPES:
            text, kind = item["description"], "Comment"
            # Other programs know a bad span and a join by the type alone.
            if text.lower().startswith("bad"):
                kind = "Bad Interval"
            elif text.lower().startswith(("edge", "boundary")) and (markers or not is_first):
                kind = "New Segment"
        # Channels are counted from 1, and 0 stands for all.
        channels = [raw.ch_names.index(name) + 1 for name in item.get("ch_names", ())]
        for channel in channels or [0]:
            markers.append(f"{kind},{escaped(text)},{onset + 1},{size},{channel}")
    return markers
