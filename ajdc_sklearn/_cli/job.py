"""Clean one recording, from its file to the output, the report and the record."""

import json
import os
import threading
import warnings
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, TypeVar

import mne

from .. import CleaningLog, save
from .._cleaning.channels.findings import LEFT_ALONE
from .._cleaning.mains.search import NOMINAL
from .._files import bids
from .._files.formats import FORMATS, READ_ONLY, kind_of
from .._files.reading import read_recording
from .._files.recording import Changes, ReadOptions, Recording
from .._files.staging import Guard, staged
from .._files.writing import check_format, write_recording
from .._preparation.montage import place_electrodes, read_montage
from .._preparation.steps import Preparation, prepare
from .._types import Annotations, Inst
from . import reference_electrode
from .messages import in_command_terms
from .progress import Progress
from .recipe import Model, describe, findings, make_model
from .record import Record, make_record
from .recorded_steps import cleaning_steps, describe_preparation, preparation_steps
from .repeat import repeat_command
from .saved_model import check_suits
from .spool import cleaned_raw, scratch_file, stored
from .tasks import Task

# The working folder, the warnings and MNE's log level belong to the process.
_ONE_AT_A_TIME = threading.Lock()
_Options = TypeVar("_Options", ReadOptions, Preparation)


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
                job = _Job(task, arguments, progress, caught, scratch)
                outcome = Outcome(task, job.run(guard, saved))
        except (ValueError, OSError, ImportError) as error:
            outcome = Outcome(task, error=in_command_terms(str(error)))
        except Exception as error:
            outcome = Outcome(task, error=f"{type(error).__name__} in {progress.stage}: {error}")
    return outcome._replace(notes=tuple(_messages(caught)))


def _messages(caught: list[warnings.WarningMessage]) -> list[str]:
    texts = (" ".join(str(note.message).split()) for note in caught)
    return list(dict.fromkeys(map(in_command_terms, texts)))


@dataclass
class _Job:
    """The work on one recording. ``caught`` gathers its warnings, and ``scratch`` its files."""

    task: Task
    arguments: Namespace
    progress: Progress
    caught: list[warnings.WarningMessage]
    scratch: ExitStack

    def run(self, guard: Guard, saved: Model | None) -> str:
        """Write all files of the task, and return what is to be printed."""
        task = self.task
        entry = bids.Entry(task.root, task.source) if task.root and task.in_study else None
        recording = self._read(entry)
        if saved is not None:
            check_suits(saved, recording.raw, self.arguments)
        words = entry.reference() if entry and saved is None else ""
        reference = reference_electrode.stated_reference(recording.raw, words)
        with reference_electrode.hidden(recording.raw, reference):
            model = self._fit(recording.raw) if saved is None else saved
            cleaned, log, found = self._clean(recording, model)
        cleaned.raw.info["bads"] = [n for n in cleaned.raw.info["bads"] if n not in reference]
        found["other_channels"] |= dict.fromkeys(reference, reference_electrode.ROLE)
        prepared = self._prepare(recording.raw, cleaned, found.get("bad_channels", {}))
        found |= {"steps": cleaning_steps(model), "preparation": preparation_steps(prepared)}
        record = make_record(task, self.arguments, found)
        changes = replace(prepared.changes, description=record["methods"])
        files = [*task.targets, task.record]
        with staged(files, guard) as paths:
            drafts = dict(zip(files, paths, strict=True))
            self.progress.stage = "writing"
            write_recording(prepared, drafts[task.output], described=entry is not None)
            if entry is not None:
                entry.write_sidecars(
                    prepared, drafts[task.output], found.get("bad_channels", {}), changes
                )
            if task.model is not None:
                save(model, drafts[task.model])
            if task.report is not None:
                events = entry.events() if entry else None
                page = self._report(model, recording.raw, cleaned.raw, log, record, events)
                drafts[task.report].write_text(page, encoding="utf-8", errors="replace")
            record["warnings"] = _messages(self.caught)
            drafts[task.record].write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")
        lines = describe(found) + describe_preparation(found["preparation"])
        if (suffix := kind_of(task.source)) not in FORMATS and kind_of(task.output) == ".fif":
            lines.append(f"written as FIF, since {READ_ONLY.get(suffix, suffix)} is only read")
        return "\n  ".join([f"{task.source} -> {', '.join(map(str, task.targets))}", *lines])

    def _read(self, entry: bids.Entry | None) -> Recording:
        """The recording with its montage. What would fail after the cleaning is refused now."""
        options, montage = self._options(ReadOptions), self.arguments.montage
        recording = read_recording(self.task.source, options, entry.describe if entry else None)
        raw = recording.raw
        if isinstance(named := self.arguments.bad_channels, list):
            # The cleaning leaves marked channels alone, and these are to be repaired.
            raw.info["bads"] = [name for name in raw.info["bads"] if name not in named]
        if montage is not None:
            place_electrodes(raw, read_montage(montage))
            recording = replace(recording, changes=Changes(montage=montage))
        self._options(Preparation).check(recording)
        stim = tuple(raw.ch_names[row] for row in mne.pick_types(raw.info, stim=True, exclude=()))
        check_format(replace(recording, untouched=stim), self.task.output)
        return recording

    def _fit(self, raw: Inst) -> Model:
        self.progress.stage = "fitting"
        stated = raw.info["line_freq"]
        # Studies often state the frequency of another country, so both usual ones are tried.
        model = make_model(self.arguments, raw, None if stated in NOMINAL else stated).fit(raw)
        found = getattr(model, "mains_", None)
        if stated and found and found != stated and self.arguments.mains in (None, "auto"):
            warnings.warn(
                f"The file or its study states line noise at {stated:g} Hz, but the recording has "
                f"it at {found:g} Hz, where it was removed. If that is a response to a stimulus, "
                f"pass --mains {stated:g}.",
                stacklevel=2,
            )
        return model

    def _clean(
        self, recording: Recording, model: Model
    ) -> tuple[Recording, CleaningLog | None, Record]:
        """The cleaned recording, the log, and what was found."""
        self.progress.stage = "cleaning"
        before = recording.raw
        after, log = self.scratch.enter_context(cleaned_raw(model, before, self.task.output))
        found = _facts(recording) | findings(model, before, after, log, recording.roles)
        untouched = list(found["other_channels"])
        if self.arguments.model is not None:
            # A saved model also cleans the channels that were bad in its fit.
            types = dict(zip(before.ch_names, before.get_channel_types(), strict=True))
            untouched = [name for name in untouched if types[name] != "eeg"]
        return replace(recording, raw=after, untouched=tuple(untouched)), log, found

    def _prepare(self, before: Inst, cleaned: Recording, bad_channels: dict[str, str]) -> Recording:
        self.progress.stage = "preparing"

        def store(raw: Inst, shortest_block: int) -> Inst:
            file = self.scratch.enter_context(scratch_file(self.task.output))
            return stored(raw, shortest_block, file)

        unusable = [name for name, why in bad_channels.items() if why.endswith(LEFT_ALONE)]
        if self.arguments.rereference:
            repaired = [name for name in bad_channels if name not in unusable]
            reference_electrode.warn_if_interpolated(before, repaired)
        return prepare(cleaned, self._options(Preparation), unusable, store)

    def _report(
        self,
        model: Model,
        before: Inst,
        after: Inst,
        log: CleaningLog | None,
        record: Record,
        events: Annotations | None,
    ) -> str:
        from .._report import render_report

        self.progress.stage = "drawing the report"
        task, arguments = self.task, self.arguments
        settings: Record = {"Input": task.source.name, "Output": task.output.name}
        settings |= {"--" + k.replace("_", "-"): v for k, v in record["settings"].items()}
        if arguments.model is not None:
            settings["Model"] = f"{arguments.model.name}, whose fit gave the scores"
        settings |= {f"Channel {name}": why for name, why in record["other_channels"].items()}
        return render_report(
            model,
            before,
            after,
            title=task.source.name,
            settings=settings,
            command=repeat_command(task, arguments, model),
            notes=_messages(self.caught),
            log=log,
            events=events,
            methods=record["methods"],
        )

    def _options(self, kind: type[_Options]) -> _Options:
        """The arguments that are the fields of a dataclass, as one."""
        return kind(**{field.name: getattr(self.arguments, field.name) for field in fields(kind)})


def _facts(recording: Recording) -> Record:
    raw = recording.raw
    n_epochs = len(raw) if isinstance(raw, mne.BaseEpochs) else None
    n_times = int(raw.n_times) if n_epochs is None else n_epochs * len(raw.times)
    sfreq = float(raw.info["sfreq"])
    facts = {"sfreq": sfreq, "samples": n_times, "seconds": round(n_times / sfreq, 3)}
    if recording.eeg_rate() < sfreq:
        facts["eeg_sfreq"] = recording.eeg_rate()
    return {"recording": facts | {"events": n_epochs or len(raw.annotations)}}
