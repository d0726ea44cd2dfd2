"""Flicker rates: their checks, the power on their harmonics, and what the labels say of them."""

import re
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from .._signal.signal import Signal
from .._spectra.spectrogram import powers, tapered_basis
from .epochs import check_result
from .ranking import measure_effects

HARMONICS = np.arange(1, 4)
_FEWEST_CYCLES = 3
# The floor of a line is read at these distances: in hertz, or in bins if an epoch is under a
# second.
_NEIGHBOURS = np.r_[-np.linspace(1, 3, 5), np.linspace(1, 3, 5)]
# A narrow line wants nearly the whole epoch, so only this share is tapered.
_TAPERED_SHARE = 0.1
# In hertz. A label under the first is no rate, and a label within the second of a rate names it.
_LOWEST_NAMED_RATE, _SAME_RATE = 4, 0.011
# A class responds at its named rate if its z statistic exceeds the first. A search over all
# frequencies needs the second.
_RESPONSE_Z, _FOUND_Z = 1.7, 3.6
# The frequencies of that search in hertz: the lowest, the highest, and the step.
_SEARCH = (5, 45, 0.1)
# Line noise and its second harmonic. It is there if, in this share of the epochs, a source has this
# multiple of its floor.
_MAINS_HZ, _MAINS_SHARE, _MAINS_RATIO = np.array([50, 60, 100, 120]), 0.85, 2.0
# Added to a mean ratio before its logarithm, for an epoch that is flat.
LEAST_RATIO = 1e-3


class LinePowers(NamedTuple):
    """The density ``on`` lines and ``beside`` them: ``(n_epochs, n_sources, ...)``."""

    on: np.ndarray
    beside: np.ndarray

    def median_floor(self) -> np.ndarray:
        floor = np.median(self.beside, axis=0)
        return floor + 1e-12 * floor.max()

    def ratios(self, floor: np.ndarray) -> np.ndarray:
        """The lines over the mean of the epoch's own floor and that of the training data."""
        return 2 * self.on / (self.beside + floor)


def line_powers(signal: Signal, filters: np.ndarray, freqs: np.ndarray, sfreq: float) -> LinePowers:
    """Of the sources that the ``filters`` give, at ``freqs`` of any shape."""
    parts = []
    for stack in signal.stacks:
        n_times = stack.shape[2]
        around = freqs[..., None] + np.r_[0, _NEIGHBOURS * max(1, sfreq / n_times)]
        basis = tapered_basis(tuple(around.ravel().tolist()), n_times, sfreq, _TAPERED_SHARE)
        with np.errstate(invalid="ignore"):
            spectra = filters @ np.asarray(stack) @ basis
        parts.append(n_times * powers(spectra.reshape(len(stack), len(filters), *around.shape, 2)))
    power = check_result(np.concatenate(parts), signal)
    return LinePowers(power[..., 0], power[..., 1:].mean(axis=-1))


def check_rates(given: ArrayLike, sfreq: float) -> np.ndarray:
    rates = np.atleast_1d(given)
    if rates.dtype.kind not in "fiu" or rates.ndim != 1 or not rates.size or not (rates > 0).all():
        raise ValueError(f"rates must be frequencies above 0, in hertz; got {given!r}.")
    if rates.max() >= sfreq / 2:
        raise ValueError(
            f"The rate of {rates.max():g} Hz is not under the Nyquist frequency, {sfreq / 2:g} Hz. "
            "Check rates and sfreq, or use data that were sampled faster."
        )
    return rates.astype(float)


def check_cycles(signal: Signal, rates: np.ndarray, sfreq: float) -> None:
    if (seconds := signal.lengths.min() / sfreq) < _FEWEST_CYCLES / rates.min():
        raise ValueError(
            f"An epoch of {seconds:g} s is too short for the rate of {rates.min():g} Hz. Use "
            f"epochs of at least {_FEWEST_CYCLES / rates.min():.2g} s."
        )


def named_rate(label: object) -> float:
    """The number in a label, or 0."""
    number = re.search(r"\d+(\.\d+)?", str(label))
    return float(number[0]) if number else 0.0


def rates_of_labels(labels: list, sfreq: float) -> list[float]:
    rates = sorted({rate for rate in map(named_rate, labels) if rate})
    if not rates or rates[0] < _LOWEST_NAMED_RATE or rates[-1] >= sfreq / 2:
        raise ValueError(
            "The labels name no flicker rates, and may be trigger codes. Pass rates, as in "
            "rates=[13, 17]."
        )
    return rates


def rates_of_responses(
    signal: Signal, filters: np.ndarray, sfreq: float, labels: list, codes: np.ndarray
) -> np.ndarray | None:
    """For labels that are trigger codes and only look like rates: the rates at which the classes
    do respond. None if the labels are borne out, or if no rates are found; the latter warns."""
    if all("hz" in str(label).lower() for label in labels if named_rate(label)):
        return None
    named = np.array([*map(named_rate, labels)])
    has_rate = (named > 0) & (named < sfreq / 2)
    at_named = _response_z(signal, filters, sfreq, codes, named[has_rate])[has_rate]
    if np.mean(np.diag(at_named) > _RESPONSE_Z) > 0.5:
        return None
    freqs = np.arange(_SEARCH[0], min(_SEARCH[1], sfreq / 2), _SEARCH[2]).round(2)
    freqs = freqs[freqs * signal.lengths.min() >= _FEWEST_CYCLES * sfreq]
    z = _response_z(signal, filters, sfreq, codes, freqs)
    found = np.unique(freqs[z.argmax(axis=1)][z.max(axis=1) > _FOUND_Z])
    # One class may be rest.
    is_complete = len(found) >= max(1, len(labels) - 1)
    outcome = f"The responses are at {found.tolist()} Hz, which are used. " * is_complete
    warnings.warn(
        f"The labels {labels} were read as flicker rates, but the classes show no response at "
        f"them, so they may be trigger codes. {outcome}Pass the rates, as in rates=[13, 17].",
        stacklevel=3,
    )
    return found if is_complete else None


def _response_z(
    signal: Signal, filters: np.ndarray, sfreq: float, codes: np.ndarray, freqs: np.ndarray
) -> np.ndarray:
    """``(n_classes, n_freqs)``: how far a class exceeds the others on the first two harmonics, in
    standard errors. The second counts half, so that half a rate does not pass for it."""
    lines = line_powers(signal, filters, np.outer(freqs, [1, 2]), sfreq)
    ratios = lines.ratios(lines.median_floor()).mean(axis=1)
    responses = np.log(ratios + LEAST_RATIO) @ [1, 0.5]
    effects = measure_effects(responses, np.eye(codes.max() + 1)[codes], np.zeros_like(codes))
    correlations = np.sign(effects.sizes) * np.sqrt(effects.shares.clip(max=1 - 1e-12))
    return np.arctanh(correlations) * np.sqrt(max(len(codes) - 3, 1))


def match_classes(
    rates: np.ndarray, labels: list, codes: np.ndarray, ratios: np.ndarray, by_name: bool
) -> dict[int, int]:
    """The class of each rate that has one: ``by_name`` if each class or each rate has its match,
    and otherwise by the ``ratios`` on the first two harmonics."""
    names = np.array([named_rate(label) * by_name for label in labels])
    columns, classes = np.nonzero(np.isclose(rates[:, None], names, atol=_SAME_RATE))
    if len(set(columns)) != len(columns) or len(columns) < min(len(rates), (names > 0).sum() or 1):
        responses = np.log(ratios[..., :2].mean(axis=(1, 3)) + LEAST_RATIO)
        means = np.array([responses[codes == code].mean(axis=0) for code in range(len(labels))])
        columns, classes = linear_sum_assignment((means - means.mean(axis=0)).T, maximize=True)
    return dict(zip(columns.tolist(), classes.tolist(), strict=True))


def usable_harmonics(
    rates: np.ndarray, ratios: np.ndarray, sfreq: float, seconds: float
) -> np.ndarray:
    """``(n_rates, n_harmonics)``: those under the Nyquist frequency, and not on line noise that is
    in every epoch. A rate that is itself on line noise stays, with a warning."""
    freqs = np.outer(rates, HARMONICS)
    mains = np.abs((_MAINS_HZ + sfreq / 2) % sfreq - sfreq / 2)
    is_near = np.abs(freqs[..., None] - mains).min(axis=-1) < 1.5 / seconds
    is_steady = np.quantile(ratios, 1 - _MAINS_SHARE, axis=0).max(axis=0) > _MAINS_RATIO
    on_mains = is_near & is_steady
    if on_mains[:, 0].any():
        warnings.warn(
            f"The rates {rates[on_mains[:, 0]].tolist()} coincide with line noise or its alias, "
            "which is in nearly every epoch, so their features are high without a response.",
            stacklevel=3,
        )
    return (freqs < sfreq / 2) & ~(on_mains & (HARMONICS > 1))
