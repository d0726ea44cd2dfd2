"""The steps of EvokedClassifier, against closed forms and known variances."""

import numpy as np
import pytest
from scipy import signal, stats

from ajdc_sklearn import amari_index
from ajdc_sklearn._decoding.evoked import evidence, noise, shrinkage
from ajdc_sklearn._decoding.evoked.noise import Whitened

from ..truth import assert_close
from .test_evoked import SFREQ, TIMES, WAVE, Y, background, erps, head

RNG = np.random.default_rng


def test_resampling_keeps_a_slow_wave_at_its_times_and_drops_a_fast_one():
    def waves(times, fast):
        return 3 + np.sin(2 * np.pi * 7 * times) + fast * np.sin(2 * np.pi * 200 * times)

    found = noise.resampled(waves(np.arange(1000) / 1000, 1)[None, None], 125)[0, 0]
    expected = waves((8 * np.arange(125) + 3.5) / 1000, 0) - 3
    np.testing.assert_allclose(found[5:-5], expected[5:-5], atol=0.02)


def test_the_noise_comes_out_separated_and_white_with_the_variance_that_the_weights_state():
    # The response that all classes share is no noise, however large.
    X = noise.resampled(erps(size=3) + 1e-4 * np.linspace(-1, 1, 8)[:, None] * WAVE[::-1], 96)
    model = noise.learn_noise(X, Y, SFREQ).model
    assert amari_index(model.filters @ head()) < 0.04
    samples, weights = model.whiten(model.filters @ X)
    assert np.abs(samples.mean(axis=0)).max() < 0.25
    samples, weights = samples[Y == 0] - samples[Y == 0].mean(axis=0), weights[Y == 0]
    np.testing.assert_allclose(np.mean(weights * samples**2, axis=(0, 2)), 1, atol=0.05)
    np.testing.assert_allclose(samples.var(axis=0).mean(axis=0), samples.var(), rtol=0.25)
    in_time = np.mean([np.corrcoef(source.T) for source in samples.swapaxes(0, 1)], axis=0)
    # Chance gives 0.017, and the background itself 0.12.
    assert np.std(in_time - np.eye(96)) < 0.035


def test_a_burst_lowers_the_weight_of_its_own_source_and_moment_as_students_t_does():
    X = noise.resampled(erps(size=0), 96)
    model = noise.learn_noise(X, Y, SFREQ).model
    sources = model.filters @ X
    plain = model.whiten(sources).weights
    sources[:, 3, 50:] = model.common[3, 50:] + 4 * (sources - model.common)[:, 3, 50:]
    gains = np.mean(model.whiten(sources).weights / plain, axis=0)
    assert_close(np.delete(gains, 3, axis=0), np.ones((7, 96)))
    assert_close(gains[3, :31], np.ones(31))
    assert gains[3, 40] < 0.5
    np.testing.assert_allclose(gains[3, 75:], 1.5 / 16.5, rtol=0.06)


def test_the_stop_band_of_a_filter_is_not_amplified():
    low_pass = signal.butter(8, 25, fs=SFREQ, output="sos")
    X = noise.resampled(signal.sosfilt(low_pass, background(300, n_times=200))[..., 104:], 96)
    model = noise.learn_noise(X, Y[:300], SFREQ).model
    freqs, density = signal.welch(model.whiten(model.filters @ X).samples, SFREQ, nperseg=96)
    density = density.mean(axis=(0, 1))
    assert density[freqs > 45].max() < 0.01 * density[(freqs > 5) & (freqs < 20)].min()


def test_sources_are_sorted_by_their_share_of_the_channels_and_have_a_positive_peak():
    sizes = np.array([1, 6, 2, 1, 1, 1, 3, 1])[:, None]
    mixing = -head() - 0.1
    model, covariance, *_ = noise.learn_noise(mixing @ (sizes * background(600)), Y, SFREQ)
    found = model.filters @ mixing * sizes.T
    assert np.abs(found[:2]).argmax(axis=1).tolist() == [1, 6]
    assert found[0, 1] < 0
    assert_close(np.diag(model.filters @ covariance @ model.filters.T), np.ones(8))


@pytest.mark.parametrize(("n_times", "hop"), [(96, 16), (51, 8), (40, 40), (9, 1)])
def test_the_frames_are_tight(n_times, hop):
    spectra = shrinkage._analyse(np.eye(n_times), hop)
    assert_close(shrinkage._synthesize(spectra, hop, n_times), np.eye(n_times))
    assert_close(shrinkage._noise_in_frames(n_times, hop), (spectra**2).sum(axis=(0, 3)))


def centred(means):
    return means - means.mean(axis=0)


@pytest.mark.parametrize("variance", [0.5, 3.0])
@pytest.mark.parametrize("n_classes", [2, 30])
def test_a_response_without_any_structure_gets_the_wiener_gain(variance, n_classes):
    means = centred(np.sqrt(1 + variance) * RNG(0).normal(size=(n_classes, 4, 6000 // n_classes)))
    found = shrinkage.shrink(means, SFREQ, np.zeros(n_classes))
    gain = np.sum(found * means) / np.sum(means**2)
    assert gain == pytest.approx(variance / (1 + variance), abs=0.09)


def test_noise_alone_is_shrunk_to_little():
    means = centred(RNG(0).normal(size=(4, 16, 96)))
    assert 0.01 < np.std(shrinkage.shrink(means, SFREQ, np.zeros(4))) < 0.12


@pytest.mark.parametrize("is_spread", [False, True])
def test_a_brief_response_in_one_component_is_denoised(is_spread):
    field = np.full(16, 0.25) if is_spread else np.eye(16)[3]
    truth = np.array([1, -1])[:, None, None] * 4 * np.outer(field, WAVE)
    means = truth + centred(RNG(0).normal(size=truth.shape))
    assert np.linalg.norm(means - truth) > 2 * np.linalg.norm(truth)
    error = np.linalg.norm(shrinkage.shrink(means, SFREQ, np.zeros(2)) - truth)
    assert error < 0.52 * np.linalg.norm(truth)


def test_harmonics_stop_at_the_nyquist_frequency_and_rest_has_none():
    waves = shrinkage.harmonic_waves(np.array([0, 16.0]), 96, SFREQ)
    assert_close(np.linalg.norm(waves, axis=2), [[0] * 5, [1, 1, 1, 0, 0]])
    assert_close(waves[1, 1], np.exp(-2j * np.pi * 32 * TIMES) / np.sqrt(96))


def test_a_travelling_field_is_recovered_from_the_classes_of_its_rate():
    rates, phases = np.repeat([8.0, 20.0], 12), np.tile(np.arange(12) / 12, 2)
    lags = np.outer(rates / 8, np.arange(8) / 8)[..., None]
    truth = 0.6 * np.sin(2 * np.pi * (rates[:, None, None] * TIMES + phases[:, None, None] + lags))
    means = truth + RNG(0).normal(size=truth.shape)
    found = shrinkage._by_harmonics(means, SFREQ, rates)
    assert np.linalg.norm(found - truth) < 0.45 * np.linalg.norm(truth)
    assert np.sum(found * truth) / np.sum(truth**2) == pytest.approx(69 / 70, abs=0.05)
    whole = shrinkage.shrink(centred(means), SFREQ, rates)
    assert np.sum(whole * truth) / np.sum(truth**2) == pytest.approx(0.93, abs=0.06)
    assert np.abs(whole.mean(axis=0)).max() < 0.1


def test_the_waveform_scores_are_gaussian_log_likelihoods_of_weighted_means():
    y, weights = np.arange(4000) % 3, RNG(1).uniform(0.2, 3, (4000, 2, 96))
    means = 1 + 3 * RNG(2).normal(size=(3, 2, 96))
    epochs = Whitened(means[y] + RNG(0).normal(size=weights.shape) / np.sqrt(weights), weights)
    kind = evidence.Waveform(SFREQ, np.zeros(3))
    table = kind.measure(epochs)
    scores = kind.learn(table, y, 2)(table[:9])
    expected = stats.norm.logpdf(epochs.samples[:9, None], means, weights[:9, None] ** -0.5)
    np.testing.assert_allclose(centred(scores.T), centred(expected.sum(axis=(2, 3)).T), atol=8)


def test_the_flicker_scores_are_log_likelihoods_of_a_gaussian_line():
    y, rates = np.arange(6000) % 3, np.array([12.0, 0, 28])
    rng, amplitudes = RNG(0), 2 * np.sqrt(3 / 2 / 96) * RNG(1).normal(size=(6000, 2, 1))
    angles = 2 * np.pi * rates[y, None] * TIMES
    samples = rng.normal(size=(6000, 2, 96))
    samples[:, 1] += (y != 1)[:, None] * (
        amplitudes * np.stack([np.cos(angles), np.sin(angles)], 1)
    ).sum(1)
    kind = evidence.FlickerPower(SFREQ, rates)
    table = kind.measure(Whitened(samples / 2, np.full(samples.shape, 4.0)))
    model = kind.learn(table, y, 2)
    # The excess is 3, in source 1 at the fundamental of each class's own rate.
    coef = model.coef.reshape(3, 2, 3, 5)
    np.testing.assert_allclose([coef[0, 1, 1, 0], coef[2, 1, 2, 0]], 3 / 4, atol=0.05)
    assert np.sort(coef.ravel())[-3] < 0.08
    assert not coef[1].any()
    assert not coef[2, :, :, 2:].any()
    np.testing.assert_allclose(model.intercept, -np.log(4) * np.array([1, 0, 1]), atol=0.3)


def test_rhythm_features_are_log_powers_and_correlations_by_half_and_band():
    samples = RNG(0).normal(size=(2000, 10, 96))
    samples[:, 1] = 0.6 * samples[:, 0] + 0.8 * samples[:, 1]
    samples[:, 2, 48:] *= 3
    samples[:, 3] += 2 * np.sin(2 * np.pi * 10.5 * TIMES)
    table = evidence.RhythmPower(SFREQ, np.zeros(2)).measure(Whitened(samples, samples))
    table = table.reshape(2000, 10 + 28, 5)
    powers = np.exp(table[:, :10]).mean(axis=0) - 0.05
    np.testing.assert_allclose(powers[0], 1, atol=0.04)
    np.testing.assert_allclose(powers[2, :2], [1, 9], rtol=0.02)
    assert powers[3, 3] > 10 * powers[3, [2, 4]].max()
    np.testing.assert_allclose(table[:, 10, :2].mean(axis=0), np.sqrt(2) * 0.6 / 1.05, atol=0.02)


def test_a_line_that_is_in_every_class_counts_for_less():
    y, power = np.arange(4000) % 2, np.ones((4000, 2, 2, 5))
    power[:, 0] *= 5
    power[np.arange(4000), :, y] *= 2
    model = evidence.FlickerPower(SFREQ, np.array([8.0, 9])).learn(power.reshape(4000, -1), y, 2)
    np.testing.assert_allclose(
        model.coef.reshape(2, 2, 2, 5)[0, :, 0, 0], [1 / 10, 1 / 2], rtol=0.01
    )


def test_the_profile_has_the_mean_one_and_a_floor():
    in_frames = shrinkage._noise_in_frames(96, 16)
    profile = shrinkage._smooth_profile(7 * in_frames[None] * (np.arange(17) < 4), in_frames)[0]
    assert np.average(profile, weights=in_frames) == pytest.approx(1)
    assert profile[3, -1] == pytest.approx(0.1 / 1.1, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_only_flat_epochs_are_set_aside_in_any_unit(unit):
    sizes = unit * np.array([1, 1, 1, 0.05, 1e-3])[:, None, None]
    assert noise.recorded_epochs(sizes * background(5)).tolist() == [True] * 4 + [False]


def test_the_floor_of_the_whitening_is_read_in_the_band_of_the_eeg():
    """At 1000 Hz, most frequencies lie in the stop band of a filter."""
    low_pass = signal.butter(8, 45, fs=1000, output="sos")
    X = signal.sosfilt(low_pass, RNG(0).normal(size=(200, 1, 700)))[..., 300:]
    gains = np.abs(np.fft.rfft(noise._learn_predictors(X, 1000)[0, -1], 1000)) ** 2
    assert 20 < np.median(gains[200:]) / np.median(gains[5:30]) < 100
