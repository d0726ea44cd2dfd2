import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from ajdc_sklearn import amari_index
from ajdc_sklearn.ajd._diagonalize import solve
from ajdc_sklearn.ajd._wedge import reweight

EQUAL = np.ones(40)
GROUPS = np.arange(40) % 2


def covariances(seed, n_samples=(200, 200)):
    """Sample covariances of an orthogonal mixture, from so many samples in each group."""
    rng = np.random.default_rng(seed)
    mixing = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    sizes = np.take(n_samples, GROUPS)
    sources = [rng.lognormal(0, 0.7, (6, 1)) * rng.normal(size=(6, size)) for size in sizes]
    return np.array([np.cov(mixing @ values) for values in sources]), mixing


def error_ratio(solver, n_samples):
    ratios = []
    for seed in range(8):
        matrices, mixing = covariances(seed, n_samples)
        start = solve(matrices, EQUAL, solver, 1e-6, 1000)
        refined = reweight(matrices, EQUAL, GROUPS, start, 1e-6, 1000)
        assert refined.converged
        ratios.append(amari_index(refined.unmixing @ mixing) / amari_index(start.unmixing @ mixing))
    return np.median(ratios)


@pytest.mark.parametrize("solver", ["uwedge", "ffdiag", "jacobi", "gevd"])
def test_it_lowers_the_error_of_least_squares(solver):
    assert error_ratio(solver, (200, 200)) < 0.7


def test_it_improves_on_phams_criterion_when_one_group_is_noisier_than_stated():
    assert error_ratio("lbfgs", (500, 20)) < 0.6


def test_it_costs_little_when_the_stated_precision_is_right():
    assert error_ratio("lbfgs", (200, 200)) < 1.1


def test_one_group_gives_the_minimum_of_phams_criterion():
    matrices, _ = covariances(0)
    precision = np.arange(40.0)
    start = solve(matrices, precision, "jacobi", 1e-6, 1000)
    refined = reweight(matrices, precision, 0 * GROUPS, start, 1e-9, 1000)
    optimum = solve(matrices, precision, "lbfgs", 1e-9, 1000)
    assert amari_index(refined.unmixing @ np.linalg.inv(optimum.unmixing)) < 1e-6


@pytest.mark.parametrize("n", [1, 5])
def test_an_exact_solution_stays(n):
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(n, n))
    matrices = mixing * rng.uniform(1, 9, (40, 1, n)) @ mixing.T
    start = solve(matrices, EQUAL, "uwedge", 1e-8, 1000)
    refined = reweight(matrices, EQUAL, GROUPS, start, 1e-8, 1000)
    assert amari_index(refined.unmixing @ mixing) < 1e-6


def test_stopping_early_warns_and_an_indefinite_set_is_refused():
    matrices, _ = covariances(0)
    start = solve(matrices, EQUAL, "gevd", 1e-6, 1)
    with pytest.warns(ConvergenceWarning, match="Reweighting"):
        assert not reweight(matrices, EQUAL, GROUPS, start, 1e-6, 1).converged
    with pytest.raises(ValueError, match="positive definite"):
        reweight(-matrices, EQUAL, GROUPS, start, 1e-6, 1000)


def test_an_antisymmetric_member_is_left_out():
    matrices, _ = covariances(0)
    matrices[0] = np.triu(matrices[0]) - np.tril(matrices[0])
    start = solve(matrices, EQUAL, "uwedge", 1e-6, 1000)
    given = reweight(matrices, EQUAL, GROUPS, start, 1e-6, 1000)
    without = reweight(matrices[1:], EQUAL[1:], GROUPS[1:], start, 1e-6, 1000)
    np.testing.assert_allclose(given.unmixing, without.unmixing)
