"""The layout of BrainVision's header and marker file: sections of ``key=value`` lines."""

import re
from pathlib import Path

from .edf_reading import decode


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file. What is not UTF-8 is read as ``encoding``, or as Western European."""
    text = decode(path.read_bytes(), encoding or "cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_sections(path: Path, encoding: str | None = None) -> dict[str, str]:
    """The text of each section, with its heading, by its name in lower case.

    Programs differ in case: NeurOne writes ``[Marker infos]`` for ``[Marker Infos]``.
    """
    text = read_text(path, encoding)
    sections: dict[str, str] = {}
    for section in re.findall(r"^\[.*?(?=^\[|\Z)", text, re.M | re.S):
        name = section[1:].partition("]")[0].strip().lower()
        sections[name] = sections.get(name, "") + section
    return sections


def numbered_entries(section: str, key: str) -> dict[int, list[str]]:
    """The fields of each line such as ``Ch1=Fp1,,0.1,µV``, by its number."""
    lines = re.findall(rf"^[ \t]*{key}(\d+)[ \t]*=(.*)$", section, re.M | re.I)
    return {int(number): line.strip().split(",") for number, line in lines}


def channel_fields(sections: dict[str, str]) -> list[list[str]]:
    """For each channel: its name, its reference, its resolution and its unit."""
    entries = numbered_entries(sections.get("channel infos", ""), "Ch")
    return [[*entries[number], "", "", ""][:4] for number in sorted(entries)]


def named_files(path: Path) -> dict[str, Path]:
    """The paths of a header's "data" and "marker" file.

    If a file that the header names is missing, the recording was probably renamed. The file with
    the header's own name is then taken.
    """
    named = re.findall(r"^(Data|Marker)File\s*=(.+)$", read_text(path), re.M | re.I)
    found = {kind.lower(): path.parent / name.strip() for kind, name in named}
    return {
        kind: file if file.exists() else path.with_suffix(file.suffix)
        for kind, file in found.items()
    }


def escaped(text: str) -> str:
    """The text as a field, which holds no line break and spells a comma as ``\\1``."""
    return " ".join(text.splitlines()).replace(",", r"\1")
