"""Short-time spectra in frames of a quarter of a second, and the drift that is slower than they."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

# Short enough that some frames fall between two heartbeats, and that a stream is hardly late.
_FRAME_SECONDS = 0.25
DRIFT_HZ = 0.5
# Beyond this multiple of the usual swing lies a spike, which a low-pass would smear over seconds.
_LARGEST_DRIFT = 100


def frame_length(sfreq: float) -> int:
    return 4 * max(1, round(_FRAME_SECONDS * sfreq / 4))


def frame_freqs(sfreq: float) -> np.ndarray:
    return fft.rfftfreq(frame_length(sfreq), 1 / sfreq)


def taper(length: int, overlap: int) -> np.ndarray:
    """A sine whose squares add up to 1 where ``overlap`` frames cover each sample."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) * np.sqrt(2 / overlap)


def analyse(courses: np.ndarray, sfreq: float, overlap: int) -> np.ndarray:
    """Spectra ``(..., n_frames, n_bins)``. Frame k ends at sample k * length / overlap."""
    length = frame_length(sfreq)
    padded = np.pad(courses, [(0, 0)] * (courses.ndim - 1) + [(length, length)], "reflect")
    frames = sliding_window_view(padded, length, axis=-1)[..., :: length // overlap, :]
    return fft.rfft(frames * taper(length, overlap).astype(courses.dtype))


def synthesize(spectra: np.ndarray, n_times: int, overlap: int) -> np.ndarray:
    """Overlap and add: the inverse of :func:`analyse`."""
    frames = fft.irfft(spectra)
    *leading, n_frames, length = frames.shape
    parts = (frames * taper(length, overlap)).reshape(*leading, n_frames, overlap, -1)
    total = np.zeros((*leading, n_frames + overlap, length // overlap))
    for shift in range(overlap):
        total[..., shift : shift + n_frames, :] += parts[..., shift, :]
    return total.reshape(*leading, -1)[..., length : length + n_times]


def split_drift(courses: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """What changes over many frames, and the rest. The median is in neither."""
    centred = courses - np.median(courses, axis=-1, keepdims=True).astype(np.float64)
    sections = signal.butter(2, min(DRIFT_HZ, sfreq / 8), fs=sfreq, output="sos")
    padding = min(courses.shape[-1] - 1, round(sfreq / DRIFT_HZ))
    limit = _LARGEST_DRIFT * np.quantile(np.abs(centred[..., ::4]), 0.9, axis=-1, keepdims=True)
    drift = signal.sosfiltfilt(
        sections, centred.clip(-limit, limit), padtype="even", padlen=padding
    )
    return drift, centred - drift


def without_drift(courses: np.ndarray, sfreq: float) -> np.ndarray:
    """The rest of :func:`split_drift`, nearly, and ten times sooner: from the means of blocks."""
    size, n_times = frame_length(sfreq) // 2, courses.shape[-1]
    widths = [(0, 0)] * (courses.ndim - 1) + [(0, -n_times % size)]
    padded = np.ascontiguousarray(np.pad(courses, widths, "reflect"))
    blocks = padded.reshape(*courses.shape[:-1], -1, size)
    means = blocks @ np.full(size, 1 / size)
    middle = np.median(means, axis=-1, keepdims=True)
    limit = _LARGEST_DRIFT * np.quantile(np.abs(means - middle), 0.9, axis=-1, keepdims=True)
    width = 0.2 / DRIFT_HZ * sfreq / size
    drift = ndimage.gaussian_filter1d(means.clip(middle - limit, middle + limit), width)
    slopes = np.gradient(drift, axis=-1) if drift.shape[-1] > 1 else 0 * drift
    lines = np.array([np.ones(size), (np.arange(size) + 0.5) / size - 0.5])
    blocks -= np.stack([drift, slopes], axis=-1) @ lines
    return padded[..., :n_times]


def bridged(courses: np.ndarray) -> np.ndarray:
    """With straight lines across omitted samples, which a filter would spread."""
    known = np.isfinite(courses)
    if known.all():
        return courses
    filled, times = np.zeros(courses.shape), np.arange(courses.shape[-1])
    for row in np.ndindex(courses.shape[:-1]):
        if known[row].any():
            filled[row] = np.interp(times, times[known[row]], courses[row][known[row]])
    return filled
