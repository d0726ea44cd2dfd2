"""Clean samples as they come."""

import warnings
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import check_number
from ..._base.inputs import channel_names
from ..._base.matching import Match, Use, check_stated, match
from ..._base.transformer import SignalTransformer
from ..._signal.context import Context, same_span
from ..._signal.mne_info import read_joins
from ..._signal.signal import Signal
from ..._types import SignalLike
from .annotations import channel_spans, marked_times, named_samples
from .block import Block, Removal, block_reach, clean_block, fading
from .chain import Chain
from .context import adapt, find_unit, warn_of_unit
from .ledger import Losses
from .stage import Window

# A longer step would add more delay than it saves work.
_LONGEST_HOP_SECONDS = 2.0
# The samples tell their reference once there are so many seconds of them.
_SECONDS_TO_MATCH = 2.0
# The share of the signal that is removed is judged over this time.
_LOSS_SECONDS = 5.0


class Stream:
    """Cleans chunks as they come. ``Cleaner.stream`` makes one.

    At fixed steps it cleans what has come so far, as ``clean`` would if the recording ended
    there, and gives out the part that is old enough. So the output does not depend on how the
    input is cut into chunks.

    Attributes
    ----------
    delay : float
        The seconds by which the output lags: a whole number of samples, and at most ``max_delay``.

    Examples
    --------
    >>> from ajdc_sklearn import Cleaner, make_mixture
    >>> X = make_mixture(8, sfreq=128, random_state=0).X
    >>> stream = Cleaner(sfreq=128).fit(X).stream()
    >>> stream.push(X[:10]).shape, stream.delay
    ((10, 8), 0.25)
    """

    _ready: np.ndarray
    _joins: np.ndarray
    _channel_spans: np.ndarray

    def __init__(
        self, estimator: SignalTransformer, chain: Chain, use: Use, max_delay: float | None
    ) -> None:
        self._estimator, self._use = estimator, use
        longest_hop, reach = max(1, round(_LONGEST_HOP_SECONDS * chain.sfreq)), block_reach(chain)
        self._lag = reach + longest_hop - 1
        if max_delay is not None:
            seconds = check_number("max_delay, unless None,", max_delay, at_least=0)
            # Without the small addition, 0.29 s at 100 Hz would round down to 28 samples.
            self._lag = min(self._lag, int(seconds * chain.sfreq + 1e-9))
        self.delay = self._lag / chain.sfreq
        # A sample waits for the rest of its step, and then for the look-ahead.
        self._hop = min(longest_hop, max(1, (self._lag + 1) // 2))
        self._look_ahead = self._lag + 1 - self._hop
        self._is_exact = self._look_ahead >= reach
        self._fitted = chain if self._is_exact else chain.for_short_delay()
        # With a short delay, the stages' past results are remembered and not computed again. So
        # the look-back need only serve the stage, or the search for faults, that reaches furthest.
        longest = max((step.stage.reach for step in self._fitted.steps), default=0)
        self._look_back = reach if self._is_exact else max(reach - chain.reach, longest)
        self._restart()

    def push(self, chunk: SignalLike) -> np.ndarray:
        """Take ``(n_times, n_channels)``, and return as many cleaned samples, ``delay`` behind.

        The chunk may also be a DataFrame or an MNE Raw. The first sample stands in for those
        before it. A chunk that is refused changes nothing.
        """
        if (signal := self._read(chunk)) is None:
            return np.empty((0, self._fitted.n_channels))
        state = vars(self).copy()
        try:
            if hasattr(chunk, "annotations"):
                self._joins = np.union1d(self._joins, self._n_received + read_joins(chunk))
            self._append(signal)
            pieces = [self._ready]
            while self._n_done + self._hop + self._look_ahead <= self._n_received:
                pieces.append(self._step(self._hop))
        except Exception:
            vars(self).update(state)
            raise
        ready, n_times = np.hstack(pieces), len(signal.data)
        self._ready = ready[:, n_times:]
        return ready[:, :n_times].T

    def flush(self) -> np.ndarray:
        """The last ``delay`` seconds, once the recording has ended. A further push starts anew."""
        n_left = self._n_received - self._n_done
        rest = np.hstack([self._ready, self._step(n_left)]) if n_left else self._ready
        self._restart()
        return rest.T

    def _restart(self) -> None:
        n_channels = self._fitted.n_channels
        self._chain, self._unit, self._is_matched = self._fitted, 1.0, False
        self._context: Context | None = None
        # Times count from the first sample. The buffers hold those from _first on.
        self._first = self._n_received = self._n_done = 0
        self._samples, self._marked = np.empty((n_channels, 0)), np.empty(0, dtype=bool)
        self._joins, self._channel_spans = np.zeros(1, dtype=int), np.empty((0, 3), dtype=int)
        # What each step removed in the look-back, and what it expects in the next sample.
        self._past = np.empty((len(self._fitted.steps), 1, n_channels, 0))
        self._expected: np.ndarray | None = None
        self._ready = np.empty((n_channels, 0))
        self._losses, self._has_complained = Losses(), False

    def _read(self, chunk: SignalLike) -> Signal | None:
        """The checked signal in a chunk, or None if it is empty."""
        estimator, n_channels = self._estimator, self._fitted.n_channels
        if not hasattr(chunk, "ch_names"):
            shape = np.shape(cast(ArrayLike, chunk))
            if len(shape) != 2 or shape[1] != n_channels:
                raise ValueError(
                    f"A chunk must have the shape (n_times, {n_channels}); got {shape}. Pass one "
                    "sample as sample[None]."
                )
            if not shape[0]:
                return None
        signal = estimator._signal(chunk, channel_names(estimator))
        if not signal.is_continuous:
            raise ValueError("A stream takes pieces of one recording. Pass Epochs to clean.")
        check_stated(estimator, signal, self._use)
        if self._context is not None and not _same_statement(self._context, signal.context):
            raise ValueError(
                "This chunk has another reference or other projectors than the earlier ones. Call "
                "flush, and push it as the start of a new recording."
            )
        signal = signal.loaded()
        signal.check_finite()
        return signal

    def _append(self, signal: Signal) -> None:
        samples = np.asarray(signal.data, dtype=float).T
        if self._context is None:
            self._context, self._ready = signal.context, samples[:, :1].repeat(self._lag, axis=1)
        marked = marked_times(samples, None if signal.spans is None else signal.spans[0])
        if marked is None:
            marked = np.zeros(samples.shape[1], dtype=bool)
        stale = max(0, self._n_done - self._look_back - self._first)
        self._samples = np.concatenate([self._samples[:, stale:], samples], axis=1)
        self._marked = np.concatenate([self._marked[stale:], marked])
        self._first += stale
        if (spans := channel_spans(signal)) is not None:
            recent = self._channel_spans[self._channel_spans[:, 2] > self._first]
            self._channel_spans = np.vstack(
                [recent, spans[0] + self._n_received * np.array([0, 1, 1])]
            )
        self._n_received += samples.shape[1]

    def _step(self, n_times: int) -> np.ndarray:
        """Clean the next ``n_times``, from the samples up to the end of their look-ahead."""
        start = max(0, self._n_done - self._look_back)
        stop = min(self._n_done + n_times + self._look_ahead, self._n_received)
        held = slice(start - self._first, stop - self._first)
        samples, marked = self._samples[None, :, held], self._marked[held]
        if not self._is_matched:
            self._match(samples[0])
        self._joins = self._joins[np.searchsorted(self._joins, start, "right") - 1 :]
        joins = self._joins[1:][self._joins[1:] < stop] - start
        # One sample more is estimated, for the next step to start from.
        wanted = slice(self._n_done - start, min(self._n_done + n_times + 1, stop) - start)
        window = Window(samples, self._chain.sfreq, start - self._joins[0], wanted)
        # Like the window, the remembered artifacts begin at start.
        past = None if self._is_exact else self._past
        named = named_samples(self._channel_spans, start, samples[0].shape)
        interruptions = joins if joins.size else None, marked if marked.any() else None
        removal = clean_block(self._chain, Block(window, *interruptions, past, named))
        by_step = np.zeros((len(self._chain.steps), *removal.stuck.shape))
        for index, artifact in removal.artifacts.by_step.items():
            by_step[index][:, self._chain.steps[index].rows] = artifact
        if not self._is_exact:
            self._continue_past(
                by_step, removal.gaps[0], n_times, is_join=self._n_done in self._joins
            )
        given = samples[..., wanted]
        self._watch_losses(given, removal)
        self._n_done += n_times
        removed = removal.in_channels(self._chain, by_step.sum(axis=0))
        return (given - removed)[0, :, :n_times]

    def _continue_past(
        self, new: np.ndarray, gaps: np.ndarray, n_times: int, is_join: bool
    ) -> None:
        """Bend the ``new`` artifacts in place to meet those given out, which were estimated from
        fewer samples, and remember them."""
        if self._expected is not None and not (is_join or gaps[0]):
            mismatch = self._expected - new[..., :1]
            new[..., :n_times] += mismatch * fading(n_times, self._chain.sfreq)
        is_usable = new.shape[-1] > n_times and not gaps[-1]
        self._expected = new[..., n_times:] if is_usable else None
        self._past = np.concatenate([self._past, new[..., :n_times]], axis=-1)
        self._past = self._past[..., -self._look_back :]

    def _match(self, samples: np.ndarray) -> None:
        """Compare the first samples with the fit: their unit at once, and their reference when
        there are enough of them."""
        assert self._context is not None
        signal = Signal(samples.T, replace(self._context, files=())).without_nan()
        unit = find_unit(self._fitted, self._use.footprint, signal)
        if unit != self._unit:
            warn_of_unit(unit)
        n_moving = np.count_nonzero((np.abs(np.diff(samples)) > 0).any(axis=0))
        self._is_matched = bool(n_moving >= _SECONDS_TO_MATCH * self._fitted.sfreq)
        found = match(self._estimator, signal, self._use) if self._is_matched else None
        if found is not None or unit != self._unit:
            self._chain, self._unit = (
                adapt(self._fitted, found or Match(signal, signal), unit),
                unit,
            )

    def _watch_losses(self, given: np.ndarray, removal: Removal) -> None:
        if self._has_complained:
            return
        self._losses.count(self._chain, given, removal, self._hop)
        if self._losses.n_seen * self._hop >= _LOSS_SECONDS * self._chain.sfreq:
            if (message := self._losses.complaint()) is not None:
                self._has_complained = True
                warnings.warn(message, stacklevel=4)
            self._losses = Losses()


def _same_statement(first: Context, other: Context) -> bool:
    """Whether two chunks state the same reference and projectors. An array states nothing."""
    if first.projectors is None or other.projectors is None:
        return True
    return first.reference == other.reference and same_span(first.projectors, other.projectors)
