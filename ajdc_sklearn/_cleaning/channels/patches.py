"""Interpolate a channel only while it is stuck, has failed, or is named by a BAD annotation."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arithmetic import soft_exceedance
from ..blocks import map_stacks
from ..engine.bridging import constant_stretches, with_predictions
from ..engine.drift import drift_reach, find_drift
from ..engine.stage import Estimate, Watcher, Window
from .failures import Predictor, failure_reach, find_failures
from .stage import COUPLED_OFFSET, with_lag

# The half width of the regression for a missing channel's own level, within its stretch.
_LEVEL_SECONDS = 4.0


@dataclass(frozen=True, eq=False)
class Patches(Watcher):
    """One of the ``predictors`` serves each type of channel. ``amplitudes`` has the channels' RMS
    amplitudes. Each list in ``averaged`` holds channels that return to their average reference."""

    sfreq: float
    predictors: list
    amplitudes: np.ndarray
    averaged: list

    @property
    def reach(self) -> int:
        return 1 + drift_reach(self.sfreq, _LEVEL_SECONDS)

    @property
    def search_reach(self) -> int:
        return failure_reach(self.sfreq)

    @property
    def sees(self) -> Literal["recorded"]:
        return "recorded"

    @property
    def covariance(self) -> np.ndarray:
        covariance = np.zeros((len(self.amplitudes), len(self.amplitudes)))
        predictor: Predictor
        for predictor in self.predictors:
            covariance[np.ix_(predictor.rows, predictor.rows)] = predictor.covariance
        return covariance

    def find_failures(self, window: Window) -> np.ndarray:
        return find_failures(self.predictors, window)

    def without_failures(self, blocks: list[np.ndarray], good: np.ndarray) -> list[np.ndarray]:
        """Blocks of the ``good`` channels, without drift, for the other stages to learn from."""
        predictors = [
            replace(each, rows=np.searchsorted(good, each.rows)) for each in self.predictors
        ]
        covariance = self.covariance[np.ix_(good, good)]
        averaged = [np.searchsorted(good, g) for g in self.averaged if np.isin(g, good).all()]

        def mended(stack: np.ndarray) -> np.ndarray:
            if not (failed := find_failures(predictors, Window.whole(stack, self.sfreq))).any():
                return stack
            pairs = zip(stack, failed, strict=True)
            result = np.array([with_predictions(*pair, covariance) for pair in pairs])
            # Patterns that are learned on the average reference keep it.
            for rows in averaged:
                result[:, rows] -= result[:, rows].mean(axis=1, keepdims=True)
            return result

        return map_stacks(mended, blocks)

    def estimate(self, window: Window) -> Estimate:
        if window.missing is None:
            return Estimate(np.zeros(window.samples[..., window.wanted].shape))
        artifact = np.zeros(window.samples.shape)
        for record, missing in enumerate(window.missing):
            for times, rows in constant_stretches(missing):
                if times.start < window.wanted.stop and times.stop > window.wanted.start:
                    stretch = replace(window, samples=window.samples[record]).crop(
                        times.start, times.stop
                    )
                    artifact[record, :, times] = self._in_stretch(stretch, rows)
        return Estimate(artifact[..., window.wanted])

    def _in_stretch(self, stretch: Window, rows: np.ndarray) -> np.ndarray:
        """The artifact of ``(n_channels, n_times)``, in all of which the ``rows`` are missing."""
        samples, everywhere = stretch.samples, slice(0, stretch.n_times)
        missing = np.broadcast_to(rows[:, None], samples.shape)
        artifact = np.zeros(samples.shape)
        predicted = with_predictions(samples, missing, self.covariance)[rows]
        artifact[rows] = samples[rows] - with_lag(predicted)
        # In DC-coupled data the others tell nothing of a channel's level, so it keeps its own.
        present = ~rows & (np.diag(self.covariance) > 0)
        offsets = np.median(np.abs(samples[present]) / self.amplitudes[present, None], axis=0)
        both = replace(stretch, samples=np.vstack([offsets, artifact[rows]]))
        offset, *levels = find_drift(both, everywhere, _LEVEL_SECONDS)
        artifact[rows] -= soft_exceedance(offset, COUPLED_OFFSET) * np.array(levels)
        for group in self.averaged:
            artifact[group] += (samples - artifact)[group].mean(axis=0)
        return artifact
