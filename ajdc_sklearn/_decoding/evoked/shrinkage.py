"""Wiener estimates of class responses from their noisy means.

A response lies in few spatial components, and at few times and frequencies. Its variance there is
estimated from the means themselves, and each coefficient is multiplied by v / (1 + v), for a
variance v in units of the noise. Every function takes the means less their average, scaled to
unit noise: ``(n_classes, n_sources, n_times)``.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..._spectra.fourier import fourier_rows
from ..._spectra.spectrogram import powers
from ..floors import TINY

FLICKER_HARMONICS = np.arange(1, 6)

# Short frames follow the waves of an ERP, and long ones resolve the spectral lines of an SSVEP.
_FRAME_SECONDS = 0.25
_FLICKER_FRAME_SECONDS = 2.0
# The profile over time and frequency is smoothed by a Gaussian of this many frames and bins.
_SMOOTHING = 0.5
# These fractions of the mean variance are added to each time and frequency, and to each spatial
# component, so that a weak response is not removed entirely.
_PROFILE_FLOOR = 0.1
_SPATIAL_FLOOR = 0.05
# A spatial component also gets this fraction of the standard error of its variance.
_ERROR_FLOOR = 0.1
# This makes the profile flat where there is no response at all.
_LEAST_PROFILE = 1e-9
# The profile and the components are estimated in turn, this many times.
_N_ROUNDS = 2
# The topography of a harmonic changes slowly with the rate, so classes at other rates help to
# estimate it. They have at most this weight, which falls off as a Gaussian of this width.
_NEIGHBOUR_WEIGHT, _NEIGHBOUR_HZ = 0.5, 2.0
# Harmonics are estimated in at most this many spatial components, which bounds the time.
_MOST_HARMONIC_COMPONENTS = 12


def shrink(means: np.ndarray, sfreq: float, rates: np.ndarray) -> np.ndarray:
    """Denoise the class means. ``rates`` holds each class's flicker rate in hertz, or 0 for none.

    With flicker, the result is the mean of two estimates. One models the harmonics, and the other
    also finds what lies between them, such as the response to the onset.
    """
    if not rates.any():
        return _by_frames(means, round(_FRAME_SECONDS * sfreq / 2), is_shared=True)[0]
    hop = round(_FLICKER_FRAME_SECONDS * sfreq / 2)
    by_frames, components = _by_frames(means, hop, is_shared=False)
    leading = components[:, -_MOST_HARMONIC_COMPONENTS:]
    by_harmonics = leading @ _by_harmonics(leading.T @ means, sfreq, rates)
    return (by_frames + by_harmonics - by_harmonics.mean(axis=0)) / 2


def harmonic_waves(rates: np.ndarray, n_times: int, sfreq: float) -> np.ndarray:
    """Complex waves of length 1, ``(n_rates, n_harmonics, n_times)``. They are zero for a rate of
    0, and from the Nyquist frequency up."""
    cycles = np.outer(rates, FLICKER_HARMONICS).ravel() / sfreq
    rows = fourier_rows(cycles, np.full(n_times, n_times**-0.5), None)
    waves = (rows[:, 0] + 1j * rows[:, 1]) * ((cycles > 0) & (cycles < 0.5))[:, None]
    return waves.reshape(len(rates), -1, n_times)


def _by_frames(means: np.ndarray, hop: int, is_shared: bool) -> tuple[np.ndarray, np.ndarray]:
    """Wiener-filter short-time spectra. Returns the estimate, and the spatial components.

    The frames have ``2 * hop`` samples. The variance of the response is modelled as the product of
    a variance for each spatial component, and a profile over time and frequency. The profile
    ``is_shared`` by the classes, or else each has its own. The components are columns, in order of
    rising variance.
    """
    n_classes, n_sources, n_times = means.shape
    hop = min(max(hop, 1), n_times)
    spectra, noise = _analyse(means, hop), _noise_in_frames(n_times, hop)
    # Taking out the average of the classes has cost each mean this much of its noise.
    noise = noise * (n_classes - 1) / n_classes
    variances, components, rotated = np.ones(n_sources), np.eye(n_sources), spectra
    for _ in range(_N_ROUNDS):
        # The least-squares fit of: power - noise = variance of the component * profile.
        excess = np.tensordot(variances / (variances @ variances), powers(rotated) - noise, (0, 1))
        profile = _smooth_profile(
            excess.mean(axis=0, keepdims=True) if is_shared else excess, noise
        )
        variances, components = _spatial_variances(spectra, profile, noise)
        rotated = (components.T @ spectra.reshape(n_classes, n_sources, -1)).reshape(spectra.shape)
    response_variance = variances[:, None, None] * profile[:, None]
    wiener_gain = response_variance / (1 + response_variance)
    estimate = _synthesize(rotated * wiener_gain[..., None], hop, n_times)
    return components @ estimate, components


def _smooth_profile(excess: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """From the power above the noise, ``(n, n_frames, n_bins)``, a profile with the mean 1."""
    excess, smooth_noise = (
        ndimage.gaussian_filter(each, _SMOOTHING, mode="nearest", axes=(-2, -1))
        for each in (excess, noise)
    )
    profile = np.maximum(excess / smooth_noise, 0)
    # The mean is weighted by the noise, since the frames at the ends hold fewer samples.
    mean_weights = noise / noise.sum() / len(excess)
    profile += _PROFILE_FLOOR * np.sum(profile * mean_weights) + _LEAST_PROFILE
    return profile / np.sum(profile * mean_weights)


def _spatial_variances(
    spectra: np.ndarray, profile: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of the response's covariance between sources."""
    n_classes, n_sources = spectra.shape[:2]
    weighted = (
        (spectra * np.sqrt(profile)[:, None, ..., None]).swapaxes(0, 1).reshape(n_sources, -1)
    )
    # For the profile p and the response's covariance C, the expected value of weighted @ weighted.T
    # is sum(p * noise) I + sum(p^2 * noise) C. This is solved for C.
    noise_total = n_classes * np.mean(np.sum(profile * noise, axis=(1, 2)))
    signal_total = n_classes * np.mean(np.sum(profile**2 * noise, axis=(1, 2)))
    covariance = (weighted @ weighted.T - noise_total * np.eye(n_sources)) / signal_total
    # Noise alone gives an entry the variance 1 / signal_total. The entries off the diagonal keep
    # the share of their power that exceeds this (James and Stein), so few epochs rely on the
    # separation.
    off_diagonal = covariance - np.diag(np.diag(covariance))
    by_chance = n_sources * (n_sources - 1) / signal_total
    covariance -= off_diagonal * min(1, by_chance / max(np.sum(off_diagonal**2), TINY))
    variances, components = np.linalg.eigh(covariance)
    variances = np.maximum(variances, 0)
    floor = _SPATIAL_FLOOR * variances.mean() + _ERROR_FLOOR / np.sqrt(signal_total)
    return variances + floor, components


def _by_harmonics(means: np.ndarray, sfreq: float, rates: np.ndarray) -> np.ndarray:
    """Wiener-filter the harmonics of each class's rate across the sources.

    Each harmonic has a complex field: an amplitude and a phase in every source. The classes of one
    rate share it up to their phase, so their mean outer product estimates its covariance.
    """
    waves = harmonic_waves(rates, means.shape[2], sfreq)
    fields = (waves @ means.swapaxes(1, 2)).swapaxes(0, 1)  # (n_harmonics, n_classes, n_sources)
    distinct, of_class = np.unique(rates, return_inverse=True)
    distances = distinct[:, None] - rates
    weights = (distances == 0) + _NEIGHBOUR_WEIGHT * np.exp(-0.5 * (distances / _NEIGHBOUR_HZ) ** 2)
    weights = weights * (waves[..., 0] != 0).T[:, None]
    weights /= weights.sum(axis=2, keepdims=True).clip(TINY)
    # The axes are harmonic h, distinct rate r, class k, and sources c and d.
    products = np.einsum("hrk,hkc,hkd->hrcd", weights, fields, fields.conj(), optimize="greedy")
    variances, components = np.linalg.eigh(products)
    variances = np.maximum(variances - 1, 0)  # The noise has the variance 1.
    variances += _PROFILE_FLOOR * variances.mean(axis=-1, keepdims=True)
    gains = components * (variances / (1 + variances))[..., None, :]
    filters = gains @ components.conj().swapaxes(-1, -2)
    shrunk = (filters[:, of_class] @ fields[..., None])[..., 0]
    # A real wave has half its amplitude at the negative frequency.
    return 2 * (shrunk.transpose(1, 2, 0) @ waves.conj()).real


@lru_cache(maxsize=4)
def _frame_rows(hop: int) -> np.ndarray:
    """The Fourier analysis of one frame as a real matrix, ``(2 * n_bins, 2 * hop)``.

    Under a sine taper, frames that overlap by half form a tight frame: the transpose of the
    analysis is its inverse.
    """
    length, bins = 2 * hop, np.arange(hop + 1)
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    sides = np.where((bins == 0) | (bins == hop), 1, 2)
    rows = fourier_rows(bins / length, taper, None) * np.sqrt(sides / length)[:, None, None]
    return rows.reshape(-1, length)


def _frames(samples: np.ndarray, hop: int) -> np.ndarray:
    """``(..., n_frames, 2 * hop)``, such that every sample lies in two frames."""
    n_times = samples.shape[-1]
    halves = np.zeros((*samples.shape[:-1], (math.ceil(n_times / hop) + 2) * hop))
    halves[..., hop : hop + n_times] = samples
    halves = halves.reshape(*samples.shape[:-1], -1, hop)
    return np.concatenate([halves[..., :-1, :], halves[..., 1:, :]], axis=-1)


def _analyse(samples: np.ndarray, hop: int) -> np.ndarray:
    """Short-time spectra, ``(..., n_frames, n_bins, 2)``, with the real and imaginary part last."""
    frames = _frames(samples, hop)
    return (frames.reshape(-1, 2 * hop) @ _frame_rows(hop).T).reshape(*frames.shape[:-1], -1, 2)


def _synthesize(spectra: np.ndarray, hop: int, n_times: int) -> np.ndarray:
    """The inverse of :func:`_analyse`, by overlap and add."""
    frames = (spectra.reshape(-1, 2 * hop + 2) @ _frame_rows(hop)).reshape(*spectra.shape[:-2], -1)
    halves = frames[..., :-1, hop:] + frames[..., 1:, :hop]
    return halves.reshape(*halves.shape[:-2], -1)[..., :n_times]


@lru_cache(maxsize=4)
def _noise_in_frames(n_times: int, hop: int) -> np.ndarray:
    """The power of white noise of unit variance, ``(n_frames, n_bins)``. It is less at the ends."""
    squares = (_frame_rows(hop) ** 2).reshape(-1, 2, 2 * hop).sum(axis=1)
    return _frames(np.ones(n_times), hop) @ squares.T
