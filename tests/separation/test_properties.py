"""What must hold for every mixture, on mixtures that Hypothesis draws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ajdc_sklearn import ArtifactRemover, make_mixture

from ..estimators import SEPARATORS
from ..truth import assert_close, worst_match

SFREQ = 128
seeded = settings(max_examples=4, derandomize=True, database=None, deadline=None)
pytestmark = pytest.mark.parametrize("name", SEPARATORS)


@st.composite
def recordings(draw):
    """A mixture that may lack rank, and a unit of either sign for each channel."""
    n_sources = draw(st.integers(2, 5))
    n_channels = n_sources + draw(st.integers(0, 2))
    seed = draw(st.integers(0, 2**16))
    X = make_mixture(n_sources, n_channels=n_channels, duration=16, random_state=seed).X
    unit = st.builds(lambda s, e: s * 10.0**e, st.sampled_from([1, -1]), st.floats(-15, 6))
    return X, np.array(draw(st.lists(unit, min_size=n_channels, max_size=n_channels)))


@seeded
@given(recordings(), st.data())
def test_the_order_and_scale_of_channels_leave_the_sources_alone(name, recording, data):
    X, units = recording
    changed = (X * units)[:, data.draw(st.permutations(range(len(units))))]
    expected, found = (SEPARATORS[name](SFREQ).fit(x).transform(x) for x in (X, changed))
    assert found.shape == expected.shape
    assert worst_match(found, expected) > 1 - 1e-4


@seeded
@given(recordings())
def test_the_round_trip_restores_every_channel(name, recording):
    X, units = recording
    separator = SEPARATORS[name](SFREQ).fit(X * units)
    assert_close(separator.inverse_transform(separator.transform(X * units)) / units, X, 1e-8)


@seeded
@given(recordings(), st.sets(st.integers(0, 1), min_size=1), st.booleans())
def test_a_filter_applied_twice_is_applied_once(name, recording, exclude, keep_residual):
    X, units = recording
    remover = ArtifactRemover(SEPARATORS[name](SFREQ), sorted(exclude), keep_residual=keep_residual)
    remover.fit(X * units)
    # New data, unlike the fitted ones, have a part outside the span of the sources.
    noise = np.random.default_rng(0).standard_normal((50, len(units)))
    once = remover.clean(noise * units)
    np.testing.assert_allclose(remover.clean(once) / units, once / units, rtol=0, atol=1e-7)
    assert np.abs(remover.transform(once)[:, sorted(exclude)]).max() < 1e-7
    assert np.abs(once / units - noise).max() > 1e-3
