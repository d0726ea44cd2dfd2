import numpy as np
import pytest

from ajdc_sklearn import CospectraTransformer, NonDiagonalityWeighter

from ..truth import assert_close, scipy_band_cospectra


def equation_b1(matrices):
    on = np.array([np.sum(np.diag(matrix) ** 2) for matrix in matrices])
    return (np.sum(matrices**2, axis=(1, 2)) - on) / on / (matrices.shape[1] - 1)


@pytest.fixture
def cospectra(mixture):
    return CospectraTransformer(128).fit_transform(mixture.X)


@pytest.mark.parametrize("standardize", [False, True])
def test_weights_follow_equation_b1(mixture, standardize):
    matrices = scipy_band_cospectra(mixture.X.T)
    if standardize:
        deviations = np.sqrt(np.diag(matrices.sum(axis=0)))
        matrices = matrices / np.outer(deviations, deviations)
    cospectra = CospectraTransformer(128, signatures="frequency").fit_transform(mixture.X)
    weights = NonDiagonalityWeighter(standardize=standardize).fit(cospectra).weights_
    assert_close(weights, equation_b1(matrices) / equation_b1(matrices).mean())


def test_each_signature_has_half_and_every_interval_counts_alike(cospectra):
    members = cospectra.diagonalization_set
    is_time = members.signature == "time"
    for weights in (cospectra.weights, NonDiagonalityWeighter().fit(cospectra).weights_):
        assert weights.mean() == pytest.approx(1)
        assert_close(weights[is_time] / weights.sum(), members.n_segments[is_time] / 60 / 2)


def test_intervals_can_be_weighed_as_in_the_paper(epoched):
    cospectra = CospectraTransformer(128, signatures="time", max_intervals=None).fit_transform(
        epoched.X
    )
    weights = (
        NonDiagonalityWeighter(standardize=False, weigh_intervals=True).fit(cospectra).weights_
    )
    expected = equation_b1(cospectra.diagonalization_set.matrices)
    assert_close(weights, expected / expected.mean())


def test_cutoff_and_each_kind_of_mask_agree(cospectra):
    members = cospectra.diagonalization_set
    keep = (members.signature == "time") | (members.frequency <= 20)
    expected = NonDiagonalityWeighter(cutoff=20).fit(cospectra).weights_
    assert np.array_equal(expected > 0, keep)
    assert expected.mean() == pytest.approx(1)
    for mask in (keep, cospectra.freqs <= 20, lambda members: members.band[:, 0] <= 20):
        assert_close(NonDiagonalityWeighter(mask=mask).fit_transform(cospectra).weights, expected)


def test_a_mask_of_factors_shifts_weight_between_signatures(cospectra):
    is_time = cospectra.diagonalization_set.signature == "time"
    weights = NonDiagonalityWeighter(mask=np.where(is_time, 3, 1)).fit(cospectra).weights_
    assert weights[is_time].sum() / weights.sum() == pytest.approx(0.75)
    assert_close(NonDiagonalityWeighter(time_weight=0.75).fit(cospectra).weights_, weights)


def test_the_input_keeps_its_weights(cospectra):
    before = cospectra.weights
    NonDiagonalityWeighter(cutoff=10).fit_transform(cospectra)
    assert np.array_equal(cospectra.weights, before)


def test_precision_weights_count_segments_and_bins(epoched):
    y = np.arange(20) < 15
    transformer = CospectraTransformer(
        128, signatures="time", bands=[(2, 6), (6, 18)], interval=None, average_epochs=True
    )
    weighter = NonDiagonalityWeighter(weighting="precision")
    expected = np.outer([5, 15], [4, 12]).ravel()
    assert_close(weighter.fit(transformer.fit_transform(epoched.X, y)).weights_, expected / 80)
