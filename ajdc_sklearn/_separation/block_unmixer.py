"""Separation into independent subspaces."""

from functools import partial

import numpy as np

from .._types import Labels
from .._unmixing.dependence import measure_dependence
from .._unmixing.shrinkage import regularize
from ..ajd._blocks import check_grouping, link, number_groups, solve_blocks
from .cospectra import Cospectra
from .cospectra_step import require_cospectra
from .unmixer import AJDCUnmixer, plain_tolerance


class BlockUnmixer(AJDCUnmixer):
    """An :class:`AJDCUnmixer` that keeps dependent sources together in groups.

    Groups are independent of each other. Within one, only the span of the sources has a
    meaning, so keep or remove a group as a whole. Quadrature matrices in the set count as
    evidence of lagged dependence.

    Parameters
    ----------
    n_groups : int, optional
        The number of groups. By default two sources are joined if the coherence left between
        them is more than sampling noise explains.
    threshold : float, optional
        Instead of ``n_groups``: join them only if their dependence is also above this, from
        0 to 1. In a long recording even slight dependence stands out from the noise.
    tol : float, default=1e-6
    max_iter : int, default=1000
        As for :class:`AJDCUnmixer`.

    Attributes
    ----------
    groups_ : ndarray of shape (n_components,)
        The group of each source, numbered from 0 in order of appearance.
    dependence_ : ndarray of shape (n_components, n_components)
        The root mean square coherence of two sources beyond that of noise, from 0 to 1.
    components_, mixing_ : ndarray
        These and the other attributes are those of :class:`AJDCUnmixer`.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from ajdc_sklearn import CospectraTransformer, make_mixture
    >>> _, sources, mixing = make_mixture(5, random_state=0)
    >>> sources[:, 1] = np.roll(sources[:, 0], 5) + 0.5 * sources[:, 1]
    >>> bss = make_pipeline(CospectraTransformer(sfreq=128, quadrature=True), BlockUnmixer())
    >>> sorted(np.bincount(bss.fit(sources @ mixing.T)[-1].groups_).tolist())
    [1, 1, 1, 2]
    """

    solver = "lbfgs"

    def __init__(
        self,
        n_groups: int | None = None,
        threshold: float | None = None,
        tol: float = 1e-6,
        max_iter: int = 1000,
    ) -> None:
        self.n_groups = n_groups
        self.threshold = threshold
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Cospectra, y: Labels = None) -> "BlockUnmixer":
        """Block diagonalize the set of ``X``. ``y`` gives its conditions, if it has none yet."""
        cospectra = require_cospectra(self, X).labelled(y)
        whitener = cospectra.whitener()
        check_grouping(self.n_groups, self.threshold, len(whitener))

        measure = partial(
            measure_dependence, cospectra.pool(), cospectra.weights, cospectra.settings.welch
        )

        def group(diagonalizer: np.ndarray) -> np.ndarray:
            dependence = measure(diagonalizer @ whitener)
            if self.n_groups is None:
                return link(dependence.significant, None, self.threshold or 0.0)
            return link(dependence.excess, self.n_groups, None)

        matrices, weights = regularize(cospectra.diagonalization_set, cospectra.weights, whitener)
        solution, groups = solve_blocks(
            matrices, weights, group, plain_tolerance(self.tol), self.max_iter
        )
        self.groups_ = number_groups(groups[self._store(cospectra, whitener, solution)])
        self.dependence_ = measure(self.components_).excess
        return self
