"""The part of a source that is artifact: what stands above its own background.

No filter isolates an artifact perfectly, so its source carries some brain signal too. A
Wiener gain on short frames leaves that in wherever the artifact is absent.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from .evidence import equal_stacks, ratio

# Short enough that some frames fall between two heartbeats.
_FRAME_SECONDS = 0.25
_OVERLAP = 4
_SMOOTHING_BINS = 5
# The background is read from the quieter frames; an artifact may fill all the others.
_QUANTILE = 0.3
# Chance lifts the background above its mean half of the time, so the gate opens a bit higher.
_MARGIN = 1.5
# From here up the brain's spectrum falls, so a rise is artifact even if it never pauses.
_FALLING_HZ = 15
# Slower changes span many frames. They go or stay as a whole.
_DRIFT_HZ = 0.5
# Beyond this multiple of the usual swing lies a spike, which a low-pass would smear over seconds.
_LARGEST_DRIFT = 100
# Samples whose frames are held at once.
_LEARNING_SIZE = 2**17
# In a shorter record a blink cannot be told from the level.
SHORTEST_SECONDS = 0.6


@dataclass(frozen=True, eq=False)
class Gate:
    """Each source's ``background`` ``(n_sources, n_bins)``, and how much of its drift goes.

    ``sources`` numbers the rows, if they are not all of a separation's sources.
    """

    sfreq: float
    background: np.ndarray
    drift_gain: np.ndarray
    sources: np.ndarray | None = None

    def select(self, sources: np.ndarray) -> "Gate":
        """The gate of some sources."""
        known = np.arange(len(self.background)) if self.sources is None else self.sources
        if unknown := np.setdiff1d(sources, known).tolist():
            raise ValueError(
                f"exclude_ holds {unknown}, whose background this saved model did not keep. Fit it "
                "again with these sources in exclude."
            )
        rows = np.searchsorted(known, sources)
        return Gate(self.sfreq, self.background[rows], self.drift_gain[rows])

    def artifact(self, sources: np.ndarray) -> np.ndarray:
        """What to remove from ``(..., n_sources, n_times)``. The level of a record stays."""
        result = np.empty(sources.shape)
        for index, background in enumerate(self.background):
            drift, rest = _split_drift(_bridged(sources[..., index, :]), self.sfreq)
            frames = _analyse(rest, self.sfreq)
            frames *= _gains(np.abs(frames) ** 2, background)
            result[..., index, :] = _synthesize(frames, rest.shape[-1])
            result[..., index, :] += self.drift_gain[index] * drift
        return result


def learn_gate(blocks: Sequence[np.ndarray], sfreq: float) -> Gate:
    """Measure the background in blocks ``(n_sources, n_times)``."""
    step = max(1, _LEARNING_SIZE // sum(block.shape[1] for block in blocks))
    starts = range(0, len(blocks[0]), step)
    parts = [_learn([block[start : start + step] for block in blocks], sfreq) for start in starts]
    return Gate(sfreq, *(np.concatenate(values) for values in zip(*parts, strict=True)))


def _learn(blocks: list[np.ndarray], sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    spectra = [_analyse(_split_drift(stack, sfreq)[1], sfreq) for stack in equal_stacks(blocks)]
    power = np.concatenate([p for each in spectra for p in each.real**2 + each.imag**2], axis=1)
    # The power of a Gaussian bin is exponential, which ties this quantile to the mean.
    background = np.quantile(power, _QUANTILE, axis=1) / -np.log(1 - _QUANTILE)
    falling = fft.rfftfreq(_frame_length(sfreq), 1 / sfreq) >= _FALLING_HZ
    background[:, falling] = np.minimum.accumulate(background[:, falling], axis=1)
    # Drift is artifact in a source whose lowest bin mostly is, as with the eyes.
    lowest, near = power[..., 0], slice(_SMOOTHING_BINS)
    gated = ratio(
        (_gains(power[..., near], background[:, None, near])[..., 0] * lowest).sum(1), lowest.sum(1)
    )
    return background, np.interp(gated, [0.6, 0.8], [0, 1])


def _gains(power: np.ndarray, background: np.ndarray) -> np.ndarray:
    smooth = ndimage.uniform_filter1d(power, _SMOOTHING_BINS, mode="nearest")
    return np.clip(ratio(smooth - _MARGIN * background, smooth), 0, 1)


def _bridged(courses: np.ndarray) -> np.ndarray:
    """With straight lines across omitted samples, which a filter would spread."""
    known = np.isfinite(courses)
    if known.all():
        return courses
    filled, times = np.zeros(courses.shape), np.arange(courses.shape[-1])
    for row in np.ndindex(courses.shape[:-1]):
        if known[row].any():
            filled[row] = np.interp(times, times[known[row]], courses[row][known[row]])
    return filled


def _split_drift(courses: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    centred = courses - np.median(courses, axis=-1, keepdims=True).astype(np.float64)
    sections = signal.butter(2, min(_DRIFT_HZ, sfreq / 8), fs=sfreq, output="sos")
    padding = min(courses.shape[-1] - 1, round(sfreq / _DRIFT_HZ))
    limit = _LARGEST_DRIFT * np.quantile(np.abs(centred[..., ::4]), 0.9, axis=-1, keepdims=True)
    drift = signal.sosfiltfilt(
        sections, centred.clip(-limit, limit), padtype="even", padlen=padding
    )
    return drift, centred - drift


def _frame_length(sfreq: float) -> int:
    return _OVERLAP * max(1, round(_FRAME_SECONDS * sfreq / _OVERLAP))


def _taper(length: int) -> np.ndarray:
    """A sine whose squares, at this overlap, add up to 1."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) * np.sqrt(2 / _OVERLAP)


def _analyse(courses: np.ndarray, sfreq: float) -> np.ndarray:
    """Short-time spectra ``(..., n_frames, n_bins)``."""
    length = _frame_length(sfreq)
    padded = np.pad(courses, [(0, 0)] * (courses.ndim - 1) + [(length, length)], "reflect")
    frames = sliding_window_view(padded, length, axis=-1)[..., :: length // _OVERLAP, :]
    return fft.rfft(frames * _taper(length))


def _synthesize(spectra: np.ndarray, n_times: int) -> np.ndarray:
    """Overlap and add: the inverse of :func:`_analyse`."""
    frames = fft.irfft(spectra)
    *leading, n_frames, length = frames.shape
    quarters = (frames * _taper(length)).reshape(*leading, n_frames, _OVERLAP, -1)
    total = np.zeros((*leading, n_frames + _OVERLAP, length // _OVERLAP))
    for shift in range(_OVERLAP):
        total[..., shift : shift + n_frames, :] += quarters[..., shift, :]
    return total.reshape(*leading, -1)[..., length : length + n_times]
