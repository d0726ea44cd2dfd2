"""How much of a repeating artifact is left. The report and the benchmarks share this measure."""

from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from .._signal.signal import Signal
from .trials import Average, filtered_trials

# Fewer events have too few pairs for their products to average the background out.
FEWEST_EVENTS = 5
_FILTER_ORDER = 4


class Artifact(NamedTuple):
    """It is measured in ``band``, in hertz, from ``half_width`` seconds before its peak to as
    many after. Two peaks are at least ``distance`` seconds apart."""

    band: tuple[float, float]
    half_width: float
    distance: float

    def lags(self, sfreq: float) -> np.ndarray:
        return np.arange(-round(self.half_width * sfreq), round(self.half_width * sfreq))


BLINK = Artifact(band=(1, 10), half_width=0.25, distance=0.5)
# The QRS complex. The slower waves of a beat overlap with the brain's own response to it.
HEARTBEAT = Artifact(band=(8, 30), half_width=0.15, distance=0.35)


class Residual(NamedTuple):
    """The averages around an artifact's peaks."""

    before: Average
    after: Average

    def share_left(self, rows: int | slice = slice(None)) -> float:
        """The RMS of what is locked to the peaks, after over before; NaN if there was nothing.

        It comes from products of different events, to which the background EEG adds nothing.
        """
        before, after = (float(each.locked_power[rows].sum()) for each in self)
        return float(np.sqrt(max(after, 0) / before)) if before > 0 else np.nan

    def share_of_error(self) -> float:
        """The RMS standard error of the mean after the cleaning, over the artifact's RMS before."""
        variance = (self.after.standard_error**2).sum()
        return float(np.sqrt(variance / self.before.locked_power.sum()))

    def exceeds_background(self, rows: int | slice = slice(None)) -> bool:
        """Whether the mean before the cleaning holds more artifact than background."""
        background = (self.before.standard_error[rows] ** 2).sum()
        return bool(self.before.locked_power[rows].sum() > background)


def measure_residual(
    before: Signal,
    after: Signal,
    rows: np.ndarray,
    peaks: np.ndarray,
    sfreq: float,
    artifact: Artifact,
) -> Residual:
    """On the channels ``rows``, around the ordered samples ``peaks``."""
    lags = artifact.lags(sfreq)
    sections = butter(_FILTER_ORDER, artifact.band, "bandpass", fs=sfreq, output="sos")
    # SciPy's default, which a short epoch may not have room for.
    padding = 3 * (2 * len(sections) + 1)

    def band_pass(samples: np.ndarray) -> np.ndarray:
        return sosfiltfilt(sections, samples, padlen=min(padding, samples.shape[1] - 1))

    residual = Residual(Average(len(rows), len(lags)), Average(len(rows), len(lags)))
    for signal, average in zip((before, before.like(after.data)), residual, strict=True):
        for _, trials in filtered_trials(
            signal, rows, peaks + lags[0], len(lags), sfreq, band_pass
        ):
            average.add(trials)
    return residual
