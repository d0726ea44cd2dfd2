"""People or days among the training epochs: when each may be centred, and how to leave some out."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from .._signal.signal import Signal
from .._spectra.balance import read_groups
from .._types import Labels

_N_FOLDS = 4
# Centring each group takes out whatever differs between groups. If that is more than this share of
# the target's variance, as with patients and controls, it would take out the effect itself.
_MOST_BETWEEN_GROUPS = 0.5


def group_codes(groups: Labels, signal: Signal) -> np.ndarray:
    """The number of each epoch's group."""
    codes = read_groups(groups, signal)
    return np.zeros(len(signal.lengths), dtype=int) if codes is None else codes


def group_means(
    values: np.ndarray, codes: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """For each row, the mean of its group."""
    present, of_row = np.unique(codes, return_inverse=True)
    members = (codes == present[:, None]) * np.asarray(weights, dtype=float)
    totals = members.sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    return (members @ values.reshape(len(values), -1) / totals)[of_row].reshape(values.shape)


def target_follows_groups(targets: np.ndarray, codes: np.ndarray) -> bool:
    """Whether any contrast of the ``targets`` ``(n_epochs, n)`` differs more between groups than
    within them. In a design of diagnosis by task, only one of three does."""
    if not codes.any():
        return False
    centred = targets - targets.mean(axis=0)
    contrasts = linalg.orth(centred / np.abs(centred).max(axis=0).clip(1e-300), 1e-9)
    between = linalg.svdvals(group_means(contrasts, codes)) ** 2 if contrasts.size else 0
    return bool(np.max(between) > _MOST_BETWEEN_GROUPS)


def project_groups(signal: Signal, matrices: np.ndarray, codes: np.ndarray) -> Signal:
    """Each epoch times the matrix of its group."""
    pairs = zip(signal.records(), codes, strict=True)
    records = [matrices[code] @ record for record, code in pairs]
    return replace(signal.with_records(records), origin=None)


def inner_folds(labels: np.ndarray, codes: np.ndarray | None = None) -> list[np.ndarray]:
    """Masks of the epochs to hold out in turn, such that every class remains in the rest.

    Whole groups are held out where that is possible. Otherwise each class is cut into stretches,
    since neighbours in time are alike. The only epoch of a class is never held out.
    """
    n_classes = labels.max() + 1
    if codes is not None and codes.any():
        # Groups take turns in the order of their mean label, so that each fold gets some of each.
        mean_labels = np.bincount(codes, labels) / np.bincount(codes)
        folds = np.argsort(np.argsort(mean_labels, kind="stable"))[codes] % _N_FOLDS
        masks = [folds == fold for fold in np.unique(folds)]
        if all(len(np.unique(labels[~mask])) == n_classes for mask in masks):
            return masks
    folds = np.full(len(labels), -1)
    for members in labels == np.arange(n_classes)[:, None]:
        if (count := members.sum()) > 1:
            folds[members] = np.arange(count) * _N_FOLDS // count
    return [folds == fold for fold in np.unique(folds[folds >= 0])]
