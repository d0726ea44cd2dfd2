"""--montage, --rereference, --highpass, --lowpass and --resample, against MNE and closed forms."""

import json
import tracemalloc
from datetime import datetime, timezone
from functools import partial
from pathlib import Path

import edfio
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, signal

from ajdc_sklearn._cli import spool
from ajdc_sklearn._cli.main import main
from ajdc_sklearn._files import reading
from ajdc_sklearn._files.recording import Recording
from ajdc_sklearn._preparation.filtering import Filter
from ajdc_sklearn._preparation.steps import Preparation, prepare

from ..simulated_files import NAMES, as_text, blinking, table

STAGES_OFF = "--mains off --bad-channels off --sources off --bursts off"


@pytest.fixture(autouse=True, params=["loaded", "in parts"])
def _folder(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if request.param == "in parts":
        monkeypatch.setattr(reading, "MOST_LOADED", 0)
        monkeypatch.setattr(spool, "BLOCK_SIZE", 9000)
    with mne.use_log_level("error"):
        yield


def run(flags, source="in_raw.fif", target="out_raw.fif", stages=STAGES_OFF):
    return main(["clean", source, "-o", target, "--overwrite", *f"{stages} {flags}".split()])


def prepared(flags, source="in_raw.fif", target="out_raw.fif", stages=STAGES_OFF):
    assert run(flags, source, target, stages) == 0
    return mne.io.read_raw(target, preload=True)


def saved(raw):
    raw.save("in_raw.fif", fmt="double")
    return raw


def waves(times):
    """Eight sines under 20 Hz, in volts."""
    return 2e-5 * np.sin(2 * np.pi * np.arange(2, 18, 2)[:, None] * times + np.arange(8)[:, None])


def sines(sfreq, seconds=20, first_samp=0):
    times = np.arange(round(seconds * sfreq)) / sfreq
    return mne.io.RawArray(waves(times), mne.create_info(NAMES, sfreq, "eeg"), first_samp)


@pytest.mark.parametrize(("low", "high"), [(1, None), (None, 20), (0.5, 30)])
def test_the_filter_is_that_of_mne_and_stops_at_a_join(low, high):
    first, second = blinking()[0], blinking(n_times=3000)[0]
    raw = saved(mne.concatenate_raws([first, second.apply_function(lambda x: x + 0.01, "eeg")]))
    flags = f"--highpass {low} " * bool(low) + f"--lowpass {high}" * bool(high)
    result, truth = prepared(flags), raw.copy().filter(low, high)
    assert_allclose(result.get_data(), truth.get_data(), atol=1e-10, rtol=0)
    assert [result.info[key] for key in ("highpass", "lowpass")] == [low or 0, high or 64]
    assert_allclose(result.annotations.onset, raw.annotations.onset, atol=1e-5)


@pytest.mark.parametrize("band", [(0.1, 30), (10, 60), (3, None), (None, 5)])
def test_the_stated_cutoffs_halve_the_amplitude(band):
    cutoffs = Filter(128, *band).cutoffs
    gains = signal.freqz(mne.filter.create_filter(None, 128, *band), worN=cutoffs, fs=128)[1]
    assert_allclose(np.abs(gains), 0.5, atol=0.01)


def test_a_segment_shorter_than_the_filter_is_named_and_its_offset_does_not_ring(capsys):
    saved(sines(128).apply_function(lambda x: x + 0.02))
    assert np.abs(prepared("--highpass 0.05").get_data()).max() < 5e-5
    assert "1 of 1 uninterrupted segments are shorter" in capsys.readouterr().err


@pytest.mark.parametrize("reference", ["average", ["O1"], ["O1", "O2"]])
def test_the_reference_is_that_of_mne(reference):
    raw = blinking()[0]
    raw.info["bads"] = ["F3"]
    saved(raw)
    result = prepared("--rereference " + " ".join(np.atleast_1d(reference)))
    truth = raw.copy().set_eeg_reference(reference)
    assert_allclose(result.get_data(), truth.get_data(), atol=1e-12, rtol=0)
    assert result.info["custom_ref_applied"]


def test_the_average_is_taken_after_a_bad_channel_is_repaired():
    raw, _ = blinking(n_times=5000)
    raw[4] = np.random.default_rng(5).normal(scale=1e-3, size=5000)
    saved(raw)
    stages = "--mains off --bad-channels C3 --sources off --bursts off"
    repaired = prepared("", stages=stages).get_data("eeg")
    result = prepared("--rereference average", stages=stages).get_data("eeg")
    assert_allclose(result, repaired - repaired.mean(axis=0), atol=1e-12)
    assert result[-1].std() < 3e-5


def test_a_channel_named_eog_stays_out_of_the_average():
    raw = saved(blinking()[0].rename_channels({"Fp1": "VEOG"}))
    result = prepared("--rereference average")
    truth = raw.copy().set_channel_types({"VEOG": "eog"}).set_eeg_reference()
    assert result.get_channel_types() == truth.get_channel_types()
    assert_allclose(result.get_data(), truth.get_data(), atol=1e-12, rtol=0)


def test_a_reference_that_was_not_cleaned_is_named(capsys):
    saved(blinking()[0])
    prepared("--not-eeg O2 --rereference O2")
    assert "reference O2 was not cleaned" in capsys.readouterr().err


@pytest.mark.parametrize(("old", "new"), [(256, 100), (500, 250), (160, 256), (600.615, 200)])
def test_resampling_gives_the_same_waves_on_the_new_grid_under_any_offset(old, new):
    raw = sines(old, first_samp=777)
    alias = 1e-4 * np.sin(2 * np.pi * 0.52 * new * raw.times) * (new < old)
    saved(raw.apply_function(lambda x: x + 0.03 + alias))
    result = prepared(f"--resample {new}")
    assert result.info["sfreq"] == pytest.approx(new, rel=1e-6)
    assert result.n_times == pytest.approx(20 * new, abs=1)
    error = result.get_data() - 0.03 - waves(result.times)
    assert np.abs(error[:, new // 2 : -new // 2]).max() < 6e-8


def test_resampling_does_not_ring_at_a_join():
    raw = mne.concatenate_raws([sines(256, 10.003), sines(256).apply_function(lambda x: x + 0.01)])
    saved(raw)
    result = prepared("--resample 100")
    (join,) = set(result.time_as_index(result.annotations.onset, use_rounding=True))
    assert np.abs(result.get_data()[:, :join]).max() < 3e-5
    assert np.abs(result.get_data()[:, join:] - 0.01).max() < 3e-5


@pytest.mark.parametrize("target", ["out_raw.fif", "out.edf", "out.bdf", "out.vhdr", "out.set"])
@pytest.mark.parametrize("source", ["in_raw.fif", "in.edf", "in.vhdr", "in.set"])
def test_events_stay_on_their_waves_in_every_format(source, target):
    onsets = np.array([2.0, 7.5, 18.25])
    raw = sines(512, first_samp=1024).set_meas_date(datetime(2024, 5, 6, tzinfo=timezone.utc))
    pulses = np.exp(-(((raw.times[:, None] - onsets) / 0.03) ** 2)).sum(axis=1)
    raw[0] = 1e-4 * pulses
    saved(raw.set_annotations(mne.Annotations(onsets, 0.5, "go")))
    prepared("", target=source) if source != "in_raw.fif" else None
    result = prepared("--highpass 0.5 --lowpass 40 --resample 200", source, target)
    notes = result.annotations[[text.endswith("go") for text in result.annotations.description]]
    peaks = signal.find_peaks(result.get_data()[0], height=5e-5)[0] / 200
    assert (result.info["sfreq"], result.n_times) == (200, 4000)
    assert_allclose([notes.onset - result.first_time, peaks], [onsets, onsets], atol=1e-4)
    assert_allclose(notes.duration, 0.5, atol=1e-4)
    if target != "out.set":
        assert (result.info["highpass"], result.info["lowpass"]) == (0.5, 40)


def with_triggers(samples, codes):
    raw, channel = sines(1000), np.zeros((1, 20_000))
    channel[0, samples] = codes
    trigger = mne.io.RawArray(channel, mne.create_info(["STI"], 1000, "stim"))
    return saved(raw.add_channels([trigger]))


def test_triggers_of_one_sample_survive_at_the_nearest_new_sample(capsys):
    with_triggers([1003, 5007, 9999], [3, 255, 7])
    events = mne.find_events(prepared("--resample 100"), shortest_event=1)
    assert events[:, [0, 2]].tolist() == [[100, 3], [501, 255], [1000, 7]]
    assert "warning" not in capsys.readouterr().err


def test_triggers_that_crowd_are_kept_apart_or_named(capsys):
    with_triggers([1000, 1002, 3000, 3002, 3004], [5, 2, 1, 2, 3])
    events = mne.find_events(prepared("--resample 100"), shortest_event=1, consecutive=True)
    assert events[:3, [0, 2]].tolist() == [[100, 5], [102, 2], [300, 1]]
    assert "are lost. Choose a higher --resample" in capsys.readouterr().err


def test_epochs_keep_their_time_zero_and_their_conditions():
    raw = sines(256)
    events = np.c_[256 * np.arange(2, 18), np.zeros(16, int), np.arange(16) % 2 + 1]
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, -0.7, 1.3, baseline=None, preload=True)
    epochs.save("in-epo.fif")
    flags = "--rereference average --lowpass 30 --resample 100"
    assert run(flags, "in-epo.fif", "out-epo.fif") == 0
    result = mne.read_epochs("out-epo.fif")
    truth = waves(result.times) - waves(result.times).mean(axis=0)
    assert (result.info["sfreq"], result.event_id) == (100, epochs.event_id)
    assert_allclose(result.get_data()[3][:, 40:-40], truth[:, 40:-40], atol=2e-7)
    assert run(flags, "in-epo.fif", "out.set") == 0
    assert_allclose(mne.read_epochs_eeglab("out.set").get_data(), result.get_data(), atol=1e-10)


def test_a_resampled_table_has_its_markers_at_their_times():
    Path("in.csv").write_text(as_text(table(2600)[0]))
    assert run("--resample 128", "in.csv", "out.csv") == 0
    frame = pd.read_csv("out.csv")
    assert len(frame) == 1300
    assert frame["time (s)"][frame["Marker0"] == 2].tolist() == [40 / 256]


def test_steps_in_a_table_do_not_ring_and_lost_text_is_named(capsys):
    head, *rows = table(2600)[0]
    rows = [[*row, str(index // 500), "anna"] for index, row in enumerate(rows)]
    Path("in.csv").write_text(as_text([[*head, "trial", "subject"], *rows]))
    assert run("--resample 128", "in.csv", "out.csv") == 0
    assert_array_equal(pd.read_csv("out.csv")["trial"], np.arange(1300) // 250)
    assert "lacks the table's columns subject," in capsys.readouterr().err


@pytest.mark.parametrize("unit", [1, 100, 1000])
def test_a_montage_file_in_any_unit_with_unknown_positions(unit):
    places = np.random.default_rng(0).uniform(-0.09, 0.09, (8, 3))
    rows = [[name, *map(str, unit * place)] for name, place in zip(NAMES, places, strict=True)]
    rows[-1][1:] = ["n/a"] * 3
    Path("cap.tsv").write_text(as_text([["name", "x", "y", "z"], *rows], "\t"))
    saved(sines(128))
    assert_allclose(
        positions(prepared("--montage cap.tsv", target="out.set"))[:7], places[:7], atol=1e-6
    )
    assert io.loadmat("out.set")["chanlocs"]["radius"][0, -1].size == 0


@pytest.mark.parametrize("is_stated", [False, True])
def test_a_channel_of_zeros_is_the_reference_if_the_study_says_so(is_stated, capsys):
    raw = blinking()[0].pick("eeg").set_annotations(None)
    raw[4] = 0
    path = mne_bids.BIDSPath("01", task="a", datatype="eeg", root="study")
    sidecar = mne_bids.write_raw_bids(
        raw, path, format="BrainVision", allow_preload=True
    ).fpath.with_suffix(".json")
    stated = {"EEGReference": "on C3" if is_stated else "n/a"}
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | stated))
    assert run("--rereference average", "study", "out", stages="--sources off --bursts off") == 0
    result = mne.io.read_raw(next(Path("out").rglob("*.vhdr"))).get_data()
    assert (
        np.allclose(result, raw.get_data() - raw.get_data().mean(axis=0), atol=1e-10) == is_stated
    )
    assert ("C3 holds only zeros" in capsys.readouterr().err) != is_stated


@pytest.mark.parametrize("flags", ["--highpass 1", "--resample 100", "--lowpass 30 --resample 100"])
def test_nan_under_a_bad_annotation_does_not_spread(flags):
    raw = (
        sines(200)
        .apply_function(lambda x: x + 0.01)
        .set_annotations(mne.Annotations(8, 1, "BAD_NAN"))
    )
    raw[:, 1600:1800] = np.nan
    saved(raw)
    result = prepared(flags)
    samples, is_gap = result.get_data(), (result.times >= 8) & (result.times < 9)
    assert (np.isnan(samples) == is_gap).all()
    error = samples - waves(result.times) - 0.01 * ("highpass" not in flags)
    assert np.abs(error[:, (result.times > 11) & (result.times < 18)]).max() < 3e-7


@pytest.mark.parametrize("first", ["ecog", "eeg"])
def test_intracranial_types_share_a_reference_unless_there_is_scalp_eeg(first, capsys):
    types = dict(zip(NAMES, [first] * 4 + ["seeg"] * 4, strict=True))
    samples = saved(sines(128).set_channel_types(types)).get_data()
    n_changed = 4 if first == "eeg" else 8
    samples[:n_changed] -= samples[:n_changed].mean(axis=0)
    assert_allclose(prepared("--rereference average").get_data(), samples, atol=1e-10)
    assert ("only the scalp EEG" in capsys.readouterr().err) == (first == "eeg")


def test_the_events_of_an_epoched_study_stay_at_time_zero():
    folder = Path("study/sub-01/eeg")
    folder.mkdir(parents=True)
    Path("study/dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    (folder / "sub-01_task-a_eeg.json").write_text('{"RecordingType": "epoched"}')
    events = np.c_[500 * np.arange(1, 19), np.zeros(18, int), np.ones(18, int)]
    epochs = mne.Epochs(sines(500), events, None, -0.2, 0.8, baseline=None, preload=True)
    epochs.export(folder / "sub-01_task-a_eeg.set")
    rows = [[str(sample / 500), "0", str(sample)] for sample in 501 * np.arange(18) + 100]
    (folder / "sub-01_task-a_events.tsv").write_text(
        as_text([["onset", "duration", "sample"], *rows], "\t")
    )
    assert run("--resample 100", "study", "out") == 0
    table = pd.read_csv(next(Path("out").rglob("*events.tsv")), sep="\t")
    assert_allclose([table["sample"], 100 * table["onset"]], [101 * np.arange(18) + 20] * 2)


def test_a_marked_channel_is_repaired_if_it_is_named():
    raw = blinking()[0]
    raw[4], raw.info["bads"] = 0, ["C3", "O2"]
    saved(raw)
    result = prepared("", stages="--bad-channels C3 --sources off --bursts off")
    assert result.info["bads"] == ["O2"]
    assert result.get_data("C3").std() > 1e-6


def test_a_bad_channel_that_was_not_repaired_keeps_its_reference_and_is_marked():
    raw = sines(128)
    with spool.scratch_file(Path("out.fif")) as file:
        store = partial(spool.stored, file=file)
        result = prepare(Recording(raw), Preparation(rereference=("average",)), ["C3"], store).raw
        raw.info["bads"] = ["C3"]
        assert result.info["bads"] == ["C3"]
        assert_allclose(result.get_data(), raw.copy().set_eeg_reference().get_data(), atol=1e-12)


def test_a_filtered_edf_states_the_new_band_and_keeps_its_notch():
    signals = [
        edfio.EdfSignal(1e6 * x, 128, label=name, physical_dimension="uV", prefiltering=filters)
        for x, name, filters in zip(
            sines(128).get_data(), [*NAMES[:7], "ECG"], ["HP:0.1Hz LP:60Hz N:50Hz"] * 8, strict=True
        )
    ]
    edfio.Edf(signals).write("in.edf")
    assert run("--highpass 1", "in.edf", "out.edf") == 0
    *eeg, ecg = edfio.read_edf("out.edf").signals
    assert {each.prefiltering for each in eeg} == {"HP:1Hz LP:60Hz N:50Hz"}
    assert ecg.prefiltering == signals[-1].prefiltering
    assert_array_equal(ecg.digital, signals[-1].digital)


def positions(raw):
    return np.array([channel["loc"][:3] for channel in raw.info["chs"]])


@pytest.mark.parametrize("target", ["out_raw.fif", "out.vhdr", "out.set"])
def test_a_montage_finds_wrapped_and_older_names(target):
    spelled = ["EEG FP1-REF", "Fp2.", "EEG T3-LE", "t4", "C3", "C4:A1", "O1..", "O2"]
    plain = ["Fp1", "Fp2", "T7", "T8", "C3", "C4", "O1", "O2"]
    saved(sines(128).rename_channels(dict(zip(NAMES, spelled, strict=True))))
    result = prepared("--montage easycap-M1", target=target)
    truth = sines(128).rename_channels(dict(zip(NAMES, plain, strict=True)))
    assert result.ch_names == spelled
    assert_allclose(positions(result), positions(truth.set_montage("easycap-M1")), atol=1e-5)


def test_the_pins_of_a_biosemi_cap_get_its_positions():
    pins = [f"{cable}{pin}" for cable in "AB" for pin in range(1, 33)]
    noise = np.random.default_rng(0).normal(scale=1e-5, size=(64, 1280))
    saved(mne.io.RawArray(noise, mne.create_info(pins, 128, "eeg")))
    montage = mne.channels.make_standard_montage("biosemi64")
    truth = mne.io.RawArray(noise, mne.create_info(montage.ch_names, 128, "eeg")).set_montage(
        montage
    )
    assert_allclose(positions(prepared("--montage biosemi64")), positions(truth), atol=1e-6)
    assert run("--montage standard_1020") == 1  # It has A1 and A2, but they are the ears.


def test_a_montage_file_is_read_is_never_overwritten_and_counts_as_input(capsys):
    places = np.random.default_rng(0).uniform(-0.08, 0.08, (7, 3)).round(4)
    rows = [
        ["name", "x", "y", "z"],
        *([n, *map(str, p)] for n, p in zip(NAMES, places, strict=False)),
    ]
    Path("cap.tsv").write_text(as_text(rows, "\t"))
    saved(sines(128))
    assert_allclose(positions(prepared("--montage cap.tsv"))[:7], places, atol=1e-6)
    assert "no position for O2" in capsys.readouterr().err
    first = json.loads(Path("out_raw.fif.json").read_text())
    assert run("--montage cap.tsv", target="cap.tsv") == 1
    Path("cap.tsv").write_text(as_text(rows[:-1], "\t"))
    prepared("--montage cap.tsv")
    assert json.loads(Path("out_raw.fif.json").read_text())["input"] != first["input"]


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        ("--highpass 30 --lowpass 1", 2, "--highpass must be below --lowpass"),
        ("--lowpass 60 --resample 100", 2, "highest frequency that --resample 100 keeps"),
        ("--rereference average Cz", 2, "either average or names"),
        ("--resample 0.01", 2, "the new sampling rate in hertz"),
        ("--montage nothing", 2, "neither a file nor a standard montage"),
        ("--montage in_raw.fif", 2, "cannot be read as electrode positions"),
        ("--montage GSN-HydroCel-32", 1, "positions for only 0 of the 8"),
        ("--lowpass 64", 1, "not below 64 Hz"),
        ("--rereference M1", 1, "names M1, but the file has"),
        ("--rereference Trigger", 1, "a stimulus channel"),
        ("--rereference F3", 1, "bad and was not repaired"),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_is_written(flags, status, said, capsys):
    raw = blinking()[0]
    raw.info["bads"] = ["F3"]
    saved(raw)
    assert run(flags) == status
    assert said in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["in_raw.fif"]


def test_a_bipolar_montage_is_not_rereferenced(capsys):
    pairs = {a: f"{a}-{b}" for a, b in zip(NAMES, [*NAMES[2:], "Cz", "Pz"], strict=True)}
    saved(sines(128).rename_channels(pairs))
    assert run("--rereference average") == 1
    assert "bipolar" in capsys.readouterr().err


def test_a_long_recording_is_prepared_in_blocks(monkeypatch):
    monkeypatch.setattr(spool, "BLOCK_SIZE", 2**16)
    sines(128, 3600).save("in_raw.fif")
    recording = Recording(mne.io.read_raw("in_raw.fif"))
    wanted = Preparation(highpass=0.5, rereference=("average",), resample=100)
    with spool.scratch_file(Path("out.fif")) as file:
        tracemalloc.start()
        result = prepare(recording, wanted, (), partial(spool.stored, file=file))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.raw.get_data(start=359_000).std() > 1e-5
    all_samples = 3600 * 128 * len(NAMES) * 8
    assert peak < all_samples / 5
