"""Tell the reference electrode, which is stored as zeros, from a channel that is dead."""

import re
from collections.abc import Sequence

import numpy as np

from .detection import Channels
from .interpolation import has_known_sum

_REFERENCE_NAME = re.compile(r"(eeg\W*)?(v?ref\w*|vertex\W*ref\w*|[am][12]|nose)$", re.IGNORECASE)
# A channel is zero if it never reaches this share of the median RMS amplitude. A file of integers
# may store zero as a small constant.
_ZERO = 0.02
# A reference lies on the midline or down at an ear. These bounds are on the unit sphere. Elsewhere
# a dead channel beside the reference would pass for it.
_MIDLINE, _EAR_HEIGHT = 0.1, -0.25
_N_NEIGHBOURS = 4
# Around the reference the potentials fall to zero. So its neighbours have little power, beside
# both the median channel and their own differences. The product of those two ratios is about 0.3
# there, and about 1.5 around another electrode.
_QUIET_NEIGHBOURS = 0.55


def find_reference(
    channels: Channels, peaks: np.ndarray, names: Sequence[str], places: np.ndarray
) -> int | None:
    """The row of the reference electrode, by its name or its neighbours, if there is just one.

    ``peaks`` holds each channel's largest absolute value.
    """
    is_zero = peaks <= _ZERO * np.sqrt(np.median(channels.levels))
    zeros = np.flatnonzero(is_zero).tolist()
    if not zeros or channels.is_average:
        return None
    covariance = channels.robust_covariance
    if has_known_sum(channels, zeros, covariance):
        return None
    others = np.flatnonzero((channels.levels > 0) & ~is_zero & np.isfinite(places[:, 0]))
    found = [
        row
        for row in zeros
        if _REFERENCE_NAME.match(names[row])
        or _has_quiet_neighbours(covariance, row, others, places)
    ]
    return found[0] if len(found) == 1 else None


def _has_quiet_neighbours(
    covariance: np.ndarray, row: int, others: np.ndarray, places: np.ndarray
) -> bool:
    sideways, _, height = places[row]
    if len(others) < 2 * _N_NEIGHBOURS or not (abs(sideways) < _MIDLINE or height < _EAR_HEIGHT):
        return False
    near = others[np.argsort(-places[others] @ places[row])[:_N_NEIGHBOURS]]
    powers, among = np.diag(covariance), covariance[np.ix_(near, near)]
    differences = (powers[near] + powers[near, None] - 2 * among)[~np.eye(len(near), dtype=bool)]
    product = powers[near].mean() * np.median(powers[near])
    return bool(product < _QUIET_NEIGHBOURS * differences.mean() * np.median(powers[others]))
