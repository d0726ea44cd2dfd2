"""The steps that ``ajdc clean`` is asked for after the cleaning, in their order.

1. The reference comes after the repair of bad channels, which it would spread to all others.
2. The filters come after the cleaning. They would smear steps and bursts over their length, and a
   low-pass would hide the frequencies by which muscle and line noise are recognized.
3. Resampling comes last, so that every other step sees the events and the band as recorded.
"""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import mne
import numpy as np

from .._files.clock import is_time
from .._files.lazy_raw import LazyRaw
from .._files.recording import Changes, Recording
from .._files.table_events import ANNOTATION, DURATION
from .._files.triggers import read_runs, runs_of
from .._signal.mne_info import DATA_TYPES
from .._types import Info, Inst
from . import filtering
from .filtering import Filter, filtered
from .reference import AVERAGE, Reference, choose_reference, note_reference
from .resampling import Resampler, Triggers, resampled
from .segments import Read, segment_edges

# This much of a recording tells whether a channel moves in steps.
_STEPWISE_SECONDS = 30
# It does if it keeps its value in more than this share of the samples, which no wave does.
_HELD_SHARE = 0.5


@dataclass(frozen=True)
class Preparation:
    """The options of the command, in hertz. None and an empty tuple leave a step out."""

    highpass: float | None = None
    lowpass: float | None = None
    rereference: tuple[str, ...] = ()
    resample: float | None = None

    def check(self, recording: Recording) -> None:
        """Refuse, before any work, what does not suit the recording."""
        raw, nyquist = recording.raw, recording.eeg_rate() / 2
        for flag, hertz in {"--highpass": self.highpass, "--lowpass": self.lowpass}.items():
            if hertz is not None and hertz >= nyquist:
                raise ValueError(
                    f"{flag} {hertz:g} is not below {nyquist:g} Hz, half the sampling rate of "
                    "this recording's EEG. Lower it."
                )
        if self.rereference:
            choose_reference(raw, self.rereference)


@dataclass(frozen=True)
class _Steps:
    """A preparation, worked out for one recording. ``rows`` are the channels to filter."""

    reference: Reference | None
    fir: Filter | None
    rows: list[int]
    resampler: Resampler | None


def prepare(
    cleaned: Recording,
    wanted: Preparation,
    unusable: Collection[str],
    store: Callable[[Inst, int], Inst],
) -> Recording:
    """The recording after the steps, with an account of them in its ``changes``.

    ``unusable`` channels are bad and were not repaired. ``store(raw, shortest)`` computes the
    samples of a Raw once, in blocks of at least ``shortest`` samples.
    """
    raw, sfreq = cleaned.raw, cleaned.raw.info["sfreq"]
    has_band = wanted.highpass is not None or wanted.lowpass is not None
    rate = wanted.resample
    steps = _Steps(
        choose_reference(raw, wanted.rereference, unusable) if wanted.rereference else None,
        Filter(sfreq, wanted.highpass, wanted.lowpass) if has_band else None,
        [row for row, kind in enumerate(raw.get_channel_types()) if kind in DATA_TYPES],
        Resampler(sfreq, rate) if rate is not None and rate != sfreq else None,
    )
    if not (steps.reference or steps.fir or steps.resampler):
        return cleaned
    if isinstance(raw, mne.BaseEpochs):
        result = _prepare_epochs(raw, steps)
    else:
        lazy = _prepare_raw(raw, steps)
        # A block shorter than the filter would spend most of its work on the margins.
        filter_seconds = steps.fir.n_taps / sfreq if steps.fir else 0
        result = store(lazy, round(filter_seconds * lazy.info["sfreq"]))
    if steps.reference is not None:
        # These keep their old reference, and must not pass for good channels.
        result.info["bads"] = list(dict.fromkeys([*result.info["bads"], *unusable]))
        _finish_reference(result, steps.reference, cleaned.untouched)
    changes = _account(cleaned.changes, raw, wanted, steps)
    changed = raw.ch_names if steps.resampler else (*changes.filtered, *changes.rereferenced)
    untouched = tuple(name for name in cleaned.untouched if name not in changed)
    if steps.resampler is not None:
        cleaned = _without_table(cleaned)
    return replace(cleaned, raw=result, untouched=untouched, changes=changes)


def _without_table(recording: Recording) -> Recording:
    """The rows of a table no longer match the samples, so its columns of text cannot be written."""
    written = {*recording.raw.ch_names, ANNOTATION, DURATION}
    names = [column.channel for column in recording.columns]
    extras = dict(recording.extras)
    if lost := [name for name in names if name not in written and not is_time(name)]:
        extras[f"the table's columns {', '.join(lost)}, but for the events in them"] = ()
    return replace(recording, columns=(), sample_rows=None, titles=(), extras=extras)


def _prepare_raw(raw: Inst, steps: _Steps) -> Inst:
    """A Raw that computes its samples when they are asked for."""
    edges, n_times, first = segment_edges(raw), int(raw.n_times), raw.first_samp

    def read_cleaned(start: int, stop: int) -> np.ndarray:
        samples = raw.get_data(None, start, stop)
        return steps.reference.subtract(samples, raw.ch_names) if steps.reference else samples

    read: Read = read_cleaned
    if steps.fir is not None:
        steps.fir.warn_if_longer_than(np.diff(edges), "uninterrupted segments")
        read = filtered(read, edges, steps.rows, steps.fir)
    if (resampler := steps.resampler) is not None:
        triggers = {
            row: Triggers(raw.ch_names[row], read_runs(raw, row), n_times, resampler)
            for row in mne.pick_types(raw.info, stim=True, exclude=())
        }
        read = resampled(read, edges, resampler, triggers, _stepwise_rows(raw))
        n_times, first = resampler.new_length(n_times), int(resampler.new_index(first))
    result = LazyRaw(_new_info(raw.info, steps), n_times, read, first)
    result.take_annotations(raw)
    return result


def _stepwise_rows(raw: Inst) -> list[int]:
    """The channels of other data that hold whole numbers, or that mostly keep their value."""
    types = raw.get_channel_types()
    rows = [
        row
        for row, kind in enumerate(types)
        if kind not in (*DATA_TYPES, "eog", "ecg", "emg", "stim")
    ]
    n_times = min(raw.n_times, round(_STEPWISE_SECONDS * raw.info["sfreq"]))
    excerpt = raw.get_data(rows, 0, n_times) if rows else ()
    return [row for row, values in zip(rows, excerpt, strict=True) if _moves_in_steps(values)]


def _moves_in_steps(values: np.ndarray) -> bool:
    are_whole = not (values % 1).any()
    return are_whole or bool(np.mean(np.diff(values) == 0) > _HELD_SHARE)


def _prepare_epochs(epochs: Inst, steps: _Steps) -> Inst:
    samples, n_times = epochs.get_data(), len(epochs.times)
    if steps.reference is not None:
        samples = steps.reference.subtract(samples, epochs.ch_names)
    if steps.fir is not None:
        steps.fir.warn_if_longer_than(np.full(len(samples), n_times), "epochs")
        samples[:, steps.rows] = steps.fir.apply(samples[:, steps.rows], pad="edge")
    result, first_time = epochs.copy(), epochs.tmin
    if steps.resampler is not None:
        samples, first_time = _resample_epochs(epochs, samples, steps.resampler)
    # MNE has no public way to give Epochs other samples and times, and keep all else.
    result.info = _new_info(epochs.info, steps)
    result._data = samples
    result._set_times(first_time + np.arange(samples.shape[2]) / result.info["sfreq"])
    result._raw_times = result.times
    return result


def _resample_epochs(
    epochs: Inst, samples: np.ndarray, resampler: Resampler
) -> tuple[np.ndarray, float]:
    """The new samples, and the time of the first. They are laid out from the event, at time 0."""
    first = round(epochs.tmin * epochs.info["sfreq"])
    last = first + samples.shape[2]
    start = resampler.new_length(first)
    stop = (last - 1) * resampler.up // resampler.down + 1
    result = resampler.of_segment(
        lambda low, high: samples[..., low - first : high - first], (first, last), start, stop
    )
    for row in mne.pick_types(epochs.info, stim=True, exclude=()):
        move = partial(Triggers, epochs.ch_names[row], n_times=last, resampler=resampler)
        for old, new in zip(samples[:, row], result[:, row], strict=True):
            runs = runs_of(old)
            new[:] = move(runs._replace(starts=runs.starts + first)).read(start, stop)
    return result, start / resampler.sfreq


def _new_info(old: Info, steps: _Steps) -> Info:
    info = old.copy()
    with info._unlock():  # MNE has no public way to state a recording's filters and rate.
        if steps.fir is not None:
            info["highpass"] = max(info["highpass"], steps.fir.highpass or 0.0)
            info["lowpass"] = min(info["lowpass"], steps.fir.lowpass or np.inf)
        if steps.resampler is not None:
            info["sfreq"] = steps.resampler.sfreq
            info["lowpass"] = min(info["lowpass"], info["sfreq"] / 2)
    if steps.reference is not None:
        note_reference(info)
    return info


def _finish_reference(raw: Inst, reference: Reference, uncleaned: Collection[str]) -> None:
    raw.set_channel_types(dict.fromkeys(reference.eog, "eog"))
    if noisy := [name for name in reference.sources if name in uncleaned]:
        warnings.warn(
            f"The reference {', '.join(noisy)} was not cleaned, so its artifacts are now in every "
            "channel. To clean it too, name it with the other electrodes in --channels.",
            stacklevel=2,
        )


def _account(changes: Changes, raw: Inst, wanted: Preparation, steps: _Steps) -> Changes:
    if (fir := steps.fir) is not None:
        size = f"{fir.n_taps} taps at {fir.sfreq:g} Hz"
        cutoffs = " and ".join(f"{hertz:.4g}" for hertz in fir.cutoffs)
        changes = replace(
            changes,
            highpass=fir.highpass,
            lowpass=fir.lowpass,
            filter_description=f"{filtering.DESIGN} of {size}, -6 dB at {cutoffs} Hz",
            filtered=tuple(raw.ch_names[row] for row in steps.rows),
        )
    if steps.reference is not None:
        name = AVERAGE if wanted.rereference == (AVERAGE,) else ", ".join(steps.reference.sources)
        changes = replace(changes, reference=name, rereferenced=tuple(steps.reference.targets))
    if steps.resampler is not None:
        changes = replace(changes, original_sfreq=raw.info["sfreq"])
        if isinstance(raw, mne.BaseEpochs):
            changes = replace(changes, original_epoch=(raw.tmin, len(raw.times)))
    return changes
