"""Products with long waves that each stay close to one frequency, in under half the operations.

Over a quarter of a second, such a wave is a sine times a polynomial of low degree. So the samples
of each chunk are first reduced to a few coefficients for each line, and the long waves act on
those.
"""

from functools import lru_cache

import numpy as np

# In a chunk of this length, polynomials of so many orders describe a wave that stays within 3 Hz
# of its line to about one part in ten thousand.
_CHUNK_SECONDS, _N_ORDERS = 0.25, 8
# With shorter chunks, in samples, or with fewer of them, the plain product is as fast.
_SHORTEST_CHUNK, _FEWEST_CHUNKS = 96, 6


class NarrowWaves:
    """``waves`` ``(n_times, n_waves)``, each of which lies at one of the frequencies ``lines``.

    At least ``margin`` samples at either end, where a wave may have steps, are treated in full.
    """

    def __init__(self, waves: np.ndarray, lines: np.ndarray, sfreq: float, margin: int) -> None:
        self._waves, length = waves, round(_CHUNK_SECONDS * sfreq)
        n_chunks = (len(waves) - 2 * margin) // max(length, 1)
        self._is_plain = length < _SHORTEST_CHUNK or n_chunks < _FEWEST_CHUNKS
        if self._is_plain:
            return
        first = (len(waves) - n_chunks * length) // 2
        self._inner, self._shape = slice(first, first + n_chunks * length), (n_chunks, length)
        self._ends = slice(self._inner.start), slice(self._inner.stop, None)
        chunks = waves[self._inner].reshape(n_chunks, length, -1)
        bases = {line: _chunk_basis(length, line / sfreq) for line in dict.fromkeys(lines.tolist())}
        self._bases = np.hstack(list(bases.values()))
        # For each line: which waves lie at it, and their coefficients in all the chunks.
        self._by_line = [
            (lines == line, np.vstack(basis.T @ chunks[..., lines == line]))
            for line, basis in bases.items()
        ]

    def analyse(self, samples: np.ndarray) -> np.ndarray:
        """``samples @ waves``."""
        if self._is_plain:
            return samples @ self._waves
        rows = samples.shape[:-1]
        chunks = samples[..., self._inner].reshape(*rows, *self._shape)
        local = (chunks @ self._bases).reshape(*rows, self._shape[0], len(self._by_line), -1)
        first, last = (samples[..., end] @ self._waves[end] for end in self._ends)
        result = first + last
        for index, (columns, weights) in enumerate(self._by_line):
            result[..., columns] += local[..., index, :].reshape(*rows, -1) @ weights
        return result

    def synthesize(self, coefficients: np.ndarray, out: np.ndarray) -> None:
        """Write ``coefficients @ waves.T`` into ``out``, whose samples are adjacent in memory."""
        if self._is_plain:
            np.matmul(coefficients, self._waves.T, out=out)
            return
        rows = out.shape[:-1]
        local = [
            (coefficients[..., columns] @ weights.T).reshape(*rows, self._shape[0], -1)
            for columns, weights in self._by_line
        ]
        chunks = out[..., self._inner].reshape(*rows, *self._shape)
        np.matmul(np.concatenate(local, axis=-1), self._bases.T, out=chunks)
        for end in self._ends:
            out[..., end] = coefficients @ self._waves[end].T


@lru_cache(maxsize=32)
def _chunk_basis(length: int, cycles_per_sample: float) -> np.ndarray:
    """Orthonormal columns. They span a straight line too, so that waves which are blind to offset
    and drift stay so."""
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), _N_ORDERS - 1)
    phases = 2 * np.pi * cycles_per_sample * np.arange(length)[:, None]
    waves = [envelopes[:, :2], envelopes * np.cos(phases), envelopes * np.sin(phases)]
    return np.linalg.qr(np.hstack(waves))[0]
