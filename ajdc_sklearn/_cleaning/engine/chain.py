"""The fitted stages in their order, and how they run on one unbroken segment."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .artifacts import Artifacts, row_runs
from .bridging import find_faults, with_predictions
from .drift import trusted_slope
from .dropouts import find_jumps
from .stage import Stage, Watcher, Window


class Step(NamedTuple):
    """A stage, the channels that it works on, and its ``name`` in the log."""

    name: str
    stage: Stage
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Chain:
    """The ``steps`` of a cleaning, and what the engine knows of the input's channels.

    ``cleaned`` are the rows that may change, and ``good`` those of them that the stages rely on,
    which are watched for dropouts. ``covariance`` is that of the EEG in the fit, in the input's
    unit; if it is None, jumps cannot be told. Where the input differs from the fitted data,
    ``forth`` takes it to their reference and unit, and ``back`` takes an artifact from there to
    the input's channels and to any further ones. A chain that ``has_short_delay`` serves a stream
    that cannot wait for its whole reach.
    """

    sfreq: float
    n_channels: int
    steps: tuple[Step, ...]
    cleaned: np.ndarray
    good: np.ndarray
    covariance: np.ndarray | None = None
    forth: np.ndarray | None = None
    back: np.ndarray | None = None
    has_short_delay: bool = False

    @property
    def reach(self) -> int:
        return sum(step.stage.reach for step in self.steps)

    @property
    def watcher(self) -> Watcher | None:
        last = self.steps[-1].stage if self.steps else None
        return last if isinstance(last, Watcher) else None

    @cached_property
    def predicting_covariance(self) -> np.ndarray:
        """The covariance by which missing channels are predicted: the watcher's, if any."""
        if self.watcher is None:
            return self.good_covariance
        covariance, rows = np.zeros((self.n_channels, self.n_channels)), self.steps[-1].rows
        covariance[np.ix_(rows, rows)] = self.watcher.covariance
        is_good = np.isin(np.arange(self.n_channels), self.good)
        return covariance * np.outer(is_good, is_good)

    @cached_property
    def good_covariance(self) -> np.ndarray:
        """The covariance, with zeros for the channels that are not good."""
        is_good = np.isin(np.arange(self.n_channels), self.good)
        known = np.eye(self.n_channels) if self.covariance is None else self.covariance
        return known * np.outer(is_good, is_good)

    @cached_property
    def good_first(self) -> np.ndarray:
        """All the rows: the good ones, and then the others."""
        return np.r_[self.good, np.setdiff1d(np.arange(self.n_channels), self.good)]

    @cached_property
    def live(self) -> np.ndarray:
        """The good rows that were not flat in the fit, as a reference electrode is."""
        return np.flatnonzero(np.diag(self.good_covariance) > 0)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """Each live channel's RMS amplitude in the fit, and infinity where there is none."""
        amplitudes = np.full(self.n_channels, np.inf)
        if self.covariance is not None:
            amplitudes[self.live] = np.sqrt(np.diag(self.covariance)[self.live])
        return amplitudes

    def no_artifacts(self, n_records: int, n_wanted: int) -> Artifacts:
        """Zeros for every step, to be filled in."""
        by_step = {
            index: np.zeros((n_records, len(step.rows), n_wanted))
            for index, step in enumerate(self.steps)
        }
        return Artifacts.unmarked(by_step, (n_records, self.n_channels, n_wanted))

    def for_short_delay(self) -> "Chain":
        steps = tuple(step._replace(stage=step.stage.for_short_delay()) for step in self.steps)
        return replace(self, steps=steps, has_short_delay=True)


class _Inputs(NamedTuple):
    """The ``samples`` without their faults, as the fit would have recorded them; what to
    add to it for each value of ``Stage.sees``, which explains them; and what a watcher is to
    interpolate."""

    samples: np.ndarray
    left_in: dict[str, np.ndarray]
    missing: np.ndarray | None = None


def run_chain(
    chain: Chain, segment: Window, stuck: np.ndarray, past: np.ndarray | None
) -> Artifacts:
    """The artifacts of a segment, in which some samples are ``stuck``, or are named by an
    annotation and treated alike.

    Each step sees what the earlier ones have left, so it must also estimate as far beyond the
    wanted times as the later ones reach. ``past`` spares that work before the wanted times: it
    holds what each step removed at the start of the segment, as a stream remembers it.
    """
    samples, left_in, missing = _inputs(chain, segment, stuck)
    wanted = segment.wanted
    result = Artifacts.unmarked({}, samples[..., wanted].shape)
    if missing is not None:
        result.interpolated[...] = missing[..., wanted]
    n_known = 0 if past is None else min(past.shape[-1], wanted.start)
    # At the newest samples of a stream, a slope is mostly the start of a blink.
    slope_share = 0.0 if chain.has_short_delay else trusted_slope(segment)
    # A watcher with nothing to interpolate does not run, and the others need not serve its reach.
    steps = chain.steps[:-1] if chain.watcher is not None and missing is None else chain.steps
    later_reach = sum(step.stage.reach for step in steps)
    # The steps change the copy ``left``. Most see only the good channels, which therefore come
    # first in it, and ``places`` has each channel's row there. All other arrays keep their order.
    left, places = samples.take(chain.good_first, axis=1), np.argsort(chain.good_first)
    for index, (_, stage, rows) in enumerate(steps):
        later_reach -= stage.reach
        # The step estimates from start to stop, and reads the context. Both count from the start
        # of the segment.
        start = max(wanted.start - later_reach, n_known)
        stop = min(wanted.stop + later_reach, segment.n_times)
        context = slice(max(start - stage.reach, 0), stop + stage.reach)
        seen = _some_rows(left[..., context], places[rows])
        if stage.sees in left_in:
            seen = seen + _some_rows(left_in[stage.sees][..., context], rows)
        times = slice(start - context.start, stop - context.start)
        window = Window(seen, chain.sfreq, segment.position + context.start, times, slope_share)
        if missing is not None:
            window = replace(window, missing=_some_rows(missing[..., context], rows))
        estimate = stage.estimate(window)

        kept = slice(wanted.start - start, wanted.stop - start)
        result.by_step[index] = estimate.artifact[..., kept]
        if estimate.unrecoverable is not None:
            result.unrecoverable[...] |= estimate.unrecoverable[:, kept]
        if estimate.doubtful is not None:
            result.doubtful[...] |= estimate.doubtful[:, kept]
        if index < len(steps) - 1:
            for channels, own in row_runs(places[rows]):
                left[:, channels, start:stop] -= estimate.artifact[:, own]
            if past is not None:
                left[..., :n_known] -= past[index][:, chain.good_first, :n_known]
    return result


def _some_rows(samples: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows of ``(n_records, n_channels, n_times)``, as a view if they are consecutive."""
    parts = [samples[:, channels] for channels, _ in row_runs(rows)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def _inputs(chain: Chain, segment: Window, stuck: np.ndarray) -> _Inputs:
    jumps = find_jumps(segment, chain.amplitudes)
    inputs = _without_faults(chain, segment, stuck, jumps)
    if chain.watcher is None:
        return inputs
    rows = chain.steps[-1].rows
    watched = replace(segment, samples=_some_rows(inputs.samples, rows))
    failures = chain.watcher.find_failures(watched)
    if failures.any():
        stuck = stuck.copy()
        stuck[:, rows] |= failures
        inputs = _without_faults(chain, segment, stuck, jumps)
    if not stuck.any():
        return inputs
    # A channel is interpolated if it can be predicted, and others are left to predict it.
    predicts = (np.diag(chain.predicting_covariance) > 0)[:, None]
    missing = stuck & predicts & (predicts & ~stuck).any(axis=1, keepdims=True)
    return inputs._replace(missing=missing if missing.any() else None)


def _without_faults(chain: Chain, segment: Window, stuck: np.ndarray, jumps: np.ndarray) -> _Inputs:
    samples, left_in = segment.samples, {}
    faulty = np.flatnonzero(stuck.any(axis=(1, 2)) | jumps.any(axis=(1, 2)))
    if faulty.size:
        samples = samples.copy()
        left_in = {kind: np.zeros(samples.shape) for kind in ("glitches", "levels", "recorded")}
    for record in faulty.tolist():
        given, covariance = segment.samples[record], chain.predicting_covariance
        faults = find_faults(given, stuck[record], jumps[record], covariance, chain.sfreq)
        left_in["glitches"][record] = faults.glitches
        left_in["recorded"][record] = faults.glitches + faults.shifts
        samples[record] -= left_in["recorded"][record]
        left_in["levels"][record] = with_predictions(given, stuck[record], covariance)
        left_in["levels"][record] -= samples[record]
    if chain.forth is None:
        return _Inputs(samples, left_in)
    return _Inputs(chain.forth @ samples, {k: chain.forth @ part for k, part in left_in.items()})
