"""Short-time spectra in frames of a quarter of a second, and the way back to samples."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .drift import interpolate
from .stage import Window

# Short enough that some frames fall between two heartbeats, and that a stream is hardly late.
FRAME_SECONDS = 0.25
# Up to this many bins, a product with the Fourier basis is faster than an FFT.
_MOST_BINS_BY_PRODUCT = 48
# At a whole number of hertz, the grid of frames recurs after a second at most: 16 frames.
_PERIODS = (1, 2, 4, 8, 16)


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
        # Frames may reach beyond the window, which is then mirrored by so many samples.
        before, after = max(-start, 0), max(stop - window.n_times, 0)
        self._padding = before, after
        # The samples that are mirrored must be read too, even if no frame holds them.
        start, stop = min(start, window.n_times - after - 1), max(stop, before + 1)
        self.times = slice(max(start, 0), min(stop, window.n_times))
        self._overlap, self._taper = overlap, _taper(self._length, overlap)

    def analyse(
        self, courses: np.ndarray, bins: slice = slice(None), frames: np.ndarray | None = None
    ) -> np.ndarray:
        """From ``(..., n_times)`` over ``times`` to spectra ``(..., n_frames, n_bins)``.

        ``bins``, a range of neighbours, and ``frames`` ask for only some. Beyond the ends of the
        window, the courses are mirrored. The spectra have the precision of the courses.
        """
        if any(self._padding):
            courses = np.pad(courses, [(0, 0)] * (courses.ndim - 1) + [self._padding], "reflect")
        frame_at = sliding_window_view(courses, self._length, axis=-1)
        # Where each frame starts in the padded courses.
        offsets = self._starts - self.times.start + self._padding[0]
        first, stop, _ = bins.indices(self._length // 2 + 1)
        n_frames = len(offsets if frames is None else frames)
        real = courses.dtype
        spectra = np.empty((*courses.shape[:-1], n_frames, stop - first), np.result_type(real, 1j))
        taper = self._taper.astype(real)
        for numbers, starts in _disjoint_sets(
            offsets if frames is None else offsets[frames], self._length
        ):
            if stop - first <= _MOST_BINS_BY_PRODUCT:
                basis = _fourier_basis(self._length, self._overlap, first, stop).astype(
                    real, copy=False
                )
                np.matmul(frame_at[..., starts, :], basis, out=spectra.view(real)[..., numbers, :])
            else:
                spectra[..., numbers, :] = fft.rfft(frame_at[..., starts, :] * taper)[..., bins]
        return spectra

    def synthesize(
        self, spectra: np.ndarray, first_bin: int = 0, frames: np.ndarray | None = None
    ) -> np.ndarray:
        """The inverse of :meth:`analyse` in the wanted times, by overlap and add.

        ``spectra`` holds the bins from ``first_bin`` on, of the ``frames``. All others are zero.
        """
        # Where each frame starts in the sum, which begins with the first frame.
        offsets = self._starts - self._starts[0]
        total = np.zeros((*spectra.shape[:-2], offsets[-1] + self._length))
        frame_at = sliding_window_view(total, self._length, axis=-1, writeable=True)
        for numbers, starts in _disjoint_sets(
            offsets if frames is None else offsets[frames], self._length
        ):
            # The frames of one set do not overlap, so no sample is written twice.
            frame_at[..., starts, :] += self._pieces(spectra[..., numbers, :], first_bin)
        wanted = slice(self._wanted.start - self._starts[0], self._wanted.stop - self._starts[0])
        if (cover := self._cover) is not None:
            total[..., wanted] /= cover[wanted]
        return total[..., wanted]

    def _pieces(self, spectra: np.ndarray, first: int) -> np.ndarray:
        """The tapered samples of each frame."""
        stop = first + spectra.shape[-1]
        if stop - first <= _MOST_BINS_BY_PRODUCT:
            basis = _inverse_basis(self._length, self._overlap, first, stop)
            return np.ascontiguousarray(spectra).view(float) @ basis
        if first:
            spectra = np.pad(spectra, [(0, 0)] * (spectra.ndim - 1) + [(first, 0)])
        pieces = fft.irfft(spectra, self._length)
        pieces *= self._taper
        return pieces

    @cached_property
    def _cover(self) -> np.ndarray | None:
        """The sum of the squared tapers at each time; None if even spacing makes that 1."""
        offsets = self._starts - self._starts[0]
        if (np.diff(offsets) * self._overlap == self._length).all():
            return None
        covered = (offsets[:, None] + np.arange(self._length)).ravel()
        return np.bincount(covered, np.tile(self._taper**2, len(offsets)))

    def between(self, values: np.ndarray) -> np.ndarray:
        """From ``(..., n_frames)`` to straight lines through them, at the wanted times. The
        frames must overlap by more than half, so that their centres surround those."""
        return interpolate(self.centres, values, self._wanted)

    def at_samples(self, values: np.ndarray) -> np.ndarray:
        """From ``(..., n_frames)`` to the value of the nearest frame at each wanted time."""
        times = np.arange(self._wanted.start, self._wanted.stop)
        return values[..., np.searchsorted((self.centres[:-1] + self.centres[1:]) / 2, times)]


def _disjoint_sets(offsets: np.ndarray, length: int) -> Iterator[tuple[slice, slice]]:
    """Deal frames into sets that are evenly spaced and do not overlap, so each set is one view.

    Yield which of the frames a set holds, and their ``offsets``. If the frames recur with no short
    period, each is a set by itself.
    """
    for period in _PERIODS:
        spacings = offsets[period:] - offsets[:-period]
        if len(spacings) and spacings[0] >= length and (spacings == spacings[0]).all():
            for first in range(period):
                last = offsets[first::period][-1]
                yield slice(first, None, period), slice(offsets[first], last + 1, spacings[0])
            return
    for index, offset in enumerate(offsets.tolist()):
        yield slice(index, index + 1), slice(offset, offset + 1)


def _taper(length: int, overlap: int) -> np.ndarray:
    """The squares of this sine add up to 1 where the frames are evenly spaced."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) * np.sqrt(2 / overlap)


@lru_cache(maxsize=32)
def _fourier_basis(length: int, overlap: int, first: int, stop: int) -> np.ndarray:
    """Times a frame, this gives the real and the imaginary part of each bin, side by side."""
    waves = np.exp(-2j * np.pi / length * np.outer(np.arange(length), np.arange(first, stop)))
    return (_taper(length, overlap)[:, None] * waves).view(float)


@lru_cache(maxsize=32)
def _inverse_basis(length: int, overlap: int, first: int, stop: int) -> np.ndarray:
    """Each bin stands for its mirror image too, but for those at 0 Hz and the Nyquist frequency."""
    counts = 2 - np.isin(np.arange(first, stop), (0, length // 2))
    return counts.repeat(2)[:, None] / length * _fourier_basis(length, overlap, first, stop).T
