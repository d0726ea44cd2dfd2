"""The JSON record beside each output, by which a lab checks a run and a batch resumes."""

import hashlib
import json
import os
import platform
from argparse import Namespace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import __version__
from .._files import bids
from .clean_arguments import SETTINGS, option_files
from .doubts import doubts_about
from .methods import paragraph
from .tasks import Task

Record = dict[str, Any]
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "mne")


def settings_of(arguments: Namespace) -> Record:
    """The options that shape the result, as they come back from JSON."""
    given = {name: getattr(arguments, name) for name in SETTINGS}
    given = {name: value for name, value in given.items() if value is not None and value != ()}
    return json.loads(json.dumps(given, default=str))


def fingerprint(task: Task, arguments: Namespace) -> str:
    """The SHA-256 of all that is read, file after file."""
    files, digest = [*task.parts, *option_files(arguments)], hashlib.sha256()
    if task.in_study and task.root is not None:
        files += bids.Entry(task.root, task.source).sidecars().values()
    for file in filter(Path.is_file, files):
        with file.open("rb") as stream:
            while block := stream.read(2**22):
                digest.update(block)
    return digest.hexdigest()


def make_record(task: Task, arguments: Namespace, found: Record) -> Record:
    """Its ``warnings`` are left for the caller to fill in, once the files are written."""
    record = {
        "versions": {"ajdc-sklearn": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        "input": {"file": str(task.source), "sha256": fingerprint(task, arguments)},
        "output": task.output.name,
        "report": task.report and os.path.relpath(task.report, task.record.parent),
        "settings": settings_of(arguments),
        **found,
        "warnings": [],
        "doubts": doubts_about(found),
    }
    return record | {"methods": paragraph([record])}


def read_record(task: Task) -> Record | None:
    try:
        record = json.loads(task.record.read_text("utf-8"))
    except (OSError, ValueError):
        return None
    keys = {"input", "settings", "doubts", "warnings", "recording", "channels"}
    return record if isinstance(record, dict) and keys <= set(record) else None


def is_finished(task: Task, arguments: Namespace) -> bool:
    """Whether an earlier run made all these files, from the same input by the same settings.

    Sources that were chosen for one recording afterwards do not count as another setting.
    """
    record = read_record(task)
    if record is None or not all(file.exists() for file in task.files):
        return False
    wanted, used = settings_of(arguments), record["settings"]
    if wanted != {
        name: value for name, value in used.items() if name in wanted or name != "sources"
    }:
        raise ValueError(
            f"{task.output} was made with other settings. Pass --overwrite to redo it."
        )
    if record["input"]["sha256"] != fingerprint(task, arguments):
        raise ValueError(f"{task.output} was made from other data. Pass --overwrite to redo it.")
    return True


def version_notes(task: Task) -> tuple[str, ...]:
    """A warning if another version cleaned the recording, so that a study does not mix them."""
    used = (read_record(task) or {}).get("versions", {}).get("ajdc-sklearn", __version__)
    if used == __version__:
        return ()
    return (
        f"It was cleaned by version {used}, whose results differ from those of {__version__}. Pass "
        "--overwrite to clean the whole study with one version.",
    )
