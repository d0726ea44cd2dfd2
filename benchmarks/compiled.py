"""What a compiled kernel would gain: the passes over the samples outside BLAS, fused by Numba."""

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from ajdc_sklearn import AJDC
from ajdc_sklearn._signal import screening
from ajdc_sklearn._spectra import coefficients

from .report import race
from .speed import runs


@numba.njit(fastmath=True)
def _levelled(block, gains):
    result = np.empty(block.shape, np.float32)
    for t in range(len(block)):
        for c in range(block.shape[1]):
            result[t, c] = (block[t, c] - block[0, c]) * gains[c]
    return result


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


def main() -> None:
    X, plain = runs(3)[0], (coefficients._levelled, screening._ranges)
    fused = (
        lambda block, scales, _: _levelled(block[0], 1 / scales)[None],
        lambda stack, size: _block_ranges(stack[0].T, size)[None],
    )

    def fit(kernels: tuple) -> np.ndarray:
        coefficients._levelled, screening._ranges = kernels
        return AJDC(160).fit(X).spectra_

    fit(fused)
    with threadpool_limits(1):
        found = race({"plain": lambda: fit(plain), "fused": lambda: fit(fused)}, rounds=10)
    (slow, expected), (fast, spectra) = found.values()
    np.testing.assert_allclose(spectra.sum(axis=0), expected.sum(axis=0), rtol=0.05)
    print(f"The compiled kernels save {1 - fast / slow:.0%} of a fit of 64 channels.")


if __name__ == "__main__":
    main()
