"""Measure each block for a :class:`CleaningLog`, while it is being cleaned."""

from collections.abc import Collection

import numpy as np
from scipy import signal as scipy_signal

from ..._signal.signal import Signal
from .block import Removal
from .chain import Chain
from .ledger import Ledger
from .log import CleaningLog, Clock

# The bands of the log's spectra, in hertz: delta, theta, alpha, beta and gamma.
_BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 100))
# The spectra are the mean of about this many segments, spread over the data.
_N_SEGMENTS = 300


def bands_below(nyquist: float) -> np.ndarray:
    """The rows (low, high) of the log's bands, as far as a recording holds them."""
    return np.reshape([(low, min(high, nyquist)) for low, high in _BANDS if low < nyquist], (-1, 2))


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
        self._band_power = np.zeros((1 + len(self._removed), chain.n_channels, len(self._bands)))
        self._segment_stride = max(1, self._first_bins[-1] // (4 * _N_SEGMENTS))
        self._n_segments = 0

    def log(self) -> CleaningLog:
        """The log, once every block has been entered."""
        chain, lengths, n_bins = self._chain, self._signal.lengths, np.diff(self._first_bins)
        records = np.repeat(np.arange(len(lengths)), n_bins)
        starts = (np.arange(len(records)) - self._first_bins[records]) * self.bin_length
        stops = np.minimum(starts + self.bin_length, lengths[records])
        powers = self._band_power / max(self._n_segments, 1)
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
        self._dropouts[:, bins] = end_to_end(bin_means(missing))
        self._interpolated[:, bins] = end_to_end(bin_means(removal.artifacts.interpolated))
        given = np.where(np.isfinite(given), given, np.nan)
        swings = given - np.repeat(bin_means(given), counts, axis=2)
        self._amplitude[:, bins] = end_to_end(np.sqrt(bin_means(swings**2)))
        # The steps of one name, which follow one another, count as one stage.
        removed: dict[str, np.ndarray] = {}
        for step, each in zip(chain.steps, removal.artifacts.by_step, strict=True):
            part = removal.in_channels(chain, each)[:, :n_channels]
            removed[step.name] = removed[step.name] + part if step.name in removed else part
        for name, artifact in removed.items():
            self._removed[name][:, bins] = end_to_end(np.sqrt(bin_means(artifact**2)))
            for kept, part in zip(self._artifacts.get(name, [])[record:], artifact, strict=False):
                kept[:, start : start + n_times] = part
        self._add_spectra(record, start, given, list(removed.values()), removal.gaps)

    def _add_spectra(
        self,
        record: int,
        start: int,
        given: np.ndarray,
        removed: list[np.ndarray],
        gaps: np.ndarray,
    ) -> None:
        """Add the band powers, before and after each step, of some segments without a gap."""
        length = min(self.period, self._signal.lengths[record])
        places = [
            (index, slice(first, first + length))
            for index in range(len(given))
            for first in range(0, given.shape[2] - length + 1, length)
            if (record + index + (start + first) // length) % self._segment_stride == 0
            and not gaps[index, first : first + length].any()
        ]
        if not places or length < 2:
            return
        segments = np.nan_to_num([given[index, :, times] for index, times in places])
        for row, artifact in enumerate([None, *removed]):
            if artifact is not None:
                segments -= [artifact[index, :, times] for index, times in places]
            freqs, density = scipy_signal.periodogram(
                segments, self.sfreq, "hann", detrend="linear"
            )
            in_band = (freqs >= self._bands[:, :1]) & (freqs < self._bands[:, 1:])
            self._band_power[row] += density.sum(axis=0) @ in_band.T * freqs[1]
        self._n_segments += len(places)
