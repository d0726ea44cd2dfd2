"""A window band-passed and decimated, on which a stage decides at the same cost at any rate."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from ..arithmetic import USABLE_SHARE_OF_RATE
from ..decimation import strided_convolution
from .stage import Window

# The rate is divided by a whole number, down to no less than this many hertz: for waveforms, and
# for what looks only at powers.
_WAVEFORM_RATE, POWER_RATE = 100, 75
# The low-pass filter halves the amplitude at this frequency, and with this half length it stops
# line noise from 45 Hz up.
_LOW_PASS_HZ, _LOW_PASS_SECONDS = 28.0, 0.05


def coarse_step(sfreq: float, least_rate: float = _WAVEFORM_RATE) -> int:
    return max(1, int(sfreq / least_rate))


def coarse_reach(sfreq: float, high_pass_hz: float) -> int:
    """The samples to either side on which a value of :func:`coarse` depends."""
    half_lengths = _LOW_PASS_SECONDS + 1 / high_pass_hz / 2
    # Both filters are rounded to whole steps, which adds up to four of them.
    return math.ceil(half_lengths * sfreq) + 4 * coarse_step(sfreq, POWER_RATE)


def coarse(
    window: Window, high_pass_hz: float, least_rate: float = _WAVEFORM_RATE
) -> tuple[np.ndarray, np.ndarray]:
    """Every so many of the window's times, and its samples there between ``high_pass_hz`` and
    28 Hz. Both filters are symmetric, so an offset and a linear drift leave nothing."""
    step = coarse_step(window.sfreq, least_rate)
    times = np.arange(min(-window.position % step, window.n_times - 1), window.n_times, step)
    low = strided_convolution(window.samples[..., times[0] :], _low_pass(window.sfreq, step), step)
    # Two running means make a triangle that is 1 / high_pass_hz seconds wide.
    width, slow = 2 * round(window.sfreq / step / high_pass_hz / 4) + 1, low
    for _ in range(2):
        slow = ndimage.uniform_filter1d(slow, width)
    low -= slow
    return times, low


@lru_cache(maxsize=16)
def _low_pass(sfreq: float, step: int) -> np.ndarray:
    half = step * max(1, round(_LOW_PASS_SECONDS * sfreq / step))
    return signal.firwin(2 * half + 1, min(_LOW_PASS_HZ, USABLE_SHARE_OF_RATE * sfreq), fs=sfreq)
