"""One streaming pass from a signal to its spectra and its diagonalization set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._signal.screening import screen
from .._signal.signal import Signal
from ..ajd._sets import weighted_sum
from .balance import balance_groups
from .conditions import Conditions, Stretch
from .fourier import Segmenter
from .intervals import time_set
from .matrix_set import DiagonalizationSet, grid_set, union
from .rounding import hidden_rounding, rounding_density
from .sample_weights import weighted_stretches
from .segments import Segments
from .settings import Settings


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
    pooled = pool_frequencies(stretches, settings)
    if settings.intervals is None:
        return pooled
    times = time_set(stretches, settings.intervals, lambda: rough_unmixing(pooled), settings.n_jobs)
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


def pool_frequencies(stretches: list[Stretch], settings: Settings) -> Pooled:
    welch = settings.welch
    segments = Segments(stretches, welch, settings.n_jobs)
    spectra, counts = segments.pool(segments.condition, cross=settings.quadrature)
    rounding = rounding_density(stretches, welch.sfreq) * welch.resolution * welch.n_bins
    mean = weighted_sum(counts / counts.sum(), spectra.real) * welch.resolution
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
