"""scikit-learn's checks for the estimators that take only epochs.

The checks feed tables, and skip an estimator that refuses them. So each row becomes an epoch here.
"""

import numpy as np
import pytest
from sklearn.utils import check_array
from sklearn.utils.estimator_checks import parametrize_with_checks

from ajdc_sklearn import (
    AJDCClassifier,
    EvokedClassifier,
    RelevanceFeatures,
    SSVEPFeatures,
    load,
    save,
)

from .test_classifier import Y, trials


def lifted(X):
    """A channel for each column, whose amplitude follows the value."""
    X = check_array(X, dtype=[np.float64, np.float32])
    waves = np.random.default_rng(0).normal(size=(X.shape[1], 128))
    return (np.exp(np.arcsinh(X))[:, :, None] * waves).astype(X.dtype)


class OnTables:
    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags


class Classifier(OnTables, AJDCClassifier):
    def fit(self, X, y, groups=None):
        return super().fit(lifted(X), y, groups)

    def _scores(self, X):
        return super()._scores(lifted(X))


class Lifting(OnTables):
    def _signal(self, X, names=None):
        return super()._signal(X if hasattr(X, "stacks") else lifted(X), names)


class Features(Lifting, RelevanceFeatures):
    pass


class Evoked(Lifting, EvokedClassifier):
    pass


class Flicker(Lifting, SSVEPFeatures):
    pass


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([Classifier(64), Features(64), Flicker(64, (9, 13)), Evoked(64)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("step", [RelevanceFeatures(128), SSVEPFeatures(128, [9, 13])])
def test_a_saved_step_gives_the_same_table(step, tmp_path):
    X = trials(Y)
    save(step.fit(X, Y), tmp_path / "step.ajdc")
    np.testing.assert_array_equal(load(tmp_path / "step.ajdc").transform(X), step.transform(X))
