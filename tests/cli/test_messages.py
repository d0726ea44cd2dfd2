"""The command's errors and warnings name flags and files, never Python."""

import re

import mne
import numpy as np
import pytest

from ajdc_sklearn._cli.main import main

from ..simulated_files import NAMES, blinking

# A name with an underscore, a keyword argument, a call, an item of info, or scikit-learn's X.
PYTHON = re.compile(
    r"\b[a-z]+_[a-z_]*\b|\b[a-z]+=|\w\(|info\[|\bX\b|Error\b|\b(sfreq|tol|window=)\b"
)


def with_nan(raw):
    raw[2, 500] = np.nan
    return raw


def with_bads(raw, names=NAMES):
    raw.info["bads"] = list(names)
    return raw


def annotated(onsets, duration):
    return lambda raw: raw.set_annotations(mne.Annotations(onsets, duration, "BAD"))


def unchanged(raw):
    return raw


CASES = [
    (with_bads, "", "--channels"),
    (lambda raw: raw.set_channel_types(dict.fromkeys(NAMES, "emg")), "", "--channels"),
    (lambda raw: raw.pick(["Fp1"]), "--exclude auto", "--channels"),
    (unchanged, "--references " + " ".join(NAMES), "--references"),
    (unchanged, "--references Gyro", "--references"),
    (unchanged, "--bad-channels Cz", "--bad-channels"),
    (unchanged, "--sources 99", "--sources"),
    (unchanged, "--exclude 99", "--exclude"),
    (unchanged, "--n-components 99", "--n-components"),
    (unchanged, "--n-components 1", "--n-components"),
    (lambda raw: raw.set_eeg_reference(), "--n-components 8", "--n-components"),
    (unchanged, "--fmax 500", "--fmax"),
    (unchanged, "--fmin 50", "--fmin"),
    (unchanged, "--fmin 10.2 --fmax 10.4", "--fmin"),
    (unchanged, "--fmin 10 --fmax 11 --exclude 0", "--n-components"),
    (with_nan, "", "--not-eeg"),
    (lambda raw: raw.crop(0, 1.2), "", "longer recording"),
    (annotated([0], 100), "", "annotations"),
    (annotated(np.arange(0, 20, 0.5), 0.1), "--exclude auto", "annotations"),
    (lambda raw: raw.apply_function(lambda x: 0 * x), "--exclude 0", "--fmin"),
    (lambda raw: raw.drop_channels("O1"), "--model model.ajdc", "--model"),
    (lambda raw: with_bads(raw, ["O1"]), "--model model.ajdc", "--model"),
    (lambda raw: raw.set_eeg_reference(["O1"]), "--model model.ajdc", "--model"),
    (lambda raw: raw.apply_function(lambda x: 1e6 * x), "--model model.ajdc", "--model"),
]


@pytest.mark.parametrize(("change", "flags", "remedy"), CASES)
def test_a_complaint_is_in_the_terms_of_the_command(
    change, flags, remedy, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    with mne.use_log_level("error"):
        blinking()[0].save("fit.fif")
        change(blinking()[0]).save("in.fif")
    if "--model" in flags:
        assert main(["clean", "fit.fif", "-o", "a.fif", "--save-model", "model.ajdc"]) == 0
    capsys.readouterr()
    main(["clean", "in.fif", "-o", "out.fif", "-q", *flags.split()])
    said = capsys.readouterr().err
    assert remedy in said
    assert PYTHON.search(said) is None, said
