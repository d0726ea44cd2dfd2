"""Removal and the detectors heed what a recording says of itself, and later edits."""

import mne
import numpy as np
import pytest
from sklearn.frozen import FrozenEstimator

from ajdc_sklearn import AJDC, ArtifactRemover, load, make_mixture, save

from ..mne_objects import SFREQ, assert_close, make_raw

HALF = 20 * SFREQ


def local(raw):
    return ArtifactRemover(AJDC(), [0, 1], removal="local").fit(raw)


@pytest.mark.parametrize("mark", ["EDGE boundary", "BAD boundary", "boundary", "New Segment/"])
def test_local_removal_treats_each_side_of_a_join_alone(mark):
    raw = make_raw()[0].pick("eeg")
    raw[:, HALF:] = raw.get_data(start=HALF) + 1e-3 * np.arange(12)[:, None]
    remover = local(raw.set_annotations(mne.Annotations(20, 0, mark)))
    sides = [mne.io.RawArray(half, raw.info) for half in np.split(raw.get_data(), 2, axis=1)]
    right = np.hstack([remover.clean(side).get_data() for side in sides])
    assert_close(remover.clean(raw).get_data(), right)


def test_a_bad_span_does_not_spill_into_its_neighbours():
    raw = make_raw()[0].pick("eeg").set_annotations(mne.Annotations(20, 2, "BAD_motion"))
    remover, loud, span = local(raw), raw.copy(), slice(HALF, HALF + 2 * SFREQ)
    loud[:, span] = 1e3 * raw.get_data()[:, span]
    assert_close(*(np.delete(remover.clean(r).get_data(), span, 1) for r in (loud, raw)))


def test_local_removal_keeps_a_baseline_at_zero():
    raw = make_raw()[0].pick("eeg")
    events = mne.make_fixed_length_events(raw, start=1, duration=2)
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=1.5, preload=True)
    cleaned = local(raw).clean(epochs)
    assert_close(cleaned.copy().apply_baseline().get_data(), cleaned.get_data())
    assert not np.allclose(cleaned.get_data(), epochs.get_data(), atol=1e-7)


def test_local_removal_warns_of_a_buffer_too_short_for_it():
    raw = make_raw()[0]
    with pytest.warns(UserWarning, match="local removal needs 0.6 s"):
        local(raw).clean(raw.copy().crop(0, 0.25))


def test_samples_of_no_weight_are_hidden_from_the_detectors(mixture):
    X, counted = mixture.X.copy(), np.arange(len(mixture.X)) >= 1280
    X[:1280] += 30 * np.sin(2 * np.pi * 50 * np.arange(1280) / SFREQ)[:, None]
    remover = ArtifactRemover(AJDC(SFREQ), "line")
    assert remover.fit(X).exclude_.size == 1
    right = remover.fit(X[counted]).scores_["line"]
    assert_close(remover.fit(X, sample_weight=counted).scores_["line"], right, 1e-3)


@pytest.mark.parametrize("removal", ["whole", "local"])
def test_an_edit_of_the_fitted_exclusion_takes_effect(mixture, removal, tmp_path):
    frozen = FrozenEstimator(AJDC(SFREQ).fit(mixture.X))
    edited, right = (
        ArtifactRemover(frozen, exclude, removal=removal).fit(mixture.X) for exclude in ([], [1, 4])
    )
    edited.exclude_ = [4, 1]
    save(edited, tmp_path / "model")
    for remover in (edited, load(tmp_path / "model")):
        assert_close(remover.clean(mixture.X), right.clean(mixture.X))
    edited.exclude_ = [9]
    with pytest.raises(ValueError, match=r"exclude_ holds \[9\]"):
        edited.clean(mixture.X)


def test_an_edit_of_the_argument_says_that_it_has_none(mixture):
    remover = ArtifactRemover(AJDC(SFREQ), [0]).fit(mixture.X)
    remover.exclude = [1]
    with pytest.warns(UserWarning, match="assign them to exclude_"):
        remover.clean(mixture.X)


def test_an_eog_channel_counts_in_the_items_that_have_it():
    raw = make_raw()[0]
    source = np.asarray(AJDC().fit_transform(raw))[:, 2]
    raw.apply_function(lambda _: 1e-5 * source, picks="EOG")
    items = [raw.copy().crop(0, 20).drop_channels("EOG"), raw.copy().crop(20)]
    frozen = FrozenEstimator(AJDC().fit(raw))
    assert ArtifactRemover(frozen, "eog").fit(items).scores_["eog"][2] > 0.95


def test_a_depth_contact_is_no_eog_channel():
    X = 1e-5 * make_mixture(4, random_state=0).sources.T
    raw = mne.io.RawArray(X, mne.create_info(["LOC-1", "LOC-2", "ROC 1", "A1"], SFREQ, "eeg"))
    assert not ArtifactRemover(AJDC(), "eog").fit(raw).exclude_.size
    raw.rename_channels({"LOC-1": "LOC-A2"})
    assert ArtifactRemover(AJDC(), "eog").fit(raw).exclude_.size == 1
