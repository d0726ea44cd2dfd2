"""Take chosen sources out of a signal, whole or only where they stand out."""

import warnings
from collections.abc import Callable

import numpy as np

from .._base.matching import Match
from .._separation.separator import Separator
from .._signal.lazy import LazyArray, precision
from .._signal.signal import Signal
from .gating import SHORTEST_SECONDS, Gate
from .stretches import by_stretch


def as_floats(samples: np.ndarray) -> np.ndarray:
    """A copy in float64, or in float32 if that is what it is."""
    return samples.astype(precision(samples))


def silence(sources: Signal, excluded: np.ndarray) -> Signal:
    """A copy with the excluded sources zero."""
    kept = sources.with_data(sources.map(as_floats))
    for stack in kept.stacks:
        stack[:, excluded] = 0
    return kept


def remove(
    found: Match,
    sources: Signal,
    excluded: np.ndarray,
    mix: Callable[[Signal], Signal],
    gate: Gate | None,
    *,
    keep_residual: bool,
    keep_levels: bool,
) -> list[Signal]:
    """The cleaned signal, and its spare channels if it has any. ``mix`` multiplies by A."""
    cleaned = mix(silence(sources, excluded) if gate is None else _gated(sources, excluded, gate))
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


def remove_in_blocks(
    signal: Signal,
    separator: Separator,
    excluded: np.ndarray,
    gate: Gate | None,
    *,
    keep_residual: bool,
    keep_levels: bool,
) -> Signal:
    """What :func:`remove` gives for one finite recording, computed as it is read."""
    filters, patterns = separator.components_, separator.mixing_
    chosen = signal.like(signal.project(filters[excluded]))
    artifact = (chosen if gate is None or not excluded.size else _artifact(chosen, gate)).data.T
    kept = patterns @ filters + np.diag(keep_levels * ~patterns.any(axis=1))
    stack = signal.stacks[0]

    def read(start: int, stop: int) -> np.ndarray:
        samples = np.asarray(stack[:, :, start:stop])[0]
        taken = patterns[:, excluded] @ artifact[:, start:stop]
        return np.subtract(samples if keep_residual else kept @ samples, taken, out=taken)

    dtype = precision(stack)
    return signal.with_data(LazyArray(read, len(kept), range(stack.shape[2]), dtype=dtype).T)


def _gated(sources: Signal, excluded: np.ndarray, gate: Gate) -> Signal:
    artifact = _artifact(sources.with_data(sources.map(lambda s: s[..., excluded, :])), gate)
    kept = sources.with_data(sources.map(as_floats))
    for stack, removed in zip(kept.stacks, artifact.stacks, strict=True):
        stack[:, excluded] -= removed
    return kept


def _artifact(sources: Signal, gate: Gate) -> Signal:
    if sources.context.is_average:
        raise ValueError(
            "Local removal compares with the background of single trials, which an Evoked has "
            "lost. Clean the Epochs and average them, or use removal='whole'."
        )
    if sources.lengths.max() < SHORTEST_SECONDS * gate.sfreq:
        warnings.warn(
            f"X lasts {sources.lengths.max() / gate.sfreq:.2g} s, and local removal needs "
            f"{SHORTEST_SECONDS} s to tell a blink from the level, so artifacts will be left in. "
            "Clean longer stretches, or use removal='whole'.",
            stacklevel=6,
        )
    return by_stretch(sources, gate.artifact, round(SHORTEST_SECONDS * gate.sfreq))
