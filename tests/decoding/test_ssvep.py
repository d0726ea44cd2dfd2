"""SSVEPFeatures on known flicker, and beside filter-bank CCA on a person."""

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import SSVEPFeatures
from benchmarks.peer_decoders import filter_bank_cca, lda


def flickering(y, seconds=2.0, sfreq=200, size=0.5):
    """The response lies in one source, under a far stronger one. A rate of 0 is rest."""
    rng, times = np.random.default_rng(0), np.arange(round(seconds * sfreq)) / sfreq
    sources = rng.normal(size=(len(y), 6, len(times)))
    sources[:, 0] = 5 * sources[:, 0].cumsum(axis=1)
    phases = 2 * np.pi * (np.outer(y, times) + rng.random((len(y), 1)))
    sources[:, 1] += size * (y > 0)[:, None] * (np.sin(phases) + 0.5 * np.sin(2 * phases))
    return rng.normal(size=(6, 6)) @ sources


@pytest.mark.parametrize(
    ("rates", "seconds", "size"),
    [([8.57, 12, 15], 2, 0.5), ([10, 20], 0.5, 1.2), ([6, 7.5], 4.1, 0.4), ([45, 70], 1, 0.8)],
)
@pytest.mark.parametrize("rest", [[], [0]])
def test_any_rates_and_lengths_with_or_without_rest(rates, seconds, size, rest):
    y = np.tile(rates + rest, 15)
    codes = np.unique(-y, return_inverse=True)[1]
    steps = make_pipeline(SSVEPFeatures(200, rates), lda())
    X = flickering(y, seconds, size=size)
    assert cross_val_score(steps, X, codes, cv=3).mean() > 0.9
    assert steps.fit(X, codes)[0].rate_labels_ == codes[: len(rates)].tolist()


def test_labels_name_the_rates_and_rest_is_near_zero():
    y = np.tile([17, 0, 13], 12)
    step = SSVEPFeatures(200).set_output(transform="pandas")
    table = step.fit_transform(flickering(y), [f"{rate}Hz" if rate else "rest" for rate in y])
    assert table.columns.tolist() == ["13Hz", "17Hz"]
    assert table[y == 0].mean().abs().max() < 0.3 < 1 < table["17Hz"][y == 17].mean()


def test_without_labels_the_largest_feature_is_the_rate():
    y = np.tile([11, 14, 19], 10)
    table = SSVEPFeatures(200, [11, 14, 19]).fit_transform(flickering(y))
    assert (table.argmax(axis=1) == np.arange(30) % 3).all()


@pytest.mark.parametrize(
    ("rates", "seconds", "classes", "message"),
    [
        ([13, 100], 1, 2, "Nyquist"),
        ([6, 13], 0.3, 2, "too short"),
        ([13, 17], 1, 1, "one class"),
        (None, 1, 2, "Pass rates"),
        ([13, 13], 1, 2, "twice"),
        ([13, -1], 1, 2, "above 0"),
    ],
)
def test_impossible_input_is_named(rates, seconds, classes, message):
    with pytest.raises(ValueError, match=message):
        SSVEPFeatures(200, rates).fit(flickering(np.zeros(8), seconds), np.arange(8) % classes)


def test_a_person_is_decoded_better_than_by_filter_bank_cca(recordings):
    X, y = recordings.flicker(5)
    ours = cross_val_score(make_pipeline(SSVEPFeatures(256), lda()), X, y).mean()
    assert ours > cross_val_score(lda(), filter_bank_cca(X, 256, [13, 17, 21]), y).mean()
