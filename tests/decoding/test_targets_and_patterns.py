"""What y stands for, and the way from a model's coefficients back to the scalp."""

import numpy as np
import pytest
from mne.decoding import LinearModel, get_coef
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import AJDC, AJDCFeatures, BandPower, make_mixture

from ..truth import assert_close

_, SOURCES, MIXING = make_mixture(6, duration=2, n_epochs=60, kind="spectra", random_state=0)
RATINGS = np.arange(60) % 10
X = MIXING @ (SOURCES * np.exp(0.2 * np.outer(RATINGS, np.eye(6)[2]))[:, :, None])


def likeness(pattern):
    return abs(np.corrcoef(pattern, MIXING[:, 2])[0, 1])


@pytest.mark.parametrize("unit", [1, 1e-15, 1e9])
def test_a_continuous_target_may_be_in_any_unit(unit):
    step = AJDCFeatures(128, target="continuous").fit(X, unit * RATINGS)
    table = step.transform(X)
    assert_close(step.scores_, [np.corrcoef(column, RATINGS)[0, 1] ** 2 for column in table.T])
    assert likeness(step.patterns_[0]) > 0.99


@pytest.mark.parametrize("estimator", [AJDC, AJDCFeatures])
def test_a_close_guess_draws_a_warning(estimator):
    with pytest.warns(UserWarning, match="taken as classes. Pass target="):
        estimator(128).fit(X, RATINGS)


@pytest.mark.filterwarnings("error:y has")
def test_the_argument_settles_what_whole_numbers_are():
    assert AJDC(128, target="continuous").fit(X, RATINGS).conditions_ is None
    assert len(AJDC(128, target="classes").fit(X, np.arange(60) % 40).conditions_) == 40
    assert len(AJDC(128).fit(X, RATINGS % 3).conditions_) == 3


@pytest.mark.parametrize("steps", [[AJDCFeatures(128)], [AJDC(128), BandPower(128)]])
def test_get_coef_gives_maps_and_the_strongest_is_the_true_one(steps):
    decoder = make_pipeline(*steps, LinearModel(LogisticRegression())).fit(X, RATINGS > 4)
    maps = get_coef(decoder, "patterns_", inverse_transform=True)
    assert maps.shape == (6, len(decoder[-1].patterns_))
    assert likeness(maps[:, np.linalg.norm(maps, axis=0).argmax()]) > 0.99
