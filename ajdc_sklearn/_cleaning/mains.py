"""Find the lines of the mains, and bring each down to the floor of the spectrum beside it.

In frames of a few seconds, a line is a sine times a polynomial. The low orders hold the mains,
however it drifts, and the next ones show the floor. The gains act on components of the channels,
so the result keeps their reference and their rank.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage, signal

from .evidence import ratio

NOMINAL = (50.0, 60.0)
# Hertz beside a line: within which it is sought and treated, and out to which its floor is read.
_SEARCH, _WIDTH, _FLOOR = 0.6, 1.2, 5.0
_SEARCH_SECONDS, _MOST_SEGMENTS = 2.0, 100
_FRAME_SECONDS, _POOLED_FRAMES = 4.0, 7
_N_HARMONICS = 9
# A harmonic that folds back under the first frequency could be the brain's, and under the second
# it is left alone.
_AMONG_RHYTHMS, _LOWEST_ALIAS = 45.0, 5.0
_RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Mains:
    """For each of the ``lines``, in hertz: the ``filters`` and ``patterns`` of components that are
    uncorrelated both on it and beside it, and their ``excess``, the ratio of those two powers."""

    sfreq: float
    lines: np.ndarray
    filters: np.ndarray
    patterns: np.ndarray
    excess: np.ndarray

    def remove(self, samples: np.ndarray) -> None:
        """Change ``(n_records, n_channels, n_times)`` in place."""
        n_times = samples.shape[2]
        length = min(n_times, round(_FRAME_SECONDS * self.sfreq))
        count = int(np.ceil(2 * (n_times - length) / length)) + 1
        starts = np.linspace(0, n_times - length, count).round().astype(int)
        fade, cover = np.hanning(length + 2)[1:-1], np.zeros(n_times)
        for start in starts:
            cover[start : start + length] += fade
        for line, filters, patterns in zip(self.lines, self.filters, self.patterns, strict=True):
            if (basis := _basis(length, float(line), self.sfreq)) is None:
                continue
            analysis, synthesis = basis
            parts = filters @ np.array([samples[..., s : s + length] @ analysis for s in starts])
            lines = patterns @ _surplus(parts, len(synthesis))
            for start, frame in zip(starts, lines, strict=True):
                times = slice(start, start + length)
                samples[..., times] -= frame @ (synthesis * (fade / cover[times]))


def find_mains(
    records: list[np.ndarray], sfreq: float, nominal: tuple[float, ...]
) -> tuple[float | None, Mains | None]:
    """The nominal frequency whose lines stand out most, if any does, and those lines."""
    length = min(round(_SEARCH_SECONDS * sfreq), max(record.shape[1] for record in records))
    if sfreq / length > _FLOOR or sfreq < min(nominal) + 2 * _LOWEST_ALIAS:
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
    # The strongest first, since it would raise the floor of the others.
    lines = sorted(found[best], key=found[best].__getitem__, reverse=True)
    parts = zip(*map(spectrum.components, lines), strict=True)
    return best, Mains(sfreq, np.array(lines), *map(np.array, parts))


class _Spectrum:
    """Fourier coefficients ``(n_segments, n_channels, n_bins)``, to be searched for lines."""

    def __init__(self, coefficients: np.ndarray, freqs: np.ndarray, sfreq: float) -> None:
        self._coefficients, self._freqs, self._sfreq = coefficients, freqs, sfreq
        self._power = np.mean(coefficients.real**2 + coefficients.imag**2, axis=0)

    def lines(self, nominal: float) -> dict[float, float]:
        """The frequency of each harmonic that stands out, and its power over the floor."""
        lines: dict[float, float] = {}
        fundamental, ceiling = nominal, 0.0
        for order in range(1, _N_HARMONICS + 1):
            folded = abs((order * fundamental + self._sfreq / 2) % self._sfreq - self._sfreq / 2)
            if folded < _LOWEST_ALIAS or any(abs(folded - line) < _WIDTH for line in lines):
                continue
            if (peak := self._peak(folded)) is None:
                continue
            line, excess, power = peak
            if order == 1:
                fundamental, ceiling = (line if folded == nominal else nominal), power
            elif order * nominal > self._sfreq / 2 and not (
                lines and (folded >= _AMONG_RHYTHMS or (power < ceiling and self._narrow(line)))
            ):
                continue
            lines[line] = excess
        return lines

    def components(self, line: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        on, beside = (self._covariance(bins) for bins in self._bins(line))
        scales = np.sqrt(np.diag(beside) + _RIDGE * np.diag(on))
        scales[scales == 0] = 1
        on, beside = (each / np.outer(scales, scales) for each in (on, beside))
        beside += 1e-3 * np.eye(len(beside))
        excess, filters = linalg.eigh(on, beside)
        return filters.T / scales, scales[:, None] * (beside @ filters), excess

    def _narrow(self, line: float) -> bool:
        """Whether a peak is narrower than a rhythm's."""
        on, _ = self._bins(line)
        wider = np.abs(self._freqs - line) <= max(_WIDTH, 2 * self._freqs[1])
        shoulders = self._power[:, wider & ~on]
        return bool(ratio(self._power[:, on].max(axis=1), shoulders.mean(axis=1)).max() > 3)

    def _bins(self, line: float) -> tuple[np.ndarray, np.ndarray]:
        away, step = np.abs(self._freqs - line), self._freqs[1]
        beside = (away > max(_WIDTH, 1.9 * step)) & (away <= max(_FLOOR, 4 * step))
        return away <= max(_SEARCH, step), beside & (self._freqs > 2 * step)

    def _covariance(self, bins: np.ndarray) -> np.ndarray:
        rows = self._coefficients[:, :, bins].swapaxes(1, 2).reshape(-1, len(self._power))
        return (rows.conj().T @ rows).real / len(rows)

    def _peak(self, near: float) -> tuple[float, float, float] | None:
        """The frequency, the mean ratio to the floor and the power of a line, if there is one."""
        on, beside = self._bins(near)
        if not beside.any():
            return None
        # The higher side, so that the slope of a filter is no peak.
        sides = [beside & (self._freqs < near), beside & (self._freqs > near)]
        floor = np.max([self._power[:, s].mean(axis=1) for s in sides if s.any()], axis=0)
        ratios = ratio(self._power[:, on], floor[:, None])
        chance = 1 / np.sqrt(len(self._coefficients))
        if ratios.mean(axis=0).max() < 1.2 + 3 * chance and ratios.max() < 2 + 10 * chance:
            return None
        weights = np.maximum(ratios - 1, 0).sum(axis=0)
        line = float(weights @ self._freqs[on] / weights.sum())
        return line, float(ratios.mean(axis=0).max()), float(self._power[:, on].sum())


@lru_cache(maxsize=32)
def _basis(length: int, line: float, sfreq: float) -> tuple[np.ndarray, np.ndarray] | None:
    """From a frame to its coefficients, which white noise leaves white; and from the first back."""
    n_orders = int(np.ceil(np.pi * _WIDTH * length / sfreq)) + 1
    # A second difference keeps the slow waves, which are far stronger, out of the estimate.
    lag = max(1, round(sfreq / line / 2))
    if length - 2 * lag < 6 * n_orders + 12:
        return None
    phases = 2 * np.pi * line / sfreq * np.arange(length)
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), 2 * n_orders + 1)
    waves = (envelopes[:, :, None] * np.c_[np.cos(phases), np.sin(phases)][:, None]).reshape(
        length, -1
    )
    differenced = 2 * waves[lag:-lag] - waves[: -2 * lag] - waves[2 * lag :]
    # At the Nyquist frequency, sine and cosine are one.
    pivots = np.abs(np.diag(np.linalg.qr(differenced, mode="r")))
    kept = pivots > 0.2 * np.linalg.norm(waves, axis=0).clip(1e-6)
    orthonormal, triangle = np.linalg.qr(differenced[:, kept])
    padded = np.pad(orthonormal, [(2 * lag, 2 * lag), (0, 0)])
    analysis = 2 * padded[lag:-lag] - padded[: -2 * lag] - padded[2 * lag :]
    synthesis = linalg.solve_triangular(triangle, waves[:, kept].T, trans="T")
    count = int(kept[: 2 * n_orders].sum())
    return (analysis, synthesis[:count]) if count < len(synthesis) else None


def _surplus(parts: np.ndarray, count: int) -> np.ndarray:
    """What lifts the first ``count`` of ``(n_frames, ..., n_coefficients)`` above the others."""
    power = parts**2
    ratios = ratio(power[..., :count], power[..., count:].mean(axis=-1, keepdims=True))
    # Sine and cosine of an order go together, so that no phase is preferred.
    pairs = np.add.reduceat(ratios, np.arange(0, count, 2), axis=-1).repeat(2, axis=-1)
    ratios = pairs[..., :count] / 2
    pooled = min(_POOLED_FRAMES, len(parts))
    ratios = np.maximum(ndimage.uniform_filter1d(ratios, pooled, axis=0), ratios / 3)
    # Up to what chance gives, nothing changes. Far beyond it, the floor is left.
    chance = 1 + 2 / np.sqrt(pooled)
    ratios = np.maximum(ratios, chance)
    left = 1 + (chance - 1) * (chance / ratios) ** 2
    return parts[..., :count] * (1 - np.sqrt(left / ratios))
