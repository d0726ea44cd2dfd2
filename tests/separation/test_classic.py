"""SOBI, AMUSE and NSS against known sources and direct formulas."""

import numpy as np
import pytest
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import estimator_checks as checks

from ajdc_sklearn import AMUSE, NSS, SOBI, amari_index, make_mixture
from ajdc_sklearn._signal.signal import Signal
from ajdc_sklearn._spectra import covariances

from ..truth import assert_close, worst_match

METHODS = pytest.mark.parametrize("method", [SOBI, AMUSE, NSS])
ON_TABLES = [SOBI(4), AMUSE(4), NSS(4)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@checks.parametrize_with_checks(ON_TABLES)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ON_TABLES, ids=repr)
def test_the_checks_really_run(estimator):
    assert len(list(checks.estimator_checks_generator(estimator))) > 40


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "seen", "unseen"), [(SOBI, "spectra", "power"), (NSS, "power", "spectra")]
)
def test_each_separates_by_its_own_signature(method, seen, unseen, seed):
    errors = {}
    for kind in (seen, unseen):
        X, _, mixing = make_mixture(6, kind=kind, random_state=seed)
        errors[kind] = amari_index(method(128).fit(X).components_ @ mixing)
    assert errors[seen] < 0.04
    assert errors[unseen] > 3 * errors[seen]


@pytest.mark.parametrize(("lag", "samples"), [(None, 1), (3 / 128, 3)])
def test_amuse_is_the_generalized_eigendecomposition(lag, samples):
    X = make_mixture(5, random_state=0).X
    centred = X - X.mean(axis=0)
    lagged = centred[:-samples].T @ centred[samples:]
    vectors = linalg.eigh(lagged + lagged.T, centred.T @ centred)[1]
    assert amari_index(vectors.T @ AMUSE(128, lag=lag).fit(X).mixing_) < 1e-9
    assert amari_index(vectors.T @ SOBI(128, lags=[samples / 128]).fit(X).mixing_) < 1e-5


@pytest.mark.parametrize("chunk", [30, 400, 2**17])
@pytest.mark.parametrize("lengths", [[60] * 7, [200, 6, 40]])
def test_covariances_stay_within_records_whatever_the_chunks(monkeypatch, chunk, lengths):
    monkeypatch.setattr(covariances, "_CHUNK_SIZE", chunk)
    rng = np.random.default_rng(0)
    records = [rng.normal(size=(3, n)) + 50 * rng.normal(size=(3, 1)) for n in lengths]
    signal = Signal(np.array(records) if len(set(lengths)) == 1 else records)
    filters, lags = rng.normal(size=(2, 3)), np.array([0, 1, 7, 25])
    centred = [(filters @ (x - x.mean(axis=1, keepdims=True))).T for x in records]

    for lag, found in zip(lags, covariances.lagged_covariances(signal, lags, filters), strict=True):
        mean = np.mean([np.outer(z[t - lag], z[t]) for z in centred for t in range(lag, len(z))], 0)
        assert_close(found, (mean + mean.T) / 2)

    parts = [part for z in centred for part in np.split(z, max(1, len(z) // 20))]
    found, counts = covariances.interval_covariances(signal, 20, filters)
    assert sorted(counts) == sorted(map(len, parts))
    assert_close(np.sort(found, axis=0), np.sort([z.T @ z / len(z) for z in parts], axis=0))


@METHODS
def test_offsets_and_units_do_not_matter(method):
    X = make_mixture(4, n_epochs=20, duration=2, random_state=1).X
    units = np.array([1e-13, 1e-6, 1, 1e3])
    offsets = 1e4 * np.random.default_rng(0).normal(size=(20, 4, 1))
    changed = method(128).fit((X + offsets) * units[:, None])
    assert amari_index(changed.components_ * units @ method(128).fit(X).mixing_) < 1e-5


@METHODS
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_average_reference_costs_one_component(method, dtype):
    X, sources, _ = make_mixture(3, n_channels=4, random_state=2)
    X = (X - X.mean(axis=1, keepdims=True)).astype(dtype)
    fitted = method(128).fit(X)
    assert fitted.n_components_ == 3
    assert worst_match(fitted.transform(X), sources) > 0.98
    assert_close(fitted.inverse_transform(fitted.transform(X)), X, 1e-4)


@METHODS
@pytest.mark.parametrize(
    "shape", [{"sfreq": 10, "duration": 900}, {"sfreq": 128, "duration": 0.4, "n_epochs": 200}]
)
def test_low_rates_and_short_epochs(method, shape):
    X, _, mixing = make_mixture(3, random_state=3, **shape)
    assert amari_index(method(shape["sfreq"]).fit(X).components_ @ mixing) < 0.05


@METHODS
def test_attributes_and_layouts_are_those_of_ajdc(method):
    X = make_mixture(3, n_channels=5, n_epochs=12, duration=2, noise=0.01, random_state=0).X
    y = np.arange(12) % 2
    fitted = method(128, n_components=3).fit(X, y)
    assert fitted.condition_spectra_.shape == (2, 3, len(fitted.freqs_))
    assert (np.diff(fitted.explained_variance_ratio_) < 0).all()
    assert_close(fitted.components_ @ fitted.mixing_, np.eye(3))
    assert_close(fitted.transform(X), fitted.components_ @ X)
    assert_close(method(128, 3).fit(list(X), y).components_, fitted.components_, 1e-5)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (SOBI(), "sfreq is missing"),
        (SOBI(128, lags=100), "in seconds"),
        (SOBI(128, lags=[0.1, -1]), "lags must be"),
        (SOBI(128, lags=[]), "lags is empty"),
        (SOBI(128, lags="many"), "lags must be"),
        (SOBI(128, max_iter=0), "max_iter"),
        (AMUSE(128, lag=0.001), "at least one sample"),
        (AMUSE(128, n_components=9), "n_components"),
        (NSS(128, interval=64), "at least two"),
        (NSS(128, interval=None), "at least two"),
    ],
    ids=str,
)
def test_bad_arguments_are_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(make_mixture(3, duration=10, random_state=0).X)


@pytest.mark.parametrize("method", [SOBI, NSS])
def test_stopping_early_warns(method):
    with pytest.warns(ConvergenceWarning):
        assert not method(128, max_iter=1).fit(make_mixture(8, random_state=0).X).converged_
