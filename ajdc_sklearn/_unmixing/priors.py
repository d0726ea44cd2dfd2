"""Prior knowledge of a source, as extra members of a whitened diagonalization set.

A topography a adds a a^T + e I, which is diagonal when one source alone responds to a. A
filter f adds I - f f^T + e I, which is diagonal when f is a row of B. In Pham's criterion each
costs log(e + d^2) at a distance d from the prior. Weighted as a few samples, that is a
Student prior: it holds where the data cannot refute it, and its pull fades as 1 / d where
they can.
"""

from typing import NamedTuple

import numpy as np

from .._separation.cospectra import Cospectra
from .._spectra.sample_weights import weighted_stretches
from .._spectra.segments import Segments
from ..ajd._diagonalize import descend
from ..ajd._sets import congruence, pham_criterion, weighted_sum

# No prior is trusted beyond this squared error in each coordinate.
_FINEST = 1e-7
# To lead B into its well, a prior is made this much wider and this many times heavier.
_WIDENING, _BOOST = 1e-2, 30
_SEARCH_TOL, _SEARCH_ITERATIONS = 1e-4, 200


class Prior(NamedTuple):
    """A unit vector in whitened space, and the squared error that it is expected to have."""

    direction: np.ndarray
    is_filter: bool
    variance: float = 0.0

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


def effective_samples(cospectra: Cospectra) -> float:
    """The number of samples whose log-likelihood varies as much as the weighted criterion."""
    members = cospectra.diagonalization_set
    weights = cospectra.weights * (members.signature != "quadrature")
    return float(weights.sum() ** 2 / (weights**2 / members.n_samples).sum())


def topography_prior(topography: np.ndarray, whitener: np.ndarray) -> Prior:
    return Prior(_unit(whitener @ topography, "A topography"), is_filter=False)


def channel_prior(channel: int, cospectra: Cospectra, whitener: np.ndarray) -> Prior:
    """The filter that comes closest to one of the channels."""
    total = cospectra.pool().total
    covariance = whitener @ total[:, channel]
    whitened = whitener @ total @ whitener.T
    return _regression(whitened, covariance, total[channel, channel], cospectra)


def course_prior(course: list[np.ndarray], cospectra: Cospectra, whitener: np.ndarray) -> Prior:
    """The filter that comes closest, within the band, to a time course given for each record."""
    signal = cospectra.signal
    pairs = zip(signal.like(signal.project(whitener)).records(), course, strict=True)
    joint = signal.like([np.vstack([record, part]) for record, part in pairs])
    welch = cospectra.settings.welch
    if signal.is_continuous:
        joint = signal.like(joint.data[0].T)
    stretches = weighted_stretches(joint, None, cospectra.sample_weight)
    stretches = [s for s in stretches if s.stack.shape[2] >= welch.length]
    segments = Segments(stretches, welch, cospectra.settings.n_jobs)
    total = segments.pool(np.zeros_like(segments.record))[0][0].sum(axis=0)
    return _regression(total[:-1, :-1], total[:-1, -1], total[-1, -1], cospectra)


def band_prior(bins: np.ndarray, cospectra: Cospectra, whitener: np.ndarray) -> Prior:
    """The filter with the largest share of its power in a range (start, stop) of bins."""
    pooled = cospectra.pool()
    shares = pooled.n_segments / pooled.n_segments.sum()
    inside = weighted_sum(shares, pooled.spectra[:, bins[0] : bins[1]].sum(axis=1))
    inside = congruence(whitener, inside * cospectra.settings.welch.resolution)
    values, vectors = np.linalg.eigh(inside)
    values = np.clip(values, 1e-12, 1 - 1e-12)
    # The Cramer-Rao bound for two matrices, which grows without limit as a rival nears.
    width = (bins[1] - bins[0]) / len(cospectra.freqs)
    own, rivals = values[-1], values[:-1]
    forth = width * rivals / own + (1 - width) * (1 - rivals) / (1 - own)
    back = width * own / rivals + (1 - width) * (1 - own) / (1 - rivals)
    variance = (back / np.maximum(forth * back - 1, 1e-12)).sum() / effective_samples(cospectra)
    return Prior(vectors[:, -1], True, float(variance))


def _regression(
    whitened: np.ndarray, covariance: np.ndarray, power: float, cospectra: Cospectra
) -> Prior:
    coefficients = np.linalg.solve(whitened, covariance)
    direction = _unit(coefficients, "A reference")
    unexplained = max(power / (coefficients @ covariance) - 1, 0)
    return Prior(direction, True, unexplained * (len(direction) - 1) / effective_samples(cospectra))


def _unit(vector: np.ndarray, name: str) -> np.ndarray:
    if not vector.any():
        raise ValueError(f"{name} is flat, or lies only on flat channels. Leave it out.")
    return vector / np.linalg.norm(vector)
