"""``ajdc clean``: plan the work, share it out, and tell how it went."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from joblib import Parallel, delayed, effective_n_jobs

from .._files import bids
from .._files.staging import Guard, staged
from .._optional import require
from .._preparation.montage import read_montage
from . import methods, summary
from .clean_arguments import option_files
from .job import Outcome, attempt
from .record import is_finished, read_record, version_notes
from .saved_model import load_model
from .tasks import Task, is_batch, plan_tasks


def run_clean(arguments: Namespace) -> int:
    """Clean every input that can be cleaned, and return the exit status."""
    planned, batch = plan_tasks(arguments), is_batch(arguments)
    tasks = _chosen(planned, arguments.only)
    parts = [part for task in planned for part in task.parts]
    saved = None
    if arguments.model is not None:
        saved = load_model(arguments.model, arguments.sources)
    if arguments.montage is not None:
        read_montage(arguments.montage)  # A wrong name is told once, not for every recording.
    parts += option_files(arguments)
    guard, folder = Guard(parts, arguments.overwrite), Path(arguments.output)
    study = planned[0].root if planned[0].in_study else None
    if study is not None:
        others = [Path(name) for name in (arguments.report, arguments.save_model) if name]
        bids.start_derivative(study, folder, others)

    ready, errors = [], {}
    for task in tasks:
        try:
            if batch and not arguments.overwrite and is_finished(task, arguments):
                skipped = f"{task.source}: finished earlier, skipped"
                _tell(Outcome(task, skipped, notes=version_notes(task)), arguments.quiet)
                continue
            for file in task.files:
                guard.check(file)
            ready.append(task)
        except (ValueError, OSError) as error:
            errors[task.source] = str(error)
            _tell(Outcome(task, error=str(error)), arguments.quiet)

    work = partial(attempt, arguments=arguments, guard=guard, saved=saved, folder=os.getcwd())
    waiting = list(ready)
    try:
        for outcome in (_on_dask if arguments.dask is not None else _here)(work, ready, arguments):
            waiting.remove(outcome.task)
            _tell(outcome, arguments.quiet)
            if outcome.error is not None:
                errors[outcome.task.source] = outcome.error
            if len(tasks) > 1 and not arguments.quiet:
                print(f"[{len(tasks) - len(waiting)}/{len(tasks)}] files done", file=sys.stderr)
    except BrokenExecutor:
        print("ajdc: a process was killed, perhaps for memory. Lower --jobs.", file=sys.stderr)
        errors |= {task.source: "A process was killed, perhaps for memory." for task in waiting}
    complete = study is None or _finish_derivative(study, folder, arguments.overwrite)
    if batch:
        records = [read_record(task) for task in planned]
        described = [record for record in records if record is not None]
        texts = {methods.FILE: methods.batch_text(described, len(planned) - len(described))}
        _write_summary(summary.summarize(planned, errors, folder) | texts, folder, parts, arguments)
    if errors and len(tasks) > 1:
        names = ", ".join(map(str, errors))
        print(f"ajdc: {len(errors)} of {len(tasks)} files failed: {names}", file=sys.stderr)
    return 0 if complete and not errors else 1


def _chosen(tasks: list[Task], only: list[Path] | None) -> list[Task]:
    if only is None:
        return tasks
    names = [task.name for task in tasks]
    if unknown := [str(name) for name in only if name not in names]:
        raise ValueError(f"--only names {unknown}. Give paths within the input, as in {names[0]}.")
    return [task for task in tasks if task.name in only]


def _here(
    work: Callable[[Task], Outcome], tasks: list[Task], arguments: Namespace
) -> Iterator[Outcome]:
    jobs = min(arguments.jobs, max(len(tasks), 1))
    yield from Parallel(jobs, return_as="generator_unordered")(map(delayed(work), tasks))


def _on_dask(
    work: Callable[[Task], Outcome], tasks: list[Task], arguments: Namespace
) -> Iterator[Outcome]:
    dask = require("distributed", "dask")
    with ExitStack() as stack:
        address = arguments.dask
        if not address:
            local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
            workers = effective_n_jobs(arguments.jobs)
            address = stack.enter_context(dask.LocalCluster(n_workers=workers, **local))
        client = stack.enter_context(dask.Client(address))
        # Dask would take a tuple among the arguments apart.
        futures = {client.submit(partial(work, task), pure=False): task for task in tasks}
        for future in dask.as_completed(list(futures)):
            try:
                yield future.result()
            except Exception as error:  # A worker died, or lacks the package or the folder.
                yield Outcome(futures[future], error=f"Dask: {type(error).__name__}: {error}")


def _tell(outcome: Outcome, quiet: bool) -> None:
    for note in outcome.notes:
        print(f"ajdc: warning: {outcome.task.source}: {note}", file=sys.stderr)
    if outcome.error is not None:
        print(f"ajdc: error: {outcome.task.source}: {outcome.error}", file=sys.stderr)
    elif not quiet:
        _say(outcome.summary)


def _say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _put(file: Path, content: bytes, guard: Guard) -> None:
    with staged([file], guard) as (draft,):
        draft.write_bytes(content)


def _write_summary(
    texts: dict[str, str], folder: Path, inputs: list[Path], arguments: Namespace
) -> None:
    for name, text in texts.items():
        file = folder / name
        try:
            is_ours = methods.is_ours if name == methods.FILE else summary.is_ours
            replace = arguments.overwrite or (file.is_file() and is_ours(file))
            _put(file, text.encode("utf-8", "replace"), Guard(inputs, replace))
        except (ValueError, OSError) as error:
            print(f"ajdc: warning: {error}", file=sys.stderr)
        else:
            if not arguments.quiet:
                _say(f"{'methods' if name == methods.FILE else 'summary'}: {file}")


def _finish_derivative(study: Path, folder: Path, overwrite: bool) -> bool:
    """Write the files that the recordings share, and return whether that succeeded."""
    failure = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            bids.finish_derivative(study, folder, overwrite)
        except (ValueError, OSError) as error:
            failure = error
    for note in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"ajdc: warning: {note}", file=sys.stderr)
    if failure is not None:
        print(f"ajdc: error: the derivative is incomplete: {failure}", file=sys.stderr)
    return failure is None
