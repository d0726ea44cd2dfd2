"""A fit leaves the process as it found it, follows its settings, and does each pass once."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
from joblib import parallel_config
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

from ajdc_sklearn import AJDC, AJDCFeatures, AJDCUnmixer, ArtifactRemover, CospectraTransformer
from ajdc_sklearn._signal import screening
from ajdc_sklearn._spectra import threads
from ajdc_sklearn._unmixing.weights import Weighting

from ..mne_objects import assert_close, make_raw

LONG = np.random.default_rng(0).normal(size=(200_000, 8))


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(args) or original(*args))
    return calls


def test_overlapping_fits_give_blas_its_threads_back():
    def fit(X):
        CospectraTransformer(128, n_jobs=2).fit_transform(X)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        for _ in range(5):
            list(pool.map(fit, [LONG[:100_000], LONG]))
            assert threadpool_info() == before


def test_overlapping_fits_leave_the_warning_filters(epoched):
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: AJDCFeatures(128).fit(epoched.X, np.arange(20) % 2), range(40)))
    assert warnings.filters == before


def test_n_jobs_of_none_follows_parallel_config(monkeypatch):
    pools = count_calls(monkeypatch, threads, "ThreadPoolExecutor")
    CospectraTransformer(128).fit_transform(LONG)
    assert not pools
    with parallel_config(n_jobs=2):
        CospectraTransformer(128).fit_transform(LONG)
    assert set(pools) == {(2,)}


def test_a_fit_screens_and_weighs_once(mixture, monkeypatch):
    searches = count_calls(monkeypatch, screening, "_search")
    weighings = count_calls(monkeypatch, Weighting, "weigh")
    ArtifactRemover(AJDC(128), "auto", removal="local").fit(mixture.X)
    assert len(searches) == 1
    # The rough separation that clusters the intervals has a set of its own.
    assert len({len(members) for _, members, _ in weighings}) == len(weighings)


def test_a_cache_does_not_outlive_the_file_behind_it(tmp_path):
    def fit(memory):
        steps = make_pipeline(CospectraTransformer(), AJDCUnmixer(), memory=memory)
        return steps.fit(mne.io.read_raw(tmp_path / "a_raw.fif"))[-1].components_

    for seed in (0, 1):
        make_raw(seed=seed)[0].save(tmp_path / "a_raw.fif", overwrite=True)
        assert_close(fit(str(tmp_path / "cache")), fit(None))
