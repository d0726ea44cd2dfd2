"""Short-time spectra in frames of a quarter of a second, and the way back to samples."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .drift import interpolate
from .stage import Window

# Short enough that some frames fall between two heartbeats, and that a stream is hardly late.
FRAME_SECONDS = 0.25
# Up to this many bins, a product with the Fourier basis is faster than an FFT. An FFT takes about
# three times as long if its length has a large prime factor, as 62 has at 250 Hz.
_MOST_BINS_BY_PRODUCT, _AWKWARD_SLOWDOWN = 24, 3
# The samples that are analysed at once. More would not stay in the processor's cache.
_GROUP_SIZE = 2**17
# At a whole number of hertz, the grid of frames recurs after a second at most: 16 frames.
_PERIODS = (1, 2, 4, 8, 16)


def frame_bins(sfreq: float) -> int:
    """The number of Fourier bins of a frame, whose length is even. A fitted stage keeps its own,
    since models of format 2 rounded the length otherwise."""
    return 1 + max(2, round(FRAME_SECONDS * sfreq / 2))


def frame_freqs(sfreq: float, n_bins: int) -> np.ndarray:
    return np.linspace(0, sfreq / 2, n_bins)


def power_scale(sfreq: float) -> float:
    """What the power in a frame's bin grows with, for the same signal at another rate: the rate
    times the frame's length."""
    return sfreq * 2 * (frame_bins(sfreq) - 1)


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
        first, stop, _ = bins.indices(self._length // 2 + 1)
        # Where each frame starts in the padded courses.
        offsets = self._starts - self.times.start + self._padding[0]
        offsets = offsets if frames is None else offsets[frames]
        sets, rows = _disjoint_sets(offsets, self._length), courses.reshape(-1, courses.shape[-1])
        spectra = np.empty((len(rows), len(offsets), stop - first), np.result_type(rows, 1j))
        step = max(1, _GROUP_SIZE // rows.shape[1])
        for row in range(0, len(rows), step):
            group = slice(row, row + step)
            frame_at = sliding_window_view(self._padded(rows[group]), self._length, axis=-1)
            for numbers, starts in sets:
                spectra[group, numbers] = self._transform(frame_at[:, starts], first, stop)
        return spectra.reshape(*courses.shape[:-1], *spectra.shape[1:])

    def _padded(self, rows: np.ndarray) -> np.ndarray:
        before, after = self._padding
        if max(before, after) >= rows.shape[1]:
            return np.pad(rows, [(0, 0), self._padding], "reflect")
        # One reflection suffices here, and this is the quicker way to it.
        mirrored = rows[:, before:0:-1], rows, rows[:, ::-1][:, 1 : after + 1]
        return np.concatenate(mirrored, axis=1) if before or after else rows

    def _transform(self, pieces: np.ndarray, first: int, stop: int) -> np.ndarray:
        """From the samples of each frame to its bins from ``first`` to ``stop``."""
        if _is_product_faster(self._length, stop - first):
            basis = _fourier_basis(self._length, self._overlap, first, stop)
            parts = pieces @ basis.astype(pieces.dtype, copy=False)
            return parts.view(np.result_type(parts, 1j))
        return fft.rfft(pieces * self._taper.astype(pieces.dtype, copy=False))[..., first:stop]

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
        if _is_product_faster(self._length, stop - first):
            basis = _inverse_basis(self._length, self._overlap, first, stop)
            return np.ascontiguousarray(spectra).view(float) @ basis
        if first:
            spectra = np.concatenate([np.zeros((*spectra.shape[:-1], first)), spectra], axis=-1)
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


def _disjoint_sets(offsets: np.ndarray, length: int) -> list[tuple[slice, slice | np.ndarray]]:
    """Deal frames in turn into sets, within which they do not overlap.

    Give which of the frames a set holds, and their ``offsets``. Where those are evenly spaced they
    are a slice, so that the set is a view of the samples.
    """
    for period in _PERIODS:
        spacings = offsets[period:] - offsets[:-period]
        if len(spacings) and spacings[0] >= length and (spacings == spacings[0]).all():
            return [
                (slice(first, None, period), slice(offsets[first], offsets[-1] + 1, spacings[0]))
                for first in range(period)
            ]
    # As many sets are needed as there are frames that start within one.
    period = (np.searchsorted(offsets, offsets + length) - np.arange(len(offsets))).max(initial=0)
    return [(slice(first, None, period), offsets[first::period]) for first in range(period)]


def _is_product_faster(length: int, n_bins: int) -> bool:
    is_awkward = fft.next_fast_len(length) != length
    return n_bins <= _MOST_BINS_BY_PRODUCT * (_AWKWARD_SLOWDOWN if is_awkward else 1)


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
