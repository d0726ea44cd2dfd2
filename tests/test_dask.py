"""On a cluster of two worker processes, every result is the serial one."""

import os
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import Parallel, delayed, parallel_config
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    AJDCClassifier,
    AJDCFeatures,
    AJDCUnmixer,
    ArtifactRemover,
    BandPower,
    CospectraTransformer,
    EvokedClassifier,
    NonDiagonalityWeighter,
    Recenter,
    RelevanceFeatures,
    SSVEPFeatures,
    SubspaceReducer,
    make_mixture,
    source_reliability,
)

from .truth import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")
SEARCHES = {
    "steps": (
        [
            CospectraTransformer(128),
            NonDiagonalityWeighter(),
            SubspaceReducer(),
            AJDCUnmixer(),
            BandPower(128),
        ],
        {"cospectratransformer__fmax": [20, 40], "subspacereducer__n_components": [4, 6]},
    ),
    "ajdc": ([AJDC(128), BandPower(128)], {"ajdc__fmax": [20, 40], "bandpower__window": [0.5, 1]}),
    "relevance": ([Recenter(128), RelevanceFeatures(128)], {"relevancefeatures__fmax": [20, 30]}),
    "ssvep": ([SSVEPFeatures(128)], {"ssvepfeatures__rates": [(9, 12), (13, 17)]}),
    "classifier": ([AJDCClassifier(128)], {"ajdcclassifier__window": [0.5, 1.0]}),
    "evoked": ([EvokedClassifier(128)], {"evokedclassifier__rates": [None, {0: 9, 1: 13}]}),
    "features": (
        [AJDCFeatures(128)],
        {"ajdcfeatures__window": [0.5, 1.0], "ajdcfeatures__n_features": [1, 4]},
    ),
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster) as client,
    ):
        # A worker that is still importing would leave all of a short job to the other.
        client.run(exec, "import ajdc_sklearn", {})
        yield client


@contextmanager
def on_both_workers(client, scatter=None):
    """Run the body on Dask, and fail unless each of two other processes did some of it."""

    def tasks_done(dask_worker):
        return os.getpid(), dask_worker.state.executed_count

    before = dict(client.run(tasks_done).values())
    # Tasks follow their data, so an array that only one worker holds may leave the other idle.
    with parallel_config(backend="dask", scatter=scatter):
        yield
    after = dict(client.run(tasks_done).values())
    assert len({pid for pid in after if after[pid] > before[pid]} - {os.getpid()}) == 2


@pytest.mark.parametrize(
    ("name", "cached"),
    [*((name, False) for name in SEARCHES), ("steps", True), ("ajdc", True)],
)
def test_a_grid_search(client, tmp_path, name, cached):
    _, sources, mixing = make_mixture(6, duration=2, n_epochs=40, random_state=0)
    y = np.arange(40) % 2
    sources[y == 1, 3] *= 2
    X = mixing @ sources
    steps, grid = SEARCHES[name]

    def search(memory, n_jobs):
        last = [] if name in ("classifier", "evoked") else [LinearDiscriminantAnalysis()]
        decoder = make_pipeline(*steps, *last, memory=memory)
        # Unlike accuracy, the log loss shows a small change in a fit. Without a refit, only
        # the workers can fill the cache.
        options = {"scoring": "neg_log_loss", "refit": False, "error_score": "raise"}
        results = GridSearchCV(decoder, grid, n_jobs=n_jobs, **options).fit(X, y).cv_results_
        return np.array([results[f"split{fold}_test_score"] for fold in range(5)])

    serial = search(None, 1)
    assert len(np.unique(serial)) == serial.size
    memory = str(tmp_path) if cached else None
    with on_both_workers(client, [X]):
        assert_close(search(memory, -1), serial)
    if cached:
        stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("output.pkl")}
        assert stored
        with parallel_config(backend="dask"):
            assert_close(search(memory, -1), serial)
        assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("output.pkl")} == stored


def test_source_reliability(client, mixture):
    serial = source_reliability(AJDC(128), mixture.X, random_state=0)
    with on_both_workers(client):
        spread = source_reliability(AJDC(128), mixture.X, n_jobs=-1, random_state=0)
    assert_close(spread.scores, serial.scores)
    assert_close(spread.confusion, serial.confusion)


def test_fitting_and_cleaning_many_recordings(client):
    def fit_and_clean(X):
        remover = ArtifactRemover(AJDC(128), exclude=[0]).fit(X)
        return remover, remover.clean(X), os.getpid()

    signals = [make_mixture(6, duration=30, random_state=seed).X for seed in range(12)]
    with on_both_workers(client, signals):
        results = Parallel(n_jobs=-1)(delayed(fit_and_clean)(X) for X in signals)
    assert {pid for *_, pid in results} == set(client.run(os.getpid).values())
    for X, (remover, cleaned, _) in zip(signals, results, strict=True):
        serial, expected, _ = fit_and_clean(X)
        assert_close(remover.unmixer_.components_, serial.unmixer_.components_)
        assert_close(cleaned, expected)
        assert_close(remover.clean(X), expected)
