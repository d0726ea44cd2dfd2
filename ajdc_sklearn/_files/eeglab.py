"""EEGLAB's files. From an EEGLAB source, all that cleaning does not touch stays as it was."""

import warnings
from pathlib import Path
from typing import Any

import eeglabio.epochs
import eeglabio.raw
import mne
import numpy as np
from scipy import io

from .._types import Inst
from .formats import kind_of
from .recording import Recording, Unit

# More values than this go into a file of their own, which needs no memory and has no limit.
_MOST_EMBEDDED = 2**25
_USUAL_FIELDS = {"type", "latency", "duration", "urevent", "epoch"}


def open_eeglab(path: Path) -> Inst:
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError:  # MNE's answer to a file of several trials.
        return mne.read_epochs_eeglab(path)


def event_extras(path: Path) -> dict[str, tuple[str, ...]]:
    """The fields of the events that MNE does not read."""
    if _is_hdf5(path):
        return {"the further fields of this MATLAB 7.3 file": ()}
    names = _load(path, ["EEG", "event"]).get("event", np.empty(0)).dtype.names or ()
    further = [name for name in names if name not in _USUAL_FIELDS]
    return {f"the events' fields {', '.join(further)}": (".set",)} if further else {}


def restore_codes(raw: Inst, units: dict[str, Unit]) -> None:
    """Undo the rounding that EEGLAB's scaling leaves on stimulus codes."""

    def restore(codes: np.ndarray) -> np.ndarray:
        whole = np.rint(codes)
        return whole if np.allclose(codes, whole, rtol=1e-6, atol=0) else codes

    for index in mne.pick_types(raw.info, stim=True, exclude=()):
        raw.load_data().apply_function(restore, picks=[index])
        if (raw.get_data([index]) % 1 == 0).all():
            units[raw.ch_names[index]] = Unit("", 1.0)


def write_eeglab(recording: Recording, path: Path) -> None:
    raw, source = recording.raw, recording.source
    is_epochs = isinstance(raw, mne.BaseEpochs)
    if source and kind_of(source) == ".set" and not _is_hdf5(source):
        fields = _load(source)
        if len(added := recording.added()):
            fields["event"] = _with_events(fields["event"], recording, added)
    else:
        (_export_epochs if is_epochs else _export_header)(recording, path)
        fields = _load(path)
    fields |= {"filename": path.name, "filepath": "", "icaact": np.empty((0, 0)), "datfile": ""}
    if is_epochs:
        fields["data"] = (1e6 * raw.get_data()).astype("<f4").transpose(1, 2, 0)
    else:
        # Every channel is stored at a million times its value, as MNE expects.
        micro = Recording(raw, dict.fromkeys(raw.ch_names, Unit("", 1e6)))
        blocks = (block.astype("<f4") for block in micro.blocks())
        xmax = np.ravel(fields.get("xmin", 0))[0] + raw.times[-1]
        fields |= {"pnts": float(raw.n_times), "xmax": xmax}
        if raw.n_times * len(raw.ch_names) <= _MOST_EMBEDDED:
            fields["data"] = np.hstack(list(blocks))
        else:
            fields["data"] = fields["datfile"] = path.with_suffix(".fdt").name
            with path.with_suffix(".fdt").open("wb") as stream:
                stream.writelines(block.T.tobytes() for block in blocks)
    io.savemat(path, fields, appendmat=False, long_field_names=True)


def _is_hdf5(path: Path) -> bool:
    return io.matlab.matfile_version(str(path), appendmat=False)[0] == 2


def _load(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = io.loadmat(path, appendmat=False, mat_dtype=True, variable_names=names)
    if "EEG" in found:
        return {name: found["EEG"][0, 0][name] for name in found["EEG"].dtype.names}
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _with_events(events: np.ndarray, recording: Recording, added: np.ndarray) -> np.ndarray:
    raw, old = recording.raw, events.dtype.names or ()
    names = dict.fromkeys([*old, "type", "latency", "duration"])
    result = np.empty(events.size + len(added), [(name, object) for name in names])
    for name in names:
        result[name].fill(np.zeros((1, 1)) if name == "duration" else np.empty((0, 0)))
        if name in old:
            result[name][: events.size] = events[name].ravel()
    notes, sfreq = raw.annotations[added], raw.info["sfreq"]
    result["type"][events.size :] = list(map(str, notes.description))
    result["latency"][events.size :] = recording.onsets()[added] * sfreq + 1
    result["duration"][events.size :] = notes.duration * sfreq
    order = np.argsort([np.ravel(latency)[0] for latency in result["latency"]], kind="stable")
    return result[order][None]


def _positions(raw: Inst) -> np.ndarray | None:
    right, front, up = np.array([channel["loc"][:3] for channel in raw.info["chs"]]).T
    positions = np.column_stack([front, -right, up])
    return positions if np.nan_to_num(positions).any() else None


def _export_header(recording: Recording, path: Path) -> None:
    """MNE's export would drop the channel types and the channel ``STI 014``."""
    raw, annotations = recording.raw, recording.raw.annotations
    events = [annotations.description.tolist(), recording.onsets(), annotations.duration]
    eeglabio.raw.export_set(
        str(path),
        np.zeros((len(raw.ch_names), 2)),
        raw.info["sfreq"],
        raw.ch_names,
        ch_locs=_positions(raw),
        annotations=events if len(annotations) else None,
        ch_types=[kind.upper() for kind in raw.get_channel_types()],
    )


def _export_epochs(recording: Recording, path: Path) -> None:
    epochs = recording.raw
    eeglabio.epochs.export_set(
        str(path),
        epochs.get_data(),
        epochs.info["sfreq"],
        epochs.events,
        epochs.tmin,
        epochs.tmax,
        epochs.ch_names,
        epochs.event_id,
        _positions(epochs),
    )
