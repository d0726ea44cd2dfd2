"""Describe a frame by sines at the lines' frequencies, each times a Legendre polynomial.

The low orders span a narrow band around a line, and so hold the line noise however its frequency
and amplitude wander. The next orders span the frequencies beside it, and show the floor.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .narrowband import NarrowWaves

# The hertz to either side of a line that are treated. Line noise stays within 0.2 Hz of its nominal
# frequency, and its sixth harmonic within six times that.
HALF_WIDTH_HZ = 1.2
# A wave is left out if under this share of it is new, as in a short frame, where the high orders
# reach across zero or the Nyquist frequency.
_LEAST_NEW = 0.2
# In a short frame, two lines may share waves. Under this singular value of their leakage they
# cannot be told apart, and the stronger line takes what they share.
_LEAST_DISTINCT = 0.01
# A frame needs this many samples for each coefficient, and a few to spare.
_SAMPLES_PER_COEFFICIENT, _SPARE_SAMPLES = 1.5, 6
# A wave with a smaller norm is zero but for rounding.
_NO_WAVE = 1e-6
# Within this time of a frame's ends, the high orders swing too quickly to count as narrow.
_RESTLESS_SECONDS = 0.24


class Line(NamedTuple):
    """The ``number`` of a line, all its ``columns`` in the analysis, and the ``rows`` of its low
    orders in the synthesis."""

    number: int
    columns: slice
    rows: slice


class Basis(NamedTuple):
    """``analysis`` ``(length, n_columns)`` gives the coefficients of all ``lines``, and leaves
    white noise white. ``synthesis`` ``(n_rows, length)`` goes back from the low orders.
    ``leakage`` is their product: how one line shows in the coefficients of another. ``joint`` goes
    from the coefficients to the low orders of all lines, without that leakage, or else is zero."""

    lines: list[Line]
    analysis: NarrowWaves
    synthesis: np.ndarray
    leakage: np.ndarray
    joint: np.ndarray


@lru_cache(maxsize=12)
def frame_basis(length: int, lines: tuple[float, ...], sfreq: float) -> Basis | None:
    """The basis of those lines for which a frame of this length is long enough, if there is one."""
    found, analyses, syntheses, n_columns, n_rows = [], [], [], 0, 0
    for index, frequency in enumerate(lines):
        if (pair := _line_basis(length, frequency, sfreq)) is not None:
            analyses.append(pair[0])
            syntheses.append(pair[1])
            columns = slice(n_columns, n_columns := n_columns + pair[0].shape[1])
            found.append(Line(index, columns, slice(n_rows, n_rows := n_rows + len(pair[1]))))
    if not found:
        return None
    frequencies = [lines[line.number] for line in found]
    of_columns = np.repeat(frequencies, [each.shape[1] for each in analyses])
    # The second differences put steps into the first and the last two lags of a frame.
    margin = max(2 * _half_period(min(frequencies), sfreq), round(_RESTLESS_SECONDS * sfreq))
    analysis = NarrowWaves(np.hstack(analyses), of_columns, sfreq, margin)
    synthesis = np.vstack(syntheses)
    leakage, joint = analysis.analyse(synthesis), np.zeros((n_columns, n_rows))
    low = np.concatenate([c.start + np.arange(rows.stop - rows.start) for _, c, rows in found])
    if linalg.svdvals(leakage[:, low]).min() > _LEAST_DISTINCT:
        joint[low] = np.linalg.inv(leakage[:, low])
    return Basis(found, analysis, synthesis, leakage, joint)


@lru_cache(maxsize=8)
def cross_faded(
    length: int, lines: tuple[float, ...], sfreq: float, offsets: tuple[int, ...], n_times: int
) -> NarrowWaves:
    """The syntheses of overlapping frames, side by side, for ``n_times`` that begin at
    these ``offsets`` in them. Each is weighted by a Hann window, and the weights sum to 1."""
    basis = frame_basis(length, lines, sfreq)
    assert basis is not None
    times = np.add.outer(offsets, np.arange(n_times))
    weights = np.hanning(length + 2)[1:-1][times]
    weights /= weights.sum(axis=0)
    parts = zip(offsets, weights, strict=True)
    waves = np.vstack([basis.synthesis[:, at : at + n_times] * weight for at, weight in parts])
    of_rows = [lines[n] for n, _, rows in basis.lines for _ in range(rows.start, rows.stop)]
    return NarrowWaves(waves.T, np.tile(of_rows, len(offsets)), sfreq, margin=0)


def _line_basis(length: int, line: float, sfreq: float) -> tuple[np.ndarray, np.ndarray] | None:
    # At the Nyquist frequency sine and cosine are one, so a line near it has a single carrier.
    is_at_nyquist = sfreq / 2 - line < 2 * HALF_WIDTH_HZ
    half_width = HALF_WIDTH_HZ + is_at_nyquist * (sfreq / 2 - line)
    # Over T seconds, the polynomials up to the order pi W T span the frequencies within W.
    n_low_orders = int(np.ceil(np.pi * half_width * length / sfreq)) + 1
    n_orders = 2 * n_low_orders + 2
    # The fit is to second differences over half a period. They pass the line, and stop offset,
    # drift and the slow waves of the EEG, which are far stronger.
    lag = _half_period(line, sfreq)
    phases = 2 * np.pi * line / sfreq * np.arange(length)
    carriers = np.c_[np.cos(phases), np.sin(phases)]
    if is_at_nyquist:
        carriers = (-1.0) ** np.arange(length)[:, None]
    if length - 2 * lag < _SAMPLES_PER_COEFFICIENT * carriers.shape[1] * n_orders + _SPARE_SAMPLES:
        return None
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), n_orders - 1)
    waves = (envelopes[:, :, None] * carriers[:, None]).reshape(length, -1)
    differenced = _second_difference(waves, lag)
    novelty = np.abs(np.diag(np.linalg.qr(differenced, mode="r")))
    kept = novelty > _LEAST_NEW * np.linalg.norm(waves, axis=0).clip(_NO_WAVE)
    n_low = int(kept[: carriers.shape[1] * n_low_orders].sum())
    if n_low == kept.sum():  # Nothing would show the floor.
        return None
    orthonormal, triangle = np.linalg.qr(differenced[:, kept])
    analysis = _second_difference(np.pad(orthonormal, [(2 * lag, 2 * lag), (0, 0)]), lag)
    synthesis = linalg.solve_triangular(triangle, waves[:, kept].T, trans="T")
    return analysis, synthesis[:n_low]


def _half_period(line: float, sfreq: float) -> int:
    return max(1, round(sfreq / line / 2))


def _second_difference(waves: np.ndarray, lag: int) -> np.ndarray:
    return 2 * waves[lag:-lag] - waves[: -2 * lag] - waves[2 * lag :]
