"""The steps together, inside scikit-learn's tools."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    AJDCUnmixer,
    ArtifactRemover,
    BandPower,
    CospectraTransformer,
    NonDiagonalityWeighter,
    SubspaceReducer,
)
from ajdc_sklearn._separation import cospectra

from ..truth import assert_close, worst_match

pytestmark = pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")
LABELS = np.arange(20) % 2


def five_steps(**pipeline):
    return make_pipeline(
        CospectraTransformer(128),
        NonDiagonalityWeighter(),
        SubspaceReducer(5),
        AJDCUnmixer(),
        ArtifactRemover(exclude=[0, 3]),
        **pipeline,
    )


def test_the_pipeline_gives_b_x_and_back_a_r_b_x(epoched):
    bss = five_steps()
    sources = bss.fit_transform(epoched.X, LABELS)
    unmixing, mixing = bss[3].components_, bss[3].mixing_
    assert_close(sources, unmixing @ epoched.X)
    assert_close(bss.transform(epoched.X[:2, :, :9]), sources[:2, :, :9])
    filtered = mixing @ np.diag([0, 1, 1, 0, 1]) @ unmixing @ epoched.X
    assert_close(bss.inverse_transform(sources), filtered)


def test_ajdc_is_the_four_steps_in_either_order(epoched):
    expected = AJDC(128, n_components=5).fit(epoched.X, LABELS).components_
    steps = [step for _, step in five_steps().steps]
    for order in ([0, 1, 2, 3], [0, 2, 1, 3]):
        bss = make_pipeline(*(steps[index] for index in order)).fit(epoched.X, LABELS)
        assert_close(bss[-1].components_, expected)


def test_ajdc_has_the_arguments_and_defaults_of_its_steps():
    steps = (CospectraTransformer, NonDiagonalityWeighter, SubspaceReducer, AJDCUnmixer)
    expected = {name: value for step in steps for name, value in step().get_params().items()}
    assert AJDC().get_params() == {**expected, "forgetting": 1.0}
    assert list(inspect.signature(AJDC).parameters)[:3] == ["sfreq", "window", "overlap"]


def test_the_weighter_and_the_reducer_can_be_passed_through(mixture):
    bss = five_steps().set_params(
        nondiagonalityweighter="passthrough",
        subspacereducer="passthrough",
        artifactremover__exclude=(),
    )
    sources = bss.fit_transform(mixture.X)
    assert worst_match(sources, mixture.sources) > 0.99
    assert_close(bss.inverse_transform(sources), mixture.X)


def test_clone_and_pickle_agree_and_a_model_holds_no_signal(mixture):
    bss = five_steps().fit(mixture.X)
    stored = pickle.dumps(bss)
    assert len(stored) < mixture.X.nbytes / 5
    for other in (pickle.loads(stored), clone(bss).fit(mixture.X)):
        assert np.array_equal(other.transform(mixture.X), bss.transform(mixture.X))


@pytest.mark.parametrize("with_memory", [False, True])
def test_spectra_are_pooled_once_and_memory_keeps_them(epoched, tmp_path, monkeypatch, with_memory):
    calls, pool = [], cospectra.pool
    monkeypatch.setattr(cospectra, "pool", lambda *arguments: calls.append(1) or pool(*arguments))
    bss = five_steps(memory=str(tmp_path) if with_memory else None)
    bss.fit(epoched.X, LABELS).transform(epoched.X)
    assert len(calls) == 1
    bss.set_params(nondiagonalityweighter__cutoff=20, subspacereducer__n_components=4)
    sources = bss.fit_transform(epoched.X, LABELS)
    assert len(calls) == (1 if with_memory else 2)
    assert_close(sources, AJDC(128, cutoff=20, n_components=4).fit_transform(epoched.X, LABELS))


def test_tables_can_be_dataframes_while_epochs_stay_arrays(mixture, epoched):
    frame = pd.DataFrame(mixture.X, columns=list("abcdef"), index=np.arange(3840) / 128)
    remover = ArtifactRemover(AJDC(128), [0], output="signal").set_output(transform="pandas")
    cleaned = remover.fit_transform(frame)
    assert cleaned.columns.equals(frame.columns)
    assert cleaned.index.equals(frame.index)
    assert list(five_steps().set_output(transform="pandas").fit_transform(frame))[-1] == "source4"
    decoder = make_pipeline(AJDC(128), BandPower(128), LogisticRegression())
    decoder.set_output(transform="pandas").fit(epoched.X, LABELS)
    assert decoder[-1].feature_names_in_.shape == (12,)
    assert decoder[:-1].get_feature_names_out()[1] == "source0_13-30Hz"
