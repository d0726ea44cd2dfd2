"""Fourier coefficients of tapered segments, scaled so that their products are cospectra.

Detrending, taper, DFT and scaling are one matrix. There are four ways to apply it, which give the
same result, and the shape of the problem decides which is quickest.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import fft
from scipy.signal import get_window

from .._signal.probing import line_basis
from .fourier import Segmenter, Trend, fourier_rows

# Up to this many bins, a matrix product with those rows of the DFT beats a full FFT.
_MAX_PRODUCT_BINS = 128
# A line through so few samples would take half of what they hold, so they lose only their mean.
_TOO_FEW_FOR_A_LINE = 4
# What folding costs for each sample of a segment, counted in rows of a matrix product.
_FOLDING_COST = 14
# With fewer bins, folding costs as much as it saves.
_FEWEST_FOLDED_BINS = 24
# Cycles of the highest bin in one block of a two-stage transform. Longer blocks make the first
# stage dearer, and shorter ones the second.
_MOST_CYCLES_PER_BLOCK = 5.5
# The basis of those blocks is exact to this many times the resolution of the precision in use.
_BASIS_ERROR = 8
# A rise by this many times a channel's scale is drift, and is taken off before float32 rounds.
_STEEP_RISE = 8

# From levelled samples (n_records, n_times, n_channels) to the coefficients
# (n_records, n_segments, 2 * n_bins, n_channels), which go into the second argument.
_Transform = Callable[[np.ndarray, np.ndarray], None]


def transform_segments(
    segmenter: Segmenter,
    block: np.ndarray,
    out: np.ndarray,
    scales: np.ndarray | None,
    trend: Trend,
) -> None:
    """Transform a block ``(n_records, n_channels, n_times)``, each segment less its ``trend``.

    The result Z goes to ``out``, ``(n_bins, 2, n_records * n_segments, n_channels)``: real
    parts, then imaginary parts. Over one bin and one segment, Z^T Z is the real part of the
    one-sided cross-spectral density, in the scaling of ``scipy.signal.csd``.
    With ``scales``, the channels are divided by those, and ``out`` is float32.
    """
    samples = _levelled(np.asarray(block).swapaxes(1, 2), scales, trend)
    parts = out.reshape(2 * segmenter.n_bins, len(samples), -1, samples.shape[2])
    transform = _quickest_transform(segmenter, trend, samples.dtype)
    transform(samples, parts.transpose(1, 2, 0, 3))


def _levelled(block: np.ndarray, scales: np.ndarray | None, trend: Trend) -> np.ndarray:
    """``(n_records, n_times, n_channels)``, less its first sample, over ``scales`` in float32.

    That leaves a flat channel exactly zero, and spares the sums an offset that may dwarf the
    signal. So what is rounded depends on neither offset nor unit. The order in memory is kept.
    """
    n_records, n_times, n_channels = block.shape
    first, n_abreast = block[:, :1], 1
    result: np.ndarray
    if abs(block.strides[1]) < abs(block.strides[2]):
        result = np.empty((n_records, n_channels, n_times)).swapaxes(1, 2)
    else:
        result = np.empty(block.shape)
        # NumPy's inner loop is quicker over several samples at once.
        n_abreast = math.gcd(n_times, 16) if block.flags.c_contiguous else 1
    shape = n_records, -1, n_abreast * n_channels
    wide, firsts = result.reshape(shape), first.repeat(n_abreast, axis=1).reshape(shape)
    np.subtract(block.reshape(shape), firsts, out=wide, dtype=np.float64)
    if scales is None:
        return result
    wide *= (1 / scales)[None].repeat(n_abreast, axis=0).ravel()
    if trend == "linear" and np.abs(result[:, -1]).max() > _STEEP_RISE:
        (steep,) = np.nonzero(np.abs(result[:, -1]).max(axis=0) > _STEEP_RISE)
        channels = slice(steep[0], steep[-1] + 1)
        ramp = np.arange(n_times)[:, None] / (n_times - 1)
        chords = np.empty_like(result[:, :, channels])
        result[:, :, channels] -= np.multiply(ramp, result[:, -1:, channels], out=chords)
    return result.astype(np.float32)


@lru_cache(maxsize=16)
def _quickest_transform(segmenter: Segmenter, trend: Trend, dtype: np.dtype) -> _Transform:
    taper = get_window(segmenter.taper, segmenter.length)
    bins = np.arange(segmenter.first_bin, segmenter.stop_bin)
    sides = np.where((bins == 0) | (2 * bins == segmenter.n_fft), 1, 2)
    gains = np.sqrt(sides / (segmenter.sfreq * (taper @ taper)))
    has_slope = trend == "linear" and segmenter.length > _TOO_FEW_FOR_A_LINE
    shapes = line_basis(segmenter.length)[: 1 + has_slope]
    if segmenter.n_bins > _MAX_PRODUCT_BINS:
        return partial(_by_fft, segmenter, *(each.astype(dtype) for each in (taper, gains, shapes)))

    centred = fourier_rows(bins / segmenter.n_fft, taper, "constant") * gains[:, None, None]
    centred, ramp = centred.reshape(-1, segmenter.length), shapes[1:]
    rows = centred - centred @ ramp.T @ ramp
    if (stages := _two_stages(segmenter, rows, dtype)) is not None:
        return partial(_in_two_stages, segmenter, *stages)
    if segmenter.n_bins >= _FEWEST_FOLDED_BINS and _can_fold(centred):
        factors = ramp, *_folded_rows(centred, ramp)
        return partial(_by_folding, segmenter, *(each.astype(dtype, order="C") for each in factors))
    return partial(_by_product, segmenter, rows.astype(dtype))


def _windows(samples: np.ndarray, length: int, hop: int) -> np.ndarray:
    """A view ``(n_records, n_windows, length, n_channels)`` of samples that fill their memory."""
    n_records, n_times, n_channels = samples.shape
    records, times, channels = samples.strides
    memory = samples if samples.flags.c_contiguous else samples.swapaxes(1, 2)
    shape = n_records, (n_times - length) // hop + 1, length, n_channels
    return np.ndarray(shape, samples.dtype, memory, 0, (records, times * hop, times, channels))


def _by_product(
    segmenter: Segmenter, rows: np.ndarray, samples: np.ndarray, out: np.ndarray
) -> None:
    np.matmul(rows, _windows(samples, segmenter.length, segmenter.hop), out=out)


def _by_fft(
    segmenter: Segmenter,
    taper: np.ndarray,
    gains: np.ndarray,
    shapes: np.ndarray,
    samples: np.ndarray,
    out: np.ndarray,
) -> None:
    samples = np.ascontiguousarray(samples.swapaxes(1, 2)).swapaxes(1, 2)
    segments = _windows(samples, segmenter.length, segmenter.hop).swapaxes(2, 3)
    detrended = segments @ shapes.T @ shapes
    np.subtract(segments, detrended, out=detrended)
    detrended *= taper
    spectra = fft.rfft(detrended, segmenter.n_fft)[..., segmenter.first_bin : segmenter.stop_bin]
    spectra = (spectra * gains).swapaxes(2, 3)
    out[:, :, 0::2], out[:, :, 1::2] = spectra.real, spectra.imag


def _can_fold(rows: np.ndarray) -> bool:
    """Whether samples t and L - t have the same cosine and opposite sines.

    They do under a periodic taper and without padding.
    """
    cosines, sines = rows[0::2], rows[1::2]
    departures = cosines[:, 1:] - cosines[:, :0:-1], sines[:, 1:] + sines[:, :0:-1]
    return max(np.abs(each).max() for each in departures) <= 1e-12 * np.abs(rows).max()


def _folded_rows(rows: np.ndarray, ramp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cosines for the sums of samples t and L - t, and the sines for their differences.

    They cover half a segment, which halves the work. The ``ramp``, one row or none, lacks that
    symmetry, so a leading column takes off the segment's slope.
    """
    half, is_odd = divmod(rows.shape[1], 2)
    folded = np.hstack([-rows @ ramp.T, rows[:, : half + 1]])
    if not is_odd:
        folded[:, -1] /= 2  # the middle sample is its own partner
    return folded[0::2], folded[1::2]


def _by_folding(
    segmenter: Segmenter,
    ramp: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
    samples: np.ndarray,
    out: np.ndarray,
) -> None:
    # A row holds one sample of all segments and channels, which makes each product one large one.
    # In ``out`` these lie side by side already, so ``parts`` is a view.
    windows = _windows(np.ascontiguousarray(samples), segmenter.length, segmenter.hop)
    segments = windows.transpose(2, 0, 1, 3).reshape(segmenter.length, -1)
    parts = out.transpose(2, 0, 1, 3).reshape(out.shape[2], -1)
    assert np.may_share_memory(parts, out)
    half = segmenter.length // 2
    early, late = segments[1 : half + 1], segments[::-1][:half]
    folded = np.empty((cosines.shape[1], segments.shape[1]), samples.dtype)
    np.matmul(ramp, segments, out=folded[: len(ramp)])
    folded[len(ramp)] = segments[0]
    np.add(early, late, out=folded[-half:])
    np.matmul(cosines, folded, out=parts[0::2])
    np.subtract(early, late, out=folded[-half:])
    np.matmul(sines, folded, out=parts[1::2])


def _two_stages(
    segmenter: Segmenter, rows: np.ndarray, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray] | None:
    """A basis for short blocks of samples, and the rows in that basis, if that saves work.

    Far below the Nyquist frequency, the rows are so smooth that within a block a few functions
    span them all. Projecting on those is a decimation that loses nothing of the bins, and
    overlapping segments share it.
    """
    longest = int(_MOST_CYCLES_PER_BLOCK * segmenter.n_fft / max(segmenter.stop_bin, 1))
    common = math.gcd(segmenter.length, segmenter.hop)
    size = next(size for size in range(min(longest, common), 0, -1) if common % size == 0)
    overlap = segmenter.length / segmenter.hop

    def saves_work(rank: float) -> bool:
        """Both sides count multiplications for each sample of the signal."""
        staged = rank + len(rows) * overlap * rank / size
        return staged < (segmenter.n_bins + _FOLDING_COST) * overlap

    if not saves_work(min(size, 2 * size * segmenter.n_bins / segmenter.n_fft + 4)):
        return None  # not even at the least rank that the width of the band allows
    blocks = rows.reshape(-1, size)
    # With a line among the functions, the two stages are as blind to a trend as the rows are.
    line = line_basis(size)
    _, strengths, functions = np.linalg.svd(blocks - blocks @ line.T @ line, full_matrices=False)
    needed = strengths > _BASIS_ERROR * np.finfo(dtype).eps * np.linalg.norm(blocks)
    basis = np.linalg.qr(np.vstack([line, functions[needed]]).T)[0].T
    if not saves_work(len(basis)):
        return None
    return np.array(basis, dtype, order="C"), (blocks @ basis.T).reshape(len(rows), -1).astype(
        dtype
    )


def _in_two_stages(
    segmenter: Segmenter, basis: np.ndarray, rows: np.ndarray, samples: np.ndarray, out: np.ndarray
) -> None:
    rank, size = basis.shape
    decimated = np.matmul(basis, _windows(samples, size, size), order="C")
    decimated = decimated.reshape(len(samples), -1, samples.shape[2])
    np.matmul(rows, _windows(decimated, rows.shape[1], segmenter.hop // size * rank), out=out)
