"""Ridge regression of each class against the rest."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg


def fit_ridges(
    table: np.ndarray, labels: np.ndarray, alphas: Sequence[float] | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients ``(n_alphas, n_classes, n_features)`` and intercepts. All classes weigh
    alike."""
    counts = np.bincount(labels)
    weights = len(labels) / len(counts) / counts[labels]
    centre, roots = weights @ table / len(labels), np.sqrt(weights)[:, None]
    rows = roots * (table - centre)
    targets = roots * (np.eye(len(counts))[labels] - 1 / len(counts))
    # The system is solved over the features or over the epochs, whichever are fewer.
    is_tall = len(rows) > rows.shape[1]
    gram, sides = (rows.T @ rows, rows.T @ targets) if is_tall else (rows @ rows.T, targets)
    factors = (linalg.cho_factor(gram + alpha * np.eye(len(gram))) for alpha in alphas)
    solutions = np.array([linalg.cho_solve(factor, sides).T for factor in factors])
    coef = solutions if is_tall else solutions @ rows
    return coef, -coef @ centre
