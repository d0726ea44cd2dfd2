"""The files of a derivative that belong to no single recording."""

import filecmp
import os
import shutil
import warnings
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ... import __version__
from ..staging import Guard, staged
from .layout import (
    DESCRIPTION,
    Sidecars,
    beside,
    bids_suffix,
    derived_stem,
    entities_of,
    study_recordings,
)
from .links import dataset_links, link_name, relinked
from .positions import MONTAGE_FIELD, MONTAGE_NOTE, montage_files, montage_paths
from .text import MISSING, Metadata, Table, encode_json, read_json, read_table, read_text

_GENERATOR = "ajdc-sklearn"
_COPY_NOTE = "Taken from the study."
_IGNORE_FILE = ".bidsignore"
_NOT_BIDS = ("summary.csv", "methods.txt", "*_cleaning.json", "*.html", "*.ajdc")
_READMES = ("README", "README.md", "README.rst", "README.txt")
_COPIED = ("LICENSE", "LICENSE.md", "LICENSE.rst", "LICENSE.txt", "CHANGES", "CITATION.cff")
# The fields of the study's description that are true of the derivative too.
_KEPT_FIELDS = (
    "License",
    "Authors",
    "Keywords",
    "Acknowledgements",
    "HowToAcknowledge",
    "Funding",
    "EthicsApprovals",
    "ReferencesAndLinks",
    "HEDVersion",
)
# Signals that were recorded along with the EEG. Their times are in seconds, and so stay true.
_SIGNALS = [
    f"{kind}.{extension}"
    for kind in ("physio", "physioevents", "stim")
    for extension in ("tsv.gz", "json")
]
_README = """\
# {name}

This BIDS derivative holds the recordings of the study, cleaned of artifacts with {generator}.
Beside each recording, *_cleaning.json says what was removed, *_channels.tsv notes the repaired
channels, and *_events.tsv marks unrecoverable segments as BAD_unrepaired. summary.csv lists all
the recordings.
"""


def start_derivative(root: Path, folder: Path, other_folders: Iterable[Path] = ()) -> None:
    """Make ``folder`` a derivative of the study at ``root``, before any recording is cleaned.

    What is there already stays. ``other_folders`` are to hold reports or models.
    """
    _check_folder(root, folder)
    derivative, description = _Derivative(root, folder, overwrite=False), _description(root, folder)
    if (folder / DESCRIPTION).exists():
        description |= read_json(folder / DESCRIPTION)
    derivative.put(folder / DESCRIPTION, encode_json(description), replace=True)

    if not any((folder / name).exists() for name in _READMES):
        text = _README.format(name=description["Name"], generator=_GENERATOR)
        original = next((root / name for name in _READMES if (root / name).is_file()), None)
        if original is not None:
            text += f"\nThe README of the study follows.\n\n{read_text(original)}"
        derivative.put(folder / (original.name if original else _READMES[0]), text.encode())

    ignore_file, base = folder / _IGNORE_FILE, folder.resolve()
    patterns = read_text(ignore_file).splitlines() if ignore_file.exists() else []
    inside = (f.resolve() for f in other_folders if base in f.resolve().parents)
    tops = [path.relative_to(base).parts[0] for path in inside]
    patterns += [*_NOT_BIDS, *(f"/{top}" for top in tops if not top.startswith("sub-"))]
    lines = "".join(f"{pattern}\n" for pattern in dict.fromkeys(patterns))
    derivative.put(ignore_file, lines.encode(), replace=True)


def finish_derivative(root: Path, folder: Path, overwrite: bool = False) -> None:
    """Write what the cleaned recordings in ``folder`` share or refer to.

    This goes by the recordings that are there, so that no file names one that failed. Files that
    exist stay unless ``overwrite`` is set, but tables gain the rows that they lack.
    """
    derivative = _Derivative(root, folder, overwrite)
    sources = {_place(path, root, derived_stem(path)): path for path in study_recordings(root)}
    sessions: dict[Path, dict[Path, Sidecars]] = defaultdict(dict)
    for output in study_recordings(folder):
        if source := sources.get(_place(output, folder, output.name.partition(".")[0])):
            sessions[output.parent][output] = Sidecars(root, source)

    copied = {root / name for name in (*_COPIED, "participants.json") if (root / name).is_file()}
    tables = {root / "participants.tsv"} if (root / "participants.tsv").is_file() else set()
    scans: dict[Path, list[Path]] = defaultdict(list)
    for recordings in sessions.values():
        _write_positions(derivative, recordings)
        for output, sidecars in recordings.items():
            copied.update(sidecars.find("scans.json", "sessions.json"), _stimuli(sidecars))
            copied.update(_other_signals(sidecars))
            tables.update(sidecars.find("sessions.tsv"))
            for file in sidecars.find("scans.tsv"):
                scans[file].append(output)
    for file in sorted(copied):
        derivative.copy(file)
    for file in sorted(tables):
        derivative.put_table(derivative.place_of(file), read_table(file))
    for file, outputs in scans.items():
        _write_scans(derivative, file, outputs)
    for file in sorted({*copied, *tables, *scans}):
        if file.name.endswith((".tsv", ".tsv.gz")) and root / "stimuli" not in file.parents:
            derivative.describe_table(derivative.place_of(file))


class _Derivative:
    """Writes whole files into ``folder``, and never over their counterparts in the study."""

    def __init__(self, root: Path, folder: Path, overwrite: bool) -> None:
        self.root, self.folder, self.overwrite = root, folder, overwrite

    def place_of(self, file: Path) -> Path:
        return self.folder / file.relative_to(self.root)

    def put(self, target: Path, content: bytes, replace: bool = False) -> None:
        if target.exists() and (not (replace or self.overwrite) or target.read_bytes() == content):
            return
        with staged([target], self._guard(target)) as (draft,):
            draft.write_bytes(content)

    def copy(self, file: Path) -> None:
        target = self.place_of(file)
        if target.exists() and (not self.overwrite or filecmp.cmp(file, target, shallow=False)):
            return
        with staged([target], self._guard(target)) as (draft,):
            shutil.copyfile(file, draft)

    def put_table(self, target: Path, table: Table, removed: Iterable[str] = ()) -> None:
        """Rows are told apart by their first cell. An existing table loses those ``removed``."""
        if target.exists() and not self.overwrite and table.columns:
            key, gone = table.columns[0], set(removed)
            present = read_table(target, [key])
            known = {row[key] for row in present.rows}
            rows = [row for row in present.rows if row[key] not in gone]
            rows += [row for row in table.rows if row[key] not in known]
            table = Table(present.columns, rows)
        self.put(target, table.encode(), replace=True)

    def describe_table(self, table: Path) -> None:
        """Add the fields that BIDS asks of a table in a derivative, but not in a study."""
        if not table.exists():
            return
        sidecars, ending = Sidecars(self.folder, table), f"{bids_suffix(table)}.json"
        fields = {"Description": _COPY_NOTE}
        if "space" in entities_of(table):
            fields["SpatialReference"] = MISSING
        stated = sidecars.metadata(ending)
        if lacking := {key: value for key, value in fields.items() if key not in stated}:
            legend = sidecars.nearest(ending) or _legend_of(table)
            metadata = read_json(legend) if legend.exists() else {}
            self.put(legend, encode_json(lacking | metadata), replace=True)

    def remove(self, target: Path) -> None:
        if target.exists():
            self._guard(target).check(target)
            target.unlink()

    def _guard(self, target: Path) -> Guard:
        return Guard([self.root / target.relative_to(self.folder)], overwrite=True)


def _check_folder(root: Path, folder: Path) -> None:
    stated = folder / DESCRIPTION
    if stated.exists() and _GENERATOR not in stated.read_text("utf-8", "replace"):
        raise ValueError(f"{folder} holds another BIDS data set. Name a new folder.")
    if root.resolve() in folder.resolve().parents:
        top = folder.resolve().relative_to(root.resolve()).parts[0]
        if top.startswith("sub-") or top == "stimuli":
            raise ValueError(f"{folder} lies among the study's data. Name one under derivatives.")


def _description(root: Path, folder: Path) -> Metadata:
    source = read_json(root / DESCRIPTION)
    origin = {"URL": f"bids:{link_name(root)}:"}
    origin |= {"DOI": source["DatasetDOI"]} if source.get("DatasetDOI") else {}
    earlier = source.get("GeneratedBy", []) if source.get("DatasetType") == "derivative" else []
    return {
        "Name": f"{source.get('Name', '').strip() or root.resolve().name}, cleaned",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _GENERATOR, "Version": __version__}, *earlier],
        "SourceDatasets": [origin],
        "DatasetLinks": dataset_links(root, folder),
    } | {key: source[key] for key in _KEPT_FIELDS if key in source}


def _legend_of(table: Path) -> Path:
    return table.with_name(f"{table.name.partition('.')[0]}.json")


def _place(recording: Path, dataset: Path, stem: str) -> Path:
    return recording.relative_to(dataset).with_name(stem)


def _file_within(folder: Path, name: str, named_in: Path | None) -> list[Path]:
    """The file that a sidecar names, unless it is absent or the name leads out of ``folder``."""
    path = Path(os.path.normpath(name))
    if not path.anchor and os.pardir not in path.parts and (folder / path).is_file():
        return [folder / path]
    warnings.warn(
        f"{named_in} names {name}, which is not in {folder}. The derivative lacks it too.",
        stacklevel=2,
    )
    return []


def _stimuli(sidecars: Sidecars) -> list[Path]:
    events, folder = sidecars.table("events.tsv"), sidecars.root / "stimuli"
    names = {row.get("stim_file", MISSING) for row in events.rows} if events else set()
    table = sidecars.nearest("events.tsv")
    return [
        file for name in sorted(names - {MISSING}) for file in _file_within(folder, name, table)
    ]


def _other_signals(sidecars: Sidecars) -> list[Path]:
    """A JSON file without a signal to describe would be an error."""
    files = sidecars.find(*_SIGNALS, any_label="recording")
    signals = [file for file in files if file.suffix != ".json"]
    legends = (
        legend
        for signal in signals
        for legend in Sidecars(sidecars.root, signal).find(f"{bids_suffix(signal)}.json")
    )
    return [*signals, *legends]


def _write_positions(derivative: _Derivative, recordings: dict[Path, Sidecars]) -> None:
    """Those of the montage, if the EEG of a session was given one, and else the study's."""
    first, sidecars = next(iter(recordings.items()))
    stated = {file for each in recordings.values() for file in each.position_files()}
    # The study's files also place MEG sensors and implanted electrodes, which no montage does.
    montages = {output: _montage_of(output) for output in recordings if sidecars.datatype == "eeg"}
    if any(montages.values()):
        contents = montage_files(montages)
        for target in map(derivative.place_of, {*stated, *map(_legend_of, stated)}):
            if target.parent == first.parent and target not in contents:
                derivative.remove(target)
        for target, content in contents.items():
            derivative.put(target, content, replace=True)
        return
    former = montage_paths(first)
    if former[0].exists() and MONTAGE_NOTE in read_text(former[0]):
        for target in former:
            derivative.remove(target)
    for file in sorted(stated):
        if file.suffix != ".json":
            derivative.copy(file)
            continue
        metadata = relinked(read_json(file), derivative.root, sidecars.source)
        derivative.put(derivative.place_of(file), encode_json(metadata))
        head_shape = metadata.get("DigitizedHeadPoints")
        if isinstance(head_shape, str) and head_shape != MISSING and ":" not in head_shape:
            for found in _file_within(file.parent, head_shape, file):
                derivative.copy(found)
    for file in sorted(stated):
        if file.suffix == ".tsv":
            derivative.describe_table(derivative.place_of(file))


def _montage_of(output: Path) -> Metadata | None:
    sidecar = beside(output, "eeg.json")
    montage = read_json(sidecar).get(MONTAGE_FIELD) if sidecar.exists() else None
    return montage if isinstance(montage, dict) and "Electrodes" in montage else None


def _write_scans(derivative: _Derivative, file: Path, outputs: list[Path]) -> None:
    """The study's rows for the files that the derivative has, under their new names."""
    stated, target = read_table(file, ["filename"]), derivative.place_of(file)
    rows = {}
    for row in stated.rows:
        name = Path(row["filename"])
        stem = target.parent / name.parent / derived_stem(name)
        cleaned = [output for output in outputs if output.with_suffix("") == stem]
        for path in cleaned or filter(Path.exists, [target.parent / name]):
            new_name = path.relative_to(target.parent).as_posix()
            # The parts of a split recording have a row each, and the first tells when it began.
            if new_name not in rows:
                rows[new_name] = row | {"filename": new_name}
    listed = read_table(target, ["filename"]).rows if target.exists() else []
    absent = [row["filename"] for row in listed if not (target.parent / row["filename"]).exists()]
    columns = list(dict.fromkeys(["filename", *stated.columns]))
    if rows or listed:
        derivative.put_table(target, Table(columns, list(rows.values())), absent)
