"""A fit meets data that were recorded or prepared in another way."""

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import AJDC, ArtifactRemover, BandPower, load, make_mixture, save

from ..mne_objects import NAMES, SFREQ, assert_close, make_raw

pytestmark = pytest.mark.filterwarnings("error:X differs", "error:X does not have")
every_removal = pytest.mark.parametrize("removal", ["whole", "local"])


def eeg(n_sources=None):
    """With fewer sources than channels, the others determine any one channel."""
    raw = make_raw()[0].pick("eeg")
    X = make_mixture(n_sources or 12, n_channels=12, duration=40, random_state=0).X
    return mne.io.RawArray(1e-5 * X.T, raw.info)


def with_projector(raw):
    vector = np.random.default_rng(0).normal(size=(1, len(NAMES)))
    data = {"nrow": 1, "ncol": len(NAMES), "row_names": None, "col_names": NAMES, "data": vector}
    return raw.copy().add_proj(mne.Projection(data=data, desc="eyes")).apply_proj()


def with_dead_channel(raw):
    return raw.copy().apply_function(lambda x: 0 * x, picks="C4")


CHANGES = {
    "average": lambda raw: raw.copy().set_eeg_reference(),
    "average projector": lambda raw: raw.copy().set_eeg_reference(projection=True).apply_proj(),
    "one channel": lambda raw: raw.copy().set_eeg_reference(["Cz"]),
    "two channels": lambda raw: raw.copy().set_eeg_reference(["P7", "P8"]),
    "projector": with_projector,
    "dead channel": with_dead_channel,
}


@every_removal
def test_a_frozen_unmixer_finds_its_channels_by_name(removal):
    raw = eeg()
    frozen, turned = FrozenEstimator(AJDC().fit(raw)), raw.copy().reorder_channels(NAMES[::-1])
    right = ArtifactRemover(frozen, [0], removal=removal).fit(raw).clean(raw)
    cleaned = ArtifactRemover(frozen, [0], removal=removal).fit(turned).clean(turned)
    assert cleaned.ch_names == NAMES[::-1]
    assert_close(cleaned.get_data(NAMES), right.get_data())


@pytest.mark.parametrize("change", CHANGES)
def test_sources_are_recovered_where_the_data_determine_them(change, tmp_path):
    raw = eeg(8)
    save(AJDC().fit(raw), tmp_path / "model")
    ajdc = load(tmp_path / "model")
    assert_close(ajdc.transform(CHANGES[change](raw)), ajdc.transform(raw), 1e-4)


@every_removal
@pytest.mark.parametrize("change", CHANGES)
def test_cleaning_commutes_with_a_change_that_loses_nothing(change, removal):
    raw = eeg(8)
    remover = ArtifactRemover(AJDC(), [0], removal=removal).fit(raw)
    right = CHANGES[change](remover.clean(raw))
    assert_close(remover.clean(CHANGES[change](raw)).get_data(), right.get_data(), 1e-4)


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_that_loses_a_source_is_never_silent(change):
    raw = eeg()
    ajdc = AJDC().fit(raw)
    with pytest.raises((ValueError, UserWarning), match=r"X differs.*Prepare X"):
        ajdc.transform(CHANGES[change](raw))


@pytest.mark.parametrize("change", ["one channel", "two channels"])
def test_a_fit_on_the_average_reference_serves_any_other(change):
    average = CHANGES["average"](eeg())
    ajdc = AJDC().fit(average)
    assert_close(ajdc.transform(CHANGES[change](average)), ajdc.transform(average), 1e-6)


def test_a_flag_alone_is_no_other_reference():
    raw = eeg()
    ajdc = AJDC().fit(raw)
    assert_close(ajdc.transform(raw.copy().set_eeg_reference([])), ajdc.transform(raw))


def test_an_array_gets_the_plain_product_and_a_warning():
    X = eeg().get_data().T
    ajdc, dead = AJDC(SFREQ).fit(X), X * (np.arange(12) != 5)
    with pytest.warns(UserWarning, match=r"channels \[5\] are flat"):
        assert_close(ajdc.transform(dead), dead @ ajdc.components_.T)


def test_a_channel_that_was_interpolated_after_the_fit_is_cleaned_too():
    raw = eeg()
    raw.info["bads"] = ["Fp2"]
    remover = ArtifactRemover(AJDC(), [0, 1]).fit(raw)
    right = remover.clean(raw).interpolate_bads(origin=(0, 0, 0))
    cleaned = remover.clean(raw.copy().interpolate_bads(origin=(0, 0, 0)))
    assert_close(cleaned.get_data(), right.get_data(), 1e-6)


def test_a_fitted_channel_that_is_now_interpolated_draws_a_warning():
    raw = eeg()
    ajdc = AJDC().fit(raw)
    raw.info["bads"] = ["Fp2"]
    with pytest.warns(UserWarning, match="rank is 1 lower"):
        ajdc.transform(raw.interpolate_bads(origin=(0, 0, 0)))


def test_current_source_density_is_not_taken_for_potentials():
    raw = eeg()
    density = mne.preprocessing.compute_current_source_density(raw, sphere=(0, 0, 0, 0.09))
    with pytest.raises(ValueError, match="current source density"):
        AJDC().fit(raw).transform(density)


def test_another_grade_of_compensation_is_refused():
    X = 1e-13 * make_mixture(6, duration=20, random_state=0).X.T
    info = mne.create_info(list("abcdRS"), SFREQ, 4 * ["mag"] + 2 * ["ref_meg"])
    table = {"nrow": 4, "ncol": 2, "row_names": list("abcd"), "col_names": list("RS")}
    table["data"] = np.full((4, 2), 0.1)
    scales = {"rowcals": np.ones(4), "colcals": np.ones(2), "save_calibrated": False}
    with info._unlock():
        info["comps"] = [{"ctfkind": 1194544722, "kind": 3, "data": table, **scales}]
        for channel in info["chs"][:4]:
            channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_CTF_GRAD
    raw = mne.io.RawArray(X, info)
    ajdc = AJDC().fit(raw.copy().apply_gradient_compensation(3))
    with pytest.raises(ValueError, match=r"apply_gradient_compensation\(3\)"):
        ajdc.transform(raw)


def test_only_what_depends_on_the_rate_refuses_another():
    raw = eeg()
    fast = raw.copy().resample(2 * SFREQ)
    whole = ArtifactRemover(AJDC(), [0]).fit(raw)
    assert_close(whole.clean(fast).get_data(), whole.clean(raw).resample(2 * SFREQ).get_data())
    power = make_pipeline(AJDC(), BandPower(SFREQ)).fit(mne.make_fixed_length_epochs(raw, 2))
    with pytest.raises(ValueError, match="sampled at 256"):
        power.transform(mne.make_fixed_length_epochs(fast, 2))
    with pytest.raises(ValueError, match="sampled at 256"):
        ArtifactRemover(AJDC(), [0], removal="local").fit(raw).clean(fast)


def test_a_rate_that_a_fif_file_rounded_is_the_same_rate(tmp_path):
    X = 1e-5 * make_mixture(4, sfreq=90.1, duration=20, random_state=0).X.T
    mne.io.RawArray(X, mne.create_info(4, 90.1, "eeg")).save(tmp_path / "a_raw.fif")
    remover = ArtifactRemover(AJDC(90.1), "auto").fit(mne.io.read_raw(tmp_path / "a_raw.fif"))
    assert remover.unmixer_.freqs_[-1] > 44


def test_an_evoked_is_cleaned_as_its_epochs_are():
    epochs = mne.make_fixed_length_epochs(eeg(), 2, preload=True)
    remover = ArtifactRemover(AJDC(), [0, 3]).fit(epochs)
    cleaned = remover.clean(epochs.average())
    assert isinstance(cleaned, mne.Evoked)
    assert_close(cleaned.data, remover.clean(epochs).average().data)
    assert_close(remover.transform(epochs.average()).T, remover.transform(epochs).mean(axis=0))
    with pytest.raises(ValueError, match="Clean the Epochs and average"):
        remover.set_params(removal="local").fit(epochs).clean(epochs.average())


def test_later_steps_leave_out_bad_spans_and_know_the_rate():
    raw = eeg().set_annotations(mne.Annotations(30, 10, "BAD_motion"))
    raw[:, 30 * SFREQ :] = 100 * raw.get_data(start=30 * SFREQ)
    steps = make_pipeline(AJDC(), BandPower()).fit(raw)
    sources = np.asarray(steps[0].transform(raw))[: 30 * SFREQ]
    assert_close(steps.transform(raw), BandPower(SFREQ).fit_transform(sources))


def test_the_columns_of_a_table_are_the_names_out(epoched):
    steps = make_pipeline(AJDC(SFREQ), BandPower(SFREQ)).set_output(transform="pandas")
    table = steps.fit_transform(epoched.X)
    assert isinstance(table, pd.DataFrame)
    assert list(table) == list(steps.get_feature_names_out())
    assert table.columns[0] == "source0_8-13Hz"
