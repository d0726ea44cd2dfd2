"""How strongly features follow a target, and how to rank features and sources by that."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, expit, logsumexp

from .groups import group_means

_SIGNIFICANCE = 0.05
# Before the data are seen, one source in about twenty follows the target.
_PRIOR_ODDS = 1 / 20
# A true effect has this variance in a t statistic, and its bands have this correlation.
_EFFECT_VARIANCE, _EFFECT_CORRELATION = 4.0, 0.6
# These keep a constant feature, and bands that are copies of each other, from dividing by zero.
_LEAST_VARIANCE, _CORRELATION_RIDGE = 1e-4, 1e-2


class Effects(NamedTuple):
    """The ``features`` ``(n_epochs, n_features)`` and ``contrasts`` ``(n_epochs, n_targets)``,
    centred within groups and weighted. Each contrast has length 1. The weights leave the worth of
    ``n_trials`` epochs."""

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
        return self.sizes**2 / (self.features**2).sum(axis=0).clip(1e-18)

    def stand_out(self) -> bool:
        """Whether the best feature is significant, after Bonferroni's correction."""
        shares = self.shares
        # The contrasts of two classes mirror each other, and are one test.
        n_tests = shares.shape[1] * (1 if len(shares) == 2 else len(shares))
        chance = betainc(max(self.n_trials - 2, 1e-9) / 2, 0.5, max(1 - shares.max(), 0))
        return bool(n_tests * chance < _SIGNIFICANCE)

    def feature_order(self) -> np.ndarray:
        """The best feature of each target, then the second best, so that no class goes without."""
        shares = self.shares
        ranks = np.argsort(np.argsort(-shares, axis=1, kind="stable"), axis=1)
        return np.lexsort((-shares.max(axis=0), ranks.min(axis=0)))


def measure_effects(
    features: np.ndarray, targets: np.ndarray, codes: np.ndarray, weights: np.ndarray | None = None
) -> Effects:
    """``codes`` numbers each epoch's group."""
    weights = np.ones(len(features)) if weights is None else weights / weights.mean()
    # A target may be in any unit, and the floor below must not mistake it for a constant.
    spans = np.ptp(targets, axis=0)
    targets = (targets - targets[0]) / np.where(spans > 0, spans, 1)
    features, targets = (
        np.sqrt(weights)[:, None] * (each - group_means(each, codes, weights))
        for each in (features, targets)
    )
    contrasts = targets / np.linalg.norm(targets, axis=0).clip(1e-9)
    return Effects(features, contrasts, weights.sum() ** 2 / (weights @ weights))


class Relevance(NamedTuple):
    """Each source's ``log_odds``; and by source and band, the ``noise`` within a class and
    the largest ``t`` statistic."""

    log_odds: np.ndarray
    noise: np.ndarray
    t: np.ndarray

    @property
    def probability(self) -> np.ndarray:
        return expit(self.log_odds).clip(1e-12)


def find_relevance(effects: Effects, n_bands: int, prior: np.ndarray | float = 0.0) -> Relevance:
    """For features that are the log powers of each source in ``n_bands`` bands.

    A source's t statistics are N(0, R) without an effect, R being the correlation between its
    bands, and N(0, R + S) with one on any target. ``prior`` is added to the log odds.
    """
    features, contrasts, n_trials = effects
    fitted, _, rank, _ = np.linalg.lstsq(contrasts, features, rcond=1e-9)
    residuals = (features - contrasts @ fitted).reshape(len(features), -1, n_bands)
    freedom = max(n_trials - 1 - rank, 1)
    noise = np.sqrt((residuals**2).sum(axis=0) / freedom + _LEAST_VARIANCE)
    t = effects.sizes.reshape(-1, *noise.shape) / noise
    by_source = (residuals / noise).transpose(1, 2, 0)
    null = by_source @ by_source.swapaxes(1, 2) / freedom
    # Few trials give each source's R, so it is averaged with that of all sources.
    null = (null + null.mean(axis=0)) / 2 + _CORRELATION_RIDGE * np.eye(n_bands)
    effect = _EFFECT_VARIANCE * (_EFFECT_CORRELATION + (1 - _EFFECT_CORRELATION) * np.eye(n_bands))

    def deviance(covariance: np.ndarray) -> np.ndarray:
        squares = np.einsum("ksa,sab,ksb->ks", t, np.linalg.inv(covariance), t)
        return squares + np.linalg.slogdet(covariance)[1]

    evidence = logsumexp((deviance(null) - deviance(null + effect)) / 2, axis=0, b=1 / len(t))
    return Relevance(evidence + np.log(_PRIOR_ODDS) + prior, noise, np.abs(t).max(axis=0))
