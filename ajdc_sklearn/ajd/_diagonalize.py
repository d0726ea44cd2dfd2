"""The one entry to every solver: checks, common start, and the result."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import polar
from sklearn.exceptions import ConvergenceWarning

from .._arguments import check_choice, check_count, check_number
from ._checks import check_definite, check_init, check_set, is_antisymmetric
from ._coarse_to_fine import coarse_to_fine
from ._ffdiag import ffdiag
from ._gevd import gevd
from ._jacobi import jacobi
from ._lbfgs import ends_in_single, lbfgs
from ._pham import pham
from ._sets import (
    Solution,
    congruence,
    diagonals,
    off_diagonal_share,
    pham_criterion,
    principal_rotation,
    weighted_sum,
    whitener,
)
from ._starts import balanced_basis, first_guess
from ._uwedge import uwedge

SOLVERS = ("lbfgs", "pham", "ffdiag", "uwedge", "jacobi", "gevd")
SOLVERS_FOR_INDEFINITE = ("ffdiag", "uwedge", "jacobi")
_SOLVERS_OF_PHAMS_CRITERION = ("lbfgs", "pham")

# Every solver takes matrices, weights with sum 1, the B to start from, tol and max_iter.
_Solver = Callable[[np.ndarray, np.ndarray, np.ndarray, float, int], Solution]


@dataclass(frozen=True, eq=False)
class Diagonalization:
    """The result of :func:`joint_diagonalize`.

    Attributes
    ----------
    unmixing : ndarray of shape (n, n)
        B, such that every B C_k B^T is near diagonal. The order, sign and scale of its
        rows carry no meaning.
    converged : bool
    n_iter : int
    criterion : float
        0 for diagonal matrices. For ``"lbfgs"`` and ``"pham"``, Pham's criterion at B, with
        weights that sum to 1. For the others, the share of ``sum_k w_k |B C_k B^T|^2`` that lies
        off the diagonals. The rows of B are first scaled to sum_k w_k (B C_k B^T)_ii^2 = 1,
        except for ``"jacobi"``.
    """

    unmixing: np.ndarray
    converged: bool
    n_iter: int
    criterion: float


def joint_diagonalize(
    matrices: ArrayLike,
    weights: ArrayLike | None = None,
    solver: str = "lbfgs",
    tol: float = 1e-8,
    max_iter: int = 1000,
    init: ArrayLike | None = None,
) -> Diagonalization:
    """Find one B that makes every B C_k B^T as diagonal as possible.

    Parameters
    ----------
    matrices : array of shape (n_matrices, n, n)
        Symmetric; for ``"lbfgs"`` and ``"pham"``, positive definite too. ``"ffdiag"``,
        ``"uwedge"`` and ``"jacobi"`` also take antisymmetric members, such as quadrature
        spectra. These count in ``criterion`` but do not move B: B Q B^T has a zero diagonal,
        which leaves least squares nothing to fit, and a norm that no rotation changes.
    weights : array of shape (n_matrices,), optional
        Not negative; equal by default. Matrices of weight 0 are left out.
    solver : {"lbfgs", "pham", "ffdiag", "uwedge", "jacobi", "gevd"}, default="lbfgs"
        The first two minimize Pham's criterion, which ignores the scale of each matrix. The
        others use least squares, where a larger matrix counts for more.

        - ``"lbfgs"``: preconditioned L-BFGS.
        - ``"pham"``: sweeps over pairs of rows (Pham 2001).
        - ``"ffdiag"`` (Ziehe et al. 2004) and ``"uwedge"`` (Tichavský and Yeredor 2009): two
          ways to solve the same equations.
        - ``"jacobi"``: plane rotations (Cardoso and Souloumiac 1996). B is orthogonal, so
          whiten the set first unless the mixing is orthogonal too.
        - ``"gevd"``: the closed form for two matrices. A larger set is pooled into its
          weighted mean and one contrast: the sum of squares, or one of the six leading
          principal components, of the whitened deviations from that mean, whichever
          diagonalizes the set best. Without a positive definite mean, the two are the set's
          first principal components. It uses neither ``tol``, ``max_iter`` nor ``init``.
    tol : float, default=1e-8
        Stop when no entry of the relative gradient (``"lbfgs"``, ``"pham"``) or of the
        relative step (the others) is larger.
    max_iter : int, default=1000
        Stop after this many iterations or sweeps, with a ``ConvergenceWarning``.
    init : array of shape (n, n), optional
        The B to start from. ``"jacobi"`` takes the orthogonal matrix nearest to it.

    Returns
    -------
    Diagonalization

    Examples
    --------
    >>> from ajdc_sklearn.metrics import amari_index
    >>> rng = np.random.default_rng(0)
    >>> mixing, powers = rng.normal(size=(4, 4)), rng.uniform(1, 9, size=(10, 1, 4))
    >>> result = joint_diagonalize(mixing * powers @ mixing.T)
    >>> result.converged, amari_index(result.unmixing @ mixing) < 1e-6
    (True, True)
    """
    check_solver(solver, tol, max_iter)
    matrices, weights = check_set(matrices, weights, solver in SOLVERS_FOR_INDEFINITE)
    if solver in _SOLVERS_OF_PHAMS_CRITERION:
        check_definite(matrices)
    start = None if init is None else check_init(init, matrices.shape[1])
    unmixing, n_iter, converged = solve(matrices, weights, solver, tol, max_iter, start)
    products = congruence(unmixing, matrices)
    if solver in _SOLVERS_OF_PHAMS_CRITERION:
        criterion = pham_criterion(products, weights)
    else:
        criterion = off_diagonal_share(products, weights, rescale=solver != "jacobi")
    return Diagonalization(unmixing, converged, n_iter, criterion)


def check_solver(solver: str, tol: float, max_iter: int) -> None:
    check_choice("solver", solver, SOLVERS)
    check_number("tol", tol, at_least=0)
    check_count("max_iter", max_iter)


def solve(
    matrices: np.ndarray,
    weights: np.ndarray,
    solver: str,
    tol: float,
    max_iter: int,
    init: np.ndarray | None = None,
) -> Solution:
    """Diagonalize a set known to suit the solver, and warn if that does not converge."""
    check_solver(solver, tol, max_iter)
    if solver == "lbfgs":
        solution = descend(matrices, weights, tol, max_iter, init)
    elif solver == "pham":
        solution = _run_whitened(pham, matrices, weights, tol, max_iter, init)
    else:
        solution = _run_least_squares(solver, matrices, weights, tol, max_iter, init)
    if not solution.converged:
        warnings.warn(
            f"Solver {solver!r} did not converge to tol={tol:g} in {solution.n_iter} iterations. "
            "Raise max_iter or tol, or separate fewer components.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return solution


def descend(
    matrices: np.ndarray,
    weights: np.ndarray,
    tol: float,
    max_iter: int,
    init: np.ndarray | None = None,
    single: bool = True,
) -> Solution:
    """Run L-BFGS on Pham's criterion, without checks or warnings."""
    if single and init is None and ends_in_single(matrices.shape[1], tol):
        return coarse_to_fine(matrices, weights / weights.sum(), tol, max_iter)
    return _run_whitened(partial(lbfgs, single=single), matrices, weights, tol, max_iter, init)


def _run_whitened(
    solver: _Solver,
    matrices: np.ndarray,
    weights: np.ndarray,
    tol: float,
    max_iter: int,
    init: np.ndarray | None,
) -> Solution:
    """Run the solver on the whitened set, where float32 is accurate and units are gone."""
    weights = weights / weights.sum()
    mean = weighted_sum(weights, matrices)
    if init is None:
        basis = whitener(mean)
    else:
        basis = init / np.sqrt(diagonals(init @ mean @ init.T))[:, None]
    whitened = congruence(basis, matrices)
    whitened /= diagonals(whitened).mean(axis=1)[:, None, None]
    start = principal_rotation(whitened, weights) if init is None else np.eye(len(mean))
    solution = solver(whitened, weights, start, tol, max_iter)
    return solution._replace(unmixing=solution.unmixing @ basis)


def _run_least_squares(
    name: str,
    matrices: np.ndarray,
    weights: np.ndarray,
    tol: float,
    max_iter: int,
    init: np.ndarray | None,
) -> Solution:
    """Run a solver that takes each matrix at its given scale, on the members that can move B."""
    useful = (weights > 0) & ~is_antisymmetric(matrices)
    if not useful.any():
        raise ValueError(
            "Every matrix is zero or antisymmetric, and has a zero diagonal whatever B is. "
            "Add symmetric matrices, such as cospectra."
        )
    matrices, weights = matrices[useful], weights[useful] / weights[useful].sum()
    if name == "jacobi":
        matrices /= np.abs(matrices).max()
        start = principal_rotation(matrices, weights) if init is None else polar(init)[0]
        return jacobi(matrices, weights, start, tol, max_iter)
    basis, whitened = balanced_basis(matrices, weights)
    balanced = congruence(basis, matrices)
    if name == "gevd":
        start = np.eye(len(basis))
    elif init is None:
        start = first_guess(balanced, weights, whitened)
    else:
        start = np.linalg.solve(basis.T, init.T).T
    solver = {"ffdiag": ffdiag, "uwedge": uwedge, "gevd": gevd}[name]
    solution = solver(balanced, weights, start, tol, max_iter)
    return solution._replace(unmixing=solution.unmixing @ basis)
