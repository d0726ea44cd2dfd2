"""A recording, with what its file held that MNE has no place for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mne.io.constants import FIFF

from .._types import Inst

PER_VOLT = {"V": 1.0, "mV": 1e3, "µV": 1e6, "uV": 1e6, "nV": 1e9}
GAP = "BAD_gap"
BLOCK_SIZE = 2**21
# Onsets are compared in these steps: finer than any sample, and coarser than their rounding.
_TICK_SECONDS = 1e-5
# FIF stores frequencies in single precision.
_ROUNDING = 1e-5
_SPELLINGS = {"volt": "V", "millivolt": "mV", "microvolt": "µV", "nanovolt": "nV"}


class Unit(NamedTuple):
    """A file holds ``scale`` times MNE's value, and calls the unit ``label``."""

    label: str
    scale: float


def read_unit(label: str) -> Unit:
    """A voltage however it is spelled, or else a unit that stays as it is."""
    plain = label.strip().replace("\x83\xca", "µ").replace("Âµ", "µ").replace("μ", "µ")
    known = {name.lower(): name for name in PER_VOLT} | _SPELLINGS
    name = known.get(plain.lower().removesuffix("s"))
    return Unit(plain, 1.0) if name is None else Unit(name, PER_VOLT[name])


def distinct(names: list[str]) -> list[str]:
    """Repeated names get a running number, as in MNE."""
    result: list[str] = []
    for name in names:
        numbered = (f"{name}-{n}" for n in range(2 * len(names)))
        free = (each for each in numbered if each not in names and each not in result)
        result.append(next(free) if names.count(name) > 1 else name)
    return result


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
    """A table's column: its header, and its text, in which ``channel`` may supply the samples."""

    header: str
    channel: str
    cells: np.ndarray | None
    is_sampled: bool = False


@dataclass(frozen=True)
class Changes:
    """How a recording was prepared beyond cleaning, so that no header goes on stating otherwise.

    The channels ``filtered`` were filtered from ``highpass`` to ``lowpass`` hertz, and those
    ``rereferenced`` have the new ``reference``. ``original_sfreq`` is set if the recording was
    resampled, and ``montage`` if it was given positions. ``description`` tells all of it in words.
    """

    highpass: float | None = None
    lowpass: float | None = None
    filter_description: str = ""
    filtered: tuple[str, ...] = ()
    reference: str | None = None
    rereferenced: tuple[str, ...] = ()
    original_sfreq: float | None = None
    montage: str | None = None
    description: str = ""
    # Of epochs that were resampled: the time of their first sample, and their number of samples.
    original_epoch: tuple[float, int] | None = None


@dataclass(frozen=True)
class Recording:
    """``raw`` is an MNE Raw or Epochs, which was read from ``source``.

    ``roles`` says why a channel is not taken for EEG. ``extras`` names what the source holds
    beyond ``raw``, each with the suffixes of the formats that keep it, and ``stored`` the
    annotations that it came with. The ``untouched`` channels are still the source's.
    Of a table, ``columns`` has the text, ``sample_rows`` tells
    samples from events, and ``titles`` are the lines above the header. ``encoding`` is that of
    the source's text, if the user named one, and ``rates`` are those at which its channels were
    recorded, if they may differ.
    """

    raw: Inst
    units: dict[str, Unit] = field(default_factory=dict)
    source: Path | None = None
    roles: dict[str, str] = field(default_factory=dict)
    extras: dict[str, tuple[str, ...]] = field(default_factory=dict)
    untouched: tuple[str, ...] = ()
    stored: frozenset[tuple[int, str]] = frozenset()
    columns: tuple[Column, ...] = ()
    sample_rows: np.ndarray | None = None
    titles: tuple[str, ...] = ()
    changes: Changes = Changes()
    encoding: str | None = None
    rates: dict[str, float] = field(default_factory=dict)

    def unit(self, name: str) -> Unit:
        """The unit that the file gave a channel, or else microvolts for a voltage."""
        if name in self.units:
            return self.units[name]
        channel = self.raw.info["chs"][self.raw.ch_names.index(name)]
        if channel["unit"] == FIFF.FIFF_UNIT_V and channel["kind"] != FIFF.FIFFV_STIM_CH:
            return Unit("µV", 1e6)
        return Unit("", 1.0)

    def blocks(self, multiple: int = 1) -> Iterator[np.ndarray]:
        """All the samples, in their units, in new arrays whose length is a ``multiple``."""
        raw = self.raw
        scales = np.array([[self.unit(name).scale] for name in raw.ch_names])
        step = multiple * max(1, BLOCK_SIZE // (len(scales) * multiple))
        for start in range(0, raw.n_times, step):
            yield raw.get_data(None, start, min(start + step, raw.n_times)) * scales

    def start(self) -> datetime | None:
        """The time of the first sample, if it is known."""
        date = self.raw.info["meas_date"]
        return date and date + timedelta(seconds=self.raw.first_time)

    def rate_ratio(self) -> float:
        """The sampling rate over that of the source."""
        sfreq = self.raw.info["sfreq"]
        return float(sfreq / (self.changes.original_sfreq or sfreq))

    def eeg_rate(self) -> float:
        """The rate at which the EEG was recorded. In an EDF, other channels may be faster."""
        types = dict(zip(self.raw.ch_names, self.raw.get_channel_types(), strict=True))
        rates = (rate for name, rate in self.rates.items() if types.get(name) == "eeg")
        return float(max(rates, default=self.raw.info["sfreq"]))

    def band(self) -> str:
        """The passband in words, or an empty string if no filter is known."""
        info = self.raw.info
        if info["highpass"] <= 0 and info["lowpass"] >= info["sfreq"] / 2 * (1 - _ROUNDING):
            return ""
        return f"{info['highpass']:g} to {info['lowpass']:g} Hz"

    def positions(self) -> np.ndarray:
        """``(n_channels, 3)`` in metres, to the right, the front and the top; 0 where unknown."""
        return np.nan_to_num([channel["loc"][:3] for channel in self.raw.info["chs"]])

    def onsets(self) -> np.ndarray:
        """The annotations' onsets, in seconds from the first sample."""
        return self.raw.annotations.onset - self.raw.first_time

    def marks(self) -> list[tuple[int, str]]:
        """What tells the annotations apart: the onset in ticks, and the text."""
        if not hasattr(self.raw, "first_time"):
            return []
        ticks = np.rint(self.onsets() / _TICK_SECONDS).astype(int).tolist()
        return list(zip(ticks, self.raw.annotations.description, strict=True))

    def added(self) -> np.ndarray:
        """The indices of the annotations that the source lacks."""
        # An onset that was copied to another Raw may round to the next tick.
        nearby = (-1, 0, 1)
        return np.flatnonzero(
            [
                all((tick + step, text) not in self.stored for step in nearby)
                for tick, text in self.marks()
            ]
        )
