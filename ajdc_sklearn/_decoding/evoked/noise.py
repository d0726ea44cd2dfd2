"""Turn epochs into sources whose noise is white, and independent from one source to the next.

The noise is what remains without the class means. AJDC separates it, and each source then goes
through its own prediction-error filter. In white noise, the best detector of a known waveform is
its product with the data, so all that follows can be simple.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..._signal.signal import Signal
from ..._spectra.spectrogram import covariances, mixed, powers
from ..epochs import plan_spectrogram
from ..floors import TINY
from ..folds import inner_folds
from ..groups import group_means
from ..whitening import (
    distinct_channels,
    epoch_weights,
    peak_signs,
    separate_from_whitener,
    standard_patterns,
    symmetric_whitener,
)

# The separation uses the frequencies in this band, which lies below line noise.
_LOW_HZ, _HIGH_HZ = 1.0, 45.0
# The segments of its spectra.
_WINDOW_SECONDS = 1.0
# The solver is stopped after this many steps, before it fits chance correlations.
_SEPARATION_STEPS = 10
# A frequency was filtered out if it has less than this fraction of the power at this quantile.
_STOP_BAND_FRACTION, _STRONG_QUANTILE = 1e-3, 0.9
# A sample is predicted from those in this time before it. That resolves alpha and line noise.
_MEMORY_SECONDS = 0.2
# The covariance of those samples is averaged over windows that overlap this many times.
_WINDOWS_PER_MEMORY = 4
# White noise of this fraction of a source's spectrum, read at this quantile, is added before
# whitening. Otherwise the stop band of a filter would be amplified without bound.
_FLOOR_FRACTION, _FLOOR_QUANTILE = 0.02, 0.75
# This fraction of the trace is added too, so that rounding cannot break the Cholesky factorization.
_CHOLESKY_RIDGE = 1e-9
# A sample's weight is (1 + c) / (p + c), where p is its source's power around it, relative to the
# median. That is the weight under Student's t distribution. So a blink lowers the weights only
# while it lasts, and only in its own source.
_WEIGHT_SECONDS = 0.3  # the duration over which p is averaged
_WEIGHT_OFFSET = 0.5  # c
# Means are taken by class and fold only if that leaves this many epochs for each mean.
_EPOCHS_PER_MEAN = 3
# An epoch with less than this fraction of the median power is flat.
_FLAT_EPOCH = 1e-4
# The floors of a silent source's whitened power, and of its sum of squares. Both are divisors.
_LEAST_POWER, _LEAST_SUM_OF_SQUARES = 1e-12, 1e-9


class Whitened(NamedTuple):
    """Whitened epochs, as two arrays of shape ``(n_epochs, n_sources, n_times)``.

    ``samples`` is without the response that all classes share. ``weights`` holds the inverse
    variance of the noise in each sample.
    """

    samples: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The spatial and temporal structure of the background EEG.

    Attributes
    ----------
    sfreq : float
        The sampling rate of the resampled epochs, in hertz.
    filters : ndarray of shape (n_sources, n_channels)
        The spatial filters, with the strongest source first.
    common : ndarray of shape (n_sources, n_times)
        The mean of all training epochs.
    channel_power : ndarray of shape (n_channels,)
        The median power of each channel, against which a change of unit is noticed.
    predictors : ndarray of shape (n_sources, n_lags, n_lags)
        Row t gives the error in predicting sample t from all samples before it. The last row
        serves for all later samples.
    median_power : ndarray of shape (n_sources,)
        The median power of those errors, against which artifacts are measured. It includes the
        responses, so that these are not taken for artifacts.
    precision : ndarray of shape (n_sources,)
        The inverse variance of the errors without the responses.
    """

    sfreq: float
    filters: np.ndarray
    common: np.ndarray
    channel_power: np.ndarray
    predictors: np.ndarray
    median_power: np.ndarray
    precision: np.ndarray

    def whiten(self, sources: np.ndarray) -> Whitened:
        """Whiten and weight sources of shape ``(n_epochs, n_sources, n_times)``."""
        errors = _prediction_errors(sources - self.common, self.predictors)
        sample_weights = _sample_weights(errors, self.median_power, self.sfreq)
        return _with_precision(errors, sample_weights, self.precision, sources)


class NoiseFit(NamedTuple):
    """A fitted ``model``, and what the fit has computed on the way.

    ``covariance`` is that of the channels' noise in the band of the separation. ``sources`` and
    ``whitened`` are the training epochs, before and after :meth:`NoiseModel.whiten`.
    """

    model: NoiseModel
    covariance: np.ndarray
    sources: np.ndarray
    whitened: Whitened


def resampled(epochs: np.ndarray, n_times: int) -> np.ndarray:
    """The epochs minus their mean, with ``n_times`` samples.

    The cosine transform removes the higher frequencies without the ringing that a Fourier transform
    would get from the step between the two ends of an epoch.
    """
    with np.errstate(invalid="ignore"):
        # Without its first sample a flat channel is exactly zero.
        epochs = np.subtract(epochs, epochs[..., :1], dtype=float)
        if n_times < epochs.shape[2]:
            epochs = fft.idct(fft.dct(epochs, norm="forward")[..., :n_times], norm="forward")
        return epochs - epochs.mean(axis=2, keepdims=True)


def mean_squares(epochs: np.ndarray) -> np.ndarray:
    """The power of each epoch and channel."""
    return np.einsum("ect,ect->ec", epochs, epochs) / epochs.shape[2]


def recorded_epochs(epochs: np.ndarray) -> np.ndarray:
    """A mask of the epochs that are not flat."""
    power = np.median(mean_squares(epochs), axis=1)
    return power >= _FLAT_EPOCH * np.median(power)


def learn_noise(epochs: np.ndarray, labels: np.ndarray, sfreq: float) -> NoiseFit:
    """Fit the model to what remains of the epochs without the mean response of their class."""
    power_by_epoch = mean_squares(epochs)
    weights = epoch_weights(power_by_epoch)
    cells = _class_fold_cells(labels)
    # A cell of one epoch would leave nothing, so its response counts as noise.
    is_alone = (np.bincount(cells) == 1)[cells, None, None]
    noise = epochs - group_means(epochs, cells, weights) * ~is_alone
    filters, covariance = _separate(noise, sfreq)
    source_noise = filters @ noise
    predictors = _learn_predictors(source_noise, sfreq)

    sources = filters @ epochs
    common = np.tensordot(weights / weights.sum(), sources, 1)
    errors = _prediction_errors(sources - common, predictors)
    median_power = np.median(mean_squares(errors), axis=0).clip(_LEAST_POWER)
    sample_weights = _sample_weights(errors, median_power, sfreq)
    residuals = _prediction_errors(source_noise, predictors)
    # Each mean that was taken out has cost the noise one epoch's degrees of freedom.
    n_free = (len(labels) - np.sum(np.bincount(cells) > 1)) * epochs.shape[2]
    weighted_squares = np.einsum("est,est,est->s", sample_weights, residuals, residuals)
    precision = n_free / weighted_squares.clip(_LEAST_SUM_OF_SQUARES)
    channel_power = np.median(power_by_epoch, axis=0)
    model = NoiseModel(sfreq, filters, common, channel_power, predictors, median_power, precision)
    whitened = _with_precision(errors, sample_weights, precision, sources)
    return NoiseFit(model, covariance, sources, whitened)


def _with_precision(
    errors: np.ndarray, sample_weights: np.ndarray, precision: np.ndarray, sources: np.ndarray
) -> Whitened:
    """Turn relative weights into inverse variances. An epoch with flat ``sources`` gets 0."""
    weights = sample_weights * precision[:, None]
    weights[~sources.any(axis=(1, 2))] = 0
    return Whitened(errors, weights)


def _class_fold_cells(labels: np.ndarray) -> np.ndarray:
    """Number the sets of epochs whose mean is taken out: each class within each fold.

    Noise without only the class means would still hold the differences between the folds. Whitening
    would shrink those, so that held-out folds agree with the others even by chance.
    """
    folds, n_classes = inner_folds(labels), labels.max() + 1
    if len(labels) < _EPOCHS_PER_MEAN * len(folds) * n_classes:
        return labels
    return labels + n_classes * sum(number * fold for number, fold in enumerate(folds))


def _separate(noise: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Filters, by falling share of the channels' variance, and the covariance of the channels."""
    low, high = _LOW_HZ, min(_HIGH_HZ, sfreq / 2)
    # An epoch of a few milliseconds has no frequency in that band.
    high = high if noise.shape[2] / sfreq >= _MEMORY_SECONDS else sfreq / 2
    spectra = plan_spectrogram(Signal(noise), sfreq, _WINDOW_SECONDS, low, high)(noise)
    power = powers(spectra).mean(axis=2)
    weights = epoch_weights(power.sum(axis=2))
    by_channel = np.tensordot(weights, power, 1)
    mean_spectrum = (by_channel / by_channel.sum(axis=1, keepdims=True).clip(TINY)).mean(axis=0)
    is_passed = mean_spectrum > _STOP_BAND_FRACTION * np.quantile(mean_spectrum, _STRONG_QUANTILE)
    covariance = np.tensordot(weights / len(weights), covariances(spectra), 1)

    # All frequencies are scaled to the same power. Flat and redundant channels are left out.
    rows = np.sort(distinct_channels(covariance, len(covariance)))
    spectra = spectra[:, rows][..., is_passed, :] / np.sqrt(mean_spectrum[is_passed, None])
    whitener = symmetric_whitener(np.tensordot(weights / len(weights), covariances(spectra), 1))
    if len(rows) > 1:
        white = mixed(whitener, spectra)
        whitener = separate_from_whitener(white, [slice(None)], _SEPARATION_STEPS) @ whitener
    filters = whitener @ np.eye(len(covariance))[rows]

    # Each source is scaled to the variance 1.
    filters /= np.sqrt(np.einsum("sc,sc->s", filters @ covariance, filters))[:, None]
    patterns = standard_patterns(filters, covariance)
    strongest_first = np.argsort(-(patterns**2).sum(axis=1))
    return (peak_signs(patterns) * filters)[strongest_first], covariance


def _learn_predictors(noise: np.ndarray, sfreq: float) -> np.ndarray:
    """The prediction-error filters of each source, ``(n_sources, n_lags, n_lags)``.

    If successive samples have the covariance L L^T, with a lower triangular L, then the rows of
    L^-1 are the filters of all orders, scaled to errors of variance 1.
    """
    n_sources, n_times = noise.shape[1:]
    size = 1 + min(round(_MEMORY_SECONDS * sfreq), n_times // 2)
    power = mean_squares(noise)
    relative_power = power / np.median(power, axis=0).clip(TINY)
    noise = (noise / np.sqrt(np.maximum(relative_power, 1))[..., None]).swapaxes(0, 1)
    windows = sliding_window_view(noise, size, axis=2)[:, :, :: max(1, size // _WINDOWS_PER_MEMORY)]
    windows = windows.reshape(n_sources, -1, size)
    covariance = windows.swapaxes(1, 2) @ windows / windows.shape[1]
    # The noise is stationary, so it has the same covariance backward in time.
    covariance = (covariance + covariance[:, ::-1, ::-1]) / 2
    # Bin k of the cosine transform is at k * sfreq / (2 * n_times) hertz.
    n_bins = max(2, round(2 * _HIGH_HZ * n_times / sfreq))
    spectrum = np.mean(fft.dct(noise, norm="ortho")[..., 1:n_bins] ** 2, axis=1)
    floors = _FLOOR_FRACTION * np.quantile(spectrum, _FLOOR_QUANTILE, axis=1)
    floors += _CHOLESKY_RIDGE * np.einsum("stt->s", covariance) + TINY
    return np.linalg.inv(np.linalg.cholesky(covariance + floors[:, None, None] * np.eye(size)))


def _prediction_errors(sources: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """Apply each source's prediction-error filters, which makes its noise white."""
    n_times, size = sources.shape[2], predictors.shape[1]
    # The convolution wraps around, but only into the first samples, which have their own rows.
    n_fft = fft.next_fast_len(n_times, real=True)
    response = fft.rfft(predictors[:, -1, ::-1], n_fft)
    errors = fft.irfft(fft.rfft(sources, n_fft) * response, n_fft)[..., :n_times]
    errors[..., :size] = (predictors @ sources[..., :size].transpose(1, 2, 0)).transpose(2, 0, 1)
    return errors


def _sample_weights(errors: np.ndarray, median_power: np.ndarray, sfreq: float) -> np.ndarray:
    """Weights that are 1 where a source has its median power, and lower during an artifact."""
    width = 2 * round(_WEIGHT_SECONDS * sfreq / 2) + 1
    power = ndimage.uniform_filter1d(errors**2 / median_power[:, None], width, axis=2)
    return (1 + _WEIGHT_OFFSET) / (np.maximum(power, 0) + _WEIGHT_OFFSET)
