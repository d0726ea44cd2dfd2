"""The whitened covariance of one band around each frame, and what its eigenvalues tell."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arithmetic import ratio

# The weights of the frame before, the frame itself and the one after, in its covariance.
_POOLING = np.array([0.6, 1, 0.6]) / 2.2
N_NEIGHBOURS = len(_POOLING) // 2
# A brain transient is taken to span at most this many spatial components.
_BRAIN_RANK = 2
# A component keeps this multiple of the power that the background is expected to have in it.
_BACKGROUND_MARGIN = 2.5
# Frames overlap and are tapered, so about this share of their coefficients is independent.
_INDEPENDENT_SHARE = 0.6
# An eigenvalue under this share of the background's power belongs to no component of the data.
_NEGLIGIBLE = 1e-5

# Indices of records, and of a frame in each.
Where = tuple[np.ndarray, ...]


def band_rows(spectra: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """From ``(n_records, n_channels, n_frames, n_bins)`` to a band's real and then its imaginary
    parts, ``(n_records, n_frames, n_rows, n_channels)``."""
    band = spectra[..., bins[0] : bins[1]].transpose(0, 2, 3, 1)
    size = band.shape[2]
    rows = np.empty((*band.shape[:2], 2 * size, band.shape[3]), band.real.dtype)
    rows[:, :, :size], rows[:, :, size:] = band.real, band.imag
    return rows


class LocalSpectra:
    """From :func:`band_rows` and a whitener. ``power`` is the trace, ``(n_records, n_frames)``."""

    def __init__(self, rows: np.ndarray, whitener: np.ndarray) -> None:
        n_records, n_frames, n_rows, n_channels = rows.shape
        n_padded = n_frames + 2 * N_NEIGHBOURS
        self._rows = np.zeros((n_records, n_padded, n_rows, n_channels), rows.dtype)
        white = self._rows.reshape(n_records, -1, n_channels)
        inner = slice(N_NEIGHBOURS * n_rows, -N_NEIGHBOURS * n_rows)
        whitener = whitener.astype(rows.dtype, copy=False)
        np.matmul(rows.reshape(n_records, -1, n_channels), whitener.T, out=white[:, inner])
        self._weights = _POOLING / n_rows
        powers = np.einsum("rfmc,rfmc->rf", self._rows, self._rows)
        self.power = sliding_window_view(powers, len(_POOLING), axis=1) @ self._weights

    def spread(self, where: Where) -> np.ndarray:
        """The power outside the strongest components, which a brain transient could fill."""
        factors = self._factors(where)
        values = np.linalg.eigvalsh(_smaller_gram(factors))
        return values[:, : -min(_BRAIN_RANK, max(1, factors.shape[2] // 3))].sum(axis=1)

    def surplus(self, where: Where, background: float) -> tuple[np.ndarray, np.ndarray]:
        """A Wiener estimate of the whitened rows that exceed a background of that power, and the
        share of the components that goes with it."""
        factors = self._factors(where)
        (n_pooled, n_channels), n_rows = factors.shape[1:], self._rows.shape[2]
        values, vectors = np.linalg.eigh(_smaller_gram(factors))
        # A component that was chosen from few rows holds more background than a fixed one.
        expected = background / n_channels * (1 + n_channels / (_INDEPENDENT_SHARE * n_pooled))
        gains = ratio(np.maximum(values - _BACKGROUND_MARGIN * expected, 0), values)
        weighed = vectors * gains[:, None]
        middle = slice(N_NEIGHBOURS * n_rows, (N_NEIGHBOURS + 1) * n_rows)
        if n_pooled < n_channels:
            rows = weighed[:, middle] @ vectors.swapaxes(1, 2) @ factors
        else:
            rows = factors[:, middle] @ weighed @ vectors.swapaxes(1, 2)
        n_components = np.maximum((values > _NEGLIGIBLE * background).sum(axis=1), 1)
        return rows / np.sqrt(self._weights[N_NEIGHBOURS]), gains.sum(axis=1) / n_components

    def _factors(self, where: Where) -> np.ndarray:
        """Matrices S whose S^T S is the covariance."""
        near = self._rows[where[0][:, None], where[1][:, None] + np.arange(len(_POOLING))]
        near *= np.sqrt(self._weights)[:, None, None]
        return near.reshape(len(near), near.shape[1] * near.shape[2], near.shape[3])


def _smaller_gram(factors: np.ndarray) -> np.ndarray:
    """S S^T or S^T S, which share their eigenvalues."""
    turned = factors.swapaxes(1, 2)
    return factors @ turned if factors.shape[1] < factors.shape[2] else turned @ factors
