"""Raw and Epochs give what the arrays cut from them by hand give."""

import gc
import subprocess
import sys
import tracemalloc
import weakref

import mne
import numpy as np
import pytest
from scipy.signal import welch
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    AMUSE,
    NSS,
    SOBI,
    AJDCUnmixer,
    BandPower,
    CospectraTransformer,
    SemiBlindUnmixer,
    source_reliability,
)
from ajdc_sklearn._signal.reading import as_signal

from ..mne_objects import NAMES, SFREQ, assert_close, make_raw

pytestmark = pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")

SEPARATORS = [AJDC(), SOBI(lags=0.05), AMUSE(), NSS()]


def with_rate(estimator):
    return clone(estimator).set_params(sfreq=SFREQ)


def on_disk(raw, folder):
    raw.save(folder / "test_raw.fif", fmt="double")
    return mne.io.read_raw_fif(folder / "test_raw.fif")


def spoil(raw, start, stop, value=np.nan, text="BAD_motion"):
    raw[[0], start * SFREQ : stop * SFREQ] = value
    raw.annotations.append(raw.first_time + start, stop - start, text)


@pytest.mark.parametrize("estimator", [*SEPARATORS, BandPower()], ids=repr)
@pytest.mark.parametrize("preload", [True, False])
def test_raw_and_epochs_match_their_arrays(estimator, preload, tmp_path):
    raw, X = make_raw()
    raw = raw if preload else on_disk(raw, tmp_path)
    raw.info["bads"] = ["Pz"]
    X = X[:, :-1]
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=preload)
    for given, array in (raw, X), (epochs, X.reshape(20, 256, -1).swapaxes(1, 2)):
        fitted = clone(estimator).fit(given)
        assert_close(fitted.transform(given), with_rate(estimator).fit_transform(array), 1e-5)
        assert list(fitted.feature_names_in_) == NAMES[:-1]
        assert given.preload == preload


def test_rejected_epochs_are_not_dropped_in_place():
    raw, _ = make_raw()
    raw[[0], 300:310] = 1.0
    events = mne.make_fixed_length_events(raw, duration=2)
    epochs = mne.Epochs(raw, events, tmin=0, tmax=1.5, baseline=None, reject={"eeg": 0.5})
    assert len(AJDC().fit_transform(epochs)) == 19
    assert len(epochs.events) == 20


@pytest.mark.parametrize("estimator", SEPARATORS, ids=repr)
@pytest.mark.parametrize("date", [None, 1e9])
def test_bad_annotations_and_boundaries_cut_the_fit(estimator, date):
    raw, X = make_raw(first_samp=1000)
    raw.set_meas_date(date)
    spoil(raw, 5, 9, text="bad blink")
    spoil(raw, 6, 7)
    raw.annotations.append(raw.first_time + np.array([20.25, 30]), [0, 4], ["EDGE boundary", "go"])
    pieces = [X[: 5 * SFREQ].T, X[9 * SFREQ : 2592].T, X[2592:].T]
    fitted = clone(estimator).fit(raw)
    assert_close(fitted.components_, with_rate(estimator).fit(pieces).components_, 1e-5)
    lost = np.isnan(fitted.transform(raw)[:, 0])
    np.testing.assert_array_equal(np.flatnonzero(lost), np.arange(5 * SFREQ, 9 * SFREQ))


def test_sample_labels_leave_out_bad_stretches():
    raw, X = make_raw()
    spoil(raw, 8, 22)
    y = np.repeat(["a", "lost", "b", "a"], 10 * SFREQ)
    pieces = [X[start * SFREQ : stop * SFREQ].T for start, stop in [(0, 8), (22, 30), (30, 40)]]
    fitted, expected = AJDC().fit(raw, y), AJDC(SFREQ).fit(pieces, ["a", "b", "a"])
    assert list(fitted.conditions_) == ["a", "b"]
    assert_close(fitted.condition_spectra_, expected.condition_spectra_, 1e-5)


def test_a_list_of_raws_with_groups():
    (one, X), (other, Y) = make_raw(), make_raw(seed=1)
    spoil(one, 10, 20)
    other.reorder_channels(other.ch_names[::-1])
    fitted = AJDC().fit([one, other], groups=[0, 1])
    expected = AJDC(SFREQ).fit([X[:1280].T, X[2560:].T, Y.T], groups=[0, 0, 1])
    assert_close(fitted.components_, expected.components_, 1e-5)
    assert_close(fitted.transform([one, other])[1], fitted.components_ @ Y.T)


def test_partial_fit_joins_chunks_but_not_across_a_bad_stretch():
    raw, _ = make_raw()
    spoil(raw, 18, 20)
    spoil(raw, 25, 28)
    streamed = AJDC(signatures="frequency")
    for start, stop in (0, 12.25), (12.25, 20), (20, 25), (25, 27), (27, 40):
        streamed.partial_fit(raw.copy().crop(start, stop - 1 / SFREQ))
    whole = AJDC(signatures="frequency").fit(raw)
    assert_close(streamed._sensor_spectrum, whole._sensor_spectrum)


def test_band_power_leaves_out_bad_stretches():
    raw, X = make_raw()
    spoil(raw, 10, 20)
    one, other = (welch(part, SFREQ, nperseg=SFREQ, axis=0)[1] for part in (X[:1280], X[2560:]))
    expected = (19 * one + 39 * other)[8:13].sum(axis=0) / 58
    assert_close(BandPower(bands=[(8, 13)], log=False).fit_transform(raw)[0], expected)


def test_an_eog_channel_is_a_prior_by_name():
    raw, X = make_raw()
    spoil(raw, 10, 20)
    by_name, by_course = (
        SemiBlindUnmixer(references="EOG"),
        SemiBlindUnmixer(references=X[:, 0] - X[:, 1]),
    )
    for step in by_name, by_course:
        make_pipeline(CospectraTransformer(), step).fit(raw)
    assert_close(by_name.components_, by_course.components_)


def test_reliability_skips_bad_stretches():
    raw, X = make_raw()
    spoil(raw, 30, 40)
    options = {"n_resamples": 2, "n_blocks": 6, "random_state": 0}
    expected = source_reliability(AJDC(SFREQ), X[: 30 * SFREQ], **options)
    assert_close(source_reliability(AJDC(), raw, **options).confusion, expected.confusion, 1e-4)


def test_cross_validation_of_epochs():
    epochs = mne.make_fixed_length_epochs(make_raw()[0], 2, preload=True)
    model = make_pipeline(AJDC(n_components=3), BandPower(SFREQ), LogisticRegression())
    options = {"y": np.arange(20) % 2, "cv": 2, "method": "decision_function"}
    found = cross_val_predict(model, epochs, **options)
    model.set_params(ajdc__sfreq=SFREQ)
    assert_close(found, cross_val_predict(model, epochs.get_data("eeg"), **options), 1e-5)


@pytest.mark.parametrize("model", [AJDC(), make_pipeline(CospectraTransformer(), AJDCUnmixer())])
def test_channels_are_matched_by_name(model):
    raw, _ = make_raw()
    expected = model.fit_transform(raw)
    assert_close(model.transform(raw.copy().reorder_channels(raw.ch_names[::-1])), expected)
    with pytest.raises(ValueError, match=r"\['C3'\] are missing"):
        model.transform(raw.copy().drop_channels("C3"))
    raw.info["bads"] = ["O1"]
    with pytest.raises(ValueError, match=r"\['O1'\] were fitted"):
        model.transform(raw)


def test_unusable_objects_are_refused():
    raw, _ = make_raw()
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    covered = raw.copy().set_annotations(mne.Annotations(0, 40, "BAD_all"))
    faster = mne.io.RawArray(np.ones((2, 9)), mne.create_info(2, 256, "eeg"))
    for estimator in [*SEPARATORS, BandPower()]:
        with pytest.raises(ValueError, match=r"sampled at 128 Hz.*sfreq=100"):
            clone(estimator).set_params(sfreq=100).fit(raw)
        with pytest.raises(ValueError, match="BAD annotations"):
            clone(estimator).fit(covered)
    for X, message in [
        (raw.copy().pick(["EOG", "STI"]), "no channel to separate"),
        (raw.info, "must be a Raw"),
        ([raw, epochs], "must be a Raw"),
        ([raw, faster], "one rate"),
        (raw.copy().apply_hilbert(), "Complex"),
    ]:
        with pytest.raises(ValueError, match=message):
            AJDC().fit(X)
    raw[[5], 700:701] = np.nan
    with pytest.raises(ValueError, match="NaN in channel 'F8', first at sample 700"):
        AJDC().fit(raw)


def test_rebuild_changes_only_the_separated_channels():
    raw, _ = make_raw()
    raw.info["bads"] = ["Fp1"]
    signs = np.where(np.isin(raw.ch_names, NAMES[1:]), -1, 1)[:, None]
    for given in raw, mne.make_fixed_length_epochs(raw, 2, preload=True):
        before, signal = given.get_data().copy(), as_signal(given)
        rebuilt = signal.with_data(signal.map(np.negative)).rebuild()
        np.testing.assert_array_equal(rebuilt.get_data(), signs * before)
        np.testing.assert_array_equal(given.get_data(), before)


def test_a_raw_is_neither_copied_nor_kept():
    data = np.random.default_rng(0).normal(size=(8, 2_000_000))
    raw = mne.io.RawArray(data, mne.create_info(8, 1000, "eeg"))
    tracemalloc.start()
    fitted = AJDC(n_components=1).fit(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 2
    reference = weakref.ref(raw)
    del raw
    gc.collect()
    assert reference() is None
    assert fitted.n_features_in_ == 8


def test_arrays_do_not_import_mne():
    code = (
        "import sys, ajdc_sklearn as a; a.AJDC(128).fit(a.make_mixture(3, random_state=0).X);"
        "sys.exit('mne' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
