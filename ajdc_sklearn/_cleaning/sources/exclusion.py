"""Read ``ArtifactRemover``'s ``exclude``, and gather what its detectors need."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._signal.electrodes import electrode_places, standard_place
from ..._signal.screening import screen
from ..._signal.signal import Signal
from ..._types import Estimator
from ..auxiliary import REFERENCE_NAMES
from ..blocks import sample_records
from ..threads import in_threads
from .detectors import DETECTORS, auxiliary
from .evidence import Evidence
from .gating import Gate, learn_gate
from .scores import Verdict, found_by

_DEFAULT_FMAX = 40.0
# Muscle and line noise are strong up to here; a wider band would only slow the fit.
CLEANING_FMAX = 100.0


def split_exclude(exclude: Any, name: str = "exclude") -> tuple[list[str], Any]:
    """The detectors that ``exclude`` names, and the rest of it."""
    if (
        callable(exclude)
        or exclude is None
        or (np.isscalar(exclude) and not isinstance(exclude, str))
    ):
        return [], exclude
    items = [exclude] if isinstance(exclude, str) else list(exclude)
    names = [item for item in items if isinstance(item, str)]
    if unknown := [each for each in names if each not in (*DETECTORS, "auto")]:
        raise ValueError(
            f"{name} names no detector in {unknown}. Choose from {list(DETECTORS)}, or 'auto' "
            "for all of them."
        )
    detectors = [each for each in DETECTORS if each in names or "auto" in names]
    return detectors, [item for item in items if not isinstance(item, str)]


def check_indices(exclude: Any, n_sources: int, name: str = "exclude") -> np.ndarray:
    """Indices or a mask, as sorted indices."""
    chosen = np.atleast_1d(list(exclude) if isinstance(exclude, set) else exclude)
    if exclude is None or not chosen.size:
        return np.empty(0, dtype=int)
    if chosen.dtype == bool and chosen.shape == (n_sources,):
        return np.flatnonzero(chosen)
    if chosen.dtype.kind not in "iu":
        raise ValueError(
            f"{name} must give source indices, detector names, or one boolean for each of the "
            f"{n_sources} sources; got {exclude!r}."
        )
    outside = chosen[(chosen < 0) | (chosen >= n_sources)]
    if outside.size:
        raise ValueError(
            f"{name} holds {outside.tolist()}, out of range for {n_sources} sources. "
            f"Use indices from 0 to {n_sources - 1}."
        )
    return np.unique(chosen).astype(int)


def widen_band(unmixer: Estimator, sfreq: float | None) -> None:
    """Raise a default ``fmax`` in an unfitted unmixer, to take in muscle and line noise."""
    arguments = unmixer.get_params()
    for name, value in arguments.items():
        prefix = name.removesuffix("fmax")
        if prefix == name or value != _DEFAULT_FMAX or arguments.get(f"{prefix}mask") is not None:
            continue
        rate = sfreq or arguments.get(f"{prefix}sfreq")
        if isinstance(rate, int | float | np.number) and rate > 0:
            unmixer.set_params(**{name: min(CLEANING_FMAX, float(rate) / 2)})


def gather_evidence(
    sources: Signal, sensors: Signal | None, patterns: np.ndarray | None, sfreq: float
) -> Evidence:
    """Reference channels are those of an EOG or ECG type, and separated ones named so."""
    # A dropout or a spike reaches every source, and would pass for an artifact in each.
    spans = screen((sources if sensors is None else sensors).counted(), sfreq).spans

    def blocks(signal: Signal, rows: list[int] | slice = slice(None)) -> list[np.ndarray]:
        parts = replace(signal, spans=spans).parts()
        return sample_records([record for part in parts for record in part.stack], sfreq, rows)

    names = None if sensors is None else _scalp_names(sensors)
    references, leads = {}, []
    if "aux" in sources.references:
        references["aux"] = blocks(sources.references["aux"])
    for kind, pattern in REFERENCE_NAMES.items():
        found = [blocks(sources.references[kind])] if kind in sources.references else []
        rows = [index for index, name in enumerate(names or ()) if pattern.search(name)]
        found += [blocks(sensors, rows)] if sensors is not None and rows else []
        leads += rows
        if found:
            references[kind] = [np.vstack(same) for same in zip(*found, strict=True)]
    shape = sensors and (sensors.n_channels, sources.n_channels)
    fits = patterns is not None and patterns.shape == shape
    if sensors is None or not fits:
        return Evidence(blocks(sources), sfreq, references)
    places = electrode_places(sensors.context, sensors.n_channels)
    for index, name in enumerate(names or ()):
        if REFERENCE_NAMES["eog"].search(name) and np.isfinite(places).any():
            places[index] = standard_place("Nz")
    potential = set(sensors.context.types or ["eeg"]) <= {"eeg", "csd"}
    return Evidence(blocks(sources), sfreq, references, patterns, places, potential, tuple(leads))


def judge(
    evidence: Evidence, detectors: list[str], local: bool
) -> tuple[dict[str, Verdict], Gate | None]:
    """The verdicts, and for local removal the gate of every source, since ``exclude_`` may be
    edited. How a source is gated depends on what it is, however it was chosen."""
    evidence = replace(evidence, local_removal=local)
    asked = detectors + ["aux"] * ("aux" in evidence.references)
    rules = DETECTORS | {"aux": auxiliary}
    # Only line noise has harmonics that matter beyond the working rate.
    slower = evidence.at_working_rate()
    run = list(dict.fromkeys(asked + ["eog", "muscle"] * local))
    found = in_threads(lambda name: rules[name](evidence if name == "line" else slower), run)
    verdicts = dict(zip(run, found, strict=True))
    scores = {name: verdict.scores for name, verdict in verdicts.items()}
    kinds = [found_by(scores, source) for source in range(evidence.n_sources)]
    gate = None
    if local:
        swinging = np.array([names == ["eog"] for names in kinds])
        if (steady := verdicts["eog"].steady) is not None:
            swinging &= ~steady
        gate = learn_gate(evidence.blocks, evidence.sfreq, kinds, swinging)
    return {name: verdicts[name] for name in asked}, gate


def _scalp_names(sensors: Signal) -> list[str] | None:
    """The names that can tell a place on the scalp: not those of depth contacts or of MEG."""
    if (names := sensors.channel_names) is None:
        return None
    types = sensors.context.types or ("eeg",) * len(names)
    return [
        name if kind in ("eeg", "csd", "eog", "ecg") else ""
        for name, kind in zip(names, types, strict=True)
    ]
