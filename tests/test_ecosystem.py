"""In front of pyRiemann, and inside MOABB's evaluations."""

import os
import sys
import tempfile
from unittest.mock import patch

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    AJDCClassifier,
    AJDCFeatures,
    ArtifactRemover,
    EvokedClassifier,
    Recenter,
    RelevanceFeatures,
    SSVEPFeatures,
    make_mixture,
)

CHANNELS = ("C3", "Cz", "C4", "Pz")


@pytest.fixture(scope="module")
def trials():
    """Two overlapping classes, which differ in the power of one source."""
    _, sources, mixing = make_mixture(6, duration=2, n_epochs=120, random_state=0)
    y = np.arange(120) % 2
    sources[y == 1, 3] *= 2
    return mixing @ sources, y


def test_mdm_is_invariant_to_a_full_rank_separation(trials):
    X, y = trials
    plain = make_pipeline(Covariances(), MDM()).fit(X[:60], y[:60])
    unmixed = make_pipeline(AJDC(128), Covariances(), MDM()).fit(X[:60], y[:60])
    assert np.array_equal(unmixed.predict(X[60:]), plain.predict(X[60:]))
    np.testing.assert_allclose(unmixed.transform(X[60:]), plain.transform(X[60:]), rtol=1e-4)


def test_the_tangent_space_of_the_sources_points_at_the_source_of_the_classes(trials):
    X, y = trials
    decoder = make_pipeline(AJDC(128), Covariances(), TangentSpace(), LogisticRegression())
    decoder.fit(X, y)
    row, column = np.transpose(np.triu_indices(6))[np.abs(decoder[-1].coef_).argmax()]
    mixing = make_mixture(6, duration=2, n_epochs=120, random_state=0).mixing
    assert row == column == np.abs(decoder[0].components_ @ mixing[:, 3]).argmax()


def test_cleaning_stops_mdm_from_decoding_an_artifact():
    brain = make_mixture(5, n_channels=6, duration=2, n_epochs=120, random_state=0).X
    rng = np.random.default_rng(0)
    y = np.arange(120) % 2
    mains = np.sin(2 * np.pi * 50 * np.arange(256) / 128 + rng.uniform(0, 7, (120, 1, 1)))
    X = brain + (1 + 4 * y[:, None, None]) * rng.normal(size=(6, 1)) * mains

    def accuracy(*first):
        # Removing a source lowers the rank, so the covariances need shrinkage.
        decoder = make_pipeline(*first, Covariances("oas"), MDM())
        return decoder.fit(X[:60], y[:60]).score(X[60:], y[60:])

    assert accuracy() > 0.95
    assert accuracy(ArtifactRemover(AJDC(128), exclude="line", output="signal")) < 0.7


@pytest.fixture
def dataset(tmp_path, monkeypatch):
    """MOABB's fake data, mixed, with a source whose power follows the class."""
    if sys.version_info < (3, 11):
        pytest.skip("MOABB needs Python 3.11.")
    folders = ("MNE_DATA", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    # MOABB adds variables of its own, which patch.dict takes out again.
    with patch.dict(os.environ, dict.fromkeys(folders, str(tmp_path))):
        from moabb.datasets.fake import FakeDataset

        class Fake(FakeDataset):
            def _get_single_subject_data(self, subject):
                sessions = super()._get_single_subject_data(subject)
                for session, runs in sessions.items():
                    for raw in runs.values():
                        plant_classes(raw, seed=10 * subject + int(session))
                return sessions

        classes = ("left_hand", "right_hand")
        yield Fake(classes, n_runs=1, n_subjects=2, channels=CHANNELS, n_events=30, seed=0)


def plant_classes(raw, seed):
    """Replace the white noise, on which any decoder is at chance."""
    mixing = np.random.default_rng(0).normal(size=(4, 4))
    sources = make_mixture(4, duration=120, kind="spectra", random_state=0).sources.T
    sources = np.roll(sources, 997 * seed, axis=1)
    for onset in np.flatnonzero(raw.get_data()[-1] == 2):
        sources[3, onset : onset + 3 * 128] *= 2
    raw[:4, :] = 1e-5 * mixing @ sources


def steadiest(sources):
    """The source whose power varies least between epochs, so not that of the classes."""
    return [np.log(np.var(sources, axis=2)).std(axis=0).argmin()]


@pytest.mark.parametrize("return_epochs", [False, True])
@pytest.mark.parametrize("name", ["WithinSession", "CrossSession", "CrossSubject"])
def test_a_moabb_evaluation(dataset, tmp_path, name, return_epochs):
    from moabb import evaluations, paradigms

    # With Epochs the rate must come from the data.
    sfreq = None if return_epochs else 128
    ajdc = AJDC(sfreq, fmin=8, fmax=30)
    pipelines = {
        "features": make_pipeline(
            AJDCFeatures(sfreq=sfreq, fmin=8, fmax=30), LinearDiscriminantAnalysis()
        ),
        "classifier": AJDCClassifier(sfreq),
        "relevance": make_pipeline(
            Recenter(sfreq, per_batch=True), RelevanceFeatures(sfreq), LinearDiscriminantAnalysis()
        ),
        "sources": make_pipeline(ajdc, Covariances(), MDM()),
        "signal": make_pipeline(
            ArtifactRemover(ajdc, steadiest, output="signal"), Covariances("oas"), MDM()
        ),
    }
    evaluation = getattr(evaluations, f"{name}Evaluation")(
        paradigm=paradigms.LeftRightImagery(),
        datasets=[dataset],
        random_state=0,
        hdf5_path=str(tmp_path),
        return_epochs=return_epochs,
    )
    scores = evaluation.process(pipelines).groupby("pipeline", observed=True)["score"]
    assert scores.count().to_dict() == dict.fromkeys(pipelines, 2 * 2)
    assert scores.min().min() > 0.9


def test_a_moabb_evaluation_of_flicker(dataset, tmp_path):
    from moabb import evaluations, paradigms

    class Flicker(type(dataset).__base__):
        def _get_single_subject_data(self, subject):
            sessions = super()._get_single_subject_data(subject)
            for raw in (raw for runs in sessions.values() for raw in runs.values()):
                data = raw.get_data()
                for onset in np.flatnonzero(data[-1]):
                    times = np.arange(onset, min(onset + 3 * 128, raw.n_times))
                    rate = (13, 17)[int(data[-1, onset]) - 1]
                    data[0, times] += data[0].std() * np.sin(2 * np.pi * rate * times / 128)
                raw[:, :] = data
            return sessions

    people = Flicker(
        ("13", "17"), 1, 1, 1, paradigm="ssvep", channels=CHANNELS, n_events=30, seed=0
    )
    evaluation = evaluations.WithinSessionEvaluation(
        paradigm=paradigms.SSVEP(n_classes=2), datasets=[people], hdf5_path=str(tmp_path)
    )
    steps = make_pipeline(SSVEPFeatures(128, [13, 17]), LinearDiscriminantAnalysis())
    results = evaluation.process({"ssvep": steps, "evoked": EvokedClassifier(128, [13, 17])})
    assert len(results) == 2
    assert results["score"].min() > 0.9


@pytest.mark.parametrize("return_epochs", [False, True])
def test_a_moabb_evaluation_of_a_p300(dataset, tmp_path, return_epochs):
    from moabb import evaluations, paradigms

    class Oddball(type(dataset).__base__):
        def _get_single_subject_data(self, subject):
            sessions = super()._get_single_subject_data(subject)
            for raw in (raw for runs in sessions.values() for raw in runs.values()):
                data = raw.get_data()
                for onset in np.flatnonzero(data[-1, :-64] == 1):
                    data[0, onset + 24 : onset + 56] += 2 * data[1].std() * np.hanning(32)
                raw[:, :] = data
            return sessions

    people = Oddball(("Target", "NonTarget"), 1, 1, 1, paradigm="p300", channels=CHANNELS, seed=0)
    evaluation = evaluations.WithinSessionEvaluation(
        paradigm=paradigms.P300(),
        datasets=[people],
        hdf5_path=str(tmp_path),
        return_epochs=return_epochs,
    )
    decoder = EvokedClassifier(None if return_epochs else 128)
    assert evaluation.process({"evoked": decoder})["score"].min() > 0.9
