"""The shortcuts of the default solver leave its stopping rule on the whole set."""

import numpy as np
import pytest

from ajdc_sklearn import amari_index, joint_diagonalize
from ajdc_sklearn.ajd import _lbfgs
from ajdc_sklearn.ajd._diagonalize import descend

from ..truth import assert_close


def sample_covariances(n, n_matrices, condition=1.0):
    rng = np.random.default_rng(0)
    left, right = np.linalg.qr(rng.normal(size=(2, n, n)))[0]
    mixing = left * np.geomspace(1, condition, n) @ right
    sources = rng.normal(size=(n_matrices, n, 20 * n)) * rng.lognormal(0, 0.5, (n_matrices, n, 1))
    return mixing @ sources @ sources.swapaxes(1, 2) @ mixing.T, mixing


@pytest.mark.parametrize("unit", [1e-30, 1e30])
@pytest.mark.parametrize("condition", [3, 1e6])
@pytest.mark.parametrize(("n", "n_matrices"), [(16, 5), (16, 41), (48, 50), (128, 49)])
def test_the_gradient_of_the_whole_set_is_small(n, n_matrices, condition, unit):
    matrices, mixing = sample_covariances(n, n_matrices, condition)
    weights = np.linspace(1, 2, n_matrices) * (np.arange(n_matrices) // 12 != 1)
    solution = descend(unit * matrices, weights, 1e-3, 1000)
    products = solution.unmixing @ matrices @ solution.unmixing.T
    ratios = products / np.einsum("kii->ki", products)[:, :, None]
    assert solution.converged
    assert np.abs(np.average(ratios, axis=0, weights=weights) - np.eye(n)).max() < 1.2e-3
    assert amari_index(solution.unmixing @ mixing) < 0.05


def test_most_steps_are_taken_on_means(monkeypatch):
    sizes, evaluate = [], _lbfgs._Criterion.evaluate

    def counted(criterion, unmixing):
        point = evaluate(criterion, unmixing)
        sizes.append(point.powers.shape[1])
        return point

    monkeypatch.setattr(_lbfgs._Criterion, "evaluate", counted)
    joint_diagonalize(sample_covariances(48, 96)[0], tol=1e-2)
    assert sizes == sorted(sizes)
    assert sizes.count(96) < len(sizes) / 3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("max_iter", [1, 2, 5])
def test_the_levels_share_max_iter(max_iter):
    result = joint_diagonalize(sample_covariances(48, 96)[0], tol=1e-3, max_iter=max_iter)
    assert (result.n_iter, result.converged) == (max_iter, False)


def test_a_halved_step_has_the_products_and_the_loss_of_its_point():
    matrices = sample_covariances(5, 8)[0]
    first, second = np.random.default_rng(1).normal(size=(2, 5, 5))
    criterion = _lbfgs._Criterion(matrices, np.full(8, 1 / 8), np.float64)
    start = criterion.evaluate(first)
    point = criterion.halfway(start, criterion.halfway(start, criterion.evaluate(second)))
    unmixing = 0.75 * first + 0.25 * second
    powers = np.einsum("kii->ki", unmixing @ matrices @ unmixing.T)
    assert_close(point.products.swapaxes(0, 1), unmixing @ matrices)
    assert_close(point.loss, np.log(powers).sum() / 16 - np.linalg.slogdet(unmixing)[1])
