"""Skipping what is not finite, and refusing requests past the limits on size."""

import subprocess
import sys

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    AMUSE,
    NSS,
    SOBI,
    AJDCFeatures,
    AJDCUnmixer,
    ArtifactRemover,
    BandPower,
    CospectraTransformer,
    make_mixture,
)

from ..truth import assert_close

OMIT = {"nan_policy": "omit"}


@pytest.fixture
def gappy(mixture):
    """A recording with NaN and infinity, which samples are whole, and the whole pieces."""
    X = mixture.X.copy()
    X[1000:1100, 2], X[2500, 4] = np.nan, np.inf
    return X, np.isfinite(X).all(axis=1), [X[:1000].T, X[1100:2500].T, X[2501:].T]


@pytest.mark.parametrize("separator", [AJDC, SOBI, AMUSE, NSS])
def test_omitting_equals_a_fit_on_the_whole_pieces(gappy, separator):
    X, whole, pieces = gappy
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        separator(128).fit(X)
    fitted = separator(128, **OMIT).fit(X)
    assert_close(fitted.components_, separator(128).fit(pieces).components_, 1e-6)
    sources = fitted.transform(X)
    assert np.array_equal(np.isfinite(sources).all(axis=1), whole)
    assert_close(fitted.inverse_transform(sources)[whole], X[whole])


def test_a_pipeline_and_a_stream_omit_too(gappy):
    X, whole, pieces = gappy
    steps = CospectraTransformer(128, **OMIT), AJDCUnmixer(), ArtifactRemover(exclude=[0], **OMIT)
    bss = make_pipeline(*steps)
    expected = make_pipeline(
        CospectraTransformer(128), AJDCUnmixer(), ArtifactRemover(exclude=[0])
    ).fit(pieces)
    cleaned = bss.inverse_transform(bss.fit_transform(X))
    assert_close(cleaned[whole], expected.inverse_transform(expected.transform(X[whole])), 1e-6)
    streamed = AJDC(128, **OMIT).partial_fit(X)
    assert_close(streamed.components_, AJDC(128).fit(pieces).components_, 1e-5)


@pytest.mark.parametrize("removal", ["whole", "local"])
@pytest.mark.parametrize("keep_residual", [False, True])
def test_cleaning_loses_no_other_channel_to_a_nan(gappy, mixture, removal, keep_residual):
    X, whole, _ = gappy
    remover = ArtifactRemover(
        AJDC(128, **OMIT), ["auto", 0], keep_residual=keep_residual, removal=removal
    )
    cleaned = remover.fit(X).clean(X)
    assert np.array_equal(cleaned[~whole], X[~whole], equal_nan=True)
    assert np.isfinite(cleaned[whole]).all()
    assert_close(cleaned[:500], remover.clean(mixture.X)[:500], 0.01)
    with pytest.raises(ValueError, match="NaN in channel 2"):
        ArtifactRemover(AJDC(128), [0]).fit(X)


def test_features_rest_on_the_whole_part_of_an_epoch(epoched):
    X = epoched.X.copy()
    X[3, 1, 128:] = np.nan
    assert_close(
        BandPower(128, **OMIT).fit_transform(X)[3], BandPower(128).fit_transform(X[3:4, :, :128])[0]
    )
    step = AJDCFeatures(128, **OMIT)
    table = step.fit_transform(X, np.arange(20) % 2)
    assert_close(table[3], step.transform(X[3:4, :, :128])[0])


def test_306_channels_work():
    X, _, _ = make_mixture(12, n_channels=306, duration=10, noise=0.01, random_state=0)
    with pytest.warns(UserWarning, match="short for 306"):
        ajdc = AJDC(128, fmax=8, signatures="frequency", solver="gevd").fit(
            np.vstack([X, X[::-1] ** 3])
        )
    assert_close(ajdc.inverse_transform(ajdc.transform(X)), X, 1e-6)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_requests_past_the_limits_are_refused_under_a_memory_cap():
    code = """
import resource, numpy as np
from ajdc_sklearn import *
rng = np.random.default_rng(0)
X = rng.normal(size=(40_000, 200))
epochs = rng.normal(size=(2500, 200, 32))
AJDC(128, tol=1).fit(X[:, :8])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
for request in (
    lambda: AJDC(128).fit(np.zeros((1, 20_000, 256), np.float32)),
    lambda: AJDC(128, window=300, fmax=64).fit(X),
    lambda: AJDC(128, window=1e12).fit(X),
    lambda: AJDC(128, bands="bins", max_intervals=None).fit(X),
    lambda: np.asarray(CospectraTransformer(128, 0.25).fit(X).transform(epochs)),
    lambda: SOBI(128, lags=250).fit(X),
    lambda: NSS(128, interval=0.01).fit(X),
    lambda: make_mixture(duration=1e9),
):
    try:
        request()
    except ValueError as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.stdout.count("the limit") == 8, run.stdout + run.stderr
