"""Weights of epochs, or of the samples of one recording."""

from dataclasses import replace

import numpy as np

from .._signal.signal import Signal
from .._types import Labels
from .conditions import Conditions, Stretch, split_signal


def with_weights(signal: Signal, sample_weight: Labels, window: int) -> Signal:
    """The signal with checked weights, scaled to sum to the effective size (sum w)^2 / sum w^2.

    So their unit does not matter, and a few heavy epochs do not pass for many.
    """
    sample_weight = signal.weights if sample_weight is None else sample_weight
    if sample_weight is None:
        return signal
    expected = len(signal.data) if signal.is_continuous else len(signal.lengths)
    unit = "sample of the recording" if signal.is_continuous else "epoch or list item"
    weights = np.asarray(sample_weight)
    if weights.shape != (expected,) or weights.dtype.kind not in "biufO":
        raise ValueError(
            f"sample_weight must hold one number for each {unit}: expected shape ({expected},), "
            f"got {weights.shape} of type {weights.dtype}."
        )
    weights = weights.astype(float)
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("sample_weight must be finite and not negative. Use 0 to leave data out.")
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give some of the data a positive weight.")
    weights /= weights.max()
    if replace(signal, weights=weights).counted().usable_lengths.max() < window:
        raise ValueError(
            f"The zeros in sample_weight leave no stretch as long as the window of {window} "
            "samples. Shorten the window, or leave out less."
        )
    sizes = 1 if signal.is_continuous else signal.lengths
    return replace(signal, weights=weights * (np.sum(sizes * weights) / np.sum(sizes * weights**2)))


def weighted_stretches(signal: Signal, conditions: Conditions | None) -> list[Stretch]:
    """The stretches of :func:`split_signal`, with their weights, all of which are positive."""
    stretches, weights = split_signal(signal.counted(), conditions), signal.weights
    if weights is None:
        return stretches
    if signal.is_continuous:
        return [s._replace(profile=weights[s.start :][: s.stack.shape[2]]) for s in stretches]
    return [s._replace(weights=weights[s.records]) for s in stretches]
