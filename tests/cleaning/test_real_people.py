"""Cleaner and the detectors on real people. benchmarks/cleaner.py measures everyone."""

import mne
import numpy as np
import pytest

from ajdc_sklearn import AJDC, ArtifactRemover, Cleaner
from benchmarks import measures

pytestmark = pytest.mark.usefixtures("recordings")
MODELS = {
    "cleaner": Cleaner(160),
    "local": ArtifactRemover(AJDC(160), "auto", keep_residual=True, removal="local"),
    "whole": ArtifactRemover(AJDC(160), "auto", keep_residual=True),
}


def clean(raw, name="cleaner"):
    return MODELS[name].fit(raw).clean(raw)


@pytest.mark.parametrize("person", [5, 17])
def test_blinks_and_strong_mains_go_and_evoked_responses_stay(person):
    raw = measures.uncleaned(person)
    cleaned = clean(raw).get_data()
    assert measures.blinks_left(raw, cleaned) < 0.15
    assert abs(measures.mains_peak(cleaned)) < 2 < 20 < measures.mains_peak(raw.get_data())
    assert measures.kept(clean, raw, cleaned, measures.transients(raw, "evoked, FCz", 0)) > 0.85


def test_real_artifacts_and_steady_eyes_go():
    truth, donor = measures.artifact_free(9), measures.uncleaned(15)
    assert measures.error(clean, truth) < 0.15
    assert measures.error(clean, truth, measures.real_artifacts(truth, donor)) < 0.6
    assert measures.error(clean, truth, measures.slow_eyes(truth, donor, 0)) < 0.4


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", list(measures.TRANSIENTS)[2:])
def test_brain_transients_stay(kind, name, named):
    def run(raw):
        X = raw.get_data().T
        return clean(raw, name) if named else mne.io.RawArray(clean(X, name).T, raw.info)

    truth = measures.artifact_free(7).copy().crop(tmax=60)
    added = measures.transients(truth, kind, 1)
    assert measures.kept(run, truth, run(truth).get_data(), added) > 0.85


def test_a_pop_on_the_eog_lead_does_not_hide_the_eyes():
    truth = measures.artifact_free(7)
    gaze = np.repeat(np.random.default_rng(0).uniform(-1, 1, 200), 96)
    lead = 1e-4 * gaze + 1e-2 * (np.abs(truth.times - 30) < 0.2)
    X = truth.get_data() + 4e-5 * np.outer(np.linspace(-1, 1, 19), gaze)
    raw = mne.io.RawArray(np.vstack([X, lead]), mne.create_info(20, 160, ["eeg"] * 19 + ["eog"]))
    assert ArtifactRemover(AJDC(), "eog").fit(raw).scores_["eog"].max() > 0.9


def test_high_passed_data_are_not_all_muscle():
    raw = measures.uncleaned(1, 2).copy().filter(30, 70)
    assert clean(raw).get_data().var() > 0.5 * raw.get_data().var()


def test_steady_muscle_goes():
    raw = measures.uncleaned(3)
    before, after = (r.copy().filter(30, 50).get_data().var() for r in (raw, clean(raw)))
    assert after < 0.5 * before


def test_a_settling_amplifier_does_not_teach_the_fit_to_add_spikes(recordings):
    X = np.load(recordings.DATA / "p300-bi2012/subject_01_session_01.npz")["data"][:9000]
    assert np.abs(Cleaner(128).fit_transform(X)[1000:]).max() <= np.abs(X[1000:]).max()
