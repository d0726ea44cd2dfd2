"""The log tells what each stage removed, by channel and time."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

from ajdc_sklearn import Cleaner, MainsRemover
from ajdc_sklearn._cleaning.engine import recording

from ..truth import assert_close
from .simulation import (
    INFO,
    SFREQ,
    TEN_TWENTY,
    band_power,
    blinks,
    brain,
    hum,
    spoil,
)

STAGES = ["mains", "sources", "bursts", "bad_channels"]


@pytest.fixture(scope="module")
def case():
    """Every kind of artifact: a burst at 20-21 s, a gap at 30-31 s, and Fp2 stuck at 5-7 s."""
    X = spoil(brain(40.25) + blinks(8050) + hum(8050), "noisy")
    X[:, 4000:4200] += 12 * brain(1, seed=2)
    X[:, 6000:6200], X[1, 1000:1400] = 0, 1e-3
    raw = mne.io.RawArray(X, INFO, first_samp=1000)
    cleaner = Cleaner().fit(raw)
    return cleaner, raw, cleaner.inspect(raw, keep=STAGES)


def by_bin(X, measure):
    return np.transpose([measure(X[:, start : start + 100]) for start in range(0, X.shape[1], 100)])


def test_the_stages_account_for_all_that_was_removed(case):
    cleaner, raw, log = case
    assert log.stages == STAGES
    assert_close(raw.get_data().T - sum(log.artifacts.values()), cleaner.transform(raw), 1e-5)
    for stage, artifact in log.artifacts.items():
        assert_close(
            log.removed[stage], by_bin(artifact.T, lambda x: np.sqrt((x**2).mean(1))), 1e-5
        )
    assert list(cleaner.inspect(raw, keep="bursts").artifacts) == ["bursts"]
    with pytest.raises(ValueError, match=r"keep holds \['blinks'\]"):
        cleaner.inspect(raw, keep="blinks")


def test_each_artifact_is_logged_where_it_was(case):
    _, raw, log = case
    assert log.channels == TEN_TWENTY
    assert log.times[[0, -1]].tolist() == [[0, 0.5], [40, 40.25]]
    assert_close(log.amplitude, by_bin(raw.get_data(), lambda x: x.std(axis=1)), 1e-5)
    assert np.flatnonzero(log.removed["bad_channels"].any(axis=1)).tolist() == [1, 8]
    assert log.removed["bursts"].sum(axis=0).argmax() in (40, 41)
    assert np.median(log.removed["mains"][0]) == pytest.approx(hum(200)[0].std(), rel=0.05)
    assert_close(
        log.relative("mains") * np.median(log.amplitude, axis=1)[:, None],
        log.removed["mains"],
        0.02,
    )
    assert log.dropout_seconds() == log.interpolated_seconds() == {"Fp2": 2}
    assert np.flatnonzero(log.dropouts[0]).tolist() == [60, 61]
    assert log.unrecoverable[0][-1].tolist() == [30, 31]
    assert "19 channels and 40.2 s" in repr(log)


def test_band_power_is_that_of_the_input_and_of_the_output():
    X = brain() + hum(8000)
    remover = MainsRemover(SFREQ).fit(X.T)
    log = remover.inspect(X.T)
    assert log.bands.tolist() == [[1, 4], [4, 8], [8, 13], [13, 30], [30, 100]]
    for name, samples in ("input", X), ("mains", remover.clean(X.T).T):
        expected = np.transpose([band_power(samples, *band) for band in log.bands[2:]])
        np.testing.assert_allclose(log.band_power[name][:, 2:], expected, rtol=0.3)


@pytest.mark.parametrize("date", [None, 1e9])
def test_annotations_land_on_time_and_name_their_channels(case, date):
    cleaner, raw, _ = case
    raw = raw.copy().set_meas_date(date)
    marks = raw.set_annotations(cleaner.inspect(raw).to_annotations(threshold=3)).annotations
    found = {
        (m["description"], m["onset"] - raw.first_time, m["duration"]): m["ch_names"] for m in marks
    }
    assert found["dropout", 5, 2] == ("Fp2",)
    assert found["BAD_unrepaired", 30, 1] == ()
    assert found["removed_bursts", 20, 1]
    assert "removed_mains" not in marks.description


def test_the_records_of_epochs_follow_one_another(case, monkeypatch):
    cleaner, raw, _ = case
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True)
    whole = cleaner.inspect(epochs, "sources")
    monkeypatch.setattr(recording, "_BLOCK_SIZE", 1)
    log = cleaner.inspect(epochs, "sources")
    assert log.records.tolist() == np.repeat(range(10), 8).tolist()
    assert log.unrecoverable[7].tolist() == [[2, 3]]
    assert log.end_to_end(log.unrecoverable)[-1].tolist() == [30, 31]
    assert "BAD_unrepaired" in log.to_annotations(record=7).description
    assert_close(log.removed["sources"], whole.removed["sources"], 1e-5)
    assert_close(log.artifacts["sources"], whole.artifacts["sources"], 1e-5)
    with pytest.raises(ValueError, match="record must be under 10"):
        log.to_annotations(record=10)


def test_a_log_does_not_depend_on_the_blocks(case, monkeypatch):
    cleaner, raw, whole = case
    monkeypatch.setattr(recording, "_BLOCK_SIZE", 1)
    log = cleaner.inspect(raw, STAGES)
    for stage in STAGES:
        for name in "removed", "artifacts", "band_power":
            assert_close(getattr(log, name)[stage], getattr(whole, name)[stage], 1e-5)


def test_the_plot_shows_a_map_for_each_stage(case):
    log = case[2]
    figure = log.plot()
    maps = {ax.get_title(): ax for ax in figure.axes if ax.get_title()}
    assert list(maps) == [*STAGES, "dropouts"]
    mesh, bars, _ = maps["bursts"].collections
    assert_close(mesh.get_array(), log.relative("bursts"))
    assert [bar[:, 0].tolist() for bar in bars.get_segments()] == log.unrecoverable[0].tolist()
    assert [label.get_text() for label in maps["mains"].get_yticklabels()] == TEN_TWENTY
    assert (maps["mains"].get_xlim(), maps["mains"].get_ylim()) == ((0, 40.25), (18.5, -0.5))
    assert ((maps["dropouts"].collections[0].get_array() > 0) == (log.dropouts > 0)).all()
    assert maps["dropouts"].get_xlabel() == "Time (s)"
    plt.close(figure)


def test_band_power_is_that_of_a_single_segment_too():
    X = brain() + hum(8000)
    power = MainsRemover(SFREQ).fit(X.T).inspect(X.T[:400]).band_power["input"][:, -1]
    np.testing.assert_allclose(power, hum(400).var(axis=1), rtol=0.1)
