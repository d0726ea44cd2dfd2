"""What a study says of a recording reaches the right channel and the right time."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ajdc_sklearn._files import bids

from ...cleaning.simulation import PLACES
from .studies import (
    NAMES,
    STUDY,
    add_recording,
    beside,
    clean,
    column,
    derive,
    described,
    eeg,
    positions_of,
    read_json,
    read_tsv,
    update_json,
    write_tsv,
)

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def source():
    return add_recording(eeg())


def channel_rows(source):
    """The rows of a study in which C3 is bad and O2 is EMG."""
    rows = read_tsv(beside(source, "channels.tsv"))
    rows[NAMES.index("C3")]["status"], rows[NAMES.index("O2")]["type"] = "bad", "EMG"
    return rows


@pytest.mark.parametrize(
    ("rename", "step"),
    [(str, -1), (lambda name: f"EEG {name.upper()}-Ref", -1), (lambda name: f"Канал {name}", 1)],
)
def test_each_row_describes_its_own_signal_in_any_order_or_spelling(source, rename, step):
    rows = [row | {"name": rename(row["name"])} for row in channel_rows(source)]
    write_tsv(beside(source, "channels.tsv"), rows[::step])
    raw, names = described(source).raw, [rename(name) for name in NAMES]
    assert_allclose(raw.get_data(names), eeg().get_data(), atol=1e-10)
    assert raw.info["bads"] == [rename("C3")]
    assert raw.get_channel_types(rename("O2")) == ["emg"]
    output = derive(source)
    assert column(beside(output, "channels.tsv"), "name") == names
    assert mne.io.read_raw(output).ch_names == names


@pytest.mark.parametrize("fault", ["has no row for Fp1", "lists Extra, which"])
def test_a_missing_or_extra_row_is_told_and_put_right(source, fault):
    rows = channel_rows(source)
    rows = rows[1:] if "Fp1" in fault else [rows[0] | {"name": "Extra"}, *rows]
    write_tsv(beside(source, "channels.tsv"), rows)
    with pytest.warns(UserWarning, match=fault):
        output = derive(source)
    written = read_tsv(beside(output, "channels.tsv"))
    assert [row["name"] for row in written] == NAMES
    assert (written[0]["type"], written[0]["units"]) == ("EEG", "µV")
    assert [row["name"] for row in written if row["status"] == "bad"] == ["C3"]
    counts = read_json(beside(output, "eeg.json"))
    assert (counts["EEGChannelCount"], counts["EMGChannelCount"]) == (18, 1)


def test_names_that_neither_spelling_nor_order_matches_are_refused(source):
    rows = channel_rows(source)[::-1]
    rows[0]["name"], rows[1]["name"] = "A", "B"
    write_tsv(beside(source, "channels.tsv"), rows)
    with pytest.raises(ValueError, match=r"channels.tsv lists A, B, but the recording has"):
        described(source)


def test_a_type_that_mne_lacks_is_not_cleaned_and_keeps_its_name(source):
    rows = channel_rows(source)
    rows[0]["type"], rows[1]["type"] = "AUDIO", "VEOG"
    write_tsv(beside(source, "channels.tsv"), rows)
    assert described(source).raw.get_channel_types()[:3] == ["misc", "eog", "eeg"]
    assert column(beside(derive(source), "channels.tsv"), "type")[:2] == ["AUDIO", "VEOG"]


def test_json_is_inherited_field_by_field_and_tables_whole(source):
    own, general = beside(source, "eeg.json"), STUDY / "task-rest_eeg.json"
    own.write_text('{"EEGReference": "Cz"}')
    update_json(general, PowerLineFrequency=60, EEGReference="nose", InstitutionName="東京大学")
    update_json(STUDY / "task-worst_eeg.json", PowerLineFrequency=50)
    write_tsv(STUDY / "task-rest_channels.tsv", channel_rows(source))
    beside(source, "channels.tsv").unlink()
    write_tsv(STUDY / "task-rest_events.tsv", [{"onset": 1, "duration": 0, "trial_type": "no"}])
    raw, entry = described(source).raw, bids.Entry(STUDY, source)
    assert (raw.info["line_freq"], raw.info["bads"]) == (60, ["C3"])
    assert list(entry.events().description) == ["left", "right"]
    assert entry.sidecars()["eeg.json"] == own
    assert general in entry.sidecars().values()
    written = beside(derive(source), "eeg.json")
    assert read_json(written)["EEGReference"] == "Cz"
    assert "東京大学" in written.read_text("utf-8")


def test_the_events_are_named_by_trial_type_or_else_value(source):
    table, entry = beside(source, "events.tsv"), bids.Entry(STUDY, source)
    table.write_text(
        "onset\tduration\ttrial_type\tvalue\r\n"
        '-1\t2\tBAD_start\t1\r\n2.5\tn/a\tn/a\t7\r\nn/a\t0\tlost\t8\r\n4\t1\t"да"\t9\r\n',
        "utf-8-sig",
        newline="",
    )
    events = entry.events()
    assert list(events.description) == ["BAD_start", "7", '"да"']
    assert (list(events.onset), list(events.duration)) == ([-1, 2.5, 4], [2, 0, 1])
    first = described(source).raw.annotations[0]
    assert (first["description"], first["onset"], first["duration"]) == ("BAD_start", 0, 1)
    table.unlink()
    assert len(entry.events()) == 0


def test_bad_segments_count_from_the_first_sample_and_are_added_once(source):
    write_tsv(beside(source, "events.tsv"), [{"onset": 2, "duration": 1, "trial_type": "bad"}])
    raw = eeg().set_annotations(None).crop(5)
    for _ in range(2):
        bids.Entry(STUDY, source).describe(raw)
    assert len(raw.annotations) == 1
    masked = np.isnan(raw.get_data([0], reject_by_annotation="NaN")[0])
    assert np.flatnonzero(masked)[[0, -1]].tolist() == [400, 599]


@pytest.mark.parametrize("frame", ["CapTrak", "CTF", "no unit", "landmarks"])
def test_positions_arrive_in_metres_in_the_head_frame(source, frame):
    right, front, up = PLACES.T
    points, system, unit = 1e3 * PLACES, "CapTrak", "mm"
    expected, further = PLACES, {}
    if frame == "CTF":
        points, system, unit = 100 * np.column_stack([front, -right, up]), "CTF", "cm"
    elif frame == "no unit":
        points, unit = PLACES / np.linalg.norm(PLACES, axis=1, keepdims=True), "n/a"
        expected = 0.095 * points
    elif frame == "landmarks":
        points, system = 1e3 * np.column_stack([up, right, front]) + 10, "Other"
        landmarks = {"NAS": [10, 10, 110], "LPA": [10, -70, 10], "RPA": [10, 90, 10]}
        further = {
            "AnatomicalLandmarkCoordinates": landmarks,
            "AnatomicalLandmarkCoordinateSystem": "Other",
            "AnatomicalLandmarkCoordinateUnits": "mm",
        }
    rows = [dict(name=n, x=x, y=y, z=z) for n, (x, y, z) in zip(NAMES, points, strict=True)]
    write_tsv(source.with_name("sub-01_electrodes.tsv"), rows[::-1])
    path = source.with_name("sub-01_coordsystem.json")
    update_json(path, EEGCoordinateSystem=system, EEGCoordinateUnits=unit, **further)
    assert_allclose(positions_of(described(source).raw), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("ending", "text", "message"),
    [
        ("eeg.json", "{\n,}", "eeg.json is not valid JSON. Correct line 2"),
        ("eeg.json", "[]", "eeg.json must hold names and values"),
        ("channels.tsv", "name,type\nFp1,EEG", "channels.tsv has no column 'name'"),
        ("events.tsv", "onset\tduration\nsoon\t0", "events.tsv has the onset 'soon'"),
        ("events.tsv", "onset\tduration\n1\t0\t2", "events.tsv has 3 cells for 2 columns"),
    ],
)
def test_a_faulty_sidecar_is_named_with_its_fault(source, ending, text, message, capsys):
    beside(source, ending).write_text(text)
    assert clean("study -o out") == 1
    assert message in capsys.readouterr().err
