"""AJDC against known sources, and the invariances of its result."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.exceptions import ConvergenceWarning

from ajdc_sklearn import AJDC, ShortDataWarning, amari_index, make_mixture
from benchmarks.accuracy import KINDS, median_amari

from ..truth import assert_close, scipy_band_cospectra, worst_match


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("duration", "limit"), [(60, 0.02), (10, 0.07)])
def test_sixteen_sources_are_separated_by_default(kind, duration, limit):
    assert median_amari(AJDC(128), kind, duration, n_seeds=7) <= limit


def test_autoregressive_sources_from_another_generator_are_separated():
    rng = np.random.default_rng(0)
    poles = 0.9 * np.exp(2j * np.pi * np.linspace(3, 38, 16) / 128)
    sources = [signal.lfilter([1], np.poly([p, p.conj()]), rng.normal(size=7680)) for p in poles]
    sources /= np.std(sources, axis=1, keepdims=True)
    mixing = rng.normal(size=(16, 16))
    assert amari_index(AJDC(128).fit((mixing @ sources).T).components_, mixing) <= 0.02


@pytest.mark.parametrize("n_channels", [8, 32])
@pytest.mark.parametrize("channel", [0, 5, slice(None)])
def test_a_huge_offset_leaves_the_unmixing_unchanged(n_channels, channel):
    X = make_mixture(n_channels, random_state=0).X
    shifted = X.copy()
    shifted[:, channel] += 1e6 * X.std()
    assert_close(AJDC(128).fit(shifted).components_, AJDC(128).fit(X).components_, 1e-6)


@pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")
@pytest.mark.parametrize("n_components", [None, 4])
def test_units_and_order_of_channels_leave_the_sources_unchanged(mixture, n_components):
    changed = (mixture.X * [1e-5, 1e-13, 1e-5, 1e-13, 1, 1e3])[:, ::-1]
    sources = [AJDC(128, n_components=n_components).fit_transform(X) for X in (mixture.X, changed)]
    order = np.abs(sources[0].T @ sources[1]).argmax(axis=1)
    assert_close(sources[1][:, order], sources[0], 1e-5)


def test_every_layout_gives_the_same_separation_in_its_own_layout(mixture):
    X = mixture.X
    ajdc = AJDC(128).fit(X)
    sources = X @ ajdc.components_.T
    frame = pd.DataFrame(X, columns=list("abcdef"))
    for given, expected in [
        (frame, sources),
        (X.tolist(), sources),
        (np.asfortranarray(X), sources),
        (np.repeat(X, 2, axis=1)[:, ::2], sources),
        (X.T[None], sources.T[None]),
        ([X.T], [sources.T]),
    ]:
        other = AJDC(128)
        result = other.fit_transform(given)
        assert type(result) is type(expected)
        assert_close(result, expected, 1e-8)
        assert_close(other.inverse_transform(result), given, 1e-8)


@pytest.mark.parametrize("dtype", [np.int16, np.uint16, np.float32])
def test_narrow_types_are_separated(mixture, dtype):
    X = (mixture.X / np.abs(mixture.X).max() * 30000 + (dtype == np.uint16) * 32000).astype(dtype)
    sources = AJDC(128).fit_transform(X)
    assert sources.dtype == (np.float32 if dtype == np.float32 else np.float64)
    assert worst_match(sources, mixture.sources) > 0.99


def test_average_referenced_data_just_works(recwarn):
    X, sources, _ = make_mixture(15, n_channels=16, random_state=0)
    X -= X.mean(axis=1, keepdims=True)
    ajdc = AJDC(128)
    estimated = ajdc.fit_transform(X)
    assert estimated.shape[1] == 15
    assert worst_match(estimated, sources) > 0.99
    assert_close(ajdc.inverse_transform(estimated), X)
    assert not recwarn


def test_a_flat_channel_and_a_silent_stretch_do_no_harm(mixture):
    X = np.column_stack([mixture.X, np.full(len(mixture.X), 0.1)])
    X[:640, :6] = 0
    assert worst_match(AJDC(128).fit_transform(X)[640:], mixture.sources[640:]) > 0.99


def test_fewer_segments_than_channels():
    X, _, mixing = make_mixture(64, duration=10, random_state=0)
    with pytest.warns(ShortDataWarning, match="short for 64 sources"):
        ajdc = AJDC(128).fit(X)
    assert ajdc.converged_
    assert amari_index(ajdc.components_, mixing) < 0.06


def test_spectra_and_explained_variance_follow_appendix_d(mixture):
    ajdc = AJDC(128).fit(mixture.X)
    cospectra = scipy_band_cospectra(mixture.X.T)

    def shares(covariance):
        filters = [np.outer(a, b) for a, b in zip(ajdc.mixing_.T, ajdc.components_, strict=True)]
        return np.array([np.trace(f @ covariance @ f.T) for f in filters]) / np.trace(covariance)

    spectra = signal.welch(ajdc.transform(mixture.X).T, 128, nperseg=128, detrend="linear")[1][
        :, 1:41
    ]
    assert_close(ajdc.spectra_, spectra)
    assert_close(ajdc.spectra_.sum(axis=1), np.ones(6))
    assert_close(ajdc.explained_variance_ratio_, shares(cospectra.sum(axis=0)))
    assert_close(ajdc.explained_variance_by_frequency().T, [shares(c) for c in cospectra])
    by_band = ajdc.explained_variance_by_band([(8, 13), (1, 40)])
    assert_close(by_band.T, [shares(cospectra[7:12].sum(axis=0)), ajdc.explained_variance_ratio_])
    assert (np.diff(ajdc.explained_variance_ratio_) <= 0).all()


@pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")
def test_reduced_patterns_are_the_regression_of_the_sensors_on_the_sources(mixture):
    ajdc = AJDC(128, n_components=3).fit(mixture.X)
    total, unmixing = scipy_band_cospectra(mixture.X.T).sum(axis=0), ajdc.components_
    assert_close(ajdc.mixing_, total @ unmixing.T @ np.linalg.inv(unmixing @ total @ unmixing.T))
    correlations = ajdc.mixing_ / np.sqrt(np.diag(total))[:, None]
    assert (correlations.max(axis=0) == np.abs(correlations).max(axis=0)).all()


def test_threads_do_not_change_the_result():
    X = make_mixture(24, duration=400, random_state=0).X
    assert_close(AJDC(128, n_jobs=2).fit(X).components_, AJDC(128).fit(X).components_, 1e-6)


def test_stopping_early_is_reported(mixture):
    with pytest.warns(ConvergenceWarning):
        ajdc = AJDC(128, max_iter=1).fit(mixture.X)
    assert (ajdc.converged_, ajdc.n_iter_) == (False, 1)
