"""Sweeps over all pairs of rows of B, for the solvers that improve one pair at a time."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ._sets import Solution

# A rule gets the entries ii, jj and ij of every B C_k B^T, each (n_pairs, n_matrices), and a
# factor to lengthen its step by. It returns 2 x 2 transforms and each pair's distance from rest.
PairRule = Callable[[np.ndarray, np.ndarray, np.ndarray, float], tuple[np.ndarray, np.ndarray]]

# Pairs are taken in batches of about this many numbers, which stay in the processor's cache.
_BATCH_SIZE = 2**16
# Sweeps are Gauss-Seidel steps: where one leaves more than this share of the distance, longer
# steps (over-relaxation) converge several times sooner.
_SLOW = 0.6
_RELAXATION_RISE = 0.05
_MAX_RELAXATION = 1.7


@lru_cache(maxsize=8)
def _batches(n: int, n_pairs: int) -> list[np.ndarray]:
    """Every pair once, in batches of at most ``n_pairs`` that share no row: a round robin."""
    n_seats = n + n % 2
    batches = []
    for turn in range(n_seats - 1):
        seats = np.append(np.roll(np.arange(n_seats - 1), turn), n_seats - 1)
        pairs = np.column_stack([seats, seats[::-1]])[n % 2 : n_seats // 2]
        batches += [pairs[first : first + n_pairs] for first in range(0, len(pairs), n_pairs)]
    return batches


def sweep(
    matrices: np.ndarray, init: np.ndarray, rule: PairRule, tol: float, max_iter: int
) -> Solution:
    """Apply ``rule`` to every pair, until a sweep finds none farther than ``tol`` from rest."""
    n = len(init)
    # B [I C_1 ... C_K] holds B and, one product away, any entry of B C_k B^T. Updating its rows
    # costs half as much as updating the rows and the columns of every B C_k B^T.
    row = np.hstack([np.eye(n), matrices.swapaxes(0, 1).reshape(n, -1)])
    batches = _batches(n, max(_BATCH_SIZE // (2 * row.shape[1]), 1))
    unmixing, relaxation, previous = init, 1.0, np.inf
    for n_iter in range(1, max_iter + 1):
        products = unmixing @ row
        distances = [np.zeros(1)]
        for pairs in batches:
            rows = products[pairs]
            blocks = rows[:, None, :, :n] @ rows.reshape(len(pairs), 2, -1, n)[:, :, 1:].swapaxes(
                2, 3
            )
            transforms, distance = rule(
                blocks[:, 0, 0], blocks[:, 1, 1], blocks[:, 0, 1], relaxation
            )
            products[pairs] = transforms @ rows
            distances.append(distance)
        unmixing = products[:, :n] / np.linalg.norm(products[:, :n], axis=1, keepdims=True)
        largest = np.abs(np.concatenate(distances)).max()
        if largest <= tol:
            return Solution(unmixing, n_iter, True)
        # No iteration relaxed by r converges faster than r - 1 a sweep; near that, r is too high.
        slow = largest > max(_SLOW * (relaxation == 1), relaxation - 0.8) * previous
        change = _RELAXATION_RISE if slow else -_RELAXATION_RISE
        relaxation, previous = min(max(relaxation + change, 1.0), _MAX_RELAXATION), largest
    return Solution(unmixing, max_iter, False)
