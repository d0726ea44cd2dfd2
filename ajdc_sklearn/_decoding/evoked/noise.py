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
from ..groups import group_means, inner_folds
from ..whitening import (
    distinct_channels,
    epoch_weights,
    peak_signs,
    separate_from_whitener,
    standard_patterns,
    symmetric_whitener,
)

# The separation uses the frequencies in this band, which lies under line noise.
_SEPARATION_HZ, _SEPARATION_STEPS = (1.0, 45.0), 10
# A frequency with under this share of the power of the strong ones has been filtered out.
_STOPPED, _STRONG_QUANTILE = 1e-3, 0.9
# A sample is predicted from those in this time before it. That resolves alpha and line noise.
_MEMORY_SECONDS = 0.2
# The covariance of those samples is the mean over this many windows for each window's length.
_WINDOWS_PER_MEMORY = 4
# White noise of this share of a source's spectrum, read at a quantile, is added before whitening.
# Otherwise the stop band of a filter would be amplified without bound.
_FLOOR_SHARE, _FLOOR_QUANTILE = 0.02, 0.75
# A sample's weight is (1 + c) / (p + c), for its source's relative power p over these seconds. That
# is the weight of Student's t, so a blink costs only its own moment in its own source.
_WEIGHT_SECONDS, _WEIGHT_OFFSET = 0.3, 0.5
# Means are taken by class and fold only if that leaves this many epochs for each mean.
_EPOCHS_PER_MEAN = 3
# An epoch with under this share of the median power holds no recording.
_FLAT_EPOCH = 1e-4


class Whitened(NamedTuple):
    """The ``samples`` ``(n_epochs, n_sources, n_times)`` less the response that all classes share,
    and their ``weights``, the inverse variances of their noise."""

    samples: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """``filters`` give the sources, the strongest first, and ``common`` is their mean course.
    ``channel_power`` is the median power of each channel, by which another unit shows.

    Row t of a source's ``predictors`` gives the error in predicting sample t from all before it.
    The last row serves all later samples. Two numbers turn a source's errors into weights.
    Its ``median_power`` tells how loud a moment is, and includes the responses, so that they are
    not taken for artifacts. Its ``precision`` is the inverse variance of the noise alone.
    """

    sfreq: float
    filters: np.ndarray
    common: np.ndarray
    channel_power: np.ndarray
    predictors: np.ndarray
    median_power: np.ndarray
    precision: np.ndarray

    def whiten(self, sources: np.ndarray) -> Whitened:
        errors = _prediction_errors(sources - self.common, self.predictors)
        weights = _sample_weights(errors, self.median_power, self.sfreq) * self.precision[:, None]
        weights[~sources.any(axis=(1, 2))] = 0
        return Whitened(errors, weights)


def resampled(epochs: np.ndarray, n_times: int) -> np.ndarray:
    """The epochs less their mean, with ``n_times`` samples. The cosine transform cuts off the
    higher frequencies without the ringing that a step between the two ends would cause."""
    with np.errstate(invalid="ignore"):
        # Without its first sample a flat channel is exactly zero.
        epochs = np.subtract(epochs, epochs[..., :1], dtype=float)
        if n_times < epochs.shape[2]:
            epochs = fft.idct(fft.dct(epochs, norm="forward")[..., :n_times], norm="forward")
        return epochs - epochs.mean(axis=2, keepdims=True)


def mean_squares(epochs: np.ndarray) -> np.ndarray:
    return np.einsum("ect,ect->ec", epochs, epochs) / epochs.shape[2]


def recorded_epochs(epochs: np.ndarray) -> np.ndarray:
    """A mask of the epochs that are not flat."""
    power = np.median(mean_squares(epochs), axis=1)
    return power >= _FLAT_EPOCH * np.median(power)


def learn_noise(
    epochs: np.ndarray, labels: np.ndarray, sfreq: float
) -> tuple[NoiseModel, np.ndarray]:
    """The model, and the covariance of the channels' noise in the band of the separation."""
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
    median_power = np.median(mean_squares(errors), axis=0).clip(1e-12)
    sample_weights = _sample_weights(errors, median_power, sfreq)
    residuals = _prediction_errors(source_noise, predictors)
    # Each mean that was taken out has cost the noise one epoch's degrees of freedom.
    n_free = (len(labels) - np.sum(np.bincount(cells) > 1)) * epochs.shape[2]
    weighted_squares = np.einsum("est,est,est->s", sample_weights, residuals, residuals)
    precision = n_free / weighted_squares.clip(1e-9)
    channel_power = np.median(power_by_epoch, axis=0)
    model = NoiseModel(sfreq, filters, common, channel_power, predictors, median_power, precision)
    return model, covariance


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
    low, high = _SEPARATION_HZ[0], min(_SEPARATION_HZ[1], sfreq / 2)
    # An epoch of a few milliseconds has no frequency in that band.
    high = high if noise.shape[2] / sfreq >= _MEMORY_SECONDS else sfreq / 2
    spectra = plan_spectrogram(Signal(noise), sfreq, 1.0, low, high)(noise)
    power = powers(spectra).mean(axis=2)
    weights = epoch_weights(power.sum(axis=2))
    by_channel = np.tensordot(weights, power, 1)
    level = (by_channel / by_channel.sum(axis=1, keepdims=True).clip(1e-300)).mean(axis=0)
    is_passed = level > _STOPPED * np.quantile(level, _STRONG_QUANTILE)
    covariance = np.tensordot(weights / len(weights), covariances(spectra), 1)

    # Each frequency gets the same say, and the channels that add nothing are left out.
    rows = np.sort(distinct_channels(covariance, len(covariance)))
    spectra = spectra[:, rows][..., is_passed, :] / np.sqrt(level[is_passed, None])
    whitener = symmetric_whitener(np.tensordot(weights / len(weights), covariances(spectra), 1))
    if len(rows) > 1:
        white = mixed(whitener, spectra)
        whitener = separate_from_whitener(white, [slice(None)], _SEPARATION_STEPS) @ whitener
    filters = whitener @ np.eye(len(covariance))[rows]

    filters /= np.sqrt(np.einsum("sc,sc->s", filters @ covariance, filters))[:, None]
    patterns = standard_patterns(filters, covariance)
    strongest_first = np.argsort(-(patterns**2).sum(axis=1))
    return (peak_signs(patterns) * filters)[strongest_first], covariance


def _learn_predictors(noise: np.ndarray, sfreq: float) -> np.ndarray:
    """For the covariance L L^T of successive samples, L^-1 holds the predictors of every order."""
    n_sources, n_times = noise.shape[1:]
    size = 1 + min(round(_MEMORY_SECONDS * sfreq), n_times // 2)
    power = mean_squares(noise)
    loudness = power / np.median(power, axis=0).clip(1e-300)
    noise = (noise / np.sqrt(np.maximum(loudness, 1))[..., None]).swapaxes(0, 1)
    windows = sliding_window_view(noise, size, axis=2)[:, :, :: max(1, size // _WINDOWS_PER_MEMORY)]
    windows = windows.reshape(n_sources, -1, size)
    covariance = windows.swapaxes(1, 2) @ windows / windows.shape[1]
    # The noise is stationary, so it has the same covariance backward in time.
    covariance = (covariance + covariance[:, ::-1, ::-1]) / 2
    n_bins = max(2, round(2 * _SEPARATION_HZ[1] * n_times / sfreq))
    spectrum = np.mean(fft.dct(noise, norm="ortho")[..., 1:n_bins] ** 2, axis=1)
    floors = _FLOOR_SHARE * np.quantile(spectrum, _FLOOR_QUANTILE, axis=1)
    floors += 1e-9 * np.einsum("stt->s", covariance) + 1e-300
    return np.linalg.inv(np.linalg.cholesky(covariance + floors[:, None, None] * np.eye(size)))


def _prediction_errors(sources: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    n_times, size = sources.shape[2], predictors.shape[1]
    # The convolution wraps around, but only into the first samples, which have their own rows.
    n_fft = fft.next_fast_len(n_times, real=True)
    response = fft.rfft(predictors[:, -1, ::-1], n_fft)
    errors = fft.irfft(fft.rfft(sources, n_fft) * response, n_fft)[..., :n_times]
    errors[..., :size] = (predictors @ sources[..., :size].transpose(1, 2, 0)).transpose(2, 0, 1)
    return errors


def _sample_weights(errors: np.ndarray, median_power: np.ndarray, sfreq: float) -> np.ndarray:
    width = 2 * round(_WEIGHT_SECONDS * sfreq / 2) + 1
    power = ndimage.uniform_filter1d(errors**2 / median_power[:, None], width, axis=2)
    return (1 + _WEIGHT_OFFSET) / (np.maximum(power, 0) + _WEIGHT_OFFSET)
