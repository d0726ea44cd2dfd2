"""The detector of the cardiac artifact, and what keeps it from periodic discharges."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from ..arithmetic import quantile, ratio
from .evidence import Evidence
from .scores import (
    THRESHOLD,
    Verdict,
    above,
    kurtosis,
    share_above,
    skewness,
    unseen,
    with_reference,
)

# In hertz: the band in which a QRS complex stands out, and that of the whole beat.
_QRS_BAND, _BEAT_BAND = (8, 30), (1, 30)
# In seconds: a beat's extent before and after its peak, and the range of intervals between two.
_BEFORE, _AFTER, _INTERVALS = 0.1, 0.35, (0.35, 1.7)
_FEWEST_BEATS = 8
# A beat has this share of the height of the tall peaks, which are read at a quantile.
_LEAST_HEIGHT, _TALL_QUANTILE = 0.6, 0.8
# An interval is steady if it differs from the last by under the first share. The second share of
# the intervals must be, and they must fill the third share of the time, which spindles do not.
_STEADY_CHANGE, _STEADY_SHARE, _LEAST_TIME = 0.2, 0.7, 0.4
# The share of a beat's power in the QRS band that lies within _BEFORE of its peak.
_BRIEF_SHARE = 0.8
# A source is sharp by its skewness, or by its kurtosis if the QRS complex is biphasic.
_SKEWNESS, _KURTOSIS = 0.5, 2
# The share of a source's power that must repeat with the beats. A faint cardiac artifact is not
# worth the brain signal that would go with it, of which local removal takes less.
_WHOLE_SHARE, _LOCAL_SHARE = 0.4, 0.15
# At half its height, an R wave lasts about 30 ms, and a sharp wave of the brain longer than this.
_WIDEST_SECONDS = 0.05
# The heart is far away, so its field is nearly a horizontal gradient across the head, or else comes
# through the reference. One of these must explain this share of a pattern, if so many channels
# have positions.
_GRADIENT_SHARE, _FEWEST_PLACES = 0.85, 12
# Sources count as the heartbeat only if their removal leaves under this share of its amplitude.
_MOST_LEFT = 0.5


class _Pulse(NamedTuple):
    """The share of steady intervals, the rate a minute, the share of the source's power that
    repeats, and the seconds for which the mean beat exceeds half its height."""

    steadiness: float = 0.0
    rate: float = 0.0
    share: float = 0.0
    width: float = 0.0


def heart(evidence: Evidence) -> Verdict:
    """Narrow peaks at a steady heart rate that make up much of a source, or a correlation with the
    ECG."""
    if evidence.top <= _QRS_BAND[1]:
        return unseen(evidence, "a heartbeat")
    sfreq, sharp = evidence.sfreq, evidence.filtered(*_QRS_BAND)
    skews = skewness(sharp)
    sharp = sharp * np.sign(skews).astype(sharp.dtype)[:, None]
    beats = [_find_beats(course, sfreq) for course in sharp]
    courses = zip(beats, sharp, evidence.filtered(*_BEAT_BAND), strict=True)
    steadiness, rates, shares, widths = np.transpose([_pulse(*each, sfreq) for each in courses])
    conditions = [
        share_above(steadiness, _STEADY_SHARE),
        np.maximum(above(np.abs(skews), _SKEWNESS), above(kurtosis(sharp), _KURTOSIS)),
        share_above(shares, _LOCAL_SHARE if evidence.local_removal else _WHOLE_SHARE),
    ]
    reasons = [
        f"{steady:.0%} of peaks at a steady {rate:.0f} beats a minute, holding {share:.0%} of power"
        if steady
        else "no peaks at a plausible heart rate"
        for steady, rate, share in zip(steadiness, rates, shares, strict=True)
    ]
    verdict = Verdict(np.min(conditions, axis=0), reasons)
    verdict.spare(widths > _WIDEST_SECONDS, "they are as wide as periodic discharges")
    verdict.spare(_gradient_shares(evidence) < _GRADIENT_SHARE, "its field is not the heart's")
    verdict = with_reference(verdict, evidence, _QRS_BAND, "ecg")
    if (found := verdict.scores > THRESHOLD).any():
        left = _heartbeat_left(evidence, found, beats[verdict.scores.argmax()])
        verdict.spare(found & (left > _MOST_LEFT), f"{left:.0%} of the heartbeat would be left")
    return verdict


def _find_beats(sharp: np.ndarray, sfreq: float) -> np.ndarray:
    before, after = round(_BEFORE * sfreq), round(_AFTER * sfreq)
    distance = (1 - _STEADY_CHANGE) * _INTERVALS[0] * sfreq
    peaks = before + signal.find_peaks(sharp[before:-after], distance=distance)[0]
    if not peaks.size:
        return peaks
    return peaks[sharp[peaks] >= _LEAST_HEIGHT * quantile(sharp[peaks], _TALL_QUANTILE)]


def _pulse(beats: np.ndarray, sharp: np.ndarray, broad: np.ndarray, sfreq: float) -> _Pulse:
    """From one source in the two bands, each of unit variance."""
    intervals = np.diff(beats) / sfreq
    if len(beats) < _FEWEST_BEATS or not _INTERVALS[0] < np.median(intervals) < _INTERVALS[1]:
        return _Pulse()
    later = intervals[1:]
    steady = (np.abs(later / intervals[:-1] - 1) < _STEADY_CHANGE) & (later < _INTERVALS[1])
    before = round(_BEFORE * sfreq)
    around = beats[:, None] + np.arange(-before, round(_AFTER * sfreq))
    spike, beat = sharp[around].mean(axis=0), broad[around].mean(axis=0)
    is_brief = spike[: 2 * before] @ spike[: 2 * before] > _BRIEF_SHARE * spike @ spike
    if not is_brief or later[steady].sum() < _LEAST_TIME * len(sharp) / sfreq:
        return _Pulse()
    share = min(1.0, len(beats) * (beat @ beat) / len(broad))
    return _Pulse(steady.mean(), 60 / np.median(intervals), share, _width(beat, before) / sfreq)


def _width(beat: np.ndarray, before: int) -> float:
    """In samples, at half the height of the largest peak of either sign in the QRS complex."""
    beat = beat - np.median(beat)
    peak = np.abs(beat[: 2 * before]).argmax()
    above_half = np.r_[-1, beat / beat[peak] - 0.5, -1]
    ends = np.flatnonzero(above_half < 0)
    first, last = ends[ends <= peak][-1], ends[ends > peak + 1][0]
    rise = np.interp(0, above_half[[first, first + 1]], [first, first + 1])
    return float(np.interp(0, above_half[[last, last - 1]], [last, last - 1]) - rise)


def _gradient_shares(evidence: Evidence) -> np.ndarray:
    """The share of each pattern that a constant explains, or that a horizontal gradient explains of
    the rest, whichever is larger; 1 if there are too few positions."""
    places, patterns = evidence.places, evidence.comparable_patterns
    if places is None or patterns is None or not evidence.is_potential:
        return np.ones(evidence.n_sources)
    if (placed := np.isfinite(places[:, 0])).sum() < _FEWEST_PLACES:
        return np.ones(evidence.n_sources)
    basis = np.linalg.qr(np.c_[np.ones(placed.sum()), places[placed, :2]])[0]
    explained, whole = (basis.T @ patterns[placed]) ** 2, (patterns[placed] ** 2).sum(axis=0)
    return np.maximum(
        ratio(explained[0], whole), ratio(explained[1:].sum(axis=0), whole - explained[0])
    )


def _heartbeat_left(evidence: Evidence, removed: np.ndarray, beats: np.ndarray) -> float:
    """The share of the mean QRS complex on the scalp that lies outside the ``removed`` sources.

    Its power is the product of the means of the even and the odd beats, which share no background.
    """
    if (patterns := evidence.comparable_patterns) is None or len(beats) < _FEWEST_BEATS:
        return 0.0
    half, patterns = round(_BEFORE * evidence.sfreq), np.delete(patterns, evidence.leads, axis=0)
    sources, patterns = evidence.filtered(*_QRS_BAND), patterns * evidence.deviations(*_QRS_BAND)
    even, odd = (
        sources[:, beats[i::2, None] + np.arange(-half, half)].mean(axis=1) for i in (0, 1)
    )
    whole, left = (
        np.sum((mixing @ even) * (mixing @ odd)) for mixing in (patterns, patterns * ~removed)
    )
    return float(np.sqrt(ratio(np.maximum(left, 0), whole)))
