"""Write a recording in the format that a file's name asks for."""

import re
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import eeglabio.raw
import mne
import numpy as np
import pybv

from .edf import check_edf, write_edf
from .formats import FORMATS, suffix_of
from .recording import PER_VOLT, Recording
from .table_writing import write_table


def check_format(recording: Recording, path: Path) -> None:
    """Refuse, before any work, a format that cannot hold the recording."""
    suffix = suffix_of(path)
    if isinstance(recording.raw, mne.BaseEpochs) and suffix != ".fif":
        raise ValueError(f"Epochs cannot be written as {FORMATS[suffix]}. Write .fif.")
    if suffix in (".edf", ".bdf"):
        check_edf(recording, path)


def write_recording(recording: Recording, path: Path) -> None:
    """Write ``path`` and the files that go with it, none of which may exist."""
    writers = {
        ".fif": _write_fif,
        ".edf": write_edf,
        ".bdf": write_edf,
        ".set": _write_eeglab,
        ".vhdr": _write_brainvision,
        ".csv": write_table,
        ".tsv": write_table,
    }
    writers[suffix_of(path)](recording, path)


def _write_fif(recording: Recording, path: Path) -> None:
    raw = recording.raw
    # Single precision would round the codes of a scaled stimulus channel, and long counters.
    has_codes = {"stim", "misc"} & set(raw.get_channel_types())
    raw.save(path, fmt="double" if has_codes else "single")


def _write_eeglab(recording: Recording, path: Path) -> None:
    """MNE's export would drop the channel types and the channel ``STI 014``."""
    raw, annotations = recording.raw, recording.raw.annotations
    right, front, up = np.array([channel["loc"][:3] for channel in raw.info["chs"]]).T
    positions = np.column_stack([front, -right, up])
    events = [annotations.description.tolist(), recording.onsets(), annotations.duration]
    eeglabio.raw.export_set(
        str(path),
        raw.get_data(),
        raw.info["sfreq"],
        raw.ch_names,
        ch_locs=positions if np.nan_to_num(positions).any() else None,
        annotations=events if len(annotations) else None,
        ch_types=[kind.upper() for kind in raw.get_channel_types()],
    )


def _write_brainvision(recording: Recording, path: Path) -> None:
    """MNE's export would round onsets down and label stimulus codes as microvolts."""
    raw, start = recording.raw, recording.raw.info["meas_date"]
    labels = [recording.unit(name).label or "n/a" for name in raw.ch_names]
    data = [
        recording.values(name) / PER_VOLT.get(label, 1)
        for name, label in zip(raw.ch_names, labels, strict=True)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported")
        pybv.write_brainvision(
            data=np.array(data),
            sfreq=raw.info["sfreq"],
            ch_names=raw.ch_names,
            fname_base=path.stem,
            folder_out=path.parent,
            events=_markers(recording),
            resolution=1.0,
            unit=[label.replace("uV", "µV") for label in labels],
            meas_date=None if start is None else start + timedelta(seconds=raw.first_time),
        )


def _markers(recording: Recording) -> list[dict[str, Any]]:
    raw, markers = recording.raw, []
    sfreq, n_times = raw.info["sfreq"], int(raw.n_times)
    for seconds, annotation in zip(recording.onsets(), raw.annotations, strict=True):
        onset = min(max(round(seconds * sfreq), 0), n_times - 1)
        text = " ".join(annotation["description"].splitlines())
        code = re.fullmatch(r"(Stimulus(?=/S)|Response(?=/R))/. *(\d+)", text)
        comment = text.removeprefix("Comment/").replace(",", r"\1")
        markers.append(
            {
                "onset": onset,
                "duration": min(round(annotation["duration"] * sfreq), n_times - onset),
                "type": code[1] if code else "Comment",
                "description": int(code[2]) if code else comment,
                "channels": list(annotation.get("ch_names", ())),
            }
        )
    return markers
