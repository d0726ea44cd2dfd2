"""The channels.tsv of a cleaned recording, and the channel counts that follow from it."""

from pathlib import Path

from ..._cleaning.channels.findings import LEFT_ALONE
from ..._signal.mne_info import ELECTRODE_TYPES
from ..recording import PER_VOLT, Changes, Recording, read_unit
from .channel_rows import MNE_TYPES, match_rows, mne_type
from .layout import Sidecars
from .text import MISSING, Metadata, Row, Table, as_cell, as_number

_BIDS_TYPES = {kind: name for name, kind in reversed(MNE_TYPES.items())} | {
    "mag": "MEGMAG",
    "grad": "MEGGRADPLANAR",
    "ref_meg": "MEGREFMAG",
}
_MEG_UNITS = {"mag": "T", "grad": "T/m", "ref_meg": "T"}
# The types that each field of the JSON sidecar counts.
_COUNTED_TYPES = {
    "EEGChannelCount": ("EEG",),
    "ECOGChannelCount": ("ECOG",),
    "SEEGChannelCount": ("SEEG",),
    "EOGChannelCount": ("EOG", "HEOG", "VEOG"),
    "ECGChannelCount": ("ECG",),
    "EMGChannelCount": ("EMG",),
    "MiscChannelCount": ("MISC",),
    "MISCChannelCount": ("MISC",),
    "TriggerChannelCount": ("TRIG",),
    "MEGChannelCount": ("MEGMAG", "MEGGRADAXIAL", "MEGGRADPLANAR"),
    "MEGREFChannelCount": ("MEGREFMAG", "MEGREFGRADAXIAL", "MEGREFGRADPLANAR"),
}


def derived_channels(
    sidecars: Sidecars, after: Recording, output: Path, repaired: dict[str, str], changes: Changes
) -> Table:
    """One row for each channel of the cleaned recording, in its order."""
    raw, stated = after.raw, sidecars.table("channels.tsv", "name")
    matched, metadata = match_rows(raw, sidecars), sidecars.metadata(f"{sidecars.datatype}.json")
    rows = []
    for index, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        row = matched.get(name, {}) | {"name": name}
        _state_type(row, kind, str(raw.info["chs"][index]["coil_type"]))
        _state_unit(row, kind, after.unit(name).label, output.suffix)
        _state_status(row, repaired.get(name), name in raw.info["bads"])
        if name in changes.filtered:
            _narrow_band(row, changes.highpass, changes.lowpass)
        if changes.original_sfreq:
            sfreq = raw.info["sfreq"]
            row["sampling_frequency"] = as_cell(sfreq)
            # Downsampling filters out what lies above the Nyquist frequency, except in triggers.
            is_limited = kind != "stim" or as_number(row.get("high_cutoff")) is not None
            if sfreq < changes.original_sfreq and is_limited:
                _narrow_band(row, None, sfreq / 2)
        if changes.reference and name in changes.rereferenced:
            row["reference"] = changes.reference
        elif changes.reference and kind in ELECTRODE_TYPES:
            # The JSON sidecar now names the new reference, which this channel does not have.
            former = metadata.get(reference_field(kind), MISSING)
            if row.get("reference", MISSING) == MISSING:
                row["reference"] = " ".join(str(former).split()) or MISSING
        rows.append(row)
    required = ["name", "type", "units"]
    required += ["low_cutoff", "high_cutoff"] if sidecars.datatype == "ieeg" else []
    return Table(list(dict.fromkeys(required + (stated.columns if stated else []))), rows)


def reference_field(kind: str) -> str:
    """The field of the JSON sidecar that names the reference of electrodes of an MNE type."""
    return "EEGReference" if kind == "eeg" else "iEEGReference"


def corrected_counts(metadata: Metadata, channels: Table) -> dict[str, int]:
    """The channel counts in ``metadata`` that the table contradicts, with their right values."""
    types, corrected = [row["type"].upper() for row in channels.rows], {}
    for field, counted in _COUNTED_TYPES.items():
        total = sum(kind in counted for kind in types)
        # Studies differ in whether HEOG and VEOG count as EOG, and either way is true.
        accepted = (total, types.count("EOG")) if "EOG" in counted else (total,)
        if field in metadata and metadata[field] not in accepted:
            corrected[field] = total
    return corrected


def _state_type(row: Row, kind: str, coil: str) -> None:
    """The study's type is finer than MNE's, so it stays unless the channel was given another."""
    is_stated = row.get("type", MISSING) != MISSING
    if is_stated and mne_type(row, kind) == kind:
        return
    row["type"] = _BIDS_TYPES.get(kind, "MISC")
    if "GRAD" in coil:  # MNE types an axial gradiometer as a magnetometer.
        row["type"] = row["type"].replace("MAG", "GRADAXIAL")
    if is_stated and "description" in row:
        row["description"] = MISSING


def _state_unit(row: Row, kind: str, label: str, suffix: str) -> None:
    """Another format may hold a voltage in another unit."""
    if label in PER_VOLT:
        label = {".set": "µV", ".fif": "V"}.get(suffix, label)
    if "units" not in row:
        row["units"] = _MEG_UNITS.get(kind, label or MISSING)
        return
    stated = read_unit(row["units"]).label
    if stated in PER_VOLT and label in PER_VOLT and PER_VOLT[stated] != PER_VOLT[label]:
        row["units"] = label


def _state_status(row: Row, finding: str | None, is_marked_bad: bool) -> None:
    if finding is not None:
        is_repaired = not finding.endswith(LEFT_ALONE)
        row["status"] = "good" if is_repaired else "bad"
        notes = row.get("status_description", MISSING), "repaired: " * is_repaired + finding
        row["status_description"] = "; ".join(note for note in notes if note != MISSING)
    elif is_marked_bad:
        row["status"] = "bad"


def _narrow_band(row: Row, highpass: float | None, lowpass: float | None) -> None:
    """low_cutoff is the lower edge of the pass band, and so belongs to the high-pass filter."""
    low, high = as_number(row.get("low_cutoff")), as_number(row.get("high_cutoff"))
    if low and high is not None and low > high:
        # Some studies take low_cutoff for the cutoff of the low-pass filter.
        row["low_cutoff"], row["high_cutoff"] = row["high_cutoff"], row["low_cutoff"]
        low, high = high, low
    if highpass:
        row["low_cutoff"] = as_cell(max(highpass, low or 0))
    if lowpass:
        row["high_cutoff"] = as_cell(min(lowpass, high or lowpass))
