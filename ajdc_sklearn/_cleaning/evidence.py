"""What the detectors look at: a bounded sample of the sources, filtered on demand."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import signal

from .._signal.lazy import Samples

_BLOCK_SECONDS = 30
_MAX_SECONDS = 600
# No channel of one type is this much stronger than the next; volts and millivolts are further.
_UNIT_GAP = 30


def sample_records(
    records: Sequence[Samples], sfreq: float, rows: list[int] | slice = slice(None)
) -> list[np.ndarray]:
    """Up to ten minutes of ``(n, n_times)`` records, in blocks spread evenly over them."""
    blocks = []
    for record in records:
        n_times = record.shape[1]
        count = max(1, round(n_times / sfreq / _BLOCK_SECONDS))
        edges = np.cumsum([0, *(n_times // count + (np.arange(count) < n_times % count))])
        blocks += [record[None][:, :, start:stop][0] for start, stop in pairwise(edges)]
    shortest = min(sfreq, max(block.shape[1] for block in blocks))
    blocks = [block for block in blocks if block.shape[1] >= int(shortest)]
    seconds = sum(block.shape[1] for block in blocks) / sfreq
    count = min(len(blocks), int(np.ceil(len(blocks) * _MAX_SECONDS / seconds)))
    chosen = np.linspace(0, len(blocks) - 1, count).round().astype(int)
    return [np.asarray(blocks[index], dtype=np.float64)[rows] for index in chosen]


@dataclass(frozen=True, eq=False)
class Evidence:
    """Blocks ``(n_sources, n_times)``, and whatever else is known.

    ``references`` holds the same blocks of the EOG and of the ECG channels, and ``patterns``
    the columns of A, with a row for each of ``channels``.
    """

    blocks: list[np.ndarray]
    sfreq: float
    references: dict[str, list[np.ndarray]] = field(default_factory=dict)
    patterns: np.ndarray | None = None
    channels: Sequence[str] | None = None
    local_removal: bool = False

    @property
    def n_sources(self) -> int:
        return len(self.blocks[0])

    @property
    def top(self) -> float:
        """The highest frequency that an amplifier's anti-alias filter leaves alone."""
        return 0.45 * self.sfreq

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and each source's Welch density."""
        length = min(round(self.sfreq), *(block.shape[1] for block in self.blocks))
        estimates = [
            signal.welch(stack, self.sfreq, nperseg=length) for stack in equal_stacks(self.blocks)
        ]
        return estimates[0][0], np.concatenate([density for _, density in estimates]).mean(axis=0)

    @cached_property
    def comparable_patterns(self) -> np.ndarray | None:
        """The patterns, with each set of channels that share a unit brought to one amplitude.

        Within a set the channels keep their proportions, which are what locates a source.
        """
        if self.patterns is None:
            return None
        # A median, so that one strong artifact does not set a channel's level.
        levels = np.median(np.abs(self.patterns), axis=1)
        order = np.argsort(levels)
        edges = np.flatnonzero(levels[order][1:] > _UNIT_GAP * levels[order][:-1]) + 1
        for channels in np.split(order, edges):
            levels[channels] = np.median(levels[channels])
        return ratio(self.patterns, levels[:, None])

    def filtered(self, low: float, high: float) -> np.ndarray:
        """The sources, band-passed and standardized, end to end."""
        joined = self._band_passed(self.blocks, low, high)
        joined -= joined.mean(axis=1, keepdims=True)
        return ratio(joined, joined.std(axis=1, keepdims=True))

    def _band_passed(self, blocks: list[np.ndarray], low: float, high: float) -> np.ndarray:
        sections = signal.butter(3, [low, high], "bandpass", fs=self.sfreq, output="sos")
        parts = []
        for stack in equal_stacks(blocks):
            padding = min(stack.shape[2] - 1, round(self.sfreq / low))
            parts += list(signal.sosfiltfilt(sections, stack - stack[:, :, :1], padlen=padding))
        return np.concatenate(parts, axis=1)

    def likeness(self, filtered: np.ndarray, low: float, high: float, reference: str) -> np.ndarray:
        """Each filtered source's strongest correlation with a reference channel; 0 without any."""
        if reference not in self.references:
            return np.zeros(self.n_sources)
        channels = self._band_passed(self.references[reference], low, high)
        # A channel may be missing from some records, and counts where it is not.
        known = np.isfinite(channels)
        channels[~known] = 0
        sizes = np.sqrt(filtered**2 @ known.T * (channels**2).sum(axis=1))
        return np.abs(ratio(filtered @ channels.T, sizes)).max(axis=1)


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """``part / whole``, and 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def equal_stacks(blocks: list[np.ndarray]) -> list[np.ndarray]:
    """Neighbouring blocks of equal length as one array, to filter them in one call."""
    edges = np.flatnonzero(np.diff([block.shape[1] for block in blocks])) + 1
    return [np.array([blocks[i] for i in run]) for run in np.split(np.arange(len(blocks)), edges)]
