"""The formulas that the stages' rules are written in."""

import math

import numpy as np

# A hard threshold would put steps into the output, so a rule takes effect over this share of its
# threshold to either side.
_RAMP_HALF_WIDTH = 1 / 6
# The median absolute value of a standard normal variable.
_GAUSSIAN_MEDIAN = 0.6745
# An amplifier's anti-alias filter leaves the frequencies up to this share of the rate as they are.
USABLE_SHARE_OF_RATE = 0.45
# This is added to a power that may be zero, so that it can divide.
TINY = 1e-300


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """``part / whole``, and 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def row_sizes(blocks: list[np.ndarray]) -> np.ndarray:
    """The range of each row within any one block, as a column that can divide."""
    sizes = np.max([np.ptp(block, axis=1) for block in blocks], axis=0)
    return np.where(sizes > 0, sizes, sizes.max() or 1)[:, None]


def in_single_precision(samples: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each row over its size, as float32.

    That halves the time of a transform, and suffices for statistics in a fit. The scaling keeps
    the squares of any unit, such as teslas, within the range of float32.
    """
    return np.multiply(samples, 1 / sizes, out=np.empty(samples.shape, np.float32))


def within(freqs: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """Which frequencies lie in a band, with its edges."""
    return (freqs >= band[0]) & (freqs <= band[1])


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """NumPy's quantile of finite values along the last axis, several times faster. Its partition
    is fast for one rank only, so the value below that rank is found as a maximum."""
    rank = share * (values.shape[-1] - 1)
    upper = math.ceil(rank)
    parted = np.partition(values, upper)
    if upper == rank:
        return parted[..., upper]
    return parted[..., upper] - (upper - rank) * (parted[..., upper] - parted[..., :upper].max(-1))


def median(values: np.ndarray) -> np.ndarray:
    return quantile(values, 0.5)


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
    return median(np.abs(courses)) / _GAUSSIAN_MEDIAN


def soft_exceedance(values: np.ndarray, threshold: float) -> np.ndarray:
    """0 well below the threshold, 1 well above it, and linear between."""
    return np.interp(values / threshold, [1 - _RAMP_HALF_WIDTH, 1 + _RAMP_HALF_WIDTH], [0, 1])
