"""The methods that we compare with: each takes (n_times, n_channels) and returns B."""

from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.decomposition import PCA, FastICA

from ajdc_sklearn import AJDC, SOBI


def fastica(X: np.ndarray, max_iter: int = 200) -> np.ndarray:
    return FastICA(whiten_solver="eigh", max_iter=max_iter, random_state=0).fit(X).components_


def picard(X: np.ndarray, max_iter: int = 500, fastica_it: int | None = None) -> np.ndarray:
    import picard

    whitener, rotation, _ = picard.picard(
        X.T, max_iter=max_iter, fastica_it=fastica_it, random_state=0
    )
    return rotation @ whitener


def extended_infomax(X: np.ndarray, max_iter: int = 200) -> np.ndarray:
    """On whitened principal components, as ``mne.preprocessing.ICA`` runs it."""
    from mne.preprocessing import infomax

    pca = PCA(whiten=True).fit(X)
    unmixing = infomax(
        pca.transform(X), extended=True, max_iter=max_iter, random_state=0, verbose="error"
    )
    return unmixing @ (pca.components_ / np.sqrt(pca.explained_variance_)[:, None])


def amica(X: np.ndarray, max_iter: int = 500) -> np.ndarray:
    from amica import AMICA

    return 1e6 * AMICA(max_iter=max_iter, random_state=0, verbose=0).fit(1e6 * X).components_


def sobi(X: np.ndarray, sfreq: float) -> np.ndarray:
    """Long lags are mostly noise in short data: one for each 150 samples, from 10 to 100."""
    return SOBI(sfreq, lags=np.clip(len(X) // 150, 10, 100) / sfreq).fit(X).components_


def pyriemann_ajdc(X: np.ndarray, sfreq: float) -> np.ndarray:
    """Cospectra of 1 s windows from 1 to 40 Hz, with all components."""
    from pyriemann import spatialfilters

    peer = spatialfilters.AJDC(
        window=int(sfreq), fmin=1, fmax=40, fs=sfreq, dim_red={"n_components": X.shape[1]},
        verbose=False,
    )  # fmt: skip
    return peer.fit(np.ascontiguousarray(X.T)[None, None]).forward_filters_


def coroica(X: np.ndarray, sfreq: float) -> np.ndarray:
    """One group in parts of 1 s, with lags so that it sees changes of spectrum as well as power.

    Its default cuts the recording in two, which gives a single contrast.
    """
    from coroica import CoroICA

    peer = CoroICA(
        partitionsize=int(sfreq), timelags=[1, 2, 4], tol=1e-6, max_iter=1000, random_state=0
    )
    scale = X.std()
    return peer.fit(X / scale).V_ / scale


def separators(sfreq: float) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """Our methods and their peers, as the quality benchmarks run them."""
    return {
        "AJDC, default": lambda X: AJDC(sfreq).fit(X).components_,
        "pyRiemann AJDC": lambda X: pyriemann_ajdc(X, sfreq),
        "SOBI": lambda X: sobi(X, sfreq),
        "FastICA": fastica,
        "Picard": ICA_METHODS["Picard"],
        "coroICA": lambda X: coroica(X, sfreq),
    }


ICA_METHODS = {
    "FastICA": fastica,
    "Picard": partial(picard, fastica_it=30),
    "Infomax": extended_infomax,
}
