"""Welch cospectra against SciPy, and the object that carries them."""

import tracemalloc

import mne
import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import Cospectra, CospectraTransformer, SubspaceReducer

from ..truth import assert_close, scipy_band_cospectra, scipy_cross_spectra


@pytest.mark.parametrize("taper", ["hann", "boxcar", ("tukey", 0.3), ("exponential", 10, 50)])
@pytest.mark.parametrize(
    ("sfreq", "window", "overlap"),
    [(128, 1, 0.5), (125, 1, 0.5), (173.61, 0.5, 0), (100, 2.56, 0.75), (101, 3, 0.3)],
)
def test_cospectra_are_the_real_part_of_scipys_csd(sfreq, window, overlap, taper):
    epochs = np.random.default_rng(0).normal(5, size=(3, 4, 700))
    cospectra = CospectraTransformer(sfreq, window, overlap, None, None, taper).fit_transform(
        epochs
    )
    length = round(window * sfreq)
    for epoch, actual in zip(epochs, np.asarray(cospectra), strict=True):
        freqs, cross = scipy_cross_spectra(
            epoch, sfreq, window=taper, nperseg=length, noverlap=int(overlap * length)
        )
        assert_close(actual, cross.real, 1e-12)
    assert_close(cospectra.freqs, freqs)


@pytest.mark.parametrize("n_times", [64, 65])
def test_all_bins_sum_to_the_covariance(n_times):
    X = np.random.default_rng(0).normal(size=(n_times, 3))
    transformer = CospectraTransformer(n_times, fmin=None, fmax=None, taper="boxcar")
    assert_close(transformer.fit_transform(X)[0].sum(axis=0), np.cov(X.T, bias=True))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_recording_of_many_chunks_matches_scipy(n_jobs):
    X = np.random.default_rng(0).normal(size=(600_001, 3))
    cospectra = CospectraTransformer(128, signatures="frequency", n_jobs=n_jobs).fit_transform(X)
    assert_close(cospectra.diagonalization_set.matrices, scipy_band_cospectra(X.T))


def test_records_of_unequal_length_are_pooled_by_segment():
    rng = np.random.default_rng(0)
    records = [rng.normal(size=(3, 128)), rng.normal(size=(3, 256 + 10))]
    cospectra = CospectraTransformer(128, signatures="frequency").fit_transform(records)
    short, long = map(scipy_band_cospectra, records)
    expected = [scipy_band_cospectra(record, detrend="constant") for record in records]
    assert_close(np.asarray(cospectra), expected)
    assert_close(cospectra.diagonalization_set.matrices, (short + 3 * long) / 4)


def test_indexing_by_epoch(epoched):
    labels = np.arange(20) % 2
    cospectra = CospectraTransformer(128).fit_transform(epoched.X, labels)
    full = np.asarray(cospectra)
    assert cospectra.shape == full.shape == (20, 40, 6, 6)
    assert len(cospectra) == 20
    for key in (3, -1, slice(2, 9, 3), [5, 0], labels == 1, (2, 4), (slice(3), 1), (..., 0)):
        assert_close(np.asarray(cospectra[key]), full[key])
    assert isinstance(cospectra[:4], Cospectra)
    assert cospectra[1::2].conditions.tolist() == [1]
    with pytest.raises(IndexError):
        cospectra[20]


def test_reduced_cospectra_are_those_of_the_whitened_signal(mixture):
    reducer = SubspaceReducer(5)
    reduced = reducer.fit_transform(CospectraTransformer(128).fit_transform(mixture.X))
    assert_close(
        reduced[0], scipy_band_cospectra(reducer.whitener_ @ mixture.X.T, detrend="constant")
    )


def test_pooling_neither_copies_the_signal_nor_holds_every_epochs_cospectra():
    epochs = np.random.default_rng(0).standard_normal((6000, 32, 128), dtype=np.float32)
    tracemalloc.start()
    cospectra = CospectraTransformer(128, signatures="frequency").fit_transform(epochs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cospectra.signal.data is epochs
    assert peak < epochs.nbytes / 3


def test_an_interval_holds_the_power_of_its_band():
    X = np.random.default_rng(0).normal(size=(4 * 64, 3))
    members = CospectraTransformer(128, signatures="time").fit_transform(X).diagonalization_set
    for matrix, interval in zip(members.matrices, X.reshape(4, 64, 3), strict=True):
        freqs, cross = scipy_cross_spectra(
            interval.T, 128, window=("tukey", 0.25), nperseg=64, detrend="linear"
        )
        assert_close(matrix, 2 * cross.real[(freqs >= 1) & (freqs <= 40)].sum(axis=0))


def test_a_tone_lands_in_its_band_and_interval():
    times = np.arange(4 * 128) / 128
    X = np.column_stack(
        [
            np.sin(2 * np.pi * 10 * times) * np.where(times >= 2, 1, 0.02),
            signal.chirp(times, 25, 4, 25),
        ]
    )
    transformer = CospectraTransformer(
        128, signatures="time", bands=[(5, 15), (15, 35)], interval=2
    )
    members = transformer.fit_transform(X).diagonalization_set
    assert members.interval.tolist() == [0, 0, 1, 1]
    powers = np.einsum("kii->ki", members.matrices)
    np.testing.assert_allclose(powers, [[0, 0], [0, 0.5], [0.5, 0], [0, 0.5]], atol=0.005)


def test_a_recording_with_a_bad_stretch_is_still_one_epoch(mixture):
    raw = mne.io.RawArray(mixture.X.T, mne.create_info(6, 128, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([10], [10], ["BAD_move"]))
    parts = mixture.X[:1280], mixture.X[2560:]
    halves = [scipy_band_cospectra(part.T, detrend="constant") for part in parts]
    assert_close(np.asarray(CospectraTransformer().fit_transform(raw)), [np.mean(halves, axis=0)])


@pytest.mark.parametrize("taper", [("dpss", 4), ("general_cosine", [0.5, 0.5])])
def test_any_taper_of_scipy_serves(mixture, taper):
    cospectra = CospectraTransformer(128, fmin=None, fmax=None, taper=taper)
    expected = scipy_cross_spectra(mixture.X.T, 128, nperseg=128, window=taper)[1].real
    assert_close(np.asarray(cospectra.fit_transform(mixture.X))[0], expected)
