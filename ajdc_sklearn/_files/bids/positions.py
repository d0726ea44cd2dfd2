"""Electrode positions, from a study into MNE's head frame, and from a montage into a derivative."""

import warnings
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._signal.mne_info import ELECTRODE_TYPES
from ..._types import Inst
from .layout import Sidecars, entities_of
from .text import MISSING, Metadata, Table, as_cell, as_number, encode_json, read_json, read_table

# The field of a cleaned recording's JSON sidecar that holds the positions of its montage.
MONTAGE_FIELD = "Montage"
MONTAGE_NOTE = "Set by ajdc-sklearn from the montage"

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
# In these systems the axes point right, forward and up from between the ears, as MNE's do.
_HEAD_SYSTEMS = ("CapTrak", "ElektaNeuromag", "NeuromagElektaMEGIN", "ChietiItab")
# In these they point forward, left and up.
_NOSE_FIRST_SYSTEMS = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")
# In metres: MNE's standard head, and a range from below a newborn's to above any adult's.
_HEAD_RADIUS, _PLAUSIBLE_RADII = 0.095, (0.03, 0.2)
_LANDMARKS = {
    "NAS": FIFF.FIFFV_POINT_NASION,
    "LPA": FIFF.FIFFV_POINT_LPA,
    "RPA": FIFF.FIFFV_POINT_RPA,
}
# A tenth of a micrometre, which is as fine as the single precision of FIF.
_DECIMALS = 7


def apply_positions(raw: Inst, sidecars: Sidecars) -> None:
    """Give the electrodes of ``raw`` the positions in electrodes.tsv, if it has any."""
    positions = _read_positions(sidecars)
    if not positions.keys() & set(raw.ch_names):
        return
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        if kind in ELECTRODE_TYPES:
            # A position from the recording itself may be in another frame than the study's.
            channel["loc"][:3] = positions.get(channel["ch_name"], np.nan)


def describe_montage(raw: Inst, name: str) -> Metadata:
    """The content of ``MONTAGE_FIELD``, in metres in the head frame."""
    points = [p for p in raw.info["dig"] or () if p["kind"] == FIFF.FIFFV_POINT_CARDINAL]
    landmarks = {key: p["r"] for key, n in _LANDMARKS.items() for p in points if p["ident"] == n}
    electrodes = {
        channel["ch_name"]: channel["loc"][:3]
        for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
        if kind in ELECTRODE_TYPES
    }

    def as_lists(positions: dict[str, np.ndarray]) -> dict[str, list[float] | None]:
        return {
            key: xyz.astype(float).round(_DECIMALS).tolist()
            if np.isfinite(xyz).all() and xyz.any()
            else None
            for key, xyz in positions.items()
        }

    return {"Name": name, "Electrodes": as_lists(electrodes), "Landmarks": as_lists(landmarks)}


def montage_paths(recording: Path) -> tuple[Path, Path, Path]:
    """The coordsystem.json, electrodes.tsv and electrodes.json that a session's runs share."""
    session = [f"{key}-{v}" for key, v in entities_of(recording).items() if key in ("sub", "ses")]
    stem = recording.with_name("_".join([*session, "space-CapTrak"]))
    return (
        Path(f"{stem}_coordsystem.json"),
        Path(f"{stem}_electrodes.tsv"),
        Path(f"{stem}_electrodes.json"),
    )


def montage_files(montages: dict[Path, Metadata | None]) -> dict[Path, bytes]:
    """The files of ``montage_paths`` for the runs of a session, of which some have a montage."""
    stated = [montage for montage in montages.values() if montage]
    electrodes: dict[str, list[float] | None] = {}
    agree = len(stated) == len(montages)
    for montage in stated:
        for name, position in montage["Electrodes"].items():
            electrodes[name] = electrodes.get(name) or position
            agree &= position in (None, electrodes[name])
    paths = montage_paths(next(iter(montages)))
    if not agree:
        warnings.warn(
            f"The recordings in {paths[1].parent} share {paths[1].name}, but were not cleaned "
            f"with the same montage. It holds {stated[0]['Name']}. Clean them all with one "
            "--montage.",
            stacklevel=2,
        )
    rows = [
        {"name": name} | dict(zip("xyz", map(as_cell, xyz) if xyz else [MISSING] * 3, strict=True))
        for name, xyz in electrodes.items()
    ]
    system: Metadata = {
        "EEGCoordinateSystem": "CapTrak",
        "EEGCoordinateUnits": "m",
        "EEGCoordinateSystemDescription": f"{MONTAGE_NOTE} {stated[0]['Name']}. The axes point "
        "to the right preauricular point, to the nasion, and up.",
    }
    if landmarks := {key: xyz for key, xyz in stated[0]["Landmarks"].items() if xyz}:
        system |= {
            "AnatomicalLandmarkCoordinates": landmarks,
            "AnatomicalLandmarkCoordinateSystem": "CapTrak",
            "AnatomicalLandmarkCoordinateUnits": "m",
        }
    table = Table(["name", "x", "y", "z"], rows)
    legend = {"Description": f"{MONTAGE_NOTE} {stated[0]['Name']}.", "SpatialReference": MISSING}
    contents = encode_json(system), table.encode(), encode_json(legend)
    return dict(zip(paths, contents, strict=True))


def _read_positions(sidecars: Sidecars) -> dict[str, np.ndarray]:
    tables = sidecars.find("electrodes.tsv", any_label="space")
    if not tables:
        return {}
    # Of the nearest tables, one in a frame of the head needs no assumption about its origin.
    head_frames = _HEAD_SYSTEMS + _NOSE_FIRST_SYSTEMS
    table = max(
        reversed(tables),
        key=lambda file: (len(file.parts), entities_of(file).get("space") in head_frames),
    )
    space = entities_of(table).get("space")
    system: Metadata = {}
    for file in sidecars.find("coordsystem.json", any_label="space"):
        if entities_of(file).get("space") in (space, None):
            system |= read_json(file)
    rows = read_table(table, ["name"]).rows
    cells = {row["name"].strip(): [as_number(row.get(axis)) for axis in "xyz"] for row in rows}
    placed = {name: xyz for name, xyz in cells.items() if None not in xyz and any(xyz)}
    if not placed:
        return {}
    prefix = "iEEG" if sidecars.datatype == "ieeg" else "EEG"
    points = _in_head_frame(np.array(list(placed.values())), system, prefix)
    return dict(zip(placed, points, strict=True))


def _in_head_frame(points: np.ndarray, system: Metadata, prefix: str) -> np.ndarray:
    """``points`` is ``(n_electrodes, 3)``, and ``prefix`` starts its fields in coordsystem.json."""
    name = system.get(f"{prefix}CoordinateSystem")
    scale = _METRES.get(system.get(f"{prefix}CoordinateUnits", ""))
    radius = np.median(np.linalg.norm(points, axis=1))
    smallest, largest = _PLAUSIBLE_RADII
    # Scalp positions often lie on a sphere of radius 1, whatever unit is stated.
    if scale is None or (prefix == "EEG" and not smallest < scale * radius < largest):
        scale = _HEAD_RADIUS / radius
    points = scale * points
    if name in _HEAD_SYSTEMS:
        return points
    landmarks = system.get("AnatomicalLandmarkCoordinates", {})
    landmark_scale = _METRES.get(system.get("AnatomicalLandmarkCoordinateUnits", ""))
    same_system = system.get("AnatomicalLandmarkCoordinateSystem") == name
    if same_system and landmark_scale and _LANDMARKS.keys() <= landmarks.keys():
        nasion, left, right = (landmark_scale * np.array(landmarks[key]) for key in _LANDMARKS)
        if np.cross(right - left, nasion - left).any():
            frame = mne.channels.make_dig_montage(nasion=nasion, lpa=left, rpa=right)
            return mne.transforms.apply_trans(mne.channels.compute_native_head_t(frame), points)
    described = system.get(f"{prefix}CoordinateSystemDescription", "")
    if name in _NOSE_FIRST_SYSTEMS or (name == "Other" and "ALS" in described):
        forward, left, up = points.T
        return np.column_stack([-left, forward, up])
    return points
