"""Folders and BIDS studies: records, the summary, resuming, Dask, and repeating a run."""

import csv
import html
import json
import re
import shlex
import shutil
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ajdc_sklearn._cli.main import main

from ..cleaning.simulation import INFO, blinks, brain, error

TRUTH = brain(30)
HUM = 2e-5 * np.sin(2 * np.pi * 50 * np.arange(6000) / 200)
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mne.use_log_level("error"):
        yield


def recording(dead=()):
    X = TRUTH + blinks(6000) + HUM
    X[list(dead)] = 0
    return mne.io.RawArray(X, INFO).set_annotations(mne.Annotations([3, 9], 0, ["left", "right"]))


def clean(line):
    return main(["clean", *shlex.split(line)])


def summary(folder):
    with open(Path(folder, "summary.csv"), newline="") as stream:
        return list(csv.DictReader(stream))


def command_in(page):
    code = re.search(r'<code id="command">(.*?)</code>', Path(page).read_text("utf-8"), re.S)[1]
    return shlex.split(html.unescape(re.sub("<.*?>", "", code)))[1:]


@pytest.fixture
def lab():
    Path("lab/day 2").mkdir(parents=True)
    recording().export("lab/a.vhdr")
    recording().export("lab/a.edf")
    recording(dead=[4, 8, 9, 12]).save("lab/day 2/=b_raw.fif")
    mne.write_events("lab/a-eve.fif", np.array([[1, 0, 1]]))
    Path("lab/notes.txt").write_text("1, 2, 3\nNothing to report.")


@pytest.mark.usefixtures("lab")
def test_a_folder_is_mirrored_summarized_and_resumed(capsys):
    Path("lab/broken.edf").write_text("<b>")
    assert clean("lab -o lab/out --report pages") == 1
    rows = summary("lab/out")
    assert [(row["recording"], row["status"]) for row in rows] == [
        ("broken.edf", "failed"),
        ("day 2/=b_raw.fif", "doubtful"),
        ("a.edf", "fine"),
        ("a.vhdr", "fine"),
    ]
    record = json.loads(Path("lab/out/day 2/=b_raw.fif.json").read_text())
    assert record["bad_channels"] == dict.fromkeys(["F7", "C3", "C4", "P3"], "flat")
    assert (record["mains"]["frequency"], record["versions"]["mne"]) == (50, mne.__version__)
    assert record["sources"]["removed"][0]["reasons"][0].startswith("eog")
    assert 'href="../../pages/day%202/%3Db_raw.html"' in Path("lab/out/index.html").read_text()

    Path("lab/broken.edf").unlink()
    Path("lab/out/a_edf.edf").rename("aside.edf")
    Path("lab/out/a_edf.edf.json").unlink()
    Path("pages/a_edf.html").unlink()
    capsys.readouterr()
    assert clean("lab -o lab/out --report pages") == 0
    assert capsys.readouterr().out.count("skipped") == 2
    assert Path("lab/out/a_edf.edf").read_bytes() == Path("aside.edf").read_bytes()
    assert summary("lab/out") == rows[1:]

    assert clean("lab -o lab/out --report pages --bursts off") == 1
    assert "other settings" in capsys.readouterr().err
    recording(dead=[1]).export("lab/a.edf", overwrite=True)
    assert clean("lab -o lab/out --report pages") == 1
    assert "other data" in capsys.readouterr().err


@pytest.mark.usefixtures("lab")
def test_dask_gives_the_same_files_and_a_users_page_stays():
    Path("here").mkdir()
    Path("here/index.html").write_text("mine")
    assert clean("lab -o here") == clean("lab -o there --dask --jobs 2") == 0
    here, there = (mne.io.read_raw(f"{name}/a_vhdr.vhdr").get_data() for name in ("here", "there"))
    assert_allclose(there, here, atol=1e-8)
    assert Path("here/index.html").read_text() == "mine"


@pytest.mark.usefixtures("lab")
@pytest.mark.parametrize(
    "line",
    [
        "lab/a.edf -o out/a_edf.edf --report out/a_edf.html --not-eeg O2 --mains off --bursts 2",
        "lab/a.edf -o out/a_edf.edf --report out/a_edf.html --exclude eog --fmax 30",
        "lab/a.edf -o out/a_edf.edf --report out/a_edf.html --model m.ajdc",
        "lab -o out --report out",
    ],
)
def test_the_reports_command_repeats_the_run_and_changes_only_the_sources(line):
    assert clean("lab/a.edf -o first.fif --save-model m.ajdc") == clean(line) == 0
    first, words = Path("out/a_edf.edf").read_bytes(), command_in("out/a_edf.html")
    assert main(words) == 0
    assert Path("out/a_edf.edf").read_bytes() == first
    last = max(index for index, word in enumerate(words) if word.startswith("--"))
    assert main([*words[: last + 1], "none"]) == 0
    assert mne.io.read_raw("out/a_edf.edf").get_data("Fp1").max() > 1.5e-4


@pytest.mark.parametrize("kind", ["BrainVision", "EDF", "EEGLAB"])
def test_a_bids_study_becomes_a_derivative_that_mne_bids_reads(kind, capsys):
    raw = recording(dead=[8]).set_channel_types({"O2": "emg"})
    raw.apply_function(lambda x: x * (np.abs(np.arange(6000) - 4000) > 150), picks="all")
    raw.info["bads"], raw.info["line_freq"] = ["T7"], 50
    for person, hertz in ("01", 50), ("02", 60):
        raw.info["line_freq"] = hertz
        path = mne_bids.BIDSPath(person, "a", "rest", datatype="eeg", root="study")
        codes = {"left": 1, "right": 2}
        mne_bids.write_raw_bids(raw, path, event_id=codes, format=kind, allow_preload=True)
    before = {file: file.read_bytes() for file in Path("study").rglob("*.*")}
    root = Path("study/derivatives/ajdc")
    assert clean(f"study -o {root}") == 0
    assert all(file.read_bytes() == content for file, content in before.items())
    assert (
        json.loads((root / "dataset_description.json").read_text())["DatasetType"] == "derivative"
    )
    found = {row["recording"][:6]: row["mains_hz"] for row in summary(root)}
    assert found == {"sub-01": "50.0", "sub-02": "50.0"}
    (warning,) = [line for line in capsys.readouterr().err.splitlines() if "line noise" in line]
    assert "sub-02" in warning
    assert "at 60 Hz, but the recording has it at 50 Hz" in warning

    back = mne_bids.read_raw_bids(path.update(subject="01", root=root, description="clean"))
    assert (back.info["bads"], back.info["line_freq"]) == (["T7"], 50)
    assert list(back.annotations.description) == ["left", "right", "BAD_unrepaired"]
    assert back.get_channel_types() == raw.get_channel_types()
    assert back.get_montage() is not None
    assert_allclose(back.get_data(["T7", "O2"]), raw.get_data(["T7", "O2"]), atol=1e-8)
    assert error(back.get_data(["Fp1", "C3"])[:, :3500], TRUTH[[0, 8], :3500]) < 0.5
    assert "repaired: flat" in next(root.glob("sub-01/*/eeg/*channels.tsv")).read_text()
    capsys.readouterr()
    assert clean(f"study -o {root}") == 0
    assert capsys.readouterr().out.count("skipped") == 2
    shutil.copytree("study", "other")
    assert clean("study -o other") == 2


def test_every_devices_file_goes_through_with_no_options(recordings, capsys):
    assert main(["clean", str(recordings.DATA / "devices"), "-o", "out"]) == 0
    said = capsys.readouterr()
    assert "written as FIF, since GDF" in said.out
    assert re.search("ssvep.gdf: .* implausible scale", said.err)
    assert len(summary("out")) == 8
    for source, output in [
        ("ssvep.gdf", "ssvep.fif"),
        *[(n, n) for n in ("asalab_export_bv.vhdr", "bv_segexport_bin.vhdr", "bv_export_edf+.edf")],
    ]:
        before, after = map(
            mne.io.read_raw, (recordings.DATA / "devices" / source, f"out/{output}")
        )
        assert (after.n_times, after.info["sfreq"]) == (before.n_times, before.info["sfreq"])
        kept = after.annotations[
            ["unrepaired" not in text for text in after.annotations.description]
        ]
        assert sorted(kept.description) == sorted(before.annotations.description)
        assert_allclose(kept.onset, before.annotations.onset, atol=1e-4)
        assert (
            0.3 < np.median(np.abs(after.get_data())) / np.median(np.abs(before.get_data())) < 1.2
        )


def test_a_repair_for_a_time_and_a_seizure_are_listed_everywhere(capsys):
    X = brain(60)
    X[8, 1000:3000] = 0
    X[:, 6000:7800] += 10 * np.tile(brain(0.3, seed=5), 30)
    mne.io.RawArray(X, INFO).save("in_raw.fif")
    assert clean("in_raw.fif -o out_raw.fif --report out.html") == 0
    record, printed = json.loads(Path("out_raw.fif.json").read_text()), "".join(capsys.readouterr())
    assert record["interpolated"] == {"C3": [[5, 15]]}
    assert_allclose(record["bursts"]["kept_repeating"], [[30, 39]], atol=0.3)
    assert "as in a seizure" in record["doubts"][0]
    assert "C3: interpolated for 10.0 s" in printed
    assert "kept as possible brain activity" in printed
    assert "interpolated at 5.0-15.0 s" in Path("out.html").read_text("utf-8")
