"""Preconditioned L-BFGS on Pham's criterion.

The criterion is 1/2 sum_k w_k sum_i log (B C_k B^T)_ii - log |det B|, plus a constant, and
the updates are relative: B <- (I - t Z) B. The preconditioner is the Hessian at a joint
diagonalizer, which falls into 2 x 2 blocks (Ablin, Cardoso and Gramfort 2019).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ._history import History
from ._sets import Solution

# Two sources with like signatures have a nearly singular block; the floor bounds their step.
# Far from the optimum the blocks are a poor model, so the floor rises with the gradient.
_CURVATURE_FLOOR = 0.01
_DAMPING = 0.3
# A longer relative step, per source, would mostly be halved, at the cost of an evaluation.
_LONGEST_STEP = 0.3
_MAX_HALVINGS = 12
# Iterations that lower neither the loss nor the gradient before rounding is taken as the limit.
_PATIENCE = 10
# float32 halves the cost of an iteration and resolves the gradient well down to this size.
_SINGLE_PRECISION_TOL = 1e-5
# A tolerance from here up is so far above its error that float64 need not confirm it.
_SINGLE_PRECISION_END = 1e-3
# Below this size the matrix product is too small a part of an iteration for float32 to pay.
_SINGLE_PRECISION_SIZE = 24


class _Point(NamedTuple):
    unmixing: np.ndarray
    products: np.ndarray  # [i, k] is row i of B C_k
    powers: np.ndarray  # [i, k] is (B C_k B^T)_ii
    loss: float


class _Criterion:
    """The criterion in one precision. Evaluating overwrites the last point's ``products``."""

    def __init__(self, matrices: np.ndarray, weights: np.ndarray, dtype: type) -> None:
        n_matrices, n, _ = matrices.shape
        # [C_1 ... C_K], for one large product with B
        self._row: np.ndarray = np.array(matrices.swapaxes(0, 1), dtype, order="C").reshape(n, -1)
        self._weights: np.ndarray = weights.astype(dtype)
        self._buffer = np.empty((n, n_matrices * n), dtype)
        self.resolution = 2 * n * float(np.finfo(dtype).eps)

    def evaluate(self, unmixing: np.ndarray) -> _Point:
        n = len(unmixing)
        rows = unmixing.astype(self._row.dtype, copy=False)
        products = np.matmul(rows, self._row, out=self._buffer).reshape(n, -1, n)
        powers = (products @ rows[:, :, None])[..., 0]
        loss = np.inf
        if powers.min() > 0:
            log_powers = np.log(powers).sum(axis=0, dtype=np.float64)
            loss = log_powers @ self._weights / 2 - np.linalg.slogdet(unmixing)[1]
        return _Point(unmixing, products, powers, float(loss))

    def derivatives(self, point: _Point) -> tuple[np.ndarray, np.ndarray]:
        """The gradient sum_k w_k D_k,ij / D_k,ii and the curvature sum_k w_k D_k,jj / D_k,ii."""
        ratios = self._weights / point.powers
        gradient = (ratios[:, None, :] @ point.products)[:, 0] @ point.unmixing.T
        np.fill_diagonal(gradient, 0)
        return gradient, (ratios @ point.powers.T).astype(np.float64, copy=False)


def _precondition(gradient: np.ndarray, curvature: np.ndarray, floor: float) -> np.ndarray:
    """Solve each pair's block [[h_ij, 1], [1, h_ji]].

    With the two sources scaled alike, its least eigenvalue is sqrt(h_ij h_ji) - 1.
    """
    product = curvature * curvature.T
    floored = np.maximum(product, (1 + floor) ** 2)
    return (curvature.T * np.sqrt(floored / product) * gradient - gradient.T) / (floored - 1)


def _direction(gradient: np.ndarray, curvature: np.ndarray, history: History) -> np.ndarray:
    floor = _CURVATURE_FLOOR + _DAMPING * (np.vdot(gradient, gradient) / len(gradient)) ** 0.5
    step = history.direction(gradient, partial(_precondition, curvature=curvature, floor=floor))
    # Z_ij Z_ji does not depend on the scales of the sources.
    size = (np.abs(step * step.T).sum() / len(step)) ** 0.5
    return step if size <= _LONGEST_STEP else step * (_LONGEST_STEP / size)


def _backtrack(
    criterion: _Criterion, start: _Point, direction: np.ndarray
) -> tuple[_Point, np.ndarray] | None:
    """Halve the step until the loss does not rise by more than its rounding error."""
    move = direction @ start.unmixing
    ceiling = start.loss + criterion.resolution * max(1.0, abs(start.loss))
    length = 1.0
    for _ in range(_MAX_HALVINGS):
        point = criterion.evaluate(start.unmixing - length * move)
        if point.loss <= ceiling:
            return point, -length * direction
        length /= 2
    return None


def _descend(
    criterion: _Criterion, unmixing: np.ndarray, history: History, tol: float, max_iter: int
) -> Solution:
    """Iterate until the gradient is below ``tol``, or rounding error stops the progress."""
    point = criterion.evaluate(unmixing)
    if not np.isfinite(point.loss):
        return Solution(unmixing, 0, False)
    gradient, curvature = criterion.derivatives(point)
    size = smallest = float(np.abs(gradient).max())
    n_iter = n_idle = 0
    while size > tol and n_iter < max_iter and n_idle < _PATIENCE:
        found = _backtrack(criterion, point, _direction(gradient, curvature, history))
        if found is None:
            if not history:
                break
            history.clear()
            continue
        gain, previous = point.loss - found[0].loss, gradient
        point, step = found
        gradient, curvature = criterion.derivatives(point)
        history.add(step, gradient - previous)
        size = float(np.abs(gradient).max())
        n_idle = 0 if gain > criterion.resolution or size < smallest else n_idle + 1
        smallest = size if gain > criterion.resolution else min(smallest, size)
        n_iter += 1
    return Solution(point.unmixing, n_iter, size <= tol)


def ends_in_single(n_sources: int, tol: float) -> bool:
    return n_sources >= _SINGLE_PRECISION_SIZE and tol >= _SINGLE_PRECISION_END


def lbfgs(
    matrices: np.ndarray,
    weights: np.ndarray,
    init: np.ndarray,
    tol: float,
    max_iter: int,
    single: bool = True,
) -> Solution:
    """Minimize Pham's criterion until no entry of the relative gradient exceeds ``tol``.

    With ``single``, the early iterations of a large problem run in float32.
    """
    history = History(len(init))
    early = Solution(init, 0, False)
    if single and len(init) >= _SINGLE_PRECISION_SIZE:
        coarse = _Criterion(matrices, weights, np.float32)
        early = _descend(coarse, init, history, max(tol, _SINGLE_PRECISION_TOL), max_iter)
        if early.converged and ends_in_single(len(init), tol):
            return early
    double = _Criterion(matrices, weights, np.float64)
    late = _descend(double, early.unmixing, history, tol, max_iter - early.n_iter)
    return late._replace(n_iter=early.n_iter + late.n_iter)
