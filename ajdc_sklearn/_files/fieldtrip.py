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

Structure = dict[str, Any]
_FIELDS = {"label", "trial", "time"}
_TYPES = {"eog": "eog", "ecg": "ecg", "emg": "emg", "trigger": "stim", "megmag": "mag"}
_TYPES |= {"megplanar": "grad", "meggrad": "mag", "misc": "misc"}
# FieldTrip states no unit unless it has a header. EEG swings by some 1e-5 in volts and by some 10
# in microvolts, and this lies between them.
_LARGEST_SWING_IN_VOLTS = 1e-2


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
    raw = _as_mne([trial / scales for trial in trials], [time[0] for time in times], data, info)
    further = [key for key in data if key not in {*_FIELDS, "fsample", "trialinfo", "hdr"}]
    if np.size(data.get("trialinfo", [])) > len(trials) or _conditions(data, len(trials)) is None:
        further += ["trialinfo, but for a first column of numbers"] * ("trialinfo" in data)
    extras: dict[str, tuple[str, ...]] = (
        {f"FieldTrip's {', '.join(further)}": ()} if further else {}
    )
    return Recording(raw, units, extras=extras)


def holds_fieldtrip(path: Path) -> bool:
    with suppress(Exception):  # Any MATLAB file may lie in a folder of recordings.
        return bool(_structures(path))
    return False


def _structures(path: Path) -> dict[str, Structure]:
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
    is_voltage = ~np.isin(types, ("stim", "mag", "grad"))
    swing = np.median(np.nanstd(trial[is_voltage], axis=1)) if is_voltage.any() else 0
    usual = read_unit(options.unit or ("µV" if swing > _LARGEST_SWING_IN_VOLTS else "V"))
    units = {}
    for row, label in enumerate(_from_header(data, "chanunit", names)):
        if is_voltage[row]:
            units[names[row]] = read_unit(label) if label else usual
        else:
            units[names[row]] = Unit("", 1.0)
    return units


def _conditions(data: Structure, n_trials: int) -> np.ndarray | None:
    """The first column of ``trialinfo``, if that is a table of numbers."""
    try:
        return np.reshape(data["trialinfo"], (n_trials, -1))[:, 0].astype(float)
    except (KeyError, IndexError, TypeError, ValueError):
        return None


def _as_mne(trials: list[np.ndarray], starts: list[float], data: Structure, info: Info) -> Inst:
    """Epochs, if there are several trials of one length and timing. Or else the trials end to
    end, with an event at each time 0 that they hold."""
    conditions = _conditions(data, len(trials))
    labels = ["1"] * len(trials) if conditions is None else [f"{each:.10g}" for each in conditions]
    lengths = np.array([trial.shape[1] for trial in trials])
    firsts = np.cumsum(lengths) - lengths
    to_zero = -np.rint(np.array(starts) * info["sfreq"]).astype(int)
    if len(trials) > 1 and np.ptp(lengths) == 0 and np.ptp(to_zero) == 0:
        # MNE's codes are whole numbers. Other conditions are numbered, and keep their names.
        is_whole = all(label.isdecimal() for label in labels)
        codes = {
            each: int(each) if is_whole else n for n, each in enumerate(sorted(set(labels)), 1)
        }
        events = np.c_[
            firsts + max(to_zero[0], 0), np.zeros_like(firsts), [codes[each] for each in labels]
        ]
        return mne.EpochsArray(np.array(trials), info, events, starts[0], codes)
    has_event = (to_zero >= 0) & (to_zero < lengths)
    if len(trials) == 1 and conditions is None:  # A plain recording begins at time 0.
        has_event &= to_zero > 0
    onsets = np.r_[firsts[1:], (firsts + to_zero)[has_event]] / info["sfreq"]
    texts = ["boundary"] * (len(trials) - 1) + np.array(labels)[has_event].tolist()
    return mne.io.RawArray(np.hstack(trials), info).set_annotations(
        mne.Annotations(onsets, 0, texts)
    )
