import numpy as np
import pytest
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from ajdc_sklearn import AJDC, amari_index, joint_diagonalize, make_mixture
from ajdc_sklearn.ajd import SOLVERS
from ajdc_sklearn.ajd._diagonalize import SOLVERS_FOR_INDEFINITE
from benchmarks.recordings import eeglab

try:
    from pyriemann.geometry.ajd import ajd_pham, rjd, uwedge
except ImportError:  # older versions of pyRiemann
    from pyriemann.utils.ajd import ajd_pham, rjd, uwedge

ITERATIVE = ["pham", "ffdiag", "uwedge", "jacobi"]


def mixed_set(solver, n, seed=0, definite=True, noise=0.0, n_matrices=12):
    """Indefinite sets have a mean of zero, so nothing in them can serve to whiten."""
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(n, n))
    if solver == "jacobi":
        mixing = np.linalg.qr(mixing)[0]
    powers = rng.uniform(1, 10, (n_matrices, 1, n))
    if not definite:
        powers -= powers.mean(axis=0)
    errors = noise * rng.normal(size=(n_matrices, n, n))
    return mixing @ (powers * np.eye(n) + errors + errors.swapaxes(1, 2)) @ mixing.T, mixing


def distance(first, second):
    return amari_index(first @ np.linalg.inv(second))


@pytest.mark.parametrize("n", [1, 2, 3, 7, 20, 64])
@pytest.mark.parametrize(
    ("solver", "definite"),
    [(name, True) for name in [*ITERATIVE, "gevd"]]
    + [(name, False) for name in [*SOLVERS_FOR_INDEFINITE, "gevd"]],
)
def test_an_exact_set_is_recovered(solver, definite, n):
    for seed in range(8 if n < 64 else 2):
        matrices, mixing = mixed_set(solver, n, seed, definite)
        result = joint_diagonalize(matrices, solver=solver)
        assert result.converged
        assert amari_index(result.unmixing @ mixing) < 1e-6
        assert result.criterion < 1e-9


@pytest.mark.parametrize("n", [2, 5, 16])
@pytest.mark.parametrize("solver", ITERATIVE)
def test_the_iterations_find_it_without_the_closed_form_start(solver, n):
    for seed in range(5):
        matrices, mixing = mixed_set(solver, n, seed)
        init = np.eye(n)
        matrices.flags.writeable = init.flags.writeable = False
        result = joint_diagonalize(matrices, solver=solver, init=init)
        assert result.n_iter > 1
        assert amari_index(result.unmixing @ mixing) < 1e-6


@pytest.mark.parametrize("solver", SOLVERS_FOR_INDEFINITE)
def test_a_noisy_indefinite_set_is_separated(solver):
    for seed in range(10):
        matrices, mixing = mixed_set(solver, 12, seed, definite=False, noise=0.1)
        assert amari_index(joint_diagonalize(matrices, solver=solver).unmixing @ mixing) < 0.03


@pytest.mark.parametrize(
    ("solver", "peer"),
    [
        ("jacobi", lambda c: rjd(c, eps=1e-10)[0].T),
        ("pham", lambda c: ajd_pham(c, eps=1e-16, n_iter_max=200)[0]),
        ("uwedge", lambda c: uwedge(c, eps=1e-14)[0]),
        ("ffdiag", lambda c: uwedge(c, eps=1e-14)[0]),
    ],
)
def test_a_noisy_set_gives_the_answer_of_pyriemann(solver, peer):
    matrices, _ = mixed_set(solver, 6, noise=0.1)
    assert distance(joint_diagonalize(matrices, solver=solver).unmixing, peer(matrices)) < 1e-6


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_weight_counts_as_so_many_copies(solver):
    matrices, _ = mixed_set(solver, 5, noise=0.1)
    counts = np.arange(12) % 4
    weighted = joint_diagonalize(matrices, counts, solver)
    copied = joint_diagonalize(np.repeat(matrices, counts, axis=0), solver=solver)
    assert distance(weighted.unmixing, copied.unmixing) < 1e-6
    assert weighted.criterion == pytest.approx(copied.criterion)
    assert distance(weighted.unmixing, joint_diagonalize(matrices, solver=solver).unmixing) > 1e-3


@pytest.mark.parametrize("definite", [True, False])
@pytest.mark.parametrize("solver", ["ffdiag", "uwedge", "gevd"])
def test_units_of_rows_do_not_matter(solver, definite):
    matrices, mixing = mixed_set(solver, 6, definite=definite)
    units = np.geomspace(1e-13, 1, 6)
    result = joint_diagonalize(matrices * np.outer(units, units), solver=solver)
    assert amari_index(result.unmixing * units @ mixing) < 1e-6


@pytest.mark.parametrize("solver", [*ITERATIVE, "gevd"])
@pytest.mark.parametrize("n_matrices", [1, 2, 12])
def test_sources_with_one_signature_do_not_stall_a_solver(solver, n_matrices):
    rng = np.random.default_rng(0)
    mixing, powers = np.linalg.qr(rng.normal(size=(5, 5)))[0], rng.uniform(1, 9, (n_matrices, 1, 5))
    powers[..., 1] = powers[..., 0]
    result = joint_diagonalize(mixing * powers @ mixing.T, solver=solver)
    assert result.converged
    assert result.criterion < 1e-12
    assert np.linalg.cond(result.unmixing) < 10


def test_jacobi_is_orthogonal_whatever_the_set_and_the_start():
    matrices, mixing = mixed_set("any", 7, noise=0.1)
    unmixing = joint_diagonalize(matrices, solver="jacobi", init=mixing).unmixing
    np.testing.assert_allclose(unmixing @ unmixing.T, np.eye(7), atol=1e-12)


def test_gevd_of_two_matrices_is_that_of_scipy():
    matrices, _ = mixed_set("gevd", 6, noise=0.1, n_matrices=2)
    unmixing = joint_diagonalize(matrices, solver="gevd").unmixing
    assert distance(unmixing, linalg.eigh(*matrices)[1].T) < 1e-9


@pytest.mark.parametrize("solver", SOLVERS_FOR_INDEFINITE)
def test_antisymmetric_members_count_in_the_criterion_and_leave_b_alone(solver):
    matrices, mixing = mixed_set(solver, 5)
    upper = np.triu(np.random.default_rng(1).normal(size=(3, 5, 5)))
    matrices = np.concatenate([matrices, upper - upper.swapaxes(1, 2)])
    result = joint_diagonalize(matrices, solver=solver)
    assert amari_index(result.unmixing @ mixing) < 1e-6
    rows = result.unmixing
    if solver != "jacobi":
        rows = (
            rows / (np.einsum("ia,kab,ib->ki", rows, matrices, rows) ** 2).sum(0)[:, None] ** 0.25
        )
    squares = (rows @ matrices @ rows.T) ** 2
    assert result.criterion == pytest.approx(squares[12:].sum() / squares.sum())


@pytest.mark.parametrize("solver", ITERATIVE)
def test_stopping_early_warns(solver):
    with pytest.warns(ConvergenceWarning, match=solver):
        result = joint_diagonalize(mixed_set(solver, 8, noise=0.1)[0], solver=solver, max_iter=2)
    assert (result.converged, result.n_iter) == (False, 2)


@pytest.mark.parametrize(
    ("solver", "matrices", "message"),
    [
        ("pham", [np.eye(2), -np.eye(2)], "positive definite"),
        ("pham", [np.eye(2), [[0, 1], [-1, 0]]], "antisymmetric"),
        ("gevd", [np.eye(2), [[0, 1], [-1, 0]]], "antisymmetric"),
        ("uwedge", [np.eye(2), [[0, 1], [0, 0]]], "must be symmetric"),
        ("jacobi", [[[0, 1], [-1, 0]]], "Add symmetric"),
        ("ffdiag", np.zeros((2, 3, 3)), "zero"),
        ("uwedge", np.ones((2, 3, 3)), "Reduce their dimension"),
    ],
)
def test_a_set_that_does_not_suit_the_solver_is_refused(solver, matrices, message):
    with pytest.raises(ValueError, match=message):
        joint_diagonalize(matrices, solver=solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_ajdc_separates_known_sources_with_every_solver(solver):
    X, _, mixing = make_mixture(8, random_state=0)
    error = amari_index(AJDC(128, solver=solver).fit(X).components_ @ mixing)
    assert error < (0.05 if solver == "gevd" else 0.02)


@pytest.mark.parametrize(
    ("solver", "reweight"), [(name, False) for name in ITERATIVE] + [("lbfgs", True)]
)
@pytest.mark.usefixtures("recordings")
def test_it_converges_on_real_eeg(solver, reweight):
    X, sfreq, _ = eeglab()
    assert AJDC(sfreq, solver=solver, reweight=reweight).fit(X).converged_
