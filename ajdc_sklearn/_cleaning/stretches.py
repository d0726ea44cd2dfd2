"""Estimate an artifact stretch by stretch, so that no filter runs across a join or a bad span."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._signal.signal import Signal, spans_between

_Estimate = Callable[[np.ndarray], np.ndarray]


def by_stretch(signal: Signal, estimate: _Estimate, shortest: int) -> Signal:
    """Apply ``estimate`` to ``(..., n_channels, n_times)``, and keep a baseline at zero.

    A usable span of ``shortest`` samples or more depends on nothing outside it.
    """
    if signal.spans is None:
        result = signal.with_data(signal.map(estimate))
    else:
        joins = signal.joins or [np.empty(0, dtype=int)] * len(signal.spans)
        records = [
            in_record(record, spans[np.diff(spans)[:, 0] >= shortest], cuts, estimate)
            for record, spans, cuts in zip(signal.records(), signal.spans, joins, strict=True)
        ]
        result = signal.with_records(records)
    if (baseline := signal.context.baseline) is not None:
        for stack in result.stacks:
            stack -= stack[:, :, baseline].mean(axis=2, keepdims=True)
    return result


def in_record(
    record: np.ndarray, spans: np.ndarray, joins: np.ndarray, estimate: _Estimate
) -> np.ndarray:
    edges = [0, *joins.tolist(), record.shape[1]]
    parts = []
    for start, stop in pairwise(edges):
        within = spans[(spans[:, 0] >= start) & (spans[:, 1] <= stop)] - start
        parts.append(_between_joins(record[:, start:stop], within, estimate))
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _between_joins(samples: np.ndarray, spans: np.ndarray, estimate: _Estimate) -> np.ndarray:
    """A bad stretch is seen with its surroundings, and tilted to meet the spans beside it."""
    whole, n_times = estimate(samples), samples.shape[1]
    if spans.tolist() in ([], [[0, n_times]]):
        return whole
    result = whole.copy()
    for start, stop in spans:
        result[:, start:stop] = estimate(samples[:, start:stop])
    for start, stop in spans_between(spans, n_times):
        sides = [side for side in (start - 1, stop) if 0 <= side < n_times]
        steps = np.nan_to_num(result[:, sides] - whole[:, sides])
        result[:, start:stop] += np.linspace(steps[:, 0], steps[:, -1], stop - start, axis=1)
    return result
