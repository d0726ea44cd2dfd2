"""Measures of separation quality."""

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["amari_index"]


def amari_index(unmixing: ArrayLike, mixing: ArrayLike | None = None) -> float:
    """Distance of the system matrix G = B A from a scaled permutation.

    Each row and each column of ``|G|`` contributes its sum over its largest entry, less
    one; the total is divided by ``2 n (n - 1)``. The index depends on the scale of the
    sources, so compare methods on sources of equal variance.

    Parameters
    ----------
    unmixing : array of shape (n_sources, n_channels)
        The estimated B, or G itself if ``mixing`` is omitted.
    mixing : array of shape (n_channels, n_sources), optional
        The true A.

    Returns
    -------
    float
        0 for a perfect separation, at most 1.

    Examples
    --------
    >>> amari_index([[0, -2], [3, 0]])
    0.0
    >>> amari_index([[1, 1], [1, 1]])
    1.0
    """
    system = np.asarray(unmixing, dtype=float)
    if mixing is not None:
        mixing = np.asarray(mixing, dtype=float)
        if system.ndim != 2 or mixing.shape != system.shape[::-1]:
            raise ValueError(
                "unmixing must be (n_sources, n_channels) and mixing (n_channels, n_sources); "
                f"got {system.shape} and {mixing.shape}."
            )
        system = system @ mixing
    if system.ndim != 2 or system.shape[0] != system.shape[1] or not system.size:
        raise ValueError(
            f"B A must be square; got shape {system.shape}. Estimate as many sources as were mixed."
        )
    system = np.abs(system)
    row_peaks, column_peaks = system.max(axis=1), system.max(axis=0)
    if not (np.isfinite(system).all() and row_peaks.all() and column_peaks.all()):
        raise ValueError("B A must be finite, with no row or column of zeros.")
    n = len(system)
    excess = (system.sum(axis=1) / row_peaks - 1) + (system.sum(axis=0) / column_peaks - 1)
    return float(excess.sum() / max(2 * n * (n - 1), 1))
