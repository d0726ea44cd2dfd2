"""The power of an SSVEP: at the harmonics of a flicker rate, and at the frequencies beside them."""

import warnings
from typing import NamedTuple

import numpy as np

from .._signal.signal import Signal
from .._spectra.spectrogram import powers, tapered_basis
from .epochs import check_result

HARMONICS = np.arange(1, 4)
# This is added to a mean ratio before its logarithm is taken, since a flat epoch has the ratio 0.
LEAST_RATIO = 1e-3
# The noise floor of a spectral line is read at these distances from it. They are in hertz, or in
# frequency bins if an epoch is shorter than a second.
_NEIGHBOURS = np.r_[-np.linspace(1, 3, 5), np.linspace(1, 3, 5)]
# A narrow line is best resolved by the whole epoch, so only this fraction of it is tapered.
_TAPERED_FRACTION = 0.1
# This fraction of the highest noise floor is added to all, so that a silent source has one too.
_LEAST_FLOOR = 1e-12

# The frequencies of line noise and of its second harmonic.
_LINE_NOISE_HZ = np.array([50, 60, 100, 120])
# Line noise leaks into a harmonic that is less than this many frequency bins away.
_LEAKAGE_BINS = 1.5
# Unlike a response, line noise is in nearly every epoch: in this fraction of them, some source
# exceeds this multiple of its noise floor.
_LINE_NOISE_EPOCHS, _LINE_NOISE_RATIO = 0.85, 2.0


class LinePowers(NamedTuple):
    """The spectral density ``on`` lines and ``beside`` them, ``(n_epochs, n_sources, ...)``."""

    on: np.ndarray
    beside: np.ndarray

    def median_floor(self) -> np.ndarray:
        """The noise floor of each source and line: the median over the epochs."""
        floor = np.median(self.beside, axis=0)
        return floor + _LEAST_FLOOR * floor.max()

    def ratios(self, floor: np.ndarray) -> np.ndarray:
        """Signal-to-noise ratios. The noise is the mean of an epoch's own floor and ``floor``."""
        return 2 * self.on / (self.beside + floor)


def line_powers(signal: Signal, filters: np.ndarray, freqs: np.ndarray, sfreq: float) -> LinePowers:
    """The power of the sources that the ``filters`` give, at ``freqs`` in hertz of any shape."""
    parts = []
    for stack in signal.stacks:
        n_times = stack.shape[2]
        # The last axis holds the line itself, and then its neighbours.
        around = freqs[..., None] + np.r_[0, _NEIGHBOURS * max(1, sfreq / n_times)]
        basis = tapered_basis(tuple(around.ravel().tolist()), n_times, sfreq, _TAPERED_FRACTION)
        with np.errstate(invalid="ignore"):
            spectra = filters @ np.asarray(stack) @ basis
        parts.append(n_times * powers(spectra.reshape(len(stack), len(filters), *around.shape, 2)))
    power = check_result(np.concatenate(parts), signal)
    return LinePowers(on=power[..., 0], beside=power[..., 1:].mean(axis=-1))


def usable_harmonics(
    rates: np.ndarray, ratios: np.ndarray, sfreq: float, seconds: float
) -> np.ndarray:
    """A mask ``(n_rates, n_harmonics)``: below the Nyquist frequency, and free of line noise.

    ``seconds`` is the duration of an epoch. A rate that is itself on line noise is kept, with a
    warning.
    """
    freqs = np.outer(rates, HARMONICS)
    aliased_line_noise = np.abs((_LINE_NOISE_HZ + sfreq / 2) % sfreq - sfreq / 2)
    is_near = np.abs(freqs[..., None] - aliased_line_noise).min(axis=-1) < _LEAKAGE_BINS / seconds
    is_steady = np.quantile(ratios, 1 - _LINE_NOISE_EPOCHS, axis=0).max(axis=0) > _LINE_NOISE_RATIO
    on_line_noise = is_near & is_steady
    if on_line_noise[:, 0].any():
        warnings.warn(
            f"The rates {rates[on_line_noise[:, 0]].tolist()} coincide with line noise or its "
            "alias, which is in nearly every epoch. Their features are high even without a "
            "response.",
            stacklevel=3,
        )
    return (freqs < sfreq / 2) & ~(on_line_noise & (HARMONICS > 1))


def pooled_excess(excess: np.ndarray, usable: np.ndarray, least: float) -> np.ndarray:
    """A steadier estimate of the responses' power above the noise, in units of the noise.

    Each rate has few epochs, so its ``excess`` ``(n_sources, n_rates, n_harmonics)`` is averaged
    with the mean over all rates, and raised to ``least``. It is 0 where it is not ``usable``.
    """
    mean_of_rates = (excess * usable).sum(axis=1, keepdims=True) / usable.sum(axis=0).clip(1)
    return np.maximum((excess + mean_of_rates) / 2, least) * usable
