"""Groups of training epochs, such as subjects or sessions, and when each may be centred."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from .._signal.signal import Signal
from .._spectra.balance import read_groups
from .._types import Labels
from .floors import TINY

# Centring each group takes out whatever differs between groups. If that is more than this share of
# the target's variance, as with patients and controls, it would take out the effect itself.
_MOST_BETWEEN_GROUPS = 0.5
# A contrast with a smaller singular value, relative to the largest, is a sum of the others.
_RANK_TOLERANCE = 1e-9


def group_codes(groups: Labels, signal: Signal) -> np.ndarray:
    """The number of each epoch's group, from 0. Without groups, all epochs are in group 0."""
    codes = read_groups(groups, signal)
    return np.zeros(len(signal.lengths), dtype=int) if codes is None else codes


def group_means(
    values: np.ndarray, codes: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """An array like ``values`` in which each row is the weighted mean of that row's group."""
    present, of_row = np.unique(codes, return_inverse=True)
    members = (codes == present[:, None]) * np.asarray(weights, dtype=float)
    totals = members.sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    means = members @ values.reshape(len(values), -1) / totals
    return means[of_row].reshape(values.shape)


def target_follows_groups(targets: np.ndarray, codes: np.ndarray) -> bool:
    """Whether some contrast of the targets varies more between groups than within them.

    ``targets`` is ``(n_epochs, n_targets)``. One contrast is enough: in a design of diagnosis by
    task, only that of the diagnosis differs between subjects.
    """
    if not codes.any():
        return False
    centred = targets - targets.mean(axis=0)
    scaled = centred / np.abs(centred).max(axis=0).clip(TINY)
    contrasts = linalg.orth(scaled, _RANK_TOLERANCE)
    if not contrasts.size:
        return False
    # The contrasts are orthonormal, so these are the fractions of variance between the groups.
    between_groups = linalg.svdvals(group_means(contrasts, codes)) ** 2
    return bool(between_groups.max() > _MOST_BETWEEN_GROUPS)


def project_groups(signal: Signal, matrices: np.ndarray, codes: np.ndarray) -> Signal:
    """Each epoch times the matrix of its group."""
    pairs = zip(signal.records(), codes, strict=True)
    records = [matrices[code] @ record for record, code in pairs]
    return replace(signal.with_records(records), origin=None)
