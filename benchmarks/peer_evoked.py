"""The decoders of time-locked responses that we compare with."""

from collections.abc import Mapping

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy import linalg
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline


def xdawn(n_channels: int, estimator: str = "oas") -> Pipeline:
    """As in MOABB's pipelines, with four filters a class, or two on a headband."""
    covariances = XdawnCovariances(
        min(4, n_channels // 2), estimator=estimator, xdawn_estimator="oas"
    )
    return make_pipeline(covariances, TangentSpace(), LogisticRegression())


class ToeplitzLDA(ClassifierMixin, BaseEstimator):
    """Block-Toeplitz LDA (Sosulski and Tangermann 2022), fitted by the package toeplitzlda. Its
    own methods of prediction fail with today's scikit-learn."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> "ToeplitzLDA":
        from toeplitzlda import classification

        lda = classification.ToeplitzLDA(X.shape[1])
        lda.fit(X.swapaxes(1, 2).reshape(len(X), -1), y)
        self.classes_ = lda.classes_
        self.coef_ = (lda.coef_[1] - lda.coef_[0]).reshape(-1, X.shape[1]).T
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return np.tensordot(X, self.coef_, 2)


def _leading(signal: np.ndarray, noise: np.ndarray, count: int) -> np.ndarray:
    ridge = 1e-6 * np.trace(noise) / len(noise) * np.eye(len(noise))
    return linalg.eigh(signal, noise + ridge)[1][:, -count:]


def _standardized(X: np.ndarray) -> np.ndarray:
    rows = X.reshape(len(X), -1)
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


class _FilterBank(ClassifierMixin, BaseEstimator):
    """For ``(n_epochs, n_bands, n_channels, n_times)``, with the weights of Chen et al. (2015)."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> "_FilterBank":
        self.classes_ = np.unique(y)
        self.models_ = [self._learn(band, y) for band in X.swapaxes(0, 1)]
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        scores = sum(
            ((index + 1) ** -1.25 + 0.25) * self._correlations(X[:, index], *model)
            for index, model in enumerate(self.models_)
        )
        return self.classes_[np.argmax(scores, axis=1)]


class EnsembleTRCA(_FilterBank):
    """Task-related component analysis with the filters of all classes (Nakanishi et al. 2018)."""

    def _learn(self, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        X = X - X.mean(axis=2, keepdims=True)
        means = np.array([X[y == label].mean(axis=0) for label in self.classes_])
        totals = [np.tensordot(X[y == k], X[y == k], [(0, 2), (0, 2)]) for k in self.classes_]
        filters = np.hstack([_leading(m @ m.T, t, 1) for m, t in zip(means, totals, strict=True)])
        return filters.T, filters.T @ means

    def _correlations(self, X: np.ndarray, filters: np.ndarray, means: np.ndarray) -> np.ndarray:
        X = X - X.mean(axis=2, keepdims=True)
        return _standardized(filters @ X) @ _standardized(means).T


class TDCA(_FilterBank):
    """Task-discriminant component analysis (Liu et al. 2021), with five harmonics."""

    def __init__(
        self, sfreq: float, rates: Mapping[int, float], n_lags: int = 5, n_components: int = 8
    ) -> None:
        self.sfreq, self.rates, self.n_lags, self.n_components = sfreq, rates, n_lags, n_components

    def _lagged(self, X: np.ndarray) -> np.ndarray:
        padded = np.pad(X - X.mean(axis=2, keepdims=True), [(0, 0), (0, 0), (0, self.n_lags)])
        lagged = [padded[..., lag : lag + X.shape[2]] for lag in range(self.n_lags + 1)]
        return np.concatenate(lagged, axis=1)

    def _with_projection(self, X: np.ndarray, label: int) -> np.ndarray:
        cycles = self.rates[label] / self.sfreq * np.outer(np.arange(X.shape[-1]), np.arange(1, 6))
        waves = np.hstack([np.sin(2 * np.pi * cycles), np.cos(2 * np.pi * cycles)])
        basis = np.linalg.qr(waves)[0]
        return np.concatenate([X, X @ basis @ basis.T], axis=-1)

    def _learn(self, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        trials = [self._with_projection(self._lagged(X[y == k]), k) for k in self.classes_]
        means = np.array([each.mean(axis=0) for each in trials])
        between = np.hstack(means - means.mean(axis=0))
        within = np.hstack([np.hstack(t - m) for t, m in zip(trials, means, strict=True)])
        filters = _leading(between @ between.T, within @ within.T, self.n_components).T
        return filters, filters @ means

    def _correlations(self, X: np.ndarray, filters: np.ndarray, means: np.ndarray) -> np.ndarray:
        sources = filters @ self._lagged(X)
        pairs = zip(self.classes_, _standardized(means), strict=True)
        return np.transpose(
            [_standardized(self._with_projection(sources, k)) @ m for k, m in pairs]
        )
