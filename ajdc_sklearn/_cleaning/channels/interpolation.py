"""Estimate bad channels from good ones: by spherical splines, and by what is left in the bad."""

import numpy as np

from ..arithmetic import TINY, ratio
from .detection import Channels

# Perrin, Pernier, Bertrand and Echallier (1989), with the usual stiffness and smoothing.
_STIFFNESS, _N_TERMS, _SMOOTHING = 4, 50, 1e-5
_FEWEST_PLACES = 6
# If the sum of the good channels has under this share of one's power, their average was taken
# without the bad ones, and tells nothing of those.
_NO_SUM = 1e-3
# The sum of lost channels has at most this many times the power of as many median ones. That tells
# it from a common signal only if they are under a share of all.
_LARGEST_SUM, _MOST_LOST = 3, 1 / 8
# The good channels mirror the bad ones if adding those leaves this share of their sum's power.
_MIRRORED = 0.5
# An estimate with under this share of the median channel's power is not worth filling in.
_LEAST_ESTIMATE = 0.05
# The splines are not trusted if they miss the good channels by this many times their power.
_LARGEST_MISS = 2.5
# The ridge of the regression, as a share of each channel's power.
_RIDGE = 1e-4
# A block of a bad channel is dead under this share of the median power, and a regression takes
# so many that are not. The blocks are dealt into two halves in runs of the third number.
_DEAD_POWER, _FEWEST_LIVE_BLOCKS, _RUN_BLOCKS = 1e-6, 8, 4
# A regression with under this share of the prior's power shows a lead that records nothing. A
# prior without positions is rough, so there the share is smaller.
_LEAST_OF_SPLINE, _LEAST_OF_MEAN = 0.4, 0.1


def repair_weights(
    channels: Channels, bad: list[int], pairs: list[tuple[int, int]], places: np.ndarray
) -> dict[int, np.ndarray]:
    """The weights of each channel that can be estimated."""
    n = len(places)
    twins = {row for pair in pairs for row in pair}
    good = np.setdiff1d(np.arange(n), [*bad, *twins])
    if not good.size:
        return {}
    covariance = channels.robust_covariance
    splines = _checked_splines(places, good, covariance)
    fallback, usual = (
        _common_signal(channels, good, covariance),
        np.median(np.diag(covariance)[good]),
    )
    priors = {row: splines.get(row, fallback) for row in bad}
    if has_known_sum(channels, bad, covariance):
        rest = -1.0 * ~np.isin(np.arange(n), bad)
        gap = (rest - sum(priors.values())) / len(bad)
        priors = {row: prior + gap for row, prior in priors.items()}
    basis, found = np.eye(n)[good], {}
    if channels.is_average or _is_given_away(covariance, good):
        basis[:, good] -= 1 / len(good)
    for row, prior in priors.items():
        weights = _refined(channels, row, basis, prior, row in splines)
        if channels.levels[row] > 0 or weights @ covariance @ weights > _LEAST_ESTIMATE * usual:
            found[row] = weights
    for first, second in pairs:
        if first in bad:
            found[second] = splines.get(second, found.get(first, fallback))
            continue
        # What both record lies somewhere between their two potentials.
        shared, gap = np.eye(n)[first], np.zeros(n)
        if first in splines and second in splines:
            gap = splines[first] - splines[second]
            share = ratio(gap @ covariance @ (shared - splines[second]), gap @ covariance @ gap)
            shared = shared - np.clip(share, 0, 1) * gap
        found[second] = shared
        found.setdefault(first, shared + gap)
    return found


def has_known_sum(channels: Channels, bad: list[int], covariance: np.ndarray) -> bool:
    """Whether the ``bad`` channels were lost after the average of all was taken off. Then the
    others sum to just what those lack, and not to a large common signal."""
    rest = ~np.isin(np.arange(len(covariance)), bad)
    if channels.is_average or not 0 < len(bad) <= _MOST_LOST * len(rest):
        return False
    usual, power = np.median(np.diag(covariance)[rest]), covariance[np.ix_(rest, rest)].sum()
    if _is_given_away(covariance, rest):
        return False
    return bool(_NO_SUM * usual < power < _LARGEST_SUM * len(bad) * usual)


def _is_given_away(covariance: np.ndarray, others: np.ndarray) -> bool:
    """Whether the sum of the ``others`` mirrors the bad channels, noise and all, as it does on an
    average reference from which a channel has been dropped."""
    return bool(covariance.sum() < _MIRRORED * covariance[np.ix_(others, others)].sum())


def _common_signal(channels: Channels, good: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The mean of the good channels, times the gain by which the others' mean predicts each."""
    mean = np.isin(np.arange(len(covariance)), good) / len(good)
    others = (mean * len(good) - np.eye(len(mean))[good]) / max(len(good) - 1, 1)
    shared = others @ covariance
    gains = ratio(shared[np.arange(len(good)), good], (shared * others).sum(axis=1))
    return mean * (1 if channels.is_average else np.clip(np.median(gains), 0, 1))


def spline_weights(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """``(n_wanted, n_known)``, for places on the unit sphere."""
    return _kernel(wanted, known, border=True) @ _spline_inverse(known)[:, :-1]


def _kernel(first: np.ndarray, second: np.ndarray, border: bool = False) -> np.ndarray:
    """g(x) = 1 / (4 pi) sum_n (2 n + 1) / (n (n + 1))^m P_n(x), of the cosines x between places."""
    orders = np.arange(1, _N_TERMS + 1)
    terms = (2 * orders + 1) / (orders * (orders + 1.0)) ** _STIFFNESS / (4 * np.pi)
    values = np.polynomial.legendre.legval(first @ second.T, [0, *terms])
    return np.c_[values, np.ones(len(first))] if border else values


def _spline_inverse(known: np.ndarray) -> np.ndarray:
    system = np.pad(
        _kernel(known, known) + _SMOOTHING * np.eye(len(known)), (0, 1), constant_values=1
    )
    system[-1, -1] = 0
    return np.linalg.inv(system)


def _checked_splines(
    places: np.ndarray, good: np.ndarray, covariance: np.ndarray
) -> dict[int, np.ndarray]:
    """The weights for each placed channel that is not good. There are none if the splines fail
    on the good channels, as with wrong places or a bipolar montage."""
    placed = np.flatnonzero(np.isfinite(places[:, 0]))
    known, wanted = np.intersect1d(placed, good), np.setdiff1d(placed, good)
    if len(known) < _FEWEST_PLACES:
        return {}
    inverse, part = _spline_inverse(places[known])[:-1, :-1], covariance[np.ix_(known, known)]
    misses = inverse / np.diag(inverse)[:, None]
    centring = np.eye(len(known)) - 1 / len(known)
    missed, whole = (np.einsum("ij,ij->i", each @ part, each) for each in (misses, centring))
    if np.median(missed) > _LARGEST_MISS * np.median(whole):
        return {}
    weights = np.zeros((len(wanted), len(places)))
    weights[:, known] = spline_weights(places[known], places[wanted])
    return dict(zip(wanted.tolist(), weights, strict=True))


def _refined(
    channels: Channels, row: int, basis: np.ndarray, prior: np.ndarray, is_spline: bool
) -> np.ndarray:
    """Move toward the regression on the rows of ``basis``, as far as two halves of the data agree.

    Noise and pops are independent of the other channels, so the regression sees past them.
    """
    powers = channels.powers[:, row]
    live = powers > _DEAD_POWER * np.median(channels.levels)
    if live.sum() < _FEWEST_LIVE_BLOCKS:
        return prior
    misses = np.mean((channels.blocks[:, row] - prior @ channels.blocks) ** 2, axis=1)
    weights = live * channels.weights / np.maximum(ratio(misses, np.median(misses[live])), 1)
    target, sides = np.eye(len(prior))[row] - prior, np.arange(len(live)) // _RUN_BLOCKS % 2
    halves = [channels.covariance(weights * (sides == side)) for side in (0, 1)]
    fits = []
    for half in halves:
        inner = basis @ half @ basis.T
        inner += np.diag(_RIDGE * np.diag(inner) + TINY)
        fits.append(np.linalg.solve(inner, basis @ half @ target) @ basis)
    covariance, step = halves[0] + halves[1], (fits[0] + fits[1]) / 2
    agreed = np.clip(ratio(fits[0] @ covariance @ fits[1], step @ covariance @ step), 0, 1)
    refined = prior + agreed * step
    # A lead that has come off records nothing, and its regression is no estimate.
    before, after = prior @ covariance @ prior, refined @ covariance @ refined
    least = _LEAST_OF_SPLINE if is_spline else _LEAST_OF_MEAN
    return prior if after < least * before else refined
