"""The diagonalization set: matrices, and what each one stands for."""

from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True, eq=False)
class DiagonalizationSet:
    """The matrices to diagonalize, in sensor space. Every attribute has a row per matrix.

    Attributes
    ----------
    matrices : ndarray of shape (n_matrices, n_channels, n_channels)
        Spectral densities for the frequency signature, band powers for the time signature.
    signature : ndarray of str
        ``"frequency"``, ``"time"`` or ``"quadrature"``.
    band : ndarray of shape (n_matrices, 2)
        The lowest and the highest bin summed, in hertz.
    interval : ndarray of int
        The number of the interval, or of the cluster of intervals, within its condition;
        -1 outside the time signature.
    condition : ndarray of int
        An index into ``Cospectra.conditions``; 0 where there are none.
    n_segments : ndarray
        How many segments were averaged, each counted by its weight.
    n_samples : ndarray
        About how many independent values per channel went in; it bounds the rank.
    """

    matrices: np.ndarray
    signature: np.ndarray
    band: np.ndarray
    interval: np.ndarray
    condition: np.ndarray
    n_segments: np.ndarray
    n_samples: np.ndarray

    def __len__(self) -> int:
        return len(self.matrices)

    @property
    def frequency(self) -> np.ndarray:
        """The centre of each matrix's band, in hertz."""
        return self.band.mean(axis=1)

    def select(self, rows: np.ndarray) -> "DiagonalizationSet":
        """The set of some of the matrices."""
        return DiagonalizationSet(**{name: values[rows] for name, values in vars(self).items()})

    def band_means(self) -> tuple[np.ndarray, np.ndarray]:
        """Which band each matrix of the time signature has, and how to average each band.

        The second array, ``(n_bands, n_time_matrices)``, holds weights that sum to 1 by row.
        """
        is_time = self.signature == "time"
        edges = self.band[is_time]
        bands = np.unique(edges[:, 0] + 1j * edges[:, 1], return_inverse=True)[1]
        shares = (bands == np.arange(bands.max(initial=-1) + 1)[:, None]) * self.n_segments[is_time]
        return bands, shares / shares.sum(axis=1, keepdims=True)


def grid_set(
    matrices: np.ndarray,
    signature: str,
    *,
    band: np.ndarray,
    interval: np.ndarray,
    condition: np.ndarray,
    n_segments: np.ndarray,
    samples_per_segment: np.ndarray,
) -> DiagonalizationSet:
    """Flatten matrices ``(n_cells, n_bands, n, n)``, described by cell and by band."""
    n_cells, n_bands, n, _ = matrices.shape
    return DiagonalizationSet(
        matrices=matrices.reshape(-1, n, n),
        signature=np.full(n_cells * n_bands, signature),
        band=np.tile(band, (n_cells, 1)),
        interval=np.repeat(interval, n_bands),
        condition=np.repeat(condition, n_bands),
        n_segments=np.repeat(n_segments, n_bands),
        n_samples=np.outer(n_segments, samples_per_segment).ravel(),
    )


def time_rows(members: DiagonalizationSet) -> slice | np.ndarray:
    """The rows of the time signature: a slice if they are adjacent, which copies nothing."""
    rows = np.flatnonzero(members.signature == "time")
    adjacent = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return slice(rows[0], rows[-1] + 1) if adjacent else rows


def union(first: DiagonalizationSet, second: DiagonalizationSet) -> DiagonalizationSet:
    names = [field.name for field in fields(DiagonalizationSet)]
    return DiagonalizationSet(
        **{name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names}
    )
