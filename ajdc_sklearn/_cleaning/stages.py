"""What a Cleaner has fitted, and the order in which its stages run."""

from dataclasses import dataclass

import numpy as np

from .bursts.stage import Bursts
from .channels.patches import Patches
from .channels.stage import Repair
from .engine.chain import Step
from .engine.stage import Stage
from .mains.stage import Mains


@dataclass(frozen=True, eq=False)
class Stages:
    """All but the source stage, which follows the editable ``exclude_`` of the Cleaner's remover.

    ``own`` are the rows of the input that are cleaned, as opposed to reference channels, and
    ``good`` numbers those of them that are not bad. ``marked`` names the channels that were read
    although the input marked them as bad. ``adaptation`` serves a frozen unmixer, and
    ``fast_covariances`` give the sources' patterns above 40 Hz.
    """

    sfreq: float
    own: np.ndarray
    good: np.ndarray
    mains: Mains | None = None
    bursts: Bursts | None = None
    repair: Repair | None = None
    patches: Patches | None = None
    marked: tuple = ()
    adaptation: np.ndarray | None = None
    fast_covariances: np.ndarray | None = None

    @property
    def good_rows(self) -> np.ndarray:
        return self.own[self.good]

    def steps(self, sources: Stage | None) -> list[Step]:
        """Line noise goes first, since it would pass for muscle, and blinks before bursts. Bad
        channels are interpolated last, from channels that are clean."""
        # A model of format 2 has fitted the line noise of its bad channels too.
        on_all = self.mains is not None and self.mains.filters.shape[-1] == len(self.own)
        steps = [
            ("mains", self.mains, self.own if on_all else self.good_rows),
            ("sources", sources, self.good_rows),
            ("bursts", self.bursts, self.good_rows),
            ("bad_channels", self.repair, self.own),
            ("bad_channels", self.patches, self.own),
        ]
        return [Step(name, stage, rows) for name, stage, rows in steps if stage is not None]
