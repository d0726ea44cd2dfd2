"""What MNE computes from an exported separation agrees with A and B."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

from ajdc_sklearn import AJDC, SOBI, make_mixture

from ..mne_objects import NAMES, SFREQ, assert_close, make_raw

pytestmark = pytest.mark.filterwarnings("ignore::ajdc_sklearn.ReductionWarning")

CASES = ["full", "average", "projector", "reduced", "one", "bad", "mixed", "mixed reduced", "sobi"]


def fit_case(case):
    raw, _ = make_raw()
    if case == "average":
        raw.set_eeg_reference()
    if case == "projector":
        raw.set_eeg_reference(projection=True).apply_proj()
    if case in ("bad", "projector"):
        raw.info["bads"] = ["C3"]
    if "mixed" in case:
        raw.set_channel_types(dict.fromkeys(NAMES[6:], "mag"), on_unit_change="ignore")
        raw.apply_function(lambda x: 1e-8 * x, picks="mag")
    n_components = {"reduced": 5, "mixed reduced": 5, "one": 1}.get(case)
    model = SOBI(n_components=5, lags=0.05) if case == "sobi" else AJDC(n_components=n_components)
    return raw, model.fit(raw)


@pytest.mark.parametrize("case", CASES)
def test_sources_maps_and_cleaning_agree_also_after_saving(case, tmp_path):
    raw, model = fit_case(case)
    raw.reorder_channels(raw.ch_names[::-1])
    exported = model.to_mne_ica(raw.info)
    exported.save(tmp_path / "test-ica.fif")
    sources, data = model.transform(raw).T, raw.get_data()
    mixing = np.zeros((len(data), len(sources)))
    rows = [raw.ch_names.index(name) for name in model.feature_names_in_]
    mixing[rows] = model.mixing_
    scales = data.std(axis=1, keepdims=True)
    for ica in exported, mne.preprocessing.read_ica(tmp_path / "test-ica.fif"):
        assert_close(ica.get_sources(raw).get_data(), sources)
        cleaned = ica.apply(raw.copy(), exclude=[0]).get_data()
        assert_close(cleaned / scales, (data - mixing[:, :1] @ sources[:1]) / scales)
        kept = ica.apply(raw.copy(), n_pca_components=len(sources)).get_data()
        assert_close((kept / scales)[rows], (mixing @ sources / scales)[rows])
        for kind in ica.get_channel_types(unique=True):
            here = np.array(ica.get_channel_types()) == kind
            maps, expected = ica.get_components()[here], mixing[sorted(rows)][here]
            gain = np.linalg.norm(expected) / np.linalg.norm(maps) if "mixed" in case else 1
            assert_close(gain * maps, expected)


def test_a_fit_on_an_array_takes_the_good_data_channels():
    raw, X = make_raw()
    model = AJDC(SFREQ).fit(X)
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    found = model.to_mne_ica(raw.info).get_sources(epochs).get_data()
    assert_close(found, model.transform(epochs))
    with pytest.raises(ValueError, match="such as raw"):
        model.to_mne_ica(raw)
    raw.info["bads"] = ["Cz"]
    with pytest.raises(ValueError, match="11 good data channels"):
        model.to_mne_ica(raw.info)


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize("case", ["full", "reduced"])
def test_plots_draw(case):
    plt.switch_backend("agg")
    raw, model = fit_case(case)
    ica = model.to_mne_ica(raw.info)
    assert len(ica.plot_components([0, 1], show=False).axes) == 2
    assert ica.plot_sources(raw, picks=[0, 1], show=False).axes[0].lines
    assert len(ica.plot_properties(raw, picks=0, show=False)) == 1
    assert "ajdc" in repr(ica)
    plt.close("all")


@pytest.mark.parametrize("case", ["full", "average"])
def test_the_matrices_that_iclabel_reads_give_our_maps_and_sources(case):
    raw, model = fit_case(case)
    ica = model.to_mne_ica(raw.info)
    filters = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]
    assert (ica.pca_explained_variance_[: ica.n_components_] > 0).all()
    assert_close(np.linalg.pinv(filters), model.mixing_)
    assert_close(filters @ raw.get_data(ica.ch_names), model.transform(raw).T)


def test_a_dipole_is_found_from_its_map():
    info = make_raw()[0].pick("eeg").set_eeg_reference(projection=True).info
    sphere = mne.make_sphere_model((0, 0, 0), 0.09)
    places = np.array([[0.03, 0.0, 0.04], [-0.02, -0.04, 0.03], [-0.01, 0.04, 0.02]])
    dipoles = mne.Dipole(np.arange(3.0), places, np.ones(3), np.eye(3), np.ones(3))
    gains = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"]
    sources = make_mixture(3, sfreq=SFREQ, random_state=0).sources
    raw = mne.io.RawArray(1e-8 * gains @ sources.T, info).apply_proj()
    ica = AJDC(n_components=3).fit(raw).to_mne_ica(raw.info)
    maps = mne.EvokedArray(ica.get_components()[:, :1], ica.info)
    found = mne.fit_dipole(maps, mne.make_ad_hoc_cov(ica.info), sphere)[0]
    assert np.linalg.norm(places - found.pos, axis=1).min() < 0.003
