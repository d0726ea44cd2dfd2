"""What the classifiers of epochs share: reading the labels, and predicting from scores."""

import warnings

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import Tags

from .._signal.signal import Signal
from .._types import Labels, SignalLike
from .epochs import check_epochs


class EpochsClassifier(ClassifierMixin):
    """The predictions of a classifier of epochs.

    A subclass defines ``_scores``: each class's log probability, up to a constant for each epoch.
    """

    classes_: np.ndarray

    def decision_function(self, X: SignalLike) -> np.ndarray:
        """Compute the score of each class.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            The epochs to classify.

        Returns
        -------
        ndarray of shape (n_epochs,) or (n_epochs, n_classes)
            For two classes, the log odds of ``classes_[1]``. For more, the log probability of each
            class, up to a constant for each epoch.
        """
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict_proba(self, X: SignalLike) -> np.ndarray:
        """Estimate the probability of each class.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            The epochs to classify.

        Returns
        -------
        ndarray of shape (n_epochs, n_classes)
            The probabilities, in the order of ``classes_``. They assume that the classes are as
            frequent as in the training data.
        """
        return softmax(self._scores(X), axis=1)

    def predict(self, X: SignalLike) -> np.ndarray:
        """Predict the most probable class of each epoch.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            The epochs to classify.

        Returns
        -------
        ndarray of shape (n_epochs,)
            The class labels.
        """
        best = self._scores(X).argmax(axis=1)
        return np.asarray(self.classes_)[best]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _scores(self, X: SignalLike) -> np.ndarray:
        raise NotImplementedError


def require_target(y: Labels) -> None:
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None. Pass a label for "
            "each epoch, such as epochs.events[:, 2]."
        )


def read_classes(y: Labels, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """Check ``y``, and return the sorted classes and the index of each epoch's class.

    scikit-learn's own checks are not used: they change the warning filters, which is unsafe in
    threads.
    """
    check_epochs(signal)
    require_target(y)
    given, n_epochs = np.asarray(y), len(signal.lengths)
    if given.shape[1:] == (1,):
        message = "A column-vector y was passed when a 1d array was expected. Pass y.ravel()."
        warnings.warn(message, DataConversionWarning, stacklevel=3)
        given = given[:, 0]
    if given.shape != (n_epochs,):
        raise ValueError(
            f"y should be a 1d array with a label for each of the {n_epochs} epochs; got shape "
            f"{given.shape}. For MNE Epochs, drop the bad epochs first and pass "
            "epochs.events[:, 2]."
        )
    try:
        classes, labels = np.unique(given, return_inverse=True)
    except TypeError as error:
        raise ValueError(
            "y has missing labels, or mixes text and numbers. Give every epoch a label of one kind."
        ) from error
    numbers = [label for label in classes.tolist() if isinstance(label, float)]
    if not np.isfinite(numbers).all():
        raise ValueError("Input y contains NaN or infinity. Leave out the epochs without a label.")
    if any(number % 1 for number in numbers):
        raise ValueError(
            "Unknown label type: continuous. scikit-learn takes numbers with a fraction for a "
            "target of regression. If they name classes, pass them as text: y.astype(str)."
        )
    if len(classes) < 2:
        raise ValueError("y holds one class. Pass epochs of at least two classes.")
    if single_epoch_classes := classes[np.bincount(labels) == 1].tolist():
        warnings.warn(
            f"The classes {single_epoch_classes} have one epoch each, which cannot be held out, so "
            "the probabilities will be overconfident. Give every class at least two epochs.",
            stacklevel=3,
        )
    return classes, labels
