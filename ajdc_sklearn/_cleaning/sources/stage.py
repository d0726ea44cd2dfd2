"""Remove sources from the channels: whole, or only where they exceed their background."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..engine.drift import DRIFT_SECONDS, LEVEL_SECONDS, drift_reach, find_drift
from ..engine.frames import Frames, frame_reach
from ..engine.stage import Estimate, Stage, Window
from .echoes import echo_spectra
from .gating import OVERLAP, Gate


@dataclass(frozen=True, eq=False)
class WholeRemoval(Stage):
    """The linear filter: the artifact is ``patterns @ filters`` times the channels."""

    filters: np.ndarray
    patterns: np.ndarray

    @property
    def sees(self) -> Literal["levels"]:
        return "levels"

    def estimate(self, window: Window) -> Estimate:
        return Estimate(self.patterns @ (self.filters @ window.samples[..., window.wanted]))


@dataclass(frozen=True, eq=False)
class LocalRemoval(Stage):
    """The artifact is what the ``gate`` finds in each source, times its pattern.

    ``ocular`` numbers the sources that have echoes. ``patterns`` has a column for each source,
    and then one for each course of an echo.
    """

    filters: np.ndarray
    patterns: np.ndarray
    gate: Gate
    ocular: tuple[int, ...] = ()

    @property
    def reach(self) -> int:
        sfreq = self.gate.sfreq
        return frame_reach(sfreq, self.gate.n_bins, OVERLAP) + drift_reach(sfreq, LEVEL_SECONDS)

    @property
    def needs_trials(self) -> bool:
        return True

    def estimate(self, window: Window) -> Estimate:
        return Estimate(self.patterns @ self.courses(window))

    def courses(self, window: Window) -> np.ndarray:
        """The artifact in each source and then its echoes, ``(n_records, n_courses, n_wanted)``."""
        sources, frames = self.filters @ window.samples, Frames(window, self.gate.n_bins, OVERLAP)
        # With an axis of one channel, each source has its own weights in the drift.
        separate, scale = replace(window, samples=sources[:, :, None]), np.ones(1)
        drift = find_drift(separate, frames.times, DRIFT_SECONDS, scale)[:, :, 0]
        spectra = self.gate.artifact(frames.analyse(sources[..., frames.times] - drift))
        if ocular := list(self.ocular):
            echoes = echo_spectra(spectra[:, ocular], self.gate.background[ocular])
            spectra = np.concatenate([spectra, echoes], axis=1)
        courses = frames.synthesize(spectra)

        # The slow part of an eye movement goes too, but not the level that it stands on.
        if self.gate.drift_gain.any():
            level = find_drift(separate, window.wanted, LEVEL_SECONDS, scale)[:, :, 0]
            first = window.wanted.start - frames.times.start
            slow = drift[..., first : first + level.shape[2]] - level
            courses[:, : len(self.filters)] += self.gate.drift_gain[:, None] * slow
        return courses
