"""The source stage of a Cleaner: fit its ArtifactRemover, and turn that into a stage."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._base.matching import Match
from ..._separation.ajdc import AJDC
from ..._separation.reducer import quiet_reduction
from ..._separation.sensors import sensor_separator
from ..._signal.signal import Signal
from ..._types import Estimator
from ..blocks import equal_stacks, unstack
from ..engine.drift import without_drift
from ..engine.stage import Window
from .echoes import Echoes, regress_echoes
from .exclusion import check_indices, split_exclude
from .fast_bands import band_patterns
from .remover import ArtifactRemover
from .scores import found_by
from .stage import LocalRemoval, WholeRemoval

# The mains has a stage of its own, so "line" runs only if it is named.
_DETECTORS = ["eog", "ecg", "muscle"]
# More sources than this take longer to separate, and clean no better.
_FMAX, _MOST_SOURCES, _SOURCES_PER_SECOND = 40.0, 48, 2
# The weight of the time signature, which favours sources that come in bursts.
_TIME_WEIGHT = 0.8
# Intervals are pooled into clusters, for speed. With more channels than this, the weak sources
# would depend on which cluster an interval happens to join, and so on the sampling rate.
_N_CLUSTERS, _MOST_CLUSTERED_CHANNELS = 48, 24
# Unless the eyes never rest, their source is removed only where its slow power exceeds this
# multiple of the median. On a headband an ERP has the field of a blink, and lies in the same
# source, so the floor is far higher there: about ten robust deviations in amplitude.
_SWING_FLOOR, _HEADBAND_FLOOR, _MOST_HEADBAND_CHANNELS = 5.0, 100.0, 7


def fit_remover(good: Signal, sfreq: float, sources: Any, unmixer: Estimator) -> ArtifactRemover:
    """``sources`` is an ArtifactRemover, or what to exclude with the default one.

    In the default one all the detectors run whatever is chosen, so that a choice changes nothing
    else.
    """
    if isinstance(sources, ArtifactRemover):
        return _fit(clone(sources), good, sfreq, unmixer)
    is_auto = isinstance(sources, str) and sources == "auto"
    detectors, indices = split_exclude(_DETECTORS if is_auto else sources, "sources")
    line = ["line"] * ("line" in detectors)
    remover = ArtifactRemover(
        None, _DETECTORS + line, keep_residual=True, removal="local", widen_band=bool(line)
    )
    scores = _fit(remover, good, sfreq, unmixer).scores_
    wanted = {*detectors, "aux"} if detectors else set()
    found = [s for s in range(remover.n_components_) if wanted & set(found_by(scores, s))]
    named = check_indices(indices, remover.n_components_, "sources")
    remover.exclude_ = np.union1d(named, found).astype(int)
    assert remover._gate is not None
    is_headband = good.n_channels <= _MOST_HEADBAND_CHANNELS
    remover._gate = replace(
        remover._gate, swing_floor=_HEADBAND_FLOOR if is_headband else _SWING_FLOOR
    )
    return remover


def _fit(
    remover: ArtifactRemover, good: Signal, sfreq: float, unmixer: Estimator
) -> ArtifactRemover:
    if remover.unmixer is not None and unmixer is not None:
        raise ValueError("Both Cleaner and the remover in sources have an unmixer. Give only one.")
    unmixer = remover.unmixer if unmixer is None else unmixer
    if by_default := unmixer is None:
        unmixer = _default_unmixer(sfreq, good)
    elif sensor_separator(unmixer) is None:
        raise ValueError(
            "unmixer must be a separator of this package, such as AJDC or SOBI, or a Pipeline of "
            f"the steps of AJDC; got {type(unmixer).__name__}."
        )
    # The excerpt already carries the reference channels, and states its rate for the unmixer.
    remover.set_params(unmixer=unmixer, references=())
    with quiet_reduction(by_default):
        return remover.fit(replace(good, context=replace(good.context, sfreq=sfreq)))


def _default_unmixer(sfreq: float, good: Signal) -> AJDC:
    seconds = good.lengths.sum() / sfreq
    window = min(1.0, float(np.median(good.lengths)) / sfreq)
    return AJDC(
        sfreq,
        window,
        fmax=min(_FMAX, sfreq / 2),
        interval=min(0.5, window),
        max_intervals=_N_CLUSTERS if good.n_channels <= _MOST_CLUSTERED_CHANNELS else None,
        n_components=min(
            _MOST_SOURCES, good.n_channels, max(2, int(_SOURCES_PER_SECOND * seconds))
        ),
        time_weight=_TIME_WEIGHT,
    )


def frozen_adaptation(remover: ArtifactRemover, good: Signal) -> np.ndarray | None:
    """For a frozen unmixer that was fitted on another reference: the matrices that take the
    channels there, and an artifact back."""
    if not remover._is_frozen():
        return None
    found: Match = remover._match(good, remover._use_of(remover._excluded()))
    return None if found.forth is None else np.array([found.forth, found.back])


def source_stage(
    remover: ArtifactRemover | None,
    adaptation: np.ndarray | None,
    echoes: Echoes | None = None,
    fast_covariances: np.ndarray | None = None,
) -> LocalRemoval | WholeRemoval | None:
    """The stage for the sources that are now in ``exclude_``, if there are any."""
    if remover is None or not (excluded := remover._excluded()).size:
        return None
    separator = sensor_separator(remover.unmixer_)
    assert separator is not None
    filters, patterns = separator.components_[excluded], separator.mixing_[:, excluded]
    if adaptation is not None:
        filters, patterns = filters @ adaptation[0], adaptation[1] @ patterns
    if remover._gate is None:
        return WholeRemoval(filters, patterns)
    columns = [patterns]
    ocular: tuple[int, ...] = ()
    if echoes is not None:
        ocular = tuple(np.flatnonzero(np.isin(excluded, echoes.sources)).tolist())
        fields = echoes.patterns[np.isin(echoes.sources, excluded)].reshape(-1, len(patterns))
        columns.append(fields.T)
    if fast_covariances is not None:
        columns += list(band_patterns(fast_covariances, filters, patterns) - patterns)
    gate = remover._gate.select(excluded)
    return LocalRemoval(filters, np.hstack(columns), gate, ocular, fast_covariances is not None)


def learn_echoes(
    remover: ArtifactRemover, stage: LocalRemoval, blocks: list[np.ndarray]
) -> Echoes | None:
    """Regress what the ``stage`` leaves of the blocks on the courses of the ocular echoes."""
    excluded, sfreq = remover._excluded(), stage.gate.sfreq
    ocular = [i for i, source in enumerate(excluded) if "eog" in found_by(remover.scores_, source)]
    if not ocular:
        return None
    left, courses = [], []
    for stack in equal_stacks(blocks):
        window = Window.whole(stack, sfreq)
        own, echoes = np.split(
            replace(stage, ocular=tuple(ocular)).courses(window), [len(excluded)], 1
        )
        stack -= stage.patterns @ own
        left.append(without_drift(window, window.wanted))
        courses.append(echoes)
    fields = regress_echoes(np.hstack(unstack(left)), np.hstack(unstack(courses)), sfreq)
    return Echoes(excluded[ocular], fields.T.reshape(len(ocular), -1, len(fields)))
