"""The power that each stage of a cleaning removed, by channel and band."""

from typing import NamedTuple

import numpy as np

from .._cleaning.arithmetic import ratio
from .._cleaning.engine.log import CleaningLog
from .._cleaning.engine.log_spectra import bands_below
from .view import View


class Powers(NamedTuple):
    """``levels`` ``(1 + n_stages, n_channels, n_bands)``: at the start, and after each stage."""

    stages: list[str]
    bands: list[str]
    levels: np.ndarray

    def by_stage(self, channels: np.ndarray) -> np.ndarray:
        """The share of the input's power that each stage took, by band."""
        totals = self.levels[:, channels].sum(axis=1)
        return ratio(-np.diff(totals, axis=0), totals[0])

    def by_channel(self) -> np.ndarray:
        return ratio(self.levels[0] - self.levels[-1], self.levels[0])


def logged_powers(log: CleaningLog) -> Powers:
    return Powers(log.stages, _labels(log.bands), np.array(list(log.band_power.values())))


def measure_powers(view: View) -> Powers:
    """For an ArtifactRemover, which has one stage and no log."""
    bands = bands_below(view.sfreq / 2)
    within = (view.freqs >= bands[:, :1]) & (view.freqs < bands[:, 1:])
    return Powers(["sources"], _labels(bands), np.array(view.densities) @ within.T)


def _labels(bands: np.ndarray) -> list[str]:
    return [f"{low:g}-{high:g} Hz" for low, high in bands]
