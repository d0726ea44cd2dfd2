"""The references from a derivative to files that stay in the study."""

import os
from itertools import count
from pathlib import Path

from .layout import DESCRIPTION
from .text import Metadata, read_json

_WITHIN_DATASET = "bids::"
# These fields may also hold a plain path, from the study's or the subject's folder.
_PATH_FIELDS = ("AnatomicalImage", "AssociatedEmptyRoom", "IntendedFor", "RawSources", "Sources")


def link_name(root: Path) -> str:
    """The derivative's name for the study. It differs from those that the study gives others."""
    taken = read_json(root / DESCRIPTION).get("DatasetLinks", {})
    names = ("source" if number == 1 else f"source{number}" for number in count(1))
    return next(name for name in names if name not in taken)


def dataset_links(root: Path, folder: Path) -> dict[str, str]:
    """Where the study and the data sets that it links to lie, as seen from the derivative."""
    links = read_json(root / DESCRIPTION).get("DatasetLinks", {}) | {link_name(root): "."}
    return {
        name: place if ":" in place else _location((root / place).resolve(), folder.resolve())
        for name, place in links.items()
    }


def uri_of(file: Path, root: Path) -> str:
    return f"bids:{link_name(root)}:{file.relative_to(root).as_posix()}"


def relinked(metadata: Metadata, root: Path, recording: Path) -> Metadata:
    """The metadata of a ``recording``, with each reference to a file leading into the study."""
    subject = root / recording.relative_to(root).parts[0]

    def relink(key: str, value: object) -> object:
        if isinstance(value, list):
            return [relink(key, item) for item in value]
        if isinstance(value, str) and value.startswith(_WITHIN_DATASET):
            return f"bids:{link_name(root)}:{value.removeprefix(_WITHIN_DATASET)}"
        if isinstance(value, str) and key in _PATH_FIELDS:
            files = (folder / value.lstrip("/") for folder in (root, subject))
            return next((uri_of(file, root) for file in files if os.path.lexists(file)), value)
        return value

    return {key: relink(key, value) for key, value in metadata.items()}


def _location(dataset: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(dataset, folder)).as_posix()
    except ValueError:  # No relative path leads to another Windows drive.
        return dataset.as_uri()
