"""The sidecars of a cleaned recording are true of it, and keep what the study said."""

import mne
import pytest
from numpy.testing import assert_allclose

from ajdc_sklearn._files.recording import Changes

from ...cleaning.simulation import INFO, PLACES
from .studies import (
    NAMES,
    add_recording,
    beside,
    clean,
    column,
    derive,
    eeg,
    mark_segment,
    positions_of,
    read_back,
    read_json,
    read_tsv,
    update_json,
    write_tsv,
)

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def source():
    return add_recording(eeg())


def test_a_new_event_takes_no_code_and_is_among_the_levels(source):
    legend = {"Levels": {"left": "左", "right": "右"}, "HED": {"left": "Leftward"}}
    update_json(beside(source, "events.json"), trial_type=legend)
    output = derive(source, mark_segment)
    row = read_tsv(beside(output, "events.tsv"))[1]
    assert (float(row["onset"]), float(row["duration"])) == (5, 1.5)
    assert (row["trial_type"], row["value"], row["sample"]) == ("BAD_unrepaired", "n/a", "1000")
    written = read_json(beside(output, "events.json"))["trial_type"]
    assert "unrecoverable" in written["Levels"].pop("BAD_unrepaired")
    assert written["Levels"] == legend["Levels"]
    assert written["HED"].keys() == {"left", "BAD_unrepaired"}


@pytest.mark.parametrize(
    ("cells", "name"),
    [
        ({"value": "7"}, "7"),
        ({"trial_type": "n/a", "value": "7"}, "7"),
        ({}, "event"),
        ({"trial_type": "BAD_unrepaired", "value": "7"}, "BAD_unrepaired"),
    ],
)
def test_a_new_event_hides_or_renames_none_of_the_studys(source, cells, name):
    write_tsv(beside(source, "events.tsv"), [{"onset": 1, "duration": 0} | cells])
    output = derive(source, mark_segment)
    assert list(read_back(output).annotations.description) == [name, "BAD_unrepaired"]
    assert "BAD_unrepaired" not in [r.get("value") for r in read_tsv(beside(output, "events.tsv"))]


def test_the_text_of_cells_comes_through_unchanged(source):
    words = ['"open', 'a 5" screen', '"both"', "=1+1", "左\u2028右", '"a\tb"', "back\\slash"]
    lines = [f"{n}.10\t0\tword\t{word}" for n, word in enumerate(words)]
    text = "\n".join(["onset\tduration\ttrial_type\tword", *lines])
    beside(source, "events.tsv").write_text(text, "utf-8")
    written = beside(derive(source, mark_segment), "events.tsv").read_text("utf-8").split("\n")
    assert [line for line in written[1:-1] if "BAD" not in line] == lines


def test_repairs_are_noted_after_what_the_study_said(source):
    rows = read_tsv(beside(source, "channels.tsv"))
    rows[0]["status_description"] = "gel added"
    write_tsv(beside(source, "channels.tsv"), rows)
    output = derive(source, repaired={"Fp1": "flat", "Fp2": "noisy; left as it is"})
    table = beside(output, "channels.tsv")
    assert column(table, "status")[:3] == ["good", "bad", "good"]
    notes = ["gel added; repaired: flat", "noisy; left as it is", "n/a"]
    assert column(table, "status_description")[:3] == notes


def test_types_and_counts_follow_the_options(source):
    assert clean("study -o out --not-eeg Fp1") == 0
    stem = "out/sub-01/eeg/sub-01_task-rest_desc-clean"
    assert column(f"{stem}_channels.tsv", "type") == ["MISC", *["EEG"] * 18]
    metadata = read_json(f"{stem}_eeg.json")
    assert (metadata["EEGChannelCount"], metadata["MiscChannelCount"]) == (18, 1)


def test_the_unit_is_that_of_the_new_format(source):
    source.write_text(source.read_text("utf-8").replace("µV", "mV"), "utf-8")
    table = beside(source, "channels.tsv")
    write_tsv(table, [row | {"units": "mV"} for row in read_tsv(table)])
    assert set(column(beside(derive(source), "channels.tsv"), "units")) == {"mV"}
    assert set(column(beside(derive(source, format_name="set"), "channels.tsv"), "units")) == {"µV"}


def test_filters_narrow_the_band_of_the_filtered_channels_only(source):
    rows = read_tsv(beside(source, "channels.tsv"))
    rows[1] |= {"low_cutoff": "2", "high_cutoff": "30"}
    rows[2] |= {"low_cutoff": "70", "high_cutoff": "0.1"}
    write_tsv(beside(source, "channels.tsv"), rows)
    update_json(beside(source, "eeg.json"), SoftwareFilters={"High-pass filter": {"Hz": 0.1}})
    changes = Changes(1, 40, "zero-phase FIR", tuple(NAMES[:3]), description="We filtered.")
    output = derive(source, changes=changes)
    table, metadata = beside(output, "channels.tsv"), read_json(beside(output, "eeg.json"))
    assert column(table, "low_cutoff")[:4] == ["1", "2", "1", "0.0"]
    assert column(table, "high_cutoff")[:4] == ["40", "30", "40", "100.0"]
    assert metadata["SoftwareFilters"] == {
        "High-pass filter": {"Hz": 0.1},
        "High-pass filter 2": {"Cutoff (Hz)": 1, "Description": "zero-phase FIR"},
        "Low-pass filter": {"Cutoff (Hz)": 40, "Description": "zero-phase FIR"},
    }
    assert metadata["Description"] == "We filtered."


def test_a_channel_that_was_not_rereferenced_names_its_former_reference(source):
    update_json(beside(source, "eeg.json"), EEGReference="FCz")
    output = derive(source, changes=Changes(reference="average", rereferenced=tuple(NAMES[1:])))
    assert read_json(beside(output, "eeg.json"))["EEGReference"] == "average"
    assert column(beside(output, "channels.tsv"), "reference") == ["FCz", *["average"] * 18]


@pytest.mark.parametrize("first", [0, 1])
def test_resampling_moves_the_samples_and_not_the_onsets(source, first):
    onsets = ["3.0", "9.02", "19.995"]
    rows = [
        {"onset": onset, "duration": 0, "trial_type": "left", "sample": sample + first}
        for onset, sample in zip(onsets, [600, 1804, 3999], strict=True)
    ]
    write_tsv(beside(source, "events.tsv"), rows)
    output = derive(source, lambda raw: mark_segment(raw).resample(50), Changes(original_sfreq=200))
    events, channels = beside(output, "events.tsv"), beside(output, "channels.tsv")
    assert [int(cell) - first for cell in column(events, "sample")] == [150, 250, 451, 999]
    assert [cell for cell in column(events, "onset") if float(cell) != 5] == onsets
    assert set(column(channels, "sampling_frequency")) == {"50"}
    assert set(column(channels, "high_cutoff")) == {"25"}
    metadata = read_json(beside(output, "eeg.json"))
    assert (metadata["SamplingFrequency"], metadata["RecordingDuration"]) == (50, 20)


def test_epochs_are_cleaned_with_what_the_study_says_and_last_their_sum():
    source = add_recording(eeg(), kind="EEGLAB")
    epochs = mne.make_fixed_length_epochs(eeg().set_annotations(None), 2, preload=True)
    epochs.export(source, overwrite=True)
    rows = read_tsv(beside(source, "channels.tsv"))
    write_tsv(beside(source, "channels.tsv"), [rows[0] | {"status": "bad"}, *rows[1:]])
    write_tsv(beside(source, "events.tsv"), [{"onset": 1, "duration": 1, "trial_type": "BAD"}])
    assert clean("study -o cleaned") == 0
    cleaned = mne.read_epochs_eeglab("cleaned/sub-01/eeg/sub-01_task-rest_desc-clean_eeg.set")
    assert_allclose(cleaned.get_data("Fp1"), epochs.get_data("Fp1"), atol=1e-9)
    assert cleaned.get_data("Fp2").std() < 0.7 * epochs.get_data("Fp2").std()
    output = derive(source, lambda epochs: epochs.resample(100), Changes(original_sfreq=200))
    metadata = read_json(beside(output, "eeg.json"))
    assert (metadata["RecordingDuration"], metadata["EpochLength"]) == (20, 2)


def place(raw):
    return raw.set_montage(INFO.get_montage())


def test_the_runs_of_a_session_share_the_positions_of_a_montage():
    sources = [add_recording(eeg().drop_channels(NAMES[run]), run=run) for run in (1, 2)]
    outputs = [derive(source, place, Changes(montage="10-20")) for source in sources]
    (table,) = outputs[0].parent.glob("*electrodes.tsv")
    assert sorted(column(table, "name")) == sorted(NAMES)
    for output in outputs:
        back = read_back(output)
        expected = PLACES[[NAMES.index(name) for name in back.ch_names]]
        assert_allclose(positions_of(back), expected, atol=1e-6)
    with pytest.warns(UserWarning, match="not cleaned with the same montage"):
        derive(sources[0])
    derive(sources[1])
    assert not table.exists()


def test_a_montage_takes_the_place_of_the_studys_positions(source):
    rows = [{"name": name, "x": 10, "y": n, "z": 90} for n, name in enumerate(NAMES)]
    write_tsv(source.with_name("sub-01_space-CTF_electrodes.tsv"), rows)
    system = source.with_name("sub-01_space-CTF_coordsystem.json")
    update_json(system, EEGCoordinateSystem="CTF", EEGCoordinateUnits="mm")
    assert read_tsv(derive(source).with_name("sub-01_space-CTF_electrodes.tsv"))[1]["y"] == "1"
    output = derive(source, place, Changes(montage="10-20"))
    assert not list(output.parent.glob("*space-CTF*"))
    assert_allclose(positions_of(read_back(output)), PLACES, atol=1e-6)
