"""Remove sources from the channels: whole, or only where they exceed their background."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..engine.drift import DRIFT_SECONDS, drift_reach, find_drift
from ..engine.frames import Frames, frame_reach
from ..engine.stage import Estimate, Stage, Window
from .echoes import echo_spectra
from .fast_bands import fast_bands
from .gating import N_SWING_BINS, OVERLAP, STEADY_LEVEL_SECONDS, Gate
from .saved_gates import saved_drift, saved_reach

# The samples of the sources that are gated at once. Their spectra are eight times as large.
_GROUP_SIZE = 2**16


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
    then one for each course of an echo, and then, if it ``has_fast_bands``, one for each source
    in each of those: what its pattern there has beyond its own.
    """

    filters: np.ndarray
    patterns: np.ndarray
    gate: Gate
    ocular: tuple[int, ...] = ()
    has_fast_bands: bool = False

    @property
    def reach(self) -> int:
        sfreq, seconds = self.gate.sfreq, self.gate.level_seconds
        for_level = saved_reach(sfreq) if seconds is None else drift_reach(sfreq, seconds)
        return frame_reach(sfreq, self.gate.n_bins, OVERLAP) + for_level

    def for_short_delay(self) -> "LocalRemoval":
        """A level that is estimated from the past alone must be slow, or it follows a blink."""
        return replace(self, gate=replace(self.gate, level_seconds=STEADY_LEVEL_SECONDS))

    @property
    def needs_trials(self) -> bool:
        return True

    def estimate(self, window: Window) -> Estimate:
        return Estimate(self.patterns @ self.courses(window))

    def courses(self, window: Window) -> np.ndarray:
        """The course for each column of the patterns, ``(n_records, n_courses, n_wanted)``."""
        samples, frames = self.filters @ window.samples, Frames(window, self.gate.n_bins, OVERLAP)
        # Each source is gated by itself, so a few at a time keep the work in the cache.
        step = max(1, _GROUP_SIZE // samples[:, 0].size)
        groups = [
            self._of_sources(rows, replace(window, samples=samples[:, rows]), frames)
            for rows in np.split(np.arange(len(self.filters)), range(step, len(self.filters), step))
        ]
        return np.concatenate([part for kind in zip(*groups, strict=True) for part in kind], axis=1)

    def _of_sources(self, rows: np.ndarray, sources: Window, frames: Frames) -> list[np.ndarray]:
        """The courses of some sources: their own, their echoes, and those in each fast band."""
        gate = self.gate.select(rows)
        drift, slow = _drift_and_slow_part(gate, sources, frames.times)
        waves = sources.samples[..., frames.times] - drift
        swings = waves if slow is None else waves + slow
        openness = gate.openness(frames.analyse(swings, slice(N_SWING_BINS)))
        # Between the swings of an ocular source nothing is removed, so nothing is transformed.
        active = np.flatnonzero(openness.any(axis=(0, 1)))
        spectra = frames.analyse(waves, frames=active)
        gains = gate.gains(spectra)
        gains *= openness[..., active, None]
        spectra *= gains

        bands = fast_bands(gate.sfreq, gate.n_bins) if self.has_fast_bands else []
        fast = [frames.synthesize(spectra[..., band], band.start, active) for band in bands]
        own = frames.synthesize(spectra[..., : bands[0].start if bands else None], frames=active)
        for part in fast:
            own += part
        if slow is not None:
            first = sources.wanted.start - frames.times.start
            own += frames.between(openness) * slow[..., first : first + own.shape[2]]
        echoes = own[:, :0]
        if ocular := np.flatnonzero(np.isin(rows, self.ocular)).tolist():
            in_frames = echo_spectra(spectra, gate.background, ocular)
            echoes = frames.synthesize(in_frames, frames=active)
        return [own, echoes, *fast]


def _drift_and_slow_part(
    gate: Gate, sources: Window, times: slice
) -> tuple[np.ndarray, np.ndarray | None]:
    """The slow part of an eye movement goes too, but not the level that it stands on. It is
    None if no source has one."""
    if gate.level_seconds is None:
        drift, level = (each[..., times] for each in saved_drift(sources))
    else:
        # With an axis of one channel, each source has its own weights in the regression.
        separate, scale = replace(sources, samples=sources.samples[:, :, None]), np.ones(1)
        drift = find_drift(separate, times, DRIFT_SECONDS, scale)[:, :, 0]
        if not gate.drift_gain.any():
            return drift, None
        level = find_drift(separate, times, gate.level_seconds, scale)[:, :, 0]
    return drift, gate.drift_gain[:, None] * (drift - level)
