"""Features of steady-state visual responses."""

from collections.abc import Sequence

import numpy as np

from .._base.footprint import take_footprint
from .._base.inputs import read_sfreq, remember_channels
from .._base.matching import Use
from .._separation.ajdc import AJDC
from .._separation.reducer import quiet_reduction
from .._signal.signal import Signal
from .._spectra.conditions import read_conditions
from .._spectra.spectrogram import covariances
from .._types import Estimator, Labels, SignalLike
from . import flicker
from .epochs import check_epochs, joint_spectra, plan_spectrogram
from .epochs_step import EpochsTransformer, like_input
from .flicker import HARMONICS, LEAST_RATIO, LinePowers, line_powers
from .separating import fitted_filters
from .units import find_unit
from .whitening import robust_mean, symmetric_whitener

# The band of the separation in hertz. It is widened to reach this share beyond every rate.
_BAND, _BAND_MARGIN = (8.0, 45.0), 0.2
_MOST_SOURCES = 32
# Every source and harmonic is taken to respond by at least this share of its floor.
_LEAST_EXCESS = 0.05


class SSVEPFeatures(EpochsTransformer):
    """The response to each flicker rate: a table ``(n_epochs, n_rates)``.

    In each source, the power at a rate's first three harmonics is divided by that beside them.
    A feature is the log of the mean ratio, in which a source and harmonic count by how much they
    responded in training. It is near 0 without a response. A harmonic that falls on line noise is
    left out. Let a shrinkage LDA follow.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. MNE Epochs bring their own.
    rates : sequence of float, optional
        The flicker rates in hertz. By default the labels name them, as ``13`` or ``"13Hz"`` does,
        and a label without a number, or 0, is rest. If the classes do not respond at those
        numbers, as with trigger codes, a warning says so, and the rates are sought in the data.
    unmixer : estimator or False, optional
        A separator of this package. The default is ``AJDC`` at 8-45 Hz, widened to hold the rates.
        ``False`` only whitens.

    Attributes
    ----------
    rates_ : ndarray of shape (n_rates,)
    rate_labels_ : list
        The class of each rate, or None. Labels that name no rates are matched by their responses.
    weights_ : ndarray of shape (n_sources, n_rates, 3)
        The share of each source and harmonic in a rate's feature.
    patterns_, filters_ : ndarray of shape (n_sources, n_channels)
    sfreq_ : float

    Examples
    --------
    >>> y = np.array([13, 17] * 10)
    >>> X = np.random.default_rng(0).normal(size=(20, 4, 256))
    >>> X[:, 0] += np.sin(2 * np.pi * y[:, None] * np.arange(256) / 128)
    >>> SSVEPFeatures(sfreq=128, rates=[13, 17]).fit_transform(X, y).argmax(axis=1)[:4]
    array([0, 1, 0, 1])
    """

    def __init__(
        self,
        sfreq: float | None = None,
        rates: Sequence[float] | None = None,
        *,
        unmixer: Estimator = None,
    ) -> None:
        self.sfreq = sfreq
        self.rates = rates
        self.unmixer = unmixer

    def fit(self, X: SignalLike, y: Labels = None) -> "SSVEPFeatures":
        """Learn where the responses lie. Without ``y``, all epochs count for every rate."""
        signal = self._signal(X)
        sfreq = read_sfreq(self.sfreq, signal)
        check_epochs(signal)
        conditions = read_conditions(y, signal, 1, "classes")
        labels = [] if conditions is None else conditions.labels.tolist()
        if len(labels) == 1:
            raise ValueError("y holds one class. Pass epochs of two or more, or no y.")
        rates = _distinct_rates(self.rates, labels, sfreq)
        flicker.check_cycles(signal, rates, sfreq)
        low = min(_BAND[0], (1 - _BAND_MARGIN) * rates.min())
        high = min(max(_BAND[1], (1 + _BAND_MARGIN) * rates.max()), sfreq / 2)
        spectra = joint_spectra(plan_spectrogram(signal, sfreq, 1.0, low, high), signal)
        covariance = robust_mean(covariances(spectra))
        filters = self._filters(signal, sfreq, (low, high), covariance)
        found = None
        if self.rates is None and conditions is not None:
            found = flicker.rates_of_responses(signal, filters, sfreq, labels, conditions.codes)
            rates = rates if found is None else found

        lines = line_powers(signal, filters, np.outer(rates, HARMONICS), sfreq)
        floor = lines.median_floor()
        ratios = lines.ratios(floor)
        is_shown, chosen = np.ones((len(ratios), len(rates)), dtype=bool), {}
        if conditions is not None:
            chosen = flicker.match_classes(rates, labels, conditions.codes, ratios, found is None)
            for column, code in chosen.items():
                is_shown[:, column] = conditions.codes == code
        usable = flicker.usable_harmonics(rates, ratios, sfreq, signal.lengths.min() / sfreq)
        null, weights = _learn_weights(ratios, is_shown, usable)

        self.sfreq_, self.rates_, self.filters_, self.weights_ = sfreq, rates, filters, weights
        self.rate_labels_ = [labels[chosen[i]] if i in chosen else None for i in range(len(rates))]
        self.patterns_ = filters @ covariance
        self._usual, self._null = floor, null
        self._footprint = take_footprint(signal, covariance)
        remember_channels(self, signal)
        return self

    def _filters(
        self, signal: Signal, sfreq: float, band: tuple[float, float], covariance: np.ndarray
    ) -> np.ndarray:
        if self.unmixer is False or signal.n_channels < 2:
            return symmetric_whitener(covariance)
        if self.unmixer is not None:
            return fitted_filters(self.unmixer, signal, sfreq)
        window = min(1.0, signal.lengths.min() / sfreq)
        unmixer = AJDC(
            sfreq,
            window,
            fmin=band[0],
            fmax=band[1],
            interval=min(0.5, window),
            n_components=min(_MOST_SOURCES, signal.n_channels),
            tol=1e-2,
        )
        with quiet_reduction():
            return fitted_filters(unmixer, signal, sfreq)

    def _transform(self, X: SignalLike) -> np.ndarray:
        signal = self._read(X)
        check_epochs(signal)
        flicker.check_cycles(signal, self.rates_, self.sfreq_)
        lines = line_powers(signal, self.filters_, np.outer(self.rates_, HARMONICS), self.sfreq_)
        unit = find_unit(lines.beside / self._usual)
        ratios = LinePowers(*(each / unit**2 for each in lines)).ratios(self._usual) / self._null
        return like_input(np.log((ratios * self.weights_).sum(axis=(1, 3)) + LEAST_RATIO), signal)

    def _use(self) -> Use:
        return Use(self.sfreq_, self._footprint, self.filters_, self.weights_.sum(axis=(1, 2)))

    def _names_out(self, names_in: list[str]) -> list[str]:
        return [f"{rate:g}Hz" for rate in self.rates_]


def _distinct_rates(given: Sequence[float] | None, labels: list, sfreq: float) -> np.ndarray:
    rates = flicker.check_rates(
        flicker.rates_of_labels(labels, sfreq) if given is None else given, sfreq
    )
    if len(set(rates)) < len(rates):
        raise ValueError(f"rates holds a frequency twice: {given!r}. Give each once.")
    return rates


def _learn_weights(
    ratios: np.ndarray, is_shown: np.ndarray, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each ratio's level without a response, and its weight: that of the best detector for a
    Gaussian response, s / (1 + s) for an excess of s.

    Few epochs give these, so the level is averaged with 1, and the excess with that of all rates.
    ``is_shown`` ``(n_epochs, n_rates)`` tells in which epochs a rate flickered.
    """
    shown = is_shown[:, None, :, None]
    null = 1 + ((ratios - 1) * ~shown).sum(axis=0) / np.maximum((~shown).sum(axis=0), 1) / 2
    excess = (ratios / null * shown).sum(axis=0) / shown.sum(axis=0) - 1
    pooled = (excess * usable).sum(axis=1) / usable.sum(axis=0).clip(1)
    excess = np.maximum((excess + pooled[:, None]) / 2, _LEAST_EXCESS)
    weights = usable * excess / (1 + excess)
    return null, weights / weights.sum(axis=(0, 2), keepdims=True)
