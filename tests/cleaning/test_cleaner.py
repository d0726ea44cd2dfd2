"""Cleaner as a whole, on simulations with a known truth, and its ways as an estimator."""

import mne
import numpy as np
import pandas as pd
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    SOBI,
    ArtifactRemover,
    Cleaner,
    MainsRemover,
)

from ..truth import assert_close
from .simulation import (
    INFO,
    OFF,
    PLACES,
    SFREQ,
    TEN_TWENTY,
    as_raw,
    blinks,
    brain,
    error,
    hum,
    muscle,
    spoil,
)


def test_clean_data_are_left_nearly_alone():
    raw = as_raw(brain())
    cleaner = Cleaner().fit(raw)
    assert (cleaner.mains_, cleaner.bad_channels_, cleaner.remover_.exclude_.size) == (None, {}, 0)
    assert error(cleaner.clean(raw).get_data(), raw.get_data()) < 0.02


@pytest.mark.parametrize("model", [Cleaner(), ArtifactRemover(AJDC(), keep_residual=True)])
def test_any_channel_can_be_a_reference(model):
    truth = brain()
    sway = np.sin(2 * np.pi * 1.8 * np.arange(8000) / SFREQ)
    X = truth + 4e-5 * np.outer(np.linspace(-1, 1, 19), sway)
    info = mne.create_info([*TEN_TWENTY, "Gyro"], SFREQ, ["eeg"] * 19 + ["misc"])
    raw = mne.io.RawArray(np.vstack([X, sway]), info)
    cleaned = model.set_params(references=["Gyro"]).fit(raw).clean(raw).get_data()
    assert error(cleaned[:19], truth) < 0.2 * error(X, truth)
    assert_close(cleaned[19], sway)
    with pytest.raises(ValueError, match="'Accel', which is no channel"):
        model.set_params(references="Accel").fit(raw)


def test_a_reference_column_passes_unchanged():
    frame = pd.DataFrame((brain() + blinks(8000)).T, columns=TEN_TWENTY).assign(
        lead=blinks(8000)[0]
    )
    cleaner = Cleaner(SFREQ, references="lead").fit(frame)
    assert "aux" in cleaner.remover_.scores_
    assert_close(cleaner.clean(frame)[:, -1], frame.lead)


def test_a_fit_on_one_run_cleans_another_in_any_channel_order():
    cleaner = Cleaner().fit(as_raw(brain() + blinks(8000)))
    truth = brain(seed=1)
    other = as_raw(truth + blinks(8000) + 1e-3).reorder_channels(TEN_TWENTY[::-1])
    cleaned = cleaner.clean(other).get_data(TEN_TWENTY)
    assert error(cleaned - 1e-3, truth) < 0.25 * error(truth + blinks(8000), truth)


def test_choosing_the_sources_that_were_found_changes_nothing():
    X = (brain() + blinks(8000)).T
    auto = Cleaner(SFREQ).fit(X)
    assert_close(Cleaner(SFREQ, sources=auto.remover_.exclude_).fit_transform(X), auto.clean(X))
    auto.remover_.exclude_ = []
    assert error(auto.clean(X), X) < 0.3 < error(Cleaner(SFREQ).fit_transform(X), X)


def test_nothing_runs_across_a_join_and_omitted_samples_stay():
    X = brain() + blinks(8000)
    cleaner = Cleaner(nan_policy="omit").fit(as_raw(X))
    X[:, 4000:] += 1e-3 * np.arange(19)[:, None]
    X[3, 500:520] = np.nan
    cleaned = cleaner.clean(
        as_raw(X).set_annotations(mne.Annotations(20, 0, "boundary"))
    ).get_data()
    assert_close(cleaned[:, 4000:], cleaner.clean(as_raw(X[:, 4000:])).get_data())
    np.testing.assert_array_equal(cleaned[:, 500:520], X[:, 500:520])
    assert np.isnan(cleaned).sum() == 20


def test_removing_most_of_a_recording_draws_a_warning():
    cleaner = Cleaner(SFREQ).fit(brain().T)
    with pytest.warns(UserWarning, match="Most of the signal was removed"):
        cleaner.clean(30 * brain().T)


@pytest.mark.parametrize("hertz", [16, 20, 32])
def test_the_warning_comes_whatever_the_frequency_of_what_is_removed(hertz):
    rhythm = np.sin(2 * np.pi * hertz * np.arange(30 * 256) / 256)
    X = (brain(30, sfreq=256) + 3e-4 * np.outer(np.linspace(1, 2, 19), rhythm)).T
    unmixer = AJDC(256).fit(X)
    chosen = ArtifactRemover(exclude=[np.abs(rhythm @ unmixer.transform(X)).argmax()])
    cleaner = Cleaner(256, **OFF | {"sources": chosen}, unmixer=FrozenEstimator(unmixer)).fit(X)
    with pytest.warns(UserWarning, match="Most of the signal was removed"):
        cleaner.clean(X)


def test_short_epochs_keep_their_rank_and_go_through_a_search():
    X = spoil(brain(42) + blinks(8400), "noisy").reshape(19, -1, 140).swapaxes(0, 1)
    y = np.arange(60) % 2
    X[y == 1, 14] *= 1.5
    steps = make_pipeline(Cleaner(SFREQ), Covariances(), TangentSpace(), LogisticRegression())
    grid = {"cleaner__bursts": [False, 2.0]}
    assert GridSearchCV(steps, grid, cv=2, error_score="raise").fit(X, y).best_score_ > 0.8


def test_meg_of_306_channels_is_cleaned_in_its_units():
    rng, types = np.random.default_rng(0), ["grad", "grad", "mag"] * 102
    units = np.where(np.array(types) == "mag", 1e-14, 3e-13)[:, None]
    sources = signal.lfilter([1], [1, -0.9], rng.normal(size=(40, 6000)))
    truth = rng.normal(size=(306, 40)) @ sources + 2 * rng.normal(size=(306, 6000))
    X = truth + 4e6 * np.outer(rng.normal(size=306), blinks(6000)[0]) / 4
    raw = mne.io.RawArray(units * X, mne.create_info(306, SFREQ, types))
    assert error(Cleaner().fit(raw).clean(raw).get_data() / units, truth) < 0.2 * error(X, truth)


@pytest.mark.parametrize(
    "argument", [{"mains": "uk"}, {"bursts": -1}, {"sources": ["blinks"]}, {"bad_channels": [40]}]
)
def test_a_wrong_argument_is_named(argument):
    with pytest.raises(ValueError, match=next(iter(argument))):
        Cleaner(SFREQ, **argument).fit(brain(10).T)


def test_a_frozen_unmixer_serves_data_on_another_reference():
    truth, X = brain(), brain() + blinks(8000)
    frozen = FrozenEstimator(AJDC(time_weight=0.8).fit(as_raw(X)))
    averaged = as_raw(X).set_eeg_reference()
    cleaned = Cleaner(unmixer=frozen).fit(averaged).clean(averaged).get_data()
    truth -= truth.mean(axis=0)
    assert error(cleaned, truth) < 0.2 * error(averaged.get_data(), truth)
    assert np.abs(cleaned.sum(axis=0)).max() < 1e-12


def test_an_unmixer_and_a_remover_are_used_as_given():
    X = (brain() + blinks(8000)).T
    assert isinstance(Cleaner(SFREQ, unmixer=SOBI(lags=0.05)).fit(X).remover_.unmixer_, SOBI)
    cleaner = Cleaner(SFREQ, **OFF | {"sources": ArtifactRemover(exclude=[0, 1])}).fit(X)
    unmixer = cleaner.remover_.unmixer_
    assert_close(cleaner.clean(X), X - X @ unmixer.components_[:2].T @ unmixer.mixing_[:, :2].T)
    with pytest.raises(ValueError, match="Give only one"):
        Cleaner(SFREQ, sources=ArtifactRemover(AJDC()), unmixer=AJDC()).fit(X)
    with pytest.raises(ValueError, match="must be a separator"):
        Cleaner(SFREQ, unmixer=LogisticRegression()).fit(X)


def test_detector_names_choose_among_the_sources():
    X = (brain() + blinks(8000) + muscle(8000)).T
    eyes, fast, both = (
        set(Cleaner(SFREQ, sources=names).fit(X).remover_.exclude_)
        for names in (["eog"], ["muscle"], "auto")
    )
    assert len(eyes) == len(fast) == 1
    assert both == eyes | fast != eyes
    line = Cleaner(SFREQ, mains=False, sources=["line"]).fit(X + 10 * hum(8000).T)
    assert error(line.clean(X + 10 * hum(8000).T), X) < 0.3 * error(X + 10 * hum(8000).T, X)


def test_what_follows_a_blink_in_another_field_goes_with_it():
    """The lagging field varies so much between blinks that it is no source of its own."""
    truth, course = brain(), blinks(8000)[0]
    X = truth + blinks(8000)
    X += 0.15 * np.outer(PLACES[:, 0] / PLACES[:, 0].max(), np.roll(course, 12))
    remover = ArtifactRemover(exclude=[0], removal="local")
    cleaner = Cleaner(SFREQ, **OFF | {"sources": "auto"}).fit(X.T)
    cleaner.remover_.exclude_ = [0]
    without_echoes = Cleaner(SFREQ, **OFF | {"sources": remover}).fit_transform(X.T).T
    assert error(cleaner.clean(X.T).T, truth) < 0.7 * error(without_echoes, truth)


def test_too_little_data_get_a_warning_and_lose_only_their_line_noise():
    X = brain(4) + blinks(800)
    with pytest.warns(UserWarning, match="4 usable s at 200 Hz"):
        cleaner = Cleaner(SFREQ).fit((X + hum(800)).T)
    assert cleaner.remover_ is None
    assert not cleaner.bursts_.size
    assert error(cleaner.clean((X + hum(800)).T).T, X) < 0.1


def test_an_average_of_trials_is_refused_unless_no_stage_needs_a_background():
    X = brain() + hum(8000)
    evoked = mne.EvokedArray(X[:, :400], INFO)
    with pytest.raises(ValueError, match="Clean the Epochs"):
        Cleaner().fit(as_raw(X)).clean(evoked)
    assert error(MainsRemover().fit(as_raw(X)).clean(evoked).data, brain()[:, :400]) < 0.15
