"""A BIDS study: what it says of a recording, and the sidecars of a derivative."""

import csv
import json
import re
import shutil
import warnings
from pathlib import Path
from typing import Any

from .._optional import require
from .._types import Inst
from .finding import find_recordings
from .formats import kind_of
from .recording import Recording
from .table_events import as_text

DESCRIPTION = "dataset_description.json"
_DATA = re.compile(r"sub-[^.]+_(eeg|ieeg|meg)\..+")
_NOT_RECORDINGS = ("acq-calibration", "acq-crosstalk", "sub-emptyroom")
_FOR_THE_PLACES = ("_electrodes.", "_coordsystem.")
_KEPT_FORMATS = (".edf", ".bdf", ".vhdr", ".set", ".fif")


def is_study(folder: Path) -> bool:
    return (folder / DESCRIPTION).is_file() and any(folder.glob("sub-*/"))


def study_recordings(root: Path) -> list[Path]:
    found = (path for person in sorted(root.glob("sub-*/")) for path in find_recordings(person))
    return [
        path
        for path in found
        if _DATA.fullmatch(path.name) and not any(word in path.name for word in _NOT_RECORDINGS)
    ]


def derived_name(source: Path, format_name: str | None) -> str:
    """With ``desc-clean``, in the source's format if BIDS allows that and it can be written."""
    *entities, datatype = source.name.partition(".")[0].split("_")
    suffix = f".{format_name}" if format_name else kind_of(source)
    allowed = (".fif",) if datatype == "meg" else _KEPT_FORMATS[:-1]
    if format_name and suffix not in allowed:
        raise ValueError(f"BIDS holds {datatype} as {', '.join(allowed)}. Change --format.")
    suffix = suffix if suffix in allowed else ".fif" if datatype == "meg" else ".vhdr"
    before = "".join(entity[5:] for entity in entities if entity.startswith("desc-"))
    entities = [entity for entity in entities if not entity.startswith(("desc-", "split-"))]
    return "_".join([*entities, f"desc-{before}clean", datatype]) + suffix


def shared_files(root: Path) -> list[Path]:
    """The sidecars above the recordings' own folders, which they inherit."""
    folders = [root, *root.glob("sub-*/"), *root.glob("sub-*/ses-*/")]
    files = (file for folder in folders for file in sorted(folder.iterdir()) if file.is_file())
    texts = (file for file in files if file.suffix in (".json", ".tsv"))
    return [file for file in texts if file.name != DESCRIPTION and "_scans." not in file.name]


def description(root: Path, version: str) -> dict[str, Any]:
    source = json.loads((root / DESCRIPTION).read_text("utf-8-sig"))
    kept = {key: source[key] for key in ("License", "Authors") if key in source}
    return kept | {
        "Name": f"{source.get('Name', root.resolve().name)}, cleaned",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "ajdc-sklearn", "Version": version}],
        "SourceDatasets": [{"DOI": source["DatasetDOI"]} if "DatasetDOI" in source else {}],
    }


class Entry:
    """One recording of the study at ``root``."""

    def __init__(self, root: Path, source: Path) -> None:
        self._bids, self.root, self.source = require("mne_bids", "cli"), root, source
        self._path = self._bids.get_bids_path_from_fname(source.absolute(), check=False)
        self._datatype = source.name.partition(".")[0].rpartition("_")[2]

    def sidecars(self) -> dict[str, Path]:
        """The files that describe it, by the ending of their names."""
        found = {}
        for ending in (f"{self._datatype}.json", "channels.tsv", "events.tsv", "events.json"):
            suffix, extension = ending.split(".")
            path = self._path.find_matching_sidecar(suffix, f".{extension}", on_error="ignore")
            if path is not None:
                found[ending] = Path(path)
        return found

    def places(self) -> list[Path]:
        """The files on the electrodes' positions, which the runs of a session share."""
        files = sorted(self.source.parent.iterdir())
        return [file for file in files if any(word in file.name for word in _FOR_THE_PLACES)]

    def describe(self, raw: Inst) -> None:
        """Give ``raw`` the study's names, types, bad channels, positions, mains and events."""
        latin = {"encoding": "latin1"} if kind_of(self.source) in (".edf", ".bdf") else {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The unit for channel|Unable to map|.*participants")
            stated = self._bids.read_raw_bids(self._path, latin)
        if len(stated.ch_names) != len(raw.ch_names):
            raise ValueError("channels.tsv and the recording differ in their number of channels.")
        if "channels.tsv" in self.sidecars():
            raw.rename_channels(dict(zip(raw.ch_names, stated.ch_names, strict=True)))
            types = dict(zip(raw.ch_names, stated.get_channel_types(), strict=True))
            raw.set_channel_types(types, on_unit_change="ignore")
            raw.info["bads"] = stated.info["bads"]
        for own, other in zip(raw.info["chs"], stated.info["chs"], strict=True):
            own["loc"][:] = other["loc"]
        raw.info["line_freq"] = stated.info["line_freq"]
        # The file's own annotations stay, and the study adds its bad spans.
        present = set(zip(raw.annotations.onset.round(3), raw.annotations.description, strict=True))
        for item in stated.annotations:
            onset, text = item["onset"] - stated.first_time + raw.first_time, item["description"]
            if text.lower().startswith("bad") and (round(onset, 3), text) not in present:
                raw.annotations.append(onset, item["duration"], text)

    def write_sidecars(self, after: Recording, output: Path, repaired: dict[str, str]) -> None:
        """Copy them beside ``output``, with the repaired channels and the new annotations."""
        stem, sidecars = output.name.rpartition("_")[0], self.sidecars()
        for ending, file in sidecars.items():
            shutil.copyfile(file, output.with_name(f"{stem}_{ending}"))
        if repaired and "channels.tsv" in sidecars:
            rows = _read_rows(channels := output.with_name(f"{stem}_channels.tsv"))
            for row in (row for row in rows if row["name"] in repaired):
                why = repaired[row["name"]]
                row["status"] = "bad" if why.endswith("left as it is") else "good"
                row["status_description"] = as_text(
                    why if row["status"] == "bad" else f"repaired: {why}"
                )
            _write_rows(channels, rows)
        if len(added := after.added()):
            events = output.with_name(f"{stem}_events.tsv")
            rows = _read_rows(events) if events.exists() else []
            _write_rows(events, sorted(rows + _event_rows(after, added, rows), key=_onset))


def _event_rows(after: Recording, added: Any, rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """mne-bids names an event by its ``trial_type``, or else by its ``value``."""
    columns, new = rows[0] if rows else {"trial_type": ""}, []
    codes = [int(row["value"]) for row in rows if row.get("value", "").isdecimal()]
    for onset, item in zip(after.onsets()[added], after.raw.annotations[added], strict=True):
        row = {"onset": f"{onset:.6f}", "duration": f"{item['duration']:.6f}"}
        row |= (
            {"sample": str(round(onset * after.raw.info["sfreq"]))} if "sample" in columns else {}
        )
        if "trial_type" in columns or "value" not in columns:
            row["trial_type"] = item["description"]
        if "value" in columns:
            row["value"] = (
                str(max(codes, default=0) + 1) if "trial_type" in row else item["description"]
            )
        new.append(row)
    return new


def _onset(row: dict[str, str]) -> float:
    return float(row["onset"].replace("n/a", "inf"))


def _read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def _write_rows(path: Path, rows: list[dict[str, str]]) -> None:
    columns = list(
        dict.fromkeys(column for row in sorted(rows, key=len, reverse=True) for column in row)
    )
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, columns, "n/a", delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
