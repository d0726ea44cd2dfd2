"""The source stage of a Cleaner: fit its ArtifactRemover, and turn that into a stage."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import clone

from ..._base.matching import Match
from ..._separation.ajdc import AJDC
from ..._separation.reducer import quiet_reduction
from ..._separation.sensors import sensor_separator
from ..._signal.signal import Signal
from ..._types import Estimator
from ..blocks import equal_stacks, map_stacks, unstack
from ..decimation import downsampled
from ..engine.drift import without_drift
from ..engine.stage import Window, subtract_artifact
from ..stages import Stages
from ..threads import in_threads
from .echoes import Echoes, regress_echoes
from .exclusion import check_indices, split_exclude
from .fast_bands import band_patterns
from .remover import ArtifactRemover
from .scores import found_by
from .stage import LocalRemoval, WholeRemoval

# Line noise has a stage of its own, so "line" runs only if it is named.
_DETECTORS = ["eog", "ecg", "muscle"]
# The defaults of AJDC, as far as the sampling rate and the length of an epoch allow.
_FMAX, _WINDOW_SECONDS, _INTERVAL_SECONDS = 40.0, 1.0, 0.5
# More sources than this take longer to separate, and clean no better.
_MOST_SOURCES = 48
# A short recording gets fewer, since each source needs about half a second of data.
_SOURCES_PER_SECOND = 2
# The weight of the time signature, which favours sources that come in bursts.
_TIME_WEIGHT = 0.8
# Intervals are pooled into clusters, for speed. With more channels than this, the weak sources
# would depend on which cluster an interval happens to join, and so on the sampling rate.
_N_CLUSTERS, _MOST_CLUSTERED_CHANNELS = 48, 24
# Unless the eyes never rest, their source is removed only where its slow power exceeds this
# multiple of the median. On a headband an ERP has the field of a blink, and lies in the same
# source, so the floor is far higher there: about ten robust deviations in amplitude.
_SWING_FLOOR, _HEADBAND_FLOOR, _MOST_HEADBAND_CHANNELS = 5.0, 100.0, 7
# Echoes lie under 12 Hz, so their regression needs no higher rate than this.
_ECHO_RATE = 80


def fit_remover(
    good: Signal,
    sfreq: float,
    sources: Sequence[int | str] | str | ArtifactRemover,
    unmixer: Estimator,
    covariance: np.ndarray,
) -> ArtifactRemover:
    """``sources`` is an ArtifactRemover, or what to exclude with the default one.

    In the default one all the detectors run whatever is chosen, so that a choice changes nothing
    else. ``covariance`` is that of the ``good`` channels in the EEG band.
    """
    if isinstance(sources, ArtifactRemover):
        return _fit(clone(sources), good, sfreq, unmixer, covariance)
    is_auto = isinstance(sources, str) and sources == "auto"
    detectors, indices = split_exclude(_DETECTORS if is_auto else sources, "sources")
    line = ["line"] * ("line" in detectors)
    remover = ArtifactRemover(
        None, _DETECTORS + line, keep_residual=True, removal="local", widen_band=bool(line)
    )
    scores = _fit(remover, good, sfreq, unmixer, covariance).scores_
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
    remover: ArtifactRemover, good: Signal, sfreq: float, unmixer: Estimator, covariance: np.ndarray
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
        stated = replace(good, context=replace(good.context, sfreq=sfreq))
        return remover._fit(stated, None, {}, covariance)


def _default_unmixer(sfreq: float, good: Signal) -> AJDC:
    seconds = good.lengths.sum() / sfreq
    window = min(_WINDOW_SECONDS, float(np.median(good.lengths)) / sfreq)
    return AJDC(
        sfreq,
        window,
        fmax=min(_FMAX, sfreq / 2),
        interval=min(_INTERVAL_SECONDS, window),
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


def remove_and_learn_echoes(
    remover: ArtifactRemover, stages: Stages, blocks: list[np.ndarray], sfreq: float
) -> tuple[list[np.ndarray], Echoes | None]:
    """The blocks without the excluded sources, and the echoes of the ocular ones among those.

    The echoes are a regression of what the sources leave, so one pass serves both. The blocks
    may have been decimated, and ``sfreq`` is their rate.
    """
    excluded = remover._excluded()
    stage = source_stage(remover, stages.adaptation, None, stages.fast_covariances)
    ocular = [i for i, source in enumerate(excluded) if "eog" in found_by(remover.scores_, source)]
    if stage is None:
        return blocks, None
    if isinstance(stage, LocalRemoval):
        stage = replace(stage, gate=stage.gate.at_lower_rate(sfreq))
    if not isinstance(stage, LocalRemoval) or not ocular:
        return map_stacks(partial(subtract_artifact, stage, sfreq=sfreq), blocks), None

    with_echoes, n_sources = replace(stage, ocular=tuple(ocular)), len(excluded)
    stacks, step = equal_stacks(blocks), max(1, int(sfreq / _ECHO_RATE))
    courses = in_threads(lambda stack: with_echoes.courses(Window.whole(stack, sfreq)), stacks)
    n_echoes = courses[0].shape[1] - stage.patterns.shape[1]

    def left_and_echoes(index: int) -> tuple[np.ndarray, np.ndarray]:
        own, echoes = np.split(
            downsampled(courses[index][:, : n_sources + n_echoes], step), [n_sources], 1
        )
        left = downsampled(stacks[index], step) - stage.patterns[:, :n_sources] @ own
        window = Window.whole(left, sfreq / step)
        return np.hstack(list(without_drift(window, window.wanted))), np.hstack(list(echoes))

    left, echo_courses = zip(*in_threads(left_and_echoes, range(len(stacks))), strict=True)
    fields = regress_echoes(np.hstack(left), np.hstack(echo_courses), sfreq / step)
    patterns = np.insert(stage.patterns, [n_sources], fields, axis=1)

    def cleaned(index: int) -> np.ndarray:
        artifact = patterns @ courses[index]
        return np.subtract(stacks[index], artifact, out=artifact)

    found = Echoes(excluded[ocular], fields.T.reshape(len(ocular), -1, len(fields)))
    return unstack(in_threads(cleaned, range(len(stacks)))), found
