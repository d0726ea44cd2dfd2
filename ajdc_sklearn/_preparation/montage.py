"""Give the electrodes of a recording the positions of a standard montage, or of a file."""

import re
import warnings
from pathlib import Path

import mne
import numpy as np
from mne.channels import DigMontage

from .._signal.mne_info import ELECTRODE_TYPES
from .._types import Inst

# Caps with labels such as A1 to D32 share a few of them with the 10-20 system by chance, so a
# montage must name at least this share of the electrodes.
_SMALLEST_MATCH = 0.5
# Recording systems wrap an electrode's name, as in "EEG Fp1-REF" or "Fc5.".
_WRAPPED_NAME = re.compile(r"(?:(?:eeg|raw)[ _:-]+)?([^-:]+?)\.*(?:[-:].*)?")
_OLDER_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
# The cables of a BioSemi cap are labelled A, B and so on, and each has this many pins.
_PINS_PER_CABLE = 32
# MNE's usual head, in metres, and the units: metres, head radii, centimetres and millimetres.
_HEAD_RADIUS = 0.095
_UNITS_IN_METRES = (1, _HEAD_RADIUS, 1e-2, 1e-3)


def read_montage(name_or_file: str) -> DigMontage:
    """The montage in the file of that name, or else the standard one of that name."""
    if (path := Path(name_or_file)).is_file():
        return _in_metres(_read_file(path))
    standard = {name.lower(): name for name in mne.channels.get_builtin_montages()}
    wanted = name_or_file.lower()
    # MNE 1.13 renamed the montages "standard_..." to "colin27_...". Both spellings are taken.
    for name in (
        wanted,
        wanted.replace("standard", "colin27"),
        wanted.replace("colin27", "standard"),
    ):
        if name in standard:
            return mne.channels.make_standard_montage(standard[name])
    known = dict.fromkeys(["standard_1005", "standard_1020", *standard.values()])
    raise ValueError(
        f"--montage {name_or_file} is neither a file nor a standard montage. The standard "
        f"montages are {', '.join(known)}."
    )


def place_electrodes(raw: Inst, montage: DigMontage) -> None:
    """Set the positions in ``raw``. Its channels keep their names."""
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    electrodes = [name for name in raw.ch_names if types[name] in ELECTRODE_TYPES]
    labels = _match_by_pin(electrodes, montage) or _match_by_name(electrodes, montage)
    missing = [name for name in electrodes if name not in labels]
    if not labels or len(labels) < _SMALLEST_MATCH * len(electrodes):
        raise ValueError(
            f"--montage has positions for only {len(labels)} of the {len(electrodes)} electrodes. "
            f"It lacks {_some(missing)}, and has {_some(montage.ch_names)}. Choose the montage "
            "of this cap, or give a file with the recording's channel names."
        )
    if missing:
        warnings.warn(f"--montage has no position for {', '.join(missing)}.", stacklevel=2)
    points = montage.get_positions()
    points["ch_pos"] = {name: points["ch_pos"][label] for name, label in labels.items()}
    with mne.use_log_level("error"):  # MNE remarks on the landmarks that many files lack.
        raw.set_montage(mne.channels.make_dig_montage(**points), on_missing="ignore")


def _read_file(path: Path) -> DigMontage:
    readers = {
        ".tsv": _read_tsv,
        ".fif": mne.channels.read_dig_fif,
        ".bvct": mne.channels.read_dig_captrak,
        ".hpts": mne.channels.read_dig_hpts,
    }
    try:
        with mne.use_log_level("error"):
            return readers.get(path.suffix.lower(), mne.channels.read_custom_montage)(path)
    except Exception as error:  # A damaged file can raise anything in a reader.
        raise ValueError(
            f"--montage {path} cannot be read as electrode positions. It must be a .bvef, .bvct, "
            ".csd, .csv, .elc, .elp, .fif, .hpts, .loc, .locs, .sfp, .tsv, .txt or .xyz file. "
            f"The reader says: {error}"
        ) from error


def _read_tsv(path: Path) -> DigMontage:
    """As BIDS writes it: a header, then a name, x, y and z, with n/a for an unknown position."""
    rows = [
        line.split("\t") for line in path.read_text("utf-8-sig").splitlines()[1:] if line.strip()
    ]
    places = {row[0]: np.array(row[1:4], dtype=float) for row in rows if "n/a" not in row[1:4]}
    return mne.channels.make_dig_montage(places)


def _in_metres(montage: DigMontage) -> DigMontage:
    """Many files state no unit. It is the one in which a head has about the right size."""
    points = montage.get_positions()
    radius = np.nanmedian(np.linalg.norm(list(points["ch_pos"].values()), axis=1))
    scale = min(_UNITS_IN_METRES, key=lambda unit: abs(np.log(unit * radius / _HEAD_RADIUS)))
    points["ch_pos"] = {name: scale * place for name, place in points["ch_pos"].items()}
    for name in "nasion", "lpa", "rpa", "hsp", "hpi":
        points[name] = None if points[name] is None else scale * points[name]
    return mne.channels.make_dig_montage(**points)


def _match_by_name(electrodes: list[str], montage: DigMontage) -> dict[str, str]:
    """The montage's label for each electrode that it has, whatever the case and the wrapping."""
    labels = {label.lower(): label for label in montage.ch_names}
    matches: dict[str, str] = {}
    for name in electrodes:
        whole = name.strip().lower()
        bare = found[1].strip() if (found := _WRAPPED_NAME.fullmatch(whole)) else whole
        for spelling in whole, bare, _OLDER_NAMES.get(bare, bare):
            if spelling in labels:
                matches.setdefault(name, labels[spelling])
    return matches


def _match_by_pin(electrodes: list[str], montage: DigMontage) -> dict[str, str]:
    """BioSemi files often name the pins A1 to B32, which its montages list in that order."""
    pins = [
        f"{chr(ord('A') + index // _PINS_PER_CABLE)}{index % _PINS_PER_CABLE + 1}"
        for index in range(len(montage.ch_names))
    ]
    name = f"biosemi{len(pins)}"
    if not set(pins) <= set(electrodes) or name not in mne.channels.get_builtin_montages():
        return {}
    is_biosemi = montage.ch_names == mne.channels.make_standard_montage(name).ch_names
    return dict(zip(pins, montage.ch_names, strict=True)) if is_biosemi else {}


def _some(names: list[str], count: int = 5) -> str:
    return ", ".join(names[:count]) + " and more" * (len(names) > count)
