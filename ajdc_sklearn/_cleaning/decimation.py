"""Lower the sampling rate, so that what looks only at slow waves costs the same at any rate."""

from functools import lru_cache

import numpy as np
from scipy import linalg, signal

# Output samples that one matrix product gives. More would mostly multiply zeros.
_CHUNK = 16
# The filter passes up to 0.4 of the new rate, and stops from 0.6 on by this many decibels. What
# lies between is mirrored into the top fifth of the new band, and no lower.
_ATTENUATION_DB, _TRANSITION_SHARE = 60, 0.2


def strided_convolution(samples: np.ndarray, kernel: np.ndarray, step: int) -> np.ndarray:
    """Every ``step``-th value of the convolution with a symmetric ``kernel`` of odd length.

    Beyond the ends, the first and the last sample are held. The convolution is written as products
    with a banded matrix, which BLAS computes many times faster than a loop over the taps.
    """
    n_times, half = samples.shape[-1], len(kernel) // 2
    matrix = _banded(kernel.tobytes(), step)
    result = np.empty((*samples.shape[:-1], -(-n_times // step)))
    for first in range(0, result.shape[-1], _CHUNK):
        count = min(_CHUNK, result.shape[-1] - first)
        start, stop = first * step - half, (first + count - 1) * step + half + 1
        piece = samples[..., max(start, 0) : stop]
        if start < 0 or stop > n_times:
            piece = piece.take(np.arange(start, stop) - max(start, 0), axis=-1, mode="clip")
        np.matmul(piece, matrix[: stop - start, :count], out=result[..., first : first + count])
    return result


def downsampled(samples: np.ndarray, step: int) -> np.ndarray:
    """At a rate ``step`` times lower, without aliases. For a step of 1, the samples themselves."""
    return samples if step == 1 else strided_convolution(samples, _anti_alias_kernel(step), step)


@lru_cache(maxsize=16)
def _anti_alias_kernel(step: int) -> np.ndarray:
    # SciPy states frequencies as shares of the old Nyquist frequency, in which the new rate is
    # 2 / step. The length is made odd, so that the filter delays nothing.
    n_taps, beta = signal.kaiserord(_ATTENUATION_DB, 2 * _TRANSITION_SHARE / step)
    return signal.firwin(n_taps | 1, 1 / step, window=("kaiser", beta))


@lru_cache(maxsize=16)
def _banded(taps: bytes, step: int) -> np.ndarray:
    """Column j holds the kernel from row ``j * step`` on. It comes as bytes, to be a cache key."""
    full = linalg.convolution_matrix(np.frombuffer(taps), (_CHUNK - 1) * step + 1)
    return np.ascontiguousarray(full[:, ::step])
