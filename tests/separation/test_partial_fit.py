import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from ajdc_sklearn import AJDC, amari_index, make_mixture
from ajdc_sklearn.ajd import SOLVERS
from benchmarks.tracking import track

from ..truth import assert_close, worst_match

pytestmark = pytest.mark.filterwarnings("ignore::ajdc_sklearn.ShortDataWarning")


def assert_same_sources(streamed, whole):
    system = streamed.components_ @ whole.mixing_
    order = np.abs(system).argmax(axis=0)
    assert_close(np.abs(system[order]), np.eye(len(system)), 1e-6)
    assert_close(streamed.condition_spectra_[:, order], whole.condition_spectra_, 1e-6)


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("overlap", [0, 0.5, 0.8])
def test_chunks_of_any_length_match_one_fit(mixture, overlap, labelled):
    y = np.repeat(["b", "a", "c", "b"], [1000, 1500, 40, 1300]) if labelled else None
    arguments = {"overlap": overlap, "signatures": "frequency", "tol": 1e-9}
    streamed = AJDC(128, **arguments)
    for rows in np.split(np.arange(3840), [3, 100, 333, 334, 1000, 1700, 2520, 3000]):
        streamed.partial_fit(mixture.X[rows], None if y is None else y[rows])
    whole = AJDC(128, **arguments).fit(mixture.X, y)
    assert_same_sources(streamed, whole)
    assert np.array_equal(streamed.conditions_, whole.conditions_)


@pytest.mark.parametrize(
    "arguments", [{"signatures": "frequency"}, {"max_intervals": None}, {"average_epochs": True}]
)
def test_epochs_added_to_a_fit_match_one_fit(epoched, arguments):
    X, y = epoched.X, np.column_stack([np.arange(20) < 12, np.arange(20) % 2])
    streamed = AJDC(128, tol=1e-9, **arguments).fit(X[:8], y[:8])
    for start in range(8, 20, 3):
        streamed.partial_fit(X[start : start + 3], y[start : start + 3])
    assert_same_sources(streamed, AJDC(128, tol=1e-9, **arguments).fit(X, y))


def test_the_time_signature_works_in_a_stream_of_bounded_size():
    X, _, mixing = make_mixture(8, kind="power", random_state=0)
    ajdc = AJDC(128)
    for chunk in np.array_split(X, 41):
        ajdc.partial_fit(chunk)
    assert len(ajdc.weights_) <= 40 + 48
    assert amari_index(ajdc.components_, mixing) < 0.025


def test_forgetting_tracks_a_rotating_mixture_and_keeps_order_and_sign():
    systems = track(0.9, seed=0)
    assert np.median([amari_index(system) for system in systems]) < 0.04
    strongest = np.abs(systems).argmax(axis=2)
    signs = np.sign(np.take_along_axis(systems, strongest[:, :, None], axis=2))
    assert (strongest == strongest[0]).all()
    assert (signs == signs[0]).all()
    assert amari_index(track(1.0, seed=0)[-1]) > 2 * amari_index(systems[-1])


@pytest.mark.parametrize("solver", sorted(set(SOLVERS) - {"gevd"}))
def test_every_iterative_solver_starts_warm(mixture, solver):
    ajdc = AJDC(128, solver=solver).fit(mixture.X[:2560])
    before = ajdc.components_
    after = ajdc.partial_fit(mixture.X[2560:]).components_
    assert (np.diag(before @ np.linalg.inv(after)) > 0.5).all()
    assert worst_match(ajdc.transform(mixture.X), mixture.sources) > 0.97


def test_a_channel_that_comes_alive_adds_a_source_at_the_end(mixture):
    extra = np.random.default_rng(0).normal(size=3840) * (np.arange(3840) >= 1920)
    X = np.column_stack([mixture.X, extra])
    ajdc = AJDC(128).partial_fit(X[:1920])
    before = ajdc.transform(X)
    after = ajdc.partial_fit(X[1920:]).transform(X)
    assert after.shape[1] == 7
    assert np.corrcoef(before.T, after.T)[:6, 6:].argmax(axis=1).tolist() == list(range(6))


def test_it_waits_for_a_window_and_a_bad_chunk_loses_nothing(mixture):
    X = pd.DataFrame(mixture.X, columns=list("abcdef"))
    ajdc = AJDC(128, signatures="frequency", tol=1e-9).partial_fit(X[:100])
    with pytest.raises(NotFittedError):
        ajdc.transform(X)
    ajdc.partial_fit(X[100:2000])
    for chunk, y, message in [
        (X[:200] * np.nan, None, "NaN"),
        (X[list("fedcba")], None, "another order"),
        (X, np.zeros(3840), "every chunk, or for none"),
    ]:
        with pytest.raises(ValueError, match=message):
            ajdc.partial_fit(chunk, y)
    assert_same_sources(ajdc.partial_fit(X[2000:]), AJDC(**ajdc.get_params()).fit(X))
    with pytest.raises(ValueError, match="have changed"):
        ajdc.set_params(window=2).partial_fit(X)
    with pytest.raises(ValueError, match="forgetting must be"):
        AJDC(128, forgetting=0).partial_fit(X)
