"""Priors, against known sources."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import wilcoxon
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDCUnmixer,
    CospectraTransformer,
    SemiBlindUnmixer,
    SubspaceReducer,
    make_mixture,
)
from benchmarks.priors import BAND, compare, simulate

from ..truth import assert_close

SOURCES, MIXING = simulate(0, 10, rhythmic=True, alike=False)
X = SOURCES @ MIXING.T


def fit(signal, **priors):
    return SemiBlindUnmixer(**priors).fit(CospectraTransformer(128).fit_transform(signal))


def match(step, mixing, source):
    return np.abs(step.components_ @ mixing[:, source]).argmax()


@pytest.mark.parametrize(
    ("case", "n_seeds", "ratio"),
    [("topography", 12, 0.7), ("time course", 12, 0.5), ("channel", 12, 0.5), ("band", 50, 1)],
)
def test_a_correct_prior_lowers_the_error_of_the_source_and_of_its_removal(case, n_seeds, ratio):
    blind, informed = compare(case, n_seeds)
    assert (np.median(informed / blind, axis=0) < ratio).all()
    assert (wilcoxon(np.log(informed / blind), alternative="less").pvalue < 0.01).all()


@pytest.mark.parametrize(
    "case", ["topography, 5% off", "time course, 20% of another", "band, unrelated"]
)
def test_a_wrong_prior_does_little_harm(case):
    blind, informed = compare(case, n_seeds=12, alike=False)
    assert (np.median(informed / blind, axis=0) < 1.2).all()


@pytest.mark.parametrize("priors", [{}, {"topographies": MIXING[:, 1], "strength": 0}])
def test_without_priors_or_strength_it_is_blind(priors):
    blind = AJDCUnmixer().fit(CospectraTransformer(128).fit_transform(X))
    assert_close(fit(X, **priors).components_, blind.components_)


def test_each_prior_names_its_source_whatever_the_units():
    results = []
    for units in (np.ones(8), np.logspace(-12, 3, 8)):
        mixing = units[:, None] * MIXING
        references = [1e-6 * SOURCES[:, 5], 0]
        step = fit(X * units, topographies=-mixing[:, [3, 1]], references=references, bands=[BAND])
        assert list(step.prior_sources_) == [match(step, mixing, i) for i in (3, 1, 5, 0, 0)]
        assert step.prior_agreement_.min() > 0.95
        results.append(np.abs(step.components_ @ mixing)[step.prior_sources_])
    assert_close(*results, 1e-4)


def test_a_channel_is_found_by_name():
    frame = pd.DataFrame(X, columns=["EOG", *"abcdefg"])
    assert_close(fit(frame, references="EOG").components_, fit(X, references=[0]).components_, 1e-5)


@pytest.mark.parametrize("layout", [np.array, list])
def test_a_time_course_of_epochs_passes_a_reducer(layout):
    epochs, sources, _ = make_mixture(4, n_channels=7, duration=2, n_epochs=6, random_state=0)
    step = SemiBlindUnmixer(references=[layout(sources[:, 2])])
    bss = clone(make_pipeline(CospectraTransformer(128), SubspaceReducer(4), step))
    found = np.array(bss.fit_transform(layout(epochs)))[:, bss[-1].prior_sources_[0]]
    assert abs(np.corrcoef(found.ravel(), sources[:, 2].ravel())[0, 1]) > 0.9999


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"topographies": MIXING[:2]}, "a row for each channel"),
        ({"topographies": np.full(8, np.nan)}, "finite"),
        ({"topographies": np.zeros(8)}, "flat"),
        ({"references": 8}, "no channel"),
        ({"references": "EOG"}, "no channel"),
        ({"references": np.ones(5)}, "shaped like one channel"),
        ({"references": np.ones(len(X))}, "flat"),
        ({"references": np.full(len(X), np.inf)}, "finite"),
        ({"bands": [(1, 40)]}, "singles out no source"),
        ({"bands": [(50, 60)]}, "no frequency bin"),
        ({"strength": -1}, "strength"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(ValueError, match=message):
        fit(X, **priors)


def test_an_exact_topography_settles_sources_that_the_data_leave_open():
    def likeness(seed):
        rng = np.random.default_rng(seed)
        poles = [[1, -1.8 * np.cos(2 * np.pi * hz / 128), 0.81] for hz in (11, 11, 11, 25, 32)]
        sources = np.array([lfilter([1], row, rng.normal(size=40 * 128)) for row in poles])
        mixing = rng.normal(size=(5, 5))
        step = SemiBlindUnmixer(topographies=mixing[:, 0])
        found = step.fit_transform(CospectraTransformer(128).fit_transform(sources.T @ mixing.T))
        return abs(np.corrcoef(sources[0], found[:, step.prior_sources_[0]])[0, 1])

    assert np.median([likeness(seed) for seed in range(20, 27)]) > 0.98
