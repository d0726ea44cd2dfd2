"""Which recordings ``ajdc clean`` reads, and which files it writes for each."""

import os
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from .._files import bids
from .._files.finding import find_recordings
from .._files.formats import FOLDERS, FORMATS, files_of, kind_of, stem_of, suffix_of
from .._files.reading import companions


class Task(NamedTuple):
    """``parts`` are the files of the ``source``, which lies in the input folder ``root`` if any."""

    source: Path
    parts: list[Path]
    root: Path | None
    output: Path
    report: Path | None
    model: Path | None

    @property
    def name(self) -> Path:
        """The source's path within its input folder, or else as it was given."""
        return self.source if self.root is None else self.source.relative_to(self.root)

    @property
    def in_study(self) -> bool:
        return self.root is not None and bids.is_study(self.root)

    @property
    def record(self) -> Path:
        if self.in_study:
            return self.output.with_name(f"{self.output.name.rpartition('_')[0]}_cleaning.json")
        return self.output.with_name(f"{self.output.name}.json")

    @property
    def targets(self) -> list[Path]:
        return [path for path in (self.output, self.report, self.model) if path is not None]

    @property
    def files(self) -> list[Path]:
        return [*files_of(self.output), *self.targets[1:], self.record]


def is_batch(arguments: Namespace) -> bool:
    return len(arguments.inputs) > 1 or _is_input_folder(arguments.inputs[0])


def plan_tasks(arguments: Namespace) -> list[Task]:
    """One task per recording; refuses names that contradict each other or collide."""
    output, report, model = arguments.output, arguments.report, arguments.save_model
    batch, format_name = is_batch(arguments), arguments.format
    for option, name in {"-o": output, "--report": report, "--save-model": model}.items():
        if name == "":
            raise ValueError(f"{option} is empty. Give a name.")
        if batch and name is not None and not os.path.isdir(name) and _names_file(name):
            raise ValueError(f"With several inputs {option} is a folder, but {name} names a file.")
    if not (batch or _is_folder(output)):
        if suffix_of(Path(output)) != f".{format_name}" and format_name:
            raise ValueError(f"--format {format_name} contradicts the name {output}.")
        if Path(output).suffix != Path(output).suffix.lower():
            raise ValueError(f"Write the suffix of {output} in lower case, as readers expect.")
    if report and not (batch or _is_folder(report) or report.lower().endswith((".html", ".htm"))):
        raise ValueError(f"The report {report} must end in .html, or be a folder.")

    def place(given: str | None, name: Path) -> Path | None:
        return None if given is None else Path(given, name if batch or _is_folder(given) else "")

    found = _recordings(arguments.inputs, Path(output))
    stems = Counter((source.parent, stem_of(source)) for source, _ in found)
    tasks = []
    for (source, root), parts in found.items():
        name = Path(_output_name(source, root, format_name))
        # In a folder, one recording may lie in several formats.
        if (
            root is not None
            and stems[source.parent, stem_of(source)] > 1
            and not bids.is_study(root)
        ):
            name = Path(f"{stem_of(source)}_{kind_of(source)[1:]}{name.suffix}")
        folder = Path() if root is None else source.parent.relative_to(root)
        others = (
            place(*each)
            for each in (
                (report, folder / f"{stem_of(name)}.html"),
                (model, folder / f"{stem_of(name)}.ajdc"),
            )
        )
        tasks.append(Task(source, parts, root, place(output, folder / name) or name, *others))
    _check_collisions(tasks)
    return tasks


def _recordings(inputs: list[Path], output: Path) -> dict[tuple[Path, Path | None], list[Path]]:
    """The files of each recording. A part of another input, as of a split FIF, is none."""
    found: list[tuple[Path, Path | None]] = []
    for path in inputs:
        if not _is_input_folder(path):
            found.append((path, None))
            continue
        if output.resolve() == path.resolve():
            raise ValueError(
                f"-o names the input folder {path}. Name another, which may lie in it."
            )
        if bids.is_study(path) and len(inputs) > 1:
            raise ValueError(f"{path} is a BIDS study. Clean it by itself.")
        inside = (
            bids.study_recordings(path)
            if bids.is_study(path)
            else find_recordings(path, [output.resolve()])
        )
        if not (more := [(source, path) for source in inside]):
            raise ValueError(f"The folder {path} holds no recording in a known format.")
        found += more
    parts = {key: companions(key[0]) for key in found}
    later = {part.resolve() for each in parts.values() for part in each}
    return {key: [key[0], *each] for key, each in parts.items() if key[0].resolve() not in later}


def _output_name(source: Path, root: Path | None, format_name: str | None) -> str:
    if root is not None and bids.is_study(root):
        return bids.derived_name(source, format_name)
    if format_name or kind_of(source) not in FORMATS:
        return f"{stem_of(source)}.{format_name or 'fif'}"
    return source.stem + source.suffix.lower()


def _is_input_folder(path: Path) -> bool:
    return path.is_dir() and kind_of(path) not in FOLDERS


def _is_folder(name: str) -> bool:
    return name.endswith(("/", os.sep)) or os.path.isdir(name)


def _names_file(name: str) -> bool:
    try:
        suffix_of(Path(name))
    except ValueError:
        return os.path.exists(name) or name.lower().endswith((".html", ".htm", ".ajdc"))
    return not _is_folder(name)


def _check_collisions(tasks: list[Task]) -> None:
    writers: dict[str, Path] = {}
    for task in tasks:
        for file in task.files:
            # Many disks ignore case.
            key = os.path.join(os.path.realpath(file.parent), file.name).casefold()
            if key in writers:
                raise ValueError(
                    f"{writers[key]} and {task.source} would both be written to {file}. Rename "
                    "one, or clean them into different folders."
                )
            writers[key] = task.source
