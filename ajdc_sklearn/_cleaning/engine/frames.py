"""Short-time spectra in frames of a quarter of a second, and the way back to samples."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .drift import interpolate
from .stage import Window

# Short enough that some frames fall between two heartbeats, and that a stream is hardly late.
FRAME_SECONDS = 0.25


def frame_bins(sfreq: float) -> int:
    """The number of Fourier bins of a frame, whose length is even. A fitted stage keeps its own,
    since models of format 2 rounded the length otherwise."""
    return 1 + max(2, round(FRAME_SECONDS * sfreq / 2))


def frame_freqs(sfreq: float, n_bins: int) -> np.ndarray:
    return np.linspace(0, sfreq / 2, n_bins)


def frame_reach(sfreq: float, n_bins: int, overlap: int, n_neighbours: int = 0) -> int:
    """How far beyond the wanted times the :class:`Frames` of these arguments read."""
    hop = math.ceil(FRAME_SECONDS * sfreq / overlap)
    return 2 * (n_bins - 1) + (n_neighbours + 1) * hop


class Frames:
    """The frames that cover a window's wanted times, ``overlap`` of them on each sample.

    ``n_neighbours`` further frames are added on each side. ``times`` are the samples of the
    window that the frames read, and ``centres`` the middle of each frame. Those that
    ``are_wanted`` hold a wanted time.
    """

    def __init__(self, window: Window, n_bins: int, overlap: int, n_neighbours: int = 0) -> None:
        self._wanted, self._length = window.wanted, 2 * (n_bins - 1)
        half, hop_seconds = self._length // 2, FRAME_SECONDS / overlap
        spare = half + n_neighbours * math.ceil(hop_seconds * window.sfreq)
        first, last = self._wanted.start - spare, self._wanted.stop + spare
        centres = window.grid(hop_seconds, first, last)
        self.centres = centres[(centres > first) & (centres < last)]
        self._starts = self.centres - half
        self.are_wanted = (self._starts < self._wanted.stop) & (
            self._starts + self._length > self._wanted.start
        )
        start, stop = int(self._starts[0]), int(self._starts[-1]) + self._length
        self._padding = before, after = max(-start, 0), max(stop - window.n_times, 0)
        # The samples that are mirrored must be read too, even if no frame holds them.
        self.times = slice(
            max(min(start, window.n_times - after - 1), 0),
            min(max(stop, before + 1), window.n_times),
        )
        # The squares of this sine add up to 1 where the frames are evenly spaced.
        phases = np.pi * (np.arange(self._length) + 0.5) / self._length
        self._taper = np.sin(phases) * np.sqrt(2 / overlap)

    def analyse(self, courses: np.ndarray) -> np.ndarray:
        """From ``(..., n_times)`` over ``times`` to spectra ``(..., n_frames, n_bins)``.

        Beyond the ends of the window, the courses are mirrored.
        """
        if any(self._padding):
            courses = np.pad(courses, [(0, 0)] * (courses.ndim - 1) + [self._padding], "reflect")
        every = sliding_window_view(courses, self._length, axis=-1)
        frames = every[..., self._starts - self.times.start + self._padding[0], :]
        frames *= self._taper
        return fft.rfft(frames)

    def synthesize(self, spectra: np.ndarray, frames: np.ndarray | None = None) -> np.ndarray:
        """The inverse of :meth:`analyse` in the wanted times, by overlap and add.

        ``frames`` numbers the frames that ``spectra`` holds, if the others are zero.
        """
        offsets = self._starts - self._starts[0]
        covered = (offsets[:, None] + np.arange(self._length)).ravel()
        cover = np.bincount(covered, np.tile(self._taper**2, len(offsets)))
        total = np.zeros((*spectra.shape[:-2], len(cover)))
        pieces = fft.irfft(spectra) * self._taper
        for index, offset in enumerate((offsets if frames is None else offsets[frames]).tolist()):
            total[..., offset : offset + self._length] += pieces[..., index, :]
        wanted = slice(self._wanted.start - self._starts[0], self._wanted.stop - self._starts[0])
        total[..., wanted] /= cover[wanted]
        return total[..., wanted]

    def between(self, values: np.ndarray) -> np.ndarray:
        """From ``(..., n_frames)`` to straight lines through them, at the wanted times. The
        frames must overlap by more than half, so that their centres surround those."""
        return interpolate(self.centres, values, self._wanted)

    def at_samples(self, values: np.ndarray) -> np.ndarray:
        """From ``(..., n_frames)`` to the value of the nearest frame at each wanted time."""
        times = np.arange(self._wanted.start, self._wanted.stop)
        return values[..., np.searchsorted((self.centres[:-1] + self.centres[1:]) / 2, times)]
