"""The one recipe for unattended cleaning."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.matching import Use
from .._signal.reading import as_signal
from .._signal.signal import Signal
from .._types import Estimator, Labels, SignalLike
from .arguments import (
    STAGE_KINDS,
    as_estimator,
    check_kind,
    is_auto,
    is_off,
    read_stage,
    shared_rate,
)
from .auxiliary import Channels, listed, with_auxiliary, with_ecg_leads
from .blocks import map_stacks
from .bursts.remover import BurstRemover
from .channels.repairer import ChannelRepairer, interpolated
from .engine.chain import Chain
from .engine.estimator import EngineEstimator, check_fit_input, has_background
from .engine.excerpt import Excerpt, take_excerpt
from .engine.stage import Stage, subtract_artifact
from .mains.remover import MainsRemover
from .sources.echoes import Echoes
from .sources.fast_bands import band_covariances
from .sources.remover import ArtifactRemover
from .sources.selection import fit_remover, frozen_adaptation, remove_and_learn_echoes, source_stage
from .stages import Stages
from .threads import check_threads, using_threads


class Cleaner(EngineEstimator):
    """Clean a recording automatically: line noise, bad channels, artifact sources and bursts.

    ``clean`` returns the kind of object that it is given, and ``transform`` an array. Neither
    re-references or filters the data: an average reference stays an average reference, and the
    rank and each good channel's offset stay too. ``False`` turns a stage off. A stage may also be
    given as its own estimator, whose settings a grid search then reaches.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    mains : "auto", float, MainsRemover or False, default="auto"
        The frequency of the line noise in hertz; ``"auto"`` tries 50 and 60. Only the peaks that
        exceed the neighbouring frequencies are removed.
    bad_channels : "auto", names or indices, ChannelRepairer or False, default="auto"
        The channels to leave out of the fit and to interpolate. Those that an MNE
        object marks as bad are left as they are, unless the repairer has ``repair_marked``.
    sources : "auto", detector names or indices, ArtifactRemover or False, default="auto"
        The sources to remove where they exceed their baseline. ``"auto"`` is
        ``["eog", "ecg", "muscle"]``, and any source that correlates with one of ``references``. An
        ``ArtifactRemover`` brings its own ``exclude`` and ``removal``, and may lack an unmixer.
    bursts : "auto", float, BurstRemover or False, default="auto"
        The threshold for bursts of high amplitude, as a multiple of the default. A lower value
        removes more.
    references : names or indices, default=()
        Channels that record artifacts only, such as a gyroscope. They are left as they are.
    unmixer : estimator, optional
        A separator of this package, in place of the default ``AJDC``.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite, and leaves them.
    n_jobs : int, optional
        Threads that share the blocks of a recording; -1 uses every core. None follows
        ``joblib.parallel_config``, and is otherwise 1. The result is the same for any number.

    Attributes
    ----------
    mains_ : float or None
        The frequency of the line noise that was found: 50 or 60, as a rule.
    mains_lines_ : ndarray
        The frequencies at which line noise is removed: the fundamental, harmonics and aliases.
    bad_channels_ : dict
        The reason for each bad channel, by its name, or by its index if there are no names.
    remover_ : ArtifactRemover or None
        The source stage, fitted to the good channels. Its ``exclude_`` may be edited.
    bursts_ : ndarray of shape (n_bands, 2)
        The bands in hertz from which bursts are removed. ``inspect`` tells where they were.
    sfreq_ : float

    Examples
    --------
    >>> from ajdc_sklearn import make_mixture
    >>> X = make_mixture(6, n_channels=12, sfreq=250, noise=0.1, random_state=0).X
    >>> X += np.sin(2 * np.pi * 50 * np.arange(len(X)) / 250)[:, None]
    >>> X[:, 3] = 0
    >>> cleaner = Cleaner(sfreq=250).fit(X)
    >>> cleaner.mains_, list(cleaner.bad_channels_), cleaner.clean(X).shape
    (50.0, [3], (15000, 12))
    """

    # A Cleaner that was pickled by an earlier release lacks this argument.
    n_jobs: int | None = None

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        mains: str | float | MainsRemover | bool | None = "auto",
        bad_channels: Channels | ChannelRepairer | bool | None = "auto",
        sources: Sequence[int | str] | str | ArtifactRemover | bool | None = "auto",
        bursts: str | float | BurstRemover | bool | None = "auto",
        references: Channels = (),
        unmixer: Estimator = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.mains = mains
        self.bad_channels = bad_channels
        self.sources = sources
        self.bursts = bursts
        self.references = references
        self.unmixer = unmixer
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs

    def set_params(self, **params: Any) -> "Cleaner":
        """Set arguments. A nested one, such as ``bursts__threshold``, turns a stage that is
        ``"auto"`` or a plain value into its estimator."""
        nested = {key.split("__")[0] for key in params if "__" in key}
        for argument in nested & {*STAGE_KINDS, "sources"}:
            params[argument] = as_estimator(argument, params.get(argument, getattr(self, argument)))
        return super().set_params(**params)

    def fit(self, X: SignalLike, y: Labels = None) -> "Cleaner":
        """Learn the artifacts and the baseline of ``X``, from two to ten minutes spread over it.

        ``y`` is not used.
        """
        with using_threads(self.n_jobs):
            return self._fit(X)

    def _fit(self, X: SignalLike) -> "Cleaner":
        mains = read_stage("mains", self.mains)
        repairer = read_stage("bad_channels", self.bad_channels)
        bursts = read_stage("bursts", self.bursts)
        check_kind("sources", self.sources, ArtifactRemover)
        signal = self._signal(X)
        stated_rate = shared_rate(self.sfreq, [mains, repairer, self.sources, bursts])
        sfreq = check_fit_input(signal, stated_rate)
        signal, own = self._without_references(signal)

        whole = excerpt = take_excerpt(_pick(signal, own), sfreq)
        stages = Stages(sfreq, own, np.arange(len(own)))
        bad_channels: dict = {}
        if repairer is not None:
            stages, bad_channels = _examine(repairer, signal, excerpt, stages)
        if len(stages.good) < len(own):
            # The other stages learn as if the bad channels had never been recorded.
            excerpt = whole.pick(stages.good) or take_excerpt(signal.pick(stages.good_rows), sfreq)
        if stages.patches is not None:
            excerpt = excerpt.with_blocks(
                stages.patches.without_failures(excerpt.signal.data, stages.good)
            )
        if mains is not None:
            mains._learn(excerpt, sfreq)
            excerpt = _after(mains._stage, excerpt, sfreq)

        # Echoes and bursts are learned at the working rate, from what the sources leave.
        remover = echoes = None
        finds_sources = not is_off(self.sources) and len(stages.good) > 1
        if has_background(excerpt, sfreq):
            left, rate = excerpt.at_working_rate
            if finds_sources:
                sources: Any = "auto" if is_auto(self.sources) else self.sources
                covariance = whole.covariance[np.ix_(stages.good, stages.good)]
                remover = fit_remover(excerpt.signal, sfreq, sources, self.unmixer, covariance)
                stages = _with_sources(stages, remover, excerpt.signal)
                left, echoes = remove_and_learn_echoes(remover, stages, left, rate)
            if bursts is not None:
                bursts._learn(excerpt, sfreq, (left, rate))
                stages = replace(stages, bursts=bursts._stage)

        self.mains_ = None if mains is None else mains.frequency_
        self.mains_lines_ = np.empty(0) if mains is None else mains.lines_
        self.bad_channels_ = bad_channels
        self.remover_ = remover
        self.bursts_ = np.empty((0, 2)) if stages.bursts is None else stages.bursts.bands
        self._stages: Stages = replace(stages, mains=None if mains is None else mains._stage)
        self._echoes: Echoes | None = echoes
        self._remember(signal, whole, own, sfreq)
        return self

    def _without_references(self, signal: Signal) -> tuple[Signal, np.ndarray]:
        """The signal with its reference channels and ECG leads attached, and the other rows."""
        of_remover = self.sources.references if isinstance(self.sources, ArtifactRemover) else ()
        signal, rows = with_auxiliary(signal, listed(self.references) + listed(of_remover))
        signal, leads = with_ecg_leads(signal)
        if not (own := np.setdiff1d(np.arange(signal.n_channels), rows + leads)).size:
            raise ValueError("references names every channel of X. Leave some to be cleaned.")
        return signal, own

    def _as_signal(self, X: SignalLike, names: tuple[str, ...] | None) -> Signal:
        if names is not None:
            return as_signal(X, names, self._stages.marked)
        repairer = read_stage("bad_channels", self.bad_channels)
        return as_signal(X) if repairer is None else repairer._as_signal(X, None)

    def _interpolated_marks(self) -> tuple[str, ...]:
        return interpolated(self._stages.marked, self.bad_channels_)

    def _chain(self) -> Chain:
        stages = self._stages
        sources = source_stage(
            self.remover_, stages.adaptation, self._echoes, stages.fast_covariances
        )
        return self._make_chain(stages.steps(sources), stages.own, stages.good_rows)

    def _n_threads(self) -> int:
        return check_threads(self.n_jobs)

    def _use(self) -> Use:
        """The result rests on the filters of the removed sources, each by its pattern's power."""
        if (stage := source_stage(self.remover_, self._stages.adaptation)) is None:
            return super()._use()
        filters = stage.filters @ np.eye(self.n_features_in_)[self._stages.good_rows]
        return super()._use()._replace(filters=filters, shares=(stage.patterns**2).sum(axis=0))


def _pick(signal: Signal, rows: np.ndarray) -> Signal:
    return signal if len(rows) == signal.n_channels else signal.pick(rows)


def _examine(
    repairer: ChannelRepairer, signal: Signal, excerpt: Excerpt, stages: Stages
) -> tuple[Stages, dict]:
    """Fit the repairer. Its indices count the excerpt's channels, and the caller's all of them."""
    if (named := repairer._named_rows(signal, "bad_channels")) is not None:
        repairer.set_params(channels=np.flatnonzero(np.isin(stages.own, named)).tolist())
    repairer._learn(excerpt, stages.sfreq)
    reasons = {
        channel if isinstance(channel, str) else int(stages.own[channel]): why
        for channel, why in repairer.bad_channels_.items()
    }
    found = replace(
        stages,
        good=repairer._good,
        repair=repairer._stage,
        patches=repairer._patches,
        marked=repairer._marked,
    )
    return found, reasons


def _with_sources(stages: Stages, remover: ArtifactRemover, good: Signal) -> Stages:
    """Learn what the source stage needs beside its fitted remover."""
    stages = replace(stages, adaptation=frozen_adaptation(remover, good))
    if remover._gate is not None:
        covariances = band_covariances(good.data, stages.sfreq, remover._gate.n_bins)
        stages = replace(stages, fast_covariances=covariances)
    return stages


def _after(stage: Stage | None, excerpt: Excerpt, sfreq: float) -> Excerpt:
    """The excerpt as a stage leaves it."""
    if stage is None:
        return excerpt
    blocks = map_stacks(lambda stack: subtract_artifact(stage, stack, sfreq), excerpt.signal.data)
    return excerpt.with_blocks(blocks)
