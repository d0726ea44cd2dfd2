"""From epochs to classes."""

import numpy as np
from scipy import linalg
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._arguments import check_number
from .._base.inputs import remember_channels
from .._signal.reading import as_signal
from .._types import Estimator, Labels, SignalLike
from .calibration import find_slope, log_priors
from .relevance_features import RelevanceFeatures, Training
from .views import Sources, group_means, learn_table

_FOLDS = 4


class AJDCClassifier(ClassifierMixin, BaseEstimator):
    """Tell classes apart by the power of rhythms, as in motor imagery. It needs no band-pass.

    Sources are found without the labels. Each is weighted by the probability that its power
    follows the classes, and ridge regression runs on their band powers and covariances. The
    probabilities are calibrated on folds of the training data that were held out.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. MNE Epochs bring their own.
    fmin, fmax : float, default=8.0 and 30.0
        The band. It is cut at 4, 8, 13, 20 and 30 Hz, and each source adds its own alpha peak.
    window : float, default=1.0
        Seconds in a segment; at most an epoch.
    unmixer : estimator or False, optional
        A separator of this package. The default starts AJDC from the symmetric whitener and
        stops it early. The whitened channels serve as sources too, and alone with ``False``.
    alpha : float, default=1.0
        The ridge, relative to the squared length of a usual row of features.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    relevance_, patterns_, filters_, bands_ : ndarray
        As in :class:`RelevanceFeatures`: a row for each source, the most relevant first.
    weights_ : ndarray of shape (n_classes, n_sources)
        The rise of a class's score when a source's log power rises by 1 in all bands, through the
        band powers alone.
    features_ : RelevanceFeatures

    Examples
    --------
    >>> rng, y = np.random.default_rng(0), np.arange(60) % 2
    >>> sources = rng.normal(size=(60, 8, 256))
    >>> sources[y == 1, 3] *= 0.5
    >>> X = rng.normal(size=(8, 8)) @ sources
    >>> AJDCClassifier(sfreq=128).fit(X[:40], y[:40]).score(X[40:], y[40:])
    1.0
    """

    def __init__(
        self,
        sfreq: float | None = None,
        fmin: float = 8.0,
        fmax: float = 30.0,
        *,
        window: float = 1.0,
        unmixer: Estimator = None,
        alpha: float = 1.0,
    ) -> None:
        self.sfreq = sfreq
        self.fmin = fmin
        self.fmax = fmax
        self.window = window
        self.unmixer = unmixer
        self.alpha = alpha

    def fit(self, X: SignalLike, y: Labels, groups: Labels = None) -> "AJDCClassifier":
        """Learn from epochs. ``groups`` names each one's person or day, to be centred apart."""
        alpha = check_number("alpha", self.alpha, above=0)
        classes = labels = None
        if y is not None:
            y = column_or_1d(y, warn=True)
            check_classification_targets(y)
            classes, labels = np.unique(y, return_inverse=True)
        features = RelevanceFeatures(
            self.sfreq,
            self.fmin,
            self.fmax,
            window=self.window,
            unmixer=self.unmixer,
            n_features=None,
            target="classes",
        )
        signal = as_signal(X)
        training = features._fit(signal, labels, groups)
        assert labels is not None
        priors = log_priors(labels)
        slope = find_slope(*_held_out(features._sources, training, labels, alpha), priors)
        coef, intercept = _ridge(training.table, labels, alpha)

        self.classes_, self.features_ = classes, features
        self._coef, self._intercept = slope * coef, slope * intercept + priors
        n_sources, _, n_bands = features._sources.windows.shape
        on_powers = (self._coef * features._table.weights)[:, : n_sources * n_bands]
        self.weights_ = on_powers.reshape(-1, n_sources, n_bands).sum(axis=2)[:, features._order]
        remember_channels(self, signal)
        return self

    def adapt(self, X: SignalLike) -> "AJDCClassifier":
        """Centre on unlabelled epochs of a new person or day, in place of any earlier ones.

        They should hold the classes in about the shares that the training data had.
        """
        self._fitted().adapt(X)
        return self

    def decision_function(self, X: SignalLike) -> np.ndarray:
        """Log odds of the second of two classes, or else a score for each class."""
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict_proba(self, X: SignalLike) -> np.ndarray:
        """``(n_epochs, n_classes)``, for classes as frequent as in the training data."""
        return softmax(self._scores(X), axis=1)

    def predict(self, X: SignalLike) -> np.ndarray:
        """The likeliest class of each epoch."""
        best = self._scores(X).argmax(axis=1)
        return np.asarray(self.classes_)[best]

    @property
    def relevance_(self) -> np.ndarray:
        return self._fitted().relevance_

    @property
    def patterns_(self) -> np.ndarray:
        return self._fitted().patterns_

    @property
    def filters_(self) -> np.ndarray:
        return self._fitted().filters_

    @property
    def bands_(self) -> np.ndarray:
        return self._fitted().bands_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _fitted(self) -> RelevanceFeatures:
        if "features_" not in vars(self):
            check_is_fitted(self)
        return self.features_

    def _scores(self, X: SignalLike) -> np.ndarray:
        features = self._fitted()
        return features._rows(features._read(X)) @ self._coef.T + self._intercept


def _ridge(table: np.ndarray, labels: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and intercepts for each class against the rest. All classes weigh alike."""
    counts = np.bincount(labels)
    weights = len(labels) / len(counts) / counts[labels]
    centre, roots = weights @ table / len(labels), np.sqrt(weights)[:, None]
    rows, targets = (
        roots * (table - centre),
        roots * (np.eye(len(counts))[labels] - 1 / len(counts)),
    )
    if len(rows) > rows.shape[1]:
        gram = rows.T @ rows + alpha * np.eye(rows.shape[1])
        coef = linalg.solve(gram, rows.T @ targets, assume_a="pos").T
    else:
        gram = rows @ rows.T + alpha * np.eye(len(rows))
        coef = linalg.solve(gram, targets, assume_a="pos").T @ rows
    return coef, -coef @ centre


def _held_out(
    sources: Sources, training: Training, labels: np.ndarray, alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """Scores of epochs by models that did not see their labels, and those labels."""
    _, measures, targets, codes = training
    n_classes = labels.max() + 1
    # Whole groups are left out where there are enough; or else stretches of each class.
    folds = codes % _FOLDS
    if by_group := codes.max() >= 2:
        by_group = all(len(set(labels[folds != fold])) == n_classes for fold in range(_FOLDS))
    if not by_group:
        for members in labels == np.arange(n_classes)[:, None]:
            count = members.sum()
            folds[members] = np.arange(count) * _FOLDS // count if count > 1 else -1
    scores = np.full((len(labels), n_classes), np.nan)
    for fold in np.unique(folds[folds >= 0]):
        train, test = folds != fold, folds == fold
        table, _, seen = learn_table(sources, measures.take(train), targets[train], codes[train])
        raw = np.empty((len(labels), seen.shape[1]))
        raw[train], raw[test] = seen, table.raw(measures.take(test))
        rows = table.finish(raw - group_means(raw, codes))
        coef, intercept = _ridge(rows[train], labels[train], alpha)
        scores[test] = rows[test] @ coef.T + intercept
    return scores[folds >= 0], labels[folds >= 0]
