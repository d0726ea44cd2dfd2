"""Measure each block for a :class:`CleaningLog`, while it is being cleaned."""

from collections.abc import Collection

import numpy as np
from scipy import fft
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
        self._power_shape = (1 + len(self._removed), chain.n_channels, len(self._bands))
        # For each block, by its record and start: its segments' summed band powers, and their
        # count.
        self._band_powers: dict[tuple[int, int], tuple[np.ndarray, int]] = {}
        n_periods = self._first_bins[-1] * self.bin_length // self.period
        self._segment_stride = max(1, n_periods // _N_SEGMENTS)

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
        swings = given - np.repeat(bin_means(given), counts, axis=2)
        self._amplitude[:, bins] = end_to_end(np.sqrt(bin_means(swings**2)))
        # The steps of one name, which follow one another, count as one stage.
        removed = {name: removal.of_steps(chain, [name])[:, :n_channels] for name in self._removed}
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

        def segments(samples: np.ndarray) -> np.ndarray:
            return np.array([samples[index, :, times] for index, times in places])

        # The transform is linear, so what a step leaves is the input less its artifact.
        spectrum = _BandSpectrum(length, self.sfreq)
        left = spectrum.coefficients(np.nan_to_num(segments(given), copy=False))
        powers = np.empty(self._power_shape)
        powers[:] = spectrum.band_power(left)
        for row, artifact in enumerate(removed, 1):
            if (changed := artifact.any(axis=(0, 2))).any():
                rows = slice(None) if changed.all() else changed
                left[:, rows] -= spectrum.coefficients(segments(artifact[:, rows]))
                powers[row:, rows] = spectrum.band_power(left[:, rows])
        self._band_powers[record, start] = powers, len(places)


class _BandSpectrum:
    """The periodogram of segments of one length, without their linear trend, under a Hann
    window."""

    def __init__(self, length: int, sfreq: float) -> None:
        freqs, bands = fft.rfftfreq(length, 1 / sfreq), bands_below(sfreq / 2)
        self._n_bins = np.searchsorted(freqs, bands.max(initial=0))
        freqs = freqs[: self._n_bins]
        self._taper = scipy_signal.get_window("hann", length)
        self._lines = np.linalg.qr(np.vander(np.arange(length), 2))[0]
        self._line_spectra = fft.rfft(self._lines.T * self._taper)[:, : self._n_bins].copy()
        in_band = (freqs >= bands[:, :1]) & (freqs < bands[:, 1:])
        self._weights = in_band.T * 2 / (length * np.sum(self._taper**2))

    def coefficients(self, segments: np.ndarray) -> np.ndarray:
        """Of ``(n_segments, n_channels, n_times)``, which is overwritten."""
        trends = (segments @ self._lines) @ self._line_spectra.view(float)
        segments *= self._taper
        return fft.rfft(segments)[..., : self._n_bins] - trends.view(complex)

    def band_power(self, coefficients: np.ndarray) -> np.ndarray:
        """``(n_channels, n_bands)``, summed over the segments."""
        parts = np.ascontiguousarray(coefficients).view(float)
        return np.einsum("scb,scb->cb", parts, parts) @ self._weights.repeat(2, axis=0)
