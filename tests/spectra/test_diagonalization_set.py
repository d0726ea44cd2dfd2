"""Frequencies x intervals x conditions: what the set holds, and what each axis separates."""

import numpy as np
import pandas as pd
import pytest

from ajdc_sklearn import AJDC, AJDCUnmixer, CospectraTransformer, amari_index

from ..truth import assert_close, scipy_band_cospectra


def members(X, y=None, **arguments):
    return CospectraTransformer(128, **arguments).fit_transform(X, y).diagonalization_set


def white_mixture(gains, seed=0):
    """White Gaussian sources, which only ``gains`` (n_epochs, 4, n_times) can tell apart."""
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(4, 4))
    return mixing @ (gains * rng.normal(size=gains.shape)), mixing


def test_each_condition_has_the_mean_cospectra_of_its_epochs(epoched):
    y = np.array(["rest", "move", "move", "rest", "rest"] * 4)
    cospectra = CospectraTransformer(128, signatures="frequency").fit_transform(epoched.X, y)
    pooled = cospectra.diagonalization_set
    assert cospectra.conditions.tolist() == ["move", "rest"]
    for code, label in enumerate(cospectra.conditions):
        expected = np.mean([scipy_band_cospectra(e) for e in epoched.X[y == label]], axis=0)
        assert_close(pooled.matrices[pooled.condition == code], expected)
        assert pooled.frequency[pooled.condition == code].tolist() == list(range(1, 41))


def test_labels_of_samples_cut_a_recording_where_they_change(mixture):
    y = np.repeat([7, 3, 9, 7], [1000, 1500, 40, 1300])
    pieces = np.split(mixture.X.T, [1000, 2500, 2540], axis=1)
    expected = members([pieces[0], pieces[1], pieces[3]], [7, 3, 7])
    assert_close(members(mixture.X, y).matrices, expected.matrices)


def test_labels_that_flicker_define_no_conditions(mixture):
    with pytest.warns(UserWarning, match="changes within one window"):
        ajdc = AJDC(128).fit(mixture.X, np.arange(len(mixture.X)) % 2)
    assert ajdc.conditions_ is None


def test_columns_of_y_are_crossed_and_a_continuous_one_is_not(epoched):
    y = pd.DataFrame({"hand": ["l", "r"] * 10, "run": [1] * 10 + [2] * 10, "rt": np.arange(20) / 7})
    transformer = CospectraTransformer(128).fit(epoched.X, y)
    assert transformer.conditions_.tolist() == [["l", 1], ["l", 2], ["r", 1], ["r", 2]]
    codes = 2 * (np.arange(20) % 2) + np.arange(20) // 10
    assert_close(members(epoched.X, y).matrices, members(epoched.X, codes).matrices)


@pytest.mark.parametrize("y", [np.linspace(0, 1, 40), np.arange(300, 340)])
def test_a_regression_target_defines_no_conditions(epoched, y):
    X = np.tile(epoched.X, (2, 1, 1))
    assert_close(AJDC(128).fit(X, y).components_, AJDC(128).fit(X).components_)


def test_the_full_grid(epoched):
    grid = members(
        epoched.X, np.arange(20) % 2, signatures="time", bands="bins", average_epochs=True
    )
    cells = set(zip(grid.frequency, grid.interval, grid.condition, strict=True))
    assert cells == {(f, i, k) for f in range(1, 41) for i in range(4) for k in range(2)}
    assert len(grid) == len(cells)


def test_bands_are_sums_of_bins(epoched):
    common = {"signatures": "time", "interval": None, "average_epochs": True}
    bins = members(epoched.X, bands="bins", **common).matrices
    bands = members(epoched.X, bands=[(1, 8), (8, 13), (13, 40)], **common).matrices
    assert_close(bands, [bins[:7].sum(0), bins[7:12].sum(0), bins[12:].sum(0)])


def test_a_band_between_the_coarse_bins_of_an_interval_is_still_measured(mixture):
    assert set(members(mixture.X, signatures="time", bands=[(9, 10)]).frequency) == {9}


def test_clusters_bound_the_set_and_keep_its_mean(mixture):
    every = members(mixture.X, signatures="time", max_intervals=None)
    pooled = members(mixture.X, signatures="time", max_intervals=10)
    assert (len(every), len(pooled)) == (60, 10)
    mean = np.average(pooled.matrices, axis=0, weights=pooled.n_segments)
    assert_close(mean, every.matrices.mean(axis=0))


def test_conditions_alone_separate_sources():
    y = np.arange(60) % 2
    gains = np.array([[1, 1, 1, 1], [0.3, 0.7, 1.5, 3]])[y][:, :, None] * np.ones(256)
    X, mixing = white_mixture(gains)
    ajdc = AJDC(128, signatures="frequency")
    assert amari_index(ajdc.fit(X, y).components_, mixing) < 0.03
    assert amari_index(ajdc.fit(X).components_, mixing) > 0.1


def test_two_factors_separate_what_one_cannot():
    y = np.column_stack([np.arange(80) % 2, np.arange(80) // 40])
    gains = (
        np.array([[1, 1, 1, 1], [1, 1, 3, 3]])[y[:, 0]]
        * np.array([[1, 1, 1, 1], [1, 3, 1, 3]])[y[:, 1]]
    )
    X, mixing = white_mixture(gains[:, :, None] * np.ones(256))
    ajdc = AJDC(128, signatures="frequency")
    assert amari_index(ajdc.fit(X, y).components_, mixing) < 0.03
    assert amari_index(ajdc.fit(X, y[:, 0]).components_, mixing) > 0.05


def test_before_and_after_an_event_separate_sources():
    gains = np.ones((60, 4, 256))
    gains[:, :, 128:] = [[0.3], [0.7], [1.5], [3]]
    X, mixing = white_mixture(gains)
    ajdc = AJDC(128, signatures="time", interval=1, average_epochs=True).fit(X)
    assert len(ajdc.weights_) == 2
    assert amari_index(ajdc.components_, mixing) < 0.03


def test_conditions_arrive_through_transform_or_through_a_later_step(epoched):
    y = np.arange(20) % 2
    transformer = CospectraTransformer(128)
    expected = AJDCUnmixer().fit(transformer.fit_transform(epoched.X, y)).components_
    assert_close(AJDCUnmixer().fit(transformer.transform(epoched.X.copy())).components_, expected)
    assert transformer.transform(epoched.X[::-1]).conditions is None
    assert_close(AJDCUnmixer().fit(transformer.fit_transform(epoched.X), y).components_, expected)
