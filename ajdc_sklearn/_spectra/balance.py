"""Give every subject of a group the same say, whatever its amplitude and length."""

import numpy as np

from .._signal.signal import Signal
from .._types import Labels
from .conditions import Stretch, record_numbers
from .fourier import Segmenter
from .segments import Segments


def read_groups(groups: Labels, signal: Signal) -> np.ndarray | None:
    """The number of each record's subject."""
    if groups is None:
        return None
    labels = np.asarray(groups)
    if signal.is_continuous or labels.shape != signal.lengths.shape:
        raise ValueError(
            f"groups must name the subject of each of the {len(signal.lengths)} epochs or list "
            f"items; got shape {labels.shape}. Pass several recordings as a list of "
            "(n_channels, n_times) arrays."
        )
    if any(label is None or label != label for label in labels.tolist()):
        raise ValueError("groups has missing labels. Name the subject of every epoch.")
    return np.unique(labels.astype(str), return_inverse=True)[1]


def balance_groups(
    stretches: list[Stretch], groups: np.ndarray, welch: Segmenter, n_jobs: int | None
) -> list[Stretch]:
    """Scale each subject to the same power in the band, and to the same total weight."""
    segments = Segments(stretches, welch, n_jobs)
    of_row = groups[record_numbers(stretches)]
    present, subject = np.unique(of_row[segments.record], return_inverse=True)
    membership = (subject == np.arange(len(present))[:, None]) * segments.weight
    counts = membership.sum(axis=1)
    powers = membership @ segments.powers() / counts[:, None]
    live = (powers > 0).all(axis=0)
    if not live.any():
        raise ValueError("No channel has signal in every subject. Leave out the flat subjects.")
    # A geometric mean over the channels does not depend on their units.
    levels = np.log(powers[:, live]).mean(axis=1)
    gains, weights = np.ones((2, groups.max() + 1))
    gains[present] = np.exp(levels.mean() - levels)
    weights[present] = counts.mean() / counts
    parts = np.split(of_row, np.cumsum([len(s.conditions) for s in stretches])[:-1])
    return [
        stretch._replace(weights=stretch.weights * weights[part], gains=gains[part])
        for stretch, part in zip(stretches, parts, strict=True)
    ]
