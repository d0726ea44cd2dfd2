"""What is left of blinks and heartbeats, against a known share."""

import re

import numpy as np
import pytest

from ajdc_sklearn import Cleaner
from ajdc_sklearn._report.residual import BLINK, HEARTBEAT, measure_residual
from ajdc_sklearn._signal.signal import Signal

from ..cleaning.simulation import SFREQ, as_raw, blinks, brain


def residual(artifact, size, share, seed):
    """Twelve events in a background of white noise, of which ``share`` is left."""
    background = np.random.default_rng(seed).normal(size=(26 * SFREQ, 16))
    peaks, course = np.arange(2, 26, 2) * SFREQ, np.zeros(len(background))
    lags = artifact.lags(SFREQ)
    course[peaks[:, None] + lags] = size * np.exp(-((lags / SFREQ * artifact.band[1]) ** 2))
    before, after = (Signal(background + left * course[:, None]) for left in (1, share))
    return measure_residual(before, after, np.arange(16), peaks, SFREQ, artifact)


# The sizes give both about the same ratio to the background, once they are filtered.
@pytest.mark.parametrize(("artifact", "size"), [(BLINK, 1.5), (HEARTBEAT, 3.5)])
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_the_background_does_not_count_as_artifact(artifact, size, share):
    found = [residual(artifact, size, share, seed) for seed in range(8)]
    assert np.mean([each.share_left() for each in found]) == pytest.approx(share, abs=0.05)
    assert all(each.exceeds_background() for each in found)
    if not share:
        before, after = found[0]
        of_the_means = np.linalg.norm(after.mean) / np.linalg.norm(before.mean)
        assert of_the_means > 0.15
        assert found[0].share_of_error() == pytest.approx(of_the_means, rel=0.3)


def test_peaks_without_an_artifact_give_no_figure():
    assert not residual(BLINK, 0, 0, seed=0).exceeds_background()


def test_the_caption_and_the_traces_show_the_share_that_was_left(show):
    eeg, lids = brain(60), blinks(60 * SFREQ)
    before = as_raw(eeg + lids)
    page = show(Cleaner().fit(before), before, after=as_raw(eeg + 0.4 * lids))
    said = re.search(r"Mean of 18 blinks.*: (\d+) %", page.inner_text("#blinks figcaption"))
    assert int(said[1]) == pytest.approx(40, abs=3)
    old, new = (
        page.locator(f"#blinks .mean.{style}").first.evaluate("curve => curve.getBBox().height")
        for style in ("removed", "kept")
    )
    assert new / old == pytest.approx(0.4, abs=0.04)
