"""Polyphase resampling, a block at a time, which keeps events on time and respects joins.

Sample ``k`` of the result lies ``k / sfreq`` seconds after the first sample of the input, in every
segment, so no annotation has to move.
"""

import warnings
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import signal

from .._files.triggers import Runs
from .segments import Read

# The anti-aliasing filter, in shares of the lower Nyquist frequency: it is flat up to 0.8, halves
# the amplitude at 0.9, and has reached the attenuation at 1.
CUTOFF, _TRANSITION_WIDTH, _ATTENUATION_DB = 0.9, 0.2, 70
# The largest denominator of the ratio of the rates. The filter's length grows with it.
_LARGEST_DENOMINATOR = 20_000
# Trigger codes that crowd into one new sample are spread over at most this many further ones.
_LONGEST_DELAY = 2


class Resampler:
    """From ``old`` hertz to ``sfreq``, which is ``up / down`` times as much.

    That is the ``wanted`` rate, unless no such ratio reaches it. It is then off by a few parts in
    a million at most, and is stated as it is, so that late events do not drift.
    """

    def __init__(self, old: float, wanted: float) -> None:
        ratio = Fraction(wanted / old).limit_denominator(_LARGEST_DENOMINATOR)
        self.up, self.down = ratio.numerator, ratio.denominator
        reached = old * self.up / self.down
        self.sfreq = wanted if np.isclose(reached, wanted, rtol=1e-10, atol=0) else reached

    @cached_property
    def taps(self) -> np.ndarray:
        nyquist = 1 / max(self.up, self.down)
        n_taps, beta = signal.kaiserord(_ATTENUATION_DB, _TRANSITION_WIDTH * nyquist)
        taps = signal.firwin(n_taps | 1, CUTOFF * nyquist, window=("kaiser", beta))
        # Each phase gets a gain of exactly 1 at 0 Hz. Otherwise an amplifier's offset of some
        # millivolts would leave a ripple as large as an ERP.
        phases = np.arange(len(taps)) % self.up
        return taps / (self.up * np.bincount(phases, taps)[phases])

    def new_index(self, index: np.ndarray) -> np.ndarray:
        """The nearest sample at the new rate."""
        return np.rint(index * (self.up / self.down)).astype(int)

    def old_index(self, index: np.ndarray) -> np.ndarray:
        """The nearest sample at the old rate."""
        return np.rint(index * (self.down / self.up)).astype(int)

    def new_length(self, n_times: int) -> int:
        return -(-n_times * self.up // self.down)

    def of_segment(self, read: Read, segment: tuple[int, int], start: int, stop: int) -> np.ndarray:
        """The new samples from ``start`` to ``stop``, from the old ones of one ``segment``
        alone."""
        reach = len(self.taps) // (2 * self.up) + 2
        # The two grids meet at every multiple of ``down``.
        first = (start * self.down // self.up - reach) // self.down * self.down
        last = stop * self.down // self.up + reach
        low, high = max(first, segment[0]), min(last, segment[1])
        samples = read(low, high)
        widths = [(0, 0)] * (samples.ndim - 1) + [(low - first, last - high)]
        is_finite = np.isfinite(samples)
        padded = np.pad(_bridged(samples, is_finite), widths, "reflect", reflect_type="odd")
        result = signal.resample_poly(padded, self.up, self.down, axis=-1, window=self.taps)
        offset = first // self.down * self.up
        result = result[..., start - offset : stop - offset]
        if not is_finite.all():
            nearest = self.old_index(np.arange(start, stop)).clip(low, high - 1) - low
            result[~is_finite[..., nearest]] = np.nan
        return result


def _bridged(samples: np.ndarray, is_finite: np.ndarray) -> np.ndarray:
    """With straight lines in place of NaN, which a filter would spread."""
    if is_finite.all():
        return samples
    result, times = np.zeros(samples.shape), np.arange(samples.shape[-1])
    for index in np.ndindex(samples.shape[:-1]):
        if (known := is_finite[index]).any():
            result[index] = np.interp(times, times[known], samples[index][known])
    return result


def resampled(
    read: Read,
    edges: np.ndarray,
    resampler: Resampler,
    triggers: dict[int, "Triggers"],
    stepwise: list[int],
) -> Read:
    """Resample each segment between ``edges``.

    ``triggers`` stand in for the rows of their keys. The ``stepwise`` rows, such as a trial number
    or a counter, would ring in a filter, and take their nearest old sample instead.
    """
    new_edges = np.r_[resampler.new_index(edges[:-1]), resampler.new_length(int(edges[-1]))]

    def read_resampled(start: int, stop: int) -> np.ndarray:
        spans = pairwise(new_edges.clip(start, stop).tolist())
        samples = np.hstack(
            [
                resampler.of_segment(read, segment, low, high)
                for segment, (low, high) in zip(pairwise(edges.tolist()), spans, strict=True)
                if high > low
            ]
        )
        if stepwise:
            nearest = resampler.old_index(np.arange(start, stop)).clip(max=edges[-1] - 1)
            samples[stepwise] = read(nearest[0], nearest[-1] + 1)[stepwise][:, nearest - nearest[0]]
        for row, channel in triggers.items():
            samples[row] = channel.read(start, stop)
        return samples

    return read_resampled


class Triggers:
    """A stimulus channel at the new rate. It is not filtered: each change of its code moves to
    the nearest new sample, and each code lasts at least one sample."""

    def __init__(self, name: str, runs: Runs, n_times: int, resampler: Resampler) -> None:
        starts, self._codes = runs
        nearest, order = resampler.new_index(starts), np.arange(len(starts))
        # Each run starts at least one sample after the last: 10, 10, 10, 20 becomes 10, 11, 12, 20.
        one_after_another = np.maximum.accumulate(nearest - order) + order
        last = resampler.new_length(n_times) - 1
        is_event = self._codes != 0
        # The end of a code may wait one sample longer, so that the code is not lost to it.
        latest = np.minimum(nearest + _LONGEST_DELAY + ~is_event, last)
        self._starts = np.maximum.accumulate(np.minimum(one_after_another, latest))
        n_late = np.sum(is_event & (self._starts > nearest))
        n_lost = np.sum(is_event[:-1] & (np.diff(self._starts) == 0))
        if n_late or n_lost:
            warnings.warn(
                f"Triggers of {name} lie too close together for {resampler.sfreq:g} Hz: {n_late} "
                f"come up to {_LONGEST_DELAY} samples late, and {n_lost} are lost. Choose a higher "
                "--resample.",
                stacklevel=2,
            )

    def read(self, start: int, stop: int) -> np.ndarray:
        return self._codes[np.searchsorted(self._starts, np.arange(start, stop), "right") - 1]
