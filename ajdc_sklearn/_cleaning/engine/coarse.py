"""A window band-passed and decimated, on which a stage decides at the same cost at any rate."""

import math

import numpy as np
from scipy import ndimage, signal

from .stage import Window

# The rate is divided by a whole number, down to no less than this many hertz.
_LEAST_RATE = 100
# The low-pass filter halves the amplitude at this frequency, and with this half length it stops
# line noise from 45 Hz up.
_LOW_PASS_HZ, _LOW_PASS_SECONDS = 28.0, 0.05


def coarse_step(sfreq: float) -> int:
    return max(1, int(sfreq / _LEAST_RATE))


def coarse_reach(sfreq: float, high_pass_hz: float) -> int:
    """The samples to either side on which a value of :func:`coarse` depends."""
    return math.ceil((_LOW_PASS_SECONDS + 0.5 / high_pass_hz) * sfreq) + 4 * coarse_step(sfreq)


def coarse(window: Window, high_pass_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Every so many of the window's times, and its samples there between ``high_pass_hz`` and
    28 Hz. Both filters are symmetric, so an offset and a linear drift leave nothing."""
    step = coarse_step(window.sfreq)
    times = np.arange(min(-window.position % step, window.n_times - 1), window.n_times, step)
    half = max(1, round(_LOW_PASS_SECONDS * window.sfreq / step))
    cutoff = min(_LOW_PASS_HZ, 0.45 * window.sfreq)
    kernel = signal.firwin(2 * half * step + 1, cutoff, fs=window.sfreq)
    low = signal.upfirdn(kernel, window.samples[..., times[0] :], down=step, mode="edge")
    low = low[..., half : half + len(times)]
    # Two running means make a triangle that is 1 / high_pass_hz seconds wide.
    width, slow = 2 * round(window.sfreq / step / high_pass_hz / 4) + 1, low
    for _ in range(2):
        slow = ndimage.uniform_filter1d(slow, width)
    return times, low - slow
