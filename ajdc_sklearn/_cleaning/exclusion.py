"""Read ``ArtifactRemover``'s ``exclude``, and gather what its detectors need."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._signal.screening import screen
from .._signal.signal import Signal
from .detectors import DETECTORS, REFERENCE_NAMES
from .evidence import Evidence, sample_records

_DEFAULT_FMAX = 40.0
# Muscle and mains are strong up to here; a wider band would only slow the fit.
CLEANING_FMAX = 100.0


def split_exclude(exclude: Any) -> tuple[list[str], Any]:
    """The detectors that ``exclude`` names, and the rest of it."""
    if (
        callable(exclude)
        or exclude is None
        or (np.isscalar(exclude) and not isinstance(exclude, str))
    ):
        return [], exclude
    items = [exclude] if isinstance(exclude, str) else list(exclude)
    names = [item for item in items if isinstance(item, str)]
    if unknown := [name for name in names if name not in (*DETECTORS, "auto")]:
        raise ValueError(
            f"exclude names no detector in {unknown}. Choose from {list(DETECTORS)}, or 'auto' "
            "for all of them."
        )
    detectors = [name for name in DETECTORS if name in names or "auto" in names]
    return detectors, [item for item in items if not isinstance(item, str)]


def check_indices(exclude: Any, n_sources: int) -> np.ndarray:
    """Indices or a mask, as sorted indices."""
    chosen = np.atleast_1d(list(exclude) if isinstance(exclude, set) else exclude)
    if exclude is None or not chosen.size:
        return np.empty(0, dtype=int)
    if chosen.dtype == bool and chosen.shape == (n_sources,):
        return np.flatnonzero(chosen)
    if chosen.dtype.kind not in "iu":
        raise ValueError(
            f"exclude must give source indices, detector names, or one boolean for each of the "
            f"{n_sources} sources; got {exclude!r}."
        )
    outside = chosen[(chosen < 0) | (chosen >= n_sources)]
    if outside.size:
        raise ValueError(
            f"exclude holds {outside.tolist()}, out of range for {n_sources} sources. "
            f"Use indices from 0 to {n_sources - 1}."
        )
    return np.unique(chosen).astype(int)


def widen_band(unmixer: Any, sfreq: float | None) -> None:
    """Raise a default ``fmax`` in an unfitted unmixer, to take in muscle and mains."""
    arguments = unmixer.get_params()
    for name, value in arguments.items():
        prefix = name.removesuffix("fmax")
        if prefix == name or value != _DEFAULT_FMAX or arguments.get(f"{prefix}mask") is not None:
            continue
        rate = arguments.get(f"{prefix}sfreq") or sfreq
        if isinstance(rate, int | float | np.number) and rate > 0:
            unmixer.set_params(**{name: min(CLEANING_FMAX, float(rate) / 2)})


def gather_evidence(
    sources: Signal, sensors: Signal | None, patterns: np.ndarray | None, sfreq: float
) -> Evidence:
    """Reference channels are those of an EOG or ECG type, and separated ones named so."""
    # A dropout or a spike reaches every source, and would pass for an artifact in each.
    if sensors is None:
        return Evidence(sample_records(screen(sources, sfreq).usable_records(), sfreq), sfreq)
    sensors = screen(sensors, sfreq)
    blocks = sample_records(replace(sources, spans=sensors.spans).usable_records(), sfreq)
    references = {}
    for kind, pattern in REFERENCE_NAMES.items():
        rows = [i for i, name in enumerate(sensors.channel_names or ()) if pattern.search(name)]
        if kind in sensors.references:
            records = sensors.like(sensors.references[kind].map(np.asarray)).usable_records()
        elif rows:
            records = [np.asarray(record)[rows] for record in sensors.usable_records()]
        else:
            continue
        references[kind] = sample_records(records, sfreq)
    fits = patterns is not None and patterns.shape == (sensors.n_channels, sources.n_channels)
    return Evidence(blocks, sfreq, references, patterns if fits else None, sensors.channel_names)
