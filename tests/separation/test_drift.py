"""A fit gives the same with a linear drift as without."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from ajdc_sklearn import AJDC, make_mixture
from ajdc_sklearn._signal.screening import screen
from ajdc_sklearn._signal.signal import Signal
from ajdc_sklearn._spectra import pooling

from ..truth import assert_close, worst_match


def drifting(X, size=1e4):
    """Each channel of a recording drifts at its own rate, by about ``size`` deviations in all."""
    rates = np.random.default_rng(1).normal(size=X.shape[1])
    return X + size * X.std() * np.outer(np.linspace(-0.3, 0.7, len(X)), rates)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"signatures": "frequency"},
        {"signatures": "time"},
        {"fmin": None, "fmax": None, "window": 4},
        {"bands": "bins", "max_intervals": 4},
    ],
    ids=str,
)
def test_a_recording(mixture, arguments):
    expected, found = (AJDC(128, **arguments).fit(X) for X in (mixture.X, drifting(mixture.X)))
    assert_close(found.components_, expected.components_, 1e-6)
    assert_close(found.spectra_, expected.spectra_, 1e-6)


def test_epochs_that_each_drift_their_own_way(epoched):
    rates = np.random.default_rng(0).normal(size=(*epoched.X.shape[:2], 1))
    X, groups = epoched.X + rates * np.arange(epoched.X.shape[2]), np.arange(20) % 2
    expected, found = (AJDC(128).fit(each, groups=groups) for each in (epoched.X, X))
    assert_close(found.components_, expected.components_, 1e-6)


def test_chunks(mixture):
    expected, found = AJDC(128), AJDC(128)
    for ajdc, X in (expected, mixture.X), (found, drifting(mixture.X)):
        for chunk in np.array_split(X, 3):
            ajdc.partial_fit(chunk)
    assert_close(found.components_, expected.components_, 1e-6)


@pytest.mark.parametrize("sfreq", [128, 1000])
def test_float32_serves_under_a_steep_drift(monkeypatch, sfreq):
    X = make_mixture(32, duration=60, sfreq=sfreq, random_state=0).X
    X -= X.mean(axis=1, keepdims=True)
    expected, passes, pool_frequencies = AJDC(sfreq).fit(X), [], pooling.pool_frequencies

    def counted(stretches, settings, scales=None):
        passes.append("float64" if scales is None else "float32")
        return pool_frequencies(stretches, settings, scales)

    monkeypatch.setattr(pooling, "pool_frequencies", counted)
    found = AJDC(sfreq).fit(drifting(X, 1e7))
    assert (passes, found.rank_) == (["float32"], 31)
    assert worst_match(found.transform(X), expected.transform(X)) > 1 - 1e-4


@pytest.mark.parametrize("rise", [0.5, 0.8, 1.1])
def test_float32_adds_no_source_under_line_noise_and_a_gentle_drift(rise):
    rng, times = np.random.default_rng(0), np.arange(40_000) / 2000
    X = sosfilt(butter(4, 30, fs=2000, output="sos"), rng.normal(size=(40_000, 16)), axis=0)
    signs = 25 * X.std() * np.array([[1, -1] * 8, [1, 1, -1, -1] * 4])
    X += np.column_stack([2**0.5 * np.sin(2 * np.pi * 50.3 * times), rise * times]) @ signs
    assert AJDC(2000).fit(X - X.mean(axis=1, keepdims=True)).rank_ == 15


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_channel_of_drift_alone_is_flat(mixture, dtype):
    X = drifting(np.column_stack([mixture.X, np.zeros(len(mixture.X))]), 100).astype(dtype)
    ajdc = AJDC(128).fit(X)
    assert ajdc.rank_ == 6
    assert not ajdc.components_[:, 6].any()


def test_rounding_noise_is_no_source_under_a_drift(mixture):
    X = mixture.X - mixture.X.mean(axis=1, keepdims=True)
    X = np.round(X / X.std() * 30)
    assert AJDC(128).fit(X).rank_ == AJDC(128).fit(drifting(X)).rank_ == 5


def test_a_drift_hides_no_spike(mixture):
    X = mixture.X.copy()
    X[777, 3] += 100 * X[:, 3].std()
    for each in X, drifting(X, 1e5):
        assert screen(Signal(each), 128).spans[0].tolist() == [[0, 768], [800, len(X)]]


def test_a_step_is_not_taken_for_a_drift(mixture):
    """Its slope would inflate the usual range of the channel, and hide the spike."""
    X = mixture.X.copy()
    X[777, 3] += 100 * X[:, 3].std()
    X[3010:, 3] += 1e5 * X[:, 3].std()
    assert screen(Signal(X), 128).spans[0][0].tolist() == [0, 768]
