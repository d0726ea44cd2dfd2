"""What a conversion keeps, checked by readers that are not ours."""

import datetime
import os
import re
from pathlib import Path

import edfio
import eeglabio.raw
import mne
import numpy as np
import pyedflib
import pymatreader
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ajdc_sklearn import make_mixture
from ajdc_sklearn._cli.main import main
from ajdc_sklearn._files import eeglab, reading, recording

X = 20 * make_mixture(4, duration=30, random_state=0).X.T
NAMES = ["Fp1", "Fp2", "C3", "C4"]
CODES = np.repeat([0.0, 1, 0, 2, 0, 3, 0, 255], 480)


@pytest.fixture(autouse=True, params=["loaded", "in parts"])
def _folder(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if request.param == "in parts":
        monkeypatch.setattr(reading, "MOST_LOADED", 0)
        monkeypatch.setattr(recording, "BLOCK_SIZE", 3000)
        monkeypatch.setattr(eeglab, "_MOST_EMBEDDED", 0)
    with mne.use_log_level("error"):
        yield


def convert(source, target, *more):
    assert (
        main(["clean", str(source), "-o", target, "--exclude", "none", "--overwrite", *more]) == 0
    )
    return target


def as_raw(*notes):
    raw = mne.io.RawArray(X * 1e-6, mne.create_info(NAMES, 128, "eeg"))
    return raw.set_annotations(mne.Annotations(*notes)) if notes else raw


def write_edf(*others, unit="uV", gain=1, **header):
    eeg = [
        edfio.EdfSignal(gain * x, 128, label=n, physical_dimension=unit)
        for n, x in zip(NAMES, X, strict=True)
    ]
    edfio.Edf([*eeg, *others], **header).write("in.edf")
    return Path("in.edf")


def test_events_after_a_pause_stay_with_their_samples(capsys):
    notes = [edfio.EdfAnnotation(t, None, text) for t, text in [(5, "a"), (12, "b"), (25, "c")]]
    content = write_edf(annotations=notes).read_bytes().replace(b"EDF+C", b"EDF+D")
    later = re.sub(rb"\+([12]\d)\x14", lambda m: b"+%d\x14" % (int(m[1]) + 10), content[1536:])
    Path("in.edf").write_bytes(content[:1536] + later)
    with pyedflib.EdfReader(convert("in.edf", "out.edf")) as back:
        onsets, _, texts = back.readAnnotations()
    assert dict(zip(texts, onsets, strict=True)) == {"a": 5, "BAD_gap": 10, "b": 12, "c": 25}
    assert "pauses 1 time(s), for 10 s" in capsys.readouterr().err


def test_an_edf_header_and_the_other_channels_stay_to_the_bit():
    slow = edfio.EdfSignal(np.arange(30.0), 1, label="SpO2", physical_dimension="%")
    twins = [
        edfio.EdfSignal(x, 128, label="ECG", prefiltering="HP:10Hz", transducer_type="Ag")
        for x in X[:2]
    ]
    write_edf(slow, *twins, starttime=datetime.time(10, 0, 0, 750000), annotations=[])
    with pyedflib.EdfReader("in.edf") as a, pyedflib.EdfReader(convert("in.edf", "out.edf")) as b:
        assert (a.getHeader(), a.starttime_subsecond) == (b.getHeader(), b.starttime_subsecond)
        assert a.getSignalHeaders()[4:] == b.getSignalHeaders()[4:]
        for row in range(7):
            assert_allclose(b.readSignal(row), a.readSignal(row), atol=0.005 * (row < 4))


@pytest.mark.parametrize(("unit", "gain"), [("nV", 1e3), ("uv", 1), ("mV", 1e-3), ("Volt", 1e-6)])
@pytest.mark.parametrize("target", ["out.fif", "out.set", "out.vhdr"])
def test_any_voltage_arrives_in_volts(unit, gain, target):
    back = mne.io.read_raw(convert(write_edf(unit=unit, gain=gain), target))
    assert_allclose(1e6 * back.get_data(), X, atol=0.01)


def test_slow_channels_are_held_or_interpolated_and_that_is_said(capsys):
    wave = 50 * np.sin(2 * np.pi * 3 * np.arange(3840) / 128)
    write_edf(
        edfio.EdfSignal(CODES[::8], 16, label="Marker", physical_dimension="uV"),
        edfio.EdfSignal(wave[::2], 64, label="ECG", physical_dimension="uV"),
    )
    back = mne.io.read_raw(convert("in.edf", "out.fif"))
    assert_array_equal(back.get_data("Marker")[0], CODES)
    assert_allclose(1e6 * back.get_data("ECG")[0, 30:-30], wave[30:-30], atol=0.2)
    assert "lacks the slower rates" in capsys.readouterr().err


def test_trigger_values_are_neither_cut_nor_masked():
    analog = 0.4 + 0.4 * np.sin(np.arange(3840) / 50)
    write_edf(
        edfio.EdfSignal(CODES, 128, label="Trigger", physical_range=(0, 1000)),
        edfio.EdfSignal(analog, 128, label="Status", physical_dimension="V"),
    )
    assert_allclose(
        mne.io.read_raw(convert("in.edf", "out.fif")).get_data()[4:], [CODES, analog], atol=2e-5
    )
    status = edfio.BdfSignal(
        CODES + 2**20, 128, label="Status", physical_range=(-(2**23), 2**23 - 1)
    )
    eeg = [edfio.BdfSignal(x, 128, label=name) for name, x in zip(NAMES, X, strict=True)]
    edfio.Bdf([*eeg, status]).write("in.bdf")
    with pyedflib.EdfReader(convert("in.bdf", "out.bdf")) as back:
        assert_array_equal(back.readSignal(4), CODES + 2**20)
    assert_array_equal(mne.io.read_raw(convert("in.bdf", "out.fif")).get_data()[4], CODES)


def test_latin_1_notes_and_a_file_cut_short(capsys):
    content = write_edf(annotations=[edfio.EdfAnnotation(5, None, "fermes")]).read_bytes()
    Path("in.edf").write_bytes(content.replace(b"fermes", b"ferm\xe9s")[:-1500])
    back = mne.io.read_raw(convert("in.edf", "out.edf"))
    assert (list(back.annotations.description), back.n_times) == (["fermés"], 28 * 128)
    assert "ends after 28 of its 30 records" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("n_times", [3003, 3833])
def test_edflib_opens_any_length(n_times, suffix):
    raw = mne.io.RawArray(1e-6 * X[:, :n_times], mne.create_info(NAMES, 250, "eeg"))
    raw.set_annotations(mne.Annotations(1, 0, "x" * 200)).save("in.fif")
    with pyedflib.EdfReader(convert("in.fif", "out" + suffix)) as back:
        assert_allclose(back.readSignal(3), X[3, :n_times], atol=0.005)
        assert back.getSampleFrequency(0) == pytest.approx(250)
    assert os.path.getsize("out" + suffix) < 2 * n_times * 4 * 3


def test_other_signals_of_a_clinic_are_not_taken_for_eeg(capsys):
    rng = np.random.default_rng(5)
    others = {
        "POL $A2": np.repeat([-12003.0, -11997], 1920),
        "Chin": rng.normal(size=3840) / 50,
        "POL X1": rng.normal(size=3840) / 50,
        "POL E": (X[0] + X[1]) / 2e3,
    }
    write_edf(
        *(edfio.EdfSignal(x, 128, label=n, physical_dimension="mV") for n, x in others.items())
    )
    back = mne.io.read_raw(convert("in.edf", "out.fif"))
    assert back.get_channel_types()[4:] == ["misc", "emg", "misc", "eeg"]
    assert "(only 2 different values): POL $A2" in capsys.readouterr().out


def test_brainvision_markers_keep_their_types():
    as_raw().export("in.vhdr")
    with open("in.vmrk", "a") as stream:
        stream.write("Mk2=Stimulus,S  1,129,1,0\nMk3=Bad Interval,Mine,1281,384,0\n")
        stream.write(
            "Mk4=New Segment,,1921,1,0\nMk5=Stimulus,S1024,2561,1,0\nMk6=Odd,a\\1b,2600,1,2\n"
        )
    before, after = mne.io.read_raw("in.vhdr"), mne.io.read_raw(convert("in.vhdr", "out.vhdr"))
    assert after.annotations == before.annotations
    as_raw([2], [3], ["BAD_move"]).save("in.fif")
    bad = mne.io.read_raw(convert("in.fif", "out.vhdr")).get_data(0, reject_by_annotation="NaN")
    assert np.isnan(bad).sum() == 3 * 128


def test_eeglab_keeps_its_fields_and_gains_the_new_events(recordings):
    source = recordings.DATA / "eeglab/eeglab_data.set"
    before, after = (pymatreader.read_mat(path) for path in (source, convert(source, "out.set")))
    np.testing.assert_equal(after["event"], before.get("EEG", before)["event"])
    broken = X * 1e-6
    broken[:, 1000:1300] = 0
    notes = [["a", "boundary"], np.array([1.0, 20]), np.array([0, 50.0])]
    eeglabio.raw.export_set("in.set", broken, 128, NAMES, annotations=notes)
    assert main(["clean", "in.set", "-o", "new.set"]) == 0
    events = pymatreader.read_mat("new.set")["event"]
    assert events["type"] == ["a", "BAD_unrepaired", "boundary"]
    assert events["duration"][1:] == pytest.approx([300, 6400], abs=20)


def test_a_pending_projector_stays_pending_and_its_loss_is_named(capsys):
    raw = as_raw().set_eeg_reference(projection=True)
    epochs = mne.make_fixed_length_epochs(raw, 2, proj=False, preload=True)
    epochs.save("in-epo.fif")
    back = mne.read_epochs(convert("in-epo.fif", "out-epo.fif"), proj=False)
    assert_allclose(back.get_data(), epochs.get_data(), atol=1e-10)
    assert not back.info["projs"][0]["active"]
    assert_allclose(
        mne.read_epochs_eeglab(convert("in-epo.fif", "out.set")).get_data(),
        epochs.get_data(),
        atol=1e-10,
    )
    raw.info["bads"] = ["C4"]
    raw.save("in.fif")
    convert("in.fif", "out.edf")
    assert "lacks the marks on the bad channels C4; the projectors" in capsys.readouterr().err


def test_text_survives_a_table_and_names_are_spelled_for_fif(capsys):
    as_raw([1, 2, 3], 0, ["0", "1", "-x"]).save("in.fif")
    table = Path(convert("in.fif", "a.csv"))
    table.write_text(table.read_text().replace("C3", "C3 (µV)"), "utf-8")
    back = mne.io.read_raw(convert(table, "out.fif"))
    assert (list(back.annotations.description), back.ch_names[2]) == (["0", "1", "-x"], "C3 (uV)")
    assert "C3 (µV) as C3 (uV)" in capsys.readouterr().err


def test_mnes_warnings_are_passed_on_and_a_private_file_stays_private(capsys):
    as_raw([5, 25], 0, ["a", "b"]).export("in.vhdr")
    os.truncate("in.eeg", os.path.getsize("in.eeg") // 2)
    Path("out.fif").touch(0o600)
    convert("in.vhdr", "out.fif")
    assert "Omitted 1 annotation" in capsys.readouterr().err
    assert os.stat("out.fif").st_mode & 0o777 == 0o600


def test_a_part_of_a_split_file_is_no_recording():
    raw = mne.io.RawArray(1e-6 * np.tile(X, 12), mne.create_info(NAMES, 128, "eeg"))
    parts = raw.save("in.fif", split_size="1.4MB") or sorted(Path().glob("*.fif"))
    assert len(parts) > 1
    assert main(["clean", *map(str, parts), "-o", "out", "--exclude", "none"]) == 0
    assert [mne.io.read_raw(path).n_times for path in Path("out").glob("*.fif")] == [raw.n_times]
