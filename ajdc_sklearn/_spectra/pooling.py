"""One streaming pass from a signal to its spectra and its diagonalization set."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._signal.probing import detrended
from .._signal.screening import screen
from .._signal.signal import Signal
from ..ajd._sets import diagonals, weighted_sum
from .balance import balance_groups
from .conditions import Conditions, Stretch
from .fourier import Segmenter
from .intervals import time_set
from .matrix_set import DiagonalizationSet, grid_set, union
from .rounding import hidden_rounding, only_trend, rounding_density
from .sample_weights import weighted_stretches
from .segments import Segments
from .settings import Settings

# From this size on, the transform runs in float32.
_SINGLE_CHANNELS, _SINGLE_VALUES = 16, 2**17
# Where slow waves or mains have this many times the power of the band, their rounding error could
# pass for a source, and the transform is repeated in float64.
_MOST_OUT_OF_BAND = 1000
# The most variance that float32 adds to the band, as a share of a channel's squared swing. That
# is with long segments, and a drift just too gentle to be taken off before the rounding.
_SINGLE_ROUNDING = 4e-13


@dataclass(frozen=True, eq=False)
class Pooled:
    """All that a fit needs from the signal.

    ``cross_spectra`` is ``(n_conditions, n_freqs, n_channels, n_channels)``, real unless
    quadrature spectra were asked for, and ``n_segments`` counts each condition's segments.
    ``total`` is the covariance within the band, and ``rounding`` is the part of each
    channel's variance there that its storage explains.
    """

    cross_spectra: np.ndarray
    n_segments: np.ndarray
    total: np.ndarray
    rounding: np.ndarray
    members: DiagonalizationSet

    @property
    def spectra(self) -> np.ndarray:
        return self.cross_spectra.real


def pool(
    signal: Signal,
    conditions: Conditions | None,
    groups: np.ndarray | None,
    settings: Settings,
    rough_unmixing: Callable[[Pooled], np.ndarray],
) -> Pooled:
    """``rough_unmixing`` gives the filters by whose power the intervals are clustered."""
    stretches = _screened_stretches(signal, conditions, settings.welch)
    if groups is not None:
        stretches = balance_groups(stretches, groups, settings.welch, settings.n_jobs)
    stretches = [s for s in stretches if s.stack.shape[2] >= settings.welch.length]
    scales = _single_scales(stretches, settings.welch)
    pooled = pool_frequencies(stretches, settings, scales)
    if (
        scales is not None
        and (scales**2 > _MOST_OUT_OF_BAND * np.diag(pooled.total))[np.diag(pooled.total) > 0].any()
    ):
        pooled, scales = pool_frequencies(stretches, settings), None
    if settings.intervals is None:
        return pooled
    times = time_set(
        stretches, settings.intervals, lambda: rough_unmixing(pooled), settings.n_jobs, scales
    )
    return with_times(pooled, times, settings)


def _screened_stretches(
    signal: Signal, conditions: Conditions | None, welch: Segmenter
) -> list[Stretch]:
    """Without dropouts and spikes, unless that leaves some condition without a window."""
    signal = signal.counted()
    stretches = weighted_stretches(screen(signal, welch.sfreq), conditions)
    held = [s.conditions for s in stretches if s.stack.shape[2] >= welch.length]
    expected = 1 if conditions is None else len(conditions.labels)
    if held and len(np.unique(np.concatenate(held))) == expected:
        return stretches
    return weighted_stretches(signal, conditions)


def _single_scales(stretches: list[Stretch], welch: Segmenter) -> np.ndarray | None:
    """How far each channel swings about its line over some seconds, if float32 is worth using."""
    stacks = [stretch.stack for stretch in stretches]
    n_values = sum(math.prod(stack.shape) for stack in stacks)
    if stacks[0].shape[1] < _SINGLE_CHANNELS or n_values < _SINGLE_VALUES:
        return None
    if any(np.any(stretch.gains != 1) for stretch in stretches):  # Groups differ in scale.
        return None
    stack = max(stacks, key=lambda each: math.prod(each.shape))
    size, swings = min(stack.shape[2], 8 * welch.length), []
    for share in (0, 0.5, 1):
        row, start = int(share * (len(stack) - 1)), int(share * (stack.shape[2] - size))
        block = np.asarray(stack[row : row + 1, :, start : start + size])[0, :, :: size // 64 + 1]
        swings.append((detrended(block) ** 2).mean(axis=1))
    scales = np.sqrt(np.max(swings, axis=0))
    return scales if scales.all() else None


def pool_frequencies(
    stretches: list[Stretch], settings: Settings, scales: np.ndarray | None = None
) -> Pooled:
    welch = settings.welch
    segments = Segments(stretches, welch, settings.n_jobs, scales=scales)
    spectra, counts = segments.pool(segments.condition, cross=settings.quadrature)
    rounding = rounding_density(stretches, welch.sfreq) * welch.resolution * welch.n_bins
    if scales is not None:
        rounding = np.maximum(rounding, _SINGLE_ROUNDING * scales**2)
    mean = weighted_sum(counts / counts.sum(), spectra.real) * welch.resolution
    # Without its drift such a channel is flat, and its rounding error must not pass for a source.
    if (flat := only_trend(stretches, diagonals(mean).sum(axis=0))).any():
        for matrices in (spectra, mean):
            matrices[..., flat, :] = matrices[..., flat] = 0
    return from_spectra(spectra, counts, np.maximum(rounding, hidden_rounding(mean)), settings)


def from_spectra(
    cross_spectra: np.ndarray, counts: np.ndarray, rounding: np.ndarray, settings: Settings
) -> Pooled:
    """Each condition's mean spectra, with the set that they make."""
    welch, spectra = settings.welch, cross_spectra.real
    total = weighted_sum(counts / counts.sum(), spectra.sum(axis=1)) * welch.resolution
    by_bin = partial(
        grid_set,
        band=welch.freqs[:, None].repeat(2, axis=1),
        interval=np.full(len(counts), -1),
        condition=np.arange(len(counts)),
        n_segments=counts,
        # Overlap beyond a half adds segments, but hardly any information.
        samples_per_segment=np.full(welch.n_bins, min(2, 4 * welch.hop / welch.length)),
    )
    members = by_bin(spectra, "frequency")
    if settings.quadrature:
        members = union(members, by_bin(cross_spectra.imag, "quadrature"))
    return Pooled(cross_spectra, counts, total, rounding, members)


def with_times(pooled: Pooled, times: DiagonalizationSet, settings: Settings) -> Pooled:
    members = union(pooled.members, times) if settings.use_frequencies else times
    return replace(pooled, members=members)
