"""Small BIDS studies, and plain readers of their files that share no code with the package."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import mne
import mne_bids
import numpy as np

from ajdc_sklearn._cli.main import main
from ajdc_sklearn._files import bids
from ajdc_sklearn._files.reading import read_recording
from ajdc_sklearn._files.recording import ReadOptions
from ajdc_sklearn._files.writing import write_recording

from ...cleaning.simulation import INFO, blinks, brain

STUDY, OUT = Path("study"), Path("out")
NAMES = INFO.ch_names


def clean(line):
    return main(["clean", *shlex.split(line)])


def eeg(seconds=20, placed=False, dropout=False):
    """With the events left at 3 s and right at 9 s. A ``dropout`` is an unrecoverable segment."""
    X = brain(seconds) + blinks(200 * seconds)
    if dropout:
        X[:, 2400:2700] = 0
    raw = mne.io.RawArray(X, INFO if placed else mne.create_info(NAMES, 200, "eeg"))
    return raw.set_annotations(mne.Annotations([3, 9], 0, ["left", "right"]))


def add_recording(raw, subject="01", kind="BrainVision", datatype="eeg", **entities):
    path = mne_bids.BIDSPath(subject, task="rest", datatype=datatype, root=STUDY, **entities)
    options = {"format": kind, "allow_preload": True, "overwrite": True}
    written = mne_bids.write_raw_bids(raw, path, event_id={"left": 1, "right": 2}, **options)
    return Path(written.fpath)


def beside(recording, ending):
    return recording.with_name(f"{recording.name.rpartition('_')[0]}_{ending}")


def read_tsv(path):
    header, *lines = Path(path).read_text("utf-8-sig").rstrip("\n").split("\n")
    return [dict(zip(header.split("\t"), line.split("\t"), strict=True)) for line in lines]


def write_tsv(path, rows):
    lines = [list(rows[0]), *(row.values() for row in rows)]
    Path(path).write_text("".join("\t".join(map(str, line)) + "\n" for line in lines), "utf-8")


def column(path, name):
    return [row[name] for row in read_tsv(path)]


def read_json(path):
    return json.loads(Path(path).read_text("utf-8-sig"))


def update_json(path, **fields):
    content = read_json(path) if Path(path).exists() else {}
    Path(path).write_text(json.dumps(content | fields, ensure_ascii=False), "utf-8")


def described(source):
    return read_recording(source, ReadOptions(), bids.Entry(STUDY, source).describe)


def derive(source, step=None, changes=None, repaired=None, format_name=None):
    """Write the recording into ``OUT`` as ``step`` leaves it, in place of a cleaning."""
    recording = described(source)
    after = replace(recording, raw=step(recording.raw) if step else recording.raw)
    output = OUT / source.relative_to(STUDY).with_name(bids.derived_name(source, format_name))
    bids.start_derivative(STUDY, OUT)
    output.parent.mkdir(parents=True, exist_ok=True)
    output.unlink(missing_ok=True)
    write_recording(after, output, described=True)
    bids.Entry(STUDY, source).write_sidecars(after, output, repaired or {}, changes)
    bids.finish_derivative(STUDY, OUT)
    return output


def mark_segment(raw):
    raw.annotations.append(5, 1.5, "BAD_unrepaired")
    return raw


def read_back(output):
    return mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(output.absolute()))


def positions_of(raw):
    return np.array([channel["loc"][:3] for channel in raw.info["chs"]])
