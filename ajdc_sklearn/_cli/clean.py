"""``ajdc clean``: take the artifacts out of recordings, from file to file."""

import os
import sys
import warnings
from argparse import Namespace
from concurrent.futures import BrokenExecutor
from dataclasses import fields, replace
from typing import NamedTuple

import mne
from joblib import Parallel, delayed

from .. import save
from .._files.reading import companions, read_recording
from .._files.recording import ReadOptions
from .._files.staging import Guard, staged
from .._files.writing import check_format, write_recording
from .progress import Progress
from .recipe import Model, describe, findings, make_model
from .saved_model import check_suits, load_model
from .tasks import Task, plan_tasks


class _Outcome(NamedTuple):
    task: Task
    summary: str = ""
    error: str | None = None
    notes: tuple[str, ...] = ()


def run_clean(arguments: Namespace) -> int:
    """Clean every input that can be cleaned, and return the exit status."""
    tasks = plan_tasks(
        arguments.inputs, arguments.output, arguments.report, arguments.save_model, arguments.format
    )
    with mne.use_log_level("error"):
        parts = [part for task in tasks for part in (task.source, *companions(task.source))]
    saved = None
    if arguments.model is not None:
        saved = load_model(arguments.model)
        parts.append(arguments.model)
    guard = Guard(parts, arguments.overwrite)
    ready, failed = [], []
    for task in tasks:
        try:
            for file in task.files:
                guard.check(file)
            ready.append(task)
        except (ValueError, OSError) as error:
            failed.append(task)
            _tell(_Outcome(task, error=str(error)), arguments.quiet)

    jobs = min(arguments.jobs, max(len(ready), 1))
    work = (delayed(_attempt)(task, arguments, guard, saved, os.getcwd()) for task in ready)
    waiting = list(ready)
    try:
        for outcome in Parallel(jobs, return_as="generator_unordered")(work):
            waiting.remove(outcome.task)
            _tell(outcome, arguments.quiet)
            if outcome.error is not None:
                failed.append(outcome.task)
            if len(tasks) > 1 and not arguments.quiet:
                print(f"[{len(tasks) - len(waiting)}/{len(tasks)}] files done", file=sys.stderr)
    except BrokenExecutor:
        print("ajdc: a process was killed, perhaps for memory. Lower --jobs.", file=sys.stderr)
        failed += waiting
    if failed and len(tasks) > 1:
        names = ", ".join(str(task.source) for task in failed)
        print(f"ajdc: {len(failed)} of {len(tasks)} files failed: {names}", file=sys.stderr)
    return 1 if failed else 0


def _tell(outcome: _Outcome, quiet: bool) -> None:
    for note in outcome.notes:
        print(f"ajdc: warning: {outcome.task.source}: {note}", file=sys.stderr)
    if outcome.error is not None:
        print(f"ajdc: error: {outcome.task.source}: {outcome.error}", file=sys.stderr)
    elif not quiet:
        encoding = sys.stdout.encoding or "utf-8"
        print(outcome.summary.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _attempt(
    task: Task, arguments: Namespace, guard: Guard, saved: Model | None, folder: str
) -> _Outcome:
    # joblib reuses its workers, which may have started in another folder than the paths refer to.
    os.chdir(folder)
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("error"):
        warnings.simplefilter("always", UserWarning)
        try:
            with Progress(str(task.source), arguments.quiet) as progress:
                outcome = _Outcome(task, _clean_file(task, arguments, guard, saved, progress))
        except (ValueError, OSError) as error:
            outcome = _Outcome(task, error=str(error))
        except Exception as error:  # Whatever one file raises, the others must finish.
            outcome = _Outcome(task, error=f"{type(error).__name__} in {progress.stage}: {error}")
    return outcome._replace(notes=tuple(dict.fromkeys(str(note.message) for note in caught)))


def _clean_file(
    task: Task,
    arguments: Namespace,
    guard: Guard,
    saved: Model | None,
    progress: Progress,
) -> str:
    options = {field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}
    recording = read_recording(task.source, ReadOptions(**options))
    check_format(recording, task.output)
    before = recording.raw
    if saved is None:
        progress.stage = "fitting"
        model = make_model(arguments, before).fit(before)
    else:
        check_suits(saved, before, arguments)
        model = saved
    progress.stage = "cleaning"
    after = model.clean(before)
    with staged(task.targets, guard) as drafts:
        progress.stage = "writing"
        write_recording(replace(recording, raw=after), drafts[0])
        if task.model is not None:
            save(model, drafts[-1])
        if task.report is not None:
            from .._report import render_report

            progress.stage = "drawing the report"
            settings: dict[str, object] = {"Input": task.source.name, "Output": task.output.name}
            if saved is not None:
                settings["Model"] = f"{arguments.model.name}, whose fit gave the scores"
            page = render_report(model, before, after, title=task.source.name, settings=settings)
            drafts[1].write_text(page, encoding="utf-8", errors="replace")
    lines = describe(findings(model, after), before.info["sfreq"])
    return "\n  ".join([f"{task.source} -> {', '.join(map(str, task.targets))}", *lines])
