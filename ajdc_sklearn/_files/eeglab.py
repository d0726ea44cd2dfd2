"""EEGLAB's files. From an EEGLAB source, all that cleaning does not touch stays as it was."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import eeglabio.epochs
import eeglabio.raw
import mne
import numpy as np
from scipy import io

from .._types import Inst
from .formats import kind_of
from .recording import Recording, Unit
from .triggers import trigger_events

# The fields of EEGLAB's structure "EEG", as SciPy reads and writes them.
Dataset = dict[str, Any]

# A recording with more values (128 MB) has its samples in an .fdt file. That is written in blocks,
# and is not bound by the size limit of a MATLAB file.
_MOST_EMBEDDED = 2**25
# EEGLAB stores every channel at this multiple of MNE's value, which makes microvolts of volts.
_SCALE = 1e6
# The relative error that scaling in single precision may leave in a stimulus code.
_CODE_TOLERANCE = 1e-6
_POSITION_FIELDS = ("X", "Y", "Z", "theta", "radius", "sph_theta", "sph_phi", "sph_radius")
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
    return {f"EEGLAB's further event fields ({', '.join(further)})": (".set",)} if further else {}


def restore_codes(raw: Inst, units: dict[str, Unit]) -> None:
    """Undo the rounding that EEGLAB's scaling leaves on stimulus codes."""

    def restore(codes: np.ndarray) -> np.ndarray:
        whole = np.rint(codes)
        return whole if np.allclose(codes, whole, rtol=_CODE_TOLERANCE, atol=0) else codes

    for index in mne.pick_types(raw.info, stim=True, exclude=()):
        raw.load_data().apply_function(restore, picks=[index])
        if (raw.get_data([index]) % 1 == 0).all():
            units[raw.ch_names[index]] = Unit("", 1.0)


def write_eeglab(recording: Recording, path: Path) -> None:
    """Write a Raw or Epochs. The header is the source's where that is possible, or else new."""
    source = recording.source
    if source and kind_of(source) == ".set" and not _is_hdf5(source):
        fields = _header_from_source(recording, source, path)
    else:
        fields = _new_header(recording, path)
    _rename_channels(fields["chanlocs"], recording.raw.ch_names)
    if recording.changes.reference is not None:
        fields["ref"] = recording.changes.reference.replace(",", "")
    # The stored ICA activations are those of the old samples. EEGLAB computes them again.
    fields |= {"filename": path.name, "filepath": "", "icaact": np.empty((0, 0)), "datfile": ""}
    if isinstance(recording.raw, mne.BaseEpochs):
        fields["data"] = (_SCALE * recording.raw.get_data()).astype("<f4").transpose(1, 2, 0)
    else:
        fields |= _store_samples(recording.raw, fields, path)
    io.savemat(path, fields, appendmat=False, long_field_names=True)


def _header_from_source(recording: Recording, source: Path, path: Path) -> Dataset:
    """The fields of an EEGLAB source, with the new rate, annotations and positions."""
    is_resampled = recording.rate_ratio() != 1
    if is_resampled and isinstance(recording.raw, mne.BaseEpochs):
        warnings.warn(
            "Resampled EEGLAB epochs keep one event each, and no further fields.", stacklevel=2
        )
        fields = _exported(_export_epochs, recording, path)
    else:
        fields = _load(source)
        if is_resampled:
            fields |= _at_new_rate(fields, recording)
        if len(added := recording.added()):
            fields["event"] = _with_events(fields["event"], recording, added)
    if recording.changes.montage is not None:
        _update_channels(fields, recording, path)
        _empty_unknown_positions(fields["chanlocs"], recording)
    return fields


def _new_header(recording: Recording, path: Path) -> Dataset:
    """The fields for a recording from another format."""
    is_epochs = isinstance(recording.raw, mne.BaseEpochs)
    fields = _exported(_export_epochs if is_epochs else _export_header, recording, path)
    # The export of epochs leaves out the types of the channels.
    if is_epochs or recording.changes.montage is not None:
        _update_channels(fields, recording, path)
    _empty_unknown_positions(fields["chanlocs"], recording)
    return fields


def _update_channels(fields: Dataset, recording: Recording, path: Path) -> None:
    """Give the channels in ``fields`` the recording's types and positions."""
    channels = _exported(_export_channels, recording, path)["chanlocs"]
    fields["chanlocs"] = _with_old_fields(fields["chanlocs"], channels)


def _exported(
    export: Callable[[Recording, Path], None], recording: Recording, path: Path
) -> Dataset:
    """The fields that eeglabio makes. It can only write a file, so it gets one beside ``path``."""
    with TemporaryDirectory(prefix=".ajdc-", dir=path.parent) as folder:
        scratch = Path(folder, path.name)
        export(recording, scratch)
        return _load(scratch)


def _store_samples(raw: Inst, fields: Dataset, path: Path) -> Dataset:
    """The fields that hold a Raw's samples, or that name the .fdt file which this writes."""
    scaled = Recording(raw, dict.fromkeys(raw.ch_names, Unit("", _SCALE)))
    blocks = (block.astype("<f4") for block in scaled.blocks())
    start = np.ravel(fields.get("xmin", 0))[0]
    length = {"pnts": float(raw.n_times), "xmax": start + raw.times[-1]}
    if raw.n_times * len(raw.ch_names) <= _MOST_EMBEDDED:
        return length | {"data": np.hstack(list(blocks))}
    data_file = path.with_suffix(".fdt")
    with data_file.open("wb") as stream:
        stream.writelines(block.T.tobytes() for block in blocks)
    return length | {"data": data_file.name, "datfile": data_file.name}


def _is_hdf5(path: Path) -> bool:
    """Whether a file is of MATLAB 7.3, which SciPy cannot read."""
    return io.matlab.matfile_version(str(path), appendmat=False)[0] == 2


def _load(path: Path, names: list[str] | None = None) -> Dataset:
    """The fields of a file, which has them in one variable "EEG" or as separate variables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = io.loadmat(path, appendmat=False, mat_dtype=True, variable_names=names)
    if "EEG" in found:
        return {name: found["EEG"][0, 0][name] for name in found["EEG"].dtype.names}
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _with_events(events: np.ndarray, recording: Recording, added: np.ndarray) -> np.ndarray:
    """EEGLAB's events and the annotations with the indices ``added``, in order of latency."""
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


def _with_old_fields(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The ``new`` channels, with the fields that only the ``old`` have, such as ``urchan``."""
    names = new.dtype.names or ()
    further = [n for n in old.dtype.names or () if n not in (*names, *_POSITION_FIELDS)]
    kept = further if old.size == new.size else []
    result = np.empty(new.shape, [(name, object) for name in (*names, *kept)])
    for name in result.dtype.names or ():
        result[name] = (new if name in names else old)[name].reshape(new.shape)
    return result


def _empty_unknown_positions(channels: np.ndarray, recording: Recording) -> None:
    """Leave unknown positions empty. A polar radius of 0 would put a channel on the vertex."""
    is_known = [place.any() for place in recording.positions()]
    for name in set(_POSITION_FIELDS) & set(channels.dtype.names or ()):
        for index, known in zip(np.ndindex(channels.shape), is_known, strict=True):
            channels[name][index] = channels[name][index] if known else np.empty((0, 0))


def _rename_channels(channels: np.ndarray, names: list[str]) -> None:
    """A study may give the channels other names than their file does."""
    if "labels" in (channels.dtype.names or ()) and channels.size == len(names):
        for index, name in zip(np.ndindex(channels.shape), names, strict=True):
            channels["labels"][index] = name


def _at_new_rate(fields: Dataset, recording: Recording) -> Dataset:
    """The fields that count samples. Latencies count from 1, and may have a fraction."""
    ratio, changed = recording.rate_ratio(), {}
    for name in {"event", "urevent"} & set(fields):
        events = changed[name] = fields[name].copy()
        for column, first in ("latency", 1), ("duration", 0):
            if column not in (events.dtype.names or ()):
                continue
            for event in events.ravel():
                event[column] = (np.asarray(event[column], dtype=float) - first) * ratio + first
    # EEGLAB computes the times anew when it loads a file.
    return changed | {"srate": float(recording.raw.info["sfreq"]), "times": np.empty((0, 0))}


def _positions(recording: Recording) -> np.ndarray | None:
    """In EEGLAB's axes: to the nose, to the left ear and to the top. Unknown ones are NaN."""
    right, front, up = recording.positions().T
    positions = np.column_stack([front, -right, up])
    known = positions.any(axis=1, keepdims=True)
    return np.where(known, positions, np.nan) if known.any() else None


def _export_header(recording: Recording, path: Path) -> None:
    """EEGLAB takes no events from a stimulus channel, so its triggers become events too."""
    raw, notes = recording.raw, recording.raw.annotations
    events = list(zip(notes.description.tolist(), recording.onsets(), notes.duration, strict=True))
    events += [(str(code), at / raw.info["sfreq"], 0.0) for at, code in trigger_events(raw)]
    _export_channels(recording, path, sorted(events, key=lambda event: event[1]))


def _export_channels(
    recording: Recording, path: Path, events: Sequence[tuple[str, float, float]] = ()
) -> None:
    """A file without samples. MNE's export would drop the types and the channel ``STI 014``."""
    raw = recording.raw
    texts, onsets, durations = zip(*events, strict=True) if events else ((), (), ())
    eeglabio.raw.export_set(
        str(path),
        np.zeros((len(raw.ch_names), 2)),
        raw.info["sfreq"],
        raw.ch_names,
        ch_locs=_positions(recording),
        annotations=[list(texts), np.array(onsets), np.array(durations)] if events else None,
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
        _positions(recording),
    )
