"""Where the channels lie on a flat picture of the head."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._optional import require
from .._types import Info

# Fewer sensors than this would give a map that is nearly all interpolation.
_FEWEST_SENSORS = 6
# Low sensors, on the cheeks or the neck, are drawn at most this far out, in head radii.
_FARTHEST = 1.12
_MAPPED_TYPES = ("eeg", "csd", "mag", "grad", "misc")


class Sensors(NamedTuple):
    """Sensors of one type. ``points`` are seen from above, nose up, on a head of radius 1."""

    kind: str
    channels: np.ndarray
    points: np.ndarray
    point_of_channel: np.ndarray

    def values(self, pattern: np.ndarray) -> np.ndarray:
        """The pattern at each point. Paired gradiometers give their root mean square."""
        counts = np.bincount(self.point_of_channel)
        if self.kind == "grad" and counts.max() > 1:
            return np.sqrt(np.bincount(self.point_of_channel, pattern[self.channels] ** 2) / counts)
        return np.bincount(self.point_of_channel, pattern[self.channels]) / counts


def channel_types(names: Sequence[str], info: Info) -> np.ndarray:
    """MNE's type of each channel; "misc" where it is unknown."""
    known = {} if info is None else dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    return np.array([known.get(name, "misc") for name in names])


def locate(names: Sequence[str], info: Info = None) -> list[Sensors]:
    """The sensors of each type that has enough positions for a map."""
    types = channel_types(names, info)
    own = {} if info is None else {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"]}
    own = {name: xyz for name, xyz in own.items() if np.isfinite(xyz).all() and xyz.any()}
    groups = []
    for kind in _MAPPED_TYPES:
        members = np.flatnonzero(types == kind).tolist()
        channels = [index for index in members if names[index] in own]
        if len(channels) >= _FEWEST_SENSORS:
            points = _flatten(np.array([own[names[index]] for index in channels]))
        elif len(members) >= _FEWEST_SENSORS and not all(name.isdigit() for name in names):
            standard = _standard_points()
            channels = [index for index in members if _electrode(names[index]) in standard]
            points = np.array([standard[_electrode(names[index])] for index in channels])
        else:
            continue
        points, inverse = np.unique(points.reshape(-1, 2).round(3), axis=0, return_inverse=True)
        if len(points) >= _FEWEST_SENSORS and _spans_an_area(points):
            points /= max(1.0, np.linalg.norm(points, axis=1).max() / _FARTHEST)
            groups.append(Sensors(kind, np.array(channels), points, inverse.ravel()))
    return groups


def _spans_an_area(points: np.ndarray) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[1] > 0.05 * extents[0])


def _electrode(name: str) -> str:
    """The bare name in lower case: fc5 for both ``Fc5.`` and ``EEG FC5-REF``."""
    return re.sub(r"^eeg[ _-]*|-(ref|le|avg)$", "", name.strip().rstrip(".").lower())


@cache
def _standard_points() -> dict[str, np.ndarray]:
    channels = require("mne.channels", "mne")
    # The same montage, under its names in newer and in older releases of MNE.
    name = "colin27_1005" if "colin27_1005" in channels.get_builtin_montages() else "standard_1005"
    montage = channels.make_standard_montage(name)
    info = require("mne", "mne").create_info(montage.ch_names, 1.0, "eeg")
    info.set_montage(montage, verbose="error")
    points = _flatten(np.array([ch["loc"][:3] for ch in info["chs"]]))
    return dict(zip(map(str.lower, info.ch_names), points, strict=True))


def _flatten(xyz: np.ndarray) -> np.ndarray:
    """The azimuthal equidistant projection, about the centre of the best-fitting sphere."""
    # |p|^2 = 2 p.c + (r^2 - |c|^2) is linear in c.
    design = np.c_[2 * xyz, np.ones(len(xyz))]
    centre = np.linalg.lstsq(design, (xyz**2).sum(axis=1), rcond=None)[0][:3]
    # A small patch of sensors does not pin the sphere down.
    if np.linalg.norm(centre) < 0.7 * np.median(np.linalg.norm(xyz, axis=1)):
        xyz = xyz - centre
    radius = np.arctan2(np.hypot(xyz[:, 0], xyz[:, 1]), xyz[:, 2]) / (np.pi / 2)
    angle = np.arctan2(xyz[:, 1], xyz[:, 0])
    return radius[:, None] * np.c_[np.cos(angle), np.sin(angle)]
