"""EvokedClassifier on known responses in a known background, and on real people."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import EvokedClassifier, load, save
from ajdc_sklearn._decoding.evoked import classifier as evoked_classifier
from ajdc_sklearn.plot import EvokedDisplay
from benchmarks import evoked_tasks, peer_evoked

from ..truth import assert_close
from .test_classifier import NAMES

SFREQ, TIMES = 128, np.arange(96) / 128
WAVE = np.sin(2 * np.pi * 5 * TIMES) * np.exp(-(((TIMES - 0.35) / 0.1) ** 2))
Y = (np.arange(600) % 4 == 1).astype(int)


def head(n_channels=8):
    return np.eye(n_channels) + np.random.default_rng(0).normal(size=2 * [n_channels]) / n_channels


def background(n_epochs, n_channels=8, n_times=96, seed=0):
    """Sources of unit variance, each with a resonance of its own."""
    noise = np.random.default_rng(seed + 1).normal(size=(n_channels, n_epochs, n_times + 50))
    angles = np.linspace(0.2, 1.6, n_channels)
    sources = np.array(
        [
            signal.lfilter([1], [1, -1.6 * np.cos(a), 0.64], x)
            for a, x in zip(angles, noise, strict=True)
        ]
    )
    return (sources / sources.std(axis=(1, 2), keepdims=True))[..., 50:].swapaxes(0, 1)


def erps(y=Y, size=1.0, n_channels=8, seed=0):
    """Class 1 has a wave in source 2."""
    sources = background(len(y), n_channels, seed=seed)
    sources[y == 1, 2] += size * WAVE
    return 1e-5 * head(n_channels) @ sources


def auc(X, y=Y, n_train=200, decoder=None):
    decoder = (decoder or EvokedClassifier(SFREQ)).fit(X[:n_train], y[:n_train])
    return roc_auc_score(y[n_train:], decoder.decision_function(X[n_train:]))


def ideal_auc(X, y=Y, n_train=200):
    """That of the matched filter which knows the head, the wave and the background."""
    n = X.shape[1]
    weights = np.linalg.solve(np.cov(background(4000 * 8 // n, n)[:, 2].T), WAVE)
    return roc_auc_score(y[n_train:], np.linalg.inv(head(n))[2] @ X[n_train:] @ weights)


def flicker(rates, phases, size, n_times=128, seed=0):
    """Two harmonics in two sources, which lag one another."""
    sources = background(len(rates), n_times=n_times, seed=seed)
    angles = 2 * np.pi * (np.outer(rates, np.arange(n_times) / SFREQ) + np.asarray(phases)[:, None])
    sizes = size * (np.asarray(rates) > 0)[:, None]
    sources[:, 1] += sizes * (np.sin(angles) + 0.3 * np.sin(2 * angles))
    sources[:, 5] += sizes * 0.6 * np.cos(angles)
    return head() @ sources


@pytest.mark.parametrize(
    ("n_channels", "n_train", "size", "loss"),
    [(4, 200, 1.3, 0.03), (8, 200, 1.3, 0.04), (64, 48, 4, 0.03)],
)
def test_it_comes_close_to_the_ideal_detector(n_channels, n_train, size, loss):
    X = erps(size=size, n_channels=n_channels)
    assert auc(X, n_train=n_train) > ideal_auc(X, n_train=n_train) - loss > 0.75


def test_the_first_source_is_the_true_one_with_its_wave():
    X = erps(size=2)
    decoder = EvokedClassifier(SFREQ).fit(X, Y)
    assert decoder.shares_[0] > 0.9
    assert decoder.shares_.sum() == pytest.approx(1)
    assert np.corrcoef(decoder.patterns_[0], head()[:, 2])[0, 1] > 0.99
    assert_close(decoder.filters_ @ decoder.patterns_.T, np.eye(8))
    assert_close(decoder.times_, TIMES)
    standard, target = decoder.patterns_[:1].T @ decoder.time_courses_[:, :1]
    truth = 2e-5 * np.outer(head()[:, 2], WAVE - WAVE.mean())
    assert np.linalg.norm(target - standard - truth) < 0.25 * np.linalg.norm(truth)


@pytest.mark.parametrize(("size", "n_channels"), [(0, 8), (0, 32), (1, 8), (2, 8)])
def test_probabilities_are_as_often_right_as_they_say(size, n_channels):
    y, stated, right = np.arange(260) % 2, [], []
    for seed in range(6):
        X = erps(y, size, n_channels, seed)
        chances = EvokedClassifier(SFREQ).fit(X[:60], y[:60]).predict_proba(X[60:])
        stated.append(chances.max(axis=1))
        right.append(chances.argmax(axis=1) == y[60:])
    assert np.mean(stated) == pytest.approx(np.mean(right), abs=0.06)


def test_held_out_folds_do_not_agree_by_chance_with_many_channels(monkeypatch):
    gaps, calibrate = [], evoked_classifier.calibrate

    def note_gap(scores, labels, *arguments):
        log_odds = np.diff(scores[0])[:, 0]
        gaps.append((log_odds[labels == 1].mean() - log_odds[labels == 0].mean()) / log_odds.std())
        return calibrate(scores, labels, *arguments)

    monkeypatch.setattr(evoked_classifier, "calibrate", note_gap)
    for seed in range(10):
        EvokedClassifier(SFREQ).fit(erps(Y[:60], 0, 64, seed), np.arange(60) % 2)
    assert abs(np.mean(gaps)) < 0.25


def test_a_rare_class_keeps_its_share():
    y = (np.arange(900) % 10 == 0).astype(int)
    X = erps(y, 1.5)
    chances = EvokedClassifier(SFREQ).fit(X[:300], y[:300]).predict_proba(X[300:])
    assert chances[:, 1].mean() == pytest.approx(0.1, abs=0.025)


@pytest.mark.parametrize(
    ("change", "least"), [("first half", 0.9), ("alpha", 0.7), ("coupling", 0.9)]
)
def test_a_response_that_is_not_locked_in_phase_is_found(change, least):
    sources, rng = background(600), np.random.default_rng(5)
    if change == "first half":
        sources[Y == 1, 3] *= np.where(TIMES < 0.375, 1.3, 0.55)
    elif change == "alpha":
        sources[Y == 1, 7] += 1.2 * np.sin(2 * np.pi * (10 * TIMES + rng.random((150, 1))))
    else:
        sources[Y == 1, 3] = 0.85 * sources[Y == 1, 3] + 0.5 * sources[Y == 1, 4]
    decoder = EvokedClassifier(SFREQ)
    assert auc(head() @ sources, decoder=decoder) > least
    assert decoder.slopes_[1] > 10 * EvokedClassifier(SFREQ).fit(erps(), Y).slopes_[1]


@pytest.mark.parametrize(
    "fault", ["blinks", "spikes", "dropouts", "drift", "hum", "average", "flat", "twin"]
)
def test_faults_of_a_recording_cost_little(fault):
    X, rng = erps(size=2), np.random.default_rng(0)
    hit = rng.random(600) < 0.15
    if fault == "blinks":
        blinks = np.exp(-(((TIMES - 0.75 * rng.random((600, 1, 1))) / 0.05) ** 2))
        X[hit] += (3e-4 * np.linspace(1, 0.1, 8)[:, None] * blinks)[hit]
    elif fault == "spikes":
        X[:200][hit[:200]] *= 1e4
    elif fault == "dropouts":
        X[:200][hit[:200]] = 0.3
    elif fault == "drift":
        X += 0.02 * rng.normal(size=(600, 8, 1)) + 5e-5 * rng.normal(size=(600, 8, 1)) * TIMES
    elif fault == "hum":
        X += 2e-4 * np.sin(2 * np.pi * (50 * TIMES + rng.random((600, 8, 1))))
    elif fault == "average":
        X -= X.mean(axis=1, keepdims=True)
    else:
        X[:, 6] = X[:, 7] if fault == "twin" else 1e-3
    assert auc(X) > auc(erps(size=2)) - 0.03 > 0.9


def test_a_flat_epoch_gets_the_prior():
    decoder = EvokedClassifier(SFREQ).fit(erps(size=2), Y)
    assert decoder.predict_proba(np.ones((1, 8, 96)))[0, 1] == pytest.approx(0.25, abs=0.005)


def test_units_offsets_order_and_the_batch_change_nothing():
    X, other = erps()[:200], erps(seed=1)[:20]
    expected = EvokedClassifier(SFREQ).fit(X, Y[:200]).predict_proba(other)
    units, order = np.logspace(-3, 4, 8)[:, None], [3, 1, 7, 0, 2, 6, 5, 4]
    moved = EvokedClassifier(SFREQ).fit((units * (X + 1e-2))[:, order], Y[:200])
    other = (units * (other - 1e-2))[:, order]
    np.testing.assert_allclose(moved.predict_proba(other), expected, atol=1e-5)
    assert_close(moved.predict_proba([other[3]]), moved.predict_proba(other)[3:4])


def test_a_high_rate_gives_the_same_and_its_times():
    X = erps(size=1.5)
    decoder = EvokedClassifier(8 * SFREQ)
    assert auc(signal.resample_poly(X, 8, 1, axis=2), decoder=decoder) == pytest.approx(
        auc(X), abs=0.02
    )
    assert_close(decoder.times_, TIMES + 3.5 / (8 * SFREQ))


def test_epochs_of_a_few_milliseconds_keep_their_high_frequencies():
    assert auc(erps(size=2), decoder=EvokedClassifier(10000)) > 0.9


def test_one_channel_and_a_class_of_one_epoch_are_enough():
    X, y = erps(size=3)[:, 2:3], np.r_[2, Y[1:]]
    with pytest.warns(UserWarning, match=r"classes \[2\] have one epoch each"):
        decoder = EvokedClassifier(SFREQ).fit(X[:200], y[:200])
    assert decoder.score(X[200:], y[200:]) > 0.9


def test_forty_targets_that_differ_in_rate_and_phase():
    y = np.arange(400) % 40
    rates = 8.3 + np.arange(40) // 4
    X = flicker(rates[y], y % 4 / 4, 0.45)
    knowing, blind = (
        EvokedClassifier(SFREQ, given).fit(X[:120], y[:120]).score(X[120:], y[120:])
        for given in (dict(enumerate(rates)), None)
    )
    assert knowing > 0.85
    assert knowing - 0.05 > blind > 0.4


@pytest.mark.parametrize(
    "rates",
    [
        {"a": 13, "b": 17.5},
        [13, 17.5, None],
        (13, 17.5, np.nan),
        {"a": 13, "b": 17.5, "rest": None},
    ],
)
def test_flicker_of_any_phase_is_told_from_rest(rates):
    y, phases = np.arange(180) % 3, np.random.default_rng(0).random(180)
    X, names = (
        flicker(np.array([13, 17.5, 0])[y], phases, 0.8, 256),
        np.array(["a", "b", "rest"])[y],
    )
    decoder = EvokedClassifier(SFREQ, rates).fit(X[:45], names[:45])
    assert decoder.rates_.tolist() == [13, 17.5, 0]
    assert decoder.score(X[45:], names[45:]) > 0.93


def test_a_rate_above_the_usual_band_is_kept():
    y = np.arange(120) % 2
    X = flicker(np.full(120, 30), y / 2, 0.5)
    assert auc(X, y, 40, EvokedClassifier(4 * SFREQ, {"0": 120, "1": 120})) > 0.95


def test_codes_are_told_apart():
    y, rng = np.arange(200) % 20, np.random.default_rng(0)
    responses = signal.lfilter([0, 1, 1, -1, -1], [1], rng.choice([-1.0, 1.0], size=(20, 96)))
    X = head() @ background(200) + 0.06 * rng.normal(size=(8, 1)) * responses[y, None]
    ours = EvokedClassifier(SFREQ).fit(X[:60], y[:60]).score(X[60:], y[60:])
    peer = peer_evoked.EnsembleTRCA().fit(X[:60, None], y[:60]).score(X[60:, None], y[60:])
    assert ours > max(0.8, peer)


def test_the_evidence_serves_another_classifier():
    X = erps(size=2)
    steps = make_pipeline(EvokedClassifier(SFREQ), LinearDiscriminantAnalysis())
    assert auc(X, decoder=steps) == pytest.approx(auc(X))
    X = X[200:]
    table = steps[0].set_output(transform="pandas").transform(X)
    assert table.columns.tolist() == ["evidence_0", "evidence_1"]
    assert_close(table["evidence_0"], -table["evidence_1"])
    log_odds = steps[0].decision_function(X) - 2 * table["evidence_1"]
    np.testing.assert_allclose(log_odds, np.log(1 / 3), atol=0.05)


def test_the_next_step_gets_held_out_evidence_for_the_training_epochs():
    X, decoder = erps(Y[:100], 0.3, 16), EvokedClassifier(SFREQ)
    table = decoder.fit_transform(X, Y[:100])
    assert (
        roc_auc_score(Y[:100], table[:, 1])
        < 0.7
        < 0.9
        < roc_auc_score(Y[:100], decoder.decision_function(X))
    )
    assert_close(decoder.transform(X[::-3]), table[::-3])
    assert_close(table[:, 0], -table[:, 1])
    table = decoder.fit_transform(erps(Y[:100], 3), Y[:100])
    assert roc_auc_score(Y[:100], table[:, 1]) > 0.95


def test_oversampling_only_moves_the_prior():
    X, rows = erps(), np.r_[:120, np.flatnonzero(Y[:120]).repeat(2)]
    plain, even = (EvokedClassifier(SFREQ).fit(X[r], Y[r]) for r in (slice(120), rows))
    assert_close(even.slopes_, plain.slopes_)
    table = even.transform(X[rows])
    assert_close(table[120], table[1])
    assert_close(even.decision_function(X[200:]), np.diff(even.transform(X[200:]))[:, 0])


def test_one_type_of_sensor_in_another_unit_draws_a_warning():
    with pytest.warns(UserWarning, match="3 channels or sources have over 100 times"):
        EvokedClassifier(SFREQ).fit(FEW, Y[:20]).predict(FEW * np.repeat([1e6, 1], [3, 5])[:, None])


def test_rates_go_by_label_and_a_likely_slip_draws_a_warning():
    assert EvokedClassifier(SFREQ, pd.Series({1: 13, 0: 9})).fit(FEW, Y[:20]).rates_.tolist() == [
        9,
        13,
    ]
    with pytest.warns(UserWarning, match=r"no rate for \[2\]"):
        EvokedClassifier(SFREQ, {0: 9, 1: 13}).fit(FEW, Y[:20] + 1)


@pytest.mark.filterwarnings("error")
def test_a_pop_in_one_channel_is_no_other_unit():
    X = FEW.copy()
    X[0, 3, 40:] += 0.1
    decoder = EvokedClassifier(SFREQ).fit(erps(), Y)
    assert_close(decoder.decision_function(X[:1]), decoder.decision_function(X)[:1])


def as_epochs(X, tmin=-0.125):
    return mne.EpochsArray(X, mne.create_info(NAMES, SFREQ, "eeg"), tmin=tmin, verbose="error")


def test_mne_epochs_bring_their_rate_names_and_times(tmp_path):
    epochs = as_epochs(erps(size=2)[:120])
    search = GridSearchCV(EvokedClassifier(), {"rates": [None, {1: 30}]}, scoring="roc_auc", cv=2)
    decoder = search.fit(epochs, Y[:120]).best_estimator_
    assert_close(decoder.times_, epochs.times)
    expected = decoder.predict_proba(epochs)
    assert_close(decoder.predict_proba(epochs.copy().reorder_channels(NAMES[::-1])), expected)
    save(decoder, tmp_path / "model.ajdc")
    loaded = load(tmp_path / "model.ajdc")
    np.testing.assert_array_equal(loaded.predict_proba(epochs), expected)
    with pytest.raises(ValueError, match=r"start at -0\.117188 s.*same tmin"):
        loaded.predict(as_epochs(epochs.get_data(), -0.117))


def test_the_display_shows_the_sources_of_the_chosen_classes():
    steps = make_pipeline(EvokedClassifier()).fit(as_epochs(erps()), np.array(["$a", "b"])[Y])
    display = EvokedDisplay.from_estimator(steps, sources=2, classes=["b"])
    (line,) = display.ax_[1, 1].lines
    assert_close(line.get_xydata(), np.c_[steps[0].times_, steps[0].time_courses_[1, 1]])
    assert display.ax_[0, 1].get_title().startswith(f"{steps[0].shares_[0]:.0%}")
    assert display.ax_[0, 0].images
    with pytest.raises(ValueError, match="not fitted"):
        EvokedDisplay.from_estimator(steps, classes=["c"])
    with pytest.raises(ValueError, match="Pass an EvokedClassifier"):
        EvokedDisplay.from_estimator(LinearDiscriminantAnalysis())


FEW = erps()[:20]


@pytest.mark.parametrize(
    ("rates", "X", "y", "message"),
    [
        (None, FEW[..., :7], Y[:20], "too short"),
        (None, [*FEW[:19], FEW[0, :, :90]], Y[:20], "90 to 96 samples"),
        (None, FEW[0].T, Y[:96], "must hold epochs"),
        (None, FEW, Y[:19], "each of the 20 epochs"),
        (None, FEW, 0 * Y[:20], "one class"),
        (None, FEW, Y[:20] + 8.57, "astype"),
        (None, FEW, [None, *"ab" * 9, "a"], "missing labels"),
        (None, FEW, np.where(Y[:20], np.nan, 1), "NaN"),
        (None, 0 * FEW, Y[:20], "flat"),
        (None, FEW * np.where(np.arange(20) == 7, np.nan, 1)[:, None, None], Y[:20], "epoch 7"),
        ({"left": 12}, FEW, Y[:20], r"but y has \[0, 1\]"),
        ([12, 13, 14], FEW, Y[:20], "each of the 2 classes"),
        (12, FEW, Y[:20], "must map labels"),
        ([12, 64], FEW, Y[:20], "Nyquist"),
        ([12, -1], FEW, Y[:20], "above 0"),
        ([12, "fast"], FEW, Y[:20], "above 0"),
        ([12, 3], FEW, Y[:20], "too short for the rate"),
    ],
)
def test_impossible_input_is_named(rates, X, y, message):
    with pytest.raises(ValueError, match=message):
        EvokedClassifier(SFREQ, rates).fit(X, y)


def test_epochs_of_another_length_are_refused():
    with pytest.raises(ValueError, match="90 samples, and the fitted ones had 96"):
        EvokedClassifier(SFREQ).fit(FEW, Y[:20]).predict(FEW[..., :90])


@pytest.mark.usefixtures("recordings")
class TestOnRealEEG:
    @pytest.mark.parametrize("name", ["N170 1", "cap", "Posner 112"])
    def test_an_erp_is_decoded_better_than_by_xdawn(self, name):
        X, y, sfreq = evoked_tasks.erp(name)
        ours, peer = (
            cross_val_score(each, X, y, cv=KFold(3), scoring="roc_auc").mean()
            for each in (EvokedClassifier(sfreq), peer_evoked.xdawn(X.shape[1], "scm"))
        )
        assert ours > peer + 0.02

    def test_a_speller_is_decoded_better_than_by_tdca(self):
        (X, y, sfreq), rates = evoked_tasks.speller(6, 90), evoked_tasks.SPELLER_RATES
        ours = EvokedClassifier(sfreq, rates).fit(X[64:256], y[64:256]).score(X[256:], y[256:])
        peer = peer_evoked.TDCA(sfreq, rates, 3, 4).fit(X[64:256, None], y[64:256])
        assert ours > peer.score(X[256:, None], y[256:]) + 0.05
