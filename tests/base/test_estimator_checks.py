"""scikit-learn's estimator checks, and the same properties on epochs.

The checks pass tables of ten to a hundred rows, so the windows here are four samples long.
"""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks as checks
from sklearn.utils import get_tags

from ajdc_sklearn import (
    AJDC,
    AJDCUnmixer,
    ArtifactRemover,
    BandPower,
    CospectraTransformer,
    NonDiagonalityWeighter,
    SubspaceReducer,
)

from ..truth import assert_close

pytestmark = pytest.mark.filterwarnings(
    "ignore:y defines no conditions", "ignore::ajdc_sklearn.ShortDataWarning"
)
TINY = {"sfreq": 4, "fmax": 2}


class OnSignal:
    """Puts a CospectraTransformer inside a step, since the checks would skip one that takes
    no 2-D input, and an estimator in a Pipeline is not checked itself."""

    def fit(self, X, y=None):
        return super().fit(CospectraTransformer(**TINY).fit_transform(X, y))

    def _transform(self, X):
        self._read(X)
        cospectra = CospectraTransformer(**TINY).fit(
            np.eye(max(4, self.n_features_in_), self.n_features_in_)
        )
        result = super()._transform(cospectra.transform(X))
        if isinstance(self, AJDCUnmixer):
            return result
        return result.signal.project(
            np.eye(self.n_features_in_) if result.projection is None else result.projection
        )

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags


class WeighterOnSignal(OnSignal, NonDiagonalityWeighter):
    pass


class ReducerOnSignal(OnSignal, SubspaceReducer):
    pass


class UnmixerOnSignal(OnSignal, AJDCUnmixer):
    pass


ON_TABLES = [
    AJDC(**TINY),
    ArtifactRemover(exclude=[0]),
    ArtifactRemover(AJDC(**TINY), exclude=[0]),
    ArtifactRemover(AJDC(**TINY), exclude=[0], output="signal", keep_residual=True),
    BandPower(4, bands=[(1, 2)]),
    CospectraTransformer(**TINY),
    WeighterOnSignal(),
    ReducerOnSignal(),
    UnmixerOnSignal(),
]
# These two sum a recording up, where the checks expect a row for each of its samples.
SPECTRAL_FAILURES = {
    "check_methods_sample_order_invariance": "the order of the samples decides a spectrum",
    "check_methods_subset_invariance": "one sample has no spectrum",
    "check_transformer_general": "a recording gives one row, not one for each sample",
    "check_transformer_data_not_an_array": "a recording gives one row, not one for each sample",
}


WEIGHT_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": "repeated samples change a spectrum"
}


def expected_failures(estimator):
    if isinstance(estimator, AJDC):
        flat = "its table is constant within each condition, so there is nothing to separate"
        names = "check_sample_weights_shape", "check_sample_weights_not_overwritten"
        return WEIGHT_FAILURES | dict.fromkeys(names, flat)
    if isinstance(estimator, CospectraTransformer):
        return {
            **SPECTRAL_FAILURES,
            **WEIGHT_FAILURES,
            "check_array_api_input": "the output is no array",
        }
    return SPECTRAL_FAILURES if isinstance(estimator, BandPower) else {}


@checks.parametrize_with_checks(ON_TABLES, expected_failed_checks=expected_failures)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ON_TABLES, ids=repr)
def test_the_checks_are_not_skipped(estimator):
    assert get_tags(estimator).input_tags.two_d_array
    assert len(list(checks.estimator_checks_generator(estimator))) > 40


@pytest.fixture(
    params=[
        AJDC(128),
        ArtifactRemover(exclude=[0]),
        ArtifactRemover(AJDC(128), exclude=[0], output="signal"),
        BandPower(128),
        CospectraTransformer(128),
        NonDiagonalityWeighter(),
        SubspaceReducer(),
        AJDCUnmixer(),
    ],
    ids=repr,
)
def case(request, epoched):
    """An unfitted estimator, epochs as it takes them, and labels."""
    X, y = epoched.X, np.arange(20) % 2
    if not get_tags(request.param).input_tags.three_d_array:
        X = CospectraTransformer(128).fit_transform(X)
    return clone(request.param), X, y


def test_on_epochs_each_is_transformed_alone_and_in_any_order(case):
    estimator, X, y = case
    whole = np.asarray(estimator.fit_transform(X, y))
    assert len(whole) == len(X)
    for rows in (np.random.default_rng(0).permutation(20), [7], slice(None)):
        assert_close(np.asarray(estimator.transform(X[rows])), whole[rows])


def test_on_epochs_the_order_in_fit_does_not_matter(case):
    estimator, X, y = case
    order = np.random.default_rng(0).permutation(20)
    expected = np.asarray(clone(estimator).fit(X, y).transform(X))
    assert_close(np.asarray(estimator.fit(X[order], y[order]).transform(X)), expected, 1e-5)


def test_on_epochs_fitting_is_repeatable_and_leaves_the_arguments(case):
    estimator, X, y = case
    with pytest.raises(NotFittedError):
        estimator.transform(X)
    arguments = repr(estimator.get_params())
    assert estimator.fit(X, y) is estimator
    first = np.asarray(estimator.transform(X))
    for other in (pickle.loads(pickle.dumps(estimator)), estimator.fit(X, y)):
        assert np.array_equal(np.asarray(other.transform(X)), first)
    assert repr(estimator.get_params()) == arguments
    assert estimator.n_features_in_ == 6
