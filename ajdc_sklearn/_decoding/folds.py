"""Cross-validation within the training data, on which the classifiers calibrate themselves."""

from collections.abc import Callable

import numpy as np

_N_FOLDS = 4
_NEVER_HELD_OUT = -1


def inner_folds(labels: np.ndarray, groups: np.ndarray | None = None) -> list[np.ndarray]:
    """Masks of the epochs to hold out in turn, such that every class remains in the rest.

    Whole groups are held out where that is possible. Otherwise each class is cut into consecutive
    blocks, since epochs that are close in time are alike. The only epoch of a class is never held
    out. ``labels`` and ``groups`` number each epoch's class and group from 0.
    """
    n_classes = labels.max() + 1
    if groups is not None and groups.any():
        # Groups take turns in the order of their mean label, so that each fold gets some of each.
        mean_labels = np.bincount(groups, labels) / np.bincount(groups)
        group_ranks = np.argsort(np.argsort(mean_labels, kind="stable"))
        fold_of_epoch = group_ranks[groups] % _N_FOLDS
        masks = [fold_of_epoch == fold for fold in np.unique(fold_of_epoch)]
        if all(len(np.unique(labels[~mask])) == n_classes for mask in masks):
            return masks
    fold_of_epoch = np.full(len(labels), _NEVER_HELD_OUT)
    for label in range(n_classes):
        members = labels == label
        if (count := members.sum()) > 1:
            fold_of_epoch[members] = np.arange(count) * _N_FOLDS // count
    return [fold_of_epoch == fold for fold in np.unique(fold_of_epoch) if fold != _NEVER_HELD_OUT]


def held_out_scores(
    score_fold: Callable[[np.ndarray], np.ndarray],
    n_models: int,
    labels: np.ndarray,
    groups: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Score each epoch by models that were fitted without it.

    ``score_fold(test)`` fits on the epochs outside the mask ``test``, and returns the scores of
    those inside it, ``(n_models, n_test, n_classes)``. The result is the scores of all epochs, and
    a mask of those that were held out. The others have the score 0.
    """
    scores = np.zeros((n_models, len(labels), labels.max() + 1))
    is_held_out = np.zeros(len(labels), dtype=bool)
    for test in inner_folds(labels, groups):
        scores[:, test] = score_fold(test)
        is_held_out |= test
    return scores, is_held_out
