import csv
import os
from datetime import datetime, timedelta, timezone

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ajdc_sklearn._files.formats import FORMATS
from ajdc_sklearn._files.reading import read_recording
from ajdc_sklearn._files.recording import ReadOptions, Recording
from ajdc_sklearn._files.staging import Guard, staged
from ajdc_sklearn._files.writing import check_format, write_recording

from ..simulated_files import as_text, blinking, table

ROWS, EEG = table()
TEXT = as_text(ROWS)
pytestmark = pytest.mark.filterwarnings("ignore:This filename")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, ReadOptions(**options))

    return read


def with_times(header, times):
    return as_text([[time, *row[1:]] for time, row in zip([header, *times], ROWS, strict=True)])


def with_cell(row, column, cell):
    rows = [list(cells) for cells in ROWS]
    rows[row][column] = cell
    return as_text(rows)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(("sfreq", "n_times"), [(128, 2600), (250, 2503), (600.615, 2600)])
def test_every_format_keeps_samples_codes_and_annotations(tmp_path, suffix, sfreq, n_times):
    raw, path = blinking(sfreq, n_times)[0], tmp_path / f"out{suffix}"
    write_recording(Recording(raw), path)
    back = read_recording(path, ReadOptions()).raw
    assert back.ch_names == raw.ch_names
    assert back.get_channel_types() == raw.get_channel_types()
    assert back.info["sfreq"] == pytest.approx(sfreq, rel=1e-6)
    assert_allclose(back.get_data("eeg"), raw.get_data("eeg"), atol=3e-9, rtol=0)
    assert_array_equal(back.get_data("stim"), raw.get_data("stim"))
    found = {item["description"].removeprefix("Comment/"): item for item in back.annotations}
    for item in raw.annotations:
        same = found[item["description"]]
        onset = item["onset"] - raw.first_time
        assert same["onset"] - back.first_time == pytest.approx(onset, abs=0.1 / sfreq)
        assert same["duration"] == pytest.approx(item["duration"], abs=0.5 / sfreq)


def test_edf_pads_as_little_as_it_can_and_says_so(tmp_path):
    with pytest.warns(UserWarning, match="repeated 3 time"):
        write_recording(Recording(blinking(256, 2601)[0]), tmp_path / "out.edf")
    back = mne.io.read_raw(tmp_path / "out.edf")
    assert (back.n_times, back.info["sfreq"]) == (2604, 256)
    assert back.annotations.description[-1] == "BAD_ACQ_SKIP"


def test_units_survive_from_format_to_format(tmp_path):
    values = np.random.default_rng(0).normal(size=(3, 256))
    units = {"Cz": "uV", "Pz": "mV", "Skin": "degC"}
    signals = [
        edfio.EdfSignal(row, 128, label=name, physical_dimension=units[name])
        for name, row in zip(units, values, strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    for source, target in [("a.edf", "b.vhdr"), ("b.vhdr", "c.edf")]:
        recording = read_recording(tmp_path / source, ReadOptions())
        assert recording.raw.get_channel_types() == ["eeg", "eeg", "misc"]
        write_recording(recording, tmp_path / target)
    back = edfio.read_edf(tmp_path / "c.edf").signals
    assert {signal.label: signal.physical_dimension for signal in back} == units
    assert_allclose([signal.data for signal in back], values, atol=2e-4)


def test_what_edf_cannot_hold_is_refused(tmp_path):
    raw = blinking()[0].apply_function(lambda codes: codes * 100, picks="stim")
    with pytest.raises(ValueError, match="codes of 'Trigger'"):
        check_format(Recording(raw), tmp_path / "a.edf")
    raw.rename_channels({"Fp1": "a name of twenty letters"})
    with pytest.raises(ValueError, match="16 ASCII"):
        check_format(Recording(raw), tmp_path / "a.bdf")


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        as_text(ROWS, "\t"),
        as_text(ROWS, ", "),
        as_text(ROWS, ";").replace(".", ","),
        as_text([[f'"{cell.replace(".", ",")}"' for cell in row] for row in ROWS]),
        "Subject 1, session 2\nRate,256\n\n" + TEXT,
        "sep=;\n" + as_text(ROWS, ";"),
        as_text([[], ROWS[0], [], *ROWS[1:9], [""] * 5, *ROWS[9:], [], []]),
        as_text([ROWS[0], ["s", "uV", "uV", "uV", ""], *ROWS[1:]]),
        TEXT.replace("\n", ",\n"),
    ],
    ids=range(14),
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    raw = read(content).raw
    assert (raw.ch_names, raw.info["sfreq"]) == (ROWS[0][1:], 256)
    assert_allclose(raw.get_data("eeg"), EEG * 1e-6)
    assert list(raw.annotations.description) == ["2"]
    assert raw.annotations.onset[0] == pytest.approx(40 / 256)


START = datetime(2020, 5, 1, 23, 59, 59, tzinfo=timezone.utc)
DATES = [START + timedelta(seconds=index / 256) for index in range(600)]


@pytest.mark.parametrize(
    ("header", "times", "start"),
    [
        ("time", [f"{index / 0.256:.0f}" for index in range(600)], None),
        ("Time (ms)", [f"{index / 0.256:.2f}" for index in range(600)], None),
        ("timestamp", [f"{date.timestamp() * 1e3:.0f}" for date in DATES], START),
        ("TimeStamp", [date.isoformat() for date in DATES], START),
        ("Date", [f"{date:%d/%m/%Y %I:%M:%S.%f %p}" for date in DATES], None),
    ],
)
def test_the_rate_comes_from_any_kind_of_timestamp(read, header, times, start):
    info = read(with_times(header, times)).raw.info
    assert (info["sfreq"], info["meas_date"]) == (256, start)


def test_a_gap_is_marked_and_does_not_bend_the_rate(read):
    times = [f"{index / 256 + 30 * (index >= 200):.3f}" for index in range(600)]
    with pytest.warns(UserWarning, match="line 202"):
        raw = read(with_times("time", times)).raw
    assert raw.info["sfreq"] == 256
    assert raw.annotations.description[-1] == "BAD_gap"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "No rows of numbers"),
        (as_text([row[1:] for row in ROWS]), {}, "--sfreq"),
        (TEXT, {"sfreq": 250}, "contradicts.*256 Hz"),
        (TEXT, {"not_eeg": ("Cz",)}, "--not-eeg names"),
        (with_times("time", map(str, range(600))), {}, "samples or milliseconds"),
        (with_cell(7, 2, ""), {}, "Line 8 has nothing in column 'AF7'"),
        (with_cell(1, 2, "#N/A"), {}, "Line 2 has '#N/A'"),
        (with_cell(7, 2, "1,5"), {}, "Line 8 has more cells"),
        (with_cell(7, 0, "noon"), {}, "Line 8 has 'noon'"),
        (with_cell(0, 2, "é").encode("cp1252"), {}, "--encoding"),
        ("a;b\n" + "1,234;5,678\n" * 9, {}, "--decimal"),
    ],
    ids=range(11),
)
def test_a_doubtful_table_is_refused_with_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_other_columns_stay_verbatim_and_text_never_becomes_a_formula(read, tmp_path):
    extra = [["note", "n", "Right AUX"]] + [["", f"{n:04}", f"{-n % 7}.50"] for n in range(600)]
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "-2.5", "left"]
    for row, text in enumerate(texts, 1):
        extra[row][0] = text
    rows = [more + row for more, row in zip(extra, ROWS, strict=True)]
    rows[0][4] = "=TP9"
    recording = read(as_text(rows))
    assert recording.raw.get_channel_types().count("eeg") == 3
    write_recording(recording, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as stream:
        back = np.array(list(csv.reader(stream)))
    assert back[0, 4] == "'=TP9"
    assert back[1:7, 0].tolist() == [f"'{text}" for text in texts[:4]] + texts[4:]
    assert_array_equal(back[:, [1, 2, 3, 7]], np.array(rows)[:, [1, 2, 3, 7]])
    assert_allclose(back[1:, 4:7].astype(float).T, EEG)


def test_an_annotation_never_becomes_a_formula(tmp_path):
    raw = blinking()[0].set_annotations(mne.Annotations([0], [0], ["=cmd"]))
    write_recording(Recording(raw), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1].endswith(",'=cmd,0")


def test_a_failed_move_puts_the_old_files_back(tmp_path, monkeypatch):
    names = ["a.eeg", "a.vhdr", "a.vmrk"]
    for name in names:
        (tmp_path / name).write_text("old")
    move = os.replace

    def fail_on_the_header(source, destination):
        if source.name == "a.vhdr" and source.read_text() == "new":
            raise OSError("disk full")
        move(source, destination)

    def write():
        with staged([tmp_path / "a.vhdr"], Guard([], overwrite=True)) as (draft,):
            for name in names:
                draft.with_name(name).write_text("new")

    monkeypatch.setattr(os, "replace", fail_on_the_header)
    with pytest.raises(OSError, match="disk full"):
        write()
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == dict.fromkeys(
        names, "old"
    )
