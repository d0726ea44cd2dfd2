"""Write a recording in the format that a file's name asks for, and say what that loses."""

import warnings
from pathlib import Path

import mne

from .brainvision_writing import holds_filters, holds_positions, write_brainvision
from .channel_names import type_by_name
from .edf_headers import EDF_YEARS
from .edf_writing import check_edf, write_edf
from .eeglab import write_eeglab
from .fif import write_fif
from .formats import FORMATS, TABLES, kind_of, suffix_of
from .recording import PER_VOLT, Recording
from .table_writing import write_table

# A warning lists at most this many channels.
_MOST_NAMES = 8
_EDF_AND_BDF = (".edf", ".bdf")


def check_format(recording: Recording, path: Path) -> None:
    """Refuse, before any work, a format that cannot hold the recording."""
    suffix = suffix_of(path)
    if isinstance(recording.raw, mne.BaseEpochs) and suffix not in (".fif", ".set"):
        raise ValueError(f"Epochs cannot be written as {FORMATS[suffix]}. Write .fif or .set.")
    if suffix in (".edf", ".bdf"):
        check_edf(recording, path)


def write_recording(recording: Recording, path: Path, described: bool = False) -> None:
    """Write ``path`` and the files that go with it, none of which may exist.

    A warning names what the format cannot hold. If the recording is ``described`` by the sidecar
    files of BIDS, these hold its positions, filters and the like. Then the warning names only what
    the source had beyond the MNE object.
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
    formats_keeping = recording.extras
    if not described:
        formats_keeping = _metadata_at_risk(recording) | recording.extras
    if lost := [what for what, suffixes in formats_keeping.items() if suffix not in suffixes]:
        warnings.warn(f"The {FORMATS[suffix]} output lacks {'; '.join(lost)}.", stacklevel=2)


def _metadata_at_risk(recording: Recording) -> dict[str, tuple[str, ...]]:
    """The recording's metadata that some formats lose, in words, with the suffixes that keep it."""
    raw, info = recording.raw, recording.raw.info
    is_raw = isinstance(raw, mne.io.BaseRaw)
    like_source = _formats_like_source(recording)
    kept_by: dict[str, tuple[str, ...]] = {}

    if info["bads"]:
        kept_by[f"the marks on the bad channels {', '.join(info['bads'])}"] = ()
    if info["projs"]:
        kept_by["the projectors"] = ()
    if recording.positions().any():
        suffixes = (".set", ".vhdr") if holds_positions(recording) else (".set",)
        # The positions of a new montage are not in the source's header.
        copying = like_source if recording.changes.montage is None else ()
        kept_by["the positions of the channels"] = suffixes + copying
    if typed := _typed_channels(recording):
        names = ", ".join(typed[:_MOST_NAMES]) + (" and more" if len(typed) > _MOST_NAMES else "")
        has_meg = bool({"mag", "grad"} & set(raw.get_channel_types()))
        kept_by[f"the types of {names}"] = like_source if has_meg else (".set", *like_source)
    if band := recording.band():
        brainvision = (".vhdr",) if holds_filters(recording) else ()
        kept_by[f"the filter settings, {band}"] = _EDF_AND_BDF + brainvision
    if start := recording.start() if is_raw else info["meas_date"]:
        edf = _EDF_AND_BDF if start.year in EDF_YEARS else ()
        kept_by["the start date"] = (".vhdr", *edf, *like_source)
    if is_raw and any(map(len, raw.annotations.ch_names)):
        kept_by["the channels of annotations"] = (".vhdr", *_EDF_AND_BDF)
    if getattr(raw, "metadata", None) is not None:
        kept_by["the metadata of the epochs"] = like_source
    if recording.columns and len(recording.added()):
        # A table is written with the columns that it had, and gets no new one.
        kept_by["the new annotations, which are in the record"] = tuple(set(FORMATS) - set(TABLES))
    # FIF keeps all that MNE knows.
    return {what: (".fif", *suffixes) for what, suffixes in kept_by.items()}


def _formats_like_source(recording: Recording) -> tuple[str, ...]:
    """The formats whose writer takes over the source's header or columns."""
    if recording.columns:
        return TABLES
    suffix = kind_of(recording.source) if recording.source else None
    return (suffix,) if suffix is not None and suffix not in TABLES else ()


def _typed_channels(recording: Recording) -> list[str]:
    """The channels whose type was stated, and cannot be inferred again from a name or a unit."""
    typed = []
    for name, kind in zip(recording.raw.ch_names, recording.raw.get_channel_types(), strict=True):
        is_voltage = recording.unit(name).label in PER_VOLT
        implied = type_by_name(name) or ("eeg" if is_voltage or kind == "eeg" else "misc")
        was_stated = recording.roles.get(name, "typed as").startswith("typed as")
        if kind != implied and (was_stated or kind == "eog"):
            typed.append(name)
    return typed
