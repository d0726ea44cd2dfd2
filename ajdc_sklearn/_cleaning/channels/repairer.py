"""The stage for bad channels as an estimator."""

from dataclasses import replace

import numpy as np

from ..._signal.mne_info import read_interruptions
from ..._signal.reading import as_signal
from ..._signal.signal import Signal
from ..._types import SignalLike
from ..auxiliary import Channels, find_rows, listed
from ..engine.annotations import channel_spans, raws_of
from ..engine.estimator import StageEstimator
from ..engine.excerpt import Excerpt
from ..engine.stage import Stage
from .findings import LEFT_ALONE, examine_channels
from .stage import Repair


class ChannelRepairer(StageEstimator):
    """Find flat, noisy, popping and bridged channels, and interpolate them from the others.

    The estimate starts from spherical splines, where the channels have positions or 10-05 names,
    and is refined by what the bad channel still records. The result keeps its rank. To find other
    faults than flat channels, it needs at least four channels and five seconds.

    A good channel is interpolated only while it is saturated or flat, or a BAD annotation names it,
    or it has failed for three seconds or more. To find such a failure, it needs eight channels.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    channels : "auto", or names or indices, default="auto"
        The channels to repair. Naming them turns the search off.
    repair_marked : bool, default=False
        Also repair the channels in ``info["bads"]`` of the fitted MNE object, and take them off
        that list in the result of ``clean``. Otherwise they are left as they are, and are not
        among the columns of ``transform``.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite, and leaves them.

    Attributes
    ----------
    bad_channels_ : dict
        The reason for each bad channel, by its name, or by its index if there are no names.
    sfreq_ : float

    Examples
    --------
    >>> from ajdc_sklearn import make_mixture
    >>> X = make_mixture(4, n_channels=12, noise=0.05, random_state=0).X
    >>> X[:, 3] = 0
    >>> list(ChannelRepairer(sfreq=128).fit(X).bad_channels_)
    [3]
    """

    _name = "bad_channels"
    _stage: Repair | None

    def __init__(
        self,
        sfreq: float | None = None,
        channels: Channels = "auto",
        repair_marked: bool = False,
        *,
        nan_policy: str = "raise",
    ) -> None:
        self.sfreq = sfreq
        self.channels = channels
        self.repair_marked = repair_marked
        self.nan_policy = nan_policy

    def _named_rows(self, signal: Signal, argument: str = "channels") -> list[int] | None:
        """The rows of ``channels``, or None if they are to be found."""
        if isinstance(self.channels, str) and self.channels == "auto":
            return None
        return find_rows(signal, listed(self.channels), argument)

    def _learn(self, excerpt: Excerpt, sfreq: float) -> None:
        signal = excerpt.signal
        names = signal.channel_names or ()
        marked = [row for row, name in enumerate(names) if name in signal.context.bads]
        findings = examine_channels(excerpt, sfreq, self._named_rows(signal), marked)
        labels = names or range(signal.n_channels)
        self.bad_channels_ = {labels[row]: why for row, why in findings.reasons.items()}
        self._stage, self._patches, self._good = findings.repair, findings.patches, findings.good
        self._marked = tuple(names[row] for row in marked)

    def _fitted_stages(self) -> list[Stage | None]:
        return [self._stage, self._patches]

    def _good_rows(self) -> np.ndarray:
        return self._good

    def _interpolated_marks(self) -> tuple[str, ...]:
        return interpolated(self._marked, self.bad_channels_)

    def _as_signal(self, X: SignalLike, names: tuple[str, ...] | None) -> Signal:
        if not isinstance(self.repair_marked, bool | np.bool_):
            raise ValueError(f"repair_marked must be True or False; got {self.repair_marked!r}.")
        if names is not None:
            return as_signal(X, names, self._marked)
        return _with_annotated_bads(as_signal(X, None, bool(self.repair_marked)))


def _with_annotated_bads(signal: Signal) -> Signal:
    """A channel that BAD annotations name for most of the time counts as marked, so that those
    annotations do not take the other channels from the fit."""
    if (spans := channel_spans(signal)) is None:
        return signal
    channels, starts, stops = np.vstack(spans).T
    is_mostly_bad = (
        np.bincount(channels, stops - starts, signal.n_channels) > signal.lengths.sum() / 2
    )
    names = tuple(np.array(signal.channel_names)[is_mostly_bad].tolist())
    usable = [read_interruptions(raw, names)[0] for raw in raws_of(signal)]
    context = replace(signal.context, bads=(*signal.context.bads, *names))
    return replace(signal, context=context, spans=usable)


def interpolated(marked: tuple[str, ...], reasons: dict) -> tuple[str, ...]:
    """Those of the marked channels that could be repaired."""
    return tuple(name for name in marked if not reasons[name].endswith(LEFT_ALONE))
