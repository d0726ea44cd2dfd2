"""From scores to probabilities, by factors that are learned on held-out epochs."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

# Balanced classes count as if each had this many more epochs, so that chance does not favour one.
_PSEUDO_COUNT = 8
# A slope is tried out to this many standard deviations of its prior, at so many values. With two
# kinds of score, every pair is tried, so each gets fewer.
_GRID_DEVIATIONS, _N_SLOPES, _N_SLOPES_IN_PAIRS = 3.4, 60, 20


class SlopePrior(NamedTuple):
    """Scores are ``useless`` with a probability. Otherwise their slope is log-normal, with this
    ``median``, and this standard ``deviation`` of its logarithm."""

    median: float
    deviation: float
    useless: float = 0.0


class Calibration(NamedTuple):
    """The factor on each kind of score, and the log probability of the labels under the priors."""

    slopes: np.ndarray
    log_evidence: float


def log_priors(labels: np.ndarray) -> np.ndarray:
    """The logarithm of each class's share, up to a constant."""
    counts = np.bincount(labels)
    return np.log((counts + _PSEUDO_COUNT * counts.min() / counts.max()) / counts.sum())


def calibrate(
    scores: np.ndarray, labels: np.ndarray, priors: np.ndarray, beliefs: Sequence[SlopePrior]
) -> Calibration:
    """For held-out ``scores`` ``(n_kinds, n_epochs, n_classes)``, with a belief about each kind.

    A slope is the geometric mean of its posterior, times the probability that it is of any use.
    Unlike the best fit, that stays finite where no epoch is wrong, and above 0 where most are.
    """
    count = _N_SLOPES if len(beliefs) == 1 else _N_SLOPES_IN_PAIRS
    grid = np.array(list(product(*(_slope_grid(belief, count) for belief in beliefs))))
    slopes, log_prior = grid[..., 0], grid[..., 1].sum(axis=1)
    # The classes come first, since NumPy sums slowly over a short last axis.
    logits = slopes @ np.ascontiguousarray(scores.transpose(2, 0, 1))
    logits += priors[:, None, None]
    largest = logits.max(axis=0)
    logits -= largest
    totals = largest + np.log(np.exp(logits, out=logits).sum(axis=0))
    of_labels = (
        slopes @ scores[:, np.arange(len(labels)), labels].sum(axis=1) + priors[labels].sum()
    )
    log_joint = log_prior + of_labels - totals.sum(axis=1)
    log_evidence = float(logsumexp(log_joint))
    posterior, is_useful = np.exp(log_joint - log_evidence), slopes > 0
    usefulness = posterior @ is_useful
    mean_logs = posterior @ np.log(np.where(is_useful, slopes, 1)) / usefulness.clip(1e-300)
    return Calibration(usefulness * np.exp(mean_logs), log_evidence)


def _slope_grid(belief: SlopePrior, count: int) -> list[tuple[float, float]]:
    """Pairs of a slope and its log probability."""
    deviations = np.linspace(-_GRID_DEVIATIONS, _GRID_DEVIATIONS, count)
    density = np.exp(-0.5 * deviations**2)
    slopes = belief.median * np.exp(belief.deviation * deviations)
    grid = list(zip(slopes, np.log((1 - belief.useless) * density / density.sum()), strict=True))
    return [*grid, (0.0, np.log(belief.useless))] if belief.useless else grid
