"""The score without labels, and what a search costs in spectra and threads."""

import mne
import numpy as np
import pytest
from joblib import Parallel, delayed, parallel_config
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

from ajdc_sklearn import AJDC, SOBI, AJDCUnmixer, BandPower, CospectraTransformer
from ajdc_sklearn._separation import cospectra
from ajdc_sklearn._spectra.conditions import Stretch
from ajdc_sklearn._spectra.fourier import make_segmenter
from ajdc_sklearn._spectra.segments import Segments
from ajdc_sklearn._spectra.threads import count_threads
from benchmarks import model_choice

pytestmark = pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")


# Strong sensor noise inside the scored band misleads the score; the benchmark measures how much.
@pytest.mark.parametrize("case", [case for case in model_choice.CASES if "swamped" not in case])
def test_the_search_picks_a_good_setting(case):
    runs = [model_choice.search(case, seed) for seed in (100, 101)]
    assert sum(e[s.argmax()] for s, e in runs) < sum(np.median(e) for _, e in runs)


def as_epochs(X):
    return mne.EpochsArray(X, mne.create_info(X.shape[1], 128, "eeg"), verbose="error")


LAYOUTS = {
    "recording": lambda X: np.hstack(X).T,
    "epochs": np.asarray,
    "list": lambda X: [epoch[:, index:] for index, epoch in enumerate(X)],
    "mne": as_epochs,
    "average reference": lambda X: X - X.mean(axis=1, keepdims=True),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_too_few_sources_lose_in_every_layout(epoched, layout):
    search = GridSearchCV(AJDC(128), {"n_components": [1, 2, None]}, cv=2, error_score="raise")
    assert search.fit(LAYOUTS[layout](epoched.X)).best_params_ == {"n_components": None}


def test_the_score_depends_only_on_the_sources(mixture):
    train, test = np.split(mixture.X, 2)
    ajdc, sobi = AJDC(128, window=2, fmin=8).fit(train), SOBI(128).fit(train)
    sobi.components_ = ajdc.components_[::-1] * np.arange(1, 7)[:, None]
    assert sobi.score(test) == pytest.approx(ajdc.score(test))
    assert ajdc.score(test, fmax=20) != pytest.approx(ajdc.score(test))
    assert -np.inf < ajdc.score(test * (np.arange(6) > 0)) < 0  # a channel has gone flat


@pytest.mark.parametrize("in_steps", [False, True])
def test_memory_pools_each_fold_once(epoched, tmp_path, monkeypatch, in_steps):
    calls, pool = [], cospectra.pool
    monkeypatch.setattr(cospectra, "pool", lambda *arguments: calls.append(1) or pool(*arguments))
    steps = [CospectraTransformer(128), AJDCUnmixer()] if in_steps else [AJDC(128)]
    model = make_pipeline(*steps, BandPower(128), LogisticRegression(), memory=str(tmp_path))
    grid = {"bandpower__log": [True, False], "logisticregression__C": [0.1, 1]}
    grid |= {"ajdcunmixer__tol": [1e-4, 1e-6]} if in_steps else {}
    GridSearchCV(model, grid, cv=2, error_score="raise").fit(epoched.X, np.arange(20) % 2)
    assert len(calls) == 3  # two folds and the refit


def blas_limits(*_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(("n_jobs", "share"), [(None, 4), (2, 2), (3, 1)])
def test_blas_is_held_to_its_share_and_then_released(n_jobs, share):
    stretch = Stretch(np.zeros((600, 32, 128)), np.zeros(600, dtype=int))
    segments = Segments([stretch], make_segmenter(128, 128, 64, "hann", 1, 60), n_jobs)
    with threadpool_limits(4):
        libraries = len(blas_limits())  # none where threadpoolctl cannot reach BLAS
        assert set().union(*segments.map(blas_limits)) == set([share] * libraries)
        assert blas_limits() == set([4] * libraries)


def test_all_cores_in_a_worker_are_those_of_the_worker():
    with parallel_config("loky", inner_max_num_threads=1):
        assert Parallel(2)(delayed(count_threads)(n) for n in (-1, -2, 3)) == [1, 1, 3]
