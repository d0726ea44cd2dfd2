"""The methods paragraph says what was done, with the counts of recordings whose faults are
known."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest
import scipy

from ajdc_sklearn import __version__
from ajdc_sklearn._cli.main import main

from ..simulated_files import blinking


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    """Three recordings with blinks: with 0, 1 and 2 dead channels, and two with line noise."""
    monkeypatch.chdir(tmp_path)
    Path("raw").mkdir()
    for n_dead, name in enumerate("abc"):
        raw = blinking(n_times=4000)[0]
        raw[:8] = raw.get_data("eeg") + 2e-5 * (n_dead > 0) * np.sin(2 * np.pi * 50 * raw.times)
        for row in [4, 7][:n_dead]:
            raw[row] = 0
        raw.save(f"raw/{name}.fif", verbose="error")


def clean(flags=""):
    assert main(["clean", "raw", "-o", "out", *flags.split()]) == 0
    return Path("out/methods.txt").read_text("utf-8")


def test_a_batch_states_its_steps_versions_counts_and_references():
    text = clean("--rereference O1 F3 --highpass 1 --resample 100 --bursts 2 --montage easycap-M1")
    phrases = [
        "The 3 recordings (8 channels, sampled at 128 Hz, 31 s long)",
        f"ajdc-sklearn {__version__}",
        f"MNE-Python {mne.__version__}",
        f"SciPy {scipy.__version__}",
        "montage easycap-M1",
        "(1.0 channels per recording on average, SD 1.0, range 0 to 2)",
        "Line noise at 50 Hz",
        "in 2 of the 3 recordings",
        "6 to 8 sources",
        "cospectra from 1 to 40 Hz",
        "3 ocular",
        "2 times the default threshold",
        "re-referenced to the mean of O1, F3",
        "high-pass filtered at 1 Hz",
        "423 taps at 128 Hz, -6 dB at 0.5 Hz",
        "resampled to 100 Hz",
        "Clinical Neurophysiology 119:2677-2686",
    ]
    places = [text.index(phrase) for phrase in phrases]
    assert places == sorted(places)
    own = json.loads(Path("out/c.fif.json").read_text())["methods"]
    assert "interpolated from the others (2 channels)" in own


def test_a_step_that_did_not_run_is_not_claimed():
    text = clean("--mains off --bad-channels off --bursts off --sources off")
    assert not [
        word
        for word in ("noise", "channel.", "Bad", "bursts", "sources", "Congedo", "After")
        if word in text
    ]
    text = clean("--exclude 0 --overwrite")
    assert "removed entirely" in text
    assert "3 chosen by the user" in text
    assert "bursts" not in text


def test_recordings_with_other_settings_or_no_result_are_set_apart():
    clean("--only a.fif b.fif")
    assert "Not described here: 1 recording" in Path("out/methods.txt").read_text()
    first, second = clean("--only c.fif --lowpass 30").split("For raw/c.fif")
    assert "For raw/a.fif, raw/b.fif" in first
    assert ("low-pass" in first, "low-pass" in second) == (False, True)


def test_a_recording_of_another_version_is_skipped_with_a_warning_and_set_apart(capsys):
    clean()
    record = Path("out/b.fif.json")
    record.write_text(
        record.read_text().replace(f'"ajdc-sklearn": "{__version__}"', '"ajdc-sklearn": "0.1.0"')
    )
    assert "For raw/b.fif:" in clean()
    (warning,) = [line for line in capsys.readouterr().err.splitlines() if "version" in line]
    assert "b.fif: It was cleaned by version 0.1.0" in warning


def test_someone_elses_methods_are_not_replaced(capsys):
    Path("out").mkdir()
    Path("out/methods.txt").write_text("Methods of our paper")
    assert clean() == "Methods of our paper"
    assert "methods.txt exists" in capsys.readouterr().err
