"""The flicker rates of an SSVEP experiment: from the user, from the labels or from the data."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from .._signal.signal import Signal
from .line_power import LEAST_RATIO, line_powers
from .ranking import measure_effects

# The rate in hertz of each class, by its label or in sorted order. A label may be of any type.
Rates = Mapping[Any, float | None] | Sequence[float | None] | None

# An epoch with fewer cycles of a rate cannot resolve it.
_FEWEST_CYCLES = 3
# A label with a lower number is a trigger code, and not a flicker rate.
_LOWEST_NAMED_HZ = 4
# A label names a rate if they differ by less than this, as 8.57 and 60 / 7 do.
_SAME_RATE_HZ = 0.011
# A class responds at the rate in its label if its z statistic exceeds this (p < 0.05, one-sided).
_RESPONSE_Z = 1.7
# A search over all frequencies makes many tests, so it needs a higher z statistic.
_SEARCH_Z = 3.6
# The range and the step of that search.
_SEARCH_LOW_HZ, _SEARCH_HIGH_HZ, _SEARCH_STEP_HZ = 5, 45, 0.1
# The weights of the first two harmonics in a response. The second counts less, so that half a
# rate is not mistaken for the rate.
_HARMONIC_WEIGHTS = (1, 0.5)
# Fisher's transform of a correlation of 1 would be infinite.
_LARGEST_R_SQUARED = 1 - 1e-12


def check_rates(given: ArrayLike, sfreq: float) -> np.ndarray:
    """The rates as an array. They must lie between 0 and the Nyquist frequency."""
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
    """Refuse epochs that are too short for the lowest rate."""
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
    """The distinct rates that the labels name, sorted."""
    rates = sorted({rate for rate in map(named_rate, labels) if rate})
    if not rates or rates[0] < _LOWEST_NAMED_HZ or rates[-1] >= sfreq / 2:
        raise ValueError(
            "The labels name no flicker rates, and may be trigger codes. Pass rates, as in "
            "rates=[13, 17]."
        )
    return rates


def rates_of_classes(given: Rates, classes: np.ndarray, signal: Signal, sfreq: float) -> np.ndarray:
    """Check the user's ``rates``, and return the rate of each class, with 0 for rest."""
    labels = classes.tolist()
    if given is None:
        return np.zeros(len(labels))
    if hasattr(given, "items"):  # A pandas Series has labels too.
        listed = _rates_by_label(dict(given.items()), labels)
    elif np.ndim(given) == 1 and len(given) == len(labels):  # type: ignore[arg-type]
        listed = list(given)
    else:
        raise ValueError(
            f"rates must map labels to flicker rates, or list one for each of the {len(labels)} "
            f"classes in sorted order, with None for rest; got {given!r}."
        )
    rates, flickers = np.zeros(len(labels)), [not _is_rest(rate) for rate in listed]
    if any(flickers):
        rates[flickers] = check_rates(np.array(listed, dtype=object)[flickers].tolist(), sfreq)
        check_cycles(signal, rates[flickers], sfreq)
    return rates


def _rates_by_label(given: dict[Any, float | None], labels: list) -> list[float | None]:
    """The rate of each label, or None. A key also matches as text, as "1" matches 1."""
    by_text = {str(label): rate for label, rate in given.items()}
    without_rate = [label for label in labels if label not in given and str(label) not in by_text]
    n_matched = len(labels) - len(without_rate)
    if given and not n_matched:
        raise ValueError(
            f"rates has the labels {list(given)}, but y has {labels}. Use the labels of y, or "
            "pass a list with a rate for each class in sorted order."
        )
    if without_rate and len(given) > n_matched:
        warnings.warn(
            f"rates has labels that are not in y, and no rate for {without_rate}, which are taken "
            "as rest. Check its keys, and give rest the rate None.",
            stacklevel=4,
        )
    return [given.get(label, by_text.get(str(label))) for label in labels]


def _is_rest(rate: object) -> bool:
    """Rest has the rate None or 0, or NaN, which is how pandas stores None."""
    return rate is None or rate == 0 or (isinstance(rate, float) and math.isnan(rate))


def rates_of_responses(
    signal: Signal, filters: np.ndarray, sfreq: float, labels: list, codes: np.ndarray
) -> np.ndarray | None:
    """Search the data for the rates, if the labels are trigger codes that only look like rates.

    ``codes`` is the index of each epoch's label. The result is None if the labels say "Hz", or if
    most classes do respond at the numbers in their labels. Otherwise there is a warning, and the
    result is None only if the search fails.
    """
    if all("hz" in str(label).lower() for label in labels if named_rate(label)):
        return None
    named = np.array([named_rate(label) for label in labels])
    has_rate = (named > 0) & (named < sfreq / 2)
    z_at_own_rate = np.diag(_response_z(signal, filters, sfreq, codes, named[has_rate])[has_rate])
    if np.mean(z_at_own_rate > _RESPONSE_Z) > 0.5:
        return None

    freqs = np.arange(_SEARCH_LOW_HZ, min(_SEARCH_HIGH_HZ, sfreq / 2), _SEARCH_STEP_HZ).round(2)
    freqs = freqs[freqs * signal.lengths.min() >= _FEWEST_CYCLES * sfreq]
    z = _response_z(signal, filters, sfreq, codes, freqs)
    best_freqs, responds = freqs[z.argmax(axis=1)], z.max(axis=1) > _SEARCH_Z
    found = np.unique(best_freqs[responds])
    is_complete = len(found) >= max(1, len(labels) - 1)  # One class may be rest.
    outcome = f"The responses are at {found.tolist()} Hz, which are used. " if is_complete else ""
    warnings.warn(
        f"The labels {labels} were read as flicker rates, but the classes show no response at "
        f"them, so they may be trigger codes. {outcome}Pass the rates, as in rates=[13, 17].",
        stacklevel=3,
    )
    return found if is_complete else None


def _response_z(
    signal: Signal, filters: np.ndarray, sfreq: float, codes: np.ndarray, freqs: np.ndarray
) -> np.ndarray:
    """How far each class exceeds the others at each frequency, ``(n_classes, n_freqs)``.

    This is Fisher's z = arctanh(r) * sqrt(n - 3), for the correlation r, over n epochs, between
    the class and the log signal-to-noise ratio on the first two harmonics.
    """
    lines = line_powers(signal, filters, np.outer(freqs, [1, 2]), sfreq)
    ratios = lines.ratios(lines.median_floor()).mean(axis=1)
    responses = np.log(ratios + LEAST_RATIO) @ _HARMONIC_WEIGHTS
    indicators = np.eye(codes.max() + 1)[codes]
    effects = measure_effects(responses, indicators, np.zeros_like(codes))
    correlations = np.sign(effects.sizes) * np.sqrt(effects.shares.clip(max=_LARGEST_R_SQUARED))
    return np.arctanh(correlations) * np.sqrt(max(len(codes) - 3, 1))


def match_classes(
    rates: np.ndarray, labels: list, codes: np.ndarray, ratios: np.ndarray, by_name: bool
) -> dict[int, int]:
    """For the index of each rate that has a class, the index of that class.

    If ``by_name``, the numbers in the labels decide, provided that they match all rates or all
    classes that name one. Otherwise the classes are assigned so that their responses are largest,
    by the ``ratios`` ``(n_epochs, n_sources, n_rates, n_harmonics)`` of the first two harmonics.
    """
    named = np.array([named_rate(label) if by_name else 0.0 for label in labels])
    of_rates, of_classes = np.nonzero(np.isclose(rates[:, None], named, atol=_SAME_RATE_HZ))
    is_ambiguous = len(set(of_rates)) != len(of_rates)
    n_needed = min(len(rates), max((named > 0).sum(), 1))
    if is_ambiguous or len(of_rates) < n_needed:
        responses = np.log(ratios[..., :2].mean(axis=(1, 3)) + LEAST_RATIO)
        means = np.array([responses[codes == code].mean(axis=0) for code in range(len(labels))])
        of_rates, of_classes = linear_sum_assignment((means - means.mean(axis=0)).T, maximize=True)
    return dict(zip(of_rates.tolist(), of_classes.tolist(), strict=True))
