"""What a compiled kernel would gain: the passes of a fit that BLAS does not run, fused by Numba."""

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC
from ajdc_sklearn._signal import screening
from ajdc_sklearn._spectra import fourier

from .report import race
from .speed import runs


@numba.njit(fastmath=True)
def _folded(block, gains, length, hop):
    count, half, n = (len(block) - length) // hop + 1, length // 2, block.shape[1]
    sums = np.empty((count, half + 1, n), np.float32)
    differences = np.empty((count, half, n), np.float32)
    for k in range(count):
        for c in range(n):
            sums[k, 0, c] = (block[k * hop, c] - block[0, c]) * gains[c]
        for t in range(1, half + 1):
            early, late = block[k * hop + t], block[k * hop + length - t]
            for c in range(n):
                sums[k, t, c] = (early[c] + late[c] - 2 * block[0, c]) * gains[c]
                differences[k, t - 1, c] = (early[c] - late[c]) * gains[c]
    return sums, differences


@numba.njit(fastmath=True)
def _block_ranges(X, size):
    ranges = np.empty((-(-len(X) // size), X.shape[1]))
    for k in range(len(ranges)):
        start = min(k * size, len(X) - size)
        high, low = X[start].copy(), X[start].copy()
        for t in range(start + 1, start + size):
            for c in range(X.shape[1]):
                high[c], low[c] = max(high[c], X[t, c]), min(low[c], X[t, c])
        ranges[k] = high - low
    return ranges


def _coefficients(self, block, out, scales):
    halves = _folded(np.ascontiguousarray(block[0].T), 1 / scales, self.length, self.hop)
    for part, (rows, half) in enumerate(
        zip(fourier._dft_rows(self, out.dtype), halves, strict=True)
    ):
        np.matmul(rows, half, out=out[:, part].swapaxes(0, 1))


def main() -> None:
    X, plain = runs(3)[0], (fourier.Segmenter.coefficients, screening._ranges)
    fused = _coefficients, lambda stack, size: _block_ranges(stack[0].T, size)[None]

    def fit(kernels: tuple) -> np.ndarray:
        fourier.Segmenter.coefficients, screening._ranges = kernels
        return AJDC(160).fit(X).spectra_

    fit(fused)
    with threadpool_limits(1):
        found = race({"plain": lambda: fit(plain), "fused": lambda: fit(fused)}, rounds=10)
    (slow, expected), (fast, spectra) = found.values()
    np.testing.assert_allclose(spectra.sum(axis=0), expected.sum(axis=0), rtol=0.05)
    print(f"The compiled kernels save {1 - fast / slow:.0%} of a fit of 64 channels.")


if __name__ == "__main__":
    main()
