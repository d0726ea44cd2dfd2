"""The formulas that the stages' rules are written in."""

import numpy as np

# A hard threshold would put steps into the output, so a rule takes effect over this share of its
# threshold to either side.
_RAMP_HALF_WIDTH = 1 / 6


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """``part / whole``, and 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def robust_deviation(courses: np.ndarray) -> np.ndarray:
    """The standard deviation that Gaussian rows of mean zero would have, from their median size."""
    return np.median(np.abs(courses), axis=-1) / 0.6745


def soft_exceedance(values: np.ndarray, threshold: float) -> np.ndarray:
    """0 well below the threshold, 1 well above it, and linear between."""
    return np.interp(values / threshold, [1 - _RAMP_HALF_WIDTH, 1 + _RAMP_HALF_WIDTH], [0, 1])
