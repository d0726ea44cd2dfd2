"""The band powers of the log: of the input, and of what each stage leaves of it."""

import numpy as np
from scipy import fft
from scipy import signal as scipy_signal

# The bands of the log's spectra, in hertz: delta, theta, alpha, beta and gamma.
_BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 100))

# A record of a block, and some of its times.
Segment = tuple[int, slice]


def bands_below(nyquist: float) -> np.ndarray:
    """The rows (low, high) of the log's bands, as far as a recording holds them."""
    return np.reshape([(low, min(high, nyquist)) for low, high in _BANDS if low < nyquist], (-1, 2))


class StageSpectra:
    """``powers`` gathers the band powers ``(n_channels, n_bands)`` of the ``given`` samples, and of
    what is left after each removal. They are summed over ``segments`` of one length."""

    def __init__(self, given: np.ndarray, segments: list[Segment], sfreq: float) -> None:
        self._segments, self.n_segments = segments, len(segments)
        self.powers: list[np.ndarray] = []
        if segments:
            samples = np.nan_to_num(self._cut(given), copy=False)
            self._spectrum = _BandSpectrum(samples.shape[2], sfreq)
            self._left = self._spectrum.coefficients(samples)
            self.powers.append(self._spectrum.band_power(self._left))

    def remove(self, artifact: np.ndarray) -> None:
        """The transform is linear, so what a stage leaves is the input less its artifact."""
        if not self._segments:
            return
        power = self.powers[-1].copy()
        if (changed := artifact.any(axis=(0, 2))).any():
            rows = slice(None) if changed.all() else np.flatnonzero(changed)
            self._left[:, rows] -= self._spectrum.coefficients(self._cut(artifact, rows))
            power[rows] = self._spectrum.band_power(self._left[:, rows])
        self.powers.append(power)

    def _cut(self, samples: np.ndarray, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        return np.array([samples[index, rows, times] for index, times in self._segments])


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
