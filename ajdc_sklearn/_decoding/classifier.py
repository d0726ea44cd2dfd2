"""Classify epochs by the power of their rhythms."""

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
from .folds import held_out_scores
from .groups import group_means
from .relevance_features import RelevanceFeatures, Training
from .ridge import fit_ridges
from .views import Sources, learn_table

# The ridge penalties over which alpha="auto" averages, and the log prior probability of each. A
# weak penalty suits the data of one subject, and a strong one suits subjects who differ.
_ALPHAS = np.array([1.0, 5.0, 25.0, 125.0])
_LOG_PRIORS_ONE_SUBJECT = np.array([0, -2, -3, -3])
_LOG_PRIORS_MANY_SUBJECTS = np.array([-3, -2, 0, 0])
# From this many groups on, the groups are taken to be subjects.
_MANY_GROUPS = 5
# The errors on one subject's epochs are correlated, so they count as at most this many epochs.
_EPOCHS_PER_GROUP = 10
# The prior of the factor that turns the scores at the weakest penalty into log odds.
_SLOPE_PRIOR = SlopePrior(median=3.0, deviation=1.2)
# This is added to the norm of the scores, which may all be zero.
_LEAST_NORM = 1e-30


class AJDCClassifier(EpochsClassifier, BaseEstimator):
    """Classify epochs by the power of their rhythms, as in motor imagery.

    The epochs need no band-pass filter. The classifier separates sources without using the labels,
    and weights each source by the probability that its power differs between the classes. It then
    fits a ridge regression to the band powers and the covariances of the sources. The predicted
    probabilities are calibrated by cross-validation within the training data, which holds out whole
    groups if ``groups`` is given.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in hertz. It is not needed for MNE Epochs.
    fmin : float, default=8.0
        The lowest frequency that is used, in hertz.
    fmax : float, default=30.0
        The upper end of the frequencies that are used, in hertz. The range is divided into bands
        at 4, 8, 13, 20 and 30 Hz. Each source gets a further band around its own alpha peak.
    window : float, default=1.0
        The length of the segments for the spectra, in seconds. A shorter epoch is one segment.
    unmixer : estimator or False, optional
        A source separation of this package, such as :class:`AJDC`. The default runs a few
        iterations of AJDC, starting from the whitened channels. The whitened channels always serve
        as further sources. With ``False`` they are the only ones.
    alpha : float or "auto", default="auto"
        The ridge penalty, relative to the median squared norm of an epoch's features. ``"auto"``
        averages the models with 1, 5, 25 and 125, weighted by how well each predicts the held-out
        epochs.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted.
    relevance_ : ndarray of shape (n_sources,)
        The probability that a source's power differs between the classes, highest first. The
        sources have this order in all attributes.
    patterns_ : ndarray of shape (n_sources, n_channels)
        The topography of each source.
    filters_ : ndarray of shape (n_sources, n_channels)
        The spatial filter of each source.
    bands_ : ndarray of shape (n_sources, 2)
        The band, in hertz, in which each source differs most between the classes.
    weights_ : ndarray of shape (n_classes, n_sources)
        How much a class's score rises if a source's log power rises by 1 in all bands. The
        contribution of the covariance features is not included.
    alpha_ : float
        The ridge penalty. With ``alpha="auto"``, it is the weighted geometric mean of the four.
    features_ : RelevanceFeatures
        The fitted feature extraction.

    See Also
    --------
    EvokedClassifier : Classify time-locked responses, such as ERPs.
    RelevanceFeatures : The same features, for another classifier or a regressor.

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
        """Fit the classifier to labelled epochs.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            The training epochs.
        y : array-like of shape (n_epochs,)
            The class of each epoch.
        groups : array-like of shape (n_epochs,), optional
            The subject or session of each epoch. Each group is centred on its own mean, unless the
            classes differ mainly between the groups, as patients and controls do.

        Returns
        -------
        AJDCClassifier
            The fitted classifier.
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
        scores, held_out_labels = _cross_validate(features._sources, training, labels, alphas)
        n_groups = training.groups.max() + 1
        posterior, slopes = _weigh_ridges(scores, held_out_labels, priors, n_groups)
        coefs, intercepts = fit_ridges(training.table, labels, alphas)

        self.classes_, self.features_ = classes, features
        self.alpha_ = float(np.exp(posterior @ np.log(alphas)))
        # The calibrated models are linear, so their weighted mean is one linear model.
        self._coef = np.tensordot(posterior * slopes, coefs, 1)
        self._intercept = (posterior * slopes) @ intercepts + priors
        # The first columns of the table are the log powers, by source and then by band.
        n_sources, _, n_bands = features._sources.windows.shape
        power_coef = (self._coef * features._table.weights)[:, : n_sources * n_bands]
        self.weights_ = power_coef.reshape(-1, n_sources, n_bands).sum(axis=2)[:, features._order]
        remember_channels(self, signal)
        return self

    def adapt(self, X: SignalLike) -> "AJDCClassifier":
        """Recentre the classifier on unlabelled epochs of a new subject or session.

        This replaces any earlier adaptation.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            Epochs in which the classes are about as frequent as in the training data.

        Returns
        -------
        AJDCClassifier
            The same classifier, adapted.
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


def _cross_validate(
    sources: Sources, training: Training, labels: np.ndarray, alphas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The scores ``(n_alphas, n_held_out, n_classes)`` of the held-out epochs, and their labels.

    The sources were found without labels and are reused. The weights of the features depend on the
    labels, so they are learned again in each fold.
    """
    measures, targets, centring = training.measures, training.targets, training.centring_groups

    def score_fold(test: np.ndarray) -> np.ndarray:
        train = ~test
        table, _, train_features = learn_table(
            sources, measures.take(train), targets[train], centring[train]
        )
        features = np.empty((len(labels), train_features.shape[1]))
        features[train], features[test] = train_features, table.raw(measures.take(test))
        rows = table.finish(features - group_means(features, centring))
        coefs, intercepts = fit_ridges(rows[train], labels[train], alphas)
        return rows[test] @ coefs.swapaxes(1, 2) + intercepts[:, None]

    scores, is_held_out = held_out_scores(score_fold, len(alphas), labels, training.groups)
    return scores[:, is_held_out], labels[is_held_out]


def _weigh_ridges(
    scores: np.ndarray, labels: np.ndarray, priors: np.ndarray, n_groups: int
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior probability of each penalty, and the factor from its scores to log odds."""
    # A stronger penalty gives smaller scores. All are scaled to the norm of the first, so that one
    # prior on the slope suits them all.
    norms = np.linalg.norm(scores.reshape(len(scores), -1), axis=1) + _LEAST_NORM
    gains = norms[0] / norms
    fits = [
        calibrate(scaled[None], labels, priors, [_SLOPE_PRIOR])
        for scaled in scores * gains[:, None, None]
    ]
    log_evidence = np.array([fit.log_evidence for fit in fits])
    log_alpha_priors = _LOG_PRIORS_ONE_SUBJECT
    if n_groups >= _MANY_GROUPS:
        independent_fraction = min(1, _EPOCHS_PER_GROUP * n_groups / max(len(labels), 1))
        log_evidence *= independent_fraction
        log_alpha_priors = _LOG_PRIORS_MANY_SUBJECTS
    posterior = softmax(log_alpha_priors[: len(fits)] + log_evidence)
    return posterior, gains * [fit.slopes[0] for fit in fits]
