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
from ..ridge import fit_ridges
from .noise import Whitened
from .shrinkage import harmonic_waves, shrink

# The bands in hertz whose power is measured: under alpha, alpha, and beta.
_BAND_EDGES = (0, 7, 14, 30)
# Correlations are measured between this many of the strongest sources.
_MOST_CORRELATED = 8
# This share of a source's usual power is added before the logarithm.
_POWER_FLOOR = 0.05
# The ridge, relative to the mean squared length of a row of power features.
_RIDGE = 4.0
# Every source and harmonic is taken to respond by at least this share of the noise.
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
    """For epochs at ``sfreq``, and classes that flicker at ``rates``, of which 0 is none."""

    sfreq: float
    rates: np.ndarray
    slope_prior: ClassVar[SlopePrior]

    def measure(self, epochs: Whitened) -> np.ndarray:
        """A table with a row for each epoch."""
        raise NotImplementedError

    def learn(self, table: np.ndarray, labels: np.ndarray, n_sources: int) -> Linear:
        raise NotImplementedError


class Waveform(Evidence):
    """The Gaussian log likelihood of a template m: the sum of w x m - w m^2 / 2 over the samples x
    and their weights w. So the table holds w x, and then w."""

    # Errors in the templates make the scores too sure, the more so the more channels there are.
    slope_prior = SlopePrior(median=0.3, deviation=1.1)

    def measure(self, epochs: Whitened) -> np.ndarray:
        weighted = epochs.weights * epochs.samples
        return np.concatenate([weighted, epochs.weights], axis=1).reshape(len(weighted), -1)

    def learn(self, table: np.ndarray, labels: np.ndarray, n_sources: int) -> Linear:
        n_classes = len(self.rates)
        by_class = (labels == np.arange(n_classes)[:, None]) @ table
        sums, totals = np.split(by_class.reshape(n_classes, 2 * n_sources, -1), 2, axis=1)
        totals = totals.clip(1e-300)
        average = sums.sum(axis=0) / totals.sum(axis=0)
        # The noise of a weighted mean has the variance 1 / (the sum of the weights).
        scales = np.sqrt(totals.mean(axis=2, keepdims=True))
        responses = shrink((sums / totals - average) * scales, self.sfreq, self.rates) / scales
        templates = (average + responses).reshape(n_classes, -1)
        return Linear(np.hstack([templates, -(templates**2) / 2]), np.zeros(n_classes))

    @staticmethod
    def templates(model: Linear, n_times: int) -> np.ndarray:
        """The whitened templates of a model, ``(n_classes, n_sources, n_times)``."""
        return np.hsplit(model.coef, 2)[0].reshape(len(model.coef), -1, n_times)


class RhythmPower(Evidence):
    """Ridge regression on the log powers and correlations of the sources, in each half of the epoch
    and in each band. It finds responses whose phase is not locked to the stimulus."""

    slope_prior = SlopePrior(median=4.0, deviation=0.7, useless=0.6)

    def measure(self, epochs: Whitened) -> np.ndarray:
        n_epochs, n_sources, n_times = epochs.samples.shape
        basis, cells = _halves_and_bands(n_times, self.sfreq)
        values = (epochs.samples.reshape(-1, n_times) @ basis).reshape(n_epochs, n_sources, -1)
        power = values**2 @ cells + _POWER_FLOOR
        rows, columns = _pairs(min(n_sources, _MOST_CORRELATED))
        shared = (values[:, rows] * values[:, columns]) @ cells
        # As in a tangent space, an entry off the diagonal stands for two.
        correlations = shared * np.sqrt(2 / (power[:, rows] * power[:, columns]))
        return np.concatenate([np.log(power), correlations], axis=1).reshape(n_epochs, -1)

    def learn(self, table: np.ndarray, labels: np.ndarray, n_sources: int) -> Linear:
        coefs, intercepts = fit_ridges(table, labels, [_RIDGE * table.var(axis=0).sum() + 1e-9])
        return Linear(coefs[0], intercepts[0])


class FlickerPower(Evidence):
    """The log likelihood of flicker of any phase: the sum of p s / (1 + s) - log(1 + s) over the
    sources and harmonics, for their power p, and their excess s over the noise in training."""

    slope_prior = SlopePrior(median=0.5, deviation=0.7, useless=0.5)

    def measure(self, epochs: Whitened) -> np.ndarray:
        distinct, n_times = np.unique(self.rates), epochs.samples.shape[2]
        waves = harmonic_waves(distinct, n_times, self.sfreq).reshape(-1, n_times)
        basis = np.stack([waves.real.T, waves.imag.T], axis=-1).reshape(n_times, -1)
        spectra = (np.sqrt(epochs.weights) * epochs.samples).reshape(-1, n_times) @ basis
        return powers(spectra.reshape(len(epochs.samples), -1, 2))

    def learn(self, table: np.ndarray, labels: np.ndarray, n_sources: int) -> Linear:
        distinct, of_class = np.unique(self.rates, return_inverse=True)
        # The axes are the epochs, or later the classes; then sources, distinct rates and harmonics.
        power = table.reshape(len(table), n_sources, len(distinct), -1)
        is_shown = (of_class[labels, None] == np.arange(len(distinct)))[:, None, :, None]
        # Few epochs give each level, so each counts one more epoch of the expected 1.
        shown, noise = (
            (1 + (power * mask).sum(axis=0)) / (1 + mask.sum(axis=0))
            for mask in (is_shown, ~is_shown)
        )
        is_sampled = power.any(axis=(0, 1))
        excess = (shown / noise - 1) * is_sampled
        pooled = excess.sum(axis=1, keepdims=True) / is_sampled.sum(axis=0).clip(1)
        excess = np.maximum((excess + pooled) / 2, _LEAST_EXCESS) * is_sampled
        own_rate = np.eye(len(distinct))[of_class][:, None, :, None]
        coef = own_rate * excess / (1 + excess) / noise
        intercept = -(own_rate * np.log1p(excess)).sum(axis=(1, 2, 3))
        return Linear(coef.reshape(len(coef), -1), intercept)


@lru_cache(maxsize=4)
def _halves_and_bands(n_times: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """A basis of an epoch's samples and then its Fourier coefficients, each of length 1, and the
    matrix that averages over those in each half of the epoch, and in each band."""
    length = min(n_times, round(sfreq))
    freqs = np.arange(1, (length + 1) // 2) * sfreq / length
    freqs = freqs[freqs < _BAND_EDGES[-1]]
    basis, cell = np.eye(n_times), 2 * np.arange(n_times) // n_times
    if freqs.size:
        waves = Spectrogram(sfreq, length, freqs)(basis[None])[0]
        bands = np.broadcast_to(
            np.searchsorted(_BAND_EDGES, freqs, "right")[:, None], waves.shape[1:]
        )
        basis, cell = np.hstack([basis, waves.reshape(n_times, -1)]), np.r_[cell, 1 + bands.ravel()]
    members = cell[:, None] == np.unique(cell)
    return basis / np.linalg.norm(basis, axis=0), members / members.sum(axis=0)


@cache
def _pairs(n: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(n, 1)


def kinds_of_evidence(sfreq: float, rates: np.ndarray) -> list[Evidence]:
    return [Waveform(sfreq, rates), (FlickerPower if rates.any() else RhythmPower)(sfreq, rates)]
