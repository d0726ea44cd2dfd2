"""Block joint diagonalization: groups of rows that no B can make independent.

A joint diagonalizer already finds the subspaces, nearly. Its rows are grouped by the coherence
left between them, and B is then refined on the block form of Pham's criterion,
1/2 sum_k w_k sum_g log det (B C_k B^T)_gg - log |det B|.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform
from sklearn.exceptions import ConvergenceWarning

from .._arguments import check_count, check_number
from ._checks import check_definite, check_set
from ._diagonalize import check_solver, descend
from ._history import History
from ._lbfgs import _descend, _Point
from ._sets import Solution, congruence, diagonals, weighted_sum

_MAX_REGROUPINGS = 5
# Coherence under the first is rounding error. The second stands in for the noise of a set
# that has no two independent rows to show it.
_ROUNDING, _NOISE = 1e-6, 0.02


@dataclass(frozen=True, eq=False)
class BlockDiagonalization:
    """The result of :func:`block_diagonalize`.

    Attributes
    ----------
    unmixing : ndarray of shape (n, n)
        B, with the rows of each group together. Only the span of a group's rows has a meaning.
    groups : ndarray of shape (n,)
        The group of each row, numbered from 0.
    dependence : ndarray of shape (n, n)
        The root mean square over the set of the coherence between two rows.
    converged : bool
    n_iter : int
    """

    unmixing: np.ndarray
    groups: np.ndarray
    dependence: np.ndarray
    converged: bool
    n_iter: int


def block_diagonalize(
    matrices: ArrayLike,
    weights: ArrayLike | None = None,
    n_groups: int | None = None,
    threshold: float | None = None,
    tol: float = 1e-8,
    max_iter: int = 1000,
) -> BlockDiagonalization:
    """Find one B, and groups of its rows, that make every B C_k B^T near block diagonal.

    Parameters
    ----------
    matrices : array of shape (n_matrices, n, n)
        Symmetric and positive definite.
    weights : array of shape (n_matrices,), optional
        Not negative; equal by default.
    n_groups : int, optional
        The number of groups.
    threshold : float, optional
        Instead, join rows whose dependence is above this, from 0 to 1. With neither, the
        threshold falls in the widest gap, by ratio, between strong and weak dependence.
    tol : float, default=1e-8
    max_iter : int, default=1000
        As for :func:`joint_diagonalize`; the limit holds for each stage.

    Returns
    -------
    BlockDiagonalization

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> mixing, roots = rng.normal(size=(5, 5)), rng.normal(size=(20, 5, 8))
    >>> blocks = np.equal.outer(*2 * [[0, 0, 0, 1, 1]]) * (roots @ roots.swapaxes(1, 2))
    >>> result = block_diagonalize(mixing @ blocks @ mixing.T)
    >>> sorted(np.bincount(result.groups).tolist())
    [2, 3]
    """
    members, shares = check_set(matrices, weights)
    check_definite(members)
    check_grouping(n_groups, threshold, members.shape[1])

    def measure(unmixing: np.ndarray) -> np.ndarray:
        products = congruence(unmixing, members)
        return np.sqrt(weighted_sum(shares, squared_coherence(products, diagonals(products))))

    def group(unmixing: np.ndarray) -> np.ndarray:
        return link(measure(unmixing), n_groups, threshold)

    solution, groups = solve_blocks(members, shares, group, tol, max_iter)
    order = np.argsort(groups, kind="stable")
    unmixing = solution.unmixing[order]
    return BlockDiagonalization(
        unmixing, groups[order], measure(unmixing), solution.converged, solution.n_iter
    )


def check_grouping(n_groups: int | None, threshold: float | None, n: int) -> None:
    if n_groups is not None and threshold is not None:
        raise ValueError("n_groups and threshold both decide the groups. Give only one.")
    if n_groups is not None and check_count("n_groups", n_groups) > n:
        raise ValueError(f"n_groups={n_groups} is more than the {n} sources. Lower it.")
    if threshold is not None:
        check_number("threshold", threshold, at_least=0, at_most=1)


def squared_coherence(products: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """D_k,ij^2 / (p_k,i p_k,j), and 0 where a row has no power."""
    scales = powers[:, :, None] * powers[:, None, :]
    return np.divide(products**2, scales, out=np.zeros(products.shape), where=scales > 0)


def link(dependence: np.ndarray, n_groups: int | None, threshold: float | None) -> np.ndarray:
    """Group rows by single linkage: one dependent pair is enough to join two groups."""
    n = len(dependence)
    if n == 1:
        return np.zeros(1, dtype=int)
    tree = linkage(np.maximum(1 - squareform(dependence, checks=False), 0), "single")
    links = 1 - tree[:, 2]
    if threshold is not None:
        n_groups = n - int((links > threshold).sum())
    elif n_groups is None:
        levels = np.maximum([1, *links, min(links[-1], _NOISE)], _ROUNDING)
        n_groups = n - int(np.argmax(levels[:-1] / levels[1:]))
    return number_groups(cut_tree(tree, n_groups)[:, 0])


def number_groups(labels: np.ndarray) -> np.ndarray:
    """Number the groups from 0, in the order of their first members."""
    return np.unique((labels[:, None] == labels).argmax(axis=1), return_inverse=True)[1]


def solve_blocks(
    matrices: np.ndarray,
    weights: np.ndarray,
    group: Callable[[np.ndarray], np.ndarray],
    tol: float,
    max_iter: int,
) -> tuple[Solution, np.ndarray]:
    """Refine B and ``group(B)`` in turn until the groups stay, and warn unless B converged."""
    check_solver("lbfgs", tol, max_iter)
    weights = weights / weights.sum()
    unmixing, n_iter, converged = descend(matrices, weights, tol, max_iter)
    mean = weighted_sum(weights, matrices)
    groups = np.arange(len(unmixing))
    for _ in range(_MAX_REGROUPINGS):
        found = group(unmixing)
        if np.array_equal(found, groups):
            break
        groups = found
        basis = unmixing / np.sqrt(diagonals(unmixing @ mean @ unmixing.T))[:, None]
        criterion = _BlockCriterion(congruence(basis, matrices), weights, groups)
        step = _descend(criterion, np.eye(len(basis)), History(len(basis)), tol, max_iter)  # type: ignore[arg-type]
        unmixing, n_iter, converged = step.unmixing @ basis, n_iter + step.n_iter, step.converged
    if not converged:
        warnings.warn(
            f"Block diagonalization did not converge to tol={tol:g} in {n_iter} iterations. "
            "Raise max_iter or tol, or separate fewer components.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return Solution(unmixing, n_iter, converged), groups


class _BlockCriterion:
    """The block criterion for L-BFGS. A point's ``products`` are D_k = B C_k B^T."""

    def __init__(self, matrices: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> None:
        self._matrices = matrices / diagonals(matrices).mean(axis=1)[:, None, None]
        self._weights = weights
        self._within = groups[:, None] == groups
        self.resolution = 2 * len(groups) * float(np.finfo(float).eps)

    def evaluate(self, unmixing: np.ndarray) -> _Point:
        products = congruence(unmixing, self._matrices)
        signs, volumes = np.linalg.slogdet(products * self._within)
        loss = self._weights @ volumes / 2 - np.linalg.slogdet(unmixing)[1]
        loss = loss if signs.min() > 0 else np.inf
        return _Point(unmixing, products, diagonals(products).T, float(loss))

    def halfway(self, start: _Point, end: _Point) -> _Point:
        return self.evaluate((start.unmixing + end.unmixing) / 2)

    def derivatives(self, point: _Point) -> tuple[np.ndarray, np.ndarray]:
        """sum_k w_k P_k D_k between groups, and sum_k w_k P_k,ii D_k,jj; P inverts D's blocks."""
        inverses = np.linalg.inv(point.products * self._within)
        gradient = weighted_sum(self._weights, inverses @ point.products) * ~self._within
        return gradient, (diagonals(inverses).T * self._weights) @ point.powers.T
