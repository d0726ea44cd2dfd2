"""Bad input gets a ValueError that names the cause, through AJDC and through the steps."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    AJDCUnmixer,
    CospectraTransformer,
    NonDiagonalityWeighter,
    SubspaceReducer,
)


def steps(**arguments):
    return make_pipeline(CospectraTransformer(**arguments), SubspaceReducer(), AJDCUnmixer())


@pytest.fixture(params=[AJDC, steps])
def build(request):
    return lambda **arguments: request.param(**{"sfreq": 128, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sfreq": None}, "sfreq is missing"),
        ({"sfreq": "128"}, "sfreq must be"),
        ({"fmax": 65}, "above the Nyquist"),
        ({"bands": [(30, 70)]}, "above the Nyquist"),
        ({"bands": [(30, 50)]}, "outside fmin"),
        ({"bands": "alpha"}, "'bins'"),
        ({"fmin": 30, "fmax": 8}, "above fmax"),
        ({"fmin": 10.2, "fmax": 10.8}, "no frequency bin"),
        ({"window": 31}, "longer than the data"),
        ({"window": 0.001}, "under two samples"),
        ({"overlap": 1}, "overlap must be"),
        ({"taper": "flat-ish"}, "taper must"),
        ({"signatures": ("space",)}, "'frequency', 'time'"),
        ({"signatures": ()}, "signatures is empty"),
        ({"interval": 0}, "interval must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_settings(build, mixture, arguments, message):
    with pytest.raises(ValueError, match=message):
        build(**arguments).fit(mixture.X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_components": 7}, "from 1 to the 6 channels"),
        ({"n_components": 1.5}, "n_components must be"),
        ({"cutoff": 0.5}, "no matrix with any weight"),
        ({"mask": [1, 0]}, "each of the 40 frequency bins"),
        ({"solver": "magic"}, "solver must be"),
        ({"tol": -1}, "tol must be"),
    ],
)
def test_bad_arguments_of_later_steps(mixture, arguments, message):
    with pytest.raises(ValueError, match=message):
        AJDC(128, **arguments).fit(mixture.X)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X.T, "transposed"),
        (lambda X: X[:, 0], "1-D"),
        (lambda X: X[None, None], "4-D"),
        (lambda X: X[:, :1], "one channel"),
        (lambda X: X[:0], "empty"),
        (lambda X: X + 1j, "Complex"),
        (lambda X: 0 * X + 3, "flat"),
        (lambda X: [X.T, X.T[:5]], "same channels"),
        (lambda X: [pd.DataFrame(X)], "list of DataFrames"),
        (lambda X: np.ma.masked_greater(X, 3), "masked"),
    ],
)
def test_bad_signals(build, mixture, spoil, message):
    with pytest.raises(ValueError, match=message):
        build().fit(spoil(mixture.X))


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_a_value_that_is_not_finite_is_located(build, mixture, value, word):
    good = pd.DataFrame(mixture.X, columns=list("abcdef"))
    bad = good.copy()
    bad.iloc[-1, 2] = value
    for call in (build().fit, build().fit(good).transform):
        with pytest.raises(ValueError, match=f"{word} in channel 'c', first at sample 3839"):
            call(bad)


def test_other_channels_at_transform(build, mixture, epoched):
    frame = pd.DataFrame(mixture.X, columns=list("abcdef"))
    fitted = build().fit(frame)
    for X, message in [
        (mixture.X[:, :5], "fitted on 6 channels"),
        (epoched.X[:, :5], "fitted on 6 channels"),
        (mixture.X.T, "transposed"),
        (frame[list("fedcba")], "another order"),
        (frame.rename(columns={"a": "z"}), r"\['a'\] are missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            fitted.transform(X)
    with pytest.raises(ValueError, match="has 5 sources"):
        fitted.inverse_transform(mixture.sources[:, :5])


@pytest.mark.parametrize(
    ("y", "message"),
    [([0, 1], "for each epoch"), ([np.nan] + [1] * 19, "NaN"), ([None] + ["a"] * 19, "missing")],
)
def test_bad_labels(build, epoched, y, message):
    with pytest.raises(ValueError, match=message):
        build().fit(epoched.X, y)


@pytest.mark.parametrize("step", [NonDiagonalityWeighter, SubspaceReducer, AJDCUnmixer])
def test_a_later_step_asks_for_cospectra(mixture, step):
    with pytest.raises(ValueError, match="Put a CospectraTransformer before it"):
        step().fit(mixture.X)


def test_a_record_shorter_than_the_window_is_left_out_aloud(build, mixture):
    with pytest.warns(UserWarning, match="1 of 2 records are shorter"):
        sources = build().fit_transform([mixture.X.T, mixture.X.T[:, :50]], ["long", "short"])
    np.testing.assert_allclose(sources[1].T, build().fit_transform(mixture.X)[:50], atol=1e-8)
