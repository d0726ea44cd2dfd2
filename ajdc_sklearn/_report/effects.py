"""What a cleaning did to the samples: the power that went, and the means around events."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from .._cleaning.cleaner import Cleaner
from .._cleaning.evidence import band_passed, equal_stacks, ratio
from .._cleaning.excerpt import take_excerpt
from .._signal.signal import Signal
from ..plot._curves import spectra

_BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 100))
_FEWEST_EVENTS = 3


class Event(NamedTuple):
    """The band in which its peaks are found, their least distance, and the seconds shown."""

    band: tuple[float, float]
    distance: float
    span: tuple[float, float]


BLINK, BEAT = Event((1, 8), 0.5, (-0.5, 0.7)), Event((8, 30), 0.35, (-0.2, 0.45))


class Powers(NamedTuple):
    """``levels`` ``(1 + n_stages, n_channels, n_bands)``: at the start, and after each stage."""

    stages: list[str]
    bands: list[str]
    levels: np.ndarray

    def by_stage(self, channels: np.ndarray) -> np.ndarray:
        """The share of the input's power that each stage took, by band."""
        totals = self.levels[:, channels].sum(axis=1)
        return ratio(-np.diff(totals, axis=0), totals[0])

    def by_channel(self) -> np.ndarray:
        return ratio(self.levels[0] - self.levels[-1], self.levels[0])


def measure_powers(model: object, before: Signal, after: Signal, sfreq: float) -> Powers:
    """Of an excerpt. The stages of a Cleaner are run on it again, one at a time."""
    start = take_excerpt(before, sfreq)
    freqs, density = spectra(start, sfreq)
    densities = {"": density}
    if isinstance(model, Cleaner):
        stages, stacks = model._all_stages(), equal_stacks(start.data)
        owns = [stack[:, stages.own] for stack in stacks]
        steps = [stages.steps(own, np.empty(own.shape[::2])) for own in owns]
        for name, *_ in zip(*steps, strict=True):
            for stack, own in zip(stacks, owns, strict=True):
                stack[:, stages.own] = own
            densities[name] = spectra(Signal([row for s in stacks for row in s]), sfreq)[1]
    else:
        densities["sources"] = spectra(take_excerpt(before.like(after.data), sfreq), sfreq)[1]
    bands = [(low, min(high, sfreq / 2)) for low, high in _BANDS if low < freqs.max(initial=0)]
    within = np.array([(freqs >= low) & (freqs < high) for low, high in bands]).reshape(
        -1, len(freqs)
    )
    labels = [f"{low:g}-{high:g} Hz" for low, high in bands]
    return Powers(list(densities)[1:], labels, np.array(list(densities.values())) @ within.T)


def event_times(course: np.ndarray, sfreq: float, event: Event) -> np.ndarray:
    """The samples of the tall peaks, of either sign, that leave room for the event's span."""
    if 0.45 * sfreq <= event.band[1]:
        return np.empty(0, dtype=int)
    filtered = band_passed([np.nan_to_num(course)[None]], sfreq, *event.band)[0]
    filtered *= np.sign(np.mean(filtered**3))
    height = max(0.4 * np.quantile(filtered, 0.999), 4 * np.median(np.abs(filtered)))
    peaks = find_peaks(filtered, height, distance=event.distance * sfreq)[0]
    first, last = np.round(np.array(event.span) * sfreq)
    peaks = peaks[(peaks + first >= 0) & (peaks + last < len(course))]
    return peaks if len(peaks) >= _FEWEST_EVENTS else peaks[:0]


def locked_mean(signal: Signal, peaks: np.ndarray, sfreq: float, event: Event) -> np.ndarray:
    """``(n_channels, n_times)``, each from its level at the start."""
    records = list(signal.records())
    samples = records[0] if len(records) == 1 else np.hstack(records)
    lags = np.arange(*np.round(np.array(event.span) * sfreq).astype(int))
    mean = np.mean([samples[:, peak + lags] for peak in peaks[:: -(-len(peaks) // 500)]], axis=0)
    return mean - mean[:, : max(1, len(lags) // 8)].mean(axis=1, keepdims=True)
