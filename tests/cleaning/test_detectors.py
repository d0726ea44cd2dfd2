"""Detectors and local removal, against artifacts whose time courses are known."""

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import AJDC, AJDCUnmixer, ArtifactRemover, CospectraTransformer, make_mixture
from ajdc_sklearn._cleaning.engine.stage import Window
from ajdc_sklearn._cleaning.sources.gating import Gate
from ajdc_sklearn._cleaning.sources.stage import LocalRemoval
from benchmarks import contamination
from benchmarks.cleaning import for_cleaning
from benchmarks.recordings import band_pass

from ..truth import assert_close

DETECTOR_OF = ["eog", "eog", "muscle", "muscle", "ecg", "line"]


def simulate(sfreq=250, seed=0):
    """The recording, the same without artifacts, and the six artifacts."""
    rng = np.random.default_rng(seed)
    brain = make_mixture(8, n_channels=14, sfreq=sfreq, kind="spectra", random_state=rng).X
    artifacts = contamination.time_courses(len(brain), sfreq, rng)
    return brain + 3 * artifacts @ rng.normal(size=(6, 14)), brain, artifacts


def sources_of(remover, X, artifacts):
    sources = remover.unmixer_.transform(X)
    return np.abs(np.corrcoef(artifacts.T, sources.T)[:6, 6:]).argmax(axis=1)


def error(cleaned, truth):
    return np.linalg.norm(cleaned - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(("sfreq", "seed"), [(128, 0), (173.61, 1), (250, 2), (500, 3)])
def test_each_detector_finds_its_artifacts_and_nothing_else(sfreq, seed):
    X, brain, artifacts = simulate(sfreq, seed)
    remover = ArtifactRemover(AJDC(sfreq), "auto").fit(X)
    found = sources_of(remover, X, artifacts)
    for name, scores in remover.scores_.items():
        expected = sorted(s for s, kind in zip(found, DETECTOR_OF, strict=True) if kind == name)
        assert np.flatnonzero(scores > 0.5).tolist() == expected, name
        assert ((scores >= 0) & (scores <= 1)).all()
        assert len(remover.reasons_[name]) == 14
    assert remover.exclude_.tolist() == sorted(found)
    assert error(remover.clean(X), brain) < 0.15 * error(X, brain)


def test_names_mix_with_indices_and_only_high_artifacts_widen_the_band():
    X, _, artifacts = simulate()
    ajdc = AJDC(250)
    remover = ArtifactRemover(ajdc, ["line", 13]).fit(X)
    assert remover.exclude_.tolist() == sorted({13, sources_of(remover, X, artifacts)[5]})
    assert list(remover.scores_) == ["line"]
    assert (ajdc.fmax, remover.unmixer_.fmax) == (40, 100)
    assert ArtifactRemover(ajdc, "eog").fit(X).unmixer_.fmax == 40
    assert ArtifactRemover(ajdc, "auto", widen_band=False).fit(X).unmixer_.fmax == 40
    assert ArtifactRemover(AJDC(250, fmax=70), "auto").fit(X).unmixer_.fmax == 70
    with pytest.raises(ValueError, match="names no detector"):
        ArtifactRemover(ajdc, "blinks").fit(X)


def test_detectors_work_on_epochs_and_at_the_end_of_a_pipeline():
    X, brain, _ = simulate()
    epochs, truth = (x.T.reshape(14, 15, -1).swapaxes(0, 1) for x in (X, brain))
    steps = CospectraTransformer(250, fmax=100), AJDCUnmixer()
    bss = make_pipeline(*steps, ArtifactRemover(exclude="auto", sfreq=250))
    assert error(bss.inverse_transform(bss.fit_transform(epochs)), truth) < 0.15 * error(X, brain)
    with pytest.raises(ValueError, match="sfreq is missing"):
        make_pipeline(*steps, ArtifactRemover(exclude="auto")).fit(epochs)


@pytest.mark.parametrize("kind", ["eog", "ecg"])
def test_a_reference_channel_finds_what_the_time_course_does_not_show(mixture, kind):
    X, sources, _ = mixture
    names = [*"abcdef", kind.upper()]
    data = np.column_stack([X, sources[:, 2] + 0.1 * np.random.default_rng(0).normal(size=len(X))])
    info = mne.create_info(names, 128, ["eeg"] * 6 + [kind])
    assert not ArtifactRemover(AJDC(128), kind).fit(X).exclude_.size
    for given in (
        mne.io.RawArray(data.T, info, verbose="error"),
        pd.DataFrame(data, columns=names),
    ):
        remover = ArtifactRemover(AJDC(128), kind).fit(given)
        (index,) = remover.exclude_
        assert abs(np.corrcoef(remover.transform(given)[:, index], sources[:, 2])[0, 1]) > 0.99
        assert f"with {kind.upper()}" in remover.reasons_[kind][index]


def test_channel_names_tell_a_blink_from_the_same_swings_at_the_back():
    rng = np.random.default_rng(0)
    brain = make_mixture(7, n_channels=8, kind="spectra", random_state=0).X
    blinks = contamination.time_courses(len(brain), 128, rng)[:, 0]
    X = brain + 5 * np.outer(blinks, 0.5 ** np.arange(8))
    names = ["Fp1", "EEG Fp2-Ref", "C3", "C4", "P3", "P4", "O1", "O2"]
    for columns, count in [(names, 1), (names[::-1], 0)]:
        frame = pd.DataFrame(X, columns=columns)
        assert ArtifactRemover(AJDC(128), "eog").fit(frame).exclude_.size == count


@pytest.mark.parametrize(("sfreq", "n_times"), [(16, 800), (64, 64), (128, 40)])
def test_slow_rates_and_short_epochs_give_finite_results(sfreq, n_times):
    X = np.random.default_rng(0).normal(size=(30, 4, n_times))
    ajdc = AJDC(sfreq, window=0.25, fmax=sfreq / 2)
    remover = ArtifactRemover(ajdc, ["auto", 0], removal="local").fit(X)
    assert remover.exclude_.tolist() == [0]
    assert np.isfinite(remover.clean(X)).all()


@pytest.mark.parametrize("n_times", [5, 333])
def test_an_open_gate_passes_the_whole_source_but_its_level(n_times):
    sources = np.random.default_rng(0).normal(7, size=(3, 1, n_times))
    stage = LocalRemoval(np.eye(1), np.eye(1), Gate(128, np.zeros((1, 17)), np.ones(1), None, 4))
    left = sources - stage.estimate(Window.whole(sources, 128)).artifact
    assert np.abs(left - sources.mean(axis=2, keepdims=True)).max() < 0.15


def test_local_removal_spares_the_brain_signal_that_shares_a_source():
    brain = make_mixture(6, kind="spectra", sfreq=160, random_state=0).X
    rng = np.random.default_rng(0)
    blinks = contamination.time_courses(len(brain), 160, rng)[:, 0]
    X = brain + 4 * np.outer(blinks, rng.normal(size=6))  # seven sources in six channels
    whole, local = (ArtifactRemover(AJDC(160), "eog", removal=r).fit(X) for r in ("whole", "local"))
    assert error(local.clean(X), brain) < 0.8 * error(whole.clean(X), brain)
    assert_close(local.inverse_transform(local.transform(X)), whole.clean(X))


@pytest.mark.usefixtures("recordings")
@pytest.mark.parametrize("removal", ["whole", "local"])
class TestOnRealEEG:
    def test_auto_comes_near_the_best_choice(self, removal):
        case = contamination.contaminate("eegmmidb 02", seed=500)
        ajdc = FrozenEstimator(for_cleaning(case.sfreq).fit(case.X))
        cleaned = [
            ArtifactRemover(ajdc, exclude, removal=removal).fit(case.X).clean(case.X)
            for exclude in ("auto", case.best_matches)
        ]
        assert case.error(cleaned[0]) < case.error(case.X) / 2
        # Above 20 Hz the truth has muscle of its own, which the detectors take as well.
        auto, best = (band_pass(X - case.truth, case.sfreq, 1, 20).std() for X in cleaned)
        assert auto < 1.15 * best

    def test_alpha_at_rest_is_kept(self, recordings, removal):
        raw = recordings.read_eegmmidb(2)
        cleaned = ArtifactRemover(AJDC(), "auto", removal=removal).fit(raw).clean(raw)
        before, after = (
            band_pass(r.get_data(["O1", "Oz", "O2"]).T, 160, 8, 12).var() for r in (raw, cleaned)
        )
        assert after == pytest.approx(before, rel=0.05)

    def test_a_fit_on_high_passed_data_cleans_the_unfiltered_recording(self, recordings, removal):
        raw = recordings.read_eeglab()
        raw.apply_function(lambda x: x + 1e-3 + 1e-4 * np.sin(np.arange(len(x)) / 4000))
        filtered = raw.copy().filter(1, None, verbose="error")
        remover = ArtifactRemover(AJDC(), "auto", removal=removal).fit(filtered)
        before, after = (
            band_pass(r.get_data("FPz")[0], 128, 1, 10) for r in (raw, remover.clean(raw))
        )
        blinks = before > 100e-6
        assert np.abs(after[blinks]).mean() < 0.2 * before[blinks].mean()
