"""The decoders on what studies bring: other units, trigger codes, patients, and many people."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import DataConversionWarning

from ajdc_sklearn import (
    AJDC,
    AJDCClassifier,
    AJDCFeatures,
    EvokedClassifier,
    Recenter,
    RelevanceFeatures,
    SSVEPFeatures,
)
from ajdc_sklearn._decoding.classifier import _weigh_ridges
from ajdc_sklearn._decoding.folds import inner_folds
from ajdc_sklearn._decoding.groups import target_follows_groups

from ..truth import assert_close
from .test_classifier import Y, people, trials
from .test_ssvep import flickering

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DECODERS = [
    AJDCClassifier(128),
    RelevanceFeatures(128),
    SSVEPFeatures(128, [9, 13]),
    AJDCFeatures(128),
    AJDCFeatures(128, log=False),
    EvokedClassifier(128),
]


def output(decoder, X):
    return (
        getattr(decoder, "predict_proba", None)(X)
        if hasattr(decoder, "classes_")
        else decoder.transform(X)
    )


@pytest.mark.parametrize("decoder", DECODERS, ids=repr)
def test_another_unit_is_rescaled_and_another_gain_draws_a_warning(decoder):
    decoder, X = clone(decoder).fit(trials(Y), Y), trials(Y, seed=1)
    expected = output(decoder, X)
    for unit in (1e6, 1e-3):
        with pytest.warns(UserWarning, match=f"about {unit:g} times".replace("+", r"\+")):
            np.testing.assert_allclose(output(decoder, unit * X), expected, rtol=1e-6, atol=1e-9)
    for gain in (1 / 16, 16, 130):
        with pytest.warns(UserWarning, match="times the amplitude"):
            output(decoder, gain * X)
    # A few spoiled epochs, or a louder day, are no other unit.
    X[:8] *= 1e3
    X[8:12] = 0
    assert_close(output(decoder, X)[12:], expected[12:])
    output(decoder, 6 * X[12:])
    output(decoder, X[12:] / 6)


def patients():
    groups = np.arange(24).repeat(8)
    y = groups % 2
    return np.concatenate([trials(y[groups == g], seed=g) for g in range(24)]), y, groups


def test_groups_that_each_hold_one_class_are_not_centred():
    X, y, groups = patients()
    decoder = AJDCClassifier(128).fit(X[:96], y[:96], groups[:96])
    assert decoder.score(X[96:], y[96:]) > 0.9
    with pytest.warns(UserWarning, match="adapting to one person erases"):
        decoder.adapt(X[96:104])
    step = AJDCFeatures(128, n_features=2)
    assert_close(clone(step).fit(X, y, groups).scores_[:1], step.fit(X, y).scores_[:1], 0.1)
    with pytest.warns(UserWarning, match="centring each group erases"):
        Recenter(128).fit_transform(X, y, groups=groups)
    Recenter(128).fit(X, y, groups // 2)
    Recenter(128).fit(X, 0 * y, groups)


def test_people_who_differ_by_chance_give_no_confidence():
    """Were epochs of one person held out instead of people, the person would give the class
    away."""
    groups = np.arange(24).repeat(10)
    X = np.concatenate([trials(np.zeros(10, int), 1, seed=g, person=g) for g in range(24)])
    by_person, by_epoch = (
        AJDCClassifier(128)
        .fit(X[:160][order], groups[:160][order] % 2, given)
        .predict_proba(X[160:])
        for order, given in [
            (slice(None), groups[:160]),
            (np.arange(160).reshape(16, 10).T.ravel(), None),
        ]
    )
    assert by_person.max(axis=1).mean() < 0.66 < 0.75 < by_epoch.max(axis=1).mean()


@pytest.mark.parametrize(("n_of_ten", "follows"), [(5, False), (8, False), (9, True), (10, True)])
def test_a_target_follows_the_groups_if_most_of_its_variance_lies_between_them(n_of_ten, follows):
    targets = 7.0 + np.r_[np.arange(10) < n_of_ten, np.arange(10) >= n_of_ten][:, None]
    assert target_follows_groups(targets, np.arange(20) // 10) == follows


def test_one_contrast_between_the_groups_is_enough():
    groups, task = np.arange(80) // 10, np.arange(80) % 2
    for y in np.where(groups > 5, 2, task), task + 2 * (groups > 3):
        assert target_follows_groups(np.eye(y.max() + 1)[y], groups)
    assert not target_follows_groups(np.eye(4)[np.arange(80) % 4], groups)
    assert not target_follows_groups(np.ones((80, 1)), groups)


def test_inner_folds_hold_out_groups_or_else_stretches_and_keep_every_class():
    def held_out(labels, codes=None):
        return [np.flatnonzero(m).tolist() for m in inner_folds(np.array(labels), codes)]

    assert held_out([0, 1] * 2, np.array([0, 0, 1, 1])) == [[0, 1], [2, 3]]
    assert held_out([0, 1] * 4, np.arange(8)) == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert held_out([0, 0, 1, 1], np.array([0, 0, 1, 1])) == [[0, 2], [1, 3]]
    assert held_out([0] * 8 + [1]) == [[0, 1], [2, 3], [4, 5], [6, 7]]


@pytest.mark.parametrize(("n_groups", "best"), [(1, 2), (4, 1), (5, 1), (20, 0)])
def test_the_ridge_that_predicts_clearly_best_is_chosen_whatever_the_size_of_its_scores(
    n_groups, best
):
    y, sizes = np.arange(400) % 2, np.array([1, 0.3, 0.1, 0.01])[:, None, None]
    scores = np.random.default_rng(0).normal(size=(4, 400, 2)) / 3
    scores[best] += np.eye(2)[y]
    shares, slopes = _weigh_ridges(sizes * scores, y, np.zeros(2), n_groups)
    assert shares[best] > 0.99
    # The log odds of two Gaussians, a distance of 1 apart, with a variance of 1 / 9.
    assert slopes[best] * sizes[best, 0, 0] == pytest.approx(9, rel=0.3)


def test_without_evidence_one_person_gets_a_weak_ridge_and_many_people_a_strong_one():
    X, y = trials(np.tile(Y, 2), 0.3), np.tile(Y, 2)
    four, five = (AJDCClassifier(128).fit(X, y, np.arange(80) * n // 80).alpha_ for n in (4, 5))
    assert four < 3 < 20 < five


def test_a_given_ridge_is_used():
    X = trials(Y, 1)
    weak, strong = (AJDCClassifier(128, alpha=alpha).fit(X, Y) for alpha in (0.01, 100))
    assert (weak.alpha_, strong.alpha_) == pytest.approx((0.01, 100))
    assert weak.score(X, Y) == 1 > strong.score(X, Y)
    with pytest.raises(ValueError, match="alpha, unless 'auto'"):
        AJDCClassifier(128, alpha="large").fit(X, Y)


def test_adapting_moves_the_centre_of_the_features_as_well_as_the_whitener():
    """The new person's spectrum has another slope, which no whitener of the channels undoes."""
    X, y, groups, new = people()
    new = np.diff(new, axis=2, prepend=0)
    step = RelevanceFeatures(128, n_features=None).fit(X, y, groups).adapt(new)
    table = step.transform(new)
    assert np.linalg.norm(table.mean(axis=0)) < 0.25 * np.linalg.norm(table, axis=1).mean()
    # One epoch cannot be its own centre, since the training data count too.
    assert np.linalg.norm(step.adapt(new[:1]).transform(new[:1])) > 0.3


@pytest.mark.parametrize("n_channels", [20, 44])
def test_the_whole_tangent_space_finds_what_no_single_source_shows(n_channels):
    """The classes differ slightly in every correlation, and in no power."""
    rng, y = np.random.default_rng(0), np.arange(400) % 2
    coupling = np.triu(rng.choice([-1.0, 1.0], size=(n_channels, n_channels)), 1)
    mixings = (
        np.eye(n_channels) + np.multiply.outer(y - 0.5, coupling + coupling.T) * 0.4 / n_channels
    )
    X = mixings @ rng.normal(size=(400, n_channels, 128))
    assert AJDCClassifier(64, unmixer=False).fit(X[:250], y[:250]).score(X[250:], y[250:]) > 0.8


def test_the_order_of_many_channels_changes_nothing():
    rng, y = np.random.default_rng(0), np.arange(100) % 2
    X = (np.eye(44) + 0.1 * rng.normal(size=(44, 44))) @ rng.normal(size=(100, 44, 128))
    first, second = (
        AJDCClassifier(64, unmixer=False).fit(Z[:90], y[:90]).predict_proba(Z[90:])
        for Z in (X, X[:, rng.permutation(44)])
    )
    assert_close(first, second)


def test_epochs_of_unequal_length_give_the_same_in_fit_and_transform():
    X = [epoch[:, : 130 + 3 * index] for index, epoch in enumerate(trials(Y))]
    step = RelevanceFeatures(128)
    assert_close(step.fit_transform(X, Y), step.transform(X))
    with pytest.raises(ValueError, match="less than the fitted window"):
        step.transform([X[0][:, :127]])


def test_a_flat_epoch_is_evidence_of_nothing():
    X = trials(Y)
    X[:2] = 0
    assert AJDCClassifier(128).fit(X, Y).predict_proba(X[:1])[0, 0] == pytest.approx(0.5, abs=0.05)
    step = RelevanceFeatures(128)
    assert_close(step.fit_transform(X, Y), step.transform(X))


def test_codes_beyond_the_nyquist_frequency_are_called_codes():
    with pytest.raises(ValueError, match="may be trigger codes"):
        SSVEPFeatures(128).fit(trials(Y), Y + 33024)


def test_a_column_of_labels_is_taken_with_a_warning():
    with pytest.warns(DataConversionWarning):
        assert AJDCClassifier(128).fit(trials(Y), Y[:, None]).classes_.tolist() == [0, 1]


def test_a_pickle_of_the_first_release_gains_the_newer_attributes():
    decoder = AJDCClassifier(128, alpha=2.0).fit(trials(Y), Y)
    del decoder.alpha_, decoder.features_._follows_groups
    assert pickle.loads(pickle.dumps(decoder)).adapt(trials(Y)).alpha_ == 2


@pytest.mark.parametrize("labels", [[11, 12, 13, 14], ["S 10", "S 20", "S 30", "S 40"]])
def test_trigger_codes_are_not_taken_for_the_rates(labels):
    rates = np.tile([0, 21, 8.5, 13], 10)
    with pytest.warns(UserWarning, match="trigger codes. The responses are at"):
        step = SSVEPFeatures(200).fit(flickering(rates), np.tile(labels, 10))
    np.testing.assert_allclose(step.rates_, [8.5, 13, 21], atol=0.15)
    assert step.rate_labels_ == [labels[2], labels[3], labels[1]]


def test_labels_that_are_borne_out_or_say_hertz_are_believed():
    rates = np.tile([0, 21, 13], 10)
    assert SSVEPFeatures(200).fit(flickering(rates), rates).rates_.tolist() == [13, 21]
    noise = flickering(0 * rates)
    assert SSVEPFeatures(200).fit(noise, [f"{r} Hz" for r in rates]).rates_.tolist() == [13, 21]
    with pytest.warns(UserWarning, match="trigger codes. Pass the rates"):
        assert SSVEPFeatures(200).fit(noise, rates).rates_.tolist() == [13, 21]


def hum(n_epochs, frequency):
    rng, times = np.random.default_rng(1), np.arange(400) / 200
    return rng.normal(size=(6, 1)) * np.sin(
        2 * np.pi * (frequency * times + rng.random((n_epochs, 1, 1)))
    )


@pytest.mark.parametrize(("rate", "mains"), [(20, 60), (25, 50), (40, 120)])
def test_a_harmonic_on_line_noise_is_left_out_only_if_that_is_there(rate, mains):
    y, harmonic = np.tile([13, 17, rate], 20), 2 if rate == 20 else 1
    step = SSVEPFeatures(200, [13, 17, rate])
    assert (
        step.fit_transform(flickering(y) + hum(60, mains)).argmax(axis=1) == np.arange(60) % 3
    ).all()
    assert not step.weights_[:, 2, harmonic].any()
    assert step.fit(flickering(y)).weights_[:, 2, harmonic].all()


def test_a_rate_on_line_noise_draws_a_warning():
    with pytest.warns(UserWarning, match=r"\[50.0\] coincide with line noise"):
        step = SSVEPFeatures(200, [13, 50]).fit(flickering(np.tile([13, 50], 10)) + hum(20, 50))
    assert step.weights_[:, 1, 0].all()


def test_arithmetic_is_told_from_rest_in_other_people(recordings):
    epochs, labels = zip(*map(recordings.arithmetic, range(1, 14, 2)), strict=True)
    X, y, groups = np.concatenate(epochs[:5]), np.concatenate(labels[:5]), np.arange(300) // 60
    decoder = AJDCClassifier(125).fit(X, y, groups)
    assert decoder.alpha_ > 5
    assert np.mean([decoder.adapt(epochs[i]).score(epochs[i], labels[i]) for i in (5, 6)]) > 0.7


def test_a_given_separator_sees_every_group_on_the_mean_head():
    gains = np.array([np.geomspace(0.2, 5, 8), np.geomspace(5, 0.2, 8)]).repeat(20, axis=0)
    X, groups, seen = gains[..., None] * trials(Y), np.arange(40) // 20, []

    class Watched(AJDC):
        def fit(self, X, y=None):
            seen.append(np.asarray(X.data).std(axis=2))
            return super().fit(X, y)

    RelevanceFeatures(128, unmixer=Watched()).fit(X, Y, groups)
    np.testing.assert_allclose(seen[0][:20].mean(axis=0), seen[0][20:].mean(axis=0), rtol=0.15)


def test_errors_give_the_limit_to_keep_to():
    with pytest.raises(ValueError, match="Nyquist frequency, 64 Hz"):
        AJDCClassifier(128, fmax=70).fit(trials(Y), Y)
    with pytest.raises(ValueError, match=r"at least 0\.5 s"):
        SSVEPFeatures(128, [6, 30]).fit(trials(Y, n_times=40), Y)


def test_one_recording_is_separated_in_intervals_of_a_window():
    assert AJDCFeatures(128, window=0.5).fit(np.hstack(trials(Y)).T).unmixer_.interval == 0.5
