"""Find the times of blinks and heartbeats."""

import numpy as np
from scipy.signal import find_peaks

from .._cleaning.blocks import band_passed
from .._signal.signal import Signal
from .residual import Artifact
from .timeline import blocks, lie_within, unmarked_spans, without_drift
from .view import View

# A source gives the times from this score on, even if it was kept. From the second it is removed.
_TELLING_SCORE, _REMOVING_SCORE = 0.35, 0.5
# Of a longer recording, this many excerpts are searched, ten minutes in all.
_N_EXCERPTS, _EXCERPT_SECONDS = 20, 30
SEARCHED_SECONDS = _N_EXCERPTS * _EXCERPT_SECONDS
# A peak reaches this share of the tallest ones, and this multiple of the median magnitude.
_SHARE_OF_TALLEST, _TALLEST_QUANTILE, _TIMES_BACKGROUND = 0.4, 0.999, 4
# A filter's upper edge must stay below this share of the sampling rate.
_HIGHEST_EDGE = 0.45


def artifact_peaks(view: View, detector: str, artifact: Artifact) -> np.ndarray:
    """The samples of the peaks whose window lies outside the input's BAD annotations."""
    timing, sfreq = _timing_channel(view, detector), view.sfreq
    if timing is None or _HIGHEST_EDGE * sfreq <= artifact.band[1]:
        return np.empty(0, dtype=int)
    excerpts = _excerpts(view.n_times, sfreq)
    courses = [_course(view, timing, start, stop) for start, stop in excerpts]
    course = band_passed(courses, sfreq, *artifact.band)[0].astype(float)
    # The sign of a source is arbitrary. The peaks are on the side to which it is skewed.
    course *= np.sign(np.mean(course**3))
    height = max(
        _SHARE_OF_TALLEST * np.quantile(course, _TALLEST_QUANTILE),
        _TIMES_BACKGROUND * np.median(np.abs(course)),
    )
    samples = np.concatenate([np.arange(start, stop) for start, stop in excerpts])
    peaks = samples[find_peaks(course, height, distance=artifact.distance * sfreq)[0]]
    lags = artifact.lags(sfreq)
    window = peaks + lags[0], peaks + lags[-1] + 1
    return peaks[lie_within(unmarked_spans(view.before), *window) & lie_within(excerpts, *window)]


def _course(view: View, timing: Signal, start: int, stop: int) -> np.ndarray:
    """Read in the blocks of all channels, since one source is computed from all of them."""
    parts = blocks(view.before, start, stop)
    return np.hstack([without_drift(timing, *part, view.sfreq) for part in parts])


def _excerpts(n_times: int, sfreq: float) -> np.ndarray:
    length = round(_EXCERPT_SECONDS * sfreq)
    if n_times <= _N_EXCERPTS * length:
        return np.array([[0, n_times]])
    starts = np.linspace(0, n_times - length, _N_EXCERPTS).astype(int)
    return np.column_stack([starts, starts + length])


def _timing_channel(view: View, detector: str) -> Signal | None:
    """The strongest source that a detector found or nearly did, or else a reference channel."""
    scores = None if view.fitted is None else view.fitted.remover.scores_.get(detector)
    if scores is not None and view.sources is not None and scores.max() > _TELLING_SCORE:
        found = scores > _REMOVING_SCORE
        return view.sources.pick([int(found.argmax() if found.any() else scores.argmax())])
    if detector in view.before.references:
        return view.before.references[detector].pick([0])
    if detector == "eog" and scores is None and len(view.front_to_back):
        return view.before.pick(view.front_to_back[:1])
    return None
