"""Write a recording in the format that a file's name asks for, and say what that loses."""

import unicodedata
import warnings
from pathlib import Path

import mne
import numpy as np

from .brainvision import write_brainvision
from .edf_writing import check_edf, write_edf
from .eeglab import write_eeglab
from .formats import FORMATS, TABLES, kind_of, suffix_of
from .recording import Recording, distinct
from .roles import type_by_name
from .table_writing import write_table


def check_format(recording: Recording, path: Path) -> None:
    """Refuse, before any work, a format that cannot hold the recording."""
    suffix = suffix_of(path)
    if isinstance(recording.raw, mne.BaseEpochs) and suffix not in (".fif", ".set"):
        raise ValueError(f"Epochs cannot be written as {FORMATS[suffix]}. Write .fif.")
    if suffix in (".edf", ".bdf"):
        check_edf(recording, path)


def write_recording(recording: Recording, path: Path, described: bool = False) -> None:
    """Write ``path`` and the files that go with it, none of which may exist.

    If it is ``described`` by sidecars, those hold what the format lacks.
    """
    writers = {
        ".fif": _write_fif,
        ".edf": write_edf,
        ".bdf": write_edf,
        ".set": write_eeglab,
        ".vhdr": write_brainvision,
        ".csv": write_table,
        ".tsv": write_table,
    }
    suffix = suffix_of(path)
    writers[suffix](recording, path)
    contents = recording.extras if described else _contents(recording) | recording.extras
    if lost := [what for what, keepers in contents.items() if suffix not in keepers]:
        warnings.warn(f"The {FORMATS[suffix]} output lacks {'; '.join(lost)}.", stacklevel=2)


def _contents(recording: Recording) -> dict[str, tuple[str, ...]]:
    """What the recording holds that some formats cannot, with the formats that can."""
    raw, info = recording.raw, recording.raw.info
    own: tuple[str, ...] = (kind_of(recording.source),) if recording.source else ()
    own = TABLES if recording.columns else own
    pairs = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    typed = [n for n, kind in pairs if kind not in ("eeg", "misc", "stim", type_by_name(n))]
    is_raw = isinstance(raw, mne.io.BaseRaw)
    notes = raw.annotations if is_raw else mne.Annotations([], [], [])
    added = bool(recording.columns) and len(recording.added()) > 0
    placed = np.nan_to_num([channel["loc"][:3] for channel in info["chs"]]).any()
    found = [
        (info["bads"], f"the marks on the bad channels {', '.join(info['bads'])}", ()),
        (info["projs"], "the projectors", ()),
        (placed, "the positions of the channels", (".set", *own)),
        (
            typed,
            f"the types of {', '.join(typed[:8])}{' and more' * (len(typed) > 8)}",
            (".set", *own),
        ),
        (info["meas_date"], "the start date", (".edf", ".bdf", ".vhdr", *own)),
        (any(map(len, notes.ch_names)), "the channels of annotations", (".edf", ".bdf", ".vhdr")),
        (getattr(raw, "metadata", None) is not None, "the metadata of the epochs", own),
        (added, "the new annotations, which are in the record", tuple(set(FORMATS) - set(TABLES))),
    ]
    return {what: (".fif", *keepers) for held, what, keepers in found if held}


def _write_fif(recording: Recording, path: Path) -> None:
    raw = recording.raw
    names = raw.ch_names
    spelled = (name.replace("µ", "u").replace("μ", "u") for name in names)
    plain = distinct(
        [
            unicodedata.normalize("NFKD", n).encode("ascii", "ignore").decode() or "?"
            for n in spelled
        ]
    )
    if renamed := {old: new for old, new in zip(names, plain, strict=True) if old != new}:
        raw = raw.copy().rename_channels(renamed)
        pairs = ", ".join(f"{old} as {new}" for old, new in renamed.items())
        warnings.warn(f"FIF holds only ASCII names, so it has {pairs}.", stacklevel=2)
    # Single precision would round the codes of a scaled stimulus channel, and long counters.
    has_codes = {"stim", "misc"} & set(raw.get_channel_types())
    raw.save(path, fmt="double" if has_codes else "single")
