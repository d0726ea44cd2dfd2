"""The Fourier coefficients of every segment of every epoch, for the decoders."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.signal import get_window

from .fourier import fourier_rows

# A Tukey taper wastes fewer of an epoch's few samples than a Hann taper does. This share is
# tapered.
_TAPERED_SHARE = 0.5
# Segments may lie this many half lengths further apart than one, before another is added.
_SPARE_HOPS = 0.1


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """Segments of ``length`` samples at the frequencies ``freqs``. They reach from the first sample
    of an epoch to its last, overlap by half or more, and are at least ``fewest_segments``."""

    sfreq: float
    length: int
    freqs: np.ndarray
    fewest_segments: int = 1

    def count(self, n_times: int) -> int:
        """The number of segments in an epoch."""
        n_hops = int(np.ceil(2 * (n_times - self.length) / self.length - _SPARE_HOPS))
        return max(n_hops + 1, self.fewest_segments)

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        """From ``(n_epochs, n_channels, n_times)`` to the real and imaginary parts,
        ``(n_epochs, n_channels, n_segments, n_freqs, 2)``."""
        n_epochs, n_channels, n_times = epochs.shape
        count = self.count(n_times)
        basis = tapered_basis(tuple(self.freqs.tolist()), self.length, self.sfreq, _TAPERED_SHARE)
        starts = np.arange(count) * (n_times - self.length) // max(count - 1, 1)
        result = np.empty((n_epochs * n_channels, count, basis.shape[1]))
        with np.errstate(invalid="ignore"):
            # Without its first sample a flat channel is exactly zero.
            rows = np.subtract(epochs, epochs[..., :1], dtype=float).reshape(-1, n_times)
            for index, start in enumerate(starts.tolist()):
                result[:, index] = rows[:, start : start + self.length] @ basis
        return result.reshape(n_epochs, n_channels, count, -1, 2)


@lru_cache(maxsize=8)
def tapered_basis(
    freqs: tuple[float, ...], length: int, sfreq: float, tapered_share: float
) -> np.ndarray:
    """``(length, 2 * n_freqs)`` under a Tukey taper, blind to a level and a slope."""
    taper = get_window(("tukey", tapered_share), length) / length
    rows = fourier_rows(np.array(freqs) / sfreq, taper, "linear")
    return np.ascontiguousarray(rows.reshape(-1, length).T)


def mixed(matrix: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Spectra of the channels' combinations."""
    flat = matrix @ spectra.reshape(*spectra.shape[:2], -1)
    return flat.reshape(len(spectra), -1, *spectra.shape[2:])


def covariances(spectra: np.ndarray) -> np.ndarray:
    """The cospectrum of each epoch, as a mean over all its segments and frequencies."""
    rows = spectra.reshape(*spectra.shape[:2], -1)
    return rows @ rows.swapaxes(1, 2) / rows.shape[2]


def powers(spectra: np.ndarray) -> np.ndarray:
    return spectra[..., 0] ** 2 + spectra[..., 1] ** 2
