import os
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ajdc_sklearn._cli.main import main
from ajdc_sklearn._cli.progress import Progress

from ..simulated_files import as_text, blinking, table

RAW, BRAIN = blinking()


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mne.use_log_level("error"):
        RAW.save("in.fif")
        yield


def clean(line, *inputs):
    return main(["clean", *map(str, inputs), *line.split()])


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_blinks_are_removed_explained_and_reported(capsys):
    assert clean("in.fif -o out.vhdr --report out.html") == 0
    assert "eog" in capsys.readouterr().out
    after = mne.io.read_raw("out.vhdr").get_data()
    assert np.linalg.norm(after[:8] - BRAIN) < 0.3 * np.linalg.norm(RAW.get_data("eeg") - BRAIN)
    assert_array_equal(after[8], RAW.get_data("stim")[0])
    assert "in.fif" in Path("out.html").read_text("utf-8")
    assert sorted(os.listdir()) == [
        "in.fif",
        *(f"out.{end}" for end in ("eeg", "html", "vhdr", "vhdr.json", "vmrk")),
    ]


def test_indices_remove_whole_sources_from_the_chosen_channels():
    assert clean("in.fif -o out.fif --exclude 0,2 --not-eeg O2") == 0
    after = mne.io.read_raw("out.fif").get_data()
    centred = after[:7] - after[:7].mean(axis=1, keepdims=True)
    assert np.linalg.matrix_rank(centred, tol=1e-8) == 5
    assert_allclose(after[7:], RAW.get_data()[7:], rtol=1e-6)


def test_a_chosen_band_is_not_widened(monkeypatch):
    def highest_frequency(remover, *_, **__):
        return f"{remover.unmixer_.freqs_.max():g}"

    monkeypatch.setattr("ajdc_sklearn._report.render_report", highest_frequency)
    assert clean("in.fif -o out.fif --exclude auto --fmax 40 --report out.html") == 0
    assert Path("out.html").read_text() == "40"


def test_epochs_are_cleaned_into_fif_only(capsys):
    epochs = mne.make_fixed_length_epochs(RAW, 2, preload=True)
    epochs.save("in-epo.fif")
    assert clean("in-epo.fif -o out-epo.fif --exclude 0") == 0
    back = mne.read_epochs("out-epo.fif")
    assert_array_equal(back.events, epochs.events)
    assert back.get_data("Fp1").std() < epochs.get_data("Fp1").std() / 2
    assert clean("in-epo.fif -o out.edf") == 1
    assert "Epochs cannot" in capsys.readouterr().err


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_is_named_and_the_rest_finish(capsys, jobs):
    Path("bad.edf").write_bytes(b"not a recording")
    Path("good.csv").write_text(as_text(table(2000)[0]))
    assert clean(f"bad.edf in.fif gone.set good.csv -o out --exclude 0 --jobs {jobs}") == 1
    written = "good.csv good.csv.json in.fif in.fif.json index.html methods.txt summary.csv"
    assert sorted(os.listdir("out")) == written.split()
    errors = capsys.readouterr().err
    assert "bad.edf: This cannot be read as EDF" in errors
    assert "gone.set: No such file" in errors


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.fif -o in.fif --overwrite", "replace the input"),
        ("in.fif -o new/../in.fif --overwrite", "replace the input"),
        ("in.fif -o soft.fif --overwrite", "replace the input"),
        ("in.fif -o hard.fif --overwrite", "replace the input"),
        ("in.fif -o . --overwrite", "replace the input"),
        ("in.fif -o out.fif --report soft.html --overwrite", "replace the input"),
        ("renamed.vhdr -o first.vhdr --overwrite", "replace the input"),
        ("in.fif -o first.vhdr", "--overwrite"),
        ("in.fif in.edf -o out --format csv", "would both be written"),
        ("in.fif renamed.vhdr -o out.fif", "is a folder"),
        (". -o .", "names the input folder"),
        ("in.fif -o out.xyz", "must end in"),
        ("in.fif -o in.fif/out.fif", "not a writable folder"),
        ("in.fif -o out.fif --exclude 99", "out of range"),
        ("in.fif -o out.fif --sfreq 100", "contradicts"),
    ],
)
def test_a_refusal_changes_nothing(capsys, line, message):
    os.symlink("in.fif", "soft.fif")
    os.symlink("in.fif", "soft.html")
    os.link("in.fif", "hard.fif")
    RAW.export("first.vhdr")
    os.rename("first.vhdr", "renamed.vhdr")
    before = contents()
    assert clean(line) != 0
    assert message in capsys.readouterr().err
    assert contents() == before


def test_a_later_part_of_a_split_input_is_not_replaced(capsys):
    info = mne.create_info(4, 128, "eeg")
    mne.io.RawArray(np.ones((4, 40_000)), info).save("long.fif", split_size="1.4MB")
    assert clean("long.fif -o long-1.fif --overwrite") == 1
    assert "replace the input" in capsys.readouterr().err


def test_overwrite_replaces_an_output_but_a_failure_does_not(monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    Path("out.fif").write_text("old")
    monkeypatch.setattr("ajdc_sklearn._report.render_report", fail)
    assert clean("in.fif -o out.fif --exclude 0 --overwrite --report out.html") == 1
    assert (sorted(os.listdir()), Path("out.fif").read_text()) == (["in.fif", "out.fif"], "old")
    assert clean("in.fif -o out.fif --exclude 0 --overwrite") == 0
    assert mne.io.read_raw("out.fif").n_times == RAW.n_times


def test_long_work_shows_its_stage(capsys):
    with Progress("in.fif", quiet=False, first_after=0.01) as progress:
        progress.stage = "separating"
        time.sleep(0.2)
    assert "in.fif: separating" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["eeglab/eeglab_data.set", "eegmmidb/S001R01.edf"])
def test_real_recordings_go_into_every_format(recordings, name):
    before = mne.io.read_raw(recordings.DATA / name)
    quick = "--exclude 0 --n-components 4 --fmax 20"
    assert clean(f"-o out.fif {quick}", recordings.DATA / name) == 0
    cleaned = mne.io.read_raw("out.fif").get_data()
    assert 0.1 < cleaned.std() / before.get_data().std() < 0.99
    for suffix in ("edf", "set", "vhdr"):
        assert clean(f"-o out.{suffix} {quick}", recordings.DATA / name) == 0
        after = mne.io.read_raw(f"out.{suffix}")
        assert (after.ch_names, after.info["sfreq"]) == (before.ch_names, before.info["sfreq"])
        assert_allclose(after.get_data(), cleaned, atol=2e-8, rtol=0)
        # Older versions of MNE show BrainVision's start time as an annotation.
        notes = after.annotations[after.annotations.description != "New Segment/"]
        assert_allclose(notes.onset, before.annotations.onset, atol=0.004)
        texts = [text.removeprefix("Comment/") for text in notes.description]
        assert sorted(texts) == sorted(before.annotations.description)
    assert clean(f"-o out.csv {quick}", recordings.DATA / name) == 0
    frame = pd.read_csv("out.csv", low_memory=False)
    assert_allclose(frame[before.ch_names].T * 1e-6, cleaned, atol=1e-10, rtol=0)
    assert sum(len(text.split(" | ")) for text in frame.annotation.dropna()) == len(texts)


def test_a_real_table_goes_into_every_format(recordings):
    source = recordings.DATA / "muse-ssvep/data_2017-09-14-21.27.36.csv"
    assert clean("-o out.csv", source) == 0
    before, after = (pd.read_csv(path, dtype=str) for path in (source, "out.csv"))
    assert list(after) == list(before)
    others = ["timestamps", "Right AUX", "Marker0"]
    assert after[others].equals(before[others])
    markers = before.Marker0.astype(int)
    for suffix in ("fif", "edf", "set", "vhdr"):
        assert clean(f"-o out.{suffix}", source) == 0
        raw = mne.io.read_raw(f"out.{suffix}")
        assert raw.info["sfreq"] == 256
        assert_allclose(raw.get_data()[:4].T * 1e6, after.iloc[:, 1:5].astype(float), atol=0.02)
        assert_allclose(raw.get_data("Marker0")[0], markers)
        assert_allclose(raw.annotations.onset * 256, np.flatnonzero(markers), atol=0.01)
