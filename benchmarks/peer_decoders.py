"""The decoders that we compare with. Each takes band-passed epochs, as its users would give it."""

from collections.abc import Sequence

import numpy as np
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from .recordings import band_pass

BANK = ((8, 12), (12, 16), (16, 20), (20, 24), (24, 30))


def lda() -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


def csp() -> Pipeline:
    return make_pipeline(CSP(6, reg="oas"), lda())


def filter_bank_csp() -> Pipeline:
    """For ``(n_epochs, n_bands, n_channels, n_times)``: the best ten of four filters a band."""
    picks = (
        FunctionTransformer(np.take, kw_args={"indices": i, "axis": 1}) for i in range(len(BANK))
    )
    bands = make_union(*(make_pipeline(pick, CSP(4, reg="oas")) for pick in picks))
    return make_pipeline(bands, SelectKBest(k=10), lda())


def tangent_space() -> Pipeline:
    return make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())


def recentred_tangents(X: np.ndarray) -> np.ndarray:
    """One person's epochs, in the tangent space at their own Riemannian mean."""
    return TangentSpace().fit_transform(Covariances("oas").transform(X))


def filter_bank_cca(X: np.ndarray, sfreq: float, rates: Sequence[float]) -> np.ndarray:
    """The scores of Chen et al. (2015), with three harmonics and three bands."""
    times = np.arange(X.shape[2]) / sfreq
    scores = np.zeros((len(X), len(rates)))
    for order in (1, 2, 3):
        passed = band_pass(X, sfreq, order * min(rates) - 2, 3 * max(rates) + 10, axis=2)
        basis = np.linalg.qr(passed.swapaxes(1, 2))[0]
        for column, rate in enumerate(rates):
            phases = 2 * np.pi * rate * np.outer(times, [1, 2, 3])
            waves = np.linalg.qr(np.hstack([np.sin(phases), np.cos(phases)]))[0]
            best = np.linalg.svd(waves.T @ basis, compute_uv=False)[:, 0]
            scores[:, column] += (order**-1.25 + 0.25) * best**2
    return scores


def extended(X: np.ndarray, sfreq: float, rates: Sequence[float]) -> np.ndarray:
    """A recording's channels, once for a band of 1 Hz around each rate, as in MOABB's pipelines."""
    return np.vstack([band_pass(X, sfreq, rate - 0.5, rate + 0.5, axis=1) for rate in rates])
