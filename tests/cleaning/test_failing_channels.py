"""The repair of a channel for part of a recording."""

import mne
import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import ChannelRepairer, Cleaner
from ajdc_sklearn._cleaning.engine import recording
from ajdc_sklearn._cleaning.engine.stage import Window

from ..truth import assert_close
from .simulation import (
    INFO,
    PLACES,
    SFREQ,
    as_raw,
    blinks,
    brain,
    error,
    hum,
    spoil,
    streamed,
)

OFFSETS = 0.02 * np.cos(np.arange(19))[:, None]
FAILED, INSIDE = slice(3000, 5000), slice(3100, 4900)


def failing(X, rows, kind="noisy"):
    noise = np.random.default_rng(0).normal(size=(len(rows), 2000))
    X, level = X.copy(), X[rows].mean(axis=1, keepdims=True)
    X[rows, FAILED] = level + {"noisy": 1e-4, "faint": 1e-7, "stuck": 0}[kind] * noise
    return X


def swings(X):
    return X - X.mean(axis=-1, keepdims=True)


@pytest.mark.parametrize("offsets", [0, OFFSETS], ids=["ac", "dc"])
@pytest.mark.parametrize("kind", ["noisy", "faint", "stuck"])
@pytest.mark.parametrize("rows", [[8], [3, 12]], ids=["one", "two"])
def test_a_channel_is_interpolated_only_while_it_fails(rows, kind, offsets):
    truth = brain()
    X = failing(truth + offsets, rows, kind)
    repairer = ChannelRepairer(SFREQ).fit(X.T)
    cleaned = repairer.clean(X.T).T
    assert not repairer.bad_channels_
    assert error((cleaned - offsets)[rows, INSIDE], truth[rows, INSIDE]) < 0.3
    cleaned[rows, 2800:5200] = X[rows, 2800:5200]
    np.testing.assert_array_equal(cleaned, X)
    seconds = repairer.inspect(X.T).interpolated_seconds()
    assert seconds == dict.fromkeys(rows, 10 if kind == "stuck" else 11)


def test_a_channel_at_the_rail_returns_to_the_level_of_high_passed_data():
    X = brain()
    X[8, FAILED] = 1e-3
    assert error(ChannelRepairer(SFREQ).fit_transform(X.T)[FAILED, 8], brain()[8, FAILED]) < 0.2


def test_an_average_reference_loses_the_noise_that_a_failure_spread():
    truth, X = (x - x.mean(axis=0) for x in (brain(), failing(brain(), [8])))
    cleaned = ChannelRepairer(SFREQ).fit_transform(X.T).T
    assert error(cleaned[:, FAILED], truth[:, FAILED]) < 0.05
    assert np.abs(cleaned.sum(axis=0)).max() < 1e-12
    assert np.linalg.matrix_rank(cleaned[:, INSIDE]) == 18


def test_a_failure_in_the_fit_leaves_the_average_reference_exact_at_other_times():
    X = brain() + blinks(8000) + hum(8000)
    X, spoilt = (x - x.mean(axis=0) for x in (X, failing(X, [2])))
    cleaner = Cleaner().fit(as_raw(spoilt))
    assert cleaner.inspect(as_raw(spoilt)).interpolated.any()
    assert not cleaner.bad_channels_
    assert np.abs(cleaner.transform(as_raw(X)).sum(axis=1)).max() < 1e-12


def test_a_failure_reaches_neither_the_fit_nor_the_other_stages():
    truth, X = brain(), brain() + blinks(8000) + hum(8000)
    whole, spoilt = Cleaner().fit_transform(as_raw(X)).T, as_raw(failing(X, [2]))
    cleaner = Cleaner().fit(spoilt)
    assert len(cleaner.remover_.exclude_) == 1
    assert error(cleaner.transform(spoilt).T, truth) < 1.3 * error(whole, truth)


def test_a_failure_is_repaired_alike_in_blocks_and_soon_in_a_stream(monkeypatch):
    X = failing(brain() + blinks(8000) + OFFSETS, [8]).T
    cleaner = Cleaner(SFREQ).fit(X)
    whole = cleaner.clean(X)
    online = streamed(cleaner.stream(), [X[2000:5000]])[1700:, 8]
    assert error(swings(online), swings(whole[3700:5000, 8])) < 0.5
    monkeypatch.setattr(recording, "_BLOCK_SIZE", 1)
    monkeypatch.setattr(recording, "_SHORTEST_BLOCK_SECONDS", 4)
    assert np.abs(cleaner.clean(X) - whole).max() < 1e-11


def test_what_is_brief_or_rhythmic_or_has_a_field_or_fills_many_channels_is_no_failure():
    repairer, times = ChannelRepairer(SFREQ).fit(brain().T), np.arange(8000) / SFREQ
    focus = np.exp(-((PLACES - PLACES[8]) ** 2).sum(axis=1) / 0.06**2)
    rhythm = 2e-4 * np.outer(focus > 0.9, np.sin(2 * np.pi * 5 * times) * (np.abs(times - 20) < 5))
    with_field = np.outer(focus, failing(brain(), [8])[8] - brain()[8])
    brief = brain()
    brief[8, 3000:3400] = failing(brief, [8])[8, 3000:3400]
    for X in brain() + rhythm, brain() + with_field, brief, failing(brain(), [1, 4, 8, 12, 15]):
        assert not repairer.inspect(X.T).interpolated_seconds()
    named = ChannelRepairer(SFREQ, channels=[]).fit(brain().T)
    assert not named.inspect(failing(brain(), [8]).T).interpolated_seconds()


@pytest.mark.parametrize("model", [ChannelRepairer(), Cleaner()], ids=["alone", "cleaner"])
def test_an_annotation_that_names_a_channel_has_it_interpolated_there(model):
    truth, X = brain(), brain()
    X[8, 3000:3200] += 2e-5 * np.sin(np.arange(200) / 3)
    raw = mne.io.RawArray(X, INFO, first_samp=500)
    marks = mne.Annotations([15, 25], 1, ["BAD_lead", "spike"], ch_names=[["C3"], ["O1"]])
    model.fit(raw.set_annotations(marks))
    assert model.inspect(raw).interpolated_seconds() == {"C3": 1}
    cleaned = model.clean(raw).get_data()
    assert error(cleaned[8, 3000:3200], truth[8, 3000:3200]) < 0.2
    assert error(np.delete(cleaned, 8, axis=0), np.delete(truth, 8, axis=0)) < 0.01
    chunks = [raw.copy().crop(tmax=15.5, include_tmax=False), raw.copy().crop(15.5)]
    assert_close(streamed(model.stream(None), chunks), cleaned.T)


def test_a_channel_that_is_annotated_throughout_is_bad_and_the_others_are_fitted():
    raw = as_raw(spoil(brain() + blinks(8000), "noisy"))
    cleaner = Cleaner().fit(raw.set_annotations(mne.Annotations(0, 40, "BAD", ch_names=[["C3"]])))
    assert cleaner.bad_channels_ == {"C3": "marked as bad"}
    assert error(cleaner.transform(raw).T, brain()) < 0.25 * error(raw.get_data(), brain())


def test_two_channels_that_see_one_source_have_not_failed():
    X = failing(brain(), [8])
    X[2] += 0.7 * (X[8] - brain()[8])
    assert not ChannelRepairer(SFREQ).fit(brain().T).inspect(X.T).interpolated_seconds()


def test_the_search_for_failures_needs_no_more_than_its_declared_reach():
    X = failing(brain(), [8])[None]
    watcher = ChannelRepairer(SFREQ).fit(brain().T)._patches
    whole = Window.whole(X, SFREQ)
    expected, reach = watcher.find_failures(whole), watcher.search_reach
    for time in range(2750, 3300, 100):
        found = watcher.find_failures(whole.crop(time - reach, time + reach + 1))
        assert (found[..., reach] == expected[..., time]).all()


def test_a_silent_electrode_is_interpolated_even_where_the_others_predict_it_poorly():
    truth = brain() + 6e-6 * np.random.default_rng(1).normal(size=(19, 8000))
    X = failing(truth, [8], "faint")
    assert ChannelRepairer(SFREQ).fit(X.T).inspect(X.T).interpolated_seconds() == {
        8: pytest.approx(10.5, abs=0.5)
    }


def test_a_rhythm_of_wandering_frequency_at_one_electrode_is_no_failure():
    noise = np.random.default_rng(0).normal(size=2000)
    rhythm = signal.sosfiltfilt(signal.butter(2, [4, 10], "band", fs=SFREQ, output="sos"), noise)
    X = brain()
    X[8, FAILED] += 5e-5 * rhythm / rhythm.std()
    assert not ChannelRepairer(SFREQ).fit(X.T).inspect(X.T).interpolated_seconds()
