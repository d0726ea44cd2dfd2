"""The detector of blinks and eye movements, and what keeps it from slow waves of the brain."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from ..arithmetic import ratio, robust_deviation
from .evidence import Evidence
from .scores import Verdict, above, kurtosis, share_above, unseen, with_reference

_EYES = np.array([[-0.40, 0.85, -0.34], [0.40, 0.85, -0.34]])
# Angles from the nearer eye. Fp1 and AF7 lie within the first, F7 and AF3 within the second, F3
# within the third, and Fz and T7 beyond the fourth.
_BESIDE, _NEAR, _FRONTAL, _FAR = np.radians([25, 39, 53, 55])
# On a headband, whose few channels all see the eyes, the pattern tells nothing.
_FEWEST_FAR = 4
# The band of eye movements in hertz.
_BAND = (1, 8)
# In a source of pure line noise, up to this share of the power has leaked into the slow band.
_LEAKED = 0.01
# The share of the power up to 30 Hz that must lie under 5 Hz: if the pattern is ocular, if the
# swings are sparse, and if they are steps.
_SLOW_SHARE, _SLOW_SHARE_OF_SWINGS, _SLOW_SHARE_OF_STEPS = 0.55, 0.75, 0.8
# The excess kurtosis of sparse swings, and that of the speed of steps.
_SPARSE_KURTOSIS, _STEP_KURTOSIS = 4, 6
# An ocular pattern is this many times as strong near the eyes as away from them.
_OCULAR_RATIO = 1.2
# Slow power as a multiple of the median channel's: that of steady eye activity, and the squared
# height of sparse swings. Once the eyes are known to move, a further source needs a share of it.
_STEADY_POWER, _SWING_POWER, _FURTHER_SHARE = 8.0, 45.0, 0.25
# Activity that never pauses may be frontal delta. It counts as ocular only if its amplitude falls
# by this ratio away from the eyes, and if it is no rhythm: its autocorrelation stays under a
# bound at the periods of delta waves, in seconds.
_STEADY_RATIO, _RHYTHMIC_CORRELATION, _DELTA_PERIODS = 1.6, 0.3, (0.25, 1.2)


class _Montage(NamedTuple):
    """The channels ``near`` the eyes, those that an ocular field has left (``away``), and the
    patterns from their median, which makes them the same whatever the reference."""

    near: np.ndarray
    away: np.ndarray
    is_left: np.ndarray
    is_right: np.ndarray
    amplitudes: np.ndarray

    def steepness(self, amplitudes: np.ndarray) -> np.ndarray:
        return ratio(amplitudes[self.near].max(axis=0), amplitudes[self.away].max(axis=0))

    def two_sidedness(self) -> np.ndarray:
        """Each pattern's peak near the weaker eye, over that near the stronger."""
        left, right = (
            self.amplitudes[self.near & side].max(axis=0, initial=0)
            for side in (self.is_left, self.is_right)
        )
        return ratio(np.minimum(left, right), np.maximum(left, right))


def eyes(evidence: Evidence) -> Verdict:
    """Slow swings that are strongest at the eyes, or sparse, or like an EOG channel."""
    if evidence.top <= 10:
        return unseen(evidence, "eye movements")
    freqs, density = evidence.spectra
    # Mains and muscle lie higher, and say nothing against the eyes.
    power = density[:, (freqs >= min(0.9, freqs[1])) & (freqs <= 5.5)].sum(axis=1)
    slow = ratio(power, density[:, (freqs >= 0.9) & (freqs <= 30)].sum(axis=1))
    slow *= power > _LEAKED * density[:, freqs >= 0.9].sum(axis=1)
    filtered = evidence.filtered(*_BAND)
    sparse = kurtosis(filtered)
    reasons = [
        f"{s:.0%} of power under 5 Hz, kurtosis {k:.1f}" for s, k in zip(slow, sparse, strict=True)
    ]
    cortical, steady = _brain_transients(evidence, filtered), np.zeros(len(slow), dtype=bool)
    delta = steady.copy()
    if (montage := _montage(evidence)) is None:
        swings = np.minimum(
            share_above(slow, _SLOW_SHARE_OF_SWINGS), above(sparse, _SPARSE_KURTOSIS)
        )
        steps = np.minimum(share_above(slow, _SLOW_SHARE_OF_STEPS), _steps(evidence))
        scores = np.maximum(swings, steps)
    else:
        ocular = montage.steepness(montage.amplitudes)
        likely = np.minimum(above(ocular, _OCULAR_RATIO), share_above(slow, _SLOW_SHARE))
        steady[:] = _is_ocular_at_rest(evidence, montage, power, slow > _SLOW_SHARE)
        scores, sizes = _score_by_size(montage, power, sparse, likely, True)
        delta = _score_by_size(montage, power, sparse, likely, bool(steady.any()))[0] <= 0.5
        cortical &= (ocular < _OCULAR_RATIO) | (montage.two_sidedness() < 0.5)
        reasons = [
            f"{reason}, pattern {steepness:.1f} times as strong at the eyes as away from them, "
            f"{times:.1f} times a usual channel's slow power"
            for reason, steepness, times in zip(reasons, ocular, sizes, strict=True)
        ]
    verdict = Verdict(scores, reasons)
    verdict.spare(delta, "it never pauses, and its field or its rhythm is that of frontal delta")
    verdict = with_reference(verdict, evidence, _BAND, "eog")
    steady |= verdict.scores > np.maximum(scores, 0.5)  # An EOG channel vouches for them.
    verdict.spare(cortical, "its waves are negative and shaped like K-complexes or discharges")
    return verdict._replace(steady=steady)


def _montage(evidence: Evidence) -> _Montage | None:
    places, patterns = evidence.places, evidence.comparable_patterns
    if places is None or patterns is None:
        return None
    angles = np.arccos(np.clip(places @ _EYES.T, -1, 1)).min(axis=1)
    # Only an electrode beside the eyes shows how steeply their field falls across the forehead.
    near, away = angles < _NEAR, angles >= _NEAR
    if not (angles < _BESIDE).any():
        near, away = angles < _FRONTAL, angles > _FAR
    if not near.any() or (angles > _FAR).sum() < _FEWEST_FAR:
        return None
    amplitudes = np.abs(patterns - np.median(patterns[np.isfinite(angles)], axis=0))
    # A channel on the midline counts for both sides.
    return _Montage(near, away, places[:, 0] < 0.01, places[:, 0] > -0.01, amplitudes)


def _is_ocular_at_rest(
    evidence: Evidence, montage: _Montage, power: np.ndarray, is_slow: np.ndarray
) -> bool:
    """Whether the slow sources together, between their large swings, look like the eyes.

    Frontal delta spreads over several sources, of which one alone may have an ocular pattern.
    """
    courses = evidence.filtered(*_BAND)[is_slow]
    if not len(courses):
        return False
    # The courses have unit variance, so this is the share of it that remains without the swings.
    deviations = robust_deviation(courses)
    parts = montage.amplitudes[:, is_slow] ** 2 * power[is_slow] * deviations**2
    strongest = parts.max(axis=0).argmax()
    course = courses[strongest].clip(*(3 * deviations[strongest] * np.array([-1, 1])))
    first, last = (round(period * evidence.sfreq) for period in _DELTA_PERIODS)
    products = signal.correlate(course, course, method="fft")[len(course) - 1 :]
    is_rhythm = products[first:last].max(initial=0) > _RHYTHMIC_CORRELATION * products[0]
    return bool(montage.steepness(np.sqrt(parts.sum(axis=1))) > _STEADY_RATIO and not is_rhythm)


def _score_by_size(
    montage: _Montage, power: np.ndarray, sparse: np.ndarray, likely: np.ndarray, is_steady: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The scores of the ``likely`` sources that are large enough, and each source's power at its
    strongest channel over that of the unlikely ones at the median channel."""
    parts, is_likely = montage.amplitudes**2 * power, likely > 0.5
    usual = np.median(parts @ ~is_likely)
    sizes, together = ratio(parts.max(axis=0), usual), ratio((parts @ is_likely).max(), usual)
    # Size times kurtosis is the squared height of sparse swings, however rare they are.
    steady, tall = is_steady * np.minimum(together, sizes / _FURTHER_SHARE), sizes * sparse
    scores = np.minimum(likely, np.maximum(above(steady, _STEADY_POWER), above(tall, _SWING_POWER)))
    if (scores > 0.5).any():
        scores = np.maximum(scores, np.minimum(likely, above(tall, _FURTHER_SHARE * _SWING_POWER)))
    return scores, sizes


def _steps(evidence: Evidence) -> np.ndarray:
    """The score for holding still between quick jumps to either side, as the gaze does."""
    speed = np.diff(evidence.filtered(1, min(20, evidence.top)), axis=1)
    speed = ratio(speed, speed.std(axis=1, keepdims=True))
    return above(kurtosis(speed), _STEP_KURTOSIS)


def _brain_transients(evidence: Evidence, filtered: np.ndarray) -> np.ndarray:
    """Whether the largest waves are negative where the source is strongest, and either sharp, or
    widespread with a rebound. A blink is positive there, since the cornea is."""
    patterns, found = evidence.comparable_patterns, np.zeros(evidence.n_sources, dtype=bool)
    if patterns is None or not evidence.is_potential or len(patterns) < 6:
        return found
    patterns = patterns - np.median(patterns, axis=0)
    signs = np.sign(patterns[np.abs(patterns).argmax(axis=0), np.arange(evidence.n_sources)])
    broad = evidence.filtered(1, min(30, evidence.top))
    skewness = signs * np.einsum("ij,ij,ij->i", broad, broad, broad) / broad.shape[1]
    breadth = ratio((patterns**2).sum(axis=0) ** 2, len(patterns) * (patterns**4).sum(axis=0))
    # Blinks of the right sign show that the polarity has not been turned.
    upright = (skewness > 1).any()
    half = round(0.5 * evidence.sfreq)
    for source in np.flatnonzero(skewness < -0.3):
        wave = evidence.mean_wave(-signs[source] * broad[source], half)
        lopsided = np.sum((wave - wave[::-1]) ** 2) > 0.03 * np.sum(wave**2)
        sharp = np.sum(wave > wave.max() / 2) < 0.07 * evidence.sfreq
        found[source] = sharp or (lopsided and (upright or breadth[source] > 0.17))
    return found
