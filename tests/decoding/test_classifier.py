"""AJDCClassifier, its feature stage and Recenter, on sources whose effects are known."""

import mne
import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import recall_score
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import AJDC, SOBI, AJDCClassifier, Recenter, RelevanceFeatures, load, save
from ajdc_sklearn._decoding.epochs import Spectrogram
from ajdc_sklearn.plot import RelevanceDisplay

from ..truth import assert_close

NAMES = ["F3", "F4", "C3", "Cz", "C4", "P3", "P4", "Oz"]


def head(person=0):
    rng = np.random.default_rng(person)
    return rng.uniform(0.3, 3, (8, 1)) * (np.eye(8) + 0.2 * rng.normal(size=(8, 8)))


def trials(y, effect=0.6, seed=0, person=0, n_times=256):
    """Class k quiets source 2 k; every source's power also varies from trial to trial."""
    rng = np.random.default_rng(seed)
    sources = rng.normal(size=(len(y), 8, n_times)) * np.exp(0.15 * rng.normal(size=(len(y), 8, 1)))
    sources[np.arange(len(y)), 2 * np.asarray(y)] *= effect
    return 1e-5 * head(person) @ sources


Y = np.arange(40) % 2


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("unmixer", [None, False, AJDC(fmin=8, fmax=30), SOBI(128)])
def test_classes_are_told_apart(n_classes, unmixer):
    y = np.arange(200) % n_classes
    X, names = trials(y, 0.5), np.array(list("abcd"))[y]
    decoder = AJDCClassifier(128, unmixer=unmixer).fit(X[:60], names[:60])
    assert decoder.score(X[60:], names[60:]) > 0.9
    chances, scores = decoder.predict_proba(X), decoder.decision_function(X)
    assert_close(chances.sum(axis=1), np.ones(200))
    assert (decoder.classes_[chances.argmax(axis=1)] == decoder.predict(X)).all()
    assert scores.shape == ((200,) if n_classes == 2 else (200, 4))


def test_the_relevant_sources_are_the_true_ones_with_the_right_sign():
    decoder = AJDCClassifier(128).fit(trials(Y, 0.5), Y)
    gains = np.linalg.norm(head(), axis=1)
    likeness = np.corrcoef(decoder.patterns_[:4] / gains, head().T / gains)[:4, 4:]
    found = likeness.argmax(axis=1)
    assert sorted(found) == [0, 0, 2, 2]
    assert likeness.max(axis=1).min() > 0.9
    assert decoder.relevance_[3] > 0.99 > 0.2 > np.median(decoder.relevance_)
    assert ((decoder.weights_[1, :4] > 0) == (found == 0)).all()
    titles = [ax.get_title() for ax in RelevanceDisplay.from_estimator(decoder, NAMES).ax_]
    assert {title[-5:] for title in titles if "p = 1.00" in title} == {"for 0", "for 1"}


@pytest.mark.parametrize("effect", [1.0, 0.85, 0.7])
def test_probabilities_are_as_often_right_as_they_say(effect):
    stated, right = [], []
    for seed in range(10):
        y = np.arange(160) % 2
        X = trials(y, effect, seed)
        chances = AJDCClassifier(128).fit(X[:40], y[:40]).predict_proba(X[40:])
        stated.append(chances.max(axis=1))
        right.append(chances.argmax(axis=1) == y[40:])
    assert np.mean(stated) == pytest.approx(np.mean(right), abs=0.07)


def test_a_rare_class_is_found_and_keeps_its_share():
    y = (np.arange(400) % 8 == 0).astype(int)
    X = trials(y, 0.5)
    decoder = AJDCClassifier(128).fit(X[:96], y[:96])
    assert recall_score(y[96:], decoder.predict(X[96:])) > 0.8
    assert decoder.predict_proba(X[96:])[:, 1].mean() == pytest.approx(1 / 8, abs=0.04)


def test_units_offsets_and_the_batch_change_nothing():
    X, other = trials(Y), trials(Y, seed=1)
    decoder = AJDCClassifier(128).fit(X, Y)
    expected, units = decoder.predict_proba(other), np.logspace(-6, 4, 8)[:, None]
    moved = AJDCClassifier(128).fit(units * (X + 1e-2), Y).predict_proba(units * (other - 1e-2))
    np.testing.assert_allclose(moved, expected, atol=1e-6)
    assert_close(decoder.predict_proba([other[0], other[1][:, :150]])[0], expected[0])


@pytest.mark.parametrize("fault", ["average", "flat", "twin", "dropout", "spike"])
def test_faults_of_a_recording_do_not_stop_it(fault):
    y = np.arange(140) % 2
    X = trials(y, 0.5)
    if fault == "average":
        X -= X.mean(axis=1, keepdims=True)
    elif fault in ("flat", "twin"):
        X[:, 5] = X[:, 6] if fault == "twin" else 1e-3
    else:
        X[[3, 8]] *= 0 if fault == "dropout" else 1e4
    assert AJDCClassifier(128).fit(X[:40], y[:40]).score(X[40:], y[40:]) > 0.85


def people():
    X = np.concatenate([trials(Y, seed=p, person=p) for p in range(4)])
    return X, np.tile(Y, 4), np.repeat(list("abcd"), 40), trials(Y, seed=9, person=9)


@pytest.mark.parametrize("unmixer", [None, AJDC(fmin=8, fmax=30)])
def test_a_model_of_other_people_adapts_to_a_new_one(unmixer, tmp_path):
    X, y, groups, new = people()
    decoder = AJDCClassifier(128, unmixer=unmixer).fit(X, y, groups)
    assert decoder.score(new, Y) < 0.8
    once = decoder.adapt(new).predict_proba(new)
    assert decoder.score(new, Y) > 0.9
    assert_close(decoder.adapt(X[:40]).adapt(new).predict_proba(new), once)
    save(decoder, tmp_path / "model.ajdc")
    np.testing.assert_array_equal(load(tmp_path / "model.ajdc").predict_proba(new), once)


def test_recentring_serves_another_pipeline():
    X, y, groups, new = people()
    steps = make_pipeline(Recenter(128), Covariances(), TangentSpace(), LogisticRegression())
    steps.fit(X, y, recenter__groups=groups)[0].adapt(new)
    assert steps.score(new, Y) > 0.9
    white = Recenter(128, 1, 63).fit_transform(X, groups=groups)
    for person in np.split(white, 4):
        np.testing.assert_allclose(np.corrcoef(np.hstack(person)), np.eye(8), atol=0.08)
    assert_close(Recenter(128, per_batch=True).fit(X).transform(new), steps[0].transform(new))


def test_the_features_serve_a_regressor_and_a_classifier():
    target = np.random.default_rng(1).uniform(1e-6, 2e-6, 80)
    X = np.linalg.inv(head()) @ trials(np.zeros(80, int), 1)
    X[:, 3] *= 1e12 * target[:, None] ** 2
    steps = make_pipeline(RelevanceFeatures(128), Ridge())
    assert cross_val_score(steps, head() @ X, target).mean() > 0.7
    steps = make_pipeline(RelevanceFeatures(128), LinearDiscriminantAnalysis())
    assert cross_val_score(steps, trials(Y, 0.5), Y).mean() > 0.9
    assert_close(steps[0].fit_transform(X, target), steps[0].transform(X))


def test_a_search_finds_the_band_in_mne_epochs():
    X = trials(Y, 1)
    X[Y == 1, 3] += 2e-5 * np.sin(2 * np.pi * 38 * np.arange(256) / 128)
    epochs = mne.EpochsArray(X, mne.create_info(NAMES, 128, "eeg"), verbose="error")
    grid = {"fmax": [30, 45], "window": [0.5, 1.0]}
    search = GridSearchCV(AJDCClassifier(), grid, cv=2, error_score="raise").fit(epochs, Y)
    assert (search.best_params_["fmax"], search.best_score_) == (45, 1)
    assert search.best_estimator_.bands_[0].tolist() == [30, 45]
    turned = epochs.copy().reorder_channels(NAMES[::-1])
    assert_close(search.predict_proba(turned), search.predict_proba(epochs))


def test_a_search_over_later_settings_fits_the_features_once_a_fold(tmp_path, monkeypatch):
    sizes, call = [], Spectrogram.__call__
    monkeypatch.setattr(
        Spectrogram, "__call__", lambda s, x: sizes.append(len(x.data)) or call(s, x)
    )
    steps = make_pipeline(RelevanceFeatures(128), LogisticRegression(), memory=str(tmp_path))
    GridSearchCV(steps, {"logisticregression__C": [0.1, 1, 10]}, cv=4).fit(trials(Y), Y)
    assert sizes.count(30) == 4


def test_a_frozen_separator_is_used_as_it_is():
    ajdc = AJDC(128).fit(trials(Y, seed=1))
    filters = AJDCClassifier(128, unmixer=FrozenEstimator(ajdc)).fit(trials(Y), Y).filters_
    assert np.abs(np.corrcoef(ajdc.components_, filters)[:8, 8:]).max(axis=1).min() > 1 - 1e-9


@pytest.mark.parametrize(
    ("arguments", "X", "y", "message"),
    [
        ({"fmax": 70}, trials(Y), Y, "Nyquist"),
        ({}, trials(Y, n_times=4), Y, "too short"),
        ({}, trials(Y), 0 * Y, "one class"),
        ({}, trials(Y), Y + 0.5 * np.arange(40), "continuous"),
        ({}, trials(Y)[:, 0], Y, "must hold epochs"),
        ({}, trials(Y) * np.where(np.arange(40) == 7, np.nan, 1)[:, None, None], Y, "NaN.*epoch 7"),
        ({}, 0 * trials(Y), Y, "flat"),
        ({"unmixer": "ica"}, trials(Y), Y, "unmixer must be"),
    ],
)
def test_impossible_input_is_named(arguments, X, y, message):
    with pytest.raises(ValueError, match=message):
        AJDCClassifier(128, **arguments).fit(X, y)


@pytest.mark.parametrize(("person", "least"), [(1, 0.75), (7, 0.9)])
def test_real_motor_imagery_is_decoded_and_shuffled_labels_are_not(recordings, person, least):
    X, y = recordings.motor_imagery(4, 8, 12, person=person)
    decoder = AJDCClassifier(160)
    assert np.mean(cross_val_predict(clone(decoder), X, y) == y) > least
    assert cross_val_score(decoder, X, np.random.default_rng(0).permutation(y)).mean() < 0.7
