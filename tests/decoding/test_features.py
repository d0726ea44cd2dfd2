"""AJDCFeatures on sources whose reaction to the class is known."""

import mne
import numpy as np
import pytest
from scipy import signal, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from ajdc_sklearn import AJDC, AJDCFeatures, BandPower, make_mixture

from ..base.test_estimator_checks import SPECTRAL_FAILURES, TINY, WEIGHT_FAILURES
from ..truth import assert_close


def reacting(gains, seed=0):
    """Epochs whose 8 sources are scaled by ``gains`` (n_epochs, 8), and the mixing."""
    _, sources, mixing = make_mixture(
        8, duration=2, n_epochs=len(gains), kind="spectra", random_state=seed
    )
    return mixing @ (sources * gains[:, :, None]), mixing


def true_sources(step, mixing):
    return np.abs(np.corrcoef(step.patterns_, mixing.T)[: len(step.patterns_), -8:]).argmax(axis=1)


@pytest.fixture(scope="module")
def two_classes():
    y = np.array(["left", "right"] * 20)
    gains = np.ones((40, 8))
    gains[y == "right", 5] = 2
    return *reacting(gains), y


def test_each_feature_is_the_power_of_its_filter_in_its_band(two_classes):
    X, mixing, y = two_classes
    step = AJDCFeatures(128).set_output(transform="pandas")
    table = step.fit_transform(X, y)
    assert table.shape == (40, 6)
    assert true_sources(step, mixing)[0] == 5
    freqs, density = signal.welch(step.filters_ @ X, 128, nperseg=128)
    for index, (low, high) in enumerate(step.bands_):
        power = density[:, index, (freqs >= low) & (freqs < high)].sum(axis=1)
        assert_close(table[f"source{step.sources_[index]}_{low:g}-{high:g}Hz"], np.log(power))
        assert step.scores_[index] == pytest.approx(
            stats.pearsonr(np.log(power), y == "left")[0] ** 2
        )
    assert (np.diff(step.scores_) <= 1e-12).all()


def test_every_class_gets_a_feature_even_if_another_is_easier():
    y = np.arange(90) % 3
    gains = np.ones((90, 8))
    gains[y == 0, :4] = [3, 4, 5, 6]
    gains[y == 1, 6], gains[y == 2, 7] = 2, 2
    X, mixing = reacting(gains)
    found = set(true_sources(AJDCFeatures(128, n_features=3).fit(X, y), mixing))
    assert {6, 7} < found
    decoder = make_pipeline(AJDCFeatures(128), LinearDiscriminantAnalysis())
    assert cross_val_score(decoder, X, y, cv=3).mean() > 0.9


def test_a_continuous_target_chooses_its_source():
    y = np.random.default_rng(0).uniform(1, 3, 40)
    X, mixing = reacting(np.where(np.arange(8) == 2, y[:, None], 1))
    assert true_sources(AJDCFeatures(128).fit(X, y), mixing)[0] == 2


def test_shuffled_labels_decode_at_chance(two_classes):
    X, _, y = two_classes
    decoder, rng = (
        make_pipeline(AJDCFeatures(128), LinearDiscriminantAnalysis()),
        np.random.default_rng(0),
    )
    assert cross_val_score(decoder, X, y).mean() > 0.9
    shuffled = [cross_val_score(decoder, X, rng.permutation(y), cv=4).mean() for _ in range(12)]
    assert np.mean(shuffled) == pytest.approx(0.5, abs=0.07)


def test_all_features_stay_when_none_stands_out(two_classes):
    X, _, y = two_classes
    unrelated = np.arange(40) // 2 % 2
    assert [len(AJDCFeatures(128).fit(X, labels).sources_) for labels in (y, unrelated)] == [6, 16]


def test_weights_and_groups_keep_a_confound_from_being_chosen():
    y = np.r_[np.arange(40) % 2, np.ones(40, dtype=int)]
    second = np.arange(80) >= 40
    gains = np.ones((80, 8))
    gains[y == 1, 1], gains[second, 4] = 1.15, 4
    gains[~second, 1] *= 3
    X, mixing = reacting(gains)
    step = AJDCFeatures(128)
    assert true_sources(step.fit(X, y), mixing)[0] == 4
    assert true_sources(step.fit(X, y, groups=second), mixing)[0] == 1
    assert true_sources(step.fit(X, y, sample_weight=1.0 - second), mixing)[0] == 1


def test_every_layout_serves(two_classes):
    X, mixing, y = two_classes
    expected = AJDCFeatures(128).fit_transform(X, y)
    epochs = mne.EpochsArray(X, mne.create_info(8, 128, "eeg"), verbose="error")
    assert_close(AJDCFeatures().fit_transform(epochs, y), expected, 1e-6)
    assert_close(AJDCFeatures(128).fit_transform(list(X), y), expected, 1e-6)
    continuous = AJDCFeatures(128).fit(np.hstack(X).T, np.repeat(y, 256))
    assert true_sources(continuous, mixing)[0] == 5
    assert_close(continuous.transform(X[:1]), continuous.transform(X)[:1])
    assert AJDCFeatures(128).fit_transform(X[:, :, :50], y).shape == (40, 6)


def test_bands_follow_the_range_or_widen_it(two_classes):
    X, _, y = two_classes
    step = AJDCFeatures(128, fmin=3, fmax=40, n_features="all").fit(X, y)
    assert sorted(set(map(tuple, step.bands_))) == [(3, 8), (8, 13), (13, 30), (30, 40)]
    assert AJDCFeatures(128, bands=[(33, 36)]).fit(X, y).unmixer_.fmax == 36
    assert {*AJDC().get_params(), *BandPower().get_params()} - {*step.get_params()} == {
        "forgetting"
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sfreq": None}, "sfreq is missing"),
        ({"fmax": 70}, "Nyquist"),
        ({"n_features": 0}, "n_features"),
    ],
)
def test_bad_arguments_name_their_cause(two_classes, arguments, message):
    X, _, y = two_classes
    with pytest.raises(ValueError, match=message):
        AJDCFeatures(**{"sfreq": 128, **arguments}).fit(X, y)
    with pytest.raises(ValueError, match="one class"):
        AJDCFeatures(128).fit(X, np.zeros(40))


def test_imagery_and_flicker_are_decoded_from_real_eeg(recordings):
    for (X, y), step in [
        (recordings.motor_imagery(6, 10, 14), AJDCFeatures(160)),
        (recordings.ssvep(), AJDCFeatures(256, bands=[(19, 21), (29, 31)])),
    ]:
        assert (
            cross_val_score(make_pipeline(step, LinearDiscriminantAnalysis()), X, y).mean() > 0.85
        )


@pytest.mark.filterwarnings(
    "ignore:y defines no conditions", "ignore::ajdc_sklearn.ShortDataWarning"
)
@parametrize_with_checks(
    [AJDCFeatures(fmin=1, **TINY)],
    expected_failed_checks=lambda _: SPECTRAL_FAILURES | WEIGHT_FAILURES,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)
