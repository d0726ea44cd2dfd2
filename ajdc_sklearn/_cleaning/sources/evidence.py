"""What the detectors look at: a bounded sample of the sources, filtered on demand."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, signal

from ..arithmetic import USABLE_SHARE_OF_RATE, ratio
from ..blocks import at_lower_rate, band_passed, welch_density

# No channel of one type is this much stronger than the next; volts and millivolts are further.
_UNIT_GAP = 30
# Sums of power start here, in hertz: at the bin of 1 Hz, above offset and drift.
LOWEST_HZ = 0.9
# A tall peak has this share of the height of the tallest, which is read at a quantile so that one
# outlier does not set it.
_PEAK_HEIGHT, _TALLEST_QUANTILE = 0.5, 0.999
# A reference channel is calm in this share of the time. The rest may hold pops.
_CALM_QUANTILE = 0.9


@dataclass(frozen=True, eq=False)
class Evidence:
    """Blocks ``(n_sources, n_times)``, and whatever else is known.

    ``references`` holds the same blocks of the EOG and of the ECG channels, and ``patterns``
    the columns of A, with a row for each of ``places``. Only potentials have a polarity.
    ``leads`` are the rows of the patterns that are named as EOG or ECG leads.
    """

    blocks: list[np.ndarray]
    sfreq: float
    references: dict[str, list[np.ndarray]] = field(default_factory=dict)
    patterns: np.ndarray | None = None
    places: np.ndarray | None = None
    is_potential: bool = True
    leads: tuple[int, ...] = ()
    local_removal: bool = False
    _filtered: dict[tuple[float, float], tuple[np.ndarray, np.ndarray]] = field(
        default_factory=dict
    )

    @property
    def n_sources(self) -> int:
        return len(self.blocks[0])

    @property
    def top(self) -> float:
        """The highest frequency that an amplifier's anti-alias filter leaves alone."""
        return USABLE_SHARE_OF_RATE * self.sfreq

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and each source's Welch density, up to a factor."""
        return welch_density(self.blocks, self.sfreq)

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

    def at_working_rate(self) -> "Evidence":
        """The same at about 250 Hz, if it was recorded faster."""
        blocks, sfreq = at_lower_rate(self.blocks, self.sfreq)
        if sfreq == self.sfreq:
            return self
        references = {
            kind: at_lower_rate(each, self.sfreq)[0] for kind, each in self.references.items()
        }
        return replace(self, blocks=blocks, sfreq=sfreq, references=references, _filtered={})

    def filtered(self, low: float, high: float) -> np.ndarray:
        """The sources, band-passed and standardized, end to end, in single precision."""
        return self._standardized(low, high)[0]

    def deviations(self, low: float, high: float) -> np.ndarray:
        """The standard deviations that ``filtered`` has divided by."""
        return self._standardized(low, high)[1]

    def _standardized(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        # Detectors on two threads may both filter one band. They get the same result.
        if (low, high) not in self._filtered:
            joined = band_passed(self.blocks, self.sfreq, low, high)
            joined -= joined.mean(axis=1, keepdims=True)
            # The squares of a small unit, such as teslas, need double precision.
            deviations = np.array([np.linalg.norm(row.astype(float)) for row in joined])
            deviations /= np.sqrt(joined.shape[1])
            joined *= ratio(np.ones(1), deviations).astype(joined.dtype)[:, None]
            self._filtered[low, high] = joined, deviations
        return self._filtered[low, high]

    def mean_wave(self, course: np.ndarray, half: int) -> np.ndarray:
        """The mean of a course around its tallest peaks, ``half`` samples to either side."""
        padded = np.pad(course, half)
        height = _PEAK_HEIGHT * np.quantile(course, _TALLEST_QUANTILE)
        peaks = signal.find_peaks(padded, height, distance=half)[0]
        return padded[peaks[:, None] + np.arange(-half, half + 1)].sum(axis=0) / max(len(peaks), 1)

    def likeness(self, low: float, high: float, reference: str) -> np.ndarray:
        """Each source's strongest correlation in a band with a reference channel.

        A pop on a lead would hide it, so it is also taken without the lead's loudest seconds.
        """
        sources = self.filtered(low, high)
        channels = band_passed(self.references[reference], self.sfreq, low, high).astype(float)
        # A channel may be missing from some records, and counts where it is not.
        known = np.isfinite(channels)
        channels[~known] = 0
        loudness = ndimage.maximum_filter1d(np.abs(channels), 1 + round(self.sfreq))
        calm = known & (loudness <= np.quantile(loudness, _CALM_QUANTILE, axis=1, keepdims=True))
        counted = np.vstack([known, calm])
        channels = np.vstack([channels, channels]) * counted
        sizes = np.sqrt(sources**2 @ counted.T * (channels**2).sum(axis=1))
        return np.abs(ratio(sources @ channels.T, sizes)).max(axis=1)
