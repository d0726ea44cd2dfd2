"""Find line noise in a spectrum: the fundamental, its harmonics and their aliases."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, signal

from ..arithmetic import ratio
from ..threads import in_threads
from .basis import HALF_WIDTH_HZ
from .stage import Mains

NOMINAL = (50.0, 60.0)
# Hertz beside a line: within which it is sought, and out to which its floor is read.
_SEARCH_HZ, _FLOOR_HZ = 0.6, 5.0
# Where the bins are wide, as in short epochs, the floor is read this many bins away instead.
_FLOOR_BINS = (1.9, 4)
# Segments of this length resolve 0.5 Hz, and so many of them give a steady spectrum.
_SEGMENT_SECONDS, _MOST_SEGMENTS = 2.0, 100
# The harmonics that are sought. Beyond the second number, none comes with the fundamental alone.
_N_HARMONICS, _HIGHEST_LONE = 9, 3
# An alias under the first frequency could be a brain rhythm, and counts only in the components in
# which it is narrow and steady. Under the second it is left alone.
_AMONG_RHYTHMS_HZ, _LOWEST_ALIAS_HZ = 45.0, 5.0
# A narrow peak has this many times the power of its shoulders, in nearly all segments. A steady one
# keeps this share of its power from its strong segments to its weak ones. A rhythm waxes and
# wanes, and keeps about 0.15. The quantile tells which segments are the weak ones.
_NARROW_RATIO, _STEADY_SHARE, _LOW_QUANTILE = 3, 0.4, 0.15
# In the search, no segment of a channel counts for more than this many median ones, so that the
# chance peaks of one burst are no lines.
_LOUDEST_POWER = 2
# So many bins, spread over the spectrum, tell a segment's broadband level.
_N_LEVEL_BINS = 100
# A line must exceed the floor by a ratio, plus some standard errors of the spectrum: in the mean
# over the channels, or else in one of them.
_IN_MEAN, _IN_ONE_CHANNEL = (1.2, 3), (2.0, 10)
# These shares of a channel's power, on the line and beside it, are added to its floor, so that a
# direction which the data lack does not look like pure line noise.
_LINE_RIDGE, _FLOOR_RIDGE = 1e-6, 1e-3


class _Peak(NamedTuple):
    """``excess`` is the power over the floor, in the mean over the channels."""

    frequency: float
    excess: float
    power: float


class _Line(NamedTuple):
    """The ``peak`` of the harmonic of an ``order``, and its components as in :class:`Mains`."""

    order: int
    peak: _Peak
    components: tuple[np.ndarray, np.ndarray, np.ndarray]


def find_mains(
    records: list[np.ndarray], sfreq: float, nominal: tuple[float, ...]
) -> tuple[float | None, Mains | None]:
    """The nominal frequency with the strongest line, if any has one, and the stage for all."""
    length = min(round(_SEGMENT_SECONDS * sfreq), max(record.shape[1] for record in records))
    if sfreq / length > _FLOOR_HZ or sfreq < min(nominal) + 2 * _LOWEST_ALIAS_HZ:
        return None, None
    segments = [
        segment
        for record in records
        if record.shape[1] >= length
        for segment in sliding_window_view(record, length, axis=1)[:, ::length].swapaxes(0, 1)
    ]
    spectrum = _Spectrum(segments[:: -(-len(segments) // _MOST_SEGMENTS)], sfreq)
    found = {hertz: spectrum.lines(hertz) for hertz in nominal}
    # The fundamental of one frequency may be an alias of a high harmonic of the other.
    strengths = {
        hertz: max((line.peak.power / line.order for line in lines), default=0.0)
        for hertz, lines in found.items()
    }
    best = max(strengths, key=strengths.__getitem__)
    if not (lines := found[best]):
        return None, None
    # The other frequency, as from a screen, counts if its fundamental is a line of its own. It must
    # be steady, since an experiment may flicker at it.
    for hertz in set(nominal) - {best}:
        steady = spectrum.lines(hertz, only_steady=True) if found[hertz] else []
        new = [line for line in steady if not spectrum.is_among(line.peak.frequency, lines)]
        if any(line.order == 1 for line in new):
            lines = lines + new
    lines.sort(key=lambda line: line.peak.excess, reverse=True)
    filters, patterns, excess = map(
        np.array, zip(*(line.components for line in lines), strict=True)
    )
    frequencies = np.array([line.peak.frequency for line in lines])
    return best, Mains(sfreq, frequencies, filters, patterns, excess)


def _folded(frequency: float, sfreq: float) -> float:
    """Where a frequency shows after sampling."""
    return abs((frequency + sfreq / 2) % sfreq - sfreq / 2)


class _Spectrum:
    """The Fourier coefficients of segments ``(n_channels, n_times)``, to be searched for lines."""

    def __init__(self, segments: list[np.ndarray], sfreq: float) -> None:
        length = segments[0].shape[1]
        self._freqs, self._sfreq = fft.rfftfreq(length, 1 / sfreq), sfreq
        taper = signal.get_window("hann", length)
        some_bins = max(1, len(self._freqs) // _N_LEVEL_BINS)

        def transform(segment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            tapered = np.subtract(segment, segment[:, :1], order="C")
            tapered *= taper
            coefficients = fft.rfft(tapered)
            # The median over the bins is a segment's broadband level, to which no line adds.
            sample = np.sort(np.abs(coefficients[:, ::some_bins]))
            return coefficients, sample[:, sample.shape[1] // 2] ** 2

        self._coefficients, levels = zip(*in_threads(transform, segments), strict=True)
        loudness = ratio(np.array(levels), _LOUDEST_POWER * np.median(levels, axis=0))
        weights = 1 / np.maximum(loudness, 1) / len(segments)
        # The real and the imaginary part of each bin lie side by side.
        squares = np.zeros((len(segments[0]), 2 * len(self._freqs)))
        for coefficients, own in zip(self._coefficients, weights, strict=True):
            parts = coefficients.view(float)
            squares += np.einsum("cb,cb,c->cb", parts, parts, own)
        self._power = squares[:, ::2] + squares[:, 1::2]

    def _at(self, bins: np.ndarray) -> np.ndarray:
        """``(n_segments, n_channels, n_chosen)``, for a mask of bins."""
        chosen = np.flatnonzero(bins)
        return np.array([each.take(chosen, axis=1) for each in self._coefficients])

    def lines(self, nominal: float, only_steady: bool = False) -> list[_Line]:
        """The harmonics that stand out."""
        lines: list[_Line] = []
        fundamental, fundamental_power = nominal, 0.0
        for order in range(1, _N_HARMONICS + 1):
            folded = _folded(order * fundamental, self._sfreq)
            if folded < _LOWEST_ALIAS_HZ or self.is_among(folded, lines):
                continue
            if (peak := self._peak(folded)) is None:
                continue
            is_alias = order * nominal > self._sfreq / 2
            could_be_brain = is_alias and folded < _AMONG_RHYTHMS_HZ
            filters, patterns, excess = self._components(peak.frequency)
            if only_steady or could_be_brain:
                patterns *= self._is_narrow_and_steady(peak.frequency, filters)
            if not patterns.any():
                continue
            if order == 1:
                fundamental = peak.frequency if abs(folded - nominal) < _SEARCH_HZ else nominal
                fundamental_power = peak.power
            elif is_alias:
                # An alias has passed the amplifier's filter, so it does not come alone, nor is it
                # stronger than the fundamental. A steady-state response may be both.
                is_lone = order > _HIGHEST_LONE and len(lines) < 2
                if not lines or (could_be_brain and (is_lone or peak.power > fundamental_power)):
                    continue
            lines.append(_Line(order, peak, (filters, patterns, excess)))
        return lines

    def is_among(self, frequency: float, lines: list[_Line]) -> bool:
        """Whether a frequency is treated with one of the lines, or cannot be resolved from it."""
        width = max(HALF_WIDTH_HZ, 2 * self._freqs[1])
        return any(abs(frequency - line.peak.frequency) < width for line in lines)

    def _components(self, line: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The filters, patterns and ratios that diagonalize the cospectra on and beside a line."""
        on, beside = (self._cospectrum(bins) for bins in self._bins(line))
        scales = np.sqrt(np.diag(beside) + _LINE_RIDGE * np.diag(on))
        # A flat channel is a component by itself. Mixed with the others, it would get their
        # rounding error, and that would be separated as a source.
        live = np.flatnonzero(scales)
        scales, among = scales[live], np.ix_(live, live)
        filters, patterns, excess = np.eye(len(on)), np.eye(len(on)), np.zeros(len(on))
        on, beside = (each[among] / np.outer(scales, scales) for each in (on, beside))
        beside += _FLOOR_RIDGE * np.eye(len(beside))
        excess[live], vectors = linalg.eigh(on, beside)
        filters[among], patterns[among] = vectors.T / scales, scales[:, None] * (beside @ vectors)
        return filters, patterns, excess

    def _is_narrow_and_steady(self, line: float, filters: np.ndarray) -> np.ndarray:
        on, _ = self._bins(line)
        shoulders = ~on & (np.abs(self._freqs - line) <= max(HALF_WIDTH_HZ, 2 * self._freqs[1]))
        in_peak, in_shoulders = (np.abs(filters @ self._at(bins)) ** 2 for bins in (on, shoulders))
        narrowness = ratio(in_peak.max(axis=2), in_shoulders.mean(axis=2))
        weak, strong = np.quantile(in_peak.sum(axis=2), [_LOW_QUANTILE, 1 - _LOW_QUANTILE], axis=0)
        is_narrow = np.quantile(narrowness, _LOW_QUANTILE, axis=0) > _NARROW_RATIO
        return is_narrow & (weak > _STEADY_SHARE * strong)

    def _bins(self, line: float) -> tuple[np.ndarray, np.ndarray]:
        """The bins on a line, and those of its floor. A Hann window spreads a line, and the
        offset, over two bins to either side."""
        away, step = np.abs(self._freqs - line), self._freqs[1]
        nearest, furthest = step * np.array(_FLOOR_BINS)
        beside = (away > max(HALF_WIDTH_HZ, nearest)) & (away <= max(_FLOOR_HZ, furthest))
        return away <= max(_SEARCH_HZ, step), beside & (self._freqs > 2 * step)

    def _cospectrum(self, bins: np.ndarray) -> np.ndarray:
        parts = np.hstack(list(self._at(bins))).view(float)
        return parts @ parts.T / (len(self._coefficients) * bins.sum())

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
