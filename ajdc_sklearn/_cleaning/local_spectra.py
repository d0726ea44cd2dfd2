"""The whitened covariance of one band around each frame, and what its eigenvalues tell."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .evidence import ratio

# A brain transient is taken to fill at most this many directions.
_BRAIN_RANK = 2
# A direction keeps this multiple of the power that the background is expected to have in it.
_MARGIN = 2.5

Where = tuple[np.ndarray, ...]


class Weights(NamedTuple):
    """Of some frames in a covariance, which is that of the frame ``own`` among them."""

    values: tuple[float, ...]
    own: int


AROUND, BEFORE = Weights((0.6, 1, 0.6), 1), Weights((0.4, 0.8, 1), 2)


def band_rows(frames: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """A band's real and then its imaginary parts: ``(n_records, n_frames, n_rows, n_channels)``."""
    band = frames[..., bins[0] : bins[1]].transpose(0, 2, 3, 1)
    size = band.shape[2]
    rows = np.empty((*band.shape[:2], 2 * size, band.shape[3]))
    rows[:, :, :size], rows[:, :, size:] = band.real, band.imag
    return rows


class LocalSpectra:
    """From ``band_rows`` and a whitener. ``power`` is the trace, ``(n_records, n_frames)``."""

    def __init__(self, rows: np.ndarray, whitener: np.ndarray, weights: Weights) -> None:
        count, (n_records, n_frames, size, n) = len(weights.values), rows.shape
        self._rows = np.zeros((n_records, n_frames + count - 1, size, n), np.float32)
        self._rows[:, weights.own : weights.own + n_frames] = (
            rows.reshape(-1, n) @ whitener.T
        ).reshape(rows.shape)
        self._weights = (np.array(weights.values) / sum(weights.values) / size).astype(np.float32)
        self._own = weights.own
        powers = np.einsum("rfmc,rfmc->rf", self._rows, self._rows)
        self.power = sliding_window_view(powers, count, axis=1) @ self._weights

    def spread(self, where: Where) -> np.ndarray:
        """The power outside the strongest directions."""
        stacks = self._stacks(where)
        values = np.linalg.eigvalsh(_smaller_gram(stacks))
        return values[:, : -min(_BRAIN_RANK, max(1, stacks.shape[2] // 3))].sum(axis=1)

    def surplus(self, where: Where, usual: float) -> tuple[np.ndarray, np.ndarray]:
        """A Wiener estimate of what exceeds a background of that power, and its share of the
        directions."""
        stacks = self._stacks(where)
        (m, n), size = stacks.shape[1:], self._rows.shape[2]
        values, vectors = np.linalg.eigh(_smaller_gram(stacks))
        # A direction chosen from m rows, which overlap, holds more background than a fixed one.
        expected = usual / n * (1 + n / (0.6 * m))
        gains = ratio(np.maximum(values - _MARGIN * expected, 0), values).astype(stacks.dtype)
        weighed, own = vectors * gains[:, None], slice(self._own * size, (self._own + 1) * size)
        if m < n:
            rows = weighed[:, own] @ vectors.swapaxes(1, 2) @ stacks
        else:
            rows = stacks[:, own] @ weighed @ vectors.swapaxes(1, 2)
        possible = np.maximum((values > 1e-5 * values[:, -1:]).sum(axis=1), 1)
        return rows / np.sqrt(self._weights[self._own]), gains.sum(axis=1) / possible

    def _stacks(self, where: Where) -> np.ndarray:
        """Matrices S whose S^T S is the covariance."""
        near = self._rows[where[0][:, None], where[1][:, None] + np.arange(len(self._weights))]
        near *= np.sqrt(self._weights)[:, None, None]
        return near.reshape(len(near), near.shape[1] * near.shape[2], near.shape[3])


def _smaller_gram(stacks: np.ndarray) -> np.ndarray:
    """S S^T or S^T S, which share their eigenvalues."""
    turned = stacks.swapaxes(1, 2)
    return stacks @ turned if stacks.shape[1] < stacks.shape[2] else turned @ stacks
