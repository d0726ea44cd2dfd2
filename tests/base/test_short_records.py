"""One short epoch takes a shorter way through ``transform``, with the same checks."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context

from ajdc_sklearn import AJDC
from ajdc_sklearn._base import matching, transformer

from ..truth import assert_close

CHANGES = {
    "none": lambda X: X,
    "average reference": lambda X: X - X.mean(axis=1, keepdims=True),
    "one channel as the reference": lambda X: X - X[:, :1],
    "flat channel": lambda X: X * (np.arange(6) != 2) + 5,
    "faint channel": lambda X: X * np.where(np.arange(6) == 2, 1e-8, 1),
    "drift": lambda X: X + np.outer(np.arange(len(X)), np.arange(6)),
}


def said(ajdc, X):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_close(ajdc.transform(X.T[None])[0], ajdc.components_ @ X.T)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("in_fit", CHANGES)
def test_the_warnings_are_those_of_the_full_comparison(mixture, monkeypatch, in_fit):
    ajdc = AJDC(128).fit(CHANGES[in_fit](mixture.X))
    epochs = [change(mixture.X[:n]) for change in CHANGES.values() for n in (15, 16, 128, 900)]
    found = [said(ajdc, epoch) for epoch in epochs]
    monkeypatch.setattr(matching, "shows_no_change", lambda *_: False)
    assert found == [said(ajdc, epoch) for epoch in epochs]
    assert any(found)


@pytest.mark.parametrize("averaged_in_fit", [False, True])
def test_a_reference_near_the_threshold_is_judged_on_the_whole_probe(
    mixture, monkeypatch, averaged_in_fit
):
    def keeping(share, X):
        return X - (1 - share) * X.mean(axis=1, keepdims=True)

    ajdc = AJDC(128).fit(keeping(0 if averaged_in_fit else 1, mixture.X))
    shares = np.geomspace(3e-3, 0.3, 40)
    epochs = [keeping(share, X) for share in shares for X in np.split(mixture.X[:1280], 5)]
    found = [said(ajdc, epoch) for epoch in epochs]
    monkeypatch.setattr(matching, "shows_no_change", lambda *_: False)
    assert found == [said(ajdc, epoch) for epoch in epochs]
    assert any(found)
    assert not all(found)


@pytest.mark.parametrize("change", ["none", "average reference", "flat channel"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_epoch_like_the_fit_needs_no_signal_and_no_covariance(
    mixture, monkeypatch, change, dtype
):
    X = CHANGES[change](mixture.X)
    ajdc, short = AJDC(128).fit(X), X[:200].astype(dtype)
    monkeypatch.setattr(matching, "probe_covariance", None)
    assert_close(ajdc.transform(X), X @ ajdc.components_.T)
    monkeypatch.setattr(transformer, "as_signal", None)
    assert ajdc.transform(short).dtype == dtype
    assert_close(ajdc.transform(short), short @ ajdc.components_.T, 1e-5)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("sample", [0, 1])  # within the probe, and between its samples
def test_a_value_that_is_not_finite_is_located(mixture, value, sample):
    epoch = mixture.X[:512].copy()
    epoch[sample, 4] = value
    with pytest.raises(ValueError, match=f"channel 4, first at sample {sample}"):
        AJDC(128).fit(mixture.X).transform(epoch)


def test_names_containers_and_arguments_still_count(mixture):
    ajdc, short = AJDC(128).fit(mixture.X), mixture.X[:200]
    with config_context(transform_output="pandas"):
        assert isinstance(ajdc.transform(short), pd.DataFrame)
    with pytest.raises(ValueError, match="nan_policy"):
        ajdc.set_params(nan_policy="ignore").transform(short)
    with pytest.warns(UserWarning, match="valid feature names"):
        AJDC(128).fit(pd.DataFrame(mixture.X, columns=list("abcdef"))).transform(short)
