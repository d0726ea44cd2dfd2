"""What the BAD annotations of an MNE Raw mark in a block: times, and some of the channels."""

import numpy as np

from ..._signal.mne_info import Inst, read_channel_spans
from ..._signal.mne_objects import MneOrigin
from ..._signal.signal import Signal


def raws_of(signal: Signal) -> list[Inst]:
    """The Raw of each record, if that is what the signal was read from."""
    origin = signal.origin
    return origin.items if isinstance(origin, MneOrigin) and origin.kind == "Raw" else []


def channel_spans(signal: Signal) -> list[np.ndarray] | None:
    """For each Raw, the rows (channel, start, stop) of the annotations that name channels."""
    spans = [read_channel_spans(raw, signal.channel_names or ()) for raw in raws_of(signal)]
    return spans if any(map(len, spans)) else None


def named_samples(
    spans: np.ndarray | None, start: int, shape: tuple[int, ...]
) -> np.ndarray | None:
    """The mask of :func:`channel_spans` in ``(n_channels, n_times)`` from ``start``, or None."""
    if spans is None:
        return None
    named = np.zeros(shape, dtype=bool)
    for channel, first, last in spans.tolist():
        named[channel, max(first - start, 0) : max(last - start, 0)] = True
    return named if named.any() else None


def marked_times(samples: np.ndarray, spans: np.ndarray | None) -> np.ndarray | None:
    """The times of ``(n_channels, n_times)`` that lie under a BAD annotation, if any do.

    They are those outside the ``spans``, except where NaN is the reason for that.
    """
    if spans is None:
        return None
    marked = np.ones(samples.shape[1], dtype=bool)
    for start, stop in spans[(spans[:, 1] > 0) & (spans[:, 0] < len(marked))].tolist():
        marked[max(start, 0) : stop] = False
    marked[marked] = np.isfinite(samples[:, marked]).all(axis=0)
    return marked if marked.any() else None
