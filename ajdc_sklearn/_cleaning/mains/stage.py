"""Bring each peak of the line noise down to the floor of the spectrum beside it.

The gains act on spatial components, so an average reference and the rank are kept.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..arithmetic import ratio
from ..engine.stage import Estimate, Stage, Window
from .basis import Basis, cross_faded, frame_basis

# Frames overlap by half. A stream fits a new one at every step, and so takes shorter ones.
_FRAME_SECONDS, _STREAM_FRAME_SECONDS = 4.0, 1.0
# The power of a weak line is averaged over this many frames, to tell it from chance.
_POOLED_FRAMES = 7
# A line that swells in one frame is taken at this share of its power there, if that is more.
_LONE_FRAME_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Mains(Stage):
    """For each of the ``lines``, in hertz and strongest first: the ``filters`` and ``patterns`` of
    components that are uncorrelated both on the line and beside it, and their ``excess``, the
    ratio of those two powers in the fit."""

    sfreq: float
    lines: np.ndarray
    filters: np.ndarray
    patterns: np.ndarray
    excess: np.ndarray
    frame_seconds: float = _FRAME_SECONDS

    @property
    def reach(self) -> int:
        n_hops = 2 + _POOLED_FRAMES // 2
        return math.ceil(n_hops * self.frame_seconds / 2 * self.sfreq) + 2

    def for_short_delay(self) -> "Mains":
        return replace(self, frame_seconds=_STREAM_FRAME_SECONDS)

    def estimate(self, window: Window) -> Estimate:
        samples, wanted = window.samples, window.wanted
        shape, lines = (*samples.shape[:2], wanted.stop - wanted.start), tuple(self.lines.tolist())
        length = min(window.n_times, round(self.frame_seconds * self.sfreq))
        if (basis := frame_basis(length, lines, self.sfreq)) is None:
            return Estimate(np.zeros(shape))
        # At the ends of a segment the frames move inward, so that none needs padding.
        grid = window.grid(self.frame_seconds / 2, 0, window.n_times)
        starts = np.unique(grid.clip(0, window.n_times - length))
        coefficients = np.array(
            [basis.analysis.analyse(samples[..., s : s + length]) for s in starts]
        )
        noise = self._line_noise(coefficients, basis)

        # Between two edges, the same frames overlap. One product gives their cross-faded sum. Each
        # such piece is computed whole, so that it is the same whichever part of it is wanted.
        edges = np.union1d(starts, starts + length)
        opening_edge = edges.searchsorted(wanted.start, "right") - 1
        closing_edge = edges.searchsorted(wanted.stop)
        edges = edges[opening_edge : closing_edge + 1]
        artifact = np.empty((*samples.shape[:2], edges[-1] - edges[0]))
        for first, last in pairwise(edges.tolist()):
            frames = np.flatnonzero((starts <= first) & (starts + length >= last))
            offsets = tuple((first - starts[frames]).tolist())
            synthesis = cross_faded(length, lines, self.sfreq, offsets, last - first)
            piece = artifact[..., first - edges[0] : last - edges[0]]
            synthesis.synthesize(np.concatenate(noise[frames], axis=-1), out=piece)
        return Estimate(artifact[..., wanted.start - edges[0] : wanted.stop - edges[0]])

    def _line_noise(self, coefficients: np.ndarray, basis: Basis) -> np.ndarray:
        """The low orders to remove, from ``(n_frames, n_records, n_channels, n_columns)``."""
        # The lines leak into one another, which would raise their floors. Until a line's turn has
        # come, all that its low orders hold is taken for its noise.
        noise = coefficients @ basis.joint
        for number, columns, rows in basis.lines:
            noise[..., rows] = 0
            own = coefficients[..., columns] - noise @ basis.leakage[:, columns]
            noise[..., rows] = self._of_line(number, own, rows.stop - rows.start)
        return noise

    def _of_line(self, number: int, coefficients: np.ndarray, n_low: int) -> np.ndarray:
        return self.patterns[number] @ _above_floor(self.filters[number] @ coefficients, n_low)


class Notches(Mains):
    """Takes the lines out whole, floor and all. Unlike :class:`Mains`, this is one linear filter
    for every channel, so no channel has an effect on another."""

    def _of_line(self, number: int, coefficients: np.ndarray, n_low: int) -> np.ndarray:
        return coefficients[..., :n_low]


def _above_floor(coefficients: np.ndarray, n_low: int) -> np.ndarray:
    """What lifts the first ``n_low`` of ``(n_frames, ..., n_coefficients)`` above the others."""
    power = coefficients**2
    excess = ratio(power[..., :n_low], power[..., n_low:].mean(axis=-1, keepdims=True))
    # Sine and cosine of an order go together, so that no phase is preferred.
    pairs = np.add.reduceat(excess, np.arange(0, n_low, 2), axis=-1) / 2
    n_pooled = min(_POOLED_FRAMES, len(coefficients))
    pairs = np.maximum(ndimage.uniform_filter1d(pairs, n_pooled, axis=0), _LONE_FRAME_SHARE * pairs)
    # Up to two standard errors above the floor, nothing changes. Far beyond, the floor is left.
    chance = 1 + 2 / np.sqrt(n_pooled)
    pairs = np.maximum(pairs, chance)
    power_left = 1 + (chance - 1) * (chance / pairs) ** 2
    gains = 1 - np.sqrt(power_left / pairs)
    return coefficients[..., :n_low] * gains.repeat(2, axis=-1)[..., :n_low]
