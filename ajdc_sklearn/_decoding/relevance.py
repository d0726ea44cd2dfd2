"""How likely it is that a source's power follows the target."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

_PRIOR_ODDS = 1 / 20
# A true effect has this variance in a t statistic, and its bands have this correlation.
_EFFECT, _TOGETHER = 4.0, 0.6


class Relevance(NamedTuple):
    """Each source's ``log_odds``; and by source and band, the ``noise`` within a class and
    the largest ``t`` statistic."""

    log_odds: np.ndarray
    noise: np.ndarray
    t: np.ndarray

    @property
    def probability(self) -> np.ndarray:
        return expit(self.log_odds).clip(1e-12)


def find_relevance(
    powers: np.ndarray, targets: np.ndarray, prior: np.ndarray | float = 0.0
) -> Relevance:
    """From centred log powers ``(n_epochs, n_sources, n_bands)`` and targets ``(n_epochs, n)``.

    A source's t statistics are N(0, R) without an effect, R being the correlation between its
    bands, and N(0, R + S) with one on any target. ``prior`` is added to the log odds.
    """
    n, _, n_bands = powers.shape
    flat = powers.reshape(n, -1)
    contrasts = targets / np.linalg.norm(targets, axis=0).clip(1e-300)
    fitted, _, rank, _ = np.linalg.lstsq(contrasts, flat, rcond=1e-9)
    residuals = (flat - contrasts @ fitted).reshape(powers.shape)
    freedom = max(n - 1 - rank, 1)
    noise = np.sqrt((residuals**2).sum(axis=0) / freedom + 1e-4)
    t = (contrasts.T @ flat).reshape(-1, *noise.shape) / noise
    rows = (residuals / noise).transpose(1, 2, 0)
    null = rows @ rows.swapaxes(1, 2) / freedom
    null = (null + null.mean(axis=0)) / 2 + 1e-2 * np.eye(n_bands)
    effect = _EFFECT * (_TOGETHER + (1 - _TOGETHER) * np.eye(n_bands))

    def deviance(covariance: np.ndarray) -> np.ndarray:
        squares = np.einsum("ksa,sab,ksb->ks", t, np.linalg.inv(covariance), t)
        return squares + np.linalg.slogdet(covariance)[1]

    evidence = logsumexp((deviance(null) - deviance(null + effect)) / 2, axis=0, b=1 / len(t))
    return Relevance(evidence + np.log(_PRIOR_ODDS) + prior, noise, np.abs(t).max(axis=0))
