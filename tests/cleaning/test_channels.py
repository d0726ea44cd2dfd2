"""The search for bad channels, and their repair."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from ajdc_sklearn import ChannelRepairer, Cleaner

from ..truth import assert_close
from .simulation import (
    SFREQ,
    TEN_TWENTY,
    as_raw,
    blinks,
    brain,
    error,
    hum,
    muscle,
    only,
    spoil,
)


@pytest.mark.parametrize("kind", ["flat", "noisy", "bridged", "popping"])
def test_a_bad_channel_is_found_and_repaired_as_well_as_by_mne(kind):
    truth = brain()
    raw = as_raw(spoil(truth, kind))
    cleaner = only("bad_channels").fit(raw)
    assert set(cleaner.bad_channels_) == ({"C3", "Cz"} if kind == "bridged" else {"C3"})
    assert cleaner.bad_channels_["C3"].startswith(kind)
    cleaned, peer = cleaner.clean(raw).get_data(), raw.copy()
    peer.info["bads"] = ["C3"]
    splines = peer.interpolate_bads().get_data()
    assert error(cleaned[8], truth[8]) < 1.1 * error(splines[8], truth[8])
    assert np.linalg.matrix_rank(cleaned) == 19
    if kind in ("noisy", "popping"):
        unnamed = only("bad_channels").fit_transform(raw.get_data().T)
        assert error(unnamed[:, 8], truth[8]) < 2 * error(splines[8], truth[8])


def test_an_average_reference_loses_the_noise_that_it_spread():
    truth, X = (each - each.mean(axis=0) for each in (brain(), spoil(brain(), "noisy")))
    cleaned = only("bad_channels").fit_transform(X.T).T
    assert error(np.delete(cleaned, 8, 0), np.delete(truth, 8, 0)) < 0.03
    assert np.abs(cleaned.sum(axis=0)).max() < 1e-12


def test_named_channels_are_repaired_and_no_others_are_sought():
    raw = as_raw(spoil(brain(), "noisy"))
    repairer = ChannelRepairer(channels=["O1", -1]).fit(raw)
    assert repairer.bad_channels_ == {"O1": "named", TEN_TWENTY[-1]: "named"}
    changed = (repairer.clean(raw).get_data() != raw.get_data()).any(axis=1)
    assert set(np.array(TEN_TWENTY)[changed]) == set(repairer.bad_channels_)


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize("repair_marked", [False, True])
def test_a_marked_channel_is_repaired_only_on_request(repair_marked, inside):
    truth = brain()
    raw = as_raw(spoil(truth, "flat"))
    raw.info["bads"] = ["C3"]
    repairer = ChannelRepairer(repair_marked=repair_marked)
    cleaned = (Cleaner(bad_channels=repairer) if inside else repairer).fit(raw).clean(raw)
    assert raw.info["bads"] == ["C3"]
    assert cleaned.info["bads"] == ([] if repair_marked else ["C3"])
    expected = raw.copy().interpolate_bads() if repair_marked else raw
    assert error(cleaned.get_data()[8], expected.get_data()[8]) < 0.1
    with pytest.raises(ValueError, match="repair_marked must be True or False"):
        ChannelRepairer(repair_marked="yes").fit(raw)


@pytest.mark.parametrize(("size", "reason"), [(1e-7, "flat: 1."), (1e-5, "noisy: the other")])
def test_a_lead_that_records_only_noise_is_found_at_any_amplitude(size, reason):
    X = brain()
    truth, X[8] = X[8].copy(), size * np.roll(X[8], 4000) / X[8].std()
    repairer = ChannelRepairer().fit(as_raw(X))
    assert list(repairer.bad_channels_) == ["C3"]
    assert repairer.bad_channels_["C3"].startswith(reason)
    assert error(repairer.clean(as_raw(X)).get_data()[8], truth) < 0.3


def test_a_loud_channel_is_found_on_a_montage_too_small_to_predict_any():
    X = spoil(brain(), "noisy")[[0, 1, 8, 12, 15]]
    X[2] *= 4
    assert list(ChannelRepairer(SFREQ).fit(X.T).bad_channels_) == [2]
    assert not ChannelRepairer(SFREQ).fit(X[1:4].T).bad_channels_


def test_line_noise_blinks_and_muscle_make_no_channel_bad():
    X = brain() + blinks(8000) + muscle(8000)
    X[8] += 100 * hum(8000)[0]
    assert not ChannelRepairer(SFREQ).fit(X.T).bad_channels_


@pytest.mark.parametrize("size", [2e-4, 5e-3])
@pytest.mark.parametrize("n_pops", [2, 3])
def test_three_pops_make_a_channel_bad(n_pops, size):
    X = brain()
    for start in 530 + 1300 * np.arange(n_pops):
        X[8, start : start + 200] += size * np.exp(-np.arange(200) / (25 if size < 1e-3 else 3))
    found = ChannelRepairer(SFREQ).fit(X.T).bad_channels_
    assert found == ({8: "popping: 3 jumps that no other channel shares"} if n_pops == 3 else {})


def test_discharges_at_one_electrode_are_no_pops():
    X = brain()
    X[8] -= 2e-4 * np.exp(-(((np.arange(8000) / SFREQ % 4 - 2.2) / 0.03) ** 2))
    assert not ChannelRepairer(SFREQ).fit(X.T).bad_channels_


def test_an_eog_lead_and_a_depth_contact_may_be_unlike_the_others():
    X = spoil(brain(), "noisy")
    frame = pd.DataFrame(X.T, columns=TEN_TWENTY).rename(columns={"C3": "EOG"})
    assert not ChannelRepairer(SFREQ).fit(frame).bad_channels_
    flat = frame.assign(EOG=0.0)
    repairer = ChannelRepairer(SFREQ).fit(flat)
    assert repairer.bad_channels_ == {"EOG": "flat; left as it is"}
    assert_close(repairer.clean(flat), flat)
    assert (
        not ChannelRepairer()
        .fit(mne.io.RawArray(X, mne.create_info(19, SFREQ, "seeg")))
        .bad_channels_
    )


def test_a_channel_that_was_lost_after_the_average_reference_is_restored_from_the_sum():
    truth = brain() - brain().mean(axis=0)
    cleaned = ChannelRepairer(SFREQ).fit_transform((truth * (np.arange(19) != 8)[:, None]).T)
    assert error(cleaned[:, 8], truth[8]) < 0.05


def test_wrong_positions_are_not_trusted():
    rng = np.random.default_rng(0)
    X = 1e-5 * rng.normal(size=(19, 8000)) * np.geomspace(0.9, 1.1, 19)[:, None]
    common = 1e-5 * rng.normal(size=8000)
    X = spoil(brain()[rng.permutation(19)] * rng.choice([-1, 1], (19, 1)) + 3 * common, "flat")
    named = ChannelRepairer().fit(as_raw(X)).transform(as_raw(X))[:, 8]
    assert error(named, 3 * common) < 0.3


def test_bridged_channels_are_repaired_alike_in_any_order():
    raw = as_raw(spoil(brain(), "bridged"))
    turned = raw.copy().reorder_channels(TEN_TWENTY[::-1])
    plain, other = (ChannelRepairer().fit(x).clean(x).get_data(TEN_TWENTY) for x in (raw, turned))
    assert_close(other, plain, 1e-5)
    assert error(plain[17], brain()[17]) < 0.1


@pytest.mark.parametrize(("name", "has_places"), [("Cz", True), ("Fz", True), ("REF", False)])
def test_the_reference_electrode_stays_zero_and_a_dead_one_does_not(name, has_places):
    row = TEN_TWENTY.index(name) if has_places else 17
    X = spoil(brain() - brain()[row], "flat")
    X[8] = 0
    names = TEN_TWENTY if has_places else [*"abcdefghijklmnopq", name, "s"]
    repairer = ChannelRepairer(SFREQ).fit(frame := pd.DataFrame(X.T, columns=names))
    assert list(repairer.bad_channels_) == [names[8]]
    assert repairer.clean(frame).any(axis=0).tolist() == (np.arange(19) != row).tolist()


def test_a_channel_at_the_rail_is_no_reference():
    X = brain() - brain()[17]
    X[17] = 0.187
    assert ChannelRepairer().fit(as_raw(X)).bad_channels_["Cz"].startswith("flat")


def test_jumps_cost_a_headband_no_channel():
    X = brain()[[0, 1, 6, 7]]
    X[1, 530::1300] += 5e-3
    assert not ChannelRepairer(SFREQ).fit(X.T).bad_channels_


@pytest.mark.parametrize("kind", ["common signal", "average less one", "shared noise"])
def test_noise_is_found_where_other_channels_hide_it_or_give_it_away(kind):
    truth, rng = brain(), np.random.default_rng(0)
    noise = 8e-5 * signal.lfilter([0.4], [1, -0.9], rng.normal(size=(2, 8000)))
    X, bad = truth.copy(), ["C3"]
    X[8] += noise[0]
    if kind == "common signal":
        common = signal.lfilter([0.2], [1, -0.95], noise[1])
        X, truth = X + common, truth + common
    elif kind == "average less one":
        X -= X.mean(axis=0)
    else:
        X[12], bad = 1.2 * X[8] + 0.02 * noise[1], ["C3", "P3"]
    raw = as_raw(X).drop_channels("Pz")
    repairer = ChannelRepairer().fit(raw)
    assert list(repairer.bad_channels_) == bad
    cleaned = repairer.clean(raw).get_data()
    assert error(*(x[8] - x[:18].mean(axis=0) for x in (cleaned, truth))) < 0.6


def test_a_focal_seizure_does_not_make_its_electrode_bad():
    focus = np.array([{"T7": 1, "F7": 0.3, "P7": 0.3}.get(name, 0) for name in TEN_TWENTY])
    wave = np.sin(np.arange(8000) / 5) * (np.abs(np.arange(8000) - 4000) < 1300)
    assert not ChannelRepairer().fit(as_raw(brain() + 2e-4 * np.outer(focus, wave))).bad_channels_


def test_a_dead_channel_beside_a_reference_that_is_not_stored_is_bad():
    X = brain() - brain()[14]
    X[15] = 0
    assert list(ChannelRepairer().fit(as_raw(X).drop_channels("O1")).bad_channels_) == ["O2"]
