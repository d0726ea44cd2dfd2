"""No estimator touches the warning filters. They belong to the whole program, and a change that
one thread makes and another restores would stay for good."""

import inspect
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline

import ajdc_sklearn as aj
from ajdc_sklearn._separation.reducer import quiet_reduction

PUBLIC = [
    kind
    for kind in map(vars(aj).get, aj.__all__)
    if inspect.isclass(kind) and issubclass(kind, BaseEstimator)
]
USES = (
    "transform",
    "predict",
    "predict_proba",
    "clean",
    "inspect",
    "adapt",
    "partial_fit",
    "score",
)


def ready(kind):
    if kind is aj.ArtifactRemover:
        return kind(aj.AJDC(128), "auto", removal="local")
    if "sfreq" not in inspect.signature(kind).parameters:
        step = kind(bands=[(8, 13)]) if kind is aj.SemiBlindUnmixer else kind()
        return make_pipeline(aj.CospectraTransformer(128), step)
    return kind(128, [9, 13]) if kind is aj.SSVEPFeatures else kind(128)


def exercise(estimator, X, y):
    estimator.fit(X, y)
    for name in USES:
        if method := getattr(estimator, name, None):
            method(X, y) if name in ("partial_fit", "score") else method(X)


@pytest.mark.parametrize("kind", PUBLIC, ids=lambda kind: kind.__name__)
def test_an_estimator_leaves_the_filters_alone(kind, monkeypatch):
    X, y = aj.make_mixture(6, duration=2, n_epochs=20, random_state=0).X, np.arange(20) % 2
    X = X - X.mean(axis=1, keepdims=True)  # The lost rank is what a fit might want to keep quiet.
    exercise(ready(kind), X, y)  # A first use may import modules.
    callers, enter = [], warnings.catch_warnings.__enter__

    def note_caller(context):
        callers.append([frame.function for frame in inspect.stack(0)[1:8]])
        return enter(context)

    with warnings.catch_warnings(), monkeypatch.context() as patch:
        warnings.simplefilter("error", aj.ReductionWarning)
        before = list(warnings.filters)
        patch.setattr(warnings.catch_warnings, "__enter__", note_caller)
        exercise(ready(kind), X, y)
        assert warnings.filters == before
    # Accuracy is scikit-learn's own code.
    assert [stack for stack in callers if "accuracy_score" not in stack] == []


def test_a_quiet_reduction_does_not_silence_another_thread_or_a_later_fit(mixture):
    ajdc = aj.AJDC(128, n_components=2)

    def fit_here_and_in_a_thread():
        with quiet_reduction(), ThreadPoolExecutor() as pool:
            clone(ajdc).fit(mixture.X)
            pool.submit(clone(ajdc).fit, mixture.X).result()

    with pytest.warns(aj.ReductionWarning) as caught:
        fit_here_and_in_a_thread()
    assert len(caught) == 1
    with pytest.warns(aj.ReductionWarning):
        ajdc.fit(mixture.X)
