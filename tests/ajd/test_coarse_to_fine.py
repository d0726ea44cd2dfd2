"""The shortcuts of the default solver leave its stopping rule on the whole set."""

import numpy as np
import pytest

from ajdc_sklearn import amari_index, joint_diagonalize
from ajdc_sklearn.ajd import _coarse_to_fine, _lbfgs
from ajdc_sklearn.ajd._diagonalize import descend
from ajdc_sklearn.ajd._history import LastStep
from ajdc_sklearn.ajd._sets import Solution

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


def test_a_memory_of_one_step_is_the_bfgs_update_by_the_last_convex_pair():
    step, noise, gradient = np.random.default_rng(0).normal(size=(3, 4, 4))
    change, scales = step + 0.1 * noise, np.arange(1.0, 17).reshape(4, 4)
    memory = LastStep()
    for pair in (noise, noise), (step, change), (step, -step):
        memory.add(*pair)
    s, y = step.ravel(), change.ravel()
    projector = np.eye(16) - np.outer(s, y) / (s @ y)
    inverse_hessian = projector * scales.ravel() @ projector.T + np.outer(s, s) / (s @ y)
    direction = memory.direction(gradient, lambda g: scales * g)
    assert_close(direction.ravel(), inverse_hessian @ gradient.ravel())
    memory.clear()
    assert_close(memory.direction(gradient, lambda g: scales * g), scales * gradient)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n", [3, 99, 100])
def test_the_log_volume_is_that_of_the_singular_values(n, dtype):
    left, right = np.linalg.qr(np.random.default_rng(0).normal(size=(2, n, n)))[0]
    values = np.geomspace(1, 50, n)
    unmixing = (left * values @ right).astype(dtype)
    assert_close(_lbfgs._log_volume(unmixing), np.log(values).sum(), 1e-5)
    unmixing[0] = 0
    assert _lbfgs._log_volume(unmixing) == -np.inf


def test_a_stall_in_float32_is_not_the_end(monkeypatch):
    monkeypatch.setattr(_coarse_to_fine, "rough_lbfgs", lambda *a: Solution(a[2], 0, False))
    matrices, mixing = sample_covariances(16, 41)
    result = joint_diagonalize(matrices, tol=1e-3)
    assert result.converged
    assert amari_index(result.unmixing @ mixing) < 0.05
