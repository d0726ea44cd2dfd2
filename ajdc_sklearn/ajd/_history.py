"""The memory of L-BFGS, in the compact form of Byrd, Nocedal and Schnabel (1994).

It gives the two-loop recursion's direction in a few matrix products, whose cost in Python does
not grow with the memory.
"""

from collections.abc import Callable

import numpy as np

_MEMORY = 7


class History:
    """The latest steps S and changes of gradient Y, as rows of ring buffers.

    With R the triangle of S Y^T in which no step is newer than the change, ``_inverse`` is
    R^-1. Unused rows are zero, and so take no part.
    """

    def __init__(self, n: int, dtype: type = np.float64) -> None:
        self._steps: np.ndarray = np.zeros((_MEMORY, n * n), dtype)
        self._changes = np.zeros_like(self._steps)
        self._inverse: np.ndarray = np.zeros((_MEMORY, _MEMORY), dtype)
        self._inner: np.ndarray = np.zeros(_MEMORY, dtype)
        self._count = 0

    def __bool__(self) -> bool:
        return self._count > 0

    def clear(self) -> None:
        self._inverse[:] = self._count = 0

    def to_double(self) -> None:
        """Go on in float64, with what is remembered."""
        self._steps, self._changes = self._steps.astype(float), self._changes.astype(float)
        self._inverse, self._inner = self._inverse.astype(float), self._inner.astype(float)

    def add(self, step: np.ndarray, change: np.ndarray) -> None:
        """Remember a pair in place of the oldest, if it shows positive curvature."""
        inner = float(np.vdot(step, change))
        if not inner > 0:
            return
        slot = self._count % _MEMORY
        self._steps[slot], self._changes[slot], self._inner[slot] = (
            step.ravel(),
            change.ravel(),
            inner,
        )
        self._inverse[slot] = 0
        self._inverse[:, slot] = self._inverse @ (self._steps @ self._changes[slot]) / -inner
        self._inverse[slot, slot] = 1 / inner
        self._count += 1

    def direction(
        self, gradient: np.ndarray, precondition: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        if not self:
            return precondition(gradient)
        shares = self._inverse @ (self._steps @ gradient.ravel())
        direction = precondition(gradient - (shares @ self._changes).reshape(gradient.shape))
        corrections = (self._inner * shares - self._changes @ direction.ravel()) @ self._inverse
        return direction + (corrections @ self._steps).reshape(gradient.shape)


class LastStep:
    """A memory of one step s and its change of gradient y, for which two loops are two lines.

    Far from the optimum the curvature changes from step to step, and older pairs do not help.
    """

    def __init__(self) -> None:
        self._pair: tuple[np.ndarray, np.ndarray, float] | None = None

    def __bool__(self) -> bool:
        return self._pair is not None

    def clear(self) -> None:
        self._pair = None

    def add(self, step: np.ndarray, change: np.ndarray) -> None:
        if (inner := float(np.vdot(step, change))) > 0:
            self._pair = step, change, inner

    def direction(
        self, gradient: np.ndarray, precondition: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        if self._pair is None:
            return precondition(gradient)
        step, change, inner = self._pair
        share = float(np.vdot(step, gradient)) / inner
        direction = precondition(gradient - share * change)
        return direction + (share - float(np.vdot(change, direction)) / inner) * step
