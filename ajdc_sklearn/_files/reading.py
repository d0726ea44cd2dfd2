"""Read a recording in any supported format, and find the files that belong to it."""

import glob
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import edfio
import mne
import numpy as np
from mne.io.constants import FIFF

from .formats import FORMATS, suffix_of
from .recording import PER_VOLT, ReadOptions, Recording, Unit
from .roles import channel_type, check_names
from .table_reading import read_table


def read_recording(path: Path, options: ReadOptions) -> Recording:
    """Load a file, with the channels that are not EEG typed as such."""
    if not path.is_file():
        raise ValueError("This is a folder; name its files." if path.is_dir() else "No such file.")
    suffix = suffix_of(path)
    if suffix in (".csv", ".tsv"):
        return read_table(path, options)
    try:
        raw = _open(path).load_data()
        units = _read_units(path, raw)
    except Exception as error:  # A damaged file can raise anything in MNE's readers.
        raise ValueError(
            f"This cannot be read as {FORMATS[suffix]}; it may be damaged, incomplete or in "
            f"another format. The reader says: {str(error) or type(error).__name__}"
        ) from error
    check_names(raw.ch_names, options)
    if options.sfreq is not None and abs(options.sfreq / raw.info["sfreq"] - 1) > 1e-3:
        raise ValueError(
            f"--sfreq {options.sfreq:g} contradicts the file, which says "
            f"{raw.info['sfreq']:g} Hz. Leave out --sfreq."
        )
    stated = Recording(raw, units)
    units = {name: stated.unit(name) for name in raw.ch_names}
    types = {}
    for name, found in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        is_other = found == "eeg" and units[name].label not in ("", *PER_VOLT)
        if (kind := channel_type(name, "misc" if is_other else found, options)) != found:
            types[name] = kind
    raw.set_channel_types(types, on_unit_change="ignore")
    if suffix == ".set":
        _restore_codes(raw, units)
    return Recording(raw, units)


def companions(path: Path) -> list[Path]:
    """The other files that hold parts of a recording, as far as they can be found."""
    found = []
    # A file that cannot be opened is reported when it is read.
    with suppress(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        suffix = suffix_of(path)
        if suffix == ".vhdr":
            found += [path.with_suffix(".eeg"), path.with_suffix(".vmrk")]
            names = re.findall(r"^(?:Data|Marker)File\s*=(.+)$", _read_header(path), re.M | re.I)
            found += [path.parent / name.strip() for name in names]
        elif suffix == ".set":
            found.append(path.with_suffix(".fdt"))
        elif suffix == ".fif":
            found += path.parent.glob(f"{glob.escape(path.stem)}-[0-9]*{path.suffix}")
        if suffix in (".set", ".fif"):
            found += [Path(name) for name in _open(path).filenames if name]
    return found


def _open(path: Path) -> Any:
    suffix = suffix_of(path)
    if suffix == ".fif" and mne.what(path) == "epochs":
        return mne.read_epochs(path)
    if suffix == ".set":
        try:
            return mne.io.read_raw_eeglab(path)
        except TypeError:  # MNE's answer to a file of several trials.
            return mne.read_epochs_eeglab(path)
    return mne.io.read_raw(path)


def _read_header(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _read_units(path: Path, raw: Any) -> dict[str, Unit]:
    """The units that a header names; MNE keeps no public record of them."""
    suffix = suffix_of(path)
    if suffix in (".edf", ".bdf"):
        read = edfio.read_edf if suffix == ".edf" else edfio.read_bdf
        signals = read(path, header_encoding="latin-1").signals
        labels = [signal.physical_dimension.replace("\x83\xca", "µ") for signal in signals]
        scales = [PER_VOLT[label] if label in ("mV", "uV", "µV") else 1.0 for label in labels]
    elif suffix == ".vhdr":
        section = _read_header(path).partition("[Channel Infos]")[2].partition("\n[")[0]
        lines = re.findall(r"^Ch\d+=(.*)$", section, re.M)
        labels = [[*line.strip().split(","), "", "", ""][3] or "µV" for line in lines]
        labels = [label.replace("n/a", "").replace("μ", "µ") for label in labels]
        scales = [1 / channel["range"] for channel in raw.info["chs"]]
    else:
        return {}
    if len(labels) != len(raw.ch_names):
        return {}
    units = dict(zip(raw.ch_names, map(Unit, labels, scales), strict=True))
    for channel in raw.info["chs"]:
        if channel["kind"] == FIFF.FIFFV_STIM_CH:
            units[channel["ch_name"]] = Unit("", 1.0)
    return units


def _restore_codes(raw: Any, units: dict[str, Unit]) -> None:
    """Undo the rounding that EEGLAB's scaling leaves on stimulus codes."""

    def restore(codes: np.ndarray) -> np.ndarray:
        whole = np.rint(codes)
        return whole if np.allclose(codes, whole, rtol=1e-6, atol=0) else codes

    for index in mne.pick_types(raw.info, stim=True, exclude=()):
        raw.apply_function(restore, picks=[index])
        if (raw.get_data([index]) % 1 == 0).all():
            units[raw.ch_names[index]] = Unit("", 1.0)
