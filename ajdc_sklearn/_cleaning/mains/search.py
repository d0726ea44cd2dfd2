"""Find the lines of the mains in a spectrum: the fundamental, its harmonics and their aliases."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, signal

from ..arithmetic import ratio
from .basis import HALF_WIDTH_HZ
from .stage import Mains

NOMINAL = (50.0, 60.0)
# Hertz beside a line: within which it is sought, and out to which its floor is read.
_SEARCH_HZ, _FLOOR_HZ = 0.6, 5.0
_SEGMENT_SECONDS, _MOST_SEGMENTS = 2.0, 100
_N_HARMONICS = 9
# An alias under the first frequency could be a brain rhythm, and must be narrow to count. Under
# the second it is left alone.
_AMONG_RHYTHMS_HZ, _LOWEST_ALIAS_HZ = 45.0, 5.0
# A peak is narrower than a rhythm's if it has this many times the power of its shoulders.
_NARROW = 3
# A line must exceed the floor by a ratio, plus some standard errors of the spectrum: in the mean
# over the channels, or else in one of them.
_IN_MEAN, _IN_ONE_CHANNEL = (1.2, 3), (2.0, 10)
# These shares of a channel's power, on the line and beside it, are added to its floor, so that a
# direction which the data lack does not look like pure line noise.
_LINE_RIDGE, _FLOOR_RIDGE = 1e-6, 1e-3


class _Peak(NamedTuple):
    frequency: float
    excess: float
    power: float


def find_mains(
    records: list[np.ndarray], sfreq: float, nominal: tuple[float, ...]
) -> tuple[float | None, Mains | None]:
    """The nominal frequency whose lines stand out most, if any does, and their stage."""
    length = min(round(_SEGMENT_SECONDS * sfreq), max(record.shape[1] for record in records))
    if sfreq / length > _FLOOR_HZ or sfreq < min(nominal) + 2 * _LOWEST_ALIAS_HZ:
        return None, None
    segments = [
        segment
        for record in records
        if record.shape[1] >= length
        for segment in sliding_window_view(record, length, axis=1)[:, ::length].swapaxes(0, 1)
    ]
    stack = np.array(segments[:: -(-len(segments) // _MOST_SEGMENTS)])
    spectra = fft.rfft((stack - stack[:, :, :1]) * signal.get_window("hann", length))
    spectrum = _Spectrum(spectra, fft.rfftfreq(length, 1 / sfreq), sfreq)
    found = {hertz: spectrum.lines(hertz) for hertz in nominal}
    best = max(found, key=lambda hertz: sum(found[hertz].values()))
    if not found[best]:
        return None, None
    lines = sorted(found[best], key=found[best].__getitem__, reverse=True)
    filters, patterns, excess = map(np.array, zip(*map(spectrum.components, lines), strict=True))
    return best, Mains(sfreq, np.array(lines), filters, patterns, excess)


class _Spectrum:
    """Fourier coefficients ``(n_segments, n_channels, n_bins)``, to be searched for lines."""

    def __init__(self, coefficients: np.ndarray, freqs: np.ndarray, sfreq: float) -> None:
        self._coefficients, self._freqs, self._sfreq = coefficients, freqs, sfreq
        self._power = np.mean(coefficients.real**2 + coefficients.imag**2, axis=0)

    def lines(self, nominal: float) -> dict[float, float]:
        """The frequency of each harmonic that stands out, and its power over the floor."""
        lines: dict[float, float] = {}
        fundamental, fundamental_power, nyquist = nominal, 0.0, self._sfreq / 2
        for order in range(1, _N_HARMONICS + 1):
            folded = abs((order * fundamental + nyquist) % self._sfreq - nyquist)
            is_known = any(abs(folded - line) < HALF_WIDTH_HZ for line in lines)
            if folded < _LOWEST_ALIAS_HZ or is_known or (peak := self._peak(folded)) is None:
                continue
            if order == 1:
                fundamental = peak.frequency if folded == nominal else nominal
                fundamental_power = peak.power
            elif order * nominal > nyquist:
                unlike_a_rhythm = folded >= _AMONG_RHYTHMS_HZ or (
                    peak.power < fundamental_power and self._is_narrow(peak.frequency)
                )
                if not (lines and unlike_a_rhythm):
                    continue
            lines[peak.frequency] = peak.excess
        return lines

    def components(self, line: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The filters, patterns and ratios that diagonalize the cospectra on and beside a line."""
        on, beside = (self._cospectrum(bins) for bins in self._bins(line))
        scales = np.sqrt(np.diag(beside) + _LINE_RIDGE * np.diag(on))
        scales[scales == 0] = 1
        on, beside = (each / np.outer(scales, scales) for each in (on, beside))
        beside += _FLOOR_RIDGE * np.eye(len(beside))
        excess, filters = linalg.eigh(on, beside)
        return filters.T / scales, scales[:, None] * (beside @ filters), excess

    def _is_narrow(self, line: float) -> bool:
        on, _ = self._bins(line)
        wider = np.abs(self._freqs - line) <= max(HALF_WIDTH_HZ, 2 * self._freqs[1])
        shoulders = self._power[:, wider & ~on].mean(axis=1)
        return bool(ratio(self._power[:, on].max(axis=1), shoulders).max() > _NARROW)

    def _bins(self, line: float) -> tuple[np.ndarray, np.ndarray]:
        """The bins on a line, and those of its floor. A Hann window spreads a line, and the
        offset, over two bins to either side."""
        away, step = np.abs(self._freqs - line), self._freqs[1]
        beside = (away > max(HALF_WIDTH_HZ, 1.9 * step)) & (away <= max(_FLOOR_HZ, 4 * step))
        return away <= max(_SEARCH_HZ, step), beside & (self._freqs > 2 * step)

    def _cospectrum(self, bins: np.ndarray) -> np.ndarray:
        rows = self._coefficients[:, :, bins].swapaxes(1, 2).reshape(-1, len(self._power))
        return (rows.conj().T @ rows).real / len(rows)

    def _peak(self, near: float) -> _Peak | None:
        on, beside = self._bins(near)
        if not beside.any():
            return None
        # The higher side, so that the slope of a filter is no peak.
        sides = [beside & (self._freqs < near), beside & (self._freqs > near)]
        floor = np.max([self._power[:, s].mean(axis=1) for s in sides if s.any()], axis=0)
        excess = ratio(self._power[:, on], floor[:, None])
        mean_excess = float(excess.mean(axis=0).max())
        terms = [1, 1 / np.sqrt(len(self._coefficients))]
        if mean_excess < np.dot(_IN_MEAN, terms) and excess.max() < np.dot(_IN_ONE_CHANNEL, terms):
            return None
        weights = np.maximum(excess - 1, 0).sum(axis=0)
        frequency = float(weights @ self._freqs[on] / weights.sum())
        return _Peak(frequency, mean_excess, float(self._power[:, on].sum()))
