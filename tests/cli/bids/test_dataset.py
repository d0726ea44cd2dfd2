"""The files of the derivative as a whole name only what is there, and spare the study."""

import re
from datetime import datetime, timezone
from pathlib import Path

import pytest

from .studies import (
    OUT,
    STUDY,
    add_recording,
    beside,
    clean,
    column,
    derive,
    eeg,
    read_back,
    read_json,
    read_tsv,
    update_json,
    write_tsv,
)

pytestmark = pytest.mark.filterwarnings("ignore")


def test_scans_list_the_cleaned_files_by_their_new_names_with_their_times():
    date = datetime(2020, 5, 4, 3, 2, 1, tzinfo=timezone.utc)
    add_recording(eeg().set_meas_date(date), run=1)
    add_recording(eeg(), run=2).write_text("damaged")
    scans, name = OUT / "sub-01/sub-01_scans.tsv", "eeg/sub-01_task-rest_run-1_desc-clean_eeg.set"
    assert clean("study -o out --format set") == 1
    assert column(scans, "filename") == [name]
    assert read_back(scans.parent / name).info["meas_date"] == date


def test_a_later_run_adds_a_subject_and_keeps_what_the_user_wrote():
    derive(add_recording(eeg()))
    (OUT / "README").write_text("Mine")
    (OUT / ".bidsignore").write_text("notes.txt")
    update_json(OUT / "dataset_description.json", Name="My name")
    table = OUT / "participants.tsv"
    write_tsv(table, [row | {"rating": "fine"} for row in read_tsv(table)])
    derive(add_recording(eeg(), "02"))
    assert column(table, "participant_id") == ["sub-01", "sub-02"]
    assert column(table, "rating") == ["fine", "n/a"]
    assert (OUT / "README").read_text() == "Mine"
    assert {"notes.txt", "methods.txt"} < set((OUT / ".bidsignore").read_text().split())
    assert read_json(OUT / "dataset_description.json")["Name"] == "My name"


def test_references_lead_to_the_files_of_the_study():
    source, image = add_recording(eeg(placed=True)), STUDY / "sub-01/anat/sub-01_T1w.nii"
    image.parent.mkdir()
    image.touch()
    Path("earlier").mkdir()
    update_json(STUDY / "dataset_description.json", DatasetLinks={"source": "../earlier"})
    system = source.with_name("sub-01_space-CapTrak_coordsystem.json")
    update_json(system, IntendedFor=["anat/sub-01_T1w.nii", "bids::sub-01/anat/sub-01_T1w.nii"])
    output = derive(source)
    links = read_json(OUT / "dataset_description.json")["DatasetLinks"]
    uris = read_json(beside(output, "eeg.json"))["Sources"]
    uris += read_json(output.with_name(system.name))["IntendedFor"]
    for uri, file in zip(uris, [source, image, image], strict=True):
        _, dataset, path = uri.split(":")
        assert (OUT / links[dataset] / path).samefile(file)
    assert (OUT / links["source"]).samefile("earlier")


def test_only_the_stimuli_in_use_are_copied_and_only_from_their_folder(capsys):
    source = add_recording(eeg())
    (STUDY / "stimuli/顔").mkdir(parents=True)
    for name in ("stimuli/顔/1.png", "stimuli/unused.png", "notes.txt"):
        (STUDY / name).write_text(name, "utf-8")
    names = ["顔/1.png", "absent.png", "../notes.txt", "n/a"]
    rows = [{"onset": 1, "duration": 0, "stim_file": name} for name in names]
    write_tsv(beside(source, "events.tsv"), rows)
    assert clean("study -o out") == 0
    assert list(OUT.rglob("*.png")) == [OUT / "stimuli/顔/1.png"]
    assert not (OUT / "notes.txt").exists()
    assert "names absent.png, which is not in" in capsys.readouterr().err


def test_a_link_into_the_study_does_not_let_its_files_be_replaced(capsys):
    add_recording(eeg())
    scans = STUDY / "sub-01/sub-01_scans.tsv"
    before = scans.read_bytes()
    OUT.mkdir()
    (OUT / "sub-01").symlink_to(scans.parent.absolute(), target_is_directory=True)
    assert clean("study -o out --overwrite") == 1
    assert "would replace the input" in capsys.readouterr().err
    assert scans.read_bytes() == before


def test_the_command_in_the_manual_runs():
    page = (Path(__file__).parents[3] / "docs/bids.md").read_text("utf-8")
    add_recording(eeg())
    assert clean(re.search(r"^ajdc clean (.*)", page, re.M)[1]) == 0
    assert (STUDY / "derivatives/ajdc/index.html").exists()
