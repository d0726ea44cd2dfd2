"""The one recipe for unattended cleaning."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arguments import check_number
from .._base.footprint import take_footprint
from .._base.inputs import check_orientation, check_separable, read_sfreq, remember_channels
from .._base.matching import Use
from .._base.transformer import SignalTransformer
from .._signal.mne_objects import annotate
from .._signal.signal import Signal
from .._types import Estimator, Inst, Labels, Output, SignalLike
from .auxiliary import Channels, find_rows, listed, with_auxiliary
from .blockwise import Pass
from .bursts import learn_bursts
from .channel_stage import Findings, examine_channels
from .evidence import band_passed, equal_stacks
from .excerpt import take_excerpt
from .mains import NOMINAL, find_mains
from .source_stage import choose_sources, source_filter, without_sources
from .stages import Stages
from .stream import Stream

# With less than this, in seconds and in hertz, a background cannot be told from an artifact.
_SHORTEST_FIT, _LOWEST_RATE = 5.0, 30.0
_UNREPAIRED = "BAD_unrepaired"


class Cleaner(SignalTransformer):
    """Clean a recording unattended: of mains, bad channels, artifact sources and bursts.

    ``clean`` answers in the kind of object that it is given, and ``transform`` in an array. Both
    keep the reference, the rank and each good channel's level. ``False`` turns a stage off.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    mains : "auto", float or False, default="auto"
        The nominal frequency; ``"auto"`` tries 50 and 60 Hz. Lines that do not stand out stay.
    bad_channels : "auto", names or indices, or False, default="auto"
        The channels to keep out of the fit and to estimate from the others. Those that an MNE
        object marks as bad are left as they are.
    sources : "auto", detector names or indices, or False, default="auto"
        The sources to take out where they stand above their background. ``"auto"`` is
        ``["eog", "ecg", "muscle"]``, and whatever resembles one of ``references``.
    bursts : "auto", float or False, default="auto"
        How far a burst must stand out, as a multiple of the default. Lower removes more.
    references : names or indices, default=()
        Channels that record artifacts only, such as a gyroscope. They are left as they are.
    unmixer : estimator, optional
        A separator of this package, in place of the default ``AJDC``.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite, and leaves them.

    Attributes
    ----------
    mains_ : float or None
        The nominal frequency that was found.
    mains_lines_ : ndarray
        The frequencies that are treated: the fundamental, harmonics and aliases.
    bad_channels_ : dict
        The reason for each bad channel, by its name, or by its index if there are no names.
    remover_ : ArtifactRemover or None
        The source stage, fitted to the good channels. Its ``exclude_`` may be edited.
    bursts_ : ndarray of shape (n_bands, 2)
        The bands in hertz in which bursts are sought. ``find_bad_spans`` tells where they were
        past repair.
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

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        mains: str | float | bool | None = "auto",
        bad_channels: Channels | bool | None = "auto",
        sources: Sequence[int | str] | str | bool | None = "auto",
        bursts: str | float | bool | None = "auto",
        references: Channels = (),
        unmixer: Estimator = None,
        nan_policy: str = "raise",
    ) -> None:
        self.sfreq = sfreq
        self.mains = mains
        self.bad_channels = bad_channels
        self.sources = sources
        self.bursts = bursts
        self.references = references
        self.unmixer = unmixer
        self.nan_policy = nan_policy

    def fit(self, X: SignalLike, y: Labels = None) -> "Cleaner":
        """Learn the artifacts and the background of ``X``, from up to ten minutes spread over it.

        ``y`` is not used.
        """
        nominal = _setting(self.mains, NOMINAL, lambda hz: (_positive("mains", hz),))
        threshold = _setting(self.bursts, 1.0, lambda times: _positive("bursts", times))
        sources = _setting(self.sources, "auto", lambda chosen: chosen)
        signal = self._signal(X)
        sfreq = read_sfreq(self.sfreq, signal)
        check_orientation(signal)
        signal, held_out = with_auxiliary(signal, self.references)
        own = np.setdiff1d(np.arange(signal.n_channels), held_out)
        check_separable(signal.pick(own) if held_out else signal)
        signal.check_finite()
        whole = take_excerpt(signal, sfreq)
        covariance = np.cov(_band_passed(whole.data, sfreq))
        excerpt = whole.pick(own) if held_out else whole
        if excerpt.lengths.sum() < _SHORTEST_FIT * sfreq or sfreq < _LOWEST_RATE:
            warnings.warn(
                f"X has {excerpt.lengths.sum() / sfreq:.3g} usable s at {sfreq:g} Hz. Finding "
                f"artifacts takes {_SHORTEST_FIT:g} s and {_LOWEST_RATE:g} Hz, so at most flat "
                "channels and mains are treated. Fit on more data.",
                stacklevel=2,
            )
            sources = threshold = None

        mains_hz, mains = find_mains(excerpt.data, sfreq, nominal) if nominal else (None, None)
        if mains is not None:
            excerpt = _after(mains.remove, excerpt)
        findings = self._examine(signal, excerpt, own, sfreq)
        good = excerpt.pick(findings.good)
        remover = choose_sources(good, sfreq, sources, self.unmixer)
        good, echoes = without_sources(good, remover)
        bursts = None if threshold is None else learn_bursts(good.data, sfreq, threshold)

        labels = signal.channel_names or range(signal.n_channels)
        self.sfreq_ = sfreq
        self.mains_ = mains_hz
        self.mains_lines_ = np.empty(0) if mains is None else np.sort(mains.lines)
        self.bad_channels_ = {labels[own[row]]: why for row, why in findings.reasons.items()}
        self.remover_ = remover
        self.bursts_ = np.empty((0, 2)) if bursts is None else bursts.bands
        self._stages = Stages(sfreq, own, findings.good, mains, None, bursts, findings.repair)
        self._echoes = echoes
        self._footprint = take_footprint(signal, covariance) if covariance.any() else None
        remember_channels(self, signal)
        return self

    def clean(self, X: SignalLike) -> Output:
        """A new array, list or MNE object like ``X``.

        A Raw gets a ``BAD_unrepaired`` annotation on each stretch that was past repair.
        """
        return self._clean_into(X, lambda cleaned, *spare: cleaned.rebuild(*spare))

    def _clean_into(self, X: SignalLike, build: Callable[..., Output]) -> Output:
        """``build`` reads the cleaned signals, which are computed meanwhile, into the result."""
        signals, work = self._clean(X)
        result = build(*signals)
        annotate(result, work.bad_spans(), _UNREPAIRED)
        _warn_if_most_is_gone(work)
        return result

    def find_bad_spans(self, X: SignalLike) -> list[np.ndarray]:
        """For each recording or epoch of ``X``, rows (start, stop) in seconds that are past repair:
        bursts filled nearly all directions there, or every channel stood still, or one was NaN."""
        signals, work = self._clean(X)
        signals[0].loaded()
        return work.bad_spans()

    def stream(self) -> Stream:
        """A new :class:`Stream`, which cleans chunks as they come."""
        self._check_fitted()
        return Stream(
            self._all_stages(), self.n_features_in_, getattr(self, "feature_names_in_", None)
        )

    def _examine(self, signal: Signal, excerpt: Signal, own: np.ndarray, sfreq: float) -> Findings:
        named = _setting(self.bad_channels, "auto", listed)
        if named is None:
            return Findings({}, np.arange(len(own)), None)
        rows = None
        if named != "auto":
            rows = np.flatnonzero(np.isin(own, find_rows(signal, named, "bad_channels"))).tolist()
        filtered = _band_passed(excerpt.data, sfreq)
        return examine_channels(filtered, np.hstack(excerpt.data), sfreq, excerpt.context, rows)

    def _all_stages(self) -> Stages:
        return replace(self._stages, sources=source_filter(self.remover_, self._echoes))

    def _use(self) -> Use:
        filters = np.empty((0, self.n_features_in_))
        shares = None
        if (found := source_filter(self.remover_, None)) is not None:
            rows = self._stages.own[self._stages.good]
            filters = found.filters @ np.eye(self.n_features_in_)[rows]
            shares = (found.patterns**2).sum(axis=0)
        return Use(self.sfreq_, self._footprint, filters, shares, on_sensors=True)

    def _clean(self, X: SignalLike) -> tuple[list[Signal], Pass]:
        found = self._match(X)
        if found.given.context.is_average:
            raise ValueError(
                "Cleaner compares with the background of single trials, which an Evoked has lost. "
                "Clean the Epochs, and average them."
            )
        found.adapted.check_finite()
        work = Pass(self._all_stages(), found.adapted)
        return found.restore(work.cleaned), work

    def _transform(self, X: SignalLike) -> Signal:
        signals, work = self._clean(X)
        cleaned = signals[0].loaded()
        _warn_if_most_is_gone(work)
        return cleaned


def unrepaired_spans(cleaned: Inst) -> np.ndarray:
    """The rows (start, stop), in seconds from the first sample, that ``clean`` marked in a Raw."""
    if not hasattr(cleaned, "first_time"):
        return np.empty((0, 2))
    notes = cleaned.annotations[cleaned.annotations.description == _UNREPAIRED]
    return np.c_[notes.onset, notes.onset + notes.duration] - cleaned.first_time


def _setting(value: Any, automatic: Any, read: Any) -> Any:
    """None for a stage that is off."""
    if value is None or (isinstance(value, bool | np.bool_) and not value):
        return None
    is_auto = isinstance(value, bool | np.bool_) or (isinstance(value, str) and value == "auto")
    return automatic if is_auto else read(value)


def _positive(name: str, value: Any) -> float:
    return check_number(f"{name}, unless 'auto' or False,", value, above=0)


def _band_passed(records: list[np.ndarray], sfreq: float) -> np.ndarray:
    return band_passed(records, sfreq, min(1, sfreq / 8), min(40, 0.45 * sfreq))


def _after(remove: Any, excerpt: Signal) -> Signal:
    stacks = equal_stacks(excerpt.data)
    for stack in stacks:
        remove(stack)
    return excerpt.with_data([record for stack in stacks for record in stack])


def _warn_if_most_is_gone(work: Pass) -> None:
    if (share := work.share_gone()) > 0.5:
        warnings.warn(
            f"Most of the signal was removed in {share:.0%} of the time. Check the result. If X is "
            "another recording than the fitted one, fit on X; or else raise bursts, or choose the "
            "sources yourself.",
            stacklevel=4,
        )
