"""Hide short gaps, stuck channels and jumps from the stages, whose filters would spread them.

The samples here are those of one record, ``(n_channels, n_times)``.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._signal.signal import runs

# A gap up to this long, such as a lost packet, is crossed by a straight line. Too little of the
# EEG or the line noise is missing to matter. At a longer one, the recording is cut.
_LONGEST_BRIDGE_SECONDS = 0.05
# A jump is a step if the channel ends up this share of its largest excursion away from its level.
_STEP_SHARE = 0.5
# A step is also this many times the channel's range in the seconds beside it. A burst is not.
_STEP_CONTRAST, _SIDE_SECONDS = 3, 0.125
# The share of its power that is taken to be a channel's own noise, in predicting the others.
_RIDGE = 1e-6


class Faults(NamedTuple):
    """What was taken out of the samples: ``glitches``, after which a channel returns to its level,
    and ``shifts`` of that level, which include all that a stuck channel lacks."""

    glitches: np.ndarray
    shifts: np.ndarray


def bridge_gaps(samples: np.ndarray, gaps: np.ndarray, sfreq: float) -> np.ndarray:
    """Draw lines across the short gaps, in place. Return the rows (start, stop) of the others."""
    cuts = []
    for start, stop in runs(gaps).tolist():
        if start > 0 and stop < len(gaps) and stop - start <= _LONGEST_BRIDGE_SECONDS * sfreq:
            line = np.linspace(samples[:, start - 1], samples[:, stop], stop - start + 2, axis=1)
            samples[:, start:stop] = line[:, 1:-1]
        else:
            cuts.append((start, stop))
    return np.array(cuts, dtype=int).reshape(-1, 2)


def find_faults(
    samples: np.ndarray, stuck: np.ndarray, jumps: np.ndarray, covariance: np.ndarray, sfreq: float
) -> Faults:
    """Let each channel follow the others, sample by sample, while it is stuck or jumps.

    The prediction is of the changes between samples, so it needs no offsets.
    """
    unusable = stuck | jumps
    unusable = unusable[:, 1:] | unusable[:, :-1]
    changes = np.diff(samples)
    mended = with_predictions(changes, unusable, covariance)
    surprises = changes - mended
    side = max(1, round(_SIDE_SECONDS * sfreq))
    glitches, shifts = np.zeros(samples.shape), np.zeros(samples.shape)
    for channel in np.flatnonzero(unusable.any(axis=1)).tolist():
        for start, stop in runs(unusable[channel]).tolist():
            excursion = np.cumsum(surprises[channel, start:stop])
            sides = mended[channel, max(0, start - side) : start], mended[channel, stop:][:side]
            beside = max(np.ptp(np.r_[0, each.cumsum()]) for each in sides)
            least_step = max(_STEP_SHARE * np.abs(excursion).max(), _STEP_CONTRAST * beside)
            is_step = abs(excursion[-1]) > least_step
            if is_step or stuck[channel, start : stop + 1].any():
                shifts[channel, start + 1 : stop + 1] += excursion
                shifts[channel, stop + 1 :] += excursion[-1]
            else:
                ramp = np.linspace(0, excursion[-1], len(excursion) + 1)[1:]
                glitches[channel, start + 1 : stop + 1] = excursion - ramp
    return Faults(glitches, shifts)


def with_predictions(values: np.ndarray, missing: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """A copy in which each ``missing`` value is its regression on the channels that are not."""
    result, live = values.copy(), np.diag(covariance) > 0
    for times, absent in constant_stretches(missing):
        present = live & ~absent
        among = covariance[np.ix_(present, present)]
        among = among + _RIDGE * np.diag(np.diag(among))
        weights = np.linalg.solve(among, covariance[np.ix_(present, absent)]).T
        result[absent, times] = weights @ values[present, times]
    return result


def constant_stretches(missing: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """The stretches in which the same channels, and at least one, are missing."""
    changes = np.flatnonzero((missing[:, 1:] != missing[:, :-1]).any(axis=0)) + 1
    for start, stop in pairwise([0, *changes.tolist(), missing.shape[1]]):
        if missing[:, start:stop].any():
            yield slice(start, stop), missing[:, start]
