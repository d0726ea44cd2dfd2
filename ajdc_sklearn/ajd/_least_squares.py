"""The iteration that FFDiag, U-WEDGE and the reweighting share.

With D_k = B C_k B^T, each fits D_k,ij = Z_ij D_k,jj + Z_ji D_k,ii by weighted least squares, one
2 x 2 system for each pair, and removes the leakage Z from B. At rest Z is zero.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ._sets import Solution

# A fit gets the rows of B, products[i, k] = row i of B C_k, and powers[i, k] = D_k,ii. It returns
# the right-hand sides r and the terms a, c of [[a_ij, c_ij], [c_ij, a_ji]] (Z_ij, Z_ji) = r.
Fit = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
Update = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Two sources with one signature have a singular system; the ridge keeps rounding from moving them.
_RIDGE = 1e-7
_MEMORY = 10
# Above this step the iteration is damped. Below it, it is near linear and can be extrapolated.
_SMALL_STEP = 0.03
_MAX_ESCAPE = 0.1
# Extrapolation can linger where the steps are small but never zero, and momentum carries B past
# such a place. One gives way to the other after this many iterations that do not halve the step.
_PATIENCE = 60
_MOMENTUM = 0.8


def uniform_fit(weights: np.ndarray) -> Fit:
    """The fit in which every entry of matrix k weighs w_k."""

    def fit(
        unmixing: np.ndarray, products: np.ndarray, powers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        weighted = powers * weights
        gram = weighted @ powers.T
        right = unmixing @ (weighted[:, None, :] @ products)[:, 0].T
        return right, np.broadcast_to(gram.diagonal(), gram.shape), gram

    return fit


def _leakage(right: np.ndarray, own: np.ndarray, cross: np.ndarray) -> np.ndarray:
    own = own * (1 + _RIDGE)
    determinant = np.maximum(own * own.T - cross * cross, np.finfo(float).tiny)
    leakage = (own.T * right - cross * right.T) / determinant
    np.fill_diagonal(leakage, 0)
    return leakage


def _unit_rows(unmixing: np.ndarray) -> np.ndarray:
    return unmixing / np.sqrt((unmixing * unmixing).sum(axis=1, keepdims=True))


def _extrapolate(targets: deque[np.ndarray], moves: deque[np.ndarray]) -> np.ndarray:
    """Anderson's mixture of the last targets: the one whose moves cancel best."""
    changes = np.diff(moves, axis=0)
    gram = changes @ changes.T
    gram.flat[:: len(gram) + 1] += 1e-10 * gram.diagonal() + np.finfo(float).tiny
    shares = np.linalg.solve(gram, changes @ moves[-1])
    jump = -shares @ np.diff(targets, axis=0)
    # A jump against the flow heads for an unstable point of rest; the way out is its opposite.
    back = jump + moves[-1]
    if back @ moves[-1] < 0:
        jump = -back * min(1, _MAX_ESCAPE / np.abs(back).max())
    return targets[-1] + jump


def _coast(targets: deque[np.ndarray], moves: deque[np.ndarray]) -> np.ndarray:
    """The last target, with momentum for as long as that goes with the flow."""
    velocity = targets[-1] - targets[-2]
    return targets[-1] + _MOMENTUM * velocity if velocity @ moves[-1] > 0 else targets[-1]


def _damp(gains: np.ndarray, leakage: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Halve the gain of each pair that undoes over half of its last step; restore the others."""
    overshoot = previous * (leakage + previous / 2)
    return np.where(overshoot + overshoot.T < 0, gains / 2, np.minimum(1.1 * gains, 1))


def remove_leakage(
    matrices: np.ndarray, init: np.ndarray, fit: Fit, update: Update, tol: float, max_iter: int
) -> Solution:
    """Fit and ``update(B, Z)`` in turn, until no entry of Z exceeds ``tol``."""
    n = len(init)
    row = matrices.swapaxes(0, 1).reshape(n, -1)
    unmixing = _unit_rows(init)
    gains, previous = np.ones((n, n)), np.zeros((n, n))
    targets: deque[np.ndarray] = deque(maxlen=_MEMORY)
    moves: deque[np.ndarray] = deque(maxlen=_MEMORY)
    accelerate, reserve = _extrapolate, _coast
    record, record_iter = np.inf, 0
    for n_iter in range(max_iter + 1):
        products = (unmixing @ row).reshape(n, -1, n)
        powers = (products @ unmixing[:, :, None])[..., 0]
        leakage = _leakage(*fit(unmixing, products, powers))
        size = float(np.abs(leakage).max())
        if size <= tol or n_iter == max_iter:
            break
        if size < record / 2:
            record, record_iter = size, n_iter
        elif n_iter - record_iter > _PATIENCE:
            accelerate, reserve, record = reserve, accelerate, np.inf
        if size > _SMALL_STEP:
            gains = _damp(gains, leakage, previous)
            targets.clear()
            moves.clear()
        target, previous = _unit_rows(update(unmixing, gains * leakage)), leakage
        targets.append(target.ravel())
        moves.append((target - unmixing).ravel())
        if len(moves) > 2:
            target = _unit_rows(accelerate(targets, moves).reshape(n, n))
        unmixing = target
    return Solution(unmixing, n_iter, size <= tol)
