"""The paper's filter A R B on a signal, around whatever estimator separates the sources."""

from collections.abc import Callable

import numpy as np

from ..._base.matching import Match
from ..._signal.lazy import LazyArray, precision
from ..._signal.signal import Signal


def as_floats(samples: np.ndarray) -> np.ndarray:
    """A copy in float64, or in float32 if that is what it is."""
    return samples.astype(precision(samples))


def silence(sources: Signal, excluded: np.ndarray) -> Signal:
    """A copy with the excluded sources zero."""
    kept = sources.with_data(sources.map(as_floats))
    for stack in kept.stacks:
        stack[:, excluded] = 0
    return kept


def mix_back(
    found: Match,
    sources: Signal,
    kept: Signal,
    mix: Callable[[Signal], Signal],
    *,
    keep_residual: bool,
    keep_levels: bool,
) -> list[Signal]:
    """The signal of what is ``kept`` of the sources, and its spare channels if it has any.

    ``mix`` multiplies by A.
    """
    cleaned = mix(kept)
    if keep_residual or keep_levels:
        explained = mix(sources).stacks if keep_residual else cleaned.stacks
        for result, given, mixed in zip(
            cleaned.stacks, found.adapted.stacks, explained, strict=True
        ):
            # No source reaches a flat channel, whose level is all of its residual.
            rows = slice(None) if keep_residual else ~np.nan_to_num(mixed).any(axis=(0, 2))
            result[:, rows] -= mixed[:, rows]
            result[:, rows] += np.asarray(given)[:, rows]
    results = found.restore(cleaned)
    if sources.without_nan() is not sources:
        # One NaN reaches every source, but the other channels must not be lost with it.
        for signal, original in zip(results, (found.given, found.spare), strict=False):
            for result, given in zip(
                signal.stacks, original.stacks if original else (), strict=True
            ):
                np.copyto(result, np.asarray(given), where=~np.isfinite(result))
    return results


def filter_lazily(signal: Signal, matrix: np.ndarray) -> Signal:
    """The product of a matrix with one recording, computed as it is read."""
    stack = signal.stacks[0]

    def read(start: int, stop: int) -> np.ndarray:
        return matrix @ np.asarray(stack[:, :, start:stop])[0]

    dtype = precision(stack)
    return signal.with_data(LazyArray(read, len(matrix), range(stack.shape[2]), dtype=dtype).T)
