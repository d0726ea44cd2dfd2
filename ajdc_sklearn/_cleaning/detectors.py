"""Rules that recognize eyes, heart, muscle and mains among sources.

Each measure becomes a score that is 0.5 at its threshold. The minimum of scores asks for all
of them, and the maximum for any. No rule depends on the sign or scale of a source.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal

from .evidence import Evidence, ratio

_THRESHOLD = 0.5
# Channels by their names, which may carry a prefix such as "EEG " or a suffix such as "-Ref".
REFERENCE_NAMES = {
    "eog": re.compile(r"eog|^(loc|roc)\b(?!\W*\d)", re.IGNORECASE),  # LOC-1 is a depth contact
    "ecg": re.compile(r"e[ck]g", re.IGNORECASE),
}
_NEAR_THE_EYES = re.compile(r"eog|^(eeg\W*)?(fp[12z]|af[3-9z]|af10|f[7-9]|f10)(?![0-9a-z])", re.I)
_FRONTAL = re.compile(r"eog|^(eeg\W*)?(af|fp|fc|ft|f)(z|\d+)(?![0-9a-z])", re.I)
_MAINS = (50, 60)


class Verdict(NamedTuple):
    """A score in [0, 1] and a reason for each source."""

    scores: np.ndarray
    reasons: list[str]


def found_by(scores: dict[str, np.ndarray], source: int) -> list[str]:
    """The detectors that take a source for an artifact."""
    return [name for name, values in scores.items() if values[source] > _THRESHOLD]


def _above(values: np.ndarray, threshold: float) -> np.ndarray:
    """The score of an unbounded measure."""
    values = np.maximum(values, 0)
    return values / (values + threshold)


def _share_above(shares: np.ndarray, threshold: float) -> np.ndarray:
    """The score of a measure that runs from 0 to 1."""
    return np.interp(shares, [0, threshold, 1], [0, _THRESHOLD, 1])


def _kurtosis(standardized: np.ndarray) -> np.ndarray:
    squares = standardized * standardized
    return np.einsum("ij,ij->i", squares, squares) / squares.shape[1] - 3


def _unseen(evidence: Evidence, what: str) -> Verdict:
    reason = f"{what} cannot be seen at this sampling rate, or in records this short"
    return Verdict(np.zeros(evidence.n_sources), [reason] * evidence.n_sources)


def eyes(evidence: Evidence) -> Verdict:
    """Slow, sparse swings, strongest near the eyes; or a likeness to an EOG channel."""
    if evidence.top <= 10:
        return _unseen(evidence, "eye movements")
    freqs, density = evidence.spectra
    within = freqs >= 0.9
    slow = ratio(density[:, within & (freqs <= 5.5)].sum(axis=1), density[:, within].sum(axis=1))
    filtered = evidence.filtered(1, 8)
    kurtosis = _kurtosis(filtered)
    scores = np.minimum(_share_above(slow, 0.75), _above(kurtosis, 4))
    reasons = [
        f"{s:.0%} of power under 5 Hz, kurtosis {k:.1f}"
        for s, k in zip(slow, kurtosis, strict=True)
    ]

    if (frontal := _pattern_share(evidence, _FRONTAL, np.max)) is not None:
        # The nearer the pattern is to the eyes, the less the time course has to show.
        scores = np.min(
            [_share_above(frontal, 0.5), _share_above(slow, 0.65), _above(kurtosis, 4)], 0
        )
        if (ocular := _pattern_share(evidence, _NEAR_THE_EYES, np.mean)) is not None:
            evident = [_share_above(ocular, 0.9), _share_above(slow, 0.55), _above(kurtosis, 3)]
            scores = np.maximum(scores, np.min(evident, axis=0))
        reasons = [f"{r}, pattern {f:.0%} frontal" for r, f in zip(reasons, frontal, strict=True)]
    return _with_reference(Verdict(scores, reasons), evidence, filtered, (1, 8), "eog")


def _pattern_share(evidence: Evidence, names: re.Pattern, summary: Callable) -> np.ndarray | None:
    """The pattern's power at channels so named, as a share of that plus its power elsewhere."""
    patterns = evidence.comparable_patterns
    if patterns is None or evidence.channels is None:
        return None
    near = np.array([bool(names.search(name.strip())) for name in evidence.channels])
    # On a headband, whose few channels all see the eyes, the pattern tells nothing.
    if not near.any() or (~near).sum() < 4:
        return None
    here, elsewhere = (summary(patterns[rows] ** 2, axis=0) for rows in (near, ~near))
    return ratio(here, here + elsewhere)


def _with_reference(
    verdict: Verdict, evidence: Evidence, filtered: np.ndarray, band: tuple[float, float], kind: str
) -> Verdict:
    if kind not in evidence.references:
        return verdict
    likeness = evidence.likeness(filtered, *band, kind)
    return Verdict(
        np.maximum(verdict.scores, _share_above(likeness, 0.6)),
        [
            f"{r}, r = {x:.2f} with {kind.upper()}"
            for r, x in zip(verdict.reasons, likeness, strict=True)
        ],
    )


def heart(evidence: Evidence) -> Verdict:
    """Sharp peaks at a steady pulse that make up much of the source; or a likeness to the ECG.

    A faint pulse shows in many sources, above all in that of the reference electrode, and is
    not worth the brain signal that would go with it. Local removal takes less of that.
    """
    if evidence.top <= 30:
        return _unseen(evidence, "a heartbeat")
    filtered = evidence.filtered(8, 30)
    skewness = np.einsum("ij,ij,ij->i", filtered, filtered, filtered) / filtered.shape[1]
    courses = zip(filtered * np.sign(skewness)[:, None], evidence.filtered(1, 30), strict=True)
    steadiness, rates, shares = np.array([_pulse(*pair, evidence.sfreq) for pair in courses]).T
    # An even QRS complex has no skew, but stands out all the same.
    sharp = np.maximum(_above(np.abs(skewness), 0.5), _above(_kurtosis(filtered), 2))
    worthwhile = 0.15 if evidence.local_removal else 0.4
    scores = np.min(
        [_share_above(steadiness, 0.7), sharp, _share_above(shares, worthwhile)], axis=0
    )
    reasons = [
        f"{steady:.0%} of peaks at a steady {rate:.0f} a minute, holding {share:.0%} of power"
        if steady
        else "no peaks at the rate of a pulse"
        for steady, rate, share in zip(steadiness, rates, shares, strict=True)
    ]
    return _with_reference(Verdict(scores, reasons), evidence, filtered, (8, 30), "ecg")


def _pulse(sharp: np.ndarray, broad: np.ndarray, sfreq: float) -> tuple[float, float, float]:
    """Of the tall peaks in ``sharp``: the share of gaps that are like the next one, their rate a
    minute, and the share of the power of ``broad`` that repeats with them."""
    before, after = round(0.1 * sfreq), round(0.35 * sfreq)
    peaks = before + signal.find_peaks(sharp[before:-after], distance=0.3 * sfreq)[0]
    if len(peaks) < 8:
        return 0.0, 0.0, 0.0
    peaks = peaks[sharp[peaks] >= 0.6 * np.quantile(sharp[peaks], 0.8)]
    gaps = np.diff(peaks) / sfreq
    if len(gaps) < 6 or not 0.35 < np.median(gaps) < 1.7:
        return 0.0, 0.0, 0.0
    steady = (np.abs(gaps[1:] / gaps[:-1] - 1) < 0.2) & (gaps[1:] < 1.7)
    beat = broad[peaks[:, None] + np.arange(-before, after)].mean(axis=0)
    share = min(1.0, len(peaks) * (beat @ beat) / len(broad))
    return float(steady.mean()), float(60 / np.median(gaps)), float(share)


def muscle(evidence: Evidence) -> Verdict:
    """A broad spectrum that rises above 20 Hz, where that of the brain falls, in bursts."""
    freqs, density = evidence.spectra
    top = min(100, evidence.top)
    off_mains = np.all([np.abs(freqs - mains) > 2.5 for mains in _MAINS], axis=0)
    low = (freqs >= 5) & (freqs <= 13)
    # The narrower band serves data that have been low-passed.
    highs = [(freqs >= 20) & (freqs <= min(top, edge)) & off_mains for edge in (40, 100)]
    if top < 28 or not (low.any() and highs[0].any()):
        return _unseen(evidence, "muscle")
    # A median ignores a narrow rhythm, such as beta or a steady-state response.
    high = np.max([np.median(density[:, band], axis=1) for band in highs], axis=0)
    rise = ratio(high, density[:, low].mean(axis=1))
    kurtosis = _kurtosis(evidence.filtered(20, top))
    in_bursts = np.minimum(_above(rise, 3), _above(kurtosis, 2))
    return Verdict(
        np.maximum(in_bursts, _above(rise, 10)),
        [
            f"{r:.1f} times the power above 20 Hz as at 5-13 Hz, kurtosis {k:.1f}"
            for r, k in zip(rise, kurtosis, strict=True)
        ],
    )


def line(evidence: Evidence) -> Verdict:
    """Most of the power in narrow peaks at 50 or 60 Hz and their harmonics."""
    freqs, density = evidence.spectra
    seen = [mains for mains in _MAINS if mains <= evidence.sfreq / 2]
    if not seen or len(freqs) < 2 or freqs[1] > 5:
        return _unseen(evidence, "line noise")

    def excess(peak: float) -> np.ndarray:
        bins = np.abs(freqs - peak) / freqs[1]
        floor = np.median(density[:, (bins > 2) & (bins <= 6)], axis=1, keepdims=True)
        return np.maximum(density[:, bins <= 2] - floor, 0).sum(axis=1)

    peaks = [
        np.sum([excess(f) for f in np.arange(hz, evidence.sfreq / 2 + 0.5, hz)], 0) for hz in seen
    ]
    shares = ratio(np.max(peaks, axis=0), density[:, freqs >= 0.9].sum(axis=1))
    strongest = np.array(seen)[np.argmax(peaks, axis=0)]
    return Verdict(
        _share_above(shares, 0.5),
        [
            f"{s:.0%} of power at {hz} Hz and its harmonics"
            for s, hz in zip(shares, strongest, strict=True)
        ],
    )


DETECTORS: dict[str, Callable[[Evidence], Verdict]] = {
    "eog": eyes,
    "ecg": heart,
    "muscle": muscle,
    "line": line,
}
