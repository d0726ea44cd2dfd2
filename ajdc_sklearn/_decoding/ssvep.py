"""Features of steady-state visual evoked potentials (SSVEPs)."""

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
from .line_power import (
    HARMONICS,
    LEAST_RATIO,
    LinePowers,
    line_powers,
    pooled_excess,
    usable_harmonics,
)
from .separating import fitted_filters
from .units import find_unit
from .whitening import robust_mean, symmetric_whitener

# The band of the separation. It is widened to reach this fraction beyond every rate.
_LOW_HZ, _HIGH_HZ, _BAND_MARGIN = 8.0, 45.0, 0.2
# The segments of the spectra, and the intervals between which the separation compares the power.
_WINDOW_SECONDS, _INTERVAL_SECONDS = 1.0, 0.5
# The number of sources is limited to bound the time of a fit.
_MOST_SOURCES = 32
# The tolerance of the solver. A ratio of powers needs no precise separation.
_TOLERANCE = 1e-2
# Every source and harmonic is taken to respond by at least this fraction of its noise floor.
_LEAST_EXCESS = 0.05


class SSVEPFeatures(EpochsTransformer):
    """Measure the steady-state visual evoked potential (SSVEP) at each flicker rate.

    ``transform`` returns a table of shape ``(n_epochs, n_rates)``. In each source, the power at the
    first three harmonics of a rate is divided by the power at the neighbouring frequencies. A
    feature is the logarithm of the weighted mean of these signal-to-noise ratios, and is near 0
    without a response. The sources and harmonics that responded most in the training data have the
    largest weights. A higher harmonic that coincides with line noise is left out. Linear
    discriminant analysis with shrinkage is a suitable classifier for these features.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in hertz. It is not needed for MNE Epochs.
    rates : sequence of float, optional
        The flicker rates in hertz. By default they are read from the labels, such as ``13`` or
        ``"13Hz"``. The label 0, or one without a number, means rest. If the classes do not respond
        at these numbers, as with trigger codes, a warning is given and the rates are searched for
        in the data.
    unmixer : estimator or False, optional
        A source separation of this package. The default is :class:`AJDC` from 8 to 45 Hz, in a
        wider band if the rates need it. With ``False``, the channels are only whitened.

    Attributes
    ----------
    rates_ : ndarray of shape (n_rates,)
        The flicker rates in hertz, in the order of the features.
    rate_labels_ : list
        The class that belongs to each rate, or None. Labels that do not name the rates are matched
        to them by their responses.
    weights_ : ndarray of shape (n_sources, n_rates, 3)
        The weight of each source and harmonic. The weights of a rate sum to 1.
    patterns_ : ndarray of shape (n_sources, n_channels)
        The topography of each source.
    filters_ : ndarray of shape (n_sources, n_channels)
        The spatial filter of each source.
    sfreq_ : float
        The sampling rate in hertz.

    See Also
    --------
    EvokedClassifier : Also uses the phase, if the flicker is locked to the start of the epoch.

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
        """Learn which sources and harmonics respond to each rate.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            The training epochs.
        y : array-like of shape (n_epochs,), optional
            The class of each epoch. Without it, ``rates`` is needed, and all epochs are used for
            every rate.

        Returns
        -------
        SSVEPFeatures
            The fitted transformer.
        """
        signal = self._signal(X)
        sfreq = read_sfreq(self.sfreq, signal)
        check_epochs(signal)
        conditions = read_conditions(y, signal, 1, "classes")
        labels = [] if conditions is None else conditions.labels.tolist()
        if len(labels) == 1:
            raise ValueError("y holds one class. Pass epochs of at least two classes, or no y.")
        rates = _distinct_rates(self.rates, labels, sfreq)
        flicker.check_cycles(signal, rates, sfreq)
        low = min(_LOW_HZ, (1 - _BAND_MARGIN) * rates.min())
        high = min(max(_HIGH_HZ, (1 + _BAND_MARGIN) * rates.max()), sfreq / 2)
        spectra = joint_spectra(plan_spectrogram(signal, sfreq, _WINDOW_SECONDS, low, high), signal)
        covariance = robust_mean(covariances(spectra))
        filters = self._filters(signal, sfreq, (low, high), covariance)
        found_rates = None
        if self.rates is None and conditions is not None:
            found_rates = flicker.rates_of_responses(
                signal, filters, sfreq, labels, conditions.codes
            )
            rates = rates if found_rates is None else found_rates

        lines = line_powers(signal, filters, np.outer(rates, HARMONICS), sfreq)
        floor = lines.median_floor()
        ratios = lines.ratios(floor)
        is_shown, class_of_rate = np.ones((len(ratios), len(rates)), dtype=bool), {}
        if conditions is not None:
            class_of_rate = flicker.match_classes(
                rates, labels, conditions.codes, ratios, by_name=found_rates is None
            )
            for column, code in class_of_rate.items():
                is_shown[:, column] = conditions.codes == code
        usable = usable_harmonics(rates, ratios, sfreq, signal.lengths.min() / sfreq)
        baseline, weights = _learn_weights(ratios, is_shown, usable)

        self.sfreq_, self.rates_, self.filters_, self.weights_ = sfreq, rates, filters, weights
        self.rate_labels_ = [
            labels[class_of_rate[i]] if i in class_of_rate else None for i in range(len(rates))
        ]
        self.patterns_ = filters @ covariance
        self._usual, self._null = floor, baseline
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
        window = min(_WINDOW_SECONDS, signal.lengths.min() / sfreq)
        unmixer = AJDC(
            sfreq,
            window,
            fmin=band[0],
            fmax=band[1],
            interval=min(_INTERVAL_SECONDS, window),
            n_components=min(_MOST_SOURCES, signal.n_channels),
            tol=_TOLERANCE,
        )
        with quiet_reduction():
            return fitted_filters(unmixer, signal, sfreq)

    def _transform(self, X: SignalLike) -> np.ndarray:
        signal = self._read(X)
        check_epochs(signal)
        flicker.check_cycles(signal, self.rates_, self.sfreq_)
        lines = line_powers(signal, self.filters_, np.outer(self.rates_, HARMONICS), self.sfreq_)
        unit = find_unit(lines.beside / self._usual)
        lines = LinePowers(lines.on / unit**2, lines.beside / unit**2)
        # _usual is the noise floor in the fit, and _null the ratio there without a response.
        ratios = lines.ratios(self._usual) / self._null
        mean_ratios = (ratios * self.weights_).sum(axis=(1, 3))
        return like_input(np.log(mean_ratios + LEAST_RATIO), signal)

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
    """The ratio without a response, and the weight, of each source, rate and harmonic.

    The weight is that of the likelihood ratio test for a Gaussian response: s / (1 + s), for a
    power of s times the noise. ``is_shown`` ``(n_epochs, n_rates)`` tells in which epochs the
    subject looked at each rate.
    """
    shown = is_shown[:, None, :, None]
    n_not_shown = np.maximum((~shown).sum(axis=0), 1)
    # The mean ratio in the other epochs is noisy, so it is averaged with its expected value of 1.
    baseline = 1 + ((ratios - 1) * ~shown).sum(axis=0) / n_not_shown / 2
    excess = (ratios / baseline * shown).sum(axis=0) / shown.sum(axis=0) - 1
    excess = pooled_excess(excess, usable, _LEAST_EXCESS)
    weights = excess / (1 + excess)
    return baseline, weights / weights.sum(axis=(0, 2), keepdims=True)
