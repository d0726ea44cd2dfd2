"""Channels that a user names: as references for artifacts, or as bad."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import TypeAlias

import numpy as np

from .._signal.signal import Signal

Channels: TypeAlias = str | int | Sequence[str | int]
# EOG and ECG leads by their names, which may have a prefix such as "EEG " or a suffix like "-Ref".
REFERENCE_NAMES = {
    "eog": re.compile(r"eog|^(loc|roc)\b(?!\W*\d)", re.IGNORECASE),  # LOC-1 is a depth contact
    "ecg": re.compile(r"e[ck]g", re.IGNORECASE),
}


def listed(channels: Channels | None) -> list[str | int]:
    if channels is None:
        return []
    return [channels] if isinstance(channels, str | Integral) else list(channels)  # type: ignore[arg-type]


def find_rows(signal: Signal, channels: Sequence[str | int], argument: str) -> list[int]:
    names, n = signal.channel_names or (), signal.n_channels
    rows = []
    for channel in channels:
        if isinstance(channel, str) and channel in names:
            rows.append(names.index(channel))
        elif isinstance(channel, Integral) and not isinstance(channel, bool) and -n <= channel < n:
            rows.append(int(channel) % n)
        else:
            raise ValueError(
                f"{argument} holds {channel!r}, which is no channel of X that is good. Give its "
                f"name, or an index under {n}."
            )
    return rows


def with_auxiliary(signal: Signal, references: Channels | None) -> tuple[Signal, list[int]]:
    """The signal with those channels among its references, and the rows that they have in it."""
    if not (wanted := listed(references)):
        return signal, []
    others = () if signal.origin is None else signal.origin.other_names
    outside = tuple(name for name in wanted if name in others)
    rows = find_rows(signal, [name for name in wanted if name not in outside], "references")
    parts = [signal.pick(rows)] if rows else []
    if outside and signal.origin is not None:
        parts.append(Signal(signal.origin.read(outside)))
    return _with_references(signal, "aux", parts), rows


def with_ecg_leads(signal: Signal) -> tuple[Signal, list[int]]:
    """Likewise for the channels that only their names show to be ECG leads, as in an EDF file."""
    names = signal.channel_names or ()
    rows = [row for row, name in enumerate(names) if REFERENCE_NAMES["ecg"].search(name)]
    if len(rows) in (0, signal.n_channels):
        return signal, []
    typed = [signal.references["ecg"]] if "ecg" in signal.references else []
    return _with_references(signal, "ecg", [*typed, signal.pick(rows)]), rows


def _with_references(signal: Signal, kind: str, parts: list[Signal]) -> Signal:
    records = [np.vstack(same) for same in zip(*(part.records() for part in parts), strict=True)]
    found = Signal(signal.with_records(records).data, spans=signal.spans)
    return replace(signal, references=signal.references | {kind: found})
