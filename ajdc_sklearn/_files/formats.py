"""The file formats, by suffix. This module needs no extra."""

from pathlib import Path

# These are read and written.
FORMATS = {
    ".fif": "FIF",
    ".edf": "EDF",
    ".bdf": "BDF",
    ".set": "EEGLAB",
    ".vhdr": "BrainVision",
    ".csv": "CSV",
    ".tsv": "TSV",
}
READ_ONLY = {
    ".txt": "text",
    ".xdf": "XDF",
    ".xdfz": "XDF",
    ".mat": "FieldTrip",
    ".gdf": "GDF",
    ".cnt": "Neuroscan or ANT CNT",
    ".eeg": "Nihon Kohden",
    ".mff": "EGI",
    ".raw": "EGI",
    ".cdt": "Curry",
    ".dat": "Curry or BCI2000",
    ".nedf": "NEDF",
    ".ahdr": "BrainVision",
    ".data": "Nicolet",
    ".lay": "Persyst",
    ".nxe": "eXimia",
    ".mefd": "MEF",
    ".ns3": "Blackrock",
    ".ds": "CTF",
    ".con": "KIT",
    ".sqd": "KIT",
}
TABLES = (".csv", ".tsv", ".txt")
FOLDERS = (".mff", ".mefd", ".ds")


def kind_of(path: Path) -> str:
    """A file's suffix in lower case, whether or not it is compressed."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def suffix_of(path: Path) -> str:
    """The key of ``FORMATS`` that the name of an output asks for."""
    suffix = ".fif" if path.name.endswith(".fif.gz") else path.suffix.lower()
    if suffix not in FORMATS:
        raise ValueError(f"The name {path.name!r} must end in one of {', '.join(FORMATS)}.")
    return suffix


def stem_of(path: Path) -> str:
    """A file's name without the suffix of its format."""
    return Path(path.name.removesuffix(".gz")).stem


def files_of(path: Path) -> list[Path]:
    """The files that writing ``path`` makes, but for those that only a long recording needs."""
    if path.suffix.lower() == ".vhdr":
        return [path, path.with_suffix(".eeg"), path.with_suffix(".vmrk")]
    return [path]
