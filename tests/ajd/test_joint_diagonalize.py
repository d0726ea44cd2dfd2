import numpy as np
import pytest
from scipy import linalg, optimize
from sklearn.exceptions import ConvergenceWarning

from ajdc_sklearn import amari_index, joint_diagonalize


def exact_set(n, n_matrices=12, seed=0):
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(n, n))
    return mixing * rng.uniform(0.1, 10, (n_matrices, 1, n)) @ mixing.T, mixing


def random_set(n, n_matrices, seed=0):
    samples = np.random.default_rng(seed).normal(size=(n_matrices, n, 3 * n))
    return samples @ samples.swapaxes(1, 2)


def pham(unmixing, matrices, weights):
    products = unmixing @ matrices @ unmixing.T
    gaps = [np.log(np.diag(d)).sum() - np.linalg.slogdet(d)[1] for d in products]
    return np.average(gaps, weights=weights) / 2


@pytest.mark.parametrize("n", [1, 2, 7, 40])
@pytest.mark.parametrize("seed", range(3))
def test_an_exact_set_is_recovered(n, seed):
    matrices, mixing = exact_set(n, seed=seed)
    result = joint_diagonalize(matrices)
    assert result.converged
    assert amari_index(result.unmixing, mixing) < 1e-6
    assert result.criterion < 1e-9


def test_units_of_rows_and_scales_of_matrices_do_not_matter():
    matrices, mixing = exact_set(6)
    units = np.geomspace(1e-13, 1, 6)
    scaled = matrices * np.outer(units, units) * np.geomspace(1e-6, 1e6, 12)[:, None, None]
    assert amari_index(joint_diagonalize(scaled).unmixing * units, mixing) < 1e-6


def test_two_matrices_give_the_generalized_eigenvectors():
    matrices = random_set(5, 2)
    vectors = linalg.eigh(*matrices)[1]
    assert amari_index(joint_diagonalize(matrices).unmixing, np.linalg.inv(vectors.T)) < 1e-6


def test_the_weighted_criterion_is_as_low_as_a_generic_optimizer_gets_it():
    matrices, weights = random_set(3, 5), [1, 2, 3, 4, 0.5]
    result = joint_diagonalize(matrices, weights)
    assert result.criterion == pytest.approx(pham(result.unmixing, matrices, weights))
    generic = optimize.minimize(
        lambda b: pham(b.reshape(3, 3), matrices, weights), np.eye(3).ravel()
    )
    assert result.criterion <= generic.fun + 1e-10


def test_a_matrix_of_weight_zero_is_left_out():
    matrices, mixing = exact_set(4)
    matrices[0] = -np.eye(4)
    assert amari_index(joint_diagonalize(matrices, np.arange(12)).unmixing, mixing) < 1e-6


def test_init_is_where_it_starts_and_inputs_are_unchanged():
    matrices, mixing = exact_set(5)
    init = np.linalg.inv(mixing)[::-1]
    matrices.flags.writeable = init.flags.writeable = False
    result = joint_diagonalize(matrices, init=init)
    assert result.n_iter == 0
    assert np.abs(result.unmixing @ mixing).argmax(axis=1).tolist() == [4, 3, 2, 1, 0]


def test_stopping_early_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = joint_diagonalize(random_set(8, 9), max_iter=2)
    assert (result.converged, result.n_iter) == (False, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"matrices": np.eye(3)}, "shape"),
        ({"matrices": np.ones((2, 3, 3))}, "positive definite"),
        ({"matrices": np.full((2, 3, 3), np.nan)}, "finite"),
        ({"matrices": [np.eye(3) + np.eye(3, k=1)]}, "symmetric"),
        ({"matrices": 1j * random_set(3, 2)}, "real"),
        ({"weights": [1, -1]}, "negative"),
        ({"weights": [1]}, "each of the 2"),
        ({"solver": "magic"}, "'lbfgs'"),
        ({"init": np.ones((3, 3))}, "invertible"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        joint_diagonalize(**{"matrices": random_set(3, 2), **arguments})
