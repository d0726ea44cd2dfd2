"""A quick separation, by which the intervals of a long signal are clustered."""

from itertools import pairwise

import numpy as np

from .._spectra.pooling import Pooled
from ..ajd._diagonalize import descend
from ..ajd._sets import congruence, diagonals, weighted_sum
from .subspace import principal_subspace

_ITERATIONS, _N_BANDS, _RIDGE = 2, 8, 1e-4


def rough_unmixing(pooled: Pooled) -> np.ndarray:
    """A few iterations on the cospectra of a few bands: enough to tell intervals apart."""
    whitener = principal_subspace(pooled.total, pooled.rounding).whitener
    spectra = weighted_sum(pooled.n_segments, pooled.spectra)
    edges = np.unique(np.geomspace(1, len(spectra) + 1, _N_BANDS + 1).round().astype(int) - 1)
    bands = np.array([spectra[start:stop].sum(axis=0) for start, stop in pairwise(edges)])
    matrices = congruence(whitener, bands)
    power = diagonals(matrices).mean(axis=1)
    # A band that a filter has emptied holds only rounding error.
    weights = np.sqrt(np.diff(edges)) * np.minimum(power / (1e-3 * power.max()), 1) ** 2
    matrices = matrices[power > 0] / power[power > 0, None, None] + _RIDGE * np.eye(len(whitener))
    # In float32, an offset or a change of units could tip an interval into another cluster.
    return (
        descend(matrices, weights[power > 0], 1e-3, _ITERATIONS, single=False).unmixing @ whitener
    )
