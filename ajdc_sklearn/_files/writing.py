"""Write a recording in the format that a file's name asks for, and say what that loses."""

import warnings
from pathlib import Path

import mne

from .brainvision_writing import holds_filters, holds_positions, write_brainvision
from .channel_names import type_by_name
from .edf_writing import EDF_YEARS, check_edf, write_edf
from .eeglab import write_eeglab
from .fif import write_fif
from .formats import FORMATS, TABLES, kind_of, suffix_of
from .recording import PER_VOLT, Recording
from .table_writing import write_table

_MOST_NAMES = 8


def check_format(recording: Recording, path: Path) -> None:
    """Refuse, before any work, a format that cannot hold the recording."""
    suffix = suffix_of(path)
    if isinstance(recording.raw, mne.BaseEpochs) and suffix not in (".fif", ".set"):
        raise ValueError(f"Epochs cannot be written as {FORMATS[suffix]}. Write .fif or .set.")
    if suffix in (".edf", ".bdf"):
        check_edf(recording, path)


def write_recording(recording: Recording, path: Path, described: bool = False) -> None:
    """Write ``path`` and the files that go with it, none of which may exist.

    If it is ``described`` by sidecars, those hold what the format lacks.
    """
    writers = {
        ".fif": write_fif,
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
    raw, info, own = recording.raw, recording.raw.info, _own_formats(recording)
    is_raw = isinstance(raw, mne.io.BaseRaw)
    notes = raw.annotations if is_raw else mne.Annotations([], [], [])
    edf_and_vhdr = (".edf", ".bdf", ".vhdr")
    with_positions = (".set", ".vhdr") if holds_positions(recording) else (".set",)
    with_filters = edf_and_vhdr if holds_filters(recording) else (".edf", ".bdf")
    start = recording.start() if is_raw else info["meas_date"]
    with_start = edf_and_vhdr if start and start.year in EDF_YEARS else (".vhdr",)
    typed = _typed_channels(recording)
    has_meg = bool({"mag", "grad"} & set(raw.get_channel_types()))
    some_typed = ", ".join(typed[:_MOST_NAMES]) + " and more" * (len(typed) > _MOST_NAMES)
    # Each row: whether the recording has it, its name, and the formats beside FIF that keep it.
    found = [
        (info["bads"], f"the marks on the bad channels {', '.join(info['bads'])}", ()),
        (info["projs"], "the projectors", ()),
        (
            recording.positions().any(),
            "the positions of the channels",
            with_positions + (own if recording.changes.montage is None else ()),
        ),
        (typed, f"the types of {some_typed}", own if has_meg else (".set", *own)),
        (recording.band(), f"the filter settings, {recording.band()}", with_filters),
        (start, "the start date", (*with_start, *own)),
        (any(map(len, notes.ch_names)), "the channels of annotations", edf_and_vhdr),
        (getattr(raw, "metadata", None) is not None, "the metadata of the epochs", own),
        (
            recording.columns and len(recording.added()),
            "the new annotations, which are in the record",
            tuple(set(FORMATS) - set(TABLES)),
        ),
    ]
    return {what: (".fif", *keepers) for held, what, keepers in found if held}


def _own_formats(recording: Recording) -> tuple[str, ...]:
    """The formats whose writer takes over the source's header or columns."""
    if recording.columns:
        return TABLES
    suffix = kind_of(recording.source) if recording.source else None
    return (suffix,) if suffix is not None and suffix not in TABLES else ()


def _typed_channels(recording: Recording) -> list[str]:
    """Those whose type was stated, and could not be told again from their name or their unit."""
    typed = []
    for name, kind in zip(recording.raw.ch_names, recording.raw.get_channel_types(), strict=True):
        is_voltage = recording.unit(name).label in PER_VOLT
        implied = type_by_name(name) or ("eeg" if is_voltage or kind == "eeg" else "misc")
        was_stated = recording.roles.get(name, "typed as").startswith("typed as")
        if kind != implied and (was_stated or kind == "eog"):
            typed.append(name)
    return typed
