"""How much each matrix of a set counts (appendix B)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._spectra.matrix_set import DiagonalizationSet, time_rows
from ..ajd._sets import diagonals, weighted_sum
from .subspace import channel_scales

# A band is nearly empty below this share of the density of the strongest tenth of the bands.
_EMPTY_BAND = 1e-3


def non_diagonality(matrices: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Equation B.1 after scaling the channels: 0 for a diagonal matrix, 1 for a uniform one."""
    squares = matrices * np.outer(scales, scales)
    squares *= squares
    on = diagonals(squares).sum(axis=1)
    diagonals(squares)[:] = 0
    off = squares.sum(axis=(1, 2))
    return np.divide(off, on * (len(scales) - 1), out=np.zeros(len(on)), where=on > 0)


def _occupancy(members: DiagonalizationSet, total: np.ndarray) -> np.ndarray:
    """1 for a matrix whose band holds signal, and next to 0 where a filter has emptied it.

    Pham's criterion ignores scale, so the noise left in a stop band would count in full.
    """
    power = diagonals(members.matrices) @ channel_scales(total) ** 2
    factors = np.ones(len(members))
    for signature in ("frequency", "time"):
        (rows,) = np.nonzero(members.signature == signature)
        if len(rows):
            bands = np.unique(members.band[rows] @ [1, 1j], return_inverse=True)[1]
            energy = np.bincount(bands, (power * members.n_segments)[rows])
            density = energy / np.bincount(bands, members.n_samples[rows])
            full = _EMPTY_BAND * np.sort(density)[int(0.9 * len(density))]
            factors[rows] = np.clip(density / max(full, 1e-300), 1e-15, 1)[bands] ** 2
    return factors


@dataclass(frozen=True, eq=False)
class Weighting:
    """A rule for weights. The fields are the arguments of ``NonDiagonalityWeighter``."""

    by_non_diagonality: bool = True
    cutoff: float | None = None
    mask: Any = None
    standardize: bool = True
    weigh_intervals: bool = False
    by_precision: bool = False
    time_weight: float = 0.5

    def weigh(self, members: DiagonalizationSet, total: np.ndarray) -> np.ndarray:
        """Weights with mean 1. Each signature has its fixed share, before the mask scales them."""
        mask = self._mask(members)
        # With the mean of each segment gone, 0 Hz holds only leakage (appendix C).
        allowed = (mask > 0) & (members.band[:, 1] > 0)
        if self.cutoff is not None:
            allowed &= members.band[:, 0] <= self.cutoff * (1 + 1e-9)
        if not allowed.any():
            raise ValueError(
                f"cutoff={self.cutoff} and the mask leave no matrix with any weight. "
                "Raise the cutoff above fmin, or let the mask keep some matrices."
            )
        weights = allowed * (members.n_samples if self.by_precision else members.n_segments)
        if self.by_non_diagonality:
            # The floor leaves the weights defined when every matrix is diagonal already.
            weights *= np.maximum(self._non_diagonality(members, total), 1e-30)
        weights = weights * _occupancy(members, total)
        if (is_quadrature := members.signature == "quadrature").any():
            twins = weights[members.signature == "frequency"]
            weights[is_quadrature] = allowed[is_quadrature] * np.maximum(twins, 1e-30)
        for signature in np.unique(members.signature[allowed]):
            within = members.signature == signature
            share = self.time_weight if signature == "time" else 1 - self.time_weight
            weights[within] *= share / weights[within].sum()
        weights *= mask
        return weights / weights.mean()

    def _non_diagonality(self, members: DiagonalizationSet, total: np.ndarray) -> np.ndarray:
        scales = channel_scales(total)
        if not self.standardize:
            scales = np.full(len(total), diagonals(total).max(initial=1e-300) ** -0.5)
        own = self.weigh_intervals | (members.signature != "time")
        if own.all():
            return non_diagonality(members.matrices, scales)
        # A quiet interval tells as much about a source as a loud one, so all share the value
        # of their band's mean.
        bands, averaging = members.band_means()
        values = np.empty(len(members))
        values[own] = non_diagonality(members.matrices[own], scales)
        means = weighted_sum(averaging, members.matrices[time_rows(members)])
        values[~own] = non_diagonality(means, scales)[bands]
        return values

    def _mask(self, members: DiagonalizationSet) -> np.ndarray:
        """The mask as one factor for each matrix."""
        if self.mask is None:
            return np.ones(len(members))
        given = self.mask(members) if callable(self.mask) else self.mask
        is_bin = members.band[:, 0] == members.band[:, 1]
        freqs, bins = np.unique(members.band[is_bin, 0], return_inverse=True)
        mask = np.asarray(given)
        if (
            mask.dtype.kind not in "biuf"
            or mask.shape not in (freqs.shape, (len(members),))
            or not (np.isfinite(mask) & (mask >= 0)).all()
        ):
            raise ValueError(
                f"mask must hold a boolean, or a factor that is not negative, for each of the "
                f"{len(freqs)} frequency bins or each of the {len(members)} matrices; got "
                f"shape {mask.shape} and type {mask.dtype}."
            )
        if len(mask) == len(members):
            return mask.astype(float)
        factors = np.ones(len(members))
        factors[is_bin] = mask[bins]
        return factors
