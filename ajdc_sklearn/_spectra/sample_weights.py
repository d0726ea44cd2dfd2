"""Weights of epochs, or of the samples of one recording."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._signal.signal import Signal, spans_between
from .conditions import Conditions, Stretch, split_signal


def read_sample_weight(sample_weight: Any, signal: Signal, window: int) -> np.ndarray | None:
    """Checked weights, scaled to sum to the effective size (sum w)^2 / sum w^2.

    So their unit does not matter, and a few heavy epochs do not pass for many.
    """
    if sample_weight is None:
        return None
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
    if without_zeros(signal, weights).usable_lengths.max() < window:
        raise ValueError(
            f"The zeros in sample_weight leave no stretch as long as the window of {window} "
            "samples. Shorten the window, or leave out less."
        )
    sizes = 1 if signal.is_continuous else signal.lengths
    return weights * (np.sum(sizes * weights) / np.sum(sizes * weights**2))


def without_zeros(signal: Signal, weights: np.ndarray | None) -> Signal:
    """The signal, with whatever has no weight outside its spans."""
    if weights is None or weights.all():
        return signal
    if signal.is_continuous:
        dropped = (weights == 0) | (signal.span_numbers() < 0)
        gaps = np.flatnonzero(np.diff(np.r_[False, dropped, False])).reshape(-1, 2)
        if signal.spans is not None:
            gaps = np.vstack([gaps, signal.spans[0][:, [1, 1]]])
        return replace(signal, spans=[spans_between(gaps, len(weights))])
    spans = signal.spans or [np.array([[0, length]]) for length in signal.lengths]
    return replace(signal, spans=[s if w else s[:0] for s, w in zip(spans, weights, strict=True)])


def weighted_stretches(
    signal: Signal, conditions: Conditions | None, weights: np.ndarray | None
) -> list[Stretch]:
    """The stretches of :func:`split_signal`, with their weights, all of which are positive."""
    stretches = split_signal(without_zeros(signal, weights), conditions)
    if weights is None:
        return stretches
    if signal.is_continuous:
        return [s._replace(profile=weights[s.start :][: s.stack.shape[2]]) for s in stretches]
    return [s._replace(weights=weights[s.records]) for s in stretches]
