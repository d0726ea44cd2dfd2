"""What the detectors look at: a bounded sample of the sources, filtered on demand."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from .._signal.lazy import Samples

_BLOCK_SECONDS = 30
_MAX_SECONDS = 600
# No channel of one type is this much stronger than the next; volts and millivolts are further.
_UNIT_GAP = 30


def sample_records(
    records: Sequence[Samples],
    sfreq: float,
    rows: list[int] | slice = slice(None),
    seconds: float = _MAX_SECONDS,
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
    share = min(seconds, _MAX_SECONDS) * sfreq / sum(block.shape[1] for block in blocks)
    count = min(len(blocks), int(np.ceil(len(blocks) * share)))
    chosen = np.linspace(0, len(blocks) - 1, count).round().astype(int)
    return [np.asarray(blocks[index], dtype=np.float64)[rows] for index in chosen]


@dataclass(frozen=True, eq=False)
class Evidence:
    """Blocks ``(n_sources, n_times)``, and whatever else is known.

    ``references`` holds the same blocks of the EOG and of the ECG channels, and ``patterns``
    the columns of A, with a row for each of ``places``. Only potentials have a polarity.
    """

    blocks: list[np.ndarray]
    sfreq: float
    references: dict[str, list[np.ndarray]] = field(default_factory=dict)
    patterns: np.ndarray | None = None
    places: np.ndarray | None = None
    is_potential: bool = True
    local_removal: bool = False
    _filtered: dict[tuple[float, float], np.ndarray] = field(default_factory=dict)

    @property
    def n_sources(self) -> int:
        return len(self.blocks[0])

    @property
    def top(self) -> float:
        """The highest frequency that an amplifier's anti-alias filter leaves alone."""
        return 0.45 * self.sfreq

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and each source's Welch density, up to a factor."""
        length = min(round(self.sfreq), *(block.shape[1] for block in self.blocks))
        window, total, count = signal.get_window("hann", length), np.zeros(1), 0
        for stack in equal_stacks(self.blocks):
            segments = sliding_window_view(stack, length, axis=2)[:, :, :: length - length // 4]
            spectra = fft.rfft((segments - segments.mean(axis=3, keepdims=True)) * window)
            total = total + (spectra.real**2 + spectra.imag**2).sum(axis=(0, 2))
            count += spectra.shape[0] * spectra.shape[2]
        return fft.rfftfreq(length, 1 / self.sfreq), total / count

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
        if (low, high) not in self._filtered:
            joined = band_passed(self.blocks, self.sfreq, low, high)
            joined -= joined.mean(axis=1, keepdims=True)
            joined *= ratio(
                np.ones(1), np.sqrt(np.einsum("ij,ij->i", joined, joined) / joined.shape[1])
            )[:, None]
            self._filtered[low, high] = joined
        return self._filtered[low, high]

    def mean_wave(self, course: np.ndarray, half: int) -> np.ndarray:
        """The mean of a course around its tallest peaks, ``half`` samples to either side."""
        padded = np.pad(course, half)
        peaks = signal.find_peaks(padded, 0.5 * np.quantile(course, 0.999), distance=half)[0]
        return padded[peaks[:, None] + np.arange(-half, half + 1)].sum(axis=0) / max(len(peaks), 1)

    def likeness(self, low: float, high: float, reference: str) -> np.ndarray:
        """Each source's strongest correlation in a band with a reference channel.

        A pop on a lead would hide it, so it is also taken without the lead's loudest seconds.
        """
        sources = self.filtered(low, high)
        channels = band_passed(self.references[reference], self.sfreq, low, high)
        # A channel may be missing from some records, and counts where it is not.
        known = np.isfinite(channels)
        channels[~known] = 0
        loudness = ndimage.maximum_filter1d(np.abs(channels), 1 + round(self.sfreq))
        calm = known & (loudness <= np.quantile(loudness, 0.9, axis=1, keepdims=True))
        counted = np.vstack([known, calm])
        channels = np.vstack([channels, channels]) * counted
        sizes = np.sqrt(sources**2 @ counted.T * (channels**2).sum(axis=1))
        return np.abs(ratio(sources @ channels.T, sizes)).max(axis=1)


def band_passed(blocks: list[np.ndarray], sfreq: float, low: float, high: float) -> np.ndarray:
    """The blocks end to end, each through a Butterworth filter of no phase, by cosine transform."""
    result, start = np.empty((len(blocks[0]), sum(block.shape[1] for block in blocks))), 0
    for stack in equal_stacks(blocks):
        n_times = stack.shape[2]
        length = fft.next_fast_len(n_times, real=True)
        stack -= stack[:, :, :1].copy()
        padded = np.pad(
            stack.astype(np.float32), [(0, 0), (0, 0), (0, length - n_times)], "reflect"
        )
        freqs = np.arange(1, length) * sfreq / (2 * length)
        gains = np.r_[0, 1 / (1 + ((freqs - low * high / freqs) / (high - low)) ** 6)]
        spectra = fft.dct(padded, overwrite_x=True)
        spectra *= gains.astype(np.float32)
        for block in fft.idct(spectra, overwrite_x=True):
            result[:, start : (start := start + n_times)] = block[:, :n_times]
    return result


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """``part / whole``, and 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def equal_stacks(blocks: list[np.ndarray]) -> list[np.ndarray]:
    """Neighbouring blocks of equal length as one array, to filter them in one call."""
    edges = np.flatnonzero(np.diff([block.shape[1] for block in blocks])) + 1
    return [np.array([blocks[i] for i in run]) for run in np.split(np.arange(len(blocks)), edges)]
