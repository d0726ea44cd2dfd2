"""How strongly features follow a target, and how to rank features and sources by that."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, expit, logsumexp

from .groups import group_means

_SIGNIFICANCE = 0.05
# Before the data are seen, about one source in twenty is expected to follow the target.
_PRIOR_ODDS = 1 / 20
# A true effect adds this variance to a t statistic.
_EFFECT_VARIANCE = 4.0
# The effects in two bands of one source have this correlation.
_EFFECT_CORRELATION = 0.6
# This is added to the variance of a log power, which is 0 for a constant feature.
_LEAST_VARIANCE = 1e-4
# This is added to the diagonal of the bands' correlations, since two bands may be the same.
_CORRELATION_RIDGE = 1e-2
# A centred feature or target with a smaller norm is constant, but for rounding.
_LEAST_NORM = 1e-9
_LEAST_SQUARED_NORM = 1e-18
# The contrasts of classes sum to zero. This relative tolerance finds their true rank.
_RANK_TOLERANCE = 1e-9
# The incomplete beta function needs a positive number of degrees of freedom.
_FEWEST_DEGREES = 1e-9
# No source gets a weight of exactly 0.
_LEAST_PROBABILITY = 1e-12


class Effects(NamedTuple):
    """Features and targets, both centred within groups and weighted.

    ``features`` is ``(n_epochs, n_features)``. ``contrasts`` is ``(n_epochs, n_targets)``, and
    holds the targets scaled to the norm 1. ``n_trials`` is the effective number of epochs under the
    weights w: sum(w)^2 / sum(w^2).
    """

    features: np.ndarray
    contrasts: np.ndarray
    n_trials: float

    @property
    def sizes(self) -> np.ndarray:
        """The length of each feature along each contrast, ``(n_targets, n_features)``."""
        return self.contrasts.T @ self.features

    @property
    def shares(self) -> np.ndarray:
        """Squared correlations. For a class against the rest, they rank as the F statistic does."""
        return self.sizes**2 / (self.features**2).sum(axis=0).clip(_LEAST_SQUARED_NORM)

    def is_significant(self) -> bool:
        """Whether the best feature is significant, after Bonferroni's correction."""
        shares = self.shares
        # The contrasts of two classes mirror each other, and are one test.
        n_tests = shares.shape[1] * (1 if len(shares) == 2 else len(shares))
        # The two-sided p value of a correlation r is I(1 - r^2; degrees / 2, 1 / 2).
        degrees = max(self.n_trials - 2, _FEWEST_DEGREES)
        p_value = betainc(degrees / 2, 0.5, max(1 - shares.max(), 0))
        return bool(n_tests * p_value < _SIGNIFICANCE)

    def feature_order(self) -> np.ndarray:
        """The best feature of each target, then the second best, so that no class goes without."""
        shares = self.shares
        ranks = np.argsort(np.argsort(-shares, axis=1, kind="stable"), axis=1)
        return np.lexsort((-shares.max(axis=0), ranks.min(axis=0)))


def measure_effects(
    features: np.ndarray, targets: np.ndarray, codes: np.ndarray, weights: np.ndarray | None = None
) -> Effects:
    """Centre and weight the features and the targets. ``codes`` numbers each epoch's group."""
    weights = np.ones(len(features)) if weights is None else weights / weights.mean()
    # A target may be in any unit, and the floor below must not mistake it for a constant.
    spans = np.ptp(targets, axis=0)
    targets = (targets - targets[0]) / np.where(spans > 0, spans, 1)
    features, targets = (
        np.sqrt(weights)[:, None] * (each - group_means(each, codes, weights))
        for each in (features, targets)
    )
    contrasts = targets / np.linalg.norm(targets, axis=0).clip(_LEAST_NORM)
    return Effects(features, contrasts, weights.sum() ** 2 / (weights @ weights))


class Relevance(NamedTuple):
    """How likely each source is to follow the target.

    ``log_odds`` is ``(n_sources,)``. ``noise`` is the standard deviation of the log power within a
    class, and ``t`` the largest absolute t statistic of any target, both ``(n_sources, n_bands)``.
    """

    log_odds: np.ndarray
    noise: np.ndarray
    t: np.ndarray

    @property
    def probability(self) -> np.ndarray:
        return expit(self.log_odds).clip(_LEAST_PROBABILITY)


def find_relevance(effects: Effects, n_bands: int, prior: np.ndarray | float = 0.0) -> Relevance:
    """For features that are the log powers of each source in ``n_bands`` bands.

    A source's t statistics are N(0, R) without an effect, R being the correlation between its
    bands, and N(0, R + S) with one on any target. ``prior`` is added to the log odds.
    """
    features, contrasts, n_trials = effects
    coef, _, rank, _ = np.linalg.lstsq(contrasts, features, rcond=_RANK_TOLERANCE)
    residuals = (features - contrasts @ coef).reshape(len(features), -1, n_bands)
    degrees = max(n_trials - 1 - rank, 1)
    noise = np.sqrt((residuals**2).sum(axis=0) / degrees + _LEAST_VARIANCE)
    t = effects.sizes.reshape(-1, *noise.shape) / noise  # (n_targets, n_sources, n_bands)

    standardized = (residuals / noise).transpose(1, 2, 0)
    correlations = standardized @ standardized.swapaxes(1, 2) / degrees
    # Each source's R rests on few trials, so it is averaged with the mean R of all sources.
    identity = np.eye(n_bands)
    null = (correlations + correlations.mean(axis=0)) / 2 + _CORRELATION_RIDGE * identity
    effect = _EFFECT_VARIANCE * (_EFFECT_CORRELATION + (1 - _EFFECT_CORRELATION) * identity)

    def deviance(covariance: np.ndarray) -> np.ndarray:
        """-2 log N(t; 0, C) = t^T C^-1 t + log det C, up to a constant."""
        squares = np.einsum("ksa,sab,ksb->ks", t, np.linalg.inv(covariance), t)
        return squares + np.linalg.slogdet(covariance)[1]

    # The effect may be on any target, so the Bayes factors of the targets are averaged.
    log_factors = (deviance(null) - deviance(null + effect)) / 2
    log_factor = logsumexp(log_factors, axis=0, b=1 / len(t))
    return Relevance(log_factor + np.log(_PRIOR_ODDS) + prior, noise, np.abs(t).max(axis=0))
