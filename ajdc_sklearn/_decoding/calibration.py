"""From scores to probabilities, by one temperature."""

import numpy as np
from scipy.special import log_softmax, softmax

# Each class counts as if it had this many more epochs, so that chance does not favour one.
_PSEUDO_COUNT = 8
_SLOPES = np.geomspace(0.05, 200, 60)


def log_priors(labels: np.ndarray) -> np.ndarray:
    counts = np.bincount(labels)
    return np.log((counts + _PSEUDO_COUNT * np.exp(-np.ptp(np.log(counts)))) / counts.sum())


def find_slope(scores: np.ndarray, labels: np.ndarray, priors: np.ndarray) -> float:
    """The factor on held-out ``scores`` ``(n_epochs, n_classes)``: the mean of its posterior.

    Unlike the best fit, that stays finite where no epoch is wrong, and above 0 where most are.
    """
    logits = log_softmax(_SLOPES[:, None, None] * scores + priors, axis=2)
    likelihood = logits[:, np.arange(len(labels)), labels].sum(axis=1)
    prior = -0.5 * (np.log(_SLOPES / 3) / 1.2) ** 2
    return float(np.exp(softmax(likelihood + prior) @ np.log(_SLOPES)))
