"""Each rule of the burst stage, on both sides of its threshold."""

import mne
import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import BurstRemover, Cleaner
from ajdc_sklearn._cleaning.bursts.local_spectra import LocalSpectra

from .simulation import (
    INFO,
    OFF,
    PLACES,
    SFREQ,
    band_power,
    brain,
    error,
    muscle,
    only,
)

DURING = slice(2000, 2200)
# One wave of a third of a second on all channels.
SWING = np.tile(np.linspace(-7, 7, 200) * np.exp(-(np.linspace(-7, 7, 200) ** 2) / 2), (19, 1))


@pytest.fixture(scope="module")
def remover():
    return BurstRemover(SFREQ).fit(brain().T)


def share_left(remover, event):
    """Of an event that is added to other EEG than the fit's, under a smooth envelope."""
    truth, event = brain(15, seed=1), event * signal.windows.tukey(200, 0.3)
    X = truth.copy()
    X[:, DURING] += event
    return np.sum((remover.clean(X.T).T - truth)[:, DURING] * event) / np.sum(event**2)


def in_band(X, low, high):
    return signal.sosfiltfilt(signal.butter(4, [low, high], "band", fs=SFREQ, output="sos"), X)


def on_one_field(low, high, size):
    course = in_band(np.random.default_rng(0).normal(size=200), low, high)
    field = np.exp(-((PLACES - PLACES[8]) ** 2).sum(axis=1) / 0.08**2)
    return size * np.outer(field, course / course.std())


def test_a_burst_goes_where_it_is_and_a_long_one_is_marked():
    truth, rng = brain(60), np.random.default_rng(5)
    X = truth.copy()
    X[:, 2000:2200] += 1e-4 * rng.normal(size=(19, 5)) @ rng.normal(size=(5, 200))
    X[:, 6000:6600] += 3e-4 * rng.normal(size=(19, 600))
    raw = mne.io.RawArray(X, INFO, first_samp=1000)
    cleaned = only("bursts").fit(raw).clean(raw)
    after = cleaned.get_data()
    assert error(after[:, 2000:2200], truth[:, 2000:2200]) < 0.1 * error(
        X[:, 2000:2200], truth[:, 2000:2200]
    )
    assert error(after[:, 2400:5800], truth[:, 2400:5800]) < 0.02
    (mark,) = cleaned.annotations
    assert mark["description"] == "BAD_unrepaired"
    assert (mark["onset"] - 5, mark["duration"]) == pytest.approx((30, 3), abs=0.7)
    assert not len(raw.annotations)


@pytest.mark.parametrize(("low", "high"), [(1, 5), (7, 13), (16, 28)])
def test_power_in_many_components_goes_once_it_is_well_above_the_background(remover, low, high):
    widespread = in_band(brain(1, seed=2), low, high)
    assert share_left(remover, 2 * widespread) > 0.9
    assert share_left(remover, 12 * widespread) < 0.3


@pytest.mark.parametrize(("low", "high"), [(1, 5), (7, 13), (16, 24)])
def test_a_large_wave_in_one_component_stays(remover, low, high):
    assert share_left(remover, on_one_field(low, high, 6e-5)) > 0.9


def test_one_component_goes_if_it_has_the_spectrum_of_muscle(remover):
    assert share_left(remover, on_one_field(35, 90, 5e-5)) < 0.15
    assert share_left(remover, on_one_field(35, 90, 2e-6)) > 0.9


def test_a_spike_stays_since_its_spectrum_falls(remover):
    spike = 4e-4 * np.exp(-(((np.arange(200) - 100) / 2.5) ** 2))
    assert (
        share_left(remover, on_one_field(1, 5, 1)[:, :1] / on_one_field(1, 5, 1)[8, 0] * spike)
        > 0.9
    )


def test_a_slow_wave_goes_if_it_lies_on_one_electrode(remover):
    wave = on_one_field(2, 5, 1) * (np.arange(19) == 8)[:, None]
    assert share_left(remover, 1.5e-4 * wave) < 0.2
    assert share_left(remover, 2e-5 * wave) > 0.9


def test_a_slow_wave_goes_if_no_brain_is_that_loud(remover):
    assert share_left(remover, 9e-4 * SWING) < 0.2
    assert share_left(remover, 2e-4 * SWING) > 0.9


@pytest.mark.parametrize(
    "event",
    [
        9 * in_band(brain(1, seed=2), 1, 5),
        on_one_field(35, 90, 5e-5),
        on_one_field(2, 5, 1.5e-4) * (np.arange(19) == 8)[:, None],
        9e-4 * SWING,
    ],
    ids=["spread", "muscle", "pop", "extreme"],
)
def test_the_threshold_scales_every_rule_in_each_way_of_giving_it(event):
    X = brain().T
    assert share_left(Cleaner(SFREQ, **OFF | {"bursts": 1}).fit(X), event) < 0.3
    for model in (
        BurstRemover(SFREQ, 300),
        Cleaner(SFREQ, **OFF | {"bursts": 300}),
        Cleaner(SFREQ, **OFF | {"bursts": BurstRemover()}).set_params(bursts__threshold=300),
    ):
        assert share_left(model.fit(X), event) > 0.95


def test_the_background_is_learned_past_bursts_that_fill_a_third_of_the_time():
    X = brain() + 9 * brain(seed=3) * (np.arange(8000) % 2000 < 600)
    assert share_left(BurstRemover(SFREQ).fit(X.T), 9 * in_band(brain(1, seed=2), 1, 28)) < 0.3


def test_muscle_goes_up_to_the_nyquist_frequency_of_a_fast_recording():
    truth = brain(20, sfreq=1000)
    X = truth + 3 * muscle(20000, 1000)
    remover = BurstRemover(1000).fit(X.T)
    assert remover.bands_.tolist() == [[0, 6], [6, 14], [14, 30], [30, 54], [54, 110], [110, 500]]
    left = remover.clean(X.T).T - truth
    assert band_power(left, 120, 500, 1000).sum() < 0.02 * band_power(X, 120, 500, 1000).sum()


def test_a_fit_on_low_passed_data_takes_no_unfiltered_eeg_for_muscle():
    low_passed = signal.sosfiltfilt(signal.butter(8, 30, fs=SFREQ, output="sos"), brain())
    X = brain(seed=1).T
    assert error(BurstRemover(SFREQ).fit(low_passed.T).clean(X), X) < 0.02


def test_a_burst_of_five_times_the_amplitude_goes_and_one_of_three_times_stays(remover):
    widespread = in_band(brain(1, seed=2), 16, 28)
    assert share_left(remover, 5 * widespread) < 0.5 < 0.9 < share_left(remover, 3 * widespread)


def test_a_component_keeps_two_and_a_half_times_its_expected_background():
    """One channel, with a power of 100 in each of three frames of 4 rows."""
    spectra = LocalSpectra(np.full((1, 3, 4, 1), 10.0), np.eye(1))
    rows, share = spectra.surplus((np.array([0]), np.array([1])), background=2)
    gain = 1 - 2.5 * 2 * (1 + 1 / (0.6 * 12)) / 100
    assert (rows.mean(), share[0]) == pytest.approx((10 * gain, gain))
