"""The fourth step: joint diagonalization."""

import warnings
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._spectra.matrix_set import DiagonalizationSet
from .._types import Labels
from .._unmixing.shrinkage import regularize_rows, whiten_quadrature
from ..ajd._diagonalize import SOLVERS_FOR_INDEFINITE, solve
from ..ajd._sets import Solution
from ..ajd._wedge import reweight
from .cospectra import Cospectra
from .cospectra_step import require_cospectra, tag_cospectra_input
from .separator import Separator

_EXACT = 1e-6
_TIGHTEST_AUTO = 1e-4
# What is left to gain at a given gradient adds up over the sources. So the upper limit of
# tol="auto" is this sum, shared among them, within the range.
_LOOSEST_SUM, _LOOSEST_RANGE = 0.48, (5e-3, 1e-2)
_MAX_START_CONDITION = 1e6


def check_quadrature(solver: str, quadrature: bool) -> None:
    """Say that quadrature spectra are of no use to a diagonalizer."""
    remedy = "Pass quadrature=False, or use BlockUnmixer, which finds lagged coupling by them."
    if quadrature and solver not in SOLVERS_FOR_INDEFINITE:
        raise ValueError(f"Solver {solver!r} cannot take quadrature spectra. {remedy}")
    if quadrature:
        warnings.warn(
            "quadrature=True cannot improve the sources: an instantaneous mixture of independent "
            f"ones has no quadrature spectrum. {remedy}",
            stacklevel=3,
        )


def plain_tolerance(tol: Any) -> float:
    return _EXACT if isinstance(tol, str) and tol == "auto" else tol


class AJDCUnmixer(Separator):
    """Jointly diagonalize a :class:`Cospectra`, and transform its signal to sources.

    ``transform`` is B X in the layout of the signal, and takes a plain signal too. Without a
    ``SubspaceReducer`` before it, there are as many sources as the rank of the data allows.

    Parameters
    ----------
    solver : {"lbfgs", "pham", "ffdiag", "uwedge", "jacobi", "gevd"}, default="lbfgs"
        See :func:`ajdc_sklearn.ajd.joint_diagonalize`.
    tol : float or "auto", default="auto"
        The solver's stopping threshold; for the default solver, the largest relative gradient.
        ``"auto"`` stops where sampling noise would be all that is left to fit: from 1e-2 for a
        few minutes of 48 sources down to 1e-4. With other solvers it is 1e-6.
    max_iter : int, default=1000
        Stop after this many iterations, with a ``ConvergenceWarning``.
    reweight : bool, default=False
        Refine the result as WEDGE does, weighing each entry of each matrix by its estimated
        precision.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_channels)
        B. Each source has unit variance within the band, and is positive at the channel that
        it correlates with most. The sources that explain the most variance come first.
    mixing_ : ndarray of shape (n_channels, n_components)
        A, whose columns are the topographies.
    n_components_ : int
    explained_variance_, explained_variance_ratio_ : ndarray of shape (n_components,)
        The variance that each source puts on the sensors within the band, and its share of
        the sensors' variance there.
    freqs_ : ndarray of shape (n_freqs,)
    spectra_ : ndarray of shape (n_components, n_freqs)
        The power spectral density of each source, as by ``scipy.signal.welch`` with
        ``detrend="linear"``.
    conditions_ : ndarray or None
        The label of each condition.
    condition_spectra_ : ndarray of shape (n_conditions, n_components, n_freqs)
        The same within each condition; there is one if ``y`` defined none.
    sfreq_ : float
    n_iter_ : int
    converged_ : bool

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from ajdc_sklearn import CospectraTransformer, amari_index, make_mixture
    >>> X, sources, mixing = make_mixture(8, random_state=0)
    >>> bss = make_pipeline(CospectraTransformer(sfreq=128), AJDCUnmixer()).fit(X)
    >>> amari_index(bss[-1].components_ @ mixing) < 0.02
    True
    """

    reweight = False

    def __init__(
        self,
        solver: str = "lbfgs",
        tol: float | str = "auto",
        max_iter: int = 1000,
        *,
        reweight: bool = False,
    ) -> None:
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.reweight = reweight

    def fit(self, X: Cospectra, y: Labels = None) -> "AJDCUnmixer":
        """Diagonalize the set of ``X``. ``y`` gives its conditions, if it has none yet."""
        cospectra = require_cospectra(self, X).labelled(y)
        check_quadrature(self.solver, cospectra.settings.quadrature)
        return self._fit(cospectra)

    def _fit(self, cospectra: Cospectra) -> "AJDCUnmixer":
        whitener = cospectra.whitener()
        self._store(cospectra, whitener, self._diagonalize(cospectra, whitener))
        return self

    def _update(self, cospectra: Cospectra, previous: np.ndarray) -> "AJDCUnmixer":
        """Fit from the ``previous`` B, whose sources keep their order and sign."""
        whitener = cospectra.whitener()
        init = previous @ cospectra.pool().total @ whitener.T
        usable = len(previous) == len(whitener) and np.linalg.cond(init) < _MAX_START_CONDITION
        solution = self._diagonalize(cospectra, whitener, init if usable else None)
        self._store(cospectra, whitener, solution, previous)
        return self

    def _diagonalize(
        self, cospectra: Cospectra, whitener: np.ndarray, init: np.ndarray | None = None
    ) -> Solution:
        """E, which unmixes the whitened signal."""
        members, weights = cospectra.diagonalization_set, cospectra.weights
        matrices, rows = regularize_rows(members, weights, whitener)
        given, given_weights = matrices, weights[rows]
        if cospectra.settings.quadrature:
            extra, extra_rows = whiten_quadrature(members, weights, whitener)
            given, given_weights = (
                np.concatenate([matrices, extra]),
                weights[np.r_[rows, extra_rows]],
            )
        tol = self._tolerance(members, len(whitener))
        solution = solve(given, given_weights, self.solver, tol, self.max_iter, init)
        if not self.reweight:
            return solution
        signatures = np.unique(members.signature[rows], return_inverse=True)[1]
        return reweight(matrices, weights[rows], signatures, solution, tol, self.max_iter)

    def _tolerance(self, members: DiagonalizationSet, n_sources: int) -> float:
        """The gradient's entries have a sampling error of one over the root of the number of
        samples. The more sources, the further the largest of them lies above the usual one."""
        if self.tol != "auto" or self.solver != "lbfgs":
            return plain_tolerance(self.tol)
        n_signatures = len(set(members.signature.tolist()))
        error = (n_signatures / max(members.n_samples.sum(), 1)) ** 0.5
        loosest = np.clip(_LOOSEST_SUM / n_sources, *_LOOSEST_RANGE)
        # With one signature the criterion is flatter, and a small gradient lies further out.
        return float(np.clip(n_signatures * n_sources / 64 * error, _TIGHTEST_AUTO, loosest))

    def __sklearn_tags__(self) -> Tags:
        return tag_cospectra_input(super().__sklearn_tags__())
