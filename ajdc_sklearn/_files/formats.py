"""The file formats, by suffix. This module needs no extra."""

from pathlib import Path

FORMATS = {
    ".fif": "FIF",
    ".edf": "EDF",
    ".bdf": "BDF",
    ".set": "EEGLAB",
    ".vhdr": "BrainVision",
    ".csv": "CSV",
    ".tsv": "TSV",
}


def suffix_of(path: Path) -> str:
    """The key of ``FORMATS`` that a file's name asks for."""
    suffix = ".fif" if path.name.endswith(".fif.gz") else path.suffix.lower()
    if suffix not in FORMATS:
        raise ValueError(f"The name {path.name!r} must end in one of {', '.join(FORMATS)}.")
    return suffix


def stem_of(path: Path) -> str:
    """A file's name without the suffix of its format."""
    return Path(path.name.removesuffix(".gz")).stem


def files_of(path: Path) -> list[Path]:
    """The files that writing ``path`` makes, but for the later parts of a split FIF."""
    if path.suffix.lower() == ".vhdr":
        return [path, path.with_suffix(".eeg"), path.with_suffix(".vmrk")]
    return [path]
