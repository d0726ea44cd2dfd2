"""The contract between the engine and a fitted stage."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class Window:
    """Samples ``(n_records, n_channels, n_times)`` without a join, a gap or a dropout.

    A stage estimates the artifact in the ``wanted`` times. The others are context, as far as the
    stage's reach asks and the recording has any. ``position`` is the number of samples from the
    last join to the window's first, and anchors every grid, so that a frame lies in the same
    place whichever window holds it. ``slope_share`` tells how far the slope of a drift can be
    trusted, from 0 to 1; by default, the window's own length decides. ``missing``, like the
    samples, marks the channels that a :class:`Watcher` is to interpolate, if there are any.
    """

    samples: np.ndarray
    sfreq: float
    position: int
    wanted: slice
    slope_share: float | None = None
    missing: np.ndarray | None = None

    @classmethod
    def whole(cls, samples: np.ndarray, sfreq: float) -> "Window":
        """Records that are wanted from end to end, as in a fit."""
        return cls(samples, sfreq, 0, slice(0, samples.shape[-1]))

    @property
    def n_times(self) -> int:
        return self.samples.shape[-1]

    def crop(self, start: int, stop: int) -> "Window":
        """The times from ``start`` to ``stop``, with those of the wanted that lie among them."""
        wanted = slice(max(self.wanted.start, start) - start, min(self.wanted.stop, stop) - start)
        samples = self.samples[..., start:stop]
        return replace(self, samples=samples, position=self.position + start, wanted=wanted)

    def wanting(self, start: int, stop: int) -> "Window":
        """The same samples with other wanted times, as far as the window has them."""
        return replace(self, wanted=slice(max(start, 0), min(stop, self.n_times)))

    def grid(self, seconds: float, start: int, stop: int) -> np.ndarray:
        """Times that are ``seconds`` apart, from ``start`` or before to ``stop`` or after.

        Each is rounded by itself, so that the grid is the same at any sampling rate.
        """
        step = max(1.0, seconds * self.sfreq)
        first = math.floor((self.position + start) / step)
        last = math.ceil((self.position + stop) / step)
        return np.floor(np.arange(first, last + 1) * step + 0.5).astype(int) - self.position


class Estimate(NamedTuple):
    """The ``artifact`` in a window's wanted times, ``(n_records, n_channels, n_wanted)``.

    ``unrecoverable`` ``(n_records, n_wanted)`` tells where too little EEG is left without it,
    and ``doubtful`` where something was kept that may be either brain or artifact.
    """

    artifact: np.ndarray
    unrecoverable: np.ndarray | None = None
    doubtful: np.ndarray | None = None


class Stage:
    """A fitted stage. Its estimate is a pure function of the window that it is given."""

    @property
    def reach(self) -> int:
        """The number of samples before and after a time on which the estimate there depends."""
        return 0

    @property
    def sees(self) -> Literal["eeg", "glitches", "levels", "recorded"]:
        """What the engine leaves in this stage's window.

        With ``"eeg"``, glitches and steps of the offset are bridged, so a channel's level is
        arbitrary. ``"glitches"`` leaves the glitches in, for a stage that removes them.
        ``"levels"`` leaves both in, for a stage that is a plain spatial filter. There a stuck
        channel is its regression on the others, which holds only for data without offsets.
        ``"recorded"`` leaves stuck channels as they are too.
        """
        return "eeg"

    @property
    def needs_trials(self) -> bool:
        """Whether the stage compares with a background, which an average of trials has lost."""
        return False

    def estimate(self, window: Window) -> Estimate:
        raise NotImplementedError

    def for_short_delay(self) -> "Stage":
        """The stage as a stream runs it that cannot wait for its whole reach."""
        return self


class Watcher(Stage):
    """A last stage that interpolates channels while they are missing: stuck, named by a BAD
    annotation, or failed by its own judgement. The engine hides those from the earlier stages."""

    @property
    def search_reach(self) -> int:
        """The samples to either side on which :meth:`find_failures` depends."""
        raise NotImplementedError

    @property
    def covariance(self) -> np.ndarray:
        """The covariance by which the channels predict one another; zero for those that do not."""
        raise NotImplementedError

    def find_failures(self, window: Window) -> np.ndarray:
        """A mask like the window's samples."""
        raise NotImplementedError


def subtract_artifact(stage: Stage, stack: np.ndarray, sfreq: float) -> np.ndarray:
    """Whole records without the stage's artifact, for the next stage to learn from."""
    artifact = stage.estimate(Window.whole(stack, sfreq)).artifact
    return np.subtract(stack, artifact, out=artifact)
