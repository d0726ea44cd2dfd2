"""Experimental conditions, read from ``y``, and the stretches of signal that they label."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._arguments import check_choice
from .._signal.lazy import Samples
from .._signal.signal import Signal
from .._types import Labels

# Whole numbers with more levels than this, most of them seen once, are a regression target.
_MAX_SPARSE_LEVELS = 20
# From this many levels on, whole numbers may as well be ratings or counts.
_DOUBTFUL_LEVELS = 5
TARGETS = ("auto", "classes", "continuous")


@dataclass(frozen=True, eq=False)
class Conditions:
    """``labels[codes[i]]`` is the condition of record i, or of sample i of one recording.

    The code is -1 where the record or the run of samples is shorter than a window.
    """

    labels: np.ndarray
    codes: np.ndarray

    def take(self, indices: np.ndarray) -> "Conditions":
        """The conditions of some records, without those that no longer occur."""
        codes = self.codes[indices]
        kept = np.unique(codes[codes >= 0])
        return Conditions(self.labels[kept], np.where(codes < 0, -1, np.searchsorted(kept, codes)))


class Stretch(NamedTuple):
    """Records ``(n_records, n_channels, n_times)`` that no segment may run out of.

    The other fields have a value for each record. A segment counts ``weights`` times, and its
    cospectra are multiplied by ``gains``. ``records`` numbers the signal's records, and
    ``start`` is the sample of theirs at which the stretch begins. ``profile`` weighs each
    sample of a single record, and a segment by their mean.
    """

    stack: Samples
    conditions: np.ndarray
    weights: Any = 1.0
    gains: Any = 1.0
    records: Any = 0
    start: int = 0
    profile: np.ndarray | None = None


def read_conditions(
    y: Labels, signal: Signal, window: int, target: str = "auto"
) -> Conditions | None:
    """The conditions in ``y``: with several columns, the combinations that occur.

    ``target`` says which columns are continuous, and those define none. Labels of single samples
    count only where they stay the same for a whole ``window``, and a condition that never does is
    left out.
    """
    if y is None:
        return None
    table = _as_table(y, signal)
    columns = [_read_factor(column) for column in table.T]
    discrete = [not _is_continuous(levels, len(table), target) for levels, _ in columns]
    if not any(discrete):
        return None
    several, table = table.shape[1] > 1, table[:, discrete]
    factors = [codes for (_, codes), keep in zip(columns, discrete, strict=True) if keep]
    codes = _cross(factors)
    usable, mostly_short = signal.usable_lengths >= window, False
    if signal.is_continuous:
        spans = signal.span_numbers()
        runs = np.diff(_run_edges(codes))
        mostly_short = runs[runs >= window].sum() < len(codes) / 2
        runs = np.diff(np.union1d(_run_edges(codes), _run_edges(spans)))
        usable = np.repeat(runs >= window, runs) & (spans >= 0)
        mostly_short |= (spans >= 0).any() and not usable.any()
    if mostly_short:
        warnings.warn(
            f"y defines no conditions: in most of the recording it changes within one window "
            f"({window} samples). Shorten the window, or label longer stretches.",
            stacklevel=2,
        )
        return None
    kept, first = np.unique(codes[usable], return_index=True)
    labels = table[np.flatnonzero(usable)[first]]
    codes = np.where(usable, np.searchsorted(kept, codes), -1).astype(np.int32)
    return Conditions(labels if several else labels[:, 0], codes)


def check_target(y: Labels, signal: Signal, target: str) -> None:
    """Check ``target``, and warn where "auto" has to make a close guess about the epochs' ``y``."""
    if check_choice("target", target, TARGETS) != "auto" or y is None or signal.is_continuous:
        return
    for column in _as_table(y, signal).T:
        levels = _read_factor(column)[0]
        if levels.dtype.kind not in "iuf":
            continue
        if (levels % 1).any():
            close = len(levels) <= min(_MAX_SPARSE_LEVELS, len(column) / 4)
        else:
            close = _DOUBTFUL_LEVELS <= len(levels) <= 0.75 * len(column)
        if close:
            taken = "continuous" if _is_continuous(levels, len(column), target) else "classes"
            warnings.warn(
                f"y has {len(levels)} distinct numbers in {len(column)} epochs, which may be "
                f"classes or a continuous target for regression. They are taken as {taken}. Pass "
                "target='classes' or target='continuous' to say which.",
                stacklevel=4,
            )


def number_rows(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels, or rows of labels, in sorted order, and the number of each given."""
    codes = _cross([_read_factor(column)[1] for column in labels.reshape(len(labels), -1).T])
    return labels[np.unique(codes, return_index=True)[1]], codes


def split_signal(signal: Signal, conditions: Conditions | None) -> list[Stretch]:
    """Views of the signal that each lie within one span of a record, and one condition."""
    stretches = []
    for stack, records, offset in signal.parts():
        if conditions is None or not signal.is_continuous:
            codes = np.zeros_like(records) if conditions is None else conditions.codes[records]
            stretches.append(Stretch(stack, codes, records=records, start=offset))
            continue
        codes = conditions.codes[offset : offset + stack.shape[2]]
        stretches += [
            Stretch(stack[:, :, a:b], codes[a : a + 1], records=records, start=offset + a)
            for a, b in pairwise(_run_edges(codes))
            if codes[a] >= 0
        ]
    return stretches


def record_numbers(stretches: list[Stretch]) -> np.ndarray:
    """The signal's record for each row of the stretches, which ``Segments.record`` counts."""
    return np.concatenate([stretch.records for stretch in stretches])


def _as_table(y: Labels, signal: Signal) -> np.ndarray:
    """``y`` as a table with a column for each factor."""
    table = np.asarray(y)
    expected, unit = (
        (len(signal.data), "sample of the recording")
        if signal.is_continuous
        else (len(signal.lengths), "epoch")
    )
    if table.ndim not in (1, 2) or len(table) != expected:
        raise ValueError(
            f"y must hold one label, or one row of factors, for each {unit}: expected "
            f"{expected}, got shape {table.shape}."
        )
    return table.reshape(expected, -1)


def _read_factor(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted levels of one column, and the number of each entry's level."""
    try:
        if column.dtype == object:
            column = np.array(column.tolist()) if len(set(map(type, column))) == 1 else column
        levels, codes = np.unique(column, return_inverse=True)
    except TypeError as error:
        raise ValueError(
            "y mixes labels of several types, or has missing ones. Label every epoch, "
            "all with strings or all with numbers."
        ) from error
    if levels.dtype.kind == "f" and not np.isfinite(levels).all():
        raise ValueError("y contains NaN or infinity. Drop the epochs that have no label.")
    return levels, codes


def _is_continuous(levels: np.ndarray, n_entries: int, target: str) -> bool:
    if target == "continuous" and levels.dtype.kind not in "biuf":
        raise ValueError("target='continuous' needs numbers in y. Pass target='classes'.")
    if target != "auto":
        return target == "continuous"
    if levels.dtype.kind not in "iuf":
        return False
    return bool((levels % 1).any()) or len(levels) > max(_MAX_SPARSE_LEVELS, n_entries / 2)


def _cross(factors: list[np.ndarray]) -> np.ndarray:
    """Number the combinations of levels that occur, in sorted order."""
    codes = factors[0]
    for factor in factors[1:]:
        codes = np.unique(codes * (factor.max() + 1) + factor, return_inverse=True)[1]
    return codes


def _run_edges(codes: np.ndarray) -> np.ndarray:
    return np.r_[0, np.flatnonzero(np.diff(codes)) + 1, len(codes)]
