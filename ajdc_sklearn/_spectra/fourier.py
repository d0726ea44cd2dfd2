"""Tapered segments and their Fourier bins."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy.signal import get_window

Trend = Literal["constant", "linear"]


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


def fourier_rows(cycles: np.ndarray, taper: np.ndarray, trend: Trend | None) -> np.ndarray:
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
