"""The table of detectors, and the rules that recognize muscle and line noise among sources.

No rule depends on the sign or scale of a source.
"""

from collections.abc import Callable

import numpy as np

from ..arithmetic import ratio, within
from ..mains.search import NOMINAL
from .evidence import LOWEST_HZ, Evidence
from .eyes import eyes
from .heart import heart
from .scores import Verdict, above, kurtosis, share_above, unseen, with_reference

# All frequencies are in hertz. The *rise* of a source is its spectral density in the muscle band
# over that in the theta and alpha bands. In brain activity it is well under 1.
_BRAIN_BAND, _MUSCLE_START = (5, 13), 20
# The muscle band ends at either of these. The narrower band serves data that were low-passed.
_MUSCLE_ENDS = (40, 100)
# A recording must reach this frequency to show enough of the muscle band.
_LOWEST_TOP = 28
# Bins this close to 50 or 60 Hz may hold line noise, and are left out.
_LINE_HALF_WIDTH = 2.5
# A source is muscle with this rise alone, or with a lower rise if it comes in bursts, which give
# it an excess kurtosis.
_STEADY_RISE, _BURSTING_RISE, _BURSTING_KURTOSIS = 10, 3, 2
# Local removal spares the brain's bands, so there a nearly flat spectrum suffices if the source is
# focal: one channel in twelve holds most of its pattern's power.
_FOCAL_RISE, _FOCAL_ONE_IN, _FOCAL_SHARE = 1.5, 12, 0.6
# If even the source at this low quantile has such a rise, the data were high-passed.
_HIGH_PASSED_QUANTILE, _HIGH_PASSED_RISE = 0.1, 30
# A source whose density in the beta band peaks at this multiple of that in the muscle band holds a
# rhythm, such as the fast activity at the onset of a seizure.
_BETA_BAND, _RHYTHM_PEAK = (14, 30), 10

# A line needs bins no wider than this. A Hann window spreads it over two bins to either side, and
# the next four show the floor.
_WIDEST_BIN, _LINE_BINS, _FLOOR_BINS = 5, 2, 6
# A source is line noise if the lines hold this share of its power.
_LINE_SHARE = 0.5

# The bands in which a source is compared with a reference channel: movement, and vibration.
_REFERENCE_BANDS = ((0.5, 8), (8, 40))


def muscle(evidence: Evidence) -> Verdict:
    """A broad spectrum that rises above 20 Hz, where that of the brain falls, in bursts."""
    freqs, density = evidence.spectra
    top = min(_MUSCLE_ENDS[-1], evidence.top)
    is_free = np.all([np.abs(freqs - line) > _LINE_HALF_WIDTH for line in NOMINAL], axis=0)
    brain_band = within(freqs, _BRAIN_BAND)
    muscle_bands = [within(freqs, (_MUSCLE_START, min(top, end))) & is_free for end in _MUSCLE_ENDS]
    if top < _LOWEST_TOP or not (brain_band.any() and muscle_bands[0].any()):
        return unseen(evidence, "muscle")
    # A median ignores a narrow rhythm, such as beta or a steady-state response.
    muscle_density = np.max([np.median(density[:, band], axis=1) for band in muscle_bands], axis=0)
    rise = ratio(muscle_density, density[:, brain_band].mean(axis=1))
    if np.quantile(rise, _HIGH_PASSED_QUANTILE) > _HIGH_PASSED_RISE:
        return unseen(evidence, "muscle")

    burstiness = kurtosis(evidence.filtered(_MUSCLE_START, top))
    in_bursts = np.minimum(above(rise, _BURSTING_RISE), above(burstiness, _BURSTING_KURTOSIS))
    scores = np.maximum(in_bursts, above(rise, _STEADY_RISE))
    if evidence.local_removal and evidence.comparable_patterns is not None:
        is_focal = share_above(_focal_shares(evidence.comparable_patterns), _FOCAL_SHARE)
        scores = np.maximum(scores, np.minimum(above(rise, _FOCAL_RISE), is_focal))
    reasons = [
        f"{times:.1f} times the power above 20 Hz as at 5-13 Hz, kurtosis {excess:.1f}"
        for times, excess in zip(rise, burstiness, strict=True)
    ]
    verdict = Verdict(scores, reasons)
    beta_peak = density[:, within(freqs, _BETA_BAND)].max(axis=1, initial=0)
    verdict.spare(
        beta_peak > _RHYTHM_PEAK * muscle_density, "it has a peak under 30 Hz, as a fast rhythm has"
    )
    return verdict


def _focal_shares(patterns: np.ndarray) -> np.ndarray:
    """The share of each pattern's power that lies in its few strongest channels."""
    powers = np.sort(patterns**2, axis=0)[::-1]
    n_strongest = max(1, len(powers) // _FOCAL_ONE_IN)
    return ratio(powers[:n_strongest].sum(axis=0), powers.sum(axis=0))


def line(evidence: Evidence) -> Verdict:
    """Most of the power in narrow peaks at 50 or 60 Hz and their harmonics."""
    freqs, density = evidence.spectra
    nyquist = evidence.sfreq / 2
    visible = [nominal for nominal in NOMINAL if nominal <= nyquist]
    if not visible or len(freqs) < 2 or freqs[1] > _WIDEST_BIN:
        return unseen(evidence, "line noise")

    def power_over_floor(frequency: float) -> np.ndarray:
        distance = np.abs(freqs - frequency) / freqs[1]
        beside = (distance > _LINE_BINS) & (distance <= _FLOOR_BINS)
        floor = np.median(density[:, beside], axis=1, keepdims=True)
        return np.maximum(density[:, distance <= _LINE_BINS] - floor, 0).sum(axis=1)

    def in_harmonics(nominal: float) -> np.ndarray:
        # Half a hertz of room takes in a harmonic on the Nyquist frequency itself.
        harmonics = np.arange(nominal, nyquist + 0.5, nominal)
        return np.sum([power_over_floor(frequency) for frequency in harmonics], axis=0)

    powers = [in_harmonics(nominal) for nominal in visible]
    shares = ratio(np.max(powers, axis=0), density[:, freqs >= LOWEST_HZ].sum(axis=1))
    strongest = np.array(visible)[np.argmax(powers, axis=0)]
    reasons = [
        f"{share:.0%} of power at {nominal:g} Hz and its harmonics"
        for share, nominal in zip(shares, strongest, strict=True)
    ]
    return Verdict(share_above(shares, _LINE_SHARE), reasons)


def auxiliary(evidence: Evidence) -> Verdict:
    """A correlation with a channel named in ``references``, in slow or in fast waves."""
    verdict = Verdict(np.zeros(evidence.n_sources), [""] * evidence.n_sources)
    for low, high in _REFERENCE_BANDS:
        if evidence.top > 2 * low:  # The recording holds at least an octave of the band.
            verdict = with_reference(verdict, evidence, (low, min(high, evidence.top)), "aux")
    return verdict


DETECTORS: dict[str, Callable[[Evidence], Verdict]] = {
    "eog": eyes,
    "ecg": heart,
    "muscle": muscle,
    "line": line,
}
