"""MNE's default zero-phase FIR filter, applied a block at a time and never across a join."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import mne
import numpy as np

from .._signal.signal import runs
from .segments import Read

DESIGN = "zero-phase FIR filter (Hamming-windowed sinc)"


@dataclass(frozen=True)
class Filter:
    """``highpass`` and ``lowpass`` are the edges of the passband in hertz, and may be None."""

    sfreq: float
    highpass: float | None
    lowpass: float | None

    @property
    def n_taps(self) -> int:
        band = self.sfreq, self.highpass, self.lowpass
        return len(mne.filter.create_filter(None, *band, verbose="error"))

    @property
    def cutoffs(self) -> list[float]:
        """Where the gain is one half (-6 dB): in the middle of each transition band.

        MNE makes that band a quarter of its edge frequency wide, or 2 Hz if there is room.
        """
        found = []
        if self.highpass is not None:
            found.append(self.highpass - min(max(self.highpass / 4, 2), self.highpass) / 2)
        if self.lowpass is not None:
            room = self.sfreq / 2 - self.lowpass
            found.append(self.lowpass + min(max(self.lowpass / 4, 2), room) / 2)
        return found

    def apply(self, samples: np.ndarray, pad: str = "reflect_limited") -> np.ndarray:
        """Filter along the last axis, which holds one uninterrupted segment.

        NaN stays where it is, and the stretches between are filtered by themselves.
        """
        if not (is_finite := np.isfinite(samples)).all():
            result = samples.copy()
            for index in np.ndindex(samples.shape[:-1]):
                for start, stop in runs(is_finite[index]).tolist():
                    result[index][start:stop] = self.apply(samples[index][start:stop], pad)
            return result
        band = self.sfreq, self.highpass, self.lowpass
        # Beyond a short segment MNE pads with zeros, which must not be a step away from an offset.
        level = samples.mean(axis=-1, keepdims=True)
        result = mne.filter.filter_data(samples - level, *band, pad=pad, verbose="error")
        return result if self.highpass is not None else result + level

    def warn_if_longer_than(self, lengths: np.ndarray, what: str) -> None:
        """``lengths`` are the samples in each of the ``what``: epochs or segments."""
        if n_short := int(np.sum(lengths < (n_taps := self.n_taps))):
            flag = "--lowpass" if self.highpass is None else "--highpass"
            warnings.warn(
                f"The filter is {n_taps / self.sfreq:.3g} s long, and {n_short} of {len(lengths)} "
                f"{what} are shorter, so their lowest frequencies are not filtered as stated. A "
                f"higher {flag} makes a shorter filter.",
                stacklevel=2,
            )


def filtered(read: Read, edges: np.ndarray, rows: list[int], fir: Filter) -> Read:
    """Filter the ``rows`` within each segment between ``edges``, and pass the others on."""
    reach = fir.n_taps // 2 + 1

    def read_filtered(start: int, stop: int) -> np.ndarray:
        first, last = max(start - reach, 0), min(stop + reach, int(edges[-1]))
        samples = np.array(read(first, last))
        for low, high in pairwise(np.unique(edges.clip(first, last)) - first):
            if high > start - first and low < stop - first:
                samples[rows, low:high] = fir.apply(samples[rows, low:high])
        return samples[:, start - first : stop - first]

    return read_filtered
