"""Clean one recording, from its file to the output, the report and the record."""

import json
import os
import threading
import warnings
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import fields, replace
from typing import NamedTuple

import mne

from .. import save
from .._files import bids
from .._files.formats import FORMATS, READ_ONLY, kind_of
from .._files.reading import read_recording
from .._files.recording import ReadOptions, Recording
from .._files.staging import Guard, staged
from .._files.writing import check_format, write_recording
from .progress import Progress
from .recipe import Model, describe, findings, make_model
from .record import Record, make_record, settings_of
from .repeat import repeat_command
from .saved_model import check_suits
from .spool import cleaned_raw
from .tasks import Task

# The working folder, the warnings and MNE's log level belong to the process.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    task: Task
    summary: str = ""
    error: str | None = None
    notes: tuple[str, ...] = ()


def attempt(
    task: Task, arguments: Namespace, guard: Guard, saved: Model | None, folder: str
) -> Outcome:
    """Whatever one recording raises, the others must finish."""
    with (
        _ONE_AT_A_TIME,
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
    ):
        # A worker may have started in another folder than the paths refer to.
        os.chdir(folder)
        warnings.simplefilter("ignore")
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        warnings.filterwarnings("ignore", "This filename .* naming conventions")
        try:
            with Progress(str(task.source), arguments.quiet) as progress, ExitStack() as scratch:
                outcome = Outcome(
                    task, _clean(task, arguments, guard, saved, progress, caught, scratch)
                )
        except (ValueError, OSError, ImportError) as error:
            outcome = Outcome(task, error=str(error))
        except Exception as error:
            outcome = Outcome(task, error=f"{type(error).__name__} in {progress.stage}: {error}")
    return outcome._replace(notes=tuple(_messages(caught)))


def _messages(caught: list[warnings.WarningMessage]) -> list[str]:
    return list(dict.fromkeys(" ".join(str(note.message).split()) for note in caught))


def _clean(
    task: Task,
    arguments: Namespace,
    guard: Guard,
    saved: Model | None,
    progress: Progress,
    caught: list[warnings.WarningMessage],
    scratch: ExitStack,
) -> str:
    options = ReadOptions(**{f.name: getattr(arguments, f.name) for f in fields(ReadOptions)})
    entry = bids.Entry(task.root, task.source) if task.root and task.in_study else None
    recording = read_recording(task.source, options, entry.describe if entry else None)
    before = recording.raw
    types = dict(zip(before.ch_names, before.get_channel_types(), strict=True))
    check_format(
        replace(recording, untouched=tuple(n for n in types if types[n] == "stim")), task.output
    )
    if saved is None:
        progress.stage = "fitting"
        model = make_model(arguments, before, before.info["line_freq"]).fit(before)
    else:
        check_suits(saved, before, arguments)
        model = saved
    progress.stage = "cleaning"
    # The report shows the sources as they were separated: without the line noise.
    keep = [] if task.report is None else ["mains"]
    after, log = scratch.enter_context(cleaned_raw(model, before, task.output, keep))
    found = _facts(recording) | findings(model, before, after, log, recording.roles)
    # A saved model also cleans the channels that were bad in its fit.
    untouched = (n for n in found["other_channels"] if saved is None or types[n] != "eeg")
    cleaned = replace(recording, raw=after, untouched=tuple(untouched))
    with staged([*task.targets, task.record], guard) as drafts:
        progress.stage = "writing"
        write_recording(cleaned, drafts[0], described=entry is not None)
        if entry is not None:
            entry.write_sidecars(cleaned, drafts[0], found.get("bad_channels", {}))
        if task.model is not None:
            save(model, drafts[-2])
        if task.report is not None:
            from .._report import render_report

            progress.stage = "drawing the report"
            settings: Record = {"Input": task.source.name, "Output": task.output.name}
            settings |= {"--" + k.replace("_", "-"): v for k, v in settings_of(arguments).items()}
            if saved is not None:
                settings["Model"] = f"{arguments.model.name}, whose fit gave the scores"
            settings |= {f"Channel {name}": why for name, why in found["other_channels"].items()}
            command = repeat_command(task, arguments, model)
            page = render_report(
                model,
                before,
                after,
                title=task.source.name,
                settings=settings,
                command=command,
                notes=_messages(caught),
                log=log,
            )
            drafts[1].write_text(page, encoding="utf-8", errors="replace")
        record = make_record(task, arguments, found, _messages(caught))
        drafts[-1].write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")
    lines = describe(found)
    if (suffix := kind_of(task.source)) not in FORMATS and kind_of(task.output) == ".fif":
        lines.append(f"written as FIF, since {READ_ONLY.get(suffix, suffix)} is only read")
    return "\n  ".join([f"{task.source} -> {', '.join(map(str, task.targets))}", *lines])


def _facts(recording: Recording) -> Record:
    raw = recording.raw
    n_epochs = len(raw) if isinstance(raw, mne.BaseEpochs) else None
    n_times = int(raw.n_times) if n_epochs is None else n_epochs * len(raw.times)
    sfreq = float(raw.info["sfreq"])
    facts = {"sfreq": sfreq, "samples": n_times, "seconds": round(n_times / sfreq, 3)}
    return {"recording": facts | {"events": n_epochs or len(raw.annotations)}}
