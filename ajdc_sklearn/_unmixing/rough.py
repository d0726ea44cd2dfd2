"""A quick separation, by which the intervals of a long signal are clustered."""

import numpy as np

from .._spectra.pooling import Pooled
from ..ajd._diagonalize import descend
from .shrinkage import regularize
from .subspace import principal_subspace
from .weights import Weighting

_ITERATIONS = 10


def rough_unmixing(pooled: Pooled) -> np.ndarray:
    """A few iterations on the frequency signature: enough to tell intervals apart."""
    whitener = principal_subspace(pooled.total, pooled.rounding).whitener
    weights = Weighting().weigh(pooled.members, pooled.total)
    matrices, weights = regularize(pooled.members, weights, whitener)
    # In float32, an offset or a change of units could tip an interval into another cluster.
    return descend(matrices, weights, 1e-3, _ITERATIONS, single=False).unmixing @ whitener
