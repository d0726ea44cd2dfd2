"""The detector of blinks and eye movements."""

from typing import NamedTuple

import numpy as np

from ..arithmetic import ratio, robust_deviation, within
from .brain_waves import (
    mean_swing,
    negative_transients,
    one_sidedness,
    rhythmicity,
    swing_peaks,
    wave_band,
)
from .evidence import LOWEST_HZ, Evidence
from .scores import THRESHOLD, Verdict, above, kurtosis, share_above, unseen, with_reference

# The directions of the two eyes on the unit sphere: to the right, the front and the top.
_EYES = np.array([[-0.40, 0.85, -0.34], [0.40, 0.85, -0.34]])
# Angles from the nearer eye. Fp1 and AF7 lie within the first, F7 and AF3 within the second, F3
# within the third, and Fz and T7 beyond the fourth.
_BESIDE, _NEAR, _FRONTAL, _FAR = np.radians([25, 39, 53, 55])
# On a headband, whose few channels all see the eyes, the pattern tells nothing.
_FEWEST_FAR = 4
# The band of eye movements in hertz.
_BAND = (1, 8)
# The band in hertz in which a saccade is a sharp step.
_SACCADE_BAND = (1, 20)
# In hertz: the top of the slow power, and that of the power it is compared with. Line noise and
# muscle lie higher, and say nothing against the eyes. A recording must reach the third frequency.
_SLOW_TOP, _BRAIN_TOP, _LOWEST_TOP = 5.5, 30, 10
# A blink is at least this share as strong at one eye as at the other.
_TWO_SIDED = 0.5
# A channel this close to the midline, on the unit sphere, lies on it.
_MIDLINE = 0.01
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
# Frontal delta and discharges may peak at the eyes too. So the activity of all sources together
# must fall by this ratio away from the eyes.
_STEEP_RATIO = 1.6
# The autocorrelation of a rhythm: between the swings, which are clipped at so many robust
# deviations, and with them.
_RHYTHM_AT_REST, _CLIP_DEVIATIONS, _RHYTHM_OF_SWINGS = 0.3, 3, 0.4
# Rhythmic swings whose field falls by this ratio are a flutter of the eyelids.
_FLUTTER_RATIO = 2.2
# Blinks go to one side by this measure even when they come in a train, and a rhythm does not.
_ONE_SIDED = 0.35
# The shares of a mean swing's power that may lie outside the ocular sources, and outside one
# fixed field. A blink has about 0.02 of each, while a wave of the brain travels over the head.
_MOST_OUTSIDE, _MOST_TRAVELLING = 0.25, 0.08
# With fewer channels than this, a blink itself fills much of what they can show.
_FEWEST_FOR_A_FIELD = 8
# Far from the eyes, a field cannot show that swings are blinks. There they count as such only up to
# this rate in hertz, which periodic discharges exceed.
_MOST_BLINKS_A_SECOND = 1 / 3
_NEGATIVE = "its waves are negative and shaped like K-complexes or discharges"


class _Measures(NamedTuple):
    """Of each source: its power under 5 Hz, the share of that up to 30 Hz, its excess kurtosis in
    the band of eye movements, and those in words."""

    slow_power: np.ndarray
    slow_share: np.ndarray
    kurtosis: np.ndarray
    reasons: list[str]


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
    if evidence.top <= _LOWEST_TOP:
        return unseen(evidence, "eye movements")
    freqs, density = evidence.spectra
    power = density[:, within(freqs, (min(LOWEST_HZ, freqs[1]), _SLOW_TOP))].sum(axis=1)
    slow = ratio(power, density[:, within(freqs, (LOWEST_HZ, _BRAIN_TOP))].sum(axis=1))
    slow *= power > _LEAKED * density[:, freqs >= LOWEST_HZ].sum(axis=1)
    filtered = evidence.filtered(*_BAND)
    sparse = kurtosis(filtered)
    reasons = [
        f"{s:.0%} of power under 5 Hz, kurtosis {k:.1f}" for s, k in zip(slow, sparse, strict=True)
    ]
    is_negative, never_rests = negative_transients(evidence), False
    if (montage := _montage(evidence)) is None:
        swings = np.minimum(
            share_above(slow, _SLOW_SHARE_OF_SWINGS), above(sparse, _SPARSE_KURTOSIS)
        )
        steps = np.minimum(share_above(slow, _SLOW_SHARE_OF_STEPS), _steps(evidence))
        verdict = Verdict(np.maximum(swings, steps), reasons)
        if _is_far_from_the_eyes(evidence):
            counts = np.array([len(swing_peaks(course, evidence.sfreq)) for course in filtered])
            verdict.spare(
                counts > _MOST_BLINKS_A_SECOND * filtered.shape[1] / evidence.sfreq,
                "its swings are as frequent as discharges, and no electrode is near the eyes",
            )
    else:
        is_steady = _is_ocular_at_rest(evidence, montage, power, slow > _SLOW_SHARE)
        verdict = _by_pattern(montage, _Measures(power, slow, sparse, reasons), is_steady)
        is_ocular = montage.steepness(montage.amplitudes) >= _OCULAR_RATIO
        power_at_rest = power * robust_deviation(filtered) ** 2
        size_at_rest = _sizes(montage, power_at_rest, is_ocular & (slow > _SLOW_SHARE))[1]
        never_rests = is_steady and bool(size_at_rest > _STEADY_POWER)
        is_negative &= ~is_ocular | (montage.two_sidedness() < _TWO_SIDED)
    verdict.spare(is_negative, _NEGATIVE)
    _spare_brain_waves(evidence, montage, verdict)

    with_lead = with_reference(verdict, evidence, _BAND, "eog")
    with_lead.spare(is_negative, _NEGATIVE)
    # A source that an EOG channel vouches for is ocular at all times.
    is_vouched_for = with_lead.scores > np.maximum(verdict.scores, THRESHOLD)
    return with_lead._replace(steady=never_rests | is_vouched_for)


def _by_pattern(montage: _Montage, measures: _Measures, is_steady: bool) -> Verdict:
    """Slow sources with an ocular pattern that swing high, or that are large all the time. The
    latter count only if the activity between the swings ``is_steady`` and ocular."""
    ocular = montage.steepness(montage.amplitudes)
    likely = np.minimum(above(ocular, _OCULAR_RATIO), share_above(measures.slow_share, _SLOW_SHARE))
    sizes, together = _sizes(montage, measures.slow_power, likely > THRESHOLD)
    # Size times kurtosis is the squared height of sparse swings, however rare they are.
    swing_power = sizes * measures.kurtosis
    by_size = above(np.minimum(together, sizes / _FURTHER_SHARE), _STEADY_POWER)
    reasons = [
        f"{reason}, pattern {steepness:.1f} times as strong at the eyes as away from them, "
        f"{times:.1f} times the slow power of the median channel"
        for reason, steepness, times in zip(measures.reasons, ocular, sizes, strict=True)
    ]
    verdict = Verdict(_with_further(likely, by_size, swing_power), reasons)
    if not is_steady:
        only_by_size = _with_further(likely, np.zeros(len(sizes)), swing_power) <= THRESHOLD
        verdict.spare(
            only_by_size, "it never pauses, and its field or its rhythm is that of frontal delta"
        )
    return verdict


def _angles_from_the_eyes(places: np.ndarray) -> np.ndarray:
    return np.arccos(np.clip(places @ _EYES.T, -1, 1)).min(axis=1)


def _is_far_from_the_eyes(evidence: Evidence) -> bool:
    """Whether every channel has a known place, and none is frontal."""
    places = evidence.places
    return places is not None and bool((_angles_from_the_eyes(places) > _FAR).all())


def _montage(evidence: Evidence) -> _Montage | None:
    places, patterns = evidence.places, evidence.comparable_patterns
    if places is None or patterns is None:
        return None
    angles = _angles_from_the_eyes(places)
    # Only an electrode beside the eyes shows how steeply their field falls across the forehead.
    near, away = angles < _NEAR, angles >= _NEAR
    if not (angles < _BESIDE).any():
        near, away = angles < _FRONTAL, angles > _FAR
    if not near.any() or (angles > _FAR).sum() < _FEWEST_FAR:
        return None
    amplitudes = np.abs(patterns - np.median(patterns[np.isfinite(angles)], axis=0))
    # A channel on the midline counts for both sides.
    return _Montage(near, away, places[:, 0] < _MIDLINE, places[:, 0] > -_MIDLINE, amplitudes)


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
    limit = _CLIP_DEVIATIONS * deviations[strongest]
    is_rhythm = (
        rhythmicity(courses[strongest].clip(-limit, limit), evidence.sfreq) > _RHYTHM_AT_REST
    )
    return bool(montage.steepness(np.sqrt(parts.sum(axis=1))) > _STEEP_RATIO and not is_rhythm)


def _spare_brain_waves(evidence: Evidence, montage: _Montage | None, verdict: Verdict) -> None:
    """Judge each source that was found by its waveform, and by all channels during its swings."""
    found, patterns = verdict.scores > THRESHOLD, evidence.comparable_patterns
    is_rhythm, spreads, travels = np.zeros((3, len(found)), dtype=bool)
    band = wave_band(evidence)
    for source in np.flatnonzero(found).tolist():
        course = evidence.filtered(*_BAND)[source]
        is_periodic = rhythmicity(course, evidence.sfreq) > _RHYTHM_OF_SWINGS
        is_two_sided = one_sidedness(course) < _ONE_SIDED
        if patterns is None or len(patterns) < _FEWEST_FOR_A_FIELD:
            is_rhythm[source] = is_periodic and is_two_sided
            continue
        swing = mean_swing(evidence.filtered(*band), course, evidence.sfreq)
        fields = (patterns - np.median(patterns, axis=0)) * evidence.deviations(*band)
        whole, outside = fields @ swing, fields[:, ~found] @ swing[~found]
        powers = np.linalg.svd(whole, compute_uv=False) ** 2
        amplitudes = np.linalg.norm(whole, axis=1)
        steepness = 0 if montage is None else montage.steepness(amplitudes)
        # A shallow field is the brain's, and a very steep one the eyelids'. Between the two, and
        # without positions, the waveform decides.
        is_shallow = montage is not None and steepness < _STEEP_RATIO
        is_rhythm[source] = is_periodic and (
            is_shallow or (is_two_sided and steepness < _FLUTTER_RATIO)
        )
        spreads[source] = np.sum(outside**2) > _MOST_OUTSIDE * powers.sum()
        travels[source] = (
            powers[1:].sum() > _MOST_TRAVELLING * powers.sum() and steepness < _STEEP_RATIO
        )
    verdict.spare(is_rhythm, "its swings are rhythmic, as delta waves are")
    verdict.spare(spreads, "other sources swing with it, as in a discharge")
    verdict.spare(travels, "its swings travel over the head, as waves of the brain do")


def _sizes(
    montage: _Montage, power: np.ndarray, is_likely: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each source's power at its strongest channel, and that of the likely ones together, over
    that of the others at the median channel."""
    parts = montage.amplitudes**2 * power
    usual = np.median(parts @ ~is_likely)
    return ratio(parts.max(axis=0), usual), ratio((parts @ is_likely).max(), usual)


def _with_further(likely: np.ndarray, by_size: np.ndarray, swing_power: np.ndarray) -> np.ndarray:
    """The scores of the likely sources that are large or swing high, and then of further ones."""
    scores = np.minimum(likely, np.maximum(by_size, above(swing_power, _SWING_POWER)))
    if not (scores > THRESHOLD).any():
        return scores
    return np.maximum(scores, np.minimum(likely, above(swing_power, _FURTHER_SHARE * _SWING_POWER)))


def _steps(evidence: Evidence) -> np.ndarray:
    """The score for holding still between quick jumps to either side, as the gaze does."""
    low, high = _SACCADE_BAND
    speed = np.diff(evidence.filtered(low, min(high, evidence.top)), axis=1)
    speed = ratio(speed, speed.std(axis=1, keepdims=True))
    return above(kurtosis(speed), _STEP_KURTOSIS)
