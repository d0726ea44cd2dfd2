"""The sidecars of one cleaned recording.

Each holds all that the source's inherited, so that no file higher up can contradict it.
"""

from itertools import count
from pathlib import Path

import mne

from ..._signal.mne_info import ELECTRODE_TYPES
from ..._types import Inst
from ..recording import Changes, Recording
from .channel_table import corrected_counts, derived_channels, reference_field
from .events import count_samples, derived_events
from .layout import Sidecars, beside
from .links import relinked, uri_of
from .positions import MONTAGE_FIELD, describe_montage
from .text import Metadata, encode_json

_RECORDING_DESCRIPTION = "Cleaned of artifacts with ajdc-sklearn."
_CHANNELS_DESCRIPTION = "The channels of the cleaned recording, and which of them were repaired."
_EVENTS_DESCRIPTION = "The events of the study, and any segments that the cleaning marked."


def write_sidecars(
    sidecars: Sidecars, after: Recording, output: Path, repaired: dict[str, str], changes: Changes
) -> None:
    channels = derived_channels(sidecars, after, output, repaired, changes)
    metadata = _derived_metadata(sidecars, after.raw, changes)
    contents = {
        f"{sidecars.datatype}.json": encode_json(metadata | corrected_counts(metadata, channels)),
        "channels.tsv": channels.encode(),
    }
    channel_legend = sidecars.metadata("channels.json")
    if changes.reference and sidecars.datatype == "meg":  # BIDS has no such column for MEG.
        channel_legend.setdefault("reference", {"Description": "The reference of the electrode."})
    contents["channels.json"] = encode_json({"Description": _CHANNELS_DESCRIPTION} | channel_legend)
    events, event_legend = derived_events(sidecars, after, changes)
    if events is not None:
        contents["events.tsv"] = events.encode()
        event_legend = relinked(event_legend, sidecars.root, sidecars.source)
        contents["events.json"] = encode_json({"Description": _EVENTS_DESCRIPTION} | event_legend)
    for ending, content in contents.items():
        beside(output, ending).write_bytes(content)


def _derived_metadata(sidecars: Sidecars, raw: Inst, changes: Changes) -> Metadata:
    root, source, sfreq = sidecars.root, sidecars.source, raw.info["sfreq"]
    metadata = relinked(sidecars.metadata(f"{sidecars.datatype}.json"), root, source)
    descriptions = metadata.get("Description"), changes.description or _RECORDING_DESCRIPTION
    metadata["Description"] = " ".join(filter(None, descriptions))
    metadata["Sources"] = [uri_of(source, root)]
    metadata["SamplingFrequency"] = sfreq
    if changes.original_sfreq:
        metadata["RecordingDuration"] = count_samples(raw) / sfreq
        if isinstance(raw, mne.BaseEpochs):
            metadata["EpochLength"] = len(raw.times) / sfreq
    if filters := _new_filters(changes, sfreq):
        metadata["SoftwareFilters"] = _joined(metadata.get("SoftwareFilters"), filters)
    if changes.reference:
        types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        for kind in {types[name] for name in changes.rereferenced or types} & {*ELECTRODE_TYPES}:
            metadata[reference_field(kind)] = changes.reference
    if changes.montage:
        # Runs are written in parallel, so the electrodes.tsv that they share is made afterwards.
        metadata[MONTAGE_FIELD] = describe_montage(raw, changes.montage)
    return metadata


def _new_filters(changes: Changes, sfreq: float) -> dict[str, Metadata]:
    cutoffs = {"High-pass filter": changes.highpass, "Low-pass filter": changes.lowpass}
    words = {"Description": changes.filter_description} if changes.filter_description else {}
    filters: dict[str, Metadata] = {
        name: {"Cutoff (Hz)": cutoff, **words} for name, cutoff in cutoffs.items() if cutoff
    }
    if changes.original_sfreq:
        filters["Resampling"] = {"From (Hz)": changes.original_sfreq, "To (Hz)": sfreq}
    return filters


def _joined(earlier: object, filters: dict[str, Metadata]) -> Metadata:
    """The source's filters, and then the new ones, numbered where a name is taken."""
    joined = dict(earlier) if isinstance(earlier, dict) else {}
    for name, settings in filters.items():
        names = (name if number == 1 else f"{name} {number}" for number in count(1))
        joined[next(free for free in names if free not in joined)] = settings
    return joined
