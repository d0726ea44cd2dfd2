"""The ICA methods that we compare with: each takes (n_times, n_channels) and returns B."""

import numpy as np
from sklearn.decomposition import PCA, FastICA


def fastica(X: np.ndarray) -> np.ndarray:
    return FastICA(random_state=0).fit(X).components_


def picard(X: np.ndarray) -> np.ndarray:
    import picard

    whitener, rotation, _ = picard.picard(X.T, random_state=0)
    return rotation @ whitener


def extended_infomax(X: np.ndarray) -> np.ndarray:
    """On whitened principal components, as ``mne.preprocessing.ICA`` runs it."""
    from mne.preprocessing import infomax

    pca = PCA(whiten=True).fit(X)
    unmixing = infomax(pca.transform(X), extended=True, random_state=0, verbose="error")
    return unmixing @ (pca.components_ / np.sqrt(pca.explained_variance_)[:, None])


ICA_METHODS = {"FastICA": fastica, "Picard": picard, "Infomax": extended_infomax}
