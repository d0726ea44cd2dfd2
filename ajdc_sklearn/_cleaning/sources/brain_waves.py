"""What keeps the detector of the eyes from the slow and sharp waves of the brain."""

import numpy as np
from scipy import signal

from ..arithmetic import ratio
from .evidence import Evidence
from .scores import skewness

# The periods of delta waves in seconds, at which the autocorrelation of a rhythm is high.
_DELTA_PERIODS = (0.25, 1.2)
# The band of a source's waveform in hertz, and the seconds to either side of a swing's peak.
_WAVE_BAND, _WAVE_SECONDS, _SWING_SECONDS = (1, 30), 0.5, 0.25
# A swing has this share of the height of the largest, which is read at a quantile.
_SWING_HEIGHT, _LARGEST_QUANTILE = 0.5, 0.999
# The multiple of its expected value that the power of a chance mean seldom exceeds.
_CHANCE_MARGIN = 2
# Polarity is read from patterns of at least this many channels.
_FEWEST_CHANNELS = 6
# The skewness, where a source is strongest, of negative waves and of upright blinks.
_NEGATIVE_SKEWNESS, _BLINK_SKEWNESS = -0.3, 1.0
# A wave has a rebound if it differs from its mirror image by this share of its power. It is sharp
# if it exceeds half its height for under these seconds.
_LOPSIDED_SHARE, _SHARP_SECONDS = 0.03, 0.07
# A pattern is widespread if it fills this share of the channels, which that of a blink does not.
_WIDESPREAD_SHARE = 0.17


def rhythmicity(course: np.ndarray, sfreq: float) -> float:
    """The largest autocorrelation at the periods of delta waves."""
    first, last = (round(period * sfreq) for period in _DELTA_PERIODS)
    products = signal.correlate(course, course, method="fft")[len(course) - 1 :]
    return float(ratio(products[first:last].max(initial=0), products[0]))


def one_sidedness(course: np.ndarray) -> float:
    """|E x^3| / sqrt(E x^2 E x^4): 0 for symmetric waves and near 1 for pulses of one sign. Unlike
    the skewness, it does not depend on how much of the time they fill."""
    squares = course**2
    return float(ratio(np.abs(squares @ course), np.sqrt(squares.sum() * (squares @ squares))))


def swing_peaks(course: np.ndarray, sfreq: float) -> np.ndarray:
    """The samples at which a course has its largest swings, of either sign."""
    sizes = np.abs(course)
    height = _SWING_HEIGHT * np.quantile(sizes, _LARGEST_QUANTILE)
    return signal.find_peaks(sizes, height, distance=2 * round(_SWING_SECONDS * sfreq))[0]


def mean_swing(sources: np.ndarray, course: np.ndarray, sfreq: float) -> np.ndarray:
    """The mean of all ``sources`` around the largest swings of one ``course``.

    Each source, of unit variance, loses the power that chance alone would leave in a mean.
    """
    half, peaks = round(_SWING_SECONDS * sfreq), swing_peaks(course, sfreq)
    around = (peaks[:, None] + np.arange(-half, half)).clip(0, len(course) - 1)
    mean = np.einsum("spt,p->st", sources[:, around], np.sign(course[peaks])) / max(len(peaks), 1)
    chance = _CHANCE_MARGIN * 2 * half / max(len(peaks), 1)
    power = (mean**2).sum(axis=1)
    return mean * np.sqrt(ratio(np.maximum(power - chance, 0), power))[:, None]


def negative_transients(evidence: Evidence) -> np.ndarray:
    """Whether the largest waves are negative where the source is strongest, and either sharp, or
    widespread with a rebound. A blink is positive there, since the cornea is."""
    patterns, found = evidence.comparable_patterns, np.zeros(evidence.n_sources, dtype=bool)
    if patterns is None or not evidence.is_potential or len(patterns) < _FEWEST_CHANNELS:
        return found
    patterns = patterns - np.median(patterns, axis=0)
    signs = np.sign(patterns[np.abs(patterns).argmax(axis=0), np.arange(evidence.n_sources)])
    broad = evidence.filtered(*wave_band(evidence))
    skews = signs * skewness(broad)
    # The participation ratio (sum a^2)^2 / sum a^4 counts the channels that a pattern a fills.
    breadth = ratio((patterns**2).sum(axis=0) ** 2, len(patterns) * (patterns**4).sum(axis=0))
    # Blinks of the right sign show that the polarity has not been turned.
    is_upright = (skews > _BLINK_SKEWNESS).any()
    for source in np.flatnonzero(skews < _NEGATIVE_SKEWNESS):
        wave = evidence.mean_wave(
            -signs[source] * broad[source], round(_WAVE_SECONDS * evidence.sfreq)
        )
        is_lopsided = np.sum((wave - wave[::-1]) ** 2) > _LOPSIDED_SHARE * np.sum(wave**2)
        is_sharp = np.sum(wave > wave.max() / 2) < _SHARP_SECONDS * evidence.sfreq
        is_widespread = breadth[source] > _WIDESPREAD_SHARE
        found[source] = is_sharp or (is_lopsided and (is_upright or is_widespread))
    return found


def wave_band(evidence: Evidence) -> tuple[float, float]:
    return _WAVE_BAND[0], min(_WAVE_BAND[1], evidence.top)
