"""``ajdc clean`` with --save-model and --model."""

import os
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ajdc_sklearn import SOBI, ArtifactRemover, load, save
from ajdc_sklearn._cli.main import main

from ..simulated_files import NAMES, blinking

RAW, BRAIN = blinking()


def clean(line):
    return main(["clean", *line.split()])


@pytest.fixture(autouse=True)
def _saved_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mne.use_log_level("error"):
        RAW.save("in.fif")
        assert clean("in.fif -o first.fif --save-model m.ajdc") == 0
        yield


def test_a_saved_model_finds_its_channels_by_name():
    RAW.copy().reorder_channels(RAW.ch_names[::-1]).save("other.fif")
    assert clean("other.fif -o out.fif --model m.ajdc --report out.html") == 0
    after = mne.io.read_raw("out.fif")
    assert after.ch_names == RAW.ch_names[::-1]
    assert_array_equal(after.get_data()[::-1], mne.io.read_raw("first.fif").get_data())
    assert "m.ajdc" in Path("out.html").read_text("utf-8")


def test_a_model_from_python_cleans_what_is_too_short_to_fit():
    save(ArtifactRemover(SOBI(), 0).fit(RAW), "sobi.ajdc")
    RAW.copy().crop(1.4, 2.2).save("short.fif")
    assert clean("short.fif -o out.fif --model sobi.ajdc") == 0
    assert np.ptp(mne.io.read_raw("out.fif").get_data("Fp1")) < 100e-6
    assert clean("in.fif -o all.fif --model sobi.ajdc --report out.html") == 0


def test_a_batch_saves_a_model_for_each_input():
    RAW.copy().drop_channels("O2").save("fewer.fif")
    assert clean("in.fif fewer.fif -o out --save-model one.ajdc") == 2
    assert clean("in.fif fewer.fif -o out --save-model models") == 0
    assert list(load("models/in.ajdc").feature_names_in_) == NAMES
    assert list(load("models/fewer.ajdc").feature_names_in_) == NAMES[:-1]


def test_refusals_name_the_cause_and_write_nothing(capsys):
    blinking(sfreq=200)[0].save("fast.fif")
    RAW.copy().drop_channels("O2").save("fewer.fif")
    save(SOBI().fit(RAW), "sobi.ajdc")
    save(ArtifactRemover(SOBI(128)).fit(BRAIN.T), "unnamed.ajdc")
    os.link("m.ajdc", "link.fif")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for line, status, message in [
        ("fast.fif -o out.fif --model m.ajdc", 1, "fitted at 128 Hz"),
        ("fewer.fif -o out.fif --model m.ajdc", 1, "['O2'] are missing"),
        ("in.fif -o out.fif --model m.ajdc --not-eeg O2", 1, "cleans ['O2']"),
        ("in.fif -o out.fif --model m.ajdc --fmin 1", 2, "--fmin does not apply"),
        ("in.fif -o out.fif --model sobi.ajdc", 2, "cannot clean"),
        ("in.fif -o out.fif --model unnamed.ajdc", 2, "without channel names"),
        ("in.fif -o out.fif --model first.fif", 2, "not a model file"),
        ("in.fif -o out.fif --model absent.ajdc", 2, "absent.ajdc"),
        ("in.fif -o link.fif --model m.ajdc --overwrite", 1, "replace the input"),
        ("in.fif -o out.fif --save-model m.ajdc", 1, "Pass --overwrite"),
        ("in.fif -o out.fif --save-model in.fif --overwrite", 1, "replace the input"),
        ("in.fif -o out.vhdr --save-model out.eeg", 2, "both be written"),
    ]:
        assert clean(line) == status, line
        assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
