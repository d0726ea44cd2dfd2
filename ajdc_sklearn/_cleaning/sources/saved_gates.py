"""The drift and level of a source, for a gate that was saved in format 1 or 2.

Such a gate learned its background with a Butterworth filter for the drift and a median for the
level, and keeps them, so that a stored model gives the output that it had. The median is taken
over a few seconds, as the engine's finite reach asks. A gate that is fitted anew uses the
engine's own estimate.
"""

import math

import numpy as np
from scipy import signal

from ..engine.drift import interpolate
from ..engine.stage import Window

_DRIFT_HZ = 0.5
# The median is over this many seconds to either side. The filter's response has fallen to
# rounding error after the second number.
_MEDIAN_SECONDS, _FILTER_SECONDS = 4, 12
# Beyond this multiple of nine tenths of the samples lies a spike, which the filter would smear.
_LARGEST_DRIFT, _TYPICAL_QUANTILE = 100, 0.9


def saved_reach(sfreq: float) -> int:
    return math.ceil((_MEDIAN_SECONDS + 1 + _FILTER_SECONDS) * sfreq)


def saved_drift(sources: Window) -> tuple[np.ndarray, np.ndarray]:
    """The drift with the level, and the level alone, at all times of a window."""
    samples, sfreq, times = sources.samples, sources.sfreq, slice(0, sources.n_times)
    knots, half = sources.grid(1, 0, sources.n_times), round(_MEDIAN_SECONDS * sfreq)
    medians, swings = [], []
    for knot in knots.tolist():
        near = samples[..., max(0, knot - half) : knot + half]
        medians.append(np.median(near, axis=-1))
        swings.append(
            np.quantile(np.abs(near - medians[-1][..., None]), _TYPICAL_QUANTILE, axis=-1)
        )
    level, swing = (interpolate(knots, np.stack(each, -1), times) for each in (medians, swings))
    limit = _LARGEST_DRIFT * swing
    sections = signal.butter(2, min(_DRIFT_HZ, sfreq / 8), fs=sfreq, output="sos")
    padding = min(sources.n_times - 1, round(sfreq / _DRIFT_HZ))
    clipped = (samples - level).clip(-limit, limit)
    return level + signal.sosfiltfilt(sections, clipped, padtype="even", padlen=padding), level
