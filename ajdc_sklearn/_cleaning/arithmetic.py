"""The formulas that the stages' rules are written in."""

import numpy as np

# A hard threshold would put steps into the output, so a rule takes effect over this share of its
# threshold to either side.
_RAMP_HALF_WIDTH = 1 / 6
# The median absolute value of a standard normal variable.
_GAUSSIAN_MEDIAN = 0.6745


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """``part / whole``, and 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def half_second_powers(samples: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean square of each row in each half second, and the number of samples in each."""
    starts = np.arange(0, samples.shape[1], max(1, round(sfreq / 2)))
    lengths = np.diff([*starts, samples.shape[1]])
    return np.add.reduceat(samples**2, starts, axis=1) / lengths, lengths


def relative_power(powers: np.ndarray) -> np.ndarray:
    """From ``(n_channels, n_stretches)``: the mean over the channels of each stretch's power, as a
    multiple of that channel's median."""
    return ratio(powers, np.median(powers, axis=1, keepdims=True)).mean(axis=0)


def robust_deviation(courses: np.ndarray) -> np.ndarray:
    """The standard deviation that Gaussian rows of mean zero would have, from their median size."""
    return np.median(np.abs(courses), axis=-1) / _GAUSSIAN_MEDIAN


def soft_exceedance(values: np.ndarray, threshold: float) -> np.ndarray:
    """0 well below the threshold, 1 well above it, and linear between."""
    return np.interp(values / threshold, [1 - _RAMP_HALF_WIDTH, 1 + _RAMP_HALF_WIDTH], [0, 1])
