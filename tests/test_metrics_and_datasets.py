import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import amari_index, make_mixture

from .truth import assert_close


def test_amari_index_in_closed_form():
    assert amari_index(np.eye(5)[::-1] * [1, -2, 3, 4, 5]) == 0
    assert amari_index(np.ones((5, 5))) == 1
    assert amari_index(0.9 * np.eye(5) + 0.1) == pytest.approx(0.1)


@pytest.mark.parametrize("system", [np.ones((2, 3)), np.zeros((2, 2)), [[np.nan]]])
def test_amari_index_refuses_what_it_cannot_score(system):
    with pytest.raises(ValueError, match="B A must be"):
        amari_index(system)


def test_a_mixture_is_seeded_and_mixes_its_sources():
    X, sources, mixing = make_mixture(3, n_channels=5, duration=2, n_epochs=4, random_state=1)
    assert X.shape == (4, 5, 256)
    assert_close(X, mixing @ sources)
    assert_close(sources.std(axis=(0, 2)), np.ones(3))
    assert np.array_equal(
        X, make_mixture(3, n_channels=5, duration=2, n_epochs=4, random_state=1).X
    )
    assert not np.allclose(
        X, make_mixture(3, n_channels=5, duration=2, n_epochs=4, random_state=2).X
    )


@pytest.mark.parametrize(
    ("kind", "coloured", "drifting"),
    [
        ("spectra", [1, 1, 1, 1], [0, 0, 0, 0]),
        ("power", [0, 0, 0, 0], [1, 1, 1, 1]),
        ("both", [1, 1, 1, 1], [1, 1, 1, 1]),
        ("half", [1, 0, 1, 0], [0, 1, 0, 1]),
    ],
)
def test_each_kind_has_only_its_own_signature(kind, coloured, drifting):
    sources = make_mixture(4, duration=200, kind=kind, random_state=0).sources
    spectra = signal.welch(sources, nperseg=64, axis=0)[1][2:-1]
    assert (spectra.max(axis=0) / spectra.min(axis=0) > 3).tolist() == coloured
    log_power = np.log(sources.reshape(200, 128, 4).var(axis=1))
    assert (log_power.std(axis=0) > 0.6).tolist() == drifting
