"""The main job on real recordings."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    AJDCUnmixer,
    BandPower,
    CospectraTransformer,
    NonDiagonalityWeighter,
    SubspaceReducer,
)
from benchmarks.real_effects import blink_removal, eyes_closed_alpha

from .truth import assert_close

pytestmark = pytest.mark.usefixtures("recordings")


def test_one_source_holds_the_blinks_and_no_alpha():
    n_blinks, cut, alpha_change = blink_removal()
    assert n_blinks >= 10
    assert cut >= 0.8
    assert abs(alpha_change) <= 0.05


def test_an_occipital_alpha_source_stands_out_with_eyes_closed():
    channel, ratio = eyes_closed_alpha()
    assert channel.startswith(("O", "PO"))
    assert ratio > 5


def test_a_huge_offset_leaves_the_unmixing_unchanged(recordings):
    X, sfreq, _ = recordings.eeglab()
    shifted = X + 1e6 * X.std() * np.eye(32)[3]
    assert_close(AJDC(sfreq).fit(shifted).components_, AJDC(sfreq).fit(X).components_, 1e-4)


def test_rank_is_full_until_an_average_reference_is_stored(recordings):
    for X, sfreq, channels in (recordings.eeglab(), recordings.eegmmidb(1)):
        referenced = X - X.mean(axis=1, keepdims=True)
        step = np.ptp(referenced, axis=0) / 2**16
        as_edf = np.round(referenced / step) * step
        for stored, lost in [(X, 0), (np.float32(referenced), 1), (as_edf, 1)]:
            ajdc = AJDC(sfreq).fit(stored)
            assert ajdc.converged_
            assert ajdc.n_components_ == len(channels) - lost


@pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")
def test_a_parallel_grid_search_decodes_imagery_through_the_steps_and_through_ajdc(recordings):
    X, y = recordings.motor_imagery(6, 10, 14)
    spectral = {"fmin": [4, 8], "fmax": [24, 30], "window": [0.5, 1.0]}

    def search(separation, spectra_step, reducer_step):
        grid = {f"{spectra_step}__{name}": values for name, values in spectral.items()}
        grid[f"{reducer_step}__n_components"] = [16, 24]
        decoder = make_pipeline(*separation, BandPower(160), LogisticRegression(max_iter=1000))
        return GridSearchCV(decoder, grid, cv=3, n_jobs=2, error_score="raise").fit(X, y)

    steps = [CospectraTransformer(160), NonDiagonalityWeighter(), SubspaceReducer(), AJDCUnmixer()]
    searches = [
        search(steps, "cospectratransformer", "subspacereducer"),
        search([AJDC(160)], "ajdc", "ajdc"),
    ]
    scores = [np.sort(s.cv_results_["mean_test_score"]) for s in searches]
    assert_close(*scores)
    assert np.median(scores[0]) > 0.65
