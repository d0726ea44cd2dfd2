"""What a cleaning did to the samples: the power that went, and the means around events."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from .._cleaning.arithmetic import ratio
from .._cleaning.blocks import band_passed
from .._cleaning.engine.log import CleaningLog
from .._cleaning.engine.log_writer import bands_below
from .._signal.signal import Signal
from ..plot._curves import spectra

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


def logged_powers(log: CleaningLog) -> Powers:
    return Powers(log.stages, _labels(log.bands), np.array(list(log.band_power.values())))


def measure_powers(before: Signal, after: Signal, sfreq: float) -> Powers:
    """For an ArtifactRemover, which has one stage and no log."""
    (freqs, old), (_, new) = spectra(before, sfreq), spectra(before.like(after.data), sfreq)
    bands = bands_below(sfreq / 2)
    within = (freqs >= bands[:, :1]) & (freqs < bands[:, 1:])
    return Powers(["sources"], _labels(bands), np.array([old, new]) @ within.T)


def _labels(bands: np.ndarray) -> list[str]:
    return [f"{low:g}-{high:g} Hz" for low, high in bands]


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
