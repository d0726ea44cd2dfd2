"""The official validator accepts the derivative of a study that it accepts."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

from ajdc_sklearn._files.recording import Changes

from ...cleaning.simulation import INFO
from .studies import (
    NAMES,
    OUT,
    STUDY,
    add_recording,
    beside,
    clean,
    column,
    derive,
    eeg,
    mark_segment,
    read_back,
    read_json,
    read_tsv,
    update_json,
    write_tsv,
)

pytestmark = pytest.mark.filterwarnings("ignore")


def validate(folder):
    """The codes of the errors, and the warnings as pairs of a code and the field concerned."""
    command = [sys.executable, "-c", "import bids_validator_deno as v; v.cli()"]
    offline = os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(Path("deno").absolute())}
    result = Path("validation.json")
    result.unlink(missing_ok=True)
    options = [str(folder), "--format", "json", "--outfile", str(result)]
    run = subprocess.run([*command, *options], env=offline, capture_output=True, check=False)
    assert result.exists(), run.stderr
    issues = json.loads(result.read_text("utf-8"))["issues"]["issues"]
    errors = [(i["code"], i.get("location")) for i in issues if i["severity"] == "error"]
    return errors, {(i["code"], i.get("subCode")) for i in issues if i["severity"] == "warning"}


def write_varied_study():
    """Sessions, three formats, inheritance, stimuli, positions, a pulse signal, and epochs."""
    sources = [
        add_recording(eeg(placed=True, dropout=True), session="a", run=1),
        add_recording(eeg(placed=True), session="a", run=2),
        add_recording(eeg(dropout=True), session="b", kind="EDF"),
        add_recording(eeg(dropout=True), "02", session="a", kind="EEGLAB"),
        add_recording(eeg(), "03", session="a", kind="EEGLAB"),
    ]
    epochs = mne.make_fixed_length_epochs(eeg().set_annotations(None), 2, preload=True)
    epochs.export(sources[4], overwrite=True)
    update_json(beside(sources[4], "eeg.json"), RecordingType="epoched", EpochLength=2)
    for source in sources:
        metadata = read_json(beside(source, "eeg.json"))
        general = {key: metadata.pop(key) for key in ("TaskName", "SamplingFrequency")}
        beside(source, "eeg.json").write_text(json.dumps(metadata))
        legend = read_json(beside(source, "events.json"))
        beside(source, "events.json").unlink()
    update_json(STUDY / "task-rest_eeg.json", **general, TaskDescription="Покой")
    legend["trial_type"]["Levels"] = {"left": "Left hand", "right": "Right hand"}
    legend["value"]["Levels"] = {"1": "Left hand", "2": "Right hand"}
    update_json(STUDY / "task-rest_events.json", **legend)

    # A study needs no electrodes.json, but a derivative does.
    sources[0].with_name("sub-01_ses-a_space-CapTrak_electrodes.json").unlink(missing_ok=True)
    (STUDY / "stimuli").mkdir()
    (STUDY / "stimuli/cue.txt").write_text("+")
    events = beside(sources[0], "events.tsv")
    write_tsv(events, [row | {"stim_file": "cue.txt"} for row in read_tsv(events)])
    channels = beside(sources[1], "channels.tsv")
    write_tsv(channels, [row | {"gel": "yes"} for row in read_tsv(channels)[::-1]])
    update_json(beside(sources[1], "channels.json"), gel={"Description": "Gel was added."})
    beside(sources[2], "recording-pulse_physio.tsv.gz").write_bytes(
        gzip.compress(b"1\n2\n", mtime=0)
    )
    pulse = {"SamplingFrequency": 10, "StartTime": 0, "Columns": ["cardiac"]}
    update_json(STUDY / "task-rest_recording-pulse_physio.json", **pulse)
    sessions = [{"session_id": f"ses-{label}", "mood": "good"} for label in "ab"]
    write_tsv(STUDY / "sub-01/sub-01_sessions.tsv", sessions)
    update_json(STUDY / "sub-01/sub-01_sessions.json", mood={"Description": "As reported."})
    (STUDY / "LICENSE").write_text("CC0")
    (STUDY / "CHANGES").write_text("1.0.0 2020-01-01\n  - First release.\n")
    return sources


def write_other_modalities():
    implanted = eeg().set_channel_types(dict.fromkeys(NAMES[:6], "seeg"))
    sensors = mne.create_info(["MEG 0111", "MEG 0112"], 200, ["mag", "grad"])
    both = eeg(placed=True)
    noise = 1e-12 * np.random.default_rng(0).normal(size=(2, both.n_times))
    both.add_channels([mne.io.RawArray(noise, sensors)], force_update_info=True)
    both.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    ieeg = add_recording(implanted, "04", datatype="ieeg", session="a")
    contacts = [dict(name=name, x=30, y=5 * n, z=10, size=2) for n, name in enumerate(NAMES)]
    write_tsv(ieeg.with_name("sub-04_ses-a_electrodes.tsv"), contacts)
    system = {"System": "Other", "SystemDescription": "The CT scan", "Units": "mm"}
    fields = {f"iEEGCoordinate{key}": value for key, value in system.items()}
    update_json(ieeg.with_name("sub-04_ses-a_coordsystem.json"), **fields)
    return [ieeg, add_recording(both, "05", kind="FIF", datatype="meg", session="a")]


def test_the_derivative_of_a_valid_study_is_valid():
    sources = write_varied_study() + write_other_modalities()
    errors, known_warnings = validate(STUDY)
    assert errors == []
    before = {file: file.read_bytes() for file in STUDY.rglob("*") if file.is_file()}

    assert clean("study -o out") == 0
    only = sources[0].relative_to(STUDY)
    assert clean(f"study -o out --only {only} --overwrite --report out/pages --save-model out") == 0
    (OUT / "methods.txt").write_text("The EEG was cleaned.")
    errors, warnings = validate(OUT)
    assert (errors, warnings - known_warnings) == ([], set())
    assert all(file.read_bytes() == content for file, content in before.items())
    for file in before:
        if file.name in ("LICENSE", "CHANGES") or file.name.endswith((".gz", "sessions.tsv")):
            assert (OUT / file.relative_to(STUDY)).read_bytes() == before[file]
    assert (STUDY / "README").read_text("utf-8-sig") in (OUT / "README").read_text("utf-8")
    outputs = [*OUT.rglob("*eeg.vhdr"), *OUT.rglob("*.edf"), *OUT.rglob("*.fif")]
    outputs += OUT.rglob("sub-02*.set")
    names = [set(read_back(output).annotations.description) for output in outputs]
    assert all(each >= {"left", "right"} for each in names)
    assert (len(names), sum("BAD_unrepaired" in each for each in names)) == (6, 3)

    # The validator does look at a derivative.
    shutil.rmtree(OUT / "stimuli")
    outputs[-1].rename(outputs[-1].with_name("sub-02_ses-a_task-rest_desc-other_eeg.set"))
    codes = {code for code, _ in validate(OUT)[0]}
    assert {"STIMULUS_FILE_MISSING", "SCANS_FILENAME_NOT_MATCH_DATASET"} <= codes


def test_the_derivative_is_valid_after_a_montage_filters_a_reference_and_resampling():
    sources = [
        add_recording(eeg(placed=True), "01", session="a"),
        *(add_recording(eeg(), "02", session="a", run=run) for run in (1, 2)),
        *write_other_modalities(),
    ]
    errors, known_warnings = validate(STUDY)
    assert errors == []

    def process(raw):
        return mark_segment(raw).set_montage(INFO.get_montage()).resample(100)

    names = tuple(NAMES[1:])
    changes = Changes(1, 40, "FIR", names, "average", names, 200, "10-20", "The methods.")
    outputs = [derive(source, process, changes) for source in sources]
    errors, warnings = validate(OUT)
    assert (errors, warnings - known_warnings) == ([], set())
    assert [read_back(output).info["sfreq"] for output in outputs] == [100] * 5
    assert read_json(beside(outputs[3], "ieeg.json"))["iEEGReference"] == "average"
    assert column(beside(outputs[4], "channels.tsv"), "type")[-2:] == ["MEGMAG", "MEGGRADPLANAR"]
