"""The fitted stages of a Cleaner, run one after the other on plain arrays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .bursts import OVERLAP, Bursts
from .frames import frame_length
from .mains import Mains
from .repair import Repair
from .source_filter import SourceFilter


@dataclass(frozen=True, eq=False)
class Stages:
    """Mains and the repair act on the ``own`` rows, the others on the ``good`` ones of those."""

    sfreq: float
    own: np.ndarray
    good: np.ndarray
    mains: Mains | None = None
    sources: SourceFilter | None = None
    bursts: Bursts | None = None
    repair: Repair | None = None

    def steps(self, samples: np.ndarray, lost: np.ndarray) -> Iterator[str]:
        """Change the own rows ``(n_records, n_own, n_times)`` in place, naming each stage done.

        ``lost`` ``(n_records, n_times)`` gets the share of the background that went with bursts.
        """
        if self.mains is not None:
            self.mains.remove(samples)
        yield "mains"
        whole = len(self.good) == samples.shape[1]
        good = samples if whole else samples[:, self.good]
        if self.sources is not None:
            self.sources.remove(good)
        if not whole:
            samples[:, self.good] = good
        yield "sources"
        if self.bursts is not None:
            hop = frame_length(self.sfreq) // OVERLAP
            nearest = (np.arange(samples.shape[2]) + hop // 2) // hop + 1
            shares = self.bursts.remove(good)
            lost[:] = shares[:, nearest.clip(max=shares.shape[1] - 1)]
            if not whole:
                samples[:, self.good] = good
        yield "bursts"
        if self.repair is not None:
            self.repair.apply(samples)
        yield "bad_channels"
