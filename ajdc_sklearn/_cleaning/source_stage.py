"""The source stage of a Cleaner: an ArtifactRemover, and the arrays that apply it."""

import warnings
from typing import Any

import numpy as np

from .._separation.ajdc import AJDC
from .._separation.reducer import ReductionWarning
from .._separation.sensors import sensor_separator
from .._signal.signal import Signal
from .._types import Estimator
from .evidence import equal_stacks
from .exclusion import check_indices, split_exclude
from .frames import without_drift
from .remover import ArtifactRemover
from .scores import found_by
from .source_filter import Echoes, SourceFilter, regress_echoes

_DETECTORS = ["eog", "ecg", "muscle"]
_FMAX, _MOST_SOURCES = 40.0, 48


def choose_sources(
    good: Signal, sfreq: float, sources: Any, unmixer: Estimator
) -> ArtifactRemover | None:
    """All the detectors run whatever is chosen, so that a choice changes nothing else."""
    if sources is None or good.n_channels < 2:
        return None
    detectors, indices = split_exclude(sources, "sources")
    if by_default := unmixer is None:
        unmixer = default_unmixer(sfreq, good)
    elif sensor_separator(unmixer) is None:
        raise ValueError(
            "unmixer must be a separator of this package, such as AJDC or SOBI, or a Pipeline of "
            f"the steps of AJDC; got {type(unmixer).__name__}."
        )
    remover = ArtifactRemover(
        unmixer, _DETECTORS, keep_residual=True, removal="local", widen_band=False
    )
    with warnings.catch_warnings():
        if by_default:  # The caller has not asked for a number of sources.
            warnings.simplefilter("ignore", ReductionWarning)
        scores = remover.fit(good).scores_
    wanted = {*detectors, "aux"} if detectors else set()
    found = [s for s in range(remover.n_components_) if wanted & set(found_by(scores, s))]
    remover.exclude_ = np.union1d(
        check_indices(indices, remover.n_components_, "sources"), found
    ).astype(int)
    return remover


def default_unmixer(sfreq: float, good: Signal) -> AJDC:
    seconds = good.lengths.sum() / sfreq
    window = min(1.0, float(np.median(good.lengths)) / sfreq)
    return AJDC(
        sfreq,
        window,
        fmax=min(_FMAX, sfreq / 2),
        interval=min(0.5, window),
        n_components=min(_MOST_SOURCES, good.n_channels, max(2, int(2 * seconds))),
        time_weight=0.8,
    )


def source_filter(remover: ArtifactRemover | None, echoes: Echoes | None) -> SourceFilter | None:
    """For the sources that are now in ``exclude_``."""
    if remover is None or not (excluded := remover._excluded()).size:
        return None
    separator, gate = sensor_separator(remover.unmixer_), remover._gate
    assert separator is not None
    assert gate is not None
    ocular = np.array(["eog" in found_by(remover.scores_, source) for source in excluded])
    fields = None
    if echoes is not None:
        ocular = np.isin(excluded, echoes.sources)
        fields = (
            echoes.patterns[np.isin(echoes.sources, excluded)]
            .reshape(-1, separator.n_features_in_)
            .T
        )
    filters, patterns = separator.components_[excluded], separator.mixing_[:, excluded]
    return SourceFilter(filters, patterns, gate.select(excluded), ocular, fields)


def without_sources(good: Signal, remover: ArtifactRemover | None) -> tuple[Signal, Echoes | None]:
    """The signal after this stage, and the echoes that were found on the way."""
    if remover is None or (found := source_filter(remover, None)) is None:
        return good, None
    stacks, sfreq, echoes = equal_stacks(good.data), found.gate.sfreq, None
    courses = [found.remove(stack) for stack in stacks]
    if found.ocular.any():
        rest = [without_drift(stack, sfreq) for stack in stacks]
        joined = (
            np.hstack([record for stack in each for record in stack]) for each in (rest, courses)
        )
        fields = regress_echoes(next(joined), next(joined), sfreq)
        stacks = [stack - fields @ course for stack, course in zip(stacks, courses, strict=True)]
        sources = remover._excluded()[found.ocular]
        echoes = Echoes(sources, fields.T.reshape(len(sources), -1, len(fields)))
    return good.with_data([record for stack in stacks for record in stack]), echoes
