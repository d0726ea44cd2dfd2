"""Cleaner's stages on simulations with a known truth, and its ways as an estimator."""

import mne
import numpy as np
import pandas as pd
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from ajdc_sklearn import AJDC, ArtifactRemover, Cleaner
from ajdc_sklearn._cleaning.engine import recording
from benchmarks.measures import mains_peak
from benchmarks.recordings import MONTAGE, TEN_TWENTY

from ..truth import assert_close

SFREQ = 200
INFO = mne.create_info(TEN_TWENTY, SFREQ, "eeg").set_montage(MONTAGE)
PLACES = np.array([channel["loc"][:3] for channel in INFO["chs"]])
OFF = dict.fromkeys(("mains", "bad_channels", "sources", "bursts"), False)


def only(stage, sfreq=SFREQ):
    return Cleaner(sfreq, **OFF | {stage: "auto"})


def brain(seconds=40, seed=0, sfreq=SFREQ):
    """Sixty smooth fields with falling spectra, and a little sensor noise: (19, n_times)."""
    centres = np.random.default_rng(0).normal(size=(60, 3))
    centres = 0.08 * centres / np.linalg.norm(centres, axis=1, keepdims=True) + [0, 0.02, 0.04]
    fields = np.exp(-((PLACES[:, None] - centres) ** 2).sum(axis=2) / 0.08**2)
    rng, n_times = np.random.default_rng(seed + 1), round(seconds * sfreq)
    X = fields @ signal.lfilter([1], [1, -0.9], rng.normal(size=(60, n_times)))
    return 1e-5 * (X / X.std() + 0.03 * rng.normal(size=X.shape))


def blinks(n_times):
    course = np.exp(-(((np.arange(n_times) / SFREQ % 3.3 - 1.5) / 0.1) ** 2))
    return 2e-4 * np.outer(np.exp(-(((PLACES[:, 1] - 0.115) / 0.04) ** 2)), course)


def as_raw(X):
    return mne.io.RawArray(X, INFO)


def error(cleaned, truth):
    return np.linalg.norm(cleaned - truth) / np.linalg.norm(truth)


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


def spoil(X, kind):
    rng, X = np.random.default_rng(0), X.copy()
    if kind == "flat":
        X[8] = 1e-4
    elif kind == "noisy":
        X[8] += 4e-5 * rng.normal(size=X.shape[1])
    elif kind == "bridged":
        X[8] = X[17] + 1e-8 * rng.normal(size=X.shape[1])
    else:
        for start in range(500, 7500, 1300):
            X[8, start : start + 200] += 2e-4 * np.exp(-np.arange(200) / 25)
    return X


@pytest.mark.parametrize("kind", ["flat", "noisy", "bridged", "popping"])
def test_a_bad_channel_is_found_and_repaired_as_well_as_by_mne(kind):
    truth = brain()
    raw = as_raw(spoil(truth, kind))
    cleaner = only("bad_channels").fit(raw)
    assert set(cleaner.bad_channels_) == ({"C3", "Cz"} if kind == "bridged" else {"C3"})
    assert cleaner.bad_channels_["C3"].startswith(kind)
    cleaned, peer = cleaner.clean(raw).get_data(), raw.copy()
    peer.info["bads"] = ["C3"]
    splines = peer.interpolate_bads().get_data()
    assert error(cleaned[8], truth[8]) < 1.1 * error(splines[8], truth[8])
    assert np.linalg.matrix_rank(cleaned) == 19
    if kind in ("noisy", "popping"):
        unnamed = only("bad_channels").fit_transform(raw.get_data().T)
        assert error(unnamed[:, 8], truth[8]) < 2 * error(splines[8], truth[8])


def test_an_average_reference_loses_the_noise_that_it_spread():
    truth, X = (each - each.mean(axis=0) for each in (brain(), spoil(brain(), "noisy")))
    cleaned = only("bad_channels").fit_transform(X.T).T
    assert error(np.delete(cleaned, 8, 0), np.delete(truth, 8, 0)) < 0.03
    assert np.abs(cleaned.sum(axis=0)).max() < 1e-12


def test_clean_data_are_left_nearly_alone():
    raw = as_raw(brain())
    cleaner = Cleaner().fit(raw)
    assert (cleaner.mains_, cleaner.bad_channels_, cleaner.remover_.exclude_.size) == (None, {}, 0)
    assert error(cleaner.clean(raw).get_data(), raw.get_data()) < 0.02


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


def test_blocks_leave_no_seams(monkeypatch):
    X = (brain(130) + blinks(26000)).T
    cleaner = Cleaner(SFREQ).fit(X)
    whole = cleaner.clean(X)
    monkeypatch.setattr(recording, "_BLOCK_SIZE", 1)
    assert 0 < np.abs(cleaner.clean(X) - whole).max() < 0.3 * brain().std()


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


@pytest.mark.filterwarnings("ignore:X has .* usable s")
@parametrize_with_checks([Cleaner(128)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def calibrated():
    def recording(seed):
        hum = 3e-5 * np.sin(2 * np.pi * 50 * np.arange(8000) / SFREQ)
        return spoil(brain(seed=seed) + blinks(8000) + hum, "noisy").T + 1e-3

    return Cleaner(SFREQ).fit(recording(0)), recording(1)


def test_a_stream_cleans_and_is_late_by_its_delay(calibrated):
    cleaner, X = calibrated
    stream, truth = cleaner.stream(), brain(seed=1).T
    assert 0 < stream.delay <= 0.25
    cleaned = np.vstack([stream.push(X), stream.flush()])[round(stream.delay * SFREQ) :]
    assert error(cleaned - cleaned.mean(axis=0), truth) < 0.25 * error(X - 1e-3, truth)
    np.testing.assert_allclose(np.median(cleaned[:, :8], axis=0), 1e-3, rtol=0.01)


def test_a_stream_is_causal_and_ignores_the_chunking(calibrated):
    cleaner, X = calibrated
    whole, stream = cleaner.stream().push(X[:3000]), cleaner.stream()
    cuts = np.sort(np.random.default_rng(0).integers(2000, size=300))
    with pytest.raises(ValueError, match=r"shape \(n_times, 19\)"):
        stream.push(X[:5].T)
    pieces = [stream.push(chunk) for chunk in np.split(X[:2000], cuts)]
    np.testing.assert_array_equal(np.vstack(pieces), whole[:2000])


@pytest.mark.parametrize("sfreq", [100, 125, 250, 173.61, 500, 1000])
def test_a_stream_is_never_over_a_quarter_second_late(sfreq):
    X = brain(8, sfreq=sfreq).T
    stream = Cleaner(sfreq, **OFF).fit(X).stream()
    lag = round(stream.delay * sfreq)
    assert stream.delay <= 0.25
    assert_close(stream.push(X)[lag:], X[:-lag])
