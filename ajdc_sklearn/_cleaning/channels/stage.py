"""Replace bad channels by fixed mixtures of the good ones."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..engine.drift import drift_reach, find_drift
from ..engine.stage import Estimate, Stage, Window

# An estimate takes this share from the sample before, which no mixture of the channels can
# give. Thus a repair costs no rank, and a covariance stays invertible.
_LAG_SHARE = 0.05
# The half width of the regression for a level. Waves above about 0.3 Hz are interpolated. With a
# longer one, a dropout would move a repaired channel for seconds around it.
_LEVEL_SECONDS = 1.5
# Data are DC-coupled if the median channel's offset is this many times its RMS amplitude.
COUPLED_OFFSET = 10


def with_lag(mixtures: np.ndarray) -> np.ndarray:
    """In place, give interpolated channels their share of the sample before."""
    mixtures[..., 1:] -= _LAG_SHARE * np.diff(mixtures)
    return mixtures


@dataclass(frozen=True, eq=False)
class Repair(Stage):
    """The channels ``rows`` become ``weights`` times all the channels. Each list in ``averaged``
    holds channels that were on their average reference, and return to it."""

    rows: np.ndarray
    weights: np.ndarray
    averaged: list

    @property
    def reach(self) -> int:
        return 1

    @property
    def sees(self) -> Literal["eeg", "levels"]:
        return "levels"

    def estimate(self, window: Window) -> Estimate:
        given = window.samples[..., window.wanted]
        artifact = np.zeros(given.shape)
        artifact[:, self.rows] = given[:, self.rows] - self._interpolate(window)
        for rows in self.averaged:
            artifact[:, rows] += (given[:, rows] - artifact[:, rows]).mean(axis=1, keepdims=True)
        return Estimate(artifact)

    def _interpolate(self, window: Window) -> np.ndarray:
        """The new samples of the ``rows`` in the wanted times."""
        return with_lag(self.weights @ window.samples)[..., window.wanted]


@dataclass(frozen=True, eq=False)
class CoupledRepair(Repair):
    """The repair of DC-coupled data, in which each electrode has an offset that tells nothing of
    its neighbours, and that jumps when it saturates.

    A repaired channel stays at one of the fixed ``levels``. One for which ``bridged`` is 1
    records a level of its own, and keeps it.
    """

    sfreq: float
    levels: np.ndarray
    bridged: np.ndarray

    @property
    def reach(self) -> int:
        return 1 + drift_reach(self.sfreq, _LEVEL_SECONDS)

    @property
    def sees(self) -> Literal["eeg"]:
        return "eeg"

    def _interpolate(self, window: Window) -> np.ndarray:
        mixtures = with_lag(self.weights @ window.samples)
        own = window.samples[:, self.rows] * self.bridged[:, None]
        drift = find_drift(replace(window, samples=mixtures - own), window.wanted, _LEVEL_SECONDS)
        return mixtures[..., window.wanted] - drift + (self.levels * (1 - self.bridged))[:, None]
