"""The measures by which the recordings of a study are compared, and the outliers among them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._cleaning.arithmetic import robust_deviation
from .power import EEG_BAND

# An outlier lies this many robust standard deviations from the median: the usual limit for a
# z-score that is computed from the median absolute deviation.
OUTLIER_DEVIATIONS = 3.5
# Fewer recordings give no usable estimate of the spread.
FEWEST_RECORDINGS = 5
_BAND = "{}-{} Hz".format(*EEG_BAND)


class Measure(NamedTuple):
    """``read`` takes it from a record, in ``unit``; None means that the record lacks it.

    An outlier also exceeds the median by more than ``least_difference``, so that a study of nearly
    identical recordings has none. Without that, the measure is shown but not judged. An amplitude
    ``is_ratio``: it is compared on a log scale and in both directions, and the difference is a
    factor.
    """

    name: str
    unit: str
    read: Callable[[dict[str, Any]], float | None]
    least_difference: float | None
    is_ratio: bool = False

    def in_words(self, value: float) -> str:
        return f"{float(f'{value:.3g}'):g} {self.unit}".strip()


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _unrecoverable(record: dict[str, Any]) -> float | None:
    seconds = record.get("bursts", {}).get("unrepaired_seconds")
    return None if seconds is None else 100 * seconds / record["recording"]["seconds"]


MEASURES = (
    # How often a subject blinks moves this share by some tens of points.
    Measure(f"power removed at {_BAND}", "%", lambda r: _percent(r.get("eeg_power_removed")), 25),
    # Healthy subjects differ by a factor of two in amplitude.
    Measure(
        f"RMS amplitude at {_BAND} after cleaning",
        "µV",
        lambda r: r.get("eeg_rms_uv") or None,
        2,
        is_ratio=True,
    ),
    # One movement in a short recording takes up to 2 % of it.
    Measure("unrecoverable time", "%", _unrecoverable, 2),
    # One or two bad channels, or two more sources, are common in good recordings.
    Measure(
        "bad channels", "", lambda r: len(r["bad_channels"]) if "bad_channels" in r else None, 2
    ),
    Measure(
        "sources removed", "", lambda r: len(r["sources"]["removed"]) if "sources" in r else None, 2
    ),
    # Line noise is removed without harm to the EEG, however strong it is.
    Measure(
        "power removed as line noise", "%", lambda r: _percent(r.get("line_noise_removed")), None
    ),
)


def values_of(measure: Measure, records: Sequence[dict[str, Any] | None]) -> np.ndarray:
    """NaN for the recordings that lack the measure."""
    return np.array([measure.read(record) if record else None for record in records], dtype=float)


def find_outliers(measure: Measure, values: np.ndarray) -> dict[int, str]:
    """The reason in words, by the index of each outlier."""
    known = np.flatnonzero(np.isfinite(values))
    if measure.least_difference is None or len(known) < FEWEST_RECORDINGS:
        return {}
    scale = np.log if measure.is_ratio else np.asarray
    median = float(np.median(values[known]))
    differences = scale(values[known]) - scale(median)
    limit = max(OUTLIER_DEVIATIONS * robust_deviation(differences), scale(measure.least_difference))
    is_outlier = (np.abs(differences) if measure.is_ratio else differences) > limit
    return {
        index: f"{measure.name}: {measure.in_words(values[index])}, far "
        f"{'above' if values[index] > median else 'below'} the study's median of "
        f"{measure.in_words(median)}"
        for index in known[is_outlier].tolist()
    }
