"""What a before-and-after picture shows, for the Display and for the report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arguments import check_number
from .._signal.signal import Signal
from .._types import Info
from ._curves import busiest, excerpt, spectra, trace
from ._scalp import channel_types

_MOST_CHANNELS = 8
UNITS = {"eeg": ("µV", 1e6), "mag": ("fT", 1e15), "grad": ("fT/cm", 1e13)}
# No scalp potential reaches this many volts, so larger numbers are in some other unit.
_LARGEST_SIGNAL = 0.1


class Comparison(NamedTuple):
    """``before`` and ``after`` are whole traces by channel; ``window`` is the part to show."""

    channel_names: list[str]
    before: np.ndarray
    after: np.ndarray
    window: slice
    freqs: np.ndarray
    spectrum_before: np.ndarray
    spectrum_after: np.ndarray
    unit: str
    scale: float


def compare(
    before: Signal,
    after: Signal,
    sfreq: float,
    names: Sequence[str] | None,
    info: Info,
    channels: Any = None,
    start: float | None = None,
    duration: float | None = 10.0,
) -> Comparison:
    """By default: the commonest sensor type, at the channels and times that changed most."""
    names = list(names or map(str, range(before.n_channels)))
    types = channel_types(names, info)
    picks = None if channels is None else _pick(channels, names)
    kinds, counts = np.unique(types if picks is None else types[picks], return_counts=True)
    if picks is not None and len(kinds) > 1:
        raise ValueError(f"channels mixes the types {kinds.tolist()}. Plot one type at a time.")
    kind = kinds[counts.argmax()]
    alike = np.flatnonzero(types == kind)
    freqs, old = spectra(before, sfreq)
    new = spectra(before.like(after.data), sfreq)[1]
    if picks is None:
        picks = most_changed(old, new, alike)

    first, second = (np.array([trace(s, pick, sfreq) for pick in picks]) for s in (before, after))
    if start is None and duration is not None:
        seconds = check_number("duration", duration, above=0)
        # Magnitudes rather than squares, so that one electrode pop does not decide.
        start = busiest(np.abs(first - second).sum(axis=0), sfreq, seconds)
    unit, scale = UNITS.get(kind, ("units", 1.0))
    if first.std() > _LARGEST_SIGNAL:
        unit, scale = "units", 1.0
    return Comparison(
        [names[pick] for pick in picks],
        first * scale,
        second * scale,
        excerpt(before, sfreq, start or 0.0, duration),
        freqs,
        old[alike].mean(axis=0) * scale**2,
        new[alike].mean(axis=0) * scale**2,
        unit,
        scale,
    )


def most_changed(before: np.ndarray, after: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The channels whose spectra ``(n_channels, n_freqs)`` changed most, in their own order."""
    change = np.abs(before - after)[among].sum(axis=1)
    return np.sort(among[np.argsort(-change, kind="stable")[:_MOST_CHANNELS]])


def _pick(channels: Any, names: list[str]) -> np.ndarray:
    index: dict[Any, int] = {key: at for at, name in enumerate(names) for key in (at, name)}
    wanted = [channels] if np.ndim(channels) == 0 else list(channels)
    if not wanted or any(channel not in index for channel in wanted):
        raise ValueError(
            f"channels must be names or indices of the separated channels, {names}; "
            f"got {channels!r}."
        )
    return np.array([index[channel] for channel in wanted])
