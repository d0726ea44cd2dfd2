"""Preconditioned L-BFGS on Pham's criterion.

The criterion is 1/2 sum_k w_k sum_i log (B C_k B^T)_ii - log |det B|, plus a constant, and
the updates are relative: B <- (I - t Z) B. The preconditioner is the Hessian at a joint
diagonalizer, which falls into 2 x 2 blocks (Ablin, Cardoso and Gramfort 2019).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ._history import History, LastStep
from ._sets import Solution

# Two sources with like signatures have a nearly singular block; the floor bounds their step.
_CURVATURE_FLOOR = 0.01
_MAX_HALVINGS = 12
# Iterations that lower neither the loss nor the gradient before rounding is taken as the limit.
_PATIENCE = 10
# float32 halves the cost of an iteration and resolves the gradient well down to this size.
_SINGLE_PRECISION_TOL = 1e-5
# A tolerance from here up is so far above its error that float64 need not confirm it.
_SINGLE_PRECISION_END = 3e-4
# Below this size the matrix product is too small a part of an iteration for float32 to pay.
_SINGLE_PRECISION_SIZE = 16
# SciPy's LU costs half as much as NumPy's. But from this size on it starts threads, which compete
# with NumPy's where each package brings its own BLAS.
_THREADED_LU_SIZE = 100

_Memory = History | LastStep


class _Pace(NamedTuple):
    """Far from the optimum the blocks are a poor model, so their floor rises by ``damping`` times
    the gradient. A relative step over ``longest_step``, per source, would mostly be halved."""

    damping: float
    longest_step: float


_PACE = _Pace(damping=0.3, longest_step=0.3)
# To a loose tolerance most steps are long. Under a lower limit fewer fail, with less damping.
_ROUGH_PACE = _Pace(damping=0.15, longest_step=0.2)


class _Point(NamedTuple):
    unmixing: np.ndarray
    products: np.ndarray  # [i, k] is row i of B C_k
    powers: np.ndarray  # [i, k] is (B C_k B^T)_ii
    loss: float


class _Criterion:
    """The criterion in one precision. It holds the ``products`` of the last two evaluations."""

    def __init__(self, matrices: np.ndarray, weights: np.ndarray, dtype: type) -> None:
        n_matrices, n, _ = matrices.shape
        # [C_1 ... C_K], for one large product with B
        self._row: np.ndarray = np.array(matrices.swapaxes(0, 1), dtype, order="C").reshape(n, -1)
        self._weights: np.ndarray = weights.astype(dtype)
        self._buffers = [np.empty((n, n_matrices * n), dtype) for _ in range(2)]
        self.resolution = 2 * n * float(np.finfo(dtype).eps)

    def evaluate(self, unmixing: np.ndarray) -> _Point:
        n = len(unmixing)
        self._buffers.reverse()
        unmixing = unmixing.astype(self._row.dtype, copy=False)
        products = np.matmul(unmixing, self._row, out=self._buffers[0]).reshape(n, -1, n)
        return self._point(unmixing, products)

    def halfway(self, start: _Point, end: _Point) -> _Point:
        """The point between two others, which overwrites ``end``.

        B C_k is linear in B, so this needs no product with the set.
        """
        products = np.add(start.products, end.products, out=end.products)
        products *= 0.5
        return self._point((start.unmixing + end.unmixing) / 2, products)

    def derivatives(self, point: _Point) -> tuple[np.ndarray, np.ndarray]:
        """The gradient sum_k w_k D_k,ij / D_k,ii and the curvature sum_k w_k D_k,jj / D_k,ii."""
        ratios = self._weights / point.powers
        gradient = (ratios[:, None, :] @ point.products)[:, 0] @ point.unmixing.T
        gradient.flat[:: len(gradient) + 1] = 0
        return gradient, ratios @ point.powers.T

    def _point(self, unmixing: np.ndarray, products: np.ndarray) -> _Point:
        powers = (products @ unmixing[:, :, None])[..., 0]
        loss = np.inf
        if powers.min() > 0:
            log_powers = math.fsum((np.log(powers) @ self._weights).tolist())
            loss = log_powers / 2 - _log_volume(unmixing)
        return _Point(unmixing, products, powers, loss)


def _log_volume(unmixing: np.ndarray) -> float:
    """log |det B|."""
    if len(unmixing) >= _THREADED_LU_SIZE:
        return float(np.linalg.slogdet(unmixing)[1])
    factorize = lapack.sgetrf if unmixing.dtype == np.float32 else lapack.dgetrf
    factors, _, is_singular = factorize(unmixing.T)
    return -math.inf if is_singular else math.fsum(np.log(np.abs(factors.diagonal())).tolist())


def _precondition(gradient: np.ndarray, curvature: np.ndarray, floor: float) -> np.ndarray:
    """Solve each pair's block [[h_ij, 1], [1, h_ji]].

    With the two sources scaled alike, its least eigenvalue is sqrt(h_ij h_ji) - 1.
    """
    transposed = curvature.T.copy()
    product = curvature * transposed
    floored = np.maximum(product, (1 + floor) ** 2)
    return (transposed * np.sqrt(floored / product) * gradient - gradient.T) / (floored - 1)


def _direction(
    gradient: np.ndarray, curvature: np.ndarray, history: _Memory, pace: _Pace
) -> np.ndarray:
    n = len(gradient)
    floor = _CURVATURE_FLOOR + pace.damping * (float(np.vdot(gradient, gradient)) / n) ** 0.5
    step = history.direction(gradient, partial(_precondition, curvature=curvature, floor=floor))
    # Z_ij Z_ji does not depend on the scales of the sources.
    size = (float(np.abs(step * step.T).sum()) / n) ** 0.5
    return step if size <= pace.longest_step else step * (pace.longest_step / size)


def _backtrack(
    criterion: _Criterion, start: _Point, direction: np.ndarray
) -> tuple[_Point, np.ndarray] | None:
    """Halve the step until the loss does not rise by more than its rounding error."""
    move = direction @ start.unmixing
    ceiling = start.loss + criterion.resolution * max(1.0, abs(start.loss))
    point = criterion.evaluate(start.unmixing - move)
    for n_halvings in range(_MAX_HALVINGS):
        if point.loss <= ceiling:
            return point, direction * -(0.5**n_halvings)
        point = criterion.halfway(start, point)
    return None


def _descend(
    criterion: _Criterion,
    unmixing: np.ndarray,
    history: _Memory,
    tol: float,
    max_iter: int,
    pace: _Pace = _PACE,
) -> Solution:
    """Iterate until the gradient is below ``tol``, or rounding error stops the progress."""
    point = criterion.evaluate(unmixing)
    if not np.isfinite(point.loss):
        return Solution(unmixing, 0, False)
    gradient, curvature = criterion.derivatives(point)
    size = smallest = float(np.abs(gradient).max())
    n_iter = n_idle = 0
    while size > tol and n_iter < max_iter and n_idle < _PATIENCE:
        found = _backtrack(criterion, point, _direction(gradient, curvature, history, pace))
        if found is None:
            if not history:
                break
            history.clear()
            point = criterion.evaluate(point.unmixing)  # or the next trial would overwrite it
            continue
        gain, previous = point.loss - found[0].loss, gradient
        point, step = found
        gradient, curvature = criterion.derivatives(point)
        history.add(step, gradient - previous)
        size = float(np.abs(gradient).max())
        n_idle = 0 if gain > criterion.resolution or size < smallest else n_idle + 1
        smallest = size if gain > criterion.resolution else min(smallest, size)
        n_iter += 1
    return Solution(point.unmixing.astype(float, copy=False), n_iter, size <= tol)


def ends_in_single(n_sources: int, tol: float) -> bool:
    return n_sources >= _SINGLE_PRECISION_SIZE and tol >= _SINGLE_PRECISION_END


def rough_lbfgs(
    matrices: np.ndarray, weights: np.ndarray, init: np.ndarray, tol: float, max_iter: int
) -> Solution:
    """:func:`lbfgs` for a loose tolerance, in float32 and with a memory of one step."""
    criterion = _Criterion(matrices, weights, np.float32)
    return _descend(criterion, init, LastStep(), tol, max_iter, _ROUGH_PACE)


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
    n, early = len(init), Solution(init, 0, False)
    history = History(n)
    if single and n >= _SINGLE_PRECISION_SIZE:
        history = History(n, np.float32)
        coarse = _Criterion(matrices, weights, np.float32)
        early = _descend(coarse, init, history, max(tol, _SINGLE_PRECISION_TOL), max_iter)
        if ends_in_single(n, tol) and (early.converged or early.n_iter == max_iter):
            return early
        del coarse
        history.to_double()
    double = _Criterion(matrices, weights, np.float64)
    late = _descend(double, early.unmixing, history, tol, max_iter - early.n_iter)
    return late._replace(n_iter=early.n_iter + late.n_iter)
