"""What the decoders share, against SciPy, scikit-learn, pyRiemann and closed forms."""

import numpy as np
import pytest
from scipy import integrate, linalg, signal, stats
from scipy.special import expit
from sklearn.feature_selection import f_classif
from sklearn.linear_model import Ridge

from ajdc_sklearn._decoding import views, whitening
from ajdc_sklearn._decoding.calibration import SlopePrior, calibrate, log_priors
from ajdc_sklearn._decoding.epochs import cut_bands
from ajdc_sklearn._decoding.ranking import find_relevance, measure_effects
from ajdc_sklearn._decoding.ridge import fit_ridges
from ajdc_sklearn._decoding.ssvep import _learn_weights
from ajdc_sklearn._decoding.units import find_unit
from ajdc_sklearn._spectra.spectrogram import Spectrogram, covariances, powers

from ..truth import assert_close

RNG = np.random.default_rng
FREQS = np.arange(8.0, 30)


def test_the_spectrogram_is_scipys():
    X = RNG(0).normal(size=(3, 2, 256))
    expected = signal.spectrogram(
        X, 128, ("tukey", 0.5), 128, 64, detrend="linear", scaling="spectrum", mode="complex"
    )[2][:, :, 8:30]
    found = Spectrogram(128, 128, FREQS)(X) @ [1, 1j]
    assert_close(found, 0.75 * expected.swapaxes(2, 3))
    assert [Spectrogram(128, 128, FREQS).count(n) for n in (128, 130, 140, 192, 256)] == [
        1,
        1,
        2,
        2,
        3,
    ]


def test_no_band_is_cut_off_that_would_be_narrow():
    assert cut_bands(6, 15, (4, 8, 13, 20)).tolist() == [[6, 8], [8, 13], [13, 15]]
    assert cut_bands(6.5, 14.5, (4, 8, 13, 20)).tolist() == [[6.5, 14.5]]


@pytest.mark.parametrize("n_features", [5, 50])
def test_the_ridge_is_scikit_learns_with_balanced_classes(n_features):
    table, y = 3 + RNG(0).normal(size=(30, n_features)), np.arange(30) % 5 % 3
    coefs, intercepts = fit_ridges(table, y, [0.5, 20])
    peer = Ridge(20).fit(table, np.eye(3)[y] - 1 / 3, sample_weight=10 / np.bincount(y)[y])
    assert_close(coefs[1], peer.coef_)
    assert_close(intercepts[1], peer.intercept_)


def test_chance_hardly_moves_the_priors_of_balanced_classes_and_a_rare_class_keeps_its_own():
    assert np.ptp(log_priors(np.repeat([0, 1], [10, 12]))) == pytest.approx(np.log(28 / 25))
    assert np.ptp(log_priors(np.repeat([0, 1], [10, 100]))) == pytest.approx(np.log(100.8 / 10.8))


def logistic_sample(n, slopes, offset=0.0):
    scores = RNG(0).normal(size=(len(slopes), n, 2))
    return scores, 1 * (RNG(1).random(n) < expit(offset + np.diff(scores)[..., 0].T @ slopes))


def test_the_slope_and_the_evidence_are_those_of_the_posterior():
    scores, y = logistic_sample(30, [1.0], -1)

    def moment(order):
        def density(log_slope):
            chances = expit((2 * y - 1) * (np.exp(log_slope) * np.diff(scores[0])[:, 0] - 1))
            return log_slope**order * chances.prod() * stats.norm.pdf(log_slope, np.log(2), 0.8)

        return integrate.quad(density, -6, 6, epsabs=0)[0]

    found = calibrate(scores, y, np.array([0, -1.0]), [SlopePrior(2, 0.8)])
    assert found.log_evidence == pytest.approx(np.log(moment(0)), abs=0.01)
    assert found.slopes[0] == pytest.approx(np.exp(moment(1) / moment(0)), rel=0.01)


@pytest.mark.parametrize("second", [0, 2])
def test_two_kinds_of_scores_get_their_true_slopes(second):
    scores, y = logistic_sample(3000, [0.5, second])
    found = calibrate(scores, y, np.zeros(2), [SlopePrior(1, 0.5), SlopePrior(1, 0.5, 0.5)])
    np.testing.assert_allclose(found.slopes, [0.5, second], rtol=0.12, atol=0.01)


def test_without_held_out_epochs_the_slopes_are_those_of_the_prior():
    beliefs = [SlopePrior(3, 1), SlopePrior(2, 1, 0.25)]
    assert_close(
        calibrate(np.empty((2, 0, 2)), np.empty(0, int), np.zeros(2), beliefs).slopes, [3, 1.5]
    )


def effects_of(n=40, size=1.0, seed=0):
    y = np.arange(n) % 2
    features = RNG(seed).normal(size=(n, 6))
    features[:, :3] += size * y[:, None]
    return features, y, measure_effects(features, np.eye(2)[y], np.zeros(n, int))


def test_effects_give_the_t_test_and_its_bonferroni_correction():
    features, y, effects = effects_of()
    relevance, statistics = find_relevance(effects, 3), f_classif(features, y)[0]
    np.testing.assert_allclose(relevance.t.ravel() ** 2, statistics, rtol=1e-3)
    assert effects.feature_order().tolist() == np.argsort(-statistics).tolist()
    for size in np.linspace(0, 1.2, 25):
        features, y, effects = effects_of(size=size)
        assert effects.is_significant() == (6 * f_classif(features, y)[1].min() < 0.05)


def test_a_weight_counts_as_repetition_and_groups_lose_their_means():
    features, y, _ = effects_of()
    counts, groups = 1 + np.arange(40) % 3, np.arange(40) // 20
    weighted = measure_effects(
        features + 9 * groups[:, None], 1e-9 * y[:, None], groups, 5.0 * counts
    )
    repeated = measure_effects(*(np.repeat(a, counts, 0) for a in (features, y[:, None], groups)))
    assert_close(weighted.shares, repeated.shares)
    assert weighted.n_trials == pytest.approx(counts.sum() ** 2 / (counts**2).sum())


def test_relevance_is_the_bayes_factor_of_the_t_statistics():
    _, _, effects = effects_of(20000, 0.03)
    relevance = find_relevance(effects, 3, np.array([0.5, 0]))
    t = effects.sizes[1].reshape(2, 3) / relevance.noise
    with_effect = stats.multivariate_normal(cov=np.eye(3) + 4 * (0.6 + 0.4 * np.eye(3))).logpdf(t)
    expected = with_effect - stats.norm.logpdf(t).sum(axis=1) - np.log(20) + [0.5, 0]
    np.testing.assert_allclose(relevance.log_odds, expected, atol=0.2)


def test_a_loud_epoch_counts_as_the_median_one_and_a_quiet_one_as_itself():
    matrices = np.array([1, 1, 1, 0.5, 100])[:, None, None] * np.diag([1, 0, 1e-8])
    assert_close(whitening.robust_mean(matrices), 0.9 * np.diag([1, 0, 1e-8]))


def test_the_whitener_is_the_symmetric_one_of_the_correlations():
    correlation, units = linalg.toeplitz([1, 0.5, 0.2]), np.array([1e-6, 1, 30])
    found = whitening.symmetric_whitener(correlation * np.outer(units, units))
    np.testing.assert_allclose(found * units, linalg.inv(linalg.sqrtm(correlation)), atol=0.01)


def test_distinct_channels_start_in_the_middle_spread_out_and_skip_what_adds_nothing():
    places = np.array([0, 1, 2, 3, 4, 5, 6.5])
    covariance = np.exp(-np.abs(places - places[:, None]) / 3)
    assert whitening.distinct_channels(covariance, 3).tolist() == [3, 6, 0]
    mixing = np.array([[1, 0], [0, 0], [1, 1e-2], [2, 1e-2]])
    kept = whitening.distinct_channels(mixing @ mixing.T, 4)
    assert len(kept) == np.linalg.matrix_rank(mixing[kept]) == 2


def described(n_epochs, n_channels=3, seed=0):
    X = RNG(seed).normal(size=(n_epochs, n_channels, 256))
    X[:, 1] += 0.25 * np.sin(2 * np.pi * 12 * np.arange(256) / 128)
    X[:, 2] += 5 * np.sin(2 * np.pi * 11 * np.arange(256) / 128)
    white = 20 * Spectrogram(128, 128, FREQS)(X)
    empty = np.empty((0, n_channels))
    return white, views.describe_sources(white, empty, np.eye(n_channels), FREQS, (8, 30))


def test_sources_have_the_usual_bands_and_their_own_peak():
    white, sources = described(79)
    assert sources.bands[1].tolist() == [[8, 13], [13, 20], [20, 30], [10.5, 13.5]]
    assert sources.odds[0] < 0.25 < 0.6 < sources.odds[1] < sources.odds[2] == 1.5
    assert_close(sources.windows[2, :, 3], np.exp(-0.5 * ((FREQS - 11) / 1.2) ** 2))
    measures = sources.measure(white)
    expected = np.log(powers(white)[..., 5:12].sum(axis=-1)).mean(axis=-1)
    np.testing.assert_allclose(measures.powers[..., 1], expected, atol=1e-4)
    assert measures.whole.shape == (79, 0)


@pytest.mark.parametrize(("n_channels", "n_bands"), [(22, 3), (23, 1)])
def test_the_whole_tangent_keeps_the_norm_of_the_matrix_logarithm(n_channels, n_bands):
    white, sources = described(80, n_channels)
    last = covariances(white[:1, ..., 12 * (n_bands > 1) :, :])[0]
    expected = np.linalg.norm(linalg.logm(last + 0.02 / n_bands * np.eye(n_channels)))
    assert np.linalg.norm(
        sources.measure(white).whole[0].reshape(n_bands, -1)[-1]
    ) == pytest.approx(expected)


def test_each_block_of_the_table_has_its_share_and_relevant_sources_weigh_most():
    white, sources = described(150, 16)
    y = np.arange(150) % 2
    white[y == 1, 9] *= 1.3
    measures = sources.measure(white)
    table, relevance, raw = views.learn_table(sources, measures, np.eye(2)[y], np.zeros(150, int))
    assert table.chosen.shape == (1, 12)
    assert table.chosen[0, 0] == 9
    assert_close(table.raw(measures), raw)
    blocks = np.split((raw - raw.mean(axis=0)) * table.weights, [64, 64 + 2 * 78], axis=1)
    lengths = [np.median(np.linalg.norm(block, axis=1)) for block in blocks]
    assert_close(lengths, np.array([1, 1, 2]) / np.sqrt(6))
    on_powers = table.weights[:64].reshape(16, 4) * relevance.noise
    assert_close(
        on_powers[:, 0] / on_powers[9, 0], np.sqrt(relevance.probability / relevance.probability[9])
    )
    chances = relevance.probability[table.chosen[0]]
    assert_close(table.weights[64:76] / table.weights[64], (chances / chances[0]) ** 0.25)
    assert np.linalg.norm(table.finish(1e3 * raw[:1])) == pytest.approx(3, rel=0.02)
    five = views.learn_table(sources, measures, np.eye(3)[np.arange(150) % 3], np.zeros(150, int))
    assert five[0].chosen.shape == (1, 15)


def test_a_peak_is_measured_over_the_slope_of_the_spectrum_and_needs_bins_on_both_sides():
    freqs = np.arange(4.0, 20)
    log_power = -0.3 * freqs + 0.7 * (freqs == 11) + 5 * (freqs < 8)
    spectra = 100 * np.exp(log_power / 2)[None, None, None, :, None] * [1, 0]
    assert_close(np.ravel(views._alpha_peaks(spectra, freqs)), [11, 0.7], 1e-6)
    for bins in slice(5, None), slice(10), slice(None, None, 4):
        assert views._alpha_peaks(spectra[..., bins, :], freqs[bins]) is None


def test_delta_and_theta_are_bands_of_their_own():
    freqs, white = np.arange(1.0, 8), RNG(0).normal(size=(9, 2, 3, 7, 2))
    sources = views.describe_sources(white, np.empty((0, 2)), np.eye(2), freqs, (1, 8))
    assert sources.bands[0].tolist() == [[1, 4], [4, 8]]


def test_only_rows_beyond_the_limit_are_shortened():
    assert_close(views.limited(np.array([[3.0, 4], [30, 40]]), 10), [[3, 4], [6, 8]])


def test_loud_epochs_do_not_steer_the_separation():
    rng, rotation = RNG(0), linalg.expm([[0, 0.3], [-0.3, 0]])
    gains = np.array([np.linspace(0.3, 1.4, 12), np.linspace(1.4, 0.3, 12)])[:, None, :, None]
    white = np.einsum("cs,es...->ec...", rotation, gains * rng.normal(size=(200, 2, 3, 12, 2)))
    white[:4] = 100 * gains * rng.normal(size=(4, 2, 3, 12, 2))
    found = whitening.separate_from_whitener(white, [slice(None)], 10)
    np.testing.assert_allclose(found @ rotation, np.eye(2), atol=0.05)


def test_flicker_weights_are_the_wiener_gains_of_the_excess_over_the_other_classes():
    is_shown = np.arange(12)[:, None] % 3 == np.arange(2)
    levels = np.where(is_shown[:, None, :, None], np.array([8.0, 4])[:, None, None], 3)
    null, weights = _learn_weights(levels, is_shown, np.ones((2, 1), dtype=bool))
    assert_close(null, np.full((2, 2, 1), 2))
    assert_close(weights[:, 0, 0], np.array([3 / 4, 1 / 2]) / (5 / 4))


def test_a_gain_that_is_no_unit_is_left_as_it_is():
    with pytest.warns(UserWarning, match="X has 50 times"):
        assert find_unit(np.full((3, 2), 2500.0)) == 1
