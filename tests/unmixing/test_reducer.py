import numpy as np
import pytest

from ajdc_sklearn import AJDC, CospectraTransformer, ReductionWarning, SubspaceReducer, make_mixture

from ..truth import assert_close, scipy_band_cospectra, worst_match


def reduce(X, *arguments, **keywords):
    cospectra = CospectraTransformer(128, signatures="frequency").fit_transform(X)
    return SubspaceReducer(*arguments, **keywords).fit(cospectra)


@pytest.mark.parametrize("standardize", [False, True])
def test_the_whitener_whitens(mixture, standardize):
    whitener = reduce(mixture.X, standardize=standardize).whitener_
    assert_close(whitener @ scipy_band_cospectra(mixture.X.T).sum(axis=0) @ whitener.T, np.eye(6))


@pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")
def test_unstandardized_components_are_the_principal_ones(mixture):
    values, vectors = np.linalg.eigh(scipy_band_cospectra(mixture.X.T).sum(axis=0))
    reducer = reduce(mixture.X, 3, standardize=False)
    assert_close(np.abs(reducer.whitener_), np.abs(vectors / np.sqrt(values)).T[:2:-1])
    share = values[3:].sum() / values.sum()
    assert reducer.retained_variance_ratio_ == pytest.approx(share)
    assert reduce(mixture.X, share - 1e-6, standardize=False).n_components_ == 3
    assert reduce(mixture.X, share + 1e-6, standardize=False).n_components_ == 4


def test_it_warns_only_when_much_is_cut(recwarn):
    X, sources, _ = make_mixture(4, n_channels=12, noise=0.05, random_state=0)
    assert worst_match(AJDC(128, n_components=4).fit_transform(X), sources) > 0.99
    assert not recwarn
    with pytest.warns(ReductionWarning, match=r"discards \d+% of the variance"):
        reduce(X, 1)


def as_int16(X):
    return np.round(X / np.abs(X).max() * 30000).astype(np.int16)


@pytest.mark.parametrize(
    "store",
    [
        np.asarray,
        np.float32,
        lambda X: np.float32(X + 1e4),
        lambda X: np.float32(X).astype(float) * 1e-6,
        as_int16,
        lambda X: as_int16(X / 20 + np.eye(len(X), 16) * 30) * 1.3e-7 + 2e-5,
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_an_average_reference_costs_one_component_however_it_was_stored(store, seed):
    X = make_mixture(16, duration=20, random_state=seed).X
    referenced = X - X.mean(axis=1, keepdims=True)
    assert reduce(store(referenced)[32:]).n_components_ == 15


@pytest.mark.parametrize("seed", range(5))
def test_a_badly_conditioned_mixture_keeps_its_rank(seed):
    X, sources, mixing = make_mixture(8, duration=20, random_state=seed)
    left, _, right = np.linalg.svd(mixing)
    X = sources @ (left * np.geomspace(1, 1e-4, 8) @ right).T
    assert reduce(X).n_components_ == reduce(np.float32(X)).n_components_ == 8


def test_asking_for_more_than_the_rank_keeps_the_rank(mixture):
    with pytest.warns(ReductionWarning, match="above the rank"):
        assert reduce(mixture.X[:, [0, 1, 2, 2]], 4).n_components_ == 3
