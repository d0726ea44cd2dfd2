"""What the transformers of epochs share."""

import numpy as np
from sklearn.utils import Tags

from .._base.transformer import SignalTransformer
from .._signal.lazy import precision
from .._signal.signal import Signal


class EpochsTransformer(SignalTransformer):
    """A transformer that takes epochs, and no continuous recording."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


def like_input(table: np.ndarray, signal: Signal) -> np.ndarray:
    """The table in the floating-point precision of the signal."""
    return table.astype(precision(signal.stacks[0]), copy=False)
