"""Reliability by resampling, on mixtures in which two sources cannot be told apart."""

import pickle

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ajdc_sklearn import (
    AJDC,
    AMUSE,
    NSS,
    SOBI,
    AJDCUnmixer,
    BandPower,
    CospectraTransformer,
    make_mixture,
    source_reliability,
)

from ..truth import assert_close


def with_twins(seed, **layout):
    """Three distinct sources, then two of stationary white Gaussian noise; and their mixing."""
    rng = np.random.default_rng(seed)
    distinct = make_mixture(3, random_state=rng, **layout).sources
    sources = np.concatenate([distinct, rng.normal(size=distinct[:, :2].shape)], axis=1)
    mixing = rng.normal(size=(5, 5))
    return (sources @ mixing.T if sources.ndim == 2 else mixing @ sources), mixing


def pipeline():
    return make_pipeline(CospectraTransformer(128), AJDCUnmixer())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("estimator", [AJDC(128), SOBI(128, lags=0.1), NSS(128)], ids=repr)
def test_twins_are_unreliable_and_the_others_reliable(estimator, seed):
    X, mixing = with_twins(seed, **({"n_epochs": 40, "duration": 2} if seed % 2 else {}))
    result = source_reliability(estimator, X, random_state=seed)
    twin = np.abs(result.estimator.components_ @ mixing).argmax(axis=1) >= 3
    assert result.scores[twin].max() < 0.5
    assert result.scores[~twin].min() > 0.8
    partner = (result.confusion * (1 - np.eye(5))).argmax(axis=1)
    assert twin[partner[twin]].all()
    assert_close(result.confusion.sum(axis=1), np.ones(5), 1e-6)


@pytest.mark.parametrize("layout", ["recording", "epochs", "list"])
def test_labels_stay_with_their_samples(layout):
    """White sources whose power differs only between conditions, which only y reveals."""
    rng = np.random.default_rng(0)
    y = rng.permutation(np.arange(30) % 2)
    sources = rng.normal(size=(30, 3, 384)) * np.array([[1, 2, 3], [3, 2, 1]])[y][:, :, None]
    X = rng.normal(size=(3, 3)) @ sources
    if layout == "recording":
        X, y = np.hstack(X).T, y.repeat(384)
    X = list(X) if layout == "list" else X
    ajdc, settings = AJDC(128, signatures="frequency"), {"n_resamples": 6, "random_state": 0}
    assert source_reliability(ajdc, X, y, **settings).scores.min() > 0.9
    assert source_reliability(ajdc, X, **settings).scores.max() < 0.5


@pytest.mark.parametrize("make", [lambda: AMUSE(128), pipeline])
def test_fitted_or_not_the_estimator_is_unchanged_and_the_result_the_same(make):
    X = with_twins(0, duration=30)[0]
    results = []
    for estimator in (make(), make().fit(X), FrozenEstimator(make().fit(X))):
        before = pickle.dumps(estimator)
        results.append(source_reliability(estimator, X, n_resamples=2, random_state=0).confusion)
        assert pickle.dumps(estimator) == before
        assert np.array_equal(results[-1], results[0])


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_parallel_equals_serial(backend):
    arguments = AMUSE(128), with_twins(0)[0]
    serial = source_reliability(*arguments, n_resamples=4, random_state=0)
    with parallel_config(backend):
        parallel = source_reliability(*arguments, n_resamples=4, n_jobs=2, random_state=0)
    assert_close(parallel.confusion, serial.confusion)


def test_a_source_that_the_halves_lack_is_unreliable():
    X = make_mixture(3, random_state=0).X
    fitted = AJDC(128).fit(X)
    sources = fitted.transform(X) * [1, 0, 1]
    result = source_reliability(fitted, fitted.inverse_transform(sources), random_state=0)
    assert result.scores[1] < 0.01
    assert result.scores[[0, 2]].min() > 0.9


def test_bad_input_is_named():
    X = make_mixture(3, duration=10, random_state=0).X
    for arguments, keywords, message in [
        ((BandPower(128), X), {}, "ends in an unmixer"),
        ((AJDC(128), X), {"n_resamples": 0}, "n_resamples"),
        ((AJDC(128), X), {"n_blocks": 1}, "n_blocks"),
        ((AJDC(128), X, [0, 1]), {}, "y must label"),
        ((AJDC(128), [X.T, X.T]), {}, "at least 4"),
        ((AJDC(128).fit(X), X[:, :2]), {}, "fitted on 3 channels"),
        ((AJDC(128, window=8), X), {}, "half of X"),
    ]:
        with pytest.raises(ValueError, match=message):
            source_reliability(*arguments, **keywords)


def test_a_leading_scaler_or_a_drift_changes_little(mixture):
    def scores(estimator, X):
        return source_reliability(estimator, X, n_resamples=5, random_state=0).scores

    scaled = make_pipeline(StandardScaler(), AJDC(128))
    drift = 10 * np.outer(np.linspace(-1, 1, len(mixture.X)), [1, -2, 3, 0, 2, -1])
    least = scores(AJDC(128), mixture.X).min()
    assert least > 0.8
    assert scores(scaled, mixture.X * np.logspace(-6, 0, 6)).min() == pytest.approx(least, abs=0.02)
    assert scores(AJDC(128), mixture.X + drift).min() == pytest.approx(least, abs=0.1)


def test_omitted_samples_are_left_out_of_the_halves(mixture):
    X = mixture.X.copy()
    X[1000:1040, 2] = np.nan
    ajdc = AJDC(128, nan_policy="omit")
    assert source_reliability(ajdc, X, n_resamples=5, random_state=0).scores.min() > 0.8
