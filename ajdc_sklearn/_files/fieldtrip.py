"""FieldTrip's raw structure in a MATLAB file: one trial as a recording, and several as epochs.

MNE's reader needs to be told the variable and the number of trials, and takes every unit for volts.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._optional import require
from .._types import Info, Inst
from .recording import ReadOptions, Recording, Unit, distinct, read_unit

# A MATLAB structure, as pymatreader gives it.
Structure = dict[str, Any]
_FIELDS = {"label", "trial", "time"}
_TYPES = {"eog": "eog", "ecg": "ecg", "emg": "emg", "trigger": "stim", "megmag": "mag"}
_TYPES |= {"megplanar": "grad", "meggrad": "mag", "misc": "misc"}
# FieldTrip states no unit unless it has a header. The standard deviation of EEG is about 1e-5 in
# volts and about 10 in microvolts, and this limit lies between them.
_LARGEST_STD_IN_VOLTS = 1e-2


def read_fieldtrip(path: Path, options: ReadOptions) -> Recording:
    structures = _structures(path)
    if len(structures) != 1:
        found = f"several, {', '.join(structures)}" if structures else "none"
        raise ValueError(
            f"one variable with the fields label, trial and time is needed, and it has {found}"
        )
    (data,) = structures.values()
    names = distinct([str(label) for label in np.atleast_1d(data["label"])])
    trials, times = (
        data[key] if isinstance(data[key], list) else [data[key]] for key in ("trial", "time")
    )
    trials = [np.reshape(trial, (len(names), -1)).astype(float) for trial in trials]
    sfreq = float(data.get("fsample") or 1 / np.mean(np.diff(times[0])))
    types = [_TYPES.get(kind, "eeg") for kind in _from_header(data, "chantype", names)]
    units = _units(data, names, types, trials[0], options)
    scales = np.array([[unit.scale] for unit in units.values()])
    info = mne.create_info(names, sfreq, types)
    trials = [trial / scales for trial in trials]
    starts = [time[0] for time in times]
    conditions = _conditions(data, len(trials))
    raw = _as_mne(trials, starts, conditions, info)

    left_out = [key for key in data if key not in {*_FIELDS, "fsample", "trialinfo", "hdr"}]
    if "trialinfo" in data and (conditions is None or np.size(data["trialinfo"]) > len(trials)):
        left_out.append("trialinfo, but for a first column of numbers")
    extras = [f"FieldTrip's {', '.join(left_out)}"] if left_out else []
    return Recording(raw, units, extras=dict.fromkeys(extras, ()))


def holds_fieldtrip(path: Path) -> bool:
    with suppress(Exception):  # Any MATLAB file may lie in a folder of recordings.
        return bool(_structures(path))
    return False


def _structures(path: Path) -> dict[str, Structure]:
    """The variables of a MATLAB file that are FieldTrip raw structures, by name."""
    content = require("pymatreader", "cli").read_mat(path, ignore_fields=["previous"])
    return {k: v for k, v in content.items() if isinstance(v, dict) and set(v) >= _FIELDS}


def _from_header(data: Structure, field: str, names: list[str]) -> list[str]:
    """What the original file's header says of each channel, or an empty string."""
    header = data.get("hdr")
    if not isinstance(header, dict) or field not in header or "label" not in header:
        return [""] * len(names)
    stated = dict(zip(*(np.atleast_1d(header[key]) for key in ("label", field)), strict=False))
    return [str(stated.get(name, "")).replace("unknown", "") for name in names]


def _units(
    data: Structure, names: list[str], types: list[str], trial: np.ndarray, options: ReadOptions
) -> dict[str, Unit]:
    """The unit of each channel. Triggers and MEG keep their values.

    A voltage has the unit in the header, or else the user's, or else the one that the amplitude in
    this ``trial`` suggests.
    """
    is_voltage = ~np.isin(types, ("stim", "mag", "grad"))
    median_std = np.median(np.nanstd(trial[is_voltage], axis=1)) if is_voltage.any() else 0
    guessed = "µV" if median_std > _LARGEST_STD_IN_VOLTS else "V"
    stated = _from_header(data, "chanunit", names)
    return {
        name: read_unit(stated[row] or options.unit or guessed)
        if is_voltage[row]
        else Unit("", 1.0)
        for row, name in enumerate(names)
    }


def _conditions(data: Structure, n_trials: int) -> np.ndarray | None:
    """The first column of ``trialinfo``, if that is a table of numbers."""
    try:
        return np.reshape(data["trialinfo"], (n_trials, -1))[:, 0].astype(float)
    except (KeyError, IndexError, TypeError, ValueError):
        return None


def _as_mne(
    trials: list[np.ndarray], starts: list[float], conditions: np.ndarray | None, info: Info
) -> Inst:
    """Epochs if there are several trials of one length and timing, or else a Raw.

    ``starts`` holds the time of each trial's first sample, in seconds from its event. In a Raw the
    trials lie end to end, with "boundary" at each join and an annotation at each event.
    """
    labels = ["1"] * len(trials) if conditions is None else [f"{each:.10g}" for each in conditions]
    lengths = np.array([trial.shape[1] for trial in trials])
    first_samples = np.cumsum(lengths) - lengths
    samples_to_event = -np.rint(np.array(starts) * info["sfreq"]).astype(int)

    if len(trials) > 1 and np.ptp(lengths) == 0 and np.ptp(samples_to_event) == 0:
        event_id = _event_ids(labels)
        event_samples = first_samples + max(samples_to_event[0], 0)
        codes = [event_id[label] for label in labels]
        events = np.column_stack([event_samples, np.zeros_like(event_samples), codes])
        return mne.EpochsArray(np.array(trials), info, events, starts[0], event_id)

    has_event = (samples_to_event >= 0) & (samples_to_event < lengths)
    if len(trials) == 1 and conditions is None:
        has_event &= samples_to_event > 0  # A continuous recording begins at time 0, with no event.
    joins, event_samples = first_samples[1:], (first_samples + samples_to_event)[has_event]
    onsets = np.concatenate([joins, event_samples]) / info["sfreq"]
    texts = ["boundary"] * len(joins) + np.array(labels)[has_event].tolist()
    raw = mne.io.RawArray(np.hstack(trials), info)
    return raw.set_annotations(mne.Annotations(onsets, 0, texts))


def _event_ids(labels: list[str]) -> dict[str, int]:
    """MNE's code for each condition: the label if all are whole numbers, or else 1, 2 and so on."""
    conditions = sorted(set(labels))
    if all(label.isdecimal() for label in conditions):
        return {label: int(label) for label in conditions}
    return {label: code for code, label in enumerate(conditions, 1)}
