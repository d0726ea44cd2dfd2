"""Measure each block for a :class:`CleaningLog`, while it is being cleaned."""

from collections.abc import Collection

import numpy as np

from ..._signal.signal import Signal
from .block import Removal
from .chain import Chain
from .ledger import Ledger
from .log import CleaningLog, Clock
from .log_spectra import Segment, StageSpectra, bands_below

# The spectra are the mean of about this many segments, spread over the data. Above this rate in
# hertz they are fewer in proportion, so that they take no longer.
_N_SEGMENTS, _FULL_COUNT_RATE = 300, 500


class LogWriter(Ledger):
    """A ledger that also measures by stage, channel, time and band, and ``keep``s the artifacts
    of some stages whole."""

    def __init__(self, chain: Chain, signal: Signal, keep: Collection[str]) -> None:
        super().__init__(signal.lengths, chain.sfreq)
        self._chain, self._signal = chain, signal
        self._first_bins = np.cumsum([0, *-(-signal.lengths // self.bin_length)])
        shape = (chain.n_channels, self._first_bins[-1])
        self._amplitude, self._dropouts, self._interpolated = np.zeros((3, *shape), np.float32)
        self._removed = {step.name: np.zeros(shape, np.float32) for step in chain.steps}
        self._artifacts = {
            name: [np.zeros((chain.n_channels, n), np.float32) for n in signal.lengths]
            for name in keep
            if name in self._removed
        }
        self._bands = bands_below(chain.sfreq / 2)
        self._power_shape = (1 + len(self._removed), chain.n_channels, len(self._bands))
        # For each block, by its record and start: its segments' summed band powers, and their
        # count.
        self._band_powers: dict[tuple[int, int], tuple[np.ndarray, int]] = {}
        n_periods = self._first_bins[-1] * self.bin_length // self.period
        n_segments = _N_SEGMENTS * min(1, _FULL_COUNT_RATE / chain.sfreq)
        self._segment_stride = max(1, int(n_periods / n_segments))

    def log(self) -> CleaningLog:
        """The log, once every block has been entered."""
        chain, lengths, n_bins = self._chain, self._signal.lengths, np.diff(self._first_bins)
        records = np.repeat(np.arange(len(lengths)), n_bins)
        starts = (np.arange(len(records)) - self._first_bins[records]) * self.bin_length
        stops = np.minimum(starts + self.bin_length, lengths[records])
        # The sum runs in the blocks' order, whichever thread finished first.
        blocks = [self._band_powers[key] for key in sorted(self._band_powers)]
        powers = sum((power for power, _ in blocks), np.zeros(self._power_shape))
        powers /= max(sum(count for _, count in blocks), 1)
        return CleaningLog(
            channels=list(self._signal.channel_names or range(chain.n_channels)),
            records=records,
            times=np.column_stack([starts, stops]) / chain.sfreq,
            amplitude=self._amplitude,
            removed=self._removed,
            dropouts=self._dropouts,
            interpolated=self._interpolated,
            unrecoverable=self.unrecoverable_spans(),
            doubtful=self.doubtful_spans(),
            bands=self._bands,
            band_power=dict(zip(["input", *self._removed], powers, strict=True)),
            artifacts={
                name: self._signal.with_records(kept).data for name, kept in self._artifacts.items()
            },
            _clock=Clock.of(self._signal),
        )

    def _note(
        self, chain: Chain, record: int, start: int, given: np.ndarray, removal: Removal
    ) -> None:
        super()._note(chain, record, start, given, removal)
        n_records, n_channels, n_times = given.shape
        edges = np.arange(0, n_times, self.bin_length)
        counts = np.diff([*edges, n_times])
        first = self._first_bins[record] + start // self.bin_length
        bins = slice(first, first + n_records * len(edges))

        def bin_means(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, edges, axis=2, dtype=float) / counts

        def end_to_end(by_record: np.ndarray) -> np.ndarray:
            return by_record.swapaxes(0, 1).reshape(n_channels, -1)

        is_live = np.isin(np.arange(n_channels), chain.live)[:, None]
        missing = (removal.stuck & is_live) | removal.gaps[:, None]
        marks = (self._dropouts, missing), (self._interpolated, removal.artifacts.interpolated)
        for shares, mask in marks:
            if mask.any():
                shares[:, bins] = end_to_end(bin_means(mask))
        if not (is_finite := np.isfinite(given)).all():
            given = np.where(is_finite, given, np.nan)
        swings = np.repeat(bin_means(given), counts, axis=2)
        swings -= given
        self._amplitude[:, bins] = end_to_end(_bin_amplitudes(swings, self.bin_length))
        del swings

        spectra = StageSpectra(given, self._segments(record, start, removal.gaps), self.sfreq)
        # The steps of one name count as one stage. One stage's samples are held at a time.
        for name, amplitudes in self._removed.items():
            artifact = removal.of_steps(chain, [name])[:, :n_channels]
            amplitudes[:, bins] = end_to_end(_bin_amplitudes(artifact, self.bin_length))
            for kept, part in zip(self._artifacts.get(name, [])[record:], artifact, strict=False):
                kept[:, start : start + n_times] = part
            spectra.remove(artifact)
        if spectra.n_segments:
            self._band_powers[record, start] = np.array(spectra.powers), spectra.n_segments

    def _segments(self, record: int, start: int, gaps: np.ndarray) -> list[Segment]:
        """The segments of a block that count for the spectra. None has a gap."""
        length = min(self.period, self._signal.lengths[record])
        if length < 2:  # One sample has no spectrum.
            return []
        return [
            (index, slice(first, first + length))
            for index in range(len(gaps))
            for first in range(0, gaps.shape[1] - length + 1, length)
            if (record + index + (start + first) // length) % self._segment_stride == 0
            and not gaps[index, first : first + length].any()
        ]


def _bin_amplitudes(samples: np.ndarray, length: int) -> np.ndarray:
    """The root mean square in each bin of that length. The last bin may be shorter."""
    n_whole = samples.shape[2] // length
    whole, rest = np.split(samples, [n_whole * length], axis=2)
    stacks = [whole.reshape(*samples.shape[:2], n_whole, length), rest[:, :, None]]
    powers = [np.einsum("rcbt,rcbt->rcb", x, x) / x.shape[3] for x in stacks if x.size]
    return np.sqrt(np.concatenate(powers, axis=2))
