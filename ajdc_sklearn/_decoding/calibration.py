"""Turn a classifier's scores into probabilities, by factors that are learned on held-out epochs.

The model is ``P(class | epoch) = softmax(sum of slope * score + log prior)``, with one slope for
each kind of score. The posterior of the slopes is evaluated on a grid.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .floors import TINY

# Each class counts as if it had this many more epochs, so that a chance difference in their numbers
# favours none. The more unbalanced the classes are, the less of it is added.
_PSEUDO_COUNT = 8
# The grid of a slope reaches this many standard deviations of its prior to either side.
_GRID_DEVIATIONS = 3.4
# The number of slopes on the grid. With two kinds of score every pair is tried, so each gets fewer.
_N_SLOPES, _N_SLOPES_IN_PAIRS = 60, 20


class SlopePrior(NamedTuple):
    """The prior distribution of a slope.

    With the probability ``useless``, the scores carry no information and the slope is 0. Otherwise
    the slope is log-normal: it has this ``median``, and its logarithm this standard ``deviation``.
    """

    median: float
    deviation: float
    useless: float = 0.0


class Calibration(NamedTuple):
    """The slope of each kind of score, and the log marginal likelihood of the labels."""

    slopes: np.ndarray
    log_evidence: float


def log_priors(labels: np.ndarray) -> np.ndarray:
    """The logarithm of each class's prior probability, up to a constant."""
    counts = np.bincount(labels)
    return np.log((counts + _PSEUDO_COUNT * counts.min() / counts.max()) / counts.sum())


def calibrate(
    scores: np.ndarray, labels: np.ndarray, priors: np.ndarray, slope_priors: Sequence[SlopePrior]
) -> Calibration:
    """Estimate a slope for each kind of held-out ``scores``, ``(n_kinds, n_epochs, n_classes)``.

    ``priors`` are the log priors of the classes. A slope is the geometric mean of its posterior,
    times the probability that it is not 0. Unlike the maximum likelihood estimate, this stays
    finite if every epoch is classified correctly, and positive if most are not.
    """
    count = _N_SLOPES if len(slope_priors) == 1 else _N_SLOPES_IN_PAIRS
    grid = np.array(list(product(*(_slope_grid(prior, count) for prior in slope_priors))))
    slopes, log_slope_prior = grid[..., 0], grid[..., 1].sum(axis=1)

    # The log likelihood is the sum over the epochs of: logit of the true class - logsumexp(logits).
    # The logits are (n_classes, n_grid, n_epochs), since NumPy sums slowly over a short last axis.
    logits = slopes @ np.ascontiguousarray(scores.transpose(2, 0, 1))
    logits += priors[:, None, None]
    largest = logits.max(axis=0)
    logits -= largest
    log_normalizers = largest + np.log(np.exp(logits, out=logits).sum(axis=0))
    true_scores = scores[:, np.arange(len(labels)), labels].sum(axis=1)
    true_logits = slopes @ true_scores + priors[labels].sum()
    log_joint = log_slope_prior + true_logits - log_normalizers.sum(axis=1)

    log_evidence = float(logsumexp(log_joint))
    posterior = np.exp(log_joint - log_evidence)
    is_useful = slopes > 0
    probability_useful = posterior @ is_useful
    log_slopes = np.log(np.where(is_useful, slopes, 1))
    mean_log_slopes = posterior @ log_slopes / probability_useful.clip(TINY)
    return Calibration(probability_useful * np.exp(mean_log_slopes), log_evidence)


def _slope_grid(prior: SlopePrior, count: int) -> list[tuple[float, float]]:
    """Pairs of a slope and its log probability."""
    deviations = np.linspace(-_GRID_DEVIATIONS, _GRID_DEVIATIONS, count)
    density = np.exp(-0.5 * deviations**2)
    slopes = prior.median * np.exp(prior.deviation * deviations)
    grid = list(zip(slopes, np.log((1 - prior.useless) * density / density.sum()), strict=True))
    return [*grid, (0.0, np.log(prior.useless))] if prior.useless else grid
