"""The command that repeats the run for one recording, up to the sources to remove."""

from argparse import Namespace
from pathlib import Path

from .. import ArtifactRemover
from .clean_arguments import SETTINGS
from .recipe import Model
from .tasks import Task

_WORDS = {".": "point", ",": "comma"}


def repeat_command(task: Task, arguments: Namespace, model: Model) -> list[str]:
    words = ["ajdc", "clean", _path(task.root or task.source)]
    places = {"-o": task.output, "--report": task.report, "--save-model": task.model}
    if task.root is not None:
        words += ["--only", _path(task.name)]
        given = arguments.output, arguments.report, arguments.save_model
        places = dict(zip(places, given, strict=True))
    for option, place in places.items():
        words += [option, _path(place)] if place else []
    words += ["--format", arguments.format] if arguments.format else []
    alone = isinstance(model, ArtifactRemover) and arguments.model is None
    for name in SETTINGS:
        value = getattr(arguments, name)
        if name in ("sources", "exclude", "removal") or value is None or value == ():
            continue
        option = "--" + name.replace("_", "-")
        if isinstance(value, list | tuple):
            words += [option, *value]
        else:
            text = "off" if value is False else _WORDS[value] if name == "decimal" else str(value)
            words += [f"{option}={text}"] if text.startswith("-") else [option, text]
    last = ["--removal", model.removal, "--exclude"] if alone else ["--sources"]
    return [*words, "--overwrite", *last]


def _path(path: Path | str) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)
