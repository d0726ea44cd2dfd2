"""Cleaning chunks as they come."""

import mne
import numpy as np
import pandas as pd
import pytest

from ajdc_sklearn import Cleaner, MainsRemover

from ..truth import assert_close
from .simulation import (
    INFO,
    OFF,
    SFREQ,
    TEN_TWENTY,
    as_raw,
    blinks,
    brain,
    error,
    hum,
    spoil,
    streamed,
)


@pytest.fixture(scope="module")
def calibrated():
    def recording(seed):
        hum = 3e-5 * np.sin(2 * np.pi * 50 * np.arange(8000) / SFREQ)
        return spoil(brain(seed=seed) + blinks(8000) + hum, "noisy").T + 1e-3

    return Cleaner(SFREQ).fit(recording(0)), recording(1)


def test_a_stream_cleans_and_is_late_by_its_delay(calibrated):
    cleaner, X = calibrated
    stream, truth = cleaner.stream(), brain(seed=1).T
    assert 0 < stream.delay <= 0.25
    cleaned = np.vstack([stream.push(X), stream.flush()])[round(stream.delay * SFREQ) :]
    assert error(cleaned - cleaned.mean(axis=0), truth) < 0.25 * error(X - 1e-3, truth)
    np.testing.assert_allclose(np.median(cleaned[:, :8], axis=0), 1e-3, rtol=0.01)


def test_a_stream_is_causal_and_ignores_the_chunking(calibrated):
    cleaner, X = calibrated
    whole, stream = cleaner.stream().push(X[:3000]), cleaner.stream()
    cuts = np.sort(np.random.default_rng(0).integers(2000, size=300))
    with pytest.raises(ValueError, match=r"shape \(n_times, 19\)"):
        stream.push(X[:5].T)
    pieces = [stream.push(chunk) for chunk in np.split(X[:2000], cuts)]
    np.testing.assert_array_equal(np.vstack(pieces), whole[:2000])


@pytest.mark.parametrize("sfreq", [100, 125, 250, 173.61, 500, 1000])
def test_a_stream_is_never_over_a_quarter_second_late(sfreq):
    X = brain(8, sfreq=sfreq).T
    stream = Cleaner(sfreq, **OFF).fit(X).stream()
    lag = round(stream.delay * sfreq)
    assert stream.delay <= 0.25
    assert_close(stream.push(X)[lag:], X[:-lag])


@pytest.fixture(scope="module")
def on_raw():
    """A cleaner that was fitted on a Raw, and ten seconds of another run."""
    cleaner = Cleaner(nan_policy="omit").fit(as_raw(brain() + blinks(8000)))
    return cleaner, brain(10, seed=1) + blinks(2000)


def test_a_stream_removes_bursts(on_raw):
    cleaner, truth = on_raw[0], brain(10, seed=1)
    X = truth + 10 * brain(10, seed=2) * (np.abs(np.arange(2000) - 1000) < 100)
    assert error(streamed(cleaner.stream(), [as_raw(X)]).T, truth) < 0.4 * error(X, truth)


def test_a_longer_delay_comes_closer_to_clean(on_raw):
    cleaner, X = on_raw
    whole, errors = cleaner.transform(as_raw(X)), []
    for max_delay in 0.05, 0.25, 2:
        stream = cleaner.stream(max_delay)
        assert stream.delay == max_delay
        errors.append(error(streamed(stream, [as_raw(X)]), whole))
    assert errors == sorted(errors, reverse=True)
    assert errors[1] < 0.1 * error(X.T, whole)
    with pytest.raises(ValueError, match="max_delay"):
        cleaner.stream(-1)


def test_a_stream_puts_no_steps_between_its_hops(on_raw):
    cleaner, X = on_raw
    removed = X[0] - streamed(cleaner.stream(), [as_raw(X)])[:, 0]
    assert np.abs(np.diff(removed)).max() < 1.3 * np.abs(np.diff(blinks(2000)[0])).max()


@pytest.mark.parametrize("value", [np.nan, 0])
def test_missing_samples_stay_and_disturb_no_others(on_raw, value):
    cleaner, X = on_raw
    X = X + 0.02 * np.cos(np.arange(19))[:, None]
    lost = (np.arange(2000) // 100 == 6) | (np.arange(2000) // 3 == 400)
    found, whole = (streamed(cleaner.stream(), [as_raw(x)]) for x in (np.where(lost, value, X), X))
    np.testing.assert_array_equal(found[lost], np.full((lost.sum(), 19), value))
    assert np.abs(found - whole)[~lost].max() < 3e-5


def test_another_unit_is_recognized(on_raw):
    cleaner, X = on_raw
    with pytest.warns(UserWarning, match=r"about 1e\+06 times"):
        found = streamed(cleaner.stream(), [as_raw(1e6 * X)])
    assert error(1e-6 * found, streamed(cleaner.stream(), [as_raw(X)])) < 0.01


def test_another_reference_is_made_up_for(on_raw):
    cleaner, X = on_raw
    averaged = as_raw(X).set_eeg_reference()
    found, whole = streamed(cleaner.stream(), [averaged]), cleaner.transform(averaged)
    assert error(found[400:], whole[400:]) < 0.15 * error(averaged.get_data().T, whole)
    assert np.abs(found[400:].sum(axis=1)).max() < 1e-12


def test_a_chunk_that_is_refused_changes_nothing(calibrated, on_raw):
    cleaner, X = on_raw
    stream = cleaner.stream()
    first = stream.push(as_raw(X[:, :700]))
    for chunk, message in [
        (as_raw(X).resample(250), "250"),
        (as_raw(X).set_eeg_reference(), "another reference"),
        (pd.DataFrame(X.T, columns=TEN_TWENTY[::-1]), "order"),
        (mne.EpochsArray(X[None], INFO), "Pass Epochs to clean"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.push(chunk)
    rest = stream.push(as_raw(X[:, 700:]))
    assert_close(np.vstack([first, rest]), cleaner.stream().push(as_raw(X)))
    with pytest.raises(ValueError, match="NaN"):
        calibrated[0].stream().push(np.full((5, 19), np.nan))


def test_a_stream_starts_anew_after_a_flush_and_outlives_a_new_fit():
    X = (brain(10) + hum(2000)).T
    remover = MainsRemover(SFREQ).fit(X)
    stream = remover.stream()
    first = streamed(stream, [X])
    remover.fit(brain(10)[:3].T)
    assert_close(streamed(stream, [X]), first)
    assert error(first[200:], brain(10).T[200:]) < 0.15


def test_a_stream_warns_once_if_most_of_the_signal_goes(on_raw):
    with pytest.warns(UserWarning, match="Most of the signal") as caught:
        on_raw[0].stream().push(as_raw(30 * brain(12)))
    assert len(caught) == 1


def test_a_join_between_two_chunks_counts(on_raw):
    cleaner, X = on_raw
    raw = mne.concatenate_raws([as_raw(X[:, :1000]), as_raw(X[:, 1000:] + 2e-4)])
    chunks = [raw.copy().crop(tmax=5, include_tmax=False), raw.copy().crop(5)]
    assert_close(streamed(cleaner.stream(None), chunks), cleaner.transform(raw))
