"""A recording in memory, with what its file held that MNE has no place for."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from mne.io.constants import FIFF

PER_VOLT = {"V": 1.0, "mV": 1e3, "µV": 1e6, "uV": 1e6, "nV": 1e9}


class Unit(NamedTuple):
    """A file holds ``scale`` times MNE's value, and calls the unit ``label``."""

    label: str
    scale: float


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file; None leaves it to the file."""

    sfreq: float | None = None
    channels: tuple[str, ...] = ()
    not_eeg: tuple[str, ...] = ()
    time_column: str | None = None
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Column:
    """A table's column: its header, and its text, or None if ``channel`` supplies the values."""

    header: str
    channel: str
    cells: np.ndarray | None


@dataclass(frozen=True)
class Recording:
    """``raw`` is an MNE Raw or Epochs. ``columns`` is empty unless the file was a table."""

    raw: Any
    units: dict[str, Unit] = field(default_factory=dict)
    columns: tuple[Column, ...] = ()

    def unit(self, name: str) -> Unit:
        """The unit that the file gave a channel, or else microvolts for a voltage."""
        if name in self.units:
            return self.units[name]
        channel = self.raw.info["chs"][self.raw.ch_names.index(name)]
        if channel["unit"] == FIFF.FIFF_UNIT_V and channel["kind"] != FIFF.FIFFV_STIM_CH:
            return Unit("µV", 1e6)
        return Unit("", 1.0)

    def values(self, name: str) -> np.ndarray:
        """One channel's samples, in its unit."""
        return self.raw.get_data([self.raw.ch_names.index(name)])[0] * self.unit(name).scale

    def onsets(self) -> np.ndarray:
        """The annotations' onsets, in seconds from the first sample."""
        return self.raw.annotations.onset - self.raw.first_time
