"""Dropouts, spikes and emptied bands leave the known sources recoverable."""

import mne
import numpy as np
import pytest
from scipy import signal
from scipy.signal import butter, sosfiltfilt

from ajdc_sklearn import AJDC, AMUSE, NSS, SOBI, make_mixture
from ajdc_sklearn._signal.screening import screen
from ajdc_sklearn._signal.signal import Signal
from ajdc_sklearn.ajd import SOLVERS

from ..truth import assert_close, worst_match

SEPARATORS = [
    *(AJDC(160, solver=name) for name in SOLVERS),
    SOBI(160, lags=0.1),
    AMUSE(160),
    NSS(160),
]
LATER = slice(4200, None)


def dropout(X):
    X[1000:4000, 2] = 0


def stuck(X):
    X[3000:3100, 4] = X[3000, 4]


def zeros_under_an_offset(X):
    X += 1e3 * np.arange(6)
    X[:3000] = 0


def spike(X):
    X[777, 3] += 1e3 * X.std()


def spike_everywhere(X):
    X[777] += 1e12 * np.arange(1, 7)


@pytest.fixture(scope="module")
def long_mixture():
    return make_mixture(6, sfreq=160, random_state=0)


@pytest.mark.parametrize("fault", [dropout, stuck, zeros_under_an_offset, spike, spike_everywhere])
@pytest.mark.parametrize("separator", SEPARATORS, ids=repr)
def test_a_fault_costs_little(long_mixture, separator, fault):
    X, sources, _ = long_mixture
    faulty = X.copy()
    fault(faulty)
    healthy = worst_match(separator.fit_transform(X)[LATER], sources[LATER])
    estimated = separator.fit_transform(faulty)
    assert np.isfinite(estimated).all()
    # The two closed forms rest on a pair of matrices, and move most with any change of data.
    slack = (
        0.1 if isinstance(separator, AMUSE) or getattr(separator, "solver", "") == "gevd" else 0.02
    )
    assert worst_match(estimated[LATER], sources[LATER]) > healthy - slack


def test_a_dropout_is_cut_to_the_sample_in_every_layout(long_mixture):
    X = long_mixture.X.copy()
    dropout(X)
    expected = AJDC(160).fit([X[:1000].T, X[4000:].T]).components_
    raw = mne.io.RawArray(X.T, mne.create_info(6, 160, "eeg"), verbose="error")
    for given in (X, np.asfortranarray(X), X.T[None], raw):
        assert_close(AJDC(160).fit(given).components_, expected, 1e-6)


def test_a_spike_in_one_epoch_or_chunk(long_mixture):
    X = long_mixture.X.copy()
    spike_everywhere(X)
    streamed = AJDC(160)
    for chunk in np.split(X, 6):
        streamed.partial_fit(chunk)
    for ajdc in (streamed, AJDC(160).fit(X.T.reshape(6, 20, -1).swapaxes(0, 1), np.arange(20) % 2)):
        assert worst_match(ajdc.transform(X)[LATER], long_mixture.sources[LATER]) > 0.99


@pytest.mark.parametrize("n_blinks", [1, 20])
def test_blinks_heartbeats_and_triggers_are_not_faults(long_mixture, n_blinks):
    X = long_mixture.X.copy()
    onsets = np.zeros(len(X))
    onsets[200 + 450 * np.arange(n_blinks)] = 1
    X[:, 0] += 100 * X.std() * np.convolve(onsets, np.hanning(50), "same")
    X[::140, 1] += 100 * X.std()
    given = Signal(np.column_stack([X, onsets]))
    assert screen(given, 160) is given


@pytest.mark.parametrize("store", [np.asarray, np.float32, lambda X: np.round(X / X.std() * 2000)])
@pytest.mark.parametrize("solver", ["lbfgs", "uwedge"])
@pytest.mark.parametrize("kind", ["bandpass", "bandstop"])
def test_empty_bins_do_not_decide_the_result(long_mixture, store, solver, kind):
    sections = signal.butter(
        8, [8, 30] if kind == "bandpass" else [16, 24], kind, fs=160, output="sos"
    )
    X, sources = (signal.sosfiltfilt(sections, x, axis=0) for x in long_mixture[:2])
    assert worst_match(AJDC(160, solver=solver).fit_transform(store(X)), sources) > 0.98


def test_rounding_that_a_filter_has_hidden_is_no_source():
    X = 1e-5 * make_mixture(10, n_channels=16, random_state=0).X
    stored = (X + np.random.default_rng(0).normal(size=16) * 0.02).astype(np.float32)
    filtered = sosfiltfilt(butter(4, 1, "highpass", fs=128, output="sos"), stored, axis=0)
    assert AJDC(128).fit(filtered).n_components_ == 10
