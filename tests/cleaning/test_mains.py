"""The removal of line noise."""

import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import Cleaner, MainsRemover
from benchmarks.measures import mains_peak

from ..truth import assert_close
from .simulation import OFF, PLACES, SFREQ, band_power, brain, error, hum, only


@pytest.mark.parametrize(
    ("sfreq", "nominal", "lines"),
    [(500, 50, [50, 100, 150]), (250, 60, [60, 120, 70]), (128, 60, [60]), (100, 60, [40])],
)
def test_drifting_mains_goes_with_its_harmonics_and_leaves_no_hole(sfreq, nominal, lines):
    truth = brain(60, sfreq=sfreq)
    truth -= truth.mean(axis=0)
    rng, times = np.random.default_rng(0), np.arange(truth.shape[1]) / sfreq
    phase = 2 * np.pi * np.cumsum(nominal + 0.15 * np.sin(times / 6)) / sfreq
    X = truth.copy()
    for order in range(1, len(lines) + 1):
        X += (
            3e-5
            / order**2
            * rng.normal(size=(19, 1))
            * np.sin(order * phase + rng.normal(size=(19, 1)))
        )
    X -= X.mean(axis=0)
    cleaner = only("mains", sfreq).fit(X.T)
    cleaned = cleaner.clean(X.T).T
    assert cleaner.mains_ == nominal
    np.testing.assert_allclose(cleaner.mains_lines_, sorted(lines), atol=0.4)
    assert all(abs(mains_peak(cleaned, sfreq, line)) < 2 for line in lines)
    assert error(cleaned, truth) < 0.1
    assert np.abs(cleaned.sum(axis=0)).max() < 1e-12


def test_a_rhythm_is_no_mains():
    X = brain() + 1e-5 * np.sin(2 * np.pi * 20 * np.arange(8000) / SFREQ)
    cleaner = only("mains").fit(X.T)
    assert cleaner.mains_ is None
    assert_close(cleaner.clean(X.T), X.T)


def test_mains_leaves_short_epochs():
    truth = brain(70).reshape(19, -1, 140).swapaxes(0, 1)
    hum = np.sin(2 * np.pi * 50.02 * np.arange(14000) / SFREQ).reshape(-1, 1, 140)
    X = truth + 5e-5 * np.linspace(0.5, 1.5, 19)[:, None] * hum
    assert error(only("mains").fit_transform(X), truth) < 0.15


@pytest.mark.parametrize(("setting", "found"), [("auto", None), (16.7, 16.7), (60, None)])
def test_a_named_frequency_is_the_only_one_sought(setting, found):
    truth = brain()
    X = (truth + hum(8000, frequency=16.7)).T
    remover = MainsRemover(SFREQ, setting).fit(X)
    assert remover.frequency_ == found
    assert remover.lines_ == pytest.approx([found] if found else [], abs=0.2)
    assert error(remover.clean(X), truth.T if found else X) < 0.15
    assert_close(Cleaner(SFREQ, **OFF | {"mains": setting}).fit_transform(X), remover.clean(X))


@pytest.mark.parametrize("channels", [slice(None), slice(3, 4)], ids=["all", "one"])
def test_a_weak_line_is_found_in_all_channels_or_in_one(channels):
    X = brain()
    size = 0.03 if channels.start is None else 0.06
    X[channels] += size * hum(8000)[9]
    remover = MainsRemover(SFREQ).fit(X.T)
    assert remover.frequency_ == 50
    before, after = (band_power(x[channels], 49.5, 50.5).mean() for x in (X, remover.clean(X.T).T))
    floor = band_power(brain()[channels], 49.5, 50.5).mean()
    assert abs(after - floor) < 0.5 * (before - floor)


def test_line_noise_that_comes_and_goes_is_removed_only_where_it_is():
    truth, present = brain(), slice(1000, 3000)
    X = truth.copy()
    X[:, present] += hum(2000) * signal.windows.tukey(2000, 0.4)
    cleaned = MainsRemover(SFREQ).fit_transform(X.T).T
    assert error(cleaned[:, present], truth[:, present]) < 0.1
    assert error(cleaned[:, 5000:], truth[:, 5000:]) < 0.02


def test_the_edge_of_a_low_pass_filter_is_no_line():
    X = signal.sosfiltfilt(signal.ellip(8, 0.1, 60, 51, fs=SFREQ, output="sos"), brain())
    assert MainsRemover(SFREQ).fit(X.T).frequency_ is None


@pytest.mark.parametrize("size", [0.1, 3], ids=["weaker", "stronger"])
def test_an_alias_among_the_rhythms_counts_only_if_it_is_weaker_than_the_fundamental(size):
    """At 160 Hz, the second harmonic of 60 Hz shows at 40 Hz."""
    X = brain(sfreq=160) + hum(6400, 160, 60) + size * hum(6400, 160, 40)
    expected = [40, 60] if size < 1 else [60]
    assert MainsRemover(160).fit(X.T).lines_ == pytest.approx(expected, abs=0.2)


def test_line_noise_is_not_put_into_a_pause():
    X = brain() + 30 * hum(8000)
    X[:, 3000:3300] = 0
    cleaned = MainsRemover(SFREQ).fit_transform(X.T).T
    assert not cleaned[:, 3000:3300].any()
    for side in slice(2800, 3000), slice(3300, 3500):
        assert error(cleaned[:, side], brain()[:, side]) < 0.15


def test_lines_at_50_and_60_hz_go_together():
    truth = brain(sfreq=500)
    X = truth + 10 * hum(20000, 500, 50) + 20 * hum(20000, 500, 60)[::-1]
    remover = MainsRemover(500).fit(X.T)
    assert (remover.frequency_, remover.lines_.round().tolist()) == (60, [50, 60])
    cleaned = remover.clean(X.T).T
    assert error(cleaned, truth) < 0.1
    assert all(abs(mains_peak(cleaned, 500, line)) < 2 for line in (50, 60))


@pytest.mark.parametrize("alias_size", [0, 0.5])
def test_alpha_stays_where_a_harmonic_folds_onto_it(alias_size):
    """At 250 Hz, the fourth harmonic of 60 Hz shows at 10 Hz."""
    noise = np.random.default_rng(0).normal(size=15000)
    alpha = signal.sosfilt(signal.butter(1, [9.8, 10.2], "band", fs=250, output="sos"), noise)
    truth = brain(60, sfreq=250) + 1e-5 * np.outer(PLACES[:, 1] < -0.03, alpha / alpha.std())
    X = truth + hum(15000, 250, 60) + hum(15000, 250, 120) / 2
    X += alias_size * hum(15000, 250, 10)[::-1]
    remover = MainsRemover(250).fit(X.T)
    assert remover.lines_.round().tolist() == ([10, 60, 120] if alias_size else [60, 120])
    assert error(remover.clean(X.T).T, truth) < 0.15


def test_a_flicker_response_is_no_high_harmonic_of_a_pure_line():
    X = brain(sfreq=250) + hum(10000, 250, 60) + 0.2 * hum(10000, 250, 10)[::-1]
    assert MainsRemover(250).fit(X.T).lines_.round().tolist() == [60]


@pytest.mark.parametrize("seed", range(3))
def test_one_broadband_burst_is_no_line(seed):
    X, noise = brain(), np.random.default_rng(seed).normal(size=(19, 400))
    X[:, 4000:4400] += 1e-4 * noise * signal.windows.hann(400)
    assert MainsRemover(SFREQ).fit(X.T).frequency_ is None


def test_line_noise_leaves_even_a_quarter_of_a_second():
    X = brain() + hum(8000)
    assert error(MainsRemover(SFREQ).fit(X.T).clean(X.T[:50]), brain().T[:50]) < 0.5


@pytest.mark.parametrize("frequency", [49.9, 50, 50.03])
def test_a_line_at_the_nyquist_frequency_goes(frequency):
    truth = brain(60, sfreq=100)
    X = truth + np.roll(hum(6000, 100, frequency), 1, axis=0) + 2e-5 * (-1.0) ** np.arange(6000)
    assert error(MainsRemover(100).fit_transform(X.T).T, truth) < 0.1


def test_a_response_that_pauses_at_the_other_frequency_is_no_line_noise():
    """At 250 Hz, the fifth harmonic of 60 Hz would also show at 50 Hz."""
    truth, is_on = brain(60, sfreq=250), np.arange(15000) % 1000 < 500
    response = 0.1 * hum(15000, 250, 60)[::-1] * is_on
    remover = MainsRemover(250).fit((truth + response + hum(15000, 250)).T)
    assert remover.frequency_ == 50
    np.testing.assert_allclose(remover.lines_, [50], atol=0.1)


@pytest.mark.parametrize("level", [0, 0.01])
def test_a_flat_channel_gets_no_line_noise_and_so_becomes_no_source(level):
    X = brain() + hum(8000)
    X[7] = level
    cleaner = Cleaner(SFREQ, bad_channels=False).fit(X.T)
    assert (cleaner.mains_, cleaner.remover_.n_components_) == (50, 18)
    remover = MainsRemover(SFREQ).fit(X.T)
    assert np.abs(remover.clean(X.T)[:, 7] - level).max() < 1e-15
    with pytest.warns(UserWarning, match="live, but flat in the fit"):
        revived = remover.clean((brain() + hum(8000)).T)
    assert error(revived[:, 7], brain()[7]) < 0.1
