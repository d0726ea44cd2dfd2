"""Rank features by how well they tell the classes apart."""

import numpy as np
from scipy.special import betainc

from .._signal.screening import screen
from .._signal.signal import Signal
from .._spectra.conditions import read_conditions, split_signal
from .._types import Labels

# Log powers that span less than this hold no outlier that could decide a ranking.
_ORDINARY_SPAN = np.log(1e4)


def labelled_trials(
    signal: Signal, y: Labels, window: int, target: str
) -> tuple[Signal, np.ndarray | None]:
    """Trials, and their targets: a column for each class, or the values of a continuous ``y``.

    One recording is cut into windows of one label each.
    """
    conditions = read_conditions(y, signal, window if signal.is_continuous else 1, target)
    if conditions is None:
        usable = y is not None and not signal.is_continuous
        return signal, np.asarray(y, dtype=float).reshape(
            len(signal.lengths), -1
        ) if usable else None
    if len(conditions.labels) < 2:
        raise ValueError("y holds one class, and features are chosen to tell two or more apart.")
    codes = conditions.codes
    if signal.is_continuous:
        windows = [
            (np.asarray(stretch.stack[:, :, stop - window : stop])[0], stretch.conditions[0])
            for stretch in split_signal(signal, conditions)
            for stop in range(window, stretch.stack.shape[2] + 1, window)
        ]
        signal = Signal(np.array([samples for samples, _ in windows]))
        codes = np.array([code for _, code in windows])
    return signal, (codes[:, None] == np.arange(len(conditions.labels))).astype(float)


def intact_trials(trials: Signal, log_powers: np.ndarray, sfreq: float) -> np.ndarray:
    """Which trials count in a ranking: not the few whose power a spike or a dropout has set."""
    everything = np.ones(len(log_powers), dtype=bool)
    if np.ptp(log_powers, axis=0).max() < _ORDINARY_SPAN:
        return everything
    intact = screen(trials, sfreq).usable_lengths == trials.usable_lengths
    return intact if intact.mean() > 0.5 else everything


def explained_shares(
    features: np.ndarray, targets: np.ndarray, weights: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Squared weighted correlations ``(n_targets, n_features)``, within groups.

    For a class against the rest this orders the features as the F statistic does.
    """
    # A target may be in any unit, and the floor below must not mistake it for a constant.
    spans = np.ptp(targets, axis=0)
    columns = np.hstack([(targets - targets[0]) / np.where(spans > 0, spans, 1), features])
    membership = (groups == np.unique(groups)[:, None]) * weights
    totals = membership.sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    columns -= (membership @ columns / totals)[np.unique(groups, return_inverse=True)[1]]
    columns *= np.sqrt(weights)[:, None]
    columns /= np.linalg.norm(columns, axis=0).clip(1e-9 * np.sqrt(weights.sum()))
    return (columns[:, : targets.shape[1]].T @ columns[:, targets.shape[1] :]) ** 2


def stands_out(shares: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the best feature is significant at 5 %, after Bonferroni's correction."""
    n_trials = weights.sum() ** 2 / (weights @ weights)
    # The columns of two classes mirror each other, and are one test.
    n_tests = shares.shape[1] * (1 if len(shares) == 2 else len(shares))
    chance = betainc(max(n_trials - 2, 1e-9) / 2, 0.5, max(1 - shares.max(), 0))
    return bool(n_tests * chance < 0.05)


def rank_features(shares: np.ndarray) -> np.ndarray:
    """The best feature of each target, then the second best, so that no class goes without."""
    ranks = np.argsort(np.argsort(-shares, axis=1, kind="stable"), axis=1)
    return np.lexsort((-shares.max(axis=0), ranks.min(axis=0)))
