"""From epochs to classes."""

from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_number
from .._base.inputs import remember_channels
from .._signal.reading import as_signal
from .._types import Estimator, Labels, SignalLike
from .calibration import SlopePrior, calibrate, log_priors
from .classifier_base import EpochsClassifier, read_classes
from .groups import group_means, inner_folds
from .relevance_features import RelevanceFeatures, Training
from .ridge import fit_ridges
from .views import Sources, learn_table

# The ridges among which "auto" chooses, and the log probability of each before the data are seen.
# The weakest serves one person, and the strong ones serve people who differ.
_ALPHAS = np.array([1.0, 5.0, 25.0, 125.0])
_FOR_ONE_PERSON, _FOR_MANY_PEOPLE = np.array([0, -2, -3, -3]), np.array([-3, -2, 0, 0])
# From this many groups on they are taken to be people. Their epochs err together, so each group
# then counts as at most so many independent ones.
_MANY_GROUPS, _EPOCHS_PER_GROUP = 5, 10
# The factor from the scores at the first of those to log odds.
_SLOPE_PRIOR = SlopePrior(median=3.0, deviation=1.2)


class AJDCClassifier(EpochsClassifier, BaseEstimator):
    """Tell classes apart by the power of rhythms, as in motor imagery. It needs no band-pass.

    Sources are found without the labels. Each is weighted by the probability that its power
    follows the classes, and ridge regression runs on their band powers and covariances. The
    probabilities are calibrated on folds of the training data that were held out: whole groups,
    if there are any.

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
    alpha : float or "auto", default="auto"
        The ridge, relative to the squared length of the median row of features. ``"auto"``
        averages the models at 1, 5, 25 and 125, each by how well it predicts the held-out folds.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    relevance_, patterns_, filters_, bands_ : ndarray
        As in :class:`RelevanceFeatures`: a row for each source, the most relevant first.
    weights_ : ndarray of shape (n_classes, n_sources)
        The rise of a class's score when a source's log power rises by 1 in all bands, through the
        band powers alone.
    alpha_ : float
        The ridge; with ``"auto"``, the geometric mean by those weights.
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
        alpha: float | str = "auto",
    ) -> None:
        self.sfreq = sfreq
        self.fmin = fmin
        self.fmax = fmax
        self.window = window
        self.unmixer = unmixer
        self.alpha = alpha

    def fit(self, X: SignalLike, y: Labels, groups: Labels = None) -> "AJDCClassifier":
        """Learn from epochs. ``groups`` names each one's person or day.

        Each group is centred apart, unless the classes differ mainly between groups.
        """
        alphas = _ALPHAS
        if not (isinstance(self.alpha, str) and self.alpha == "auto"):
            alphas = np.array([check_number("alpha, unless 'auto',", self.alpha, above=0)])
        signal = as_signal(X)
        classes, labels = read_classes(y, signal)
        features = RelevanceFeatures(
            self.sfreq,
            self.fmin,
            self.fmax,
            window=self.window,
            unmixer=self.unmixer,
            n_features=None,
            target="classes",
        )
        training = features._fit(signal, labels, groups)
        priors = log_priors(labels)
        held_out = _held_out(features._sources, training, labels, alphas)
        shares, slopes = _weigh_ridges(*held_out, priors, training.groups.max() + 1)
        coefs, intercepts = fit_ridges(training.table, labels, alphas)

        self.classes_, self.features_ = classes, features
        self.alpha_ = float(np.exp(shares @ np.log(alphas)))
        self._coef = np.tensordot(shares * slopes, coefs, 1)
        self._intercept = (shares * slopes) @ intercepts + priors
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of release 0.1.0 lacks ``alpha_``."""
        super().__setstate__({"alpha_": state["alpha"]} | state if "_coef" in state else state)

    def _fitted(self) -> RelevanceFeatures:
        if "features_" not in vars(self):
            check_is_fitted(self)
        return self.features_

    def _scores(self, X: SignalLike) -> np.ndarray:
        features = self._fitted()
        return features._rows(features._read(X)) @ self._coef.T + self._intercept


def _held_out(
    sources: Sources, training: Training, labels: np.ndarray, alphas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Scores ``(n_alphas, n_held_out, n_classes)`` by models that did not see those epochs' labels,
    and the labels."""
    # The groups choose the folds. The codes tell which epochs are centred together.
    _, measures, targets, groups, codes = training
    scores = np.zeros((len(alphas), len(labels), labels.max() + 1))
    is_held_out = np.zeros(len(labels), dtype=bool)
    for test in inner_folds(labels, groups):
        train = ~test
        table, _, seen = learn_table(sources, measures.take(train), targets[train], codes[train])
        raw = np.empty((len(labels), seen.shape[1]))
        raw[train], raw[test] = seen, table.raw(measures.take(test))
        rows = table.finish(raw - group_means(raw, codes))
        coefs, intercepts = fit_ridges(rows[train], labels[train], alphas)
        scores[:, test] = rows[test] @ coefs.swapaxes(1, 2) + intercepts[:, None]
        is_held_out |= test
    return scores[:, is_held_out], labels[is_held_out]


def _weigh_ridges(
    scores: np.ndarray, labels: np.ndarray, priors: np.ndarray, n_groups: int
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior probability of each ridge, and the factor from its scores to log odds."""
    # A stronger ridge gives smaller scores. They are brought to the size of the first.
    sizes = np.linalg.norm(scores.reshape(len(scores), -1), axis=1) + 1e-30
    gains = sizes[0] / sizes
    fits = [
        calibrate(each[None], labels, priors, [_SLOPE_PRIOR])
        for each in scores * gains[:, None, None]
    ]
    evidence, beliefs = np.array([fit.log_evidence for fit in fits]), _FOR_ONE_PERSON
    if n_groups >= _MANY_GROUPS:
        evidence *= min(1, _EPOCHS_PER_GROUP * n_groups / max(len(labels), 1))
        beliefs = _FOR_MANY_PEOPLE
    shares = softmax(beliefs[: len(fits)] + evidence)
    return shares, gains * [fit.slopes[0] for fit in fits]
