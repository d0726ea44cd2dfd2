"""Read a recording in any supported format, and find the files that belong to it."""

import glob
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from .._types import Inst
from . import eeglab
from .brainvision_file import named_files
from .brainvision_reading import read_brainvision
from .edf_reading import read_edf
from .fieldtrip import read_fieldtrip
from .fif import open_fif
from .formats import FOLDERS, FORMATS, READ_ONLY, TABLES, kind_of
from .neuroscan import open_cnt
from .recording import PER_VOLT, ReadOptions, Recording, Unit
from .roles import Facts, Role, by_samples, check_names, decide_roles, warn_of_scale
from .table_reading import read_table
from .xdf import read_xdf

# A recording of more values (64 MB) stays on its disk, if its format can be read in parts.
MOST_LOADED = 2**23
_READ_IN_PARTS = (".fif", ".edf", ".bdf", ".vhdr", ".set")
# The types of the channels are judged from this many excerpts of this duration.
_EXCERPTS, _EXCERPT_SECONDS = 4, 10
# --sfreq may differ from the rate in the file by this fraction, as a rounded number does.
_SFREQ_TOLERANCE = 1e-3
_OWN_READERS = {
    ".edf": read_edf,
    ".bdf": read_edf,
    ".vhdr": read_brainvision,
    ".mat": read_fieldtrip,
    ".xdf": read_xdf,
    ".xdfz": read_xdf,
}
# The files that a format keeps beside the one that names the recording.
_BESIDE = {
    ".vhdr": (".eeg", ".vmrk"),
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".data": (".head",),
    ".eeg": (".21e", ".pnt", ".log"),
    ".dat": (".dap", ".rs3", ".cef"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
}


def read_recording(
    path: Path, options: ReadOptions, describe: Callable[[Inst], None] | None = None
) -> Recording:
    """Open a file, with the channels that are not EEG typed as such.

    ``describe`` adds to the Raw what a study says of it, before anything is decided.
    """
    suffix = kind_of(path)
    if not (path.is_file() or (path.is_dir() and suffix in FOLDERS)):
        raise ValueError("No such file.")
    if suffix in TABLES:
        recording = read_table(path, options)
        return replace(recording, source=path, stored=frozenset(recording.marks()))
    try:
        recording = _read(path, options)
        raw = recording.raw
        is_small = len(raw.times) * len(raw.ch_names) <= MOST_LOADED
        if is_small or suffix not in _READ_IN_PARTS or path.suffix == ".gz":
            raw.load_data()
        excerpt = _excerpt(raw)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # A damaged file can raise anything in a reader.
        raise ValueError(_unreadable(path, error)) from error
    file_units = [recording.unit(name) for name in raw.ch_names]
    if describe is not None:
        describe(raw)
    check_names(raw.ch_names, options)
    if options.sfreq is not None and abs(options.sfreq / raw.info["sfreq"] - 1) > _SFREQ_TOLERANCE:
        raise ValueError(
            f"--sfreq {options.sfreq:g} contradicts the file, which says "
            f"{raw.info['sfreq']:g} Hz. Leave out --sfreq."
        )
    units = dict(zip(raw.ch_names, file_units, strict=True))
    has_types = suffix == ".fif" or describe is not None
    roles = _assign_roles(raw, units, excerpt, options, has_types)
    if suffix == ".set":
        eeglab.restore_codes(raw, units)
    eeg = mne.pick_types(raw.info, eeg=True)
    remedy = "Check the unit in the file's header. The output keeps this scale."
    warn_of_scale(excerpt[eeg], raw.info["sfreq"], remedy)
    return replace(
        recording, units=units, source=path, roles=roles, stored=frozenset(recording.marks())
    )


def companions(path: Path) -> list[Path]:
    """The other files that hold parts of a recording, as far as they can be found."""
    suffix = kind_of(path)
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    endings = [case(end) for end in _BESIDE.get(suffix, ()) for case in (str.lower, str.upper)]
    found = [path.with_name(path.stem + end) for end in endings]
    # A file that cannot be opened is reported when it is read.
    with suppress(Exception), warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        if suffix in (".vhdr", ".ahdr"):
            found += named_files(path).values()
        # MNE splits a large FIF into "name.fif", "name-1.fif" and so on, or into "split-01" parts.
        numbered = f"{glob.escape(path.stem)}-[0-9]*"
        is_split = suffix == ".fif" and ("split-" in path.name or any(path.parent.glob(numbered)))
        # An EEGLAB header may name a data file with another stem than its own.
        may_name_data_file = suffix == ".set" and not found[0].exists()
        if is_split or may_name_data_file:
            parts = getattr(_open(path), "filenames", path.parent.glob(numbered + path.suffix))
            found += [Path(name) for name in parts if name]
    by_real_path = {file.resolve(): file for file in found if file.exists()}
    by_real_path.pop(path.resolve(), None)
    return list(by_real_path.values())


def _read(path: Path, options: ReadOptions) -> Recording:
    suffix = kind_of(path)
    if suffix in _OWN_READERS:
        return _OWN_READERS[suffix](path, options)
    return Recording(_open(path), extras=eeglab.event_extras(path) if suffix == ".set" else {})


def _open(path: Path) -> Inst:
    suffix = kind_of(path)
    if suffix == ".fif":
        return open_fif(path)
    if suffix == ".set":
        return eeglab.open_eeglab(path)
    if suffix == ".cnt":
        return open_cnt(path)
    if suffix == ".raw":
        return mne.io.read_raw_egi(path)
    if suffix == ".data":
        return mne.io.read_raw_nicolet(path, ch_type="eeg")
    return mne.io.read_raw(path)


def _unreadable(path: Path, error: Exception) -> str:
    """The message for a file on which its reader failed."""
    reason = str(error) or type(error).__name__
    name = (FORMATS | READ_ONLY).get(kind_of(path))
    for header in (path.with_suffix(end) for end in (".vhdr", ".set", ".lay")):
        if header != path and header.exists() and kind_of(path) not in FORMATS:
            return f"This is a part of the recording {header}. Pass that file."
    if name is None:
        known = ", ".join(FORMATS | READ_ONLY)
        return (
            f"This is in none of the formats {known}, and MNE cannot open it by its name alone. "
            f"MNE says: {reason}"
        )
    return (
        f"This cannot be read as {name}; it may be damaged, incomplete or in another format. "
        f"The reader says: {reason}"
    )


def _excerpt(raw: Inst) -> np.ndarray:
    """Segments from all over a Raw, or the first epochs, joined as ``(n_channels, n_times)``."""
    size = round(_EXCERPT_SECONDS * raw.info["sfreq"])
    if isinstance(raw, mne.BaseEpochs):
        return np.hstack(raw.get_data(copy=False)[: _EXCERPTS * size // len(raw.times) + 1])
    if raw.n_times <= _EXCERPTS * size:
        return raw.get_data()
    starts = np.linspace(0, raw.n_times - size, _EXCERPTS).astype(int)
    return np.hstack([raw.get_data(None, start, start + size) for start in starts])


def _assign_roles(
    raw: Inst, units: dict[str, Unit], excerpt: np.ndarray, options: ReadOptions, has_types: bool
) -> dict[str, str]:
    """Set the channels' types, and return the reason for each that is not EEG.

    ``has_types`` says that the types were stated, as in FIF or BIDS, and are no reader's default.
    """
    found, labels = raw.get_channel_types(), [unit.label for unit in units.values()]
    stated = [
        Role("misc", f"its unit is {label}")
        if kind == "eeg" and label not in ("", *PER_VOLT)
        else Role(kind, f"typed as {kind}")
        for kind, label in zip(found, labels, strict=True)
    ]
    if all(role.reason.startswith("its unit") or role.kind == "stim" for role in stated):
        stated = [Role(kind, f"typed as {kind}") for kind in found]  # The units are of no use.
    placed = Recording(raw).positions().any(axis=1)
    facts = Facts(raw.ch_names, stated, excerpt, raw.info["sfreq"], np.asarray(placed | has_types))
    roles = dict(zip(raw.ch_names, decide_roles(facts, options), strict=True))
    for name, kind, label, samples in zip(raw.ch_names, found, labels, excerpt, strict=True):
        # BrainVision has no type for triggers, and MNE takes what has no unit for misc.
        if kind == "misc" and not label and not has_types and roles[name].kind == "misc":
            suggested = by_samples(name, samples, is_known=False)
            if suggested.kind == "stim":
                roles[name] = suggested
    changed = {
        name: role.kind
        for (name, role), kind in zip(roles.items(), found, strict=True)
        if role.kind != kind
    }
    if changed:
        raw.set_channel_types(changed, on_unit_change="ignore")
    return {name: role.reason for name, role in roles.items() if role.kind != "eeg"}
