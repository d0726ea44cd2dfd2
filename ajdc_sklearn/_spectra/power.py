"""Welch power of every record and channel, by band."""

import numpy as np

from .._signal.signal import Signal
from .conditions import Stretch
from .fourier import make_segmenter
from .segments import Segments
from .settings import band_bins, check_bins


def band_power(signal: Signal, sfreq: float, edges: np.ndarray, window: int) -> np.ndarray:
    """Power ``(n_records, n_channels, n_bands)``; a record under ``window`` is one segment."""
    return np.concatenate([_stack_power(stack, sfreq, edges, window) for stack in signal.stacks])


def _stack_power(stack: np.ndarray, sfreq: float, edges: np.ndarray, window: int) -> np.ndarray:
    n_records, n_channels, n_times = stack.shape
    if n_times < 2:
        raise ValueError("An epoch of 1 sample has no spectrum. Check the layout of X.")
    length = min(window, n_times)
    segmenter = make_segmenter(
        sfreq, length, length - length // 2, "hann", edges.min(), edges.max()
    )
    freqs = segmenter.freqs
    bins = check_bins(band_bins(edges, freqs, sfreq / 2), edges, freqs)
    index = np.arange(len(freqs))
    within = ((index >= bins[:, :1]) & (index < bins[:, 1:])).astype(float)

    def power(coefficients: np.ndarray, _: slice) -> np.ndarray:
        density = np.einsum("fpsc,fpsc->fsc", coefficients, coefficients)
        return within @ density.reshape(len(freqs), -1)

    stretch = Stretch(stack, np.zeros(n_records, dtype=int))
    segments = Segments([stretch], segmenter, trend="constant")
    powers = np.concatenate(list(segments.map(power)), axis=1)
    means = powers.reshape(len(edges), n_records, -1, n_channels).mean(axis=2)
    return means.transpose(1, 2, 0) * segmenter.resolution
