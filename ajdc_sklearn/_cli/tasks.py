"""Which files ``ajdc clean`` writes for each input."""

import os
from pathlib import Path
from typing import NamedTuple

from .._files.formats import files_of, stem_of, suffix_of


class Task(NamedTuple):
    source: Path
    output: Path
    report: Path | None
    model: Path | None

    @property
    def targets(self) -> list[Path]:
        return [path for path in (self.output, self.report, self.model) if path is not None]

    @property
    def files(self) -> list[Path]:
        return files_of(self.output) + self.targets[1:]


def plan_tasks(
    inputs: list[Path], output: str, report: str | None, model: str | None, format_name: str | None
) -> list[Task]:
    """One task per input; refuses names that contradict each other or collide."""
    is_batch = len(inputs) > 1
    for option, name in {"-o": output, "--report": report, "--save-model": model}.items():
        if name == "":
            raise ValueError(f"{option} is empty. Give a name.")
        if is_batch and name is not None and not os.path.isdir(name) and _names_file(name):
            raise ValueError(f"With several inputs {option} is a folder, but {name} names a file.")
    tasks = []
    for source in inputs:
        target, page = Path(output), None if report is None else Path(report)
        if is_batch or _is_folder(output):
            target /= f"{stem_of(source)}.{format_name}" if format_name else _same_format(source)
        elif suffix_of(target) != f".{format_name}" and format_name:
            raise ValueError(f"--format {format_name} contradicts the name {output}.")
        elif target.suffix != target.suffix.lower():
            raise ValueError(f"Write the suffix of {output} in lower case, as readers expect.")
        if page is not None and (is_batch or _is_folder(str(report))):
            page /= f"{stem_of(source)}.html"
        elif page is not None and page.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"The report {report} must end in .html, or be a folder.")
        saved = None if model is None else Path(model)
        if saved is not None and (is_batch or _is_folder(str(model))):
            saved /= f"{stem_of(source)}.ajdc"
        tasks.append(Task(source, target, page, saved))
    _check_collisions(tasks)
    return tasks


def _is_folder(name: str) -> bool:
    return name.endswith(("/", os.sep)) or os.path.isdir(name)


def _names_file(name: str) -> bool:
    try:
        suffix_of(Path(name))
    except ValueError:
        return os.path.exists(name) or name.lower().endswith((".html", ".htm", ".ajdc"))
    return not _is_folder(name)


def _same_format(source: Path) -> str:
    return source.stem + source.suffix.lower()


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
