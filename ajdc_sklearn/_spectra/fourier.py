"""Fourier coefficients of tapered segments, scaled so that their products are cospectra."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import get_window

# Up to this many bins, a matrix product with those rows of the DFT beats a full FFT.
_MAX_PRODUCT_BINS = 128


@dataclass(frozen=True)
class Segmenter:
    """Segments of ``length`` samples, ``hop`` apart, and a range of their Fourier bins."""

    sfreq: float
    length: int
    hop: int
    taper: str | tuple
    n_fft: int
    first_bin: int
    stop_bin: int

    @property
    def resolution(self) -> float:
        """Hertz between bins."""
        return self.sfreq / self.n_fft

    @property
    def freqs(self) -> np.ndarray:
        return np.arange(self.first_bin, self.stop_bin) * self.sfreq / self.n_fft

    @property
    def n_bins(self) -> int:
        return self.stop_bin - self.first_bin

    def count(self, n_times: int) -> int:
        """How many segments fit in a record."""
        return max(0, (n_times - self.length) // self.hop + 1)

    def coefficients(
        self, block: np.ndarray, out: np.ndarray, scales: np.ndarray | None = None
    ) -> None:
        """Transform a block ``(n_records, n_channels, n_times)``, each segment less its mean.

        The result Z goes to ``out``, ``(n_bins, 2, n_records * n_segments, n_channels)``: real
        parts, then imaginary parts. Over one bin and one segment, Z^T Z is the real part of the
        one-sided cross-spectral density, in the scaling of ``scipy.signal.csd``.
        With ``scales``, the channels are divided by those, and ``out`` is float32.
        """
        block = np.asarray(block)
        parts = out.reshape(self.n_bins, 2, len(block), -1, block.shape[1])
        by_product = self.n_bins <= _MAX_PRODUCT_BINS
        # BLAS is quickest on the small products with the channels side by side.
        block = block.swapaxes(1, 2) if by_product else block
        # Taking off the first sample leaves a flat channel exactly zero, and spares the sums an
        # offset that may dwarf the signal. So what is rounded depends on neither offset nor unit.
        if by_product:
            block = _levelled(block, scales)
        else:
            block = np.subtract(block, block[:, :, :1], dtype=np.float64, order="C")
            block = block if scales is None else (block / scales[:, None]).astype(np.float32)
        (self._by_product if by_product else self._by_fft)(block, parts)

    def _by_fft(self, block: np.ndarray, parts: np.ndarray) -> None:
        segments = sliding_window_view(block, self.length, axis=2)[:, :, :: self.hop]
        taper, gains = _taper_and_gains(self)
        centred = segments - segments.mean(axis=3, keepdims=True)
        centred *= taper
        spectra = fft.rfft(centred, self.n_fft)[..., self.first_bin : self.stop_bin] * gains
        parts[:, 0] = spectra.real.transpose(3, 0, 2, 1)
        parts[:, 1] = spectra.imag.transpose(3, 0, 2, 1)

    def _by_product(self, block: np.ndarray, parts: np.ndarray) -> None:
        records, times, channels = block.strides
        shape = len(block), self.count(block.shape[1]), self.length, block.shape[2]
        strides = records, times * self.hop, times, channels
        segments: np.ndarray = np.ndarray(shape, block.dtype, block, 0, strides)
        real, imaginary = parts.transpose(1, 2, 3, 0, 4)
        cosines, sines = _dft_rows(self, block.dtype)
        if cosines.shape[1] == self.length == sines.shape[1]:
            np.matmul(cosines, segments, out=real)
            np.matmul(sines, segments, out=imaginary)
            return
        half = sines.shape[1]
        early, late = segments[:, :, 1 : half + 1], segments[:, :, ::-1][:, :, :half]
        folded = np.empty_like(segments[:, :, : half + 1], order="C")
        folded[:, :, 0] = segments[:, :, 0]
        np.add(early, late, out=folded[:, :, 1:])
        np.matmul(cosines, folded, out=real)
        np.matmul(sines, np.subtract(early, late, out=folded[:, :, 1:]), out=imaginary)


def fourier_rows(
    cycles: np.ndarray, taper: np.ndarray, trend: Literal["constant", "linear"] | None
) -> np.ndarray:
    """The transform of a segment as a matrix ``(n_freqs, 2, length)``, for real and imaginary
    parts. ``cycles`` are frequencies in cycles a sample. The rows are blind to the ``trend``."""
    angles = 2 * np.pi * (np.outer(cycles, np.arange(len(taper))) % 1)
    rows = np.stack([np.cos(angles), -np.sin(angles)], axis=1) * taper
    if trend is not None:
        rows -= rows.mean(axis=2, keepdims=True)
    if trend == "linear":
        ramp = np.linspace(-1, 1, len(taper))
        rows -= (rows @ ramp)[..., None] * ramp / (ramp @ ramp)
    return rows


def _levelled(block: np.ndarray, scales: np.ndarray | None) -> np.ndarray:
    """``(n_records, n_times, n_channels)``, less its first sample, over ``scales`` in float32."""
    first, shape = block[:, :1], block.shape
    if scales is None:
        return np.subtract(block, first, dtype=np.float64, order="C")
    # NumPy's inner loop is quicker over several samples at once.
    count = math.gcd(shape[1], 16)
    if block.flags.c_contiguous:
        block, first = block.reshape(shape[0], -1, count * shape[2]), np.tile(first, count)
    wide = np.subtract(block, first, dtype=np.float64, order="C").reshape(-1, count * shape[2])
    wide *= np.tile(1 / scales, count)
    return wide.astype(np.float32).reshape(shape)


def make_segmenter(
    sfreq: float,
    length: int,
    hop: int,
    taper: Any,
    fmin: float,
    fmax: float,
    n_fft: int | None = None,
) -> Segmenter:
    """A segmenter for the bins from ``fmin`` to ``fmax``, both included."""
    n_fft = n_fft or length
    first = int(np.ceil(fmin * n_fft / sfreq - 1e-9))
    stop = min(int(np.floor(fmax * n_fft / sfreq + 1e-9)), n_fft // 2) + 1
    taper = _hashable(taper)
    try:
        _check_taper(taper, length)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"taper must name a window of scipy.signal.get_window, such as 'hann' or "
            f"('tukey', 0.25); got {taper!r}, which fails for {length} samples: {error}"
        ) from error
    return Segmenter(sfreq, length, hop, taper, n_fft, first, max(first, stop))


def _hashable(taper: Any) -> Any:
    taper = taper.tolist() if isinstance(taper, np.ndarray) else taper
    return tuple(map(_hashable, taper)) if isinstance(taper, list | tuple) else taper


@lru_cache(maxsize=16)
def _check_taper(taper: str | tuple, length: int) -> None:
    get_window(taper, length)


def _taper_and_gains(segmenter: Segmenter) -> tuple[np.ndarray, np.ndarray]:
    taper = get_window(segmenter.taper, segmenter.length)
    bins = np.arange(segmenter.first_bin, segmenter.stop_bin)
    sides = np.where((bins == 0) | (2 * bins == segmenter.n_fft), 1, 2)
    return taper, np.sqrt(sides / (segmenter.sfreq * (taper @ taper)))


@lru_cache(maxsize=8)
def _dft_rows(segmenter: Segmenter, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Mean removal, taper, DFT and scaling, as matrices for the real and the imaginary part.

    Under a periodic taper and without padding, samples t and L - t have the same cosine and
    opposite sines. The matrices then cover half a segment, and apply to the sums and the
    differences of those pairs, which halves the work.
    """
    taper, gains = _taper_and_gains(segmenter)
    bins = np.arange(segmenter.first_bin, segmenter.stop_bin)
    rows = fourier_rows(bins / segmenter.n_fft, taper, "constant") * gains[:, None, None]
    cosines, sines = rows.swapaxes(0, 1)
    length, half = segmenter.length, segmenter.length // 2
    if segmenter.n_fft != length or not np.allclose(taper[1:], taper[:0:-1], rtol=0, atol=1e-14):
        return np.array(cosines, dtype, order="C"), np.array(sines, dtype, order="C")
    cosines = cosines[:, : half + 1].copy()
    if length % 2 == 0:
        cosines[:, half] /= 2  # the middle sample is its own partner
    return cosines.astype(dtype), np.array(sines[:, 1 : half + 1], dtype, order="C")
