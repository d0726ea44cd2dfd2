"""The one entry to every solver: checks, common start, and the result."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._arguments import check_choice, check_count, check_number
from ._lbfgs import lbfgs
from ._sets import (
    Solution,
    congruence,
    diagonals,
    pham_criterion,
    principal_rotation,
    weighted_sum,
    whitener,
)

SOLVERS = ("lbfgs",)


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
        Pham's criterion at B, with weights that sum to 1. It is 0 for diagonal matrices.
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
        Symmetric and positive definite.
    weights : array of shape (n_matrices,), optional
        Not negative; equal by default. Matrices of weight 0 are left out.
    solver : {"lbfgs"}, default="lbfgs"
        Preconditioned L-BFGS on Pham's criterion.
    tol : float, default=1e-8
        Stop when no entry of the relative gradient is larger.
    max_iter : int, default=1000
        Stop after this many iterations, with a ``ConvergenceWarning``.
    init : array of shape (n, n), optional
        The B to start from.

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
    matrices, weights = _check_set(matrices, weights)
    _check_definite(matrices)
    start = None if init is None else _check_init(init, matrices.shape[1])
    unmixing, n_iter, converged = solve(matrices, weights, solver, tol, max_iter, start)
    criterion = pham_criterion(congruence(unmixing, matrices), weights)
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
    solution = descend(matrices, weights, tol, max_iter, init)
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
    solution = lbfgs(whitened, weights, start, tol, max_iter, single)
    return solution._replace(unmixing=solution.unmixing @ basis)


def _real_array(name: str, values: ArrayLike) -> np.ndarray:
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real. Of cross-spectra, pass the real part.")
    array = np.asarray(values, dtype=np.float64)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; found NaN or infinity.")
    return array


def _check_set(matrices: ArrayLike, weights: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of positive weight, and their weights with sum 1."""
    matrices = _real_array("matrices", matrices)
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or not matrices.size:
        raise ValueError(f"matrices must have shape (n_matrices, n, n); got {matrices.shape}.")
    weights = np.ones(len(matrices)) if weights is None else _real_array("weights", weights)
    if weights.shape != (len(matrices),) or weights.min() < 0 or not weights.any():
        raise ValueError(
            f"weights must hold one number for each of the {len(matrices)} matrices, "
            "none negative and not all zero."
        )
    if not weights.all():
        matrices, weights = matrices[weights > 0], weights[weights > 0]
    asymmetry = (matrices - matrices.swapaxes(1, 2)).max(axis=(1, 2))
    if (asymmetry > 1e-5 * np.abs(matrices).max(axis=(1, 2))).any():
        raise ValueError("matrices must be symmetric. Pass (C + C.T) / 2 for each matrix C.")
    return matrices, weights / weights.sum()


def _check_definite(matrices: np.ndarray) -> None:
    try:
        pivots = diagonals(np.linalg.cholesky(matrices)) ** 2
        # A singular matrix can pass the factorization, on a pivot made of rounding error.
        definite = (pivots > 1e-14 * diagonals(matrices)).all()
    except np.linalg.LinAlgError:
        definite = False
    if not definite:
        raise ValueError(
            "Pham's criterion needs positive definite matrices, and some are singular or "
            "indefinite. Reduce their dimension or shrink them toward their mean."
        )


def _check_init(init: ArrayLike, n: int) -> np.ndarray:
    init = _real_array("init", init)
    if init.shape != (n, n) or np.linalg.slogdet(init)[0] == 0:
        raise ValueError(f"init must be an invertible matrix of shape ({n}, {n}).")
    return init
