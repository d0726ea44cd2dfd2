"""Replace bad channels by fixed mixtures of the good ones."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..engine.stage import Estimate, Stage, Window

# An estimate takes this share from the sample before, which no mixture of the channels can
# give. Thus a repair costs no rank, and a covariance stays invertible.
_LAG_SHARE = 0.05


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
    def sees(self) -> Literal["levels"]:
        return "levels"

    def estimate(self, window: Window) -> Estimate:
        estimates = self.weights @ window.samples
        estimates[..., 1:] -= _LAG_SHARE * np.diff(estimates)
        given = window.samples[..., window.wanted]
        artifact = np.zeros(given.shape)
        artifact[:, self.rows] = given[:, self.rows] - estimates[..., window.wanted]
        for rows in self.averaged:
            artifact[:, rows] += (given[:, rows] - artifact[:, rows]).mean(axis=1, keepdims=True)
        return Estimate(artifact)
