"""Ridge regression of each class against the rest."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg


def fit_ridges(
    table: np.ndarray, labels: np.ndarray, alphas: Sequence[float] | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit one model for each penalty in ``alphas``, with the same total weight for every class.

    For the centred, weighted features X and class indicators Y, the coefficients are
    (X^T X + alpha I)^-1 X^T Y, which equals X^T (X X^T + alpha I)^-1 Y. Returns them as
    ``(n_alphas, n_classes, n_features)``, and the intercepts as ``(n_alphas, n_classes)``.
    """
    counts = np.bincount(labels)
    n_classes = len(counts)
    weights = len(labels) / n_classes / counts[labels]
    centre = weights @ table / len(labels)
    root_weights = np.sqrt(weights)[:, None]
    X = root_weights * (table - centre)
    Y = root_weights * (np.eye(n_classes)[labels] - 1 / n_classes)
    # Of the two forms, that with the smaller matrix is solved.
    has_more_epochs = len(X) > X.shape[1]
    gram, right_side = (X.T @ X, X.T @ Y) if has_more_epochs else (X @ X.T, Y)
    factors = (linalg.cho_factor(gram + alpha * np.eye(len(gram))) for alpha in alphas)
    solutions = np.array([linalg.cho_solve(factor, right_side).T for factor in factors])
    coef = solutions if has_more_epochs else solutions @ X
    return coef, -coef @ centre
