"""The detector of blinks and eye movements, and what keeps it from slow waves of the brain."""

from typing import NamedTuple

import numpy as np

from ..arithmetic import ratio
from .evidence import Evidence
from .scores import Verdict, above, kurtosis, share_above, unseen, with_reference

_EYES = np.array([[-0.40, 0.85, -0.34], [0.40, 0.85, -0.34]])
# Fp1, AF3 and F7 lie within the first angle of an eye; Fz, FC5 and T7 beyond the second.
_NEAR, _FAR = np.radians([40, 55])
# On a headband, whose few channels all see the eyes, the pattern tells nothing.
_FEWEST_FAR = 4
_BAND, _LEAKED = (1, 8), 0.01
# The thresholds of a pattern's ratio, of the size of steady activity, and of sparse swings.
_OCULAR, _STEADY, _TALL = 1.2, 8.0, 45.0


class _Field(NamedTuple):
    """Of each pattern: its peak near the eyes over that far from them, and that of the weaker
    side of the head over the stronger."""

    ocular: np.ndarray
    two_sided: np.ndarray


def eyes(evidence: Evidence) -> Verdict:
    """Slow swings that are strongest at the eyes, or sparse, or like an EOG channel."""
    if evidence.top <= 10:
        return unseen(evidence, "eye movements")
    freqs, density = evidence.spectra
    # Mains and muscle lie higher, and say nothing against the eyes.
    power = density[:, (freqs >= min(0.9, freqs[1])) & (freqs <= 5.5)].sum(axis=1)
    slow = ratio(power, density[:, (freqs >= 0.9) & (freqs <= 30)].sum(axis=1))
    # In a source of pure mains, the little that lies under 30 Hz has leaked in.
    slow *= power > _LEAKED * density[:, freqs >= 0.9].sum(axis=1)
    filtered = evidence.filtered(*_BAND)
    sparse = kurtosis(filtered)
    reasons = [
        f"{s:.0%} of power under 5 Hz, kurtosis {k:.1f}" for s, k in zip(slow, sparse, strict=True)
    ]
    cortical = _brain_transients(evidence, filtered)
    if (field := _field(evidence)) is None:
        scores = np.minimum(share_above(slow, 0.75), above(sparse, 4))
        scores = np.maximum(scores, np.minimum(share_above(slow, 0.8), _steps(evidence)))
    else:
        likely = np.minimum(above(field.ocular, _OCULAR), share_above(slow, 0.55))
        size, together = _size(evidence, power, likely > 0.5)
        # Size times kurtosis is the squared height of sparse swings, however rare they are.
        steady, tall = np.minimum(together, 4 * size), size * sparse
        scores = np.minimum(likely, np.maximum(above(steady, _STEADY), above(tall, _TALL)))
        if (scores > 0.5).any():
            # The eyes do move, and they fill more than one source.
            scores = np.maximum(scores, np.minimum(likely, above(tall, _TALL / 4)))
        cortical &= (field.ocular < _OCULAR) | (field.two_sided < 0.5)
        reasons = [
            f"{reason}, pattern {ocular:.1f} times as strong at the eyes as away from them, "
            f"{times:.1f} times a usual channel's slow power"
            for reason, ocular, times in zip(reasons, field.ocular, size, strict=True)
        ]
    scores, reasons = with_reference(Verdict(scores, reasons), evidence, _BAND, "eog")
    for source in np.flatnonzero(cortical & (scores > 0.5)):
        scores[source] = 0.4
        reasons[source] += ", but its waves are negative and shaped like K-complexes or discharges"
    return Verdict(scores, reasons)


def _field(evidence: Evidence) -> _Field | None:
    places, patterns = evidence.places, evidence.comparable_patterns
    if places is None or patterns is None:
        return None
    angles = np.arccos(np.clip(places @ _EYES.T, -1, 1)).min(axis=1)
    near, far = angles < _NEAR, angles > _FAR
    if not near.any() or far.sum() < _FEWEST_FAR:
        return None
    # From the median, the field is the same whatever the reference.
    sizes = np.abs(patterns - np.median(patterns[np.isfinite(angles)], axis=0))
    left, right = (
        sizes[near & (side * places[:, 0] > -0.01)].max(axis=0, initial=0) for side in (-1, 1)
    )
    peak = np.maximum(left, right)
    return _Field(ratio(peak, sizes[far].max(axis=0)), ratio(np.minimum(left, right), peak))


def _size(
    evidence: Evidence, power: np.ndarray, likely: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each source's power at its strongest channel, and that of the ``likely`` ones together, over
    that of the others at a usual channel."""
    patterns = evidence.comparable_patterns
    assert patterns is not None
    parts = (patterns - np.median(patterns, axis=0)) ** 2 * power
    usual = np.median(parts @ ~likely)
    return ratio(parts.max(axis=0), usual), ratio((parts @ likely).max(), usual)


def _steps(evidence: Evidence) -> np.ndarray:
    """The score for holding still between quick jumps to either side, as the gaze does."""
    speed = np.diff(evidence.filtered(1, min(20, evidence.top)), axis=1)
    speed = ratio(speed, speed.std(axis=1, keepdims=True))
    return above(kurtosis(speed), 6)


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
