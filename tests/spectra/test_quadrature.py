import numpy as np
import pytest

from ajdc_sklearn import AJDC, CospectraTransformer, amari_index

from ..truth import assert_close, scipy_cross_spectra


@pytest.mark.parametrize("window", [1, 2])
def test_cross_and_quadrature_spectra_match_scipy(epoched, window):
    transformer = CospectraTransformer(128, window, fmin=None, fmax=None, quadrature=True)
    cospectra = transformer.fit_transform(epoched.X)
    expected = np.array([scipy_cross_spectra(e, 128, nperseg=128 * window)[1] for e in epoched.X])
    assert_close(cospectra.cross_spectra(), expected)
    assert_close(cospectra.quadrature_spectra(), expected.imag)
    members = cospectra.diagonalization_set
    welch = {"nperseg": 128 * window, "detrend": "linear"}
    pooled = np.mean([scipy_cross_spectra(e, 128, **welch)[1] for e in epoched.X], axis=0)
    assert_close(members.matrices[members.signature == "quadrature"], pooled.imag)


@pytest.mark.parametrize("solver", ["ffdiag", "uwedge", "jacobi"])
def test_least_squares_solvers_say_that_quadrature_does_nothing(mixture, solver):
    """B Q B^T is antisymmetric, so it has no diagonal to gain. test_subspaces shows its use."""
    with pytest.warns(UserWarning, match="cannot improve the sources"):
        ajdc = AJDC(128, solver=solver, quadrature=True).fit(mixture.X)
    plain = AJDC(128, solver=solver).fit(mixture.X)
    assert len(ajdc.weights_) == len(plain.weights_) + 40
    assert amari_index(ajdc.components_, plain.mixing_) < 2e-3


def test_the_default_solver_says_that_it_cannot_before_it_reads_a_sample(mixture):
    with pytest.raises(ValueError, match="cannot take quadrature"):
        AJDC(128, quadrature=True).fit(np.full_like(mixture.X, np.nan))
