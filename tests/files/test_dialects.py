"""Files as particular programs and amplifiers write them."""

import json
import struct
from pathlib import Path

import edfio
import mne
import numpy as np
import pybv
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io

from ajdc_sklearn import make_mixture
from ajdc_sklearn._cli.main import main
from ajdc_sklearn._files.reading import read_recording
from ajdc_sklearn._files.recording import ReadOptions

from ..simulated_files import NAMES, blinking


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mne.use_log_level("error"):
        yield


def microvolts(n_channels=8, sfreq=128):
    mixture = make_mixture(
        4, n_channels=n_channels, sfreq=sfreq, duration=20, noise=0.1, random_state=0
    )
    return 10 * mixture.X.T


def convert(source, target, *flags):
    assert main(["clean", source, "-o", target, "--exclude", "none", "--overwrite", *flags]) == 0
    return target


def write_edf(names=NAMES, samples=None, others=(), **fields):
    samples = microvolts(len(names)) if samples is None else samples
    signals = [
        edfio.EdfSignal(
            x, 128, label=name, physical_dimension="uV", physical_range=(-500, 500), **fields
        )
        for name, x in zip(names, samples, strict=True)
    ]
    edfio.Edf([*signals, *others]).write("in.edf")
    return Path("in.edf")


def write_brainvision():
    events = np.array([[200, 1], [900, 22]])
    pybv.write_brainvision(
        data=1e-6 * microvolts(),
        sfreq=128,
        ch_names=NAMES,
        fname_base="in",
        folder_out=".",
        events=events,
    )
    return Path("in.vhdr"), Path("in.vmrk")


def test_brainvision_sections_in_another_case_and_their_marker_properties_stay():
    header, markers = write_brainvision()
    text = (
        markers.read_text("utf-8")
        .replace("Mk2=", "Mk7=")
        .replace("[Marker Infos]", "[Marker infos]")
    )
    markers.write_text(text + "\n[Marker User Infos]\nProp1=Mk7,string,Word,pear\n", "utf-8")
    header.write_text(
        header.read_text("utf-8").replace("[Common Infos]", "[Common infos]"), "utf-8"
    )
    back = mne.io.read_raw(convert("in.vhdr", "out.vhdr"))
    assert mne.events_from_annotations(back)[0].tolist() == [[200, 0, 1], [900, 0, 22]]
    written = Path("out.vmrk").read_text("utf-8")
    assert "Mk7=Stimulus,S 22" in written
    assert "[Marker User Infos]\nProp1=Mk7,string,Word,pear" in written


@pytest.mark.parametrize("target", ["out.vhdr", "out.edf"])
def test_brainvision_markers_in_a_windows_code_page(target):
    _, markers = write_brainvision()
    text = markers.read_text("utf-8").replace("Codepage=UTF-8", "")
    markers.write_bytes(text.replace("Stimulus,S 22", "Comment,покой").encode("cp1251"))
    back = mne.io.read_raw(convert("in.vhdr", target, "--encoding", "cp1251"))
    assert back.annotations.description[-1] == "Comment/покой"


def test_an_ecg_without_coordinates_is_still_an_ecg_in_brainvision():
    info = mne.create_info([*NAMES[:7], "ECG"], 128, ["eeg"] * 7 + ["ecg"])
    mne.io.RawArray(1e-6 * microvolts(), info).set_montage("easycap-M1").save("in_raw.fif")
    back = read_recording(Path(convert("in_raw.fif", "out.vhdr")), ReadOptions())
    assert back.raw.get_channel_types() == info.get_channel_types()
    assert back.positions().any(axis=1).tolist() == [True] * 7 + [False]


def write_biosemi():
    status = np.full(20 * 128, 65280 + 2**20)
    status[:128] += 2**16
    status[500:510] += 5
    status[900:901] += 200
    signals = [
        edfio.BdfSignal(x, 128, label=name, physical_dimension="uV")
        for name, x in zip(NAMES, microvolts(), strict=True)
    ]
    limits = (-(2**23), 2**23 - 1)
    edfio.Bdf(
        [*signals, edfio.BdfSignal(1.0 * status, 128, label="Status", physical_range=limits)]
    ).write("in.bdf")
    return status


@pytest.mark.parametrize(
    ("target", "texts"),
    [("out.vhdr", ["Stimulus/S  5", "Stimulus/S200"]), ("out.set", ["5", "200"])],
)
def test_biosemi_triggers_become_markers_once(target, texts):
    write_biosemi()
    for path in convert("in.bdf", target), convert(convert(target, "next_raw.fif"), target):
        notes = mne.io.read_raw(path).annotations
        notes = notes[notes.description != "New Segment/"]
        assert list(notes.description) == texts
        assert_allclose(notes.onset * 128, [500, 900], atol=0.01)


def test_an_annotation_on_the_sample_of_a_trigger_does_not_hide_it():
    raw = blinking()[0].set_annotations(
        mne.Annotations(np.array([100, 300]) / 128, 0, ["block 2", "255"])
    )
    raw.save("in_raw.fif")
    texts = mne.io.read_raw(convert("in_raw.fif", "out.set")).annotations.description
    assert sorted(texts) == ["1", "255", "4097", "block 2"]


def test_biosemi_goes_into_edf_with_its_16_trigger_bits():
    status = write_biosemi()
    assert_array_equal(
        edfio.read_edf(convert("in.bdf", "out.edf")).signals[-1].data, status % 2**16
    )


@pytest.mark.parametrize("fastest", [512, 200])
def test_each_channel_of_an_edf_keeps_its_rate(fastest):
    times = np.arange(20 * 128) / 128
    samples = 50 * np.sin(2 * np.pi * np.arange(3, 27, 3)[:, None] * times)
    noise = np.random.default_rng(0).normal(size=20 * fastest)
    write_edf(samples=samples, others=[edfio.EdfSignal(noise, fastest, label="Snore")])
    *eeg, snore = edfio.read_edf(convert("in.edf", "out.edf")).signals
    assert snore.sampling_frequency == fastest
    assert_allclose(np.array([each.data for each in eeg])[:, 20:-20], samples[:, 20:-20], atol=0.2)


@pytest.mark.parametrize(
    ("text", "band"),
    [
        ("HP:0.530 LP:35.00", (0.53, 35)),
        ("HP: DC; LP: 41 Hz", (0, 41)),
        ("hp 0,5hz lp 30hz", (0.5, 30)),
        ("HighPass=10s LowPass=0.04kHz", (1 / (20 * np.pi), 40)),
        ("TC:0.3 HFF:60 N:50", (1 / (0.6 * np.pi), 60)),
        ("HP:NaN LP:1000Hz", (0, 64)),
    ],
)
def test_the_filters_of_an_edf_however_they_are_spelled(text, band):
    info = read_recording(write_edf(prefiltering=text), ReadOptions()).raw.info
    assert (info["highpass"], info["lowpass"]) == pytest.approx(band)


@pytest.mark.parametrize(("length", "is_named"), [(52, False), (53, True)])
def test_free_text_that_edf_plus_has_no_room_for_is_named(length, is_named, capsys):
    samples = microvolts()
    samples[:, 1000:1400] = 0
    edf = edfio.read_edf(write_edf(samples=samples), lazy_load_data=False)
    edf.local_recording_identification = "x" * length
    edf.write("in.edf")
    assert main(["clean", "in.edf", "-o", "out.edf"]) == 0
    assert edfio.read_edf("out.edf").local_recording_identification.count("x") == 52
    assert ("recording field are cut off" in capsys.readouterr().err) == is_named


def test_event_names_outside_latin_1_come_back_from_fif(capsys):
    edf = edfio.read_edf(write_edf(), lazy_load_data=False)
    edf.set_annotations([edfio.EdfAnnotation(3, None, "安静 & é")])
    edf.write("in.edf")
    convert("in.edf", "out_raw.fif")
    assert "'安静 & é' as '&#23433;&#38745; & é'" in capsys.readouterr().err
    assert edfio.read_edf(convert("out_raw.fif", "back.edf")).annotations[0].text == "安静 & é"


def types_of(names, change=lambda samples: None):
    samples = microvolts(len(names))
    change(samples)
    return read_recording(write_edf(names, samples), ReadOptions()).raw.get_channel_types()


@pytest.mark.parametrize(
    "names",
    [
        [f"E{n}" for n in range(1, 9)],
        [f"EXG Channel {n}" for n in range(8)],
        [*NAMES[:3], "Left mastoid", *NAMES[3:7]],
        NAMES,
    ],
)
def test_a_dead_electrode_is_eeg_and_is_reported(names):
    assert types_of(names, lambda samples: samples[3].fill(7)) == ["eeg"] * 8
    assert main(["clean", "in.edf", "-o", "out.edf"]) == 0
    assert list(json.loads(Path("out.edf.json").read_text())["bad_channels"]) == [names[3]]


@pytest.mark.parametrize("names", [NAMES, [f"E{n}" for n in range(1, 9)]])
def test_an_electrode_that_rests_on_two_values_is_eeg(names):
    def flicker(samples):
        samples[3] = 0.02 * (np.arange(samples.shape[1]) % 50 == 0)

    assert types_of(names, flicker) == ["eeg"] * 8


def test_an_unused_spare_input_is_no_electrode():
    names = [*NAMES, "EXG1", "EXG2", "EXG3", "EXG4"]
    assert types_of(names, lambda samples: samples[10].fill(0))[8:] == ["eeg", "eeg", "misc", "eeg"]


def test_contacts_of_depth_electrodes_are_told_from_leg_leads_and_accelerometers():
    contacts = [f"{target}{n}" for target in ("LAT", "ACC", "Temp", "RH'") for n in range(1, 6)]
    assert set(types_of(contacts)) == {"eeg"}
    sensors = ["LAT1", "LAT2", "ACC1", "ACC2", "ACC3", "EMG1", "EMG2", "EMG3", "EMG4"]
    assert types_of([*NAMES, *sensors])[8:] == ["emg"] * 2 + ["misc"] * 3 + ["emg"] * 4


def write_fieldtrip(trials, first=0.0, path="in.mat", **more):
    def cells(items):
        result = np.empty((1, len(items)), object)
        for place, item in enumerate(items):
            result[0, place] = item
        return result

    times = [first + np.arange(trial.shape[1]) / 128 for trial in trials]
    structure = {"label": cells(NAMES).T, "trial": cells(trials), "time": cells(times)}
    io.savemat(path, {"my_eeg": structure | more})


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_fieldtrip_recording_under_any_name_and_in_either_unit(unit):
    write_fieldtrip([unit * microvolts()])
    back = mne.io.read_raw(convert("in.mat", "out_raw.fif"))
    assert (back.ch_names, back.info["sfreq"]) == (NAMES, 128)
    assert_allclose(back.get_data(), 1e-6 * microvolts(), atol=1e-10)


def test_fieldtrip_trials_are_epochs_or_else_are_joined():
    codes = np.arange(10)[:, None] % 2 + 3.0
    write_fieldtrip(np.split(microvolts(), 10, axis=1), -0.5, trialinfo=codes)
    epochs = mne.read_epochs(convert("in.mat", "out-epo.fif"))
    assert (epochs.tmin, epochs.events[:, 2].tolist()) == (-0.5, [3, 4] * 5)
    assert_allclose(np.hstack(epochs.get_data()), 1e-6 * microvolts(), atol=1e-10)
    write_fieldtrip(np.split(microvolts(), [1024], axis=1), -0.5, trialinfo=codes[:2])
    notes = mne.io.read_raw(convert("in.mat", "out_raw.fif")).annotations
    assert dict(zip(notes.description, notes.onset, strict=True)) == {
        "3": 0.5,
        "boundary": 8,
        "4": 8.5,
    }


def test_fieldtrip_conditions_that_are_no_whole_numbers_stay_apart():
    write_fieldtrip(
        np.split(microvolts(), 10, axis=1), trialinfo=np.arange(10)[:, None] % 2 / 4 + 0.25
    )
    epochs = mne.read_epochs(convert("in.mat", "out-epo.fif"))
    assert (len(epochs["0.25"]), len(epochs["0.5"])) == (5, 5)


def test_a_single_fieldtrip_trial_keeps_its_time_zero():
    write_fieldtrip([microvolts()], -5, trialinfo=7.0)
    notes = mne.io.read_raw(convert("in.mat", "out_raw.fif")).annotations
    assert (list(notes.description), list(notes.onset)) == (["7"], [5])


def test_western_markers_need_no_option(capsys):
    _, markers = write_brainvision()
    text = markers.read_text("utf-8").replace("Codepage=UTF-8", "Codepage=ANSI")
    markers.write_bytes(text.replace("Stimulus,S 22", "Comment,cœur… 5€").encode("cp1252"))
    assert (
        mne.io.read_raw(convert("in.vhdr", "out.vhdr")).annotations.description[-1]
        == "Comment/cœur… 5€"
    )
    assert "pass --encoding" in capsys.readouterr().err


def test_a_flat_channel_of_an_edf_can_be_high_passed():
    samples = microvolts()
    samples[3] = 7.3
    write_edf(samples=samples)
    flat = edfio.read_edf(convert("in.edf", "out.edf", "--highpass", "1")).signals[3]
    assert np.abs(flat.data).max() < 1e-3


def write_xdf(stamps, marker_times):
    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    def stream(number, count, rate, kind, times, values):
        fields = {"name": number, "type": "EEG", "channel_count": count, "nominal_srate": rate}
        xml = "".join(f"<{k}>{v}</{k}>" for k, v in (fields | {"channel_format": kind}).items())
        rows = b"".join(
            b"\x08" + struct.pack("<d", t) + v for t, v in zip(times, values, strict=True)
        )
        return (
            chunk(2, struct.pack("<I", number) + f"<info>{xml}</info>".encode())
            + chunk(3, struct.pack("<IBI", number, 4, len(times)) + rows)
            + chunk(4, struct.pack("<Idd", number, times[0], 0))
        )

    samples = [column.astype("<f4").tobytes() for column in microvolts().T[: len(stamps)]]
    Path("in.xdf").write_bytes(
        b"XDF:"
        + chunk(1, b"<info><datetime>2021-03-04T10:11:12+0100</datetime></info>")
        + stream(1, 8, 128, "float32", stamps, samples)
        + stream(2, 1, 0, "string", marker_times, [b"\x01\x02go"] * len(marker_times))
    )


@pytest.mark.parametrize("jitter", [0, 0.002])
def test_a_short_dropout_in_an_xdf_moves_no_marker(jitter):
    kept, marked = np.r_[0:1200, 1225:2560], np.array([100, 1100, 1300, 2500])
    noise = np.random.default_rng(0).uniform(-jitter, jitter, len(kept))
    write_xdf(1000 + kept / 128 + noise, 1000 + marked / 128)
    raw = read_recording(Path("in.xdf"), ReadOptions()).raw
    assert list(raw.annotations.description) == ["go", "go", "BAD_gap", "go", "go"]
    assert_allclose(128 * raw.annotations.onset, [100, 1100, 1200, 1275, 2475], atol=0.1)
    assert raw.info["meas_date"].isoformat() == "2021-03-04T09:11:12+00:00"


def test_other_matlab_files_are_passed_over_in_a_folder_and_refused_by_name(capsys):
    Path("raw").mkdir()
    write_fieldtrip([microvolts()], path="raw/a.mat")
    io.savemat("raw/scores.mat", {"scores": np.arange(3)})
    convert("raw", "clean")
    assert [path.name for path in Path("clean").glob("*.fif")] == ["a.fif"]
    assert main(["clean", "raw/scores.mat", "-o", "b.fif"]) == 1
    assert "fields label, trial and time" in capsys.readouterr().err
