"""Prior knowledge of a source, as extra members of a whitened diagonalization set.

A topography a adds a a^T + e I, which is diagonal when one source alone responds to a. A
filter f adds I - f f^T + e I, which is diagonal when f is a row of B. In Pham's criterion each
costs log(e + d^2) at a distance d from the prior. Weighted as a few samples, that is a
Student prior: it holds where the data cannot refute it, and its pull fades as 1 / d where
they can.
"""

from typing import NamedTuple

import numpy as np

from .._spectra.matrix_set import DiagonalizationSet
from .._spectra.pooling import Pooled
from ..ajd._diagonalize import descend
from ..ajd._sets import congruence, pham_criterion, weighted_sum

# No prior is trusted beyond this squared error in each coordinate.
_FINEST = 1e-7
# To lead B into its well, a prior is made this much wider and this many times heavier.
_WIDENING, _BOOST = 1e-2, 30
_SEARCH_TOL, _SEARCH_ITERATIONS = 1e-4, 200


class Prior(NamedTuple):
    """A unit vector in whitened space, and the squared error that it is expected to have.

    ``noisiness`` is the factor by which the data's evidence about this source is weaker than
    their number of samples suggests.
    """

    direction: np.ndarray
    is_filter: bool
    variance: float = 0.0
    noisiness: float = 1.0

    def member(self, widening: float = 0.0) -> np.ndarray:
        n = len(self.direction)
        outer = np.outer(self.direction, self.direction)
        width = self.variance + widening + _FINEST * self.n_samples
        return (np.eye(n) - outer if self.is_filter else outer) + width * np.eye(n)

    @property
    def n_samples(self) -> int:
        """One for each free coordinate of a filter's row; two on every row for a topography."""
        return len(self.direction) - 1 if self.is_filter else 2

    def agreement(self, unmixing: np.ndarray) -> np.ndarray:
        """The cosine between the prior and each source's filter or topography."""
        vectors = unmixing if self.is_filter else np.linalg.inv(unmixing).T
        return np.abs(vectors @ self.direction) / np.linalg.norm(vectors, axis=1)


def best_start(matrices: np.ndarray, weights: np.ndarray, priors: list[Prior]) -> np.ndarray:
    """The B to refine on a set whose last members are those of ``priors``.

    The criterion has a narrow well at each prior, which descent from the blind solution may
    miss. Each well is tried in turn, and kept if it is the deeper minimum.
    """

    def search(members: np.ndarray, shares: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        return descend(members, shares, _SEARCH_TOL, _SEARCH_ITERATIONS, start, False).unmixing

    first = len(matrices) - len(priors)
    best = search(matrices, weights, search(matrices[:first], weights[:first], None))
    for row, prior in enumerate(priors, first):
        wider, heavier = matrices.copy(), weights.copy()
        wider[row] = prior.member(_WIDENING)
        heavier[row] *= _BOOST
        rival = search(matrices, weights, search(wider, heavier, best))
        best = min(best, rival, key=lambda B: pham_criterion(congruence(B, matrices), weights))
    return best


def effective_samples(members: DiagonalizationSet, weights: np.ndarray) -> float:
    """The number of samples whose log-likelihood varies as much as the weighted criterion."""
    weights = weights * (members.signature != "quadrature")
    return float(weights.sum() ** 2 / (weights**2 / members.n_samples).sum())


def topography_prior(topography: np.ndarray, pooled: Pooled, whitener: np.ndarray) -> Prior:
    """Two sources that peak in the same few bins are compared on those alone.

    So the noisiness is the largest E[p q] / (E[p] E[q]) over the bins, where p is the power of
    this source and q that of any other.
    """
    direction = _unit(whitener @ topography, "A topography")
    spectra = _whitened_spectra(pooled, whitener)
    overlap = len(spectra) * weighted_sum(spectra @ direction @ direction, spectra)
    others = np.eye(len(direction)) - np.outer(direction, direction)
    return Prior(
        direction, False, noisiness=max(1, np.linalg.eigvalsh(others @ overlap @ others)[-1])
    )


def channel_prior(channel: int, total: np.ndarray, whitener: np.ndarray, n_samples: float) -> Prior:
    """The filter that comes closest to one of the channels."""
    filters = np.vstack([whitener, np.eye(len(total))[channel]])
    return course_prior(filters @ total @ filters.T, n_samples)


def course_prior(joint: np.ndarray, n_samples: float) -> Prior:
    """The filter that comes closest to a time course.

    ``joint`` is the covariance of the whitened signal with that course as a last channel.
    """
    covariance = joint[:-1, -1]
    coefficients = np.linalg.solve(joint[:-1, :-1], covariance)
    direction = _unit(coefficients, "A reference")
    unexplained = max(joint[-1, -1] / (coefficients @ covariance) - 1, 0)
    return Prior(direction, True, unexplained * (len(direction) - 1) / n_samples)


def band_prior(bins: np.ndarray, pooled: Pooled, whitener: np.ndarray, n_samples: float) -> Prior:
    """The filter with the largest share of its power in a range (start, stop) of bins."""
    spectra = _whitened_spectra(pooled, whitener)
    inside = spectra[bins[0] : bins[1]].sum(axis=0)
    values, vectors = np.linalg.eigh(inside)
    values = np.clip(values, 1e-12, 1 - 1e-12)
    # The Cramer-Rao bound for two matrices, which grows without limit as a rival nears.
    width = (bins[1] - bins[0]) / len(spectra)
    own, rivals = values[-1], values[:-1]
    forth = width * rivals / own + (1 - width) * (1 - rivals) / (1 - own)
    back = width * own / rivals + (1 - width) * (1 - own) / (1 - rivals)
    variance = (back / np.maximum(forth * back - 1, 1e-12)).sum() / n_samples
    return Prior(vectors[:, -1], True, float(variance))


def _whitened_spectra(pooled: Pooled, whitener: np.ndarray) -> np.ndarray:
    """The cospectra over all conditions, which sum to the identity."""
    spectra = weighted_sum(pooled.n_segments, pooled.spectra)
    return congruence(whitener, spectra * np.trace(pooled.total) / np.trace(spectra.sum(axis=0)))


def _unit(vector: np.ndarray, name: str) -> np.ndarray:
    if not vector.any():
        raise ValueError(f"{name} is flat, or lies only on flat channels. Leave it out.")
    return vector / np.linalg.norm(vector)
