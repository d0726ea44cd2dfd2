"""The public methods of every estimator that cleans through the engine."""

import copy
import warnings
from collections.abc import Callable, Collection
from typing import TypeVar

import numpy as np

from ..._base.footprint import Footprint, probe_covariance, take_footprint
from ..._base.inputs import check_channel_count, check_orientation, read_sfreq, remember_channels
from ..._base.matching import Match, Use
from ..._base.transformer import SignalTransformer
from ..._signal.mne_objects import annotate
from ..._signal.signal import Signal
from ..._spectra.threads import blas_limited_to
from ..._types import Labels, Output, SignalLike
from .chain import Chain, Step
from .context import adapt, find_unit, warn_of_unit
from .excerpt import Excerpt, take_excerpt
from .ledger import Ledger
from .log import UNREPAIRED, CleaningLog
from .log_writer import LogWriter
from .recording import Pass
from .stage import Stage
from .stream import Stream

STAGE_NAMES = ("mains", "sources", "bursts", "bad_channels")
# With less than this, in seconds and in hertz, a background cannot be told from an artifact.
_SHORTEST_FIT_SECONDS, _LOWEST_RATE = 5.0, 30.0
_Fitted = TypeVar("_Fitted", bound="StageEstimator")


class EngineEstimator(SignalTransformer):
    """From signal to signal, by the chain of stages that a subclass has fitted."""

    sfreq_: float
    _footprint: Footprint | None

    def clean(self, X: SignalLike) -> Output:
        """A new array, list or MNE object like ``X``.

        A Raw gets a ``BAD_unrepaired`` annotation on each span that ``find_bad_spans`` gives.
        """
        return self._build(self._start(X), lambda first, *spare: first.rebuild(*spare))

    def inspect(self, X: SignalLike, keep: str | Collection[str] = ()) -> CleaningLog:
        """Clean ``X``, and return a :class:`CleaningLog` of what each stage removed.

        ``keep`` names stages, such as ``"bursts"``, whose removed samples the log is to hold too.
        """
        work = self._start(X, [keep] if isinstance(keep, str) else keep)
        work.finish()
        return _log_of(work)

    def find_bad_spans(self, X: SignalLike) -> list[np.ndarray]:
        """For each recording or epoch of ``X``, the unrecoverable rows (start, stop) in seconds.

        There a burst spanned nearly all spatial components, or a channel was NaN, or most
        channels were zero, saturated or stuck.
        """
        work = self._start(X)
        work.finish()
        return work.ledger.unrecoverable_spans()

    def stream(self, max_delay: float | None = 0.25) -> Stream:
        """A new :class:`Stream`, which cleans chunks as they come.

        Its output is at most ``max_delay`` seconds late. With None it looks as far ahead as
        ``clean`` does, and gives the same output.
        """
        self._check_fitted()
        # A later fit of this estimator must not reach the stream.
        return Stream(copy.copy(self), self._chain(), self._use(), max_delay)

    def _clean_with_log(
        self, X: SignalLike, build: Callable[..., Output]
    ) -> tuple[Output, CleaningLog]:
        """The results of ``clean`` and of ``inspect``, from one pass."""
        work = self._start(X, keep=())
        return self._build(work, build), _log_of(work)

    def _chain(self) -> Chain:
        raise NotImplementedError

    def _n_threads(self) -> int:
        return 1

    def _use(self) -> Use:
        filters = np.empty((0, self.n_features_in_))
        return Use(self.sfreq_, self._footprint, filters, on_sensors=True)

    def _start(self, X: SignalLike, keep: Collection[str] | None = None) -> Pass:
        """A pass over ``X``. It writes a log unless ``keep`` is None."""
        if unknown := [name for name in keep or () if name not in STAGE_NAMES]:
            raise ValueError(f"keep holds {unknown}. Choose from {list(STAGE_NAMES)}.")
        found = self._match(X)
        chain = self._chain()
        if found.given.context.is_average and any(step.stage.needs_trials for step in chain.steps):
            raise ValueError(
                f"{type(self).__name__} compares with the background of single trials, which an "
                "Evoked has lost. Clean the Epochs, and average them."
            )
        return start_pass(chain, found, self._footprint, keep, self._n_threads())

    def _build(self, work: Pass, build: Callable[..., Output]) -> Output:
        """``build`` reads the cleaned signals, which are computed meanwhile, into the result."""
        result = build(*work.signals)
        annotate(result, work.ledger.unrecoverable_spans(), UNREPAIRED)
        for item in result if isinstance(result, list) else [result]:
            if (interpolated := self._interpolated_marks()) and hasattr(item, "ch_names"):
                item.info["bads"] = [name for name in item.info["bads"] if name not in interpolated]
        work.warn_if_most_is_gone()
        return result

    def _interpolated_marks(self) -> tuple[str, ...]:
        """The channels that were marked as bad in the fit, and are no longer bad once cleaned."""
        return ()

    def _transform(self, X: SignalLike) -> Signal:
        work = self._start(X)
        cleaned = work.signals[0].loaded()
        work.warn_if_most_is_gone()
        return cleaned

    def _remember(self, signal: Signal, excerpt: Excerpt, rows: np.ndarray, sfreq: float) -> None:
        """Keep what later input is compared with. The ``excerpt`` is of the channels ``rows``."""
        covariance = np.diag(np.diag(probe_covariance(signal)))
        covariance[np.ix_(rows, rows)] = excerpt.covariance
        self.sfreq_ = sfreq
        self._footprint = take_footprint(signal, covariance) if covariance.any() else None
        remember_channels(self, signal)

    def _make_chain(self, steps: list[Step], cleaned: np.ndarray, good: np.ndarray) -> Chain:
        covariance = None if self._footprint is None else self._footprint.covariance
        return Chain(self.sfreq_, self.n_features_in_, tuple(steps), cleaned, good, covariance)


class StageEstimator(EngineEstimator):
    """One stage as an estimator. ``Cleaner`` calls its ``_learn`` on an excerpt of its own."""

    sfreq: float | None
    _name: str
    _stage: Stage | None

    def fit(self: _Fitted, X: SignalLike, y: Labels = None) -> _Fitted:
        """Learn from up to ten minutes, spread over ``X``. ``y`` is not used."""
        signal = self._signal(X)
        sfreq = check_fit_input(signal, self.sfreq)
        # As in a Cleaner's fit, so that a stage learns the same alone and inside one.
        with blas_limited_to(1):
            excerpt = take_excerpt(signal, sfreq)
            self._learn(excerpt, sfreq)
            self._remember(signal, excerpt, np.arange(signal.n_channels), sfreq)
        return self

    def _learn(self, excerpt: Excerpt, sfreq: float) -> None:
        """Set the findings, and ``_stage``: None if there is nothing to do."""
        raise NotImplementedError

    def _fitted_stages(self) -> list[Stage | None]:
        return [self._stage]

    def _good_rows(self) -> np.ndarray:
        return np.arange(self.n_features_in_)

    def _chain(self) -> Chain:
        rows = np.arange(self.n_features_in_)
        steps = [
            Step(self._name, stage, rows) for stage in self._fitted_stages() if stage is not None
        ]
        return self._make_chain(steps, rows, self._good_rows())


def start_pass(
    chain: Chain,
    found: Match,
    footprint: Footprint | None,
    keep: Collection[str] | None = None,
    n_threads: int = 1,
) -> Pass:
    """Check the matched input, and fit the chain to it."""
    signal = found.given
    signal.check_finite()
    unit = find_unit(chain, footprint, signal)
    warn_of_unit(unit)
    chain = adapt(chain, found, unit)
    ledger = Ledger(signal.lengths, chain.sfreq) if keep is None else LogWriter(chain, signal, keep)
    return Pass(chain, found, ledger, n_threads)


def _log_of(work: Pass) -> CleaningLog:
    assert isinstance(work.ledger, LogWriter)
    return work.ledger.log()


def check_fit_input(signal: Signal, sfreq: float | None) -> float:
    """Refuse what no stage can be fitted on, and return the sampling rate."""
    rate = read_sfreq(sfreq, signal)
    check_orientation(signal)
    check_channel_count(signal)
    signal.check_finite()
    return rate


def has_background(excerpt: Excerpt, sfreq: float) -> bool:
    """Whether the excerpt suffices to tell artifacts from the background. Warn if it does not."""
    seconds = excerpt.signal.lengths.sum() / sfreq
    # Faults may take half of that time.
    if min(excerpt.seconds, 2 * seconds) >= _SHORTEST_FIT_SECONDS and sfreq >= _LOWEST_RATE:
        return True
    faults = ", beside its dropouts and jumps" if seconds < excerpt.seconds else ""
    warnings.warn(
        f"X has {seconds:.3g} usable s at {sfreq:g} Hz{faults}. Finding artifacts takes "
        f"{_SHORTEST_FIT_SECONDS:g} s and {_LOWEST_RATE:g} Hz, so at most flat channels and line "
        "noise are treated. Fit on more data.",
        stacklevel=3,
    )
    return False
