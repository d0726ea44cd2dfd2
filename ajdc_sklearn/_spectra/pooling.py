"""One streaming pass from a signal to its spectra and its diagonalization set."""

from dataclasses import dataclass, replace

import numpy as np

from .._signal import Signal
from ..ajd._diagonalize import descend
from ..ajd._sets import weighted_sum
from .conditions import Conditions, split_signal
from .intervals import time_set
from .matrix_set import DiagonalizationSet, grid_set, union
from .rounding import rounding_density
from .segments import Segments
from .settings import Settings
from .shrinkage import regularize
from .subspace import principal_subspace
from .weights import Weighting

_ROUGH_ITERATIONS = 10


@dataclass(frozen=True, eq=False)
class Pooled:
    """All that a fit needs from the signal.

    ``spectra`` is ``(n_conditions, n_freqs, n_channels, n_channels)``, and ``n_segments``
    counts each condition's segments. ``total`` is the covariance within the band, and
    ``rounding`` is the part of each channel's variance there that its storage explains.
    """

    spectra: np.ndarray
    n_segments: np.ndarray
    total: np.ndarray
    rounding: np.ndarray
    members: DiagonalizationSet


def pool(signal: Signal, conditions: Conditions | None, settings: Settings) -> Pooled:
    stretches = split_signal(signal, conditions)
    welch = settings.welch
    stretches = [stretch for stretch in stretches if stretch.stack.shape[2] >= welch.length]
    segments = Segments(stretches, welch, settings.n_jobs)
    spectra, counts = segments.pool(segments.condition)
    total = weighted_sum(counts / counts.sum(), spectra.sum(axis=1)) * welch.resolution
    rounding = rounding_density(stretches, welch.sfreq) * welch.resolution * welch.n_bins
    frequencies = grid_set(
        spectra,
        "frequency",
        band=welch.freqs[:, None].repeat(2, axis=1),
        interval=np.full(len(counts), -1),
        condition=np.arange(len(counts)),
        n_segments=counts,
        # Overlap beyond a half adds segments, but hardly any information.
        samples_per_segment=np.full(welch.n_bins, min(2, 4 * welch.hop / welch.length)),
    )
    pooled = Pooled(spectra, counts, total, rounding, frequencies)
    if settings.intervals is None:
        return pooled
    times = time_set(
        stretches, settings.intervals, lambda: _rough_unmixing(pooled), settings.n_jobs
    )
    return replace(pooled, members=union(frequencies, times) if settings.use_frequencies else times)


def _rough_unmixing(pooled: Pooled) -> np.ndarray:
    """A few iterations on the frequency signature: enough to tell intervals apart."""
    whitener = principal_subspace(pooled.total, pooled.rounding).whitener
    weights = Weighting().weigh(pooled.members, pooled.total)
    matrices, weights = regularize(pooled.members, weights, whitener)
    # In float32, an offset or a change of units could tip an interval into another cluster.
    solution = descend(matrices, weights, 1e-3, _ROUGH_ITERATIONS, single=False)
    return solution.unmixing @ whitener
