"""The table of detectors, and the rules that recognize muscle and line noise among sources.

No rule depends on the sign or scale of a source.
"""

from collections.abc import Callable

import numpy as np

from ..arithmetic import ratio
from ..mains.search import NOMINAL
from .evidence import Evidence
from .eyes import eyes
from .heart import heart
from .scores import Verdict, above, kurtosis, share_above, unseen, with_reference

# A source whose density in this band, in hertz, peaks at this multiple of that of its muscle holds
# a rhythm, such as the fast activity at the onset of a seizure.
_BETA_BAND, _RHYTHM_PEAK = (14, 30), 10


def muscle(evidence: Evidence) -> Verdict:
    """A broad spectrum that rises above 20 Hz, where that of the brain falls, in bursts."""
    freqs, density = evidence.spectra
    top = min(100, evidence.top)
    off_mains = np.all([np.abs(freqs - mains) > 2.5 for mains in NOMINAL], axis=0)
    low = (freqs >= 5) & (freqs <= 13)
    # The narrower band serves data that have been low-passed.
    highs = [(freqs >= 20) & (freqs <= min(top, edge)) & off_mains for edge in (40, 100)]
    if top < 28 or not (low.any() and highs[0].any()):
        return unseen(evidence, "muscle")
    # A median ignores a narrow rhythm, such as beta or a steady-state response.
    high = np.max([np.median(density[:, band], axis=1) for band in highs], axis=0)
    rise = ratio(high, density[:, low].mean(axis=1))
    if np.quantile(rise, 0.1) > 30:  # the data have been high-passed
        return unseen(evidence, "muscle")
    sparse = kurtosis(evidence.filtered(20, top))
    scores = np.maximum(np.minimum(above(rise, 3), above(sparse, 2)), above(rise, 10))
    if evidence.local_removal and evidence.comparable_patterns is not None:
        # Local removal spares the brain's bands, so a flat spectrum at a few channels suffices.
        powers = np.sort(evidence.comparable_patterns**2, axis=0)[::-1]
        focal = ratio(powers[: max(1, len(powers) // 12)].sum(axis=0), powers.sum(axis=0))
        scores = np.maximum(scores, np.minimum(above(rise, 1.5), share_above(focal, 0.6)))
    verdict = Verdict(
        scores,
        [
            f"{r:.1f} times the power above 20 Hz as at 5-13 Hz, kurtosis {k:.1f}"
            for r, k in zip(rise, sparse, strict=True)
        ],
    )
    beta = density[:, (freqs >= _BETA_BAND[0]) & (freqs <= _BETA_BAND[1])].max(axis=1, initial=0)
    verdict.spare(beta > _RHYTHM_PEAK * high, "it has a peak under 30 Hz, as a fast rhythm has")
    return verdict


def line(evidence: Evidence) -> Verdict:
    """Most of the power in narrow peaks at 50 or 60 Hz and their harmonics."""
    freqs, density = evidence.spectra
    seen = [mains for mains in NOMINAL if mains <= evidence.sfreq / 2]
    if not seen or len(freqs) < 2 or freqs[1] > 5:
        return unseen(evidence, "line noise")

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
        share_above(shares, 0.5),
        [
            f"{s:.0%} of power at {hz:g} Hz and its harmonics"
            for s, hz in zip(shares, strongest, strict=True)
        ],
    )


def auxiliary(evidence: Evidence) -> Verdict:
    """A likeness to a channel named in ``references``, in slow or in fast waves."""
    verdict = Verdict(np.zeros(evidence.n_sources), [""] * evidence.n_sources)
    for low, high in ((0.5, 8), (8, 40)):
        if evidence.top > 2 * low:
            verdict = with_reference(verdict, evidence, (low, min(high, evidence.top)), "aux")
    return verdict


DETECTORS: dict[str, Callable[[Evidence], Verdict]] = {
    "eog": eyes,
    "ecg": heart,
    "muscle": muscle,
    "line": line,
}
