"""Block diagonalization, against known blocks and known dependent sources."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from ajdc_sklearn import BlockUnmixer, CospectraTransformer, make_mixture
from ajdc_sklearn.ajd import block_diagonalize, joint_diagonalize

GROUPS = np.array([0, 0, 1, 1, 1, 2, 3, 4])


def block_set(sizes, seed, noise=0.0):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    n = len(groups)
    mixing, roots = rng.normal(size=(n, n)), rng.normal(size=(20, n, n + 3))
    blocks = roots @ roots.swapaxes(1, 2) * np.where(groups[:, None] == groups, 1, noise)
    return mixing @ blocks @ mixing.T, mixing, groups


def origins(gains, truth):
    """The true group that feeds each row most, and the largest relative leak from the others."""
    powers = gains**2 @ (truth[:, None] == np.unique(truth))
    rest = np.sort(powers, axis=1)[:, :-1].sum(axis=1)
    return powers.argmax(axis=1), np.sqrt(rest / powers.sum(axis=1)).max()


def same_partition(first, second):
    return np.array_equal(first[:, None] == first, second[:, None] == second)


def fit(X, quadrature=False, **arguments):
    cospectra = CospectraTransformer(128, quadrature=quadrature).fit_transform(X)
    return BlockUnmixer(**arguments).fit(cospectra)


def convolved(seed):
    """Each group's sources are filtered into one another."""
    _, sources, mixing = make_mixture(8, random_state=seed)
    rng, within = np.random.default_rng(seed), GROUPS[:, None] == GROUPS
    taps = rng.normal(size=(8, 8, 8)) * within
    return sum(np.roll(sources, lag, 0) @ tap for lag, tap in enumerate(taps)) @ mixing.T, mixing


@pytest.mark.parametrize("sizes", [(3, 2, 1), (2, 2, 2, 2), (4, 4, 3, 1), (1, 1, 1), (4,), (1,)])
@pytest.mark.parametrize(("noise", "leak"), [(0, 1e-6), (0.02, 0.02)])
def test_blocks_are_found_and_recovered(sizes, noise, leak):
    for seed in range(4):
        matrices, mixing, truth = block_set(sizes, seed, noise)
        result = block_diagonalize(matrices)
        found, error = origins(result.unmixing @ mixing, truth)
        assert result.converged
        assert same_partition(result.groups, found)
        assert error < leak


def test_the_block_criterion_beats_plain_diagonalization_on_noisy_blocks():
    ratios = []
    for seed in range(8):
        matrices, mixing, truth = block_set((4, 4), seed, 0.1)
        results = block_diagonalize(matrices, n_groups=2), joint_diagonalize(matrices)
        ratios.append(np.divide(*[origins(r.unmixing @ mixing, truth)[1] for r in results]))
    assert np.median(ratios) < 0.9


def test_groups_can_be_chosen_and_matrices_left_out():
    matrices, _, _ = block_set((3, 2, 1), 0)
    assert block_diagonalize(matrices, n_groups=2).groups.max() == 1
    assert block_diagonalize(matrices, threshold=0.99).groups.max() == 5
    matrices[0] = block_set((6,), 1)[0][0]
    assert block_diagonalize(matrices, np.arange(20), threshold=1e-4).groups.max() == 2
    assert block_diagonalize(matrices, threshold=1e-4).groups.max() == 0


def test_bad_arguments_and_non_convergence_are_reported():
    matrices, _, _ = block_set((2, 2), 0, 0.1)
    for arguments in ({"n_groups": 5}, {"threshold": 2}, {"n_groups": 2, "threshold": 0.1}):
        with pytest.raises(ValueError, match=next(iter(arguments))):
            block_diagonalize(matrices, **arguments)
    with pytest.raises(ValueError, match="positive definite"):
        block_diagonalize(-matrices)
    with pytest.warns(ConvergenceWarning):
        assert not block_diagonalize(matrices, max_iter=1).converged


@pytest.mark.parametrize("kind", ["spectra", "power", "both"])
@pytest.mark.parametrize("duration", [10, 60])
def test_independent_sources_are_singletons(kind, duration):
    for seed in range(4):
        X = make_mixture(8, kind=kind, duration=duration, random_state=seed).X
        assert list(fit(X, quadrature=seed % 2 == 1).groups_) == list(range(8))


@pytest.mark.parametrize("seed", range(5))
def test_dependent_sources_come_out_together(seed):
    X, mixing = convolved(seed)
    for step in (fit(X), fit(X, n_groups=5), fit(X * np.logspace(-9, 0, 8))):
        assert sorted(np.bincount(step.groups_)) == [1, 1, 1, 2, 3]
    step = fit(X)
    assert same_partition(step.groups_, origins(step.components_ @ mixing, GROUPS)[0])
    between = step.dependence_[step.groups_[:, None] != step.groups_]
    assert np.median(between) < 0.05
    assert between.max() < np.triu(step.dependence_, 1).max() / 2
    assert fit(X, threshold=0.99).groups_.max() == 7


def test_quadrature_reveals_a_lag_that_cospectra_cannot():
    # With equal spectra, the sum and the difference of the pair have no cospectrum.
    _, sources, mixing = make_mixture(5, kind="spectra", random_state=0)
    sources[:, 1] = np.roll(sources[:, 0], 2)
    X = sources @ mixing.T
    assert fit(X).groups_.max() == 4
    step = fit(X, quadrature=True)
    found, _ = origins(step.components_ @ mixing, np.array([0, 0, 1, 2, 3]))
    assert same_partition(step.groups_, found)
