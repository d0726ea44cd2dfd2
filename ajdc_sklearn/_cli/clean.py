"""``ajdc clean``: take the artifacts out of recordings, from file to file."""

import os
import sys
import warnings
from argparse import Namespace
from concurrent.futures import BrokenExecutor
from dataclasses import fields, replace
from typing import Any, NamedTuple

import mne
from joblib import Parallel, delayed

from .. import AJDC, ArtifactRemover, __version__, save
from .._base.nesting import last_step
from .._cleaning.detectors import found_by
from .._cleaning.exclusion import CLEANING_FMAX, check_indices, split_exclude
from .._files.reading import companions, read_recording
from .._files.recording import ReadOptions
from .._files.staging import Guard, staged
from .._files.writing import check_format, write_recording
from .._types import Inst
from .progress import Progress
from .saved_model import check_suits, load_remover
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
        saved = load_remover(arguments.model)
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
    task: Task, arguments: Namespace, guard: Guard, saved: ArtifactRemover | None, folder: str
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
    saved: ArtifactRemover | None,
    progress: Progress,
) -> str:
    options = {field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}
    recording = read_recording(task.source, ReadOptions(**options))
    check_format(recording, task.output)
    before = recording.raw
    if saved is None:
        progress.stage = "separating"
        remover = _fit(arguments, before)
    else:
        check_suits(saved, before, arguments)
        remover = saved
    progress.stage = "cleaning"
    after = remover.clean(before)
    with staged(task.targets, guard) as drafts:
        progress.stage = "writing"
        write_recording(replace(recording, raw=after), drafts[0])
        if task.model is not None:
            save(remover, drafts[-1])
        if task.report is not None:
            from .._report import render_report

            progress.stage = "drawing the report"
            settings = _settings(task, remover, before)
            if saved is not None:
                settings["Model"] = f"{arguments.model.name}, whose fit gave the scores"
            page = render_report(remover, before, after, title=task.source.name, settings=settings)
            drafts[1].write_text(page, encoding="utf-8", errors="replace")
    return _summarize(task, remover, before, arguments)


def _fit(arguments: Namespace, raw: Inst) -> ArtifactRemover:
    if (seconds := len(raw.times) / raw.info["sfreq"]) < AJDC().window:
        raise ValueError(
            f"The recording, or each epoch, lasts {seconds:.2g} s, and the spectra need at least "
            f"{AJDC().window:g} s. Clean a longer one."
        )
    return _recipe(arguments, raw.info["sfreq"]).fit(raw)


def _recipe(arguments: Namespace, sfreq: float) -> ArtifactRemover:
    detects = any(isinstance(choice, str) for choice in arguments.exclude)
    unmixer = AJDC(
        fmin=arguments.fmin,
        fmax=arguments.fmax or min(CLEANING_FMAX, sfreq / 2),
        n_components=arguments.n_components,
        time_weight=0.8,
    )
    removal = arguments.removal or ("local" if detects else "whole")
    return ArtifactRemover(
        unmixer, arguments.exclude, keep_residual=True, removal=removal, widen_band=False
    )


def _settings(task: Task, remover: ArtifactRemover, raw: Inst) -> dict[str, object]:
    unmixer = last_step(remover.unmixer_)
    detectors = split_exclude(remover.exclude)[0]
    return {
        "Input": task.source.name,
        "Output": task.output.name,
        "Sampling rate": f"{raw.info['sfreq']:g} Hz",
        "Band": f"{unmixer.freqs_[0]:g} to {unmixer.freqs_[-1]:g} Hz",
        "Sources": remover.n_components_,
        "Exclude": " ".join(map(str, detectors + _named(remover))) or "none",
        "Removal": remover.removal,
        "Weight on intervals": getattr(unmixer, "time_weight", "not set here"),
        "ajdc-sklearn": __version__,
    }


def _named(remover: ArtifactRemover) -> list[Any]:
    """The sources that were excluded by index."""
    return check_indices(split_exclude(remover.exclude)[1], remover.n_components_).tolist()


def _summarize(task: Task, remover: ArtifactRemover, raw: Inst, arguments: Namespace) -> str:
    separated = set(remover.feature_names_in_)
    lines = [
        f"{task.source} -> {', '.join(map(str, task.targets))}",
        f"  {len(separated)} channels at {raw.info['sfreq']:g} Hz; removed "
        f"{len(remover.exclude_)} of {remover.n_components_} sources ({remover.removal})",
    ]
    if arguments.model is not None:
        lines.append(f"  sources and scores are those of the model {arguments.model}")
    if others := [name for name in raw.ch_names if name not in separated]:
        lines.append(f"  left as they were: {', '.join(others)}")
    for source in remover.exclude_:
        reasons = [
            f"{name} {remover.scores_[name][source]:.2f}: {remover.reasons_[name][source]}"
            for name in found_by(remover.scores_, source)
        ]
        if source in _named(remover):
            reasons.append("named in --exclude")
        lines.append(f"  source {source}: {'; '.join(reasons)}")
    return "\n".join(lines)
