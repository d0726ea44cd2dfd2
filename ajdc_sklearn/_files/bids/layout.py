"""The names of a study's files, and which of them apply to a recording."""

import os
import re
from pathlib import Path

from ..finding import find_recordings
from ..formats import kind_of
from .text import Metadata, Table, read_json, read_table

DESCRIPTION = "dataset_description.json"
_DATA = re.compile(r"sub-[^.]+_(eeg|ieeg|meg)\..+")
_NOT_RECORDINGS = ("acq-calibration", "acq-crosstalk", "sub-emptyroom")
_EEG_FORMATS = (".edf", ".bdf", ".vhdr", ".set")
_FORMATS = {"eeg": _EEG_FORMATS, "ieeg": (".edf", ".vhdr", ".set"), "meg": (".fif",)}


def is_study(folder: Path) -> bool:
    return (folder / DESCRIPTION).is_file() and any(folder.glob("sub-*/"))


def study_recordings(root: Path) -> list[Path]:
    found = (path for subject in sorted(root.glob("sub-*/")) for path in find_recordings(subject))
    return [
        path
        for path in found
        if _DATA.fullmatch(path.name) and not any(word in path.name for word in _NOT_RECORDINGS)
    ]


def entities_of(path: Path) -> dict[str, str]:
    """The pairs in a name, such as ``{"sub": "01", "task": "rest"}``."""
    pairs = path.name.partition(".")[0].split("_")[:-1]
    return {key: label for key, _, label in (pair.partition("-") for pair in pairs)}


def bids_suffix(path: Path) -> str:
    """The word after the entities, such as ``channels``. A recording's is its data type."""
    return path.name.partition(".")[0].rpartition("_")[2]


def beside(recording: Path, ending: str) -> Path:
    """The file with the recording's entities and another ending."""
    return recording.with_name(f"{recording.name.rpartition('_')[0]}_{ending}")


def derived_stem(source: Path) -> str:
    """The name of the cleaned recording, without its extension."""
    entities = entities_of(source)
    entities.pop("split", None)
    entities["desc"] = entities.pop("desc", "") + "clean"
    return "_".join([*(f"{key}-{label}" for key, label in entities.items()), bids_suffix(source)])


def derived_name(source: Path, format_name: str | None) -> str:
    """With ``desc-clean``, in the source's format if BIDS allows that and it can be written."""
    datatype = bids_suffix(source)
    suffix, allowed = f".{format_name}" if format_name else kind_of(source), _FORMATS[datatype]
    if format_name and suffix not in allowed:
        raise ValueError(f"BIDS holds {datatype} as {', '.join(allowed)}. Change --format.")
    fallback = ".fif" if datatype == "meg" else ".vhdr"
    return derived_stem(source) + (suffix if suffix in allowed else fallback)


class Sidecars:
    """The files that apply to the recording ``source``, by the inheritance principle of BIDS.

    A file applies if it lies in the recording's folder or above, and has no entity that the
    recording lacks.
    """

    def __init__(self, root: Path, source: Path) -> None:
        self.root, self.source, self.datatype = root, source, bids_suffix(source)

    def find(self, *endings: str, any_label: str = "") -> list[Path]:
        """From the most general to the most specific. One entity may have ``any_label``."""
        own = entities_of(self.source).items()
        files = [
            self.root / folder / name
            for folder in self.source.relative_to(self.root).parents
            for name in os.listdir(self.root / folder)
            if name.rpartition("_")[2] in endings
        ]
        applying = (
            file
            for file in files
            if all(pair in own or pair[0] == any_label for pair in entities_of(file).items())
        )
        return sorted(applying, key=lambda file: (len(file.parts), len(entities_of(file)), file))

    def nearest(self, ending: str) -> Path | None:
        return next(reversed(self.find(ending)), None)

    def table(self, ending: str, *required: str) -> Table | None:
        """Of several tables, only the most specific counts."""
        file = self.nearest(ending)
        return None if file is None else read_table(file, required)

    def metadata(self, ending: str) -> Metadata:
        """Of several JSON files all count, and the more specific one overrides the other."""
        return {key: value for file in self.find(ending) for key, value in read_json(file).items()}

    def position_files(self) -> list[Path]:
        endings = "electrodes.tsv", "electrodes.json", "coordsystem.json"
        return self.find(*endings, any_label="space")
