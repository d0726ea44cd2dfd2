"""Three kinds of evidence for a class: its waveform, the power of rhythms, and that of flicker.

Each kind ``measure``s epochs without their labels. ``learn`` turns the measures of labelled epochs
into a :class:`Linear` score, so held-out folds need to repeat only that.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np

from ..._spectra.spectrogram import Spectrogram, powers
from ..calibration import SlopePrior
from ..floors import TINY
from ..line_power import pooled_excess
from ..ridge import fit_ridges
from .noise import Whitened
from .shrinkage import harmonic_waves, shrink

# The power is measured in three bands: delta with theta, alpha, and beta.
_BAND_EDGES_HZ = (0, 7, 14, 30)
# Correlations are measured between this many of the strongest sources.
_MOST_CORRELATED = 8
# This fraction of a source's median power is added before the logarithm.
_POWER_FLOOR = 0.05
# The ridge, relative to the mean squared length of a row of power features.
_RIDGE = 4.0
# This keeps the ridge positive if all features are constant.
_LEAST_RIDGE = 1e-9
# Every source and harmonic is taken to respond by at least this fraction of the noise.
_LEAST_EXCESS = 0.02


@dataclass(frozen=True, eq=False)
class Linear:
    """Scores ``(n_epochs, n_classes)`` that are linear in a table of measures."""

    coef: np.ndarray
    intercept: np.ndarray

    def __call__(self, table: np.ndarray) -> np.ndarray:
        return table @ self.coef.T + self.intercept


@dataclass(frozen=True, eq=False)
class Evidence:
    """One kind of evidence. ``rates`` holds each class's flicker rate in hertz, or 0 for none."""

    sfreq: float
    rates: np.ndarray
    slope_prior: ClassVar[SlopePrior]

    def measure(self, epochs: Whitened) -> np.ndarray:
        """A table with a row for each epoch."""
        raise NotImplementedError

    def learn(self, table: np.ndarray, labels: np.ndarray, n_sources: int) -> Linear:
        """Fit the scores of the classes to a table that :meth:`measure` made."""
        raise NotImplementedError


class Waveform(Evidence):
    """The Gaussian log likelihood of each class's template.

    For samples x with weights w, and a template m, it is the sum of w x m - w m^2 / 2 over the
    sources and times. That is linear in w x and w, so these are the two halves of the table.
    """

    # Errors in the templates make the scores overconfident, especially with many channels.
    slope_prior = SlopePrior(median=0.3, deviation=1.1)

    def measure(self, epochs: Whitened) -> np.ndarray:
        weighted = epochs.weights * epochs.samples
        return np.concatenate([weighted, epochs.weights], axis=1).reshape(len(weighted), -1)

    def learn(self, table: np.ndarray, labels: np.ndarray, n_sources: int) -> Linear:
        n_classes = len(self.rates)
        by_class = (labels == np.arange(n_classes)[:, None]) @ table
        sums, weight_sums = np.split(by_class.reshape(n_classes, 2 * n_sources, -1), 2, axis=1)
        weight_sums = weight_sums.clip(TINY)
        average = sums.sum(axis=0) / weight_sums.sum(axis=0)
        # The noise of a weighted mean has the variance 1 / (the sum of the weights).
        scales = np.sqrt(weight_sums.mean(axis=2, keepdims=True))
        responses = shrink((sums / weight_sums - average) * scales, self.sfreq, self.rates) / scales
        templates = (average + responses).reshape(n_classes, -1)
        return Linear(np.hstack([templates, -(templates**2) / 2]), np.zeros(n_classes))

    @staticmethod
    def templates(model: Linear, n_times: int) -> np.ndarray:
        """The whitened templates of a model, ``(n_classes, n_sources, n_times)``."""
        return np.hsplit(model.coef, 2)[0].reshape(len(model.coef), -1, n_times)


class RhythmPower(Evidence):
    """Ridge regression on the log powers and the correlations of the sources.

    They are measured in each half of the epoch, and in each band. This finds induced responses,
    whose phase is not locked to the stimulus.
    """

    slope_prior = SlopePrior(median=4.0, deviation=0.7, useless=0.6)

    def measure(self, epochs: Whitened) -> np.ndarray:
        n_epochs, n_sources, n_times = epochs.samples.shape
        basis, averaging = _halves_and_bands(n_times, self.sfreq)
        values = (epochs.samples.reshape(-1, n_times) @ basis).reshape(n_epochs, n_sources, -1)
        power = values**2 @ averaging + _POWER_FLOOR
        rows, columns = _pairs(min(n_sources, _MOST_CORRELATED))
        products = (values[:, rows] * values[:, columns]) @ averaging
        # As in a tangent space, an entry off the diagonal stands for two.
        correlations = products * np.sqrt(2 / (power[:, rows] * power[:, columns]))
        return np.concatenate([np.log(power), correlations], axis=1).reshape(n_epochs, -1)

    def learn(self, table: np.ndarray, labels: np.ndarray, n_sources: int) -> Linear:
        alpha = _RIDGE * table.var(axis=0).sum() + _LEAST_RIDGE
        coefs, intercepts = fit_ridges(table, labels, [alpha])
        return Linear(coefs[0], intercepts[0])


class FlickerPower(Evidence):
    """The log likelihood ratio of an SSVEP of any phase, against noise alone.

    It is the sum of p s / (1 + s) - log(1 + s) over the sources and harmonics. Here p is the power
    in the epoch, and s the power that the response added in training, both in units of the noise.
    """

    slope_prior = SlopePrior(median=0.5, deviation=0.7, useless=0.5)

    def measure(self, epochs: Whitened) -> np.ndarray:
        distinct_rates, n_times = np.unique(self.rates), epochs.samples.shape[2]
        waves = harmonic_waves(distinct_rates, n_times, self.sfreq).reshape(-1, n_times)
        basis = np.stack([waves.real.T, waves.imag.T], axis=-1).reshape(n_times, -1)
        spectra = (np.sqrt(epochs.weights) * epochs.samples).reshape(-1, n_times) @ basis
        return powers(spectra.reshape(len(epochs.samples), -1, 2))

    def learn(self, table: np.ndarray, labels: np.ndarray, n_sources: int) -> Linear:
        distinct_rates, of_class = np.unique(self.rates, return_inverse=True)
        # The axes are the epochs, or later the classes; then sources, distinct rates and harmonics.
        power = table.reshape(len(table), n_sources, len(distinct_rates), -1)
        is_shown = (of_class[labels, None] == np.arange(len(distinct_rates)))[:, None, :, None]

        def mean_power(mask: np.ndarray) -> np.ndarray:
            """The mean rests on few epochs, so one more with the expected power of 1 is added."""
            return (1 + (power * mask).sum(axis=0)) / (1 + mask.sum(axis=0))

        shown, noise = mean_power(is_shown), mean_power(~is_shown)
        # Rest, and harmonics from the Nyquist frequency up, have no power.
        is_sampled = np.asarray(power.any(axis=(0, 1)))
        excess = pooled_excess(shown / noise - 1, is_sampled, _LEAST_EXCESS)
        own_rate = np.eye(len(distinct_rates))[of_class][:, None, :, None]
        coef = own_rate * excess / (1 + excess) / noise
        intercept = -(own_rate * np.log1p(excess)).sum(axis=(1, 2, 3))
        return Linear(coef.reshape(len(coef), -1), intercept)


@lru_cache(maxsize=4)
def _halves_and_bands(n_times: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices, such that ``(samples @ basis) ** 2 @ averaging`` gives mean powers.

    The columns of ``basis`` have the norm 1. They pick each sample, and then each Fourier
    coefficient of segments of one second. ``averaging`` has a column for each half of the epoch,
    which averages its samples, and one for each band, which averages its coefficients.
    """
    length = min(n_times, round(sfreq))
    freqs = np.arange(1, (length + 1) // 2) * sfreq / length
    freqs = freqs[freqs < _BAND_EDGES_HZ[-1]]
    basis = np.eye(n_times)
    # The halves are the parts 0 and 1, and the bands are the parts from 2 on.
    part = 2 * np.arange(n_times) // n_times
    if freqs.size:
        waves = Spectrogram(sfreq, length, freqs)(basis[None])[0]
        band_of_freq = np.searchsorted(_BAND_EDGES_HZ, freqs, "right")
        band_of_wave = np.broadcast_to(band_of_freq[:, None], waves.shape[1:]).ravel()
        basis = np.hstack([basis, waves.reshape(n_times, -1)])
        part = np.r_[part, 1 + band_of_wave]
    members = part[:, None] == np.unique(part)
    return basis / np.linalg.norm(basis, axis=0), members / members.sum(axis=0)


@cache
def _pairs(n: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(n, 1)


def kinds_of_evidence(sfreq: float, rates: np.ndarray) -> list[Evidence]:
    """The waveform, and the power of the SSVEP if any class flickers, or else that of rhythms."""
    return [Waveform(sfreq, rates), (FlickerPower if rates.any() else RhythmPower)(sfreq, rates)]
