"""The coherence left between sources, judged against its sampling noise."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .._spectra.fourier import Segmenter
from .._spectra.matrix_set import DiagonalizationSet
from .._spectra.pooling import Pooled
from ..ajd._blocks import squared_coherence
from ..ajd._sets import congruence, diagonals, weighted_sum
from .sources import source_spectra

# The nominal chance that any pair of independent sources is joined. It is small because the
# chi-squared law is only approximate for sources that are not Gaussian.
_FALSE_ALARMS = 1e-4
# A taper makes neighbouring bins share their noise, which about halves the degrees of freedom.
_FREEDOM_PER_MATRIX = 0.5


class Dependence(NamedTuple):
    """RMS coherence beyond that of noise, and the same with 0 where chance could explain it."""

    excess: np.ndarray
    significant: np.ndarray


def measure_dependence(
    pooled: Pooled, weights: np.ndarray, welch: Segmenter, unmixing: np.ndarray
) -> Dependence:
    """The dependence of each pair of rows of B, in the signature that shows it most.

    Between independent sources, a squared coherence over m samples is about chi^2_1 / m.
    """
    members, n = pooled.members, len(unmixing)
    products = congruence(unmixing, members.matrices)
    twins = _twins(members)
    powers = diagonals(products)[twins]
    counted = weights[twins] > 0
    squares = squared_coherence(products, powers)
    inflation = _inflation(pooled, welch, unmixing, powers)
    result = Dependence(np.eye(n), np.eye(n))
    for signature in np.unique(members.signature[counted]):
        chosen = counted & (members.signature == signature)
        samples = np.maximum(members.n_samples[chosen, None, None] / inflation[chosen], 1)
        ratio = (samples * squares[chosen]).mean(axis=0)
        excess = np.sqrt(np.clip((ratio - 1) / np.maximum(samples.mean(axis=0) - 1, 1), 0, 1))
        freedom = max(1.0, _FREEDOM_PER_MATRIX * chosen.sum())
        critical = chdtri(freedom, 2 * _FALSE_ALARMS / max(2, n * (n - 1))) / freedom
        np.maximum(result.excess, excess, out=result.excess)
        np.maximum(result.significant, excess * (ratio > critical), out=result.significant)
    return result


def _twins(members: DiagonalizationSet) -> np.ndarray:
    """Each member's own index, but for a quadrature matrix that of its cospectrum."""
    keys = list(zip(members.condition, members.band[:, 0], strict=True))
    cospectra = {keys[k]: k for k in np.flatnonzero(members.signature == "frequency")}
    twins = np.arange(len(members))
    for k in np.flatnonzero(members.signature == "quadrature"):
        twins[k] = cospectra[keys[k]]
    return twins


def _inflation(
    pooled: Pooled, welch: Segmenter, unmixing: np.ndarray, powers: np.ndarray
) -> np.ndarray:
    """By what factor each pair has fewer samples in each member than white, steady sources.

    A sum over bins counts few of them if both sources peak in the same ones, and a sum over
    time counts few intervals if both are loud in the same ones.
    """
    members, freqs = pooled.members, welch.freqs
    inflation = np.ones((len(members), len(unmixing), len(unmixing)))
    is_time = members.signature == "time"
    if not is_time.any():
        return inflation
    spectra = source_spectra(unmixing, pooled.spectra)
    margin = welch.resolution / 2
    overlaps = []
    for condition, low, high in np.unique(np.c_[members.condition, members.band][is_time], axis=0):
        chosen = is_time & (members.condition == condition) & (members.band[:, 0] == low)
        bins = (freqs >= low - margin) & (freqs <= high + margin)
        inflation[chosen] = _overlap(spectra[int(condition)][:, bins].T, np.ones(bins.sum()))
        overlaps.append(_overlap(powers[chosen], members.n_segments[chosen]))
    inflation[~is_time] = weighted_sum(np.ones(len(overlaps)) / len(overlaps), np.array(overlaps))
    return inflation


def _overlap(powers: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """E[p_i p_j] / (E[p_i] E[p_j]) over the rows of ``powers``, and at least 1."""
    shares = counts / counts.sum()
    means = shares @ powers
    relative = np.divide(powers, means, out=np.ones(powers.shape), where=means > 0)
    return np.maximum((relative.T * shares) @ relative, 1)
