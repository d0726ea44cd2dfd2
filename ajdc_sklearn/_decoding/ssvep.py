"""Features of steady-state visual responses."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._base.footprint import take_footprint
from .._base.inputs import read_sfreq, remember_channels
from .._base.matching import Use
from .._separation.ajdc import AJDC
from .._separation.reducer import ReductionWarning
from .._signal.signal import Signal
from .._spectra.conditions import read_conditions
from .._types import Estimator, Labels, SignalLike
from .epochs import check_epochs, check_result, covariances, fourier_basis, plan_spectrogram
from .epochs_step import EpochsTransformer, like_input
from .separating import fitted_filters
from .whitening import robust_mean, symmetric_whitener

_N_HARMONICS, _FEWEST_CYCLES = 3, 3
_BAND, _MOST_SOURCES = (8.0, 45.0), 32
# The neighbours of a line, in hertz, or in bins where an epoch lasts under a second.
_NEIGHBOURS = np.r_[-np.linspace(1, 3, 5), np.linspace(1, 3, 5)]
_LEAST_EXCESS = 0.05


class SSVEPFeatures(EpochsTransformer):
    """The response to each flicker rate: a table ``(n_epochs, n_rates)``.

    In each source, the power at a rate's first three harmonics is divided by that beside them.
    A feature is the log of the mean ratio, in which a source and harmonic count by how much they
    responded in training. It is near 0 without a response. Let a shrinkage LDA follow.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. MNE Epochs bring their own.
    rates : sequence of float, optional
        The flicker rates in hertz. By default the labels name them, as ``13`` or ``"13Hz"`` does,
        and a label without a number, or 0, is rest.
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
        rates = _check_rates(self.rates, labels, sfreq)
        _check_length(signal, rates, sfreq)
        band = min(_BAND[0], 0.8 * rates.min()), min(max(_BAND[1], 1.2 * rates.max()), sfreq / 2)
        covariance = robust_mean(covariances(plan_spectrogram(signal, sfreq, 1.0, *band)(signal)))
        filters = self._filters(signal, sfreq, band, covariance)

        lines, floors = _line_powers(signal, filters, rates, sfreq)
        usual = np.median(floors, axis=0)
        usual += 1e-12 * usual.max()
        ratios = 2 * lines / (floors + usual)
        own, chosen = np.ones((len(ratios), len(rates)), dtype=bool), {}
        if conditions is not None:
            chosen = _match_classes(rates, labels, conditions.codes, ratios)
            for column, code in chosen.items():
                own[:, column] = conditions.codes == code
        null, weights = _learn_weights(ratios, own, rates[:, None] * _orders() < sfreq / 2)

        self.sfreq_, self.rates_, self.filters_, self.weights_ = sfreq, rates, filters, weights
        self.rate_labels_ = [labels[chosen[i]] if i in chosen else None for i in range(len(rates))]
        self.patterns_ = filters @ covariance
        self._usual, self._null = usual, null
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
        with warnings.catch_warnings():  # The caller has not asked for a number of sources.
            warnings.simplefilter("ignore", ReductionWarning)
            return fitted_filters(unmixer, signal, sfreq)

    def _transform(self, X: SignalLike) -> np.ndarray:
        signal = self._read(X)
        check_epochs(signal)
        _check_length(signal, self.rates_, self.sfreq_)
        lines, floors = _line_powers(signal, self.filters_, self.rates_, self.sfreq_)
        ratios = 2 * lines / (floors + self._usual) / self._null
        return like_input(np.log((ratios * self.weights_).sum(axis=(1, 3)) + 1e-3), signal)

    def _use(self) -> Use:
        return Use(self.sfreq_, self._footprint, self.filters_, self.weights_.sum(axis=(1, 2)))

    def _names_out(self, names_in: list[str]) -> list[str]:
        return [f"{rate:g}Hz" for rate in self.rates_]


def _orders() -> np.ndarray:
    return np.arange(1, _N_HARMONICS + 1)


def _named_rate(label: object) -> float:
    number = re.search(r"\d+(\.\d+)?", str(label))
    return float(number[0]) if number else 0.0


def _check_rates(given: Sequence[float] | None, labels: list, sfreq: float) -> np.ndarray:
    if given is None:
        given = sorted(rate for rate in map(_named_rate, labels) if rate)
        # Codes such as 1, 2 and 3 are no rates.
        if not given or given[0] < 4:
            raise ValueError("The labels name no flicker rates. Pass rates, as in rates=[13, 17].")
    rates = np.atleast_1d(given)
    if rates.dtype.kind not in "fiu" or rates.ndim != 1 or not rates.size or not (rates > 0).all():
        raise ValueError(f"rates must be a list of frequencies above 0, in hertz; got {given!r}.")
    if len(set(rates)) < len(rates):
        raise ValueError(f"rates holds a frequency twice: {given!r}. Give each once.")
    if rates.max() >= sfreq / 2:
        raise ValueError(
            f"The rate of {rates.max():g} Hz is not under the Nyquist frequency, {sfreq / 2:g} Hz. "
            "Check rates and sfreq, or use data that were sampled faster."
        )
    return rates.astype(float)


def _check_length(signal: Signal, rates: np.ndarray, sfreq: float) -> None:
    if (seconds := signal.lengths.min() / sfreq) < _FEWEST_CYCLES / rates.min():
        raise ValueError(
            f"An epoch of {seconds:g} s is too short for the rate of {rates.min():g} Hz. Use "
            f"epochs of at least {_FEWEST_CYCLES / rates.min():.2g} s."
        )


def _line_powers(
    signal: Signal, filters: np.ndarray, rates: np.ndarray, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """The density ``(n_epochs, n_sources, n_rates, n_harmonics)`` on each line, and beside it."""
    powers = []
    for stack in signal.stacks:
        n_times = stack.shape[2]
        with np.errstate(invalid="ignore"):
            parts = filters @ np.asarray(stack) @ _basis(rates, n_times, sfreq)
        parts = parts.reshape(len(stack), len(filters), len(rates), _N_HARMONICS, -1, 2)
        powers.append(n_times * (parts**2).sum(axis=-1))
    power = check_result(np.concatenate(powers), signal)
    return power[..., 0], power[..., 1:].mean(axis=-1)


def _basis(rates: np.ndarray, n_times: int, sfreq: float) -> np.ndarray:
    offsets = np.r_[0, _NEIGHBOURS * max(1, sfreq / n_times)]
    freqs = np.outer(rates, _orders())[..., None] + offsets
    return fourier_basis(tuple(freqs.ravel().tolist()), n_times, sfreq, 0.1)


def _match_classes(
    rates: np.ndarray, labels: list, codes: np.ndarray, ratios: np.ndarray
) -> dict[int, int]:
    """The class of each rate that has one: by name if each class or each rate has its match."""
    names = np.array([_named_rate(label) for label in labels])
    columns, classes = np.nonzero(np.isclose(rates[:, None], names, atol=0.011))
    if len(set(columns)) != len(columns) or len(columns) < min(len(rates), (names > 0).sum() or 1):
        responses = np.log(ratios[..., :2].mean(axis=(1, 3)) + 1e-3)
        means = np.array([responses[codes == code].mean(axis=0) for code in range(len(labels))])
        columns, classes = linear_sum_assignment((means - means.mean(axis=0)).T, maximize=True)
    return dict(zip(columns.tolist(), classes.tolist(), strict=True))


def _learn_weights(
    ratios: np.ndarray, own: np.ndarray, sampled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each ratio's level without a response, and its weight: that of the best detector for a
    Gaussian response, s / (1 + s) for an excess of s. Few epochs give these, so both are shrunk."""
    members = own[:, None, :, None]
    others = (~members).sum(axis=0)
    null = 1 + ((ratios - 1) * ~members).sum(axis=0) / np.maximum(others, 1) / 2
    excess = (ratios / null * members).sum(axis=0) / members.sum(axis=0) - 1
    pooled = (excess * sampled).sum(axis=1) / sampled.sum(axis=0).clip(1)
    excess = np.maximum((excess + pooled[:, None]) / 2, _LEAST_EXCESS)
    weights = sampled * excess / (1 + excess)
    return null, weights / weights.sum(axis=(0, 2), keepdims=True)
