"""Where EEG electrodes lie on a unit sphere: x to the right, y to the nose, z up."""

import re

import numpy as np

from .context import Context

# The rows of the 10-05 system, in steps of 10 % forward of the vertex.
_ROWS = {
    **{"n": 5, "fp": 4, "afp": 3.5, "af": 3, "aff": 2.5, "f": 2, "ffc": 1.5, "fft": 1.5},
    **{"fc": 1, "ft": 1, "fcc": 0.5, "ftt": 0.5, "c": 0, "t": 0, "ccp": -0.5, "ttp": -0.5},
    **{"cp": -1, "tp": -1, "cpp": -1.5, "tpp": -1.5, "p": -2, "ppo": -2.5, "po": -3},
    **{"poo": -3.5, "o": -4, "oi": -4.5, "i": -5},
}
_OLDER = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "t1": "ft9", "t2": "ft10"}
_OLDER |= {"a1": "t9", "a2": "t10", "m1": "tp9", "m2": "tp10"}
_LABEL = re.compile(r"(?:(?:eeg|raw)[\W_]*)?([a-z]{1,3}?(?:z|10|[1-9]))(h?)(?![0-9a-z])")
_STEP = np.pi / 8
_FEWEST_FOR_A_SPHERE = 6


def standard_place(name: str) -> np.ndarray | None:
    """The place of a 10-05 label, which may stand in a longer name such as ``EEG Fp1-Ref``."""
    if not (found := _LABEL.match(name.strip().lower())):
        return None
    label = _OLDER.get(found[1], found[1])
    letters = label[:-1] if label.endswith("z") else label.rstrip("0123456789")
    if (row := _ROWS.get(letters)) is None:
        return None
    middle = _direction(row * _STEP, 0)
    if label.endswith("z"):
        return middle
    number = int(label[len(letters) :])
    side, column = (-1 if number % 2 else 1), (number + 1) // 2 - 0.5 * bool(found[2])
    if abs(row) >= 4:
        return _direction(abs(row) * _STEP, side * (np.pi / 2 - np.sign(row) * 0.4 * np.pi))
    rim = _direction(max(column, 4) * _STEP, side * (np.pi / 2 - row * np.pi / 10))
    angle, share = np.arccos(middle @ rim), min(column / 4, 1)
    return (np.sin((1 - share) * angle) * middle + np.sin(share * angle) * rim) / np.sin(angle)


def electrode_places(context: Context, n_channels: int) -> np.ndarray:
    """From the montage, or else from the names; NaN for a channel with no place on the scalp."""
    places = np.full((n_channels, 3), np.nan)
    scalp = np.isin(context.types or ("eeg",) * n_channels, ("eeg", "csd"))
    if context.positions is not None:
        known = scalp & np.isfinite(context.positions).all(axis=1) & context.positions.any(axis=1)
        if known.sum() >= max(_FEWEST_FOR_A_SPHERE, scalp.sum() / 2):
            places[known] = on_sphere(context.positions[known])
            return places
    for index, name in enumerate(context.names or ()):
        if scalp[index] and (place := standard_place(name)) is not None:
            places[index] = place
    # Caps with labels such as A1 to D32 share a few of them with the standard by chance.
    return places if np.isfinite(places[:, 0]).sum() >= scalp.sum() / 2 else places * np.nan


def on_sphere(points: np.ndarray) -> np.ndarray:
    """Directions from the centre of the best-fitting sphere."""
    # |p|^2 = 2 p.c + (r^2 - |c|^2) is linear in c.
    design = np.c_[2 * points, np.ones(len(points))]
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:3]
    # A small patch of sensors does not pin the sphere down.
    if np.linalg.norm(centre) < 0.7 * np.median(np.linalg.norm(points, axis=1)):
        points = points - centre
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _direction(polar: float, azimuth: float) -> np.ndarray:
    return np.array(
        [np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)]
    )
