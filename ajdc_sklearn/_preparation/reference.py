"""Re-reference the EEG: to the average of its good channels, or to the mean of named ones."""

import re
import warnings
from collections.abc import Collection, Sequence
from typing import NamedTuple

import mne
import numpy as np
from mne.io.constants import FIFF

from .._signal.electrodes import standard_place
from .._signal.mne_info import INTRACRANIAL_TYPES
from .._types import Info, Inst

AVERAGE = "average"


class Reference(NamedTuple):
    """The mean of the channels ``sources`` is subtracted from the channels ``targets``.

    ``eog`` are channels that are typed as EEG but named EOG. They take no part, since they would
    carry the eyes into the average, and may be bipolar.
    """

    sources: list[str]
    targets: list[str]
    eog: list[str]

    def subtract(self, samples: np.ndarray, names: list[str]) -> np.ndarray:
        """A copy of ``(..., n_channels, n_times)`` with the new reference."""
        sources, targets = ([names.index(n) for n in each] for each in (self.sources, self.targets))
        result = samples.copy()
        result[..., targets, :] -= samples[..., sources, :].mean(axis=-2, keepdims=True)
        return result


def choose_reference(raw: Inst, wanted: Sequence[str], unusable: Collection[str] = ()) -> Reference:
    """``wanted`` is ``["average"]`` or channel names. ``unusable`` are bad, unrepaired channels."""
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    # The intracranial types are re-referenced together, in a recording that has no scalp EEG.
    kinds = ("eeg",) if "eeg" in types.values() else INTRACRANIAL_TYPES
    bad = {*raw.info["bads"], *unusable}
    electrodes = [name for name in raw.ch_names if types[name] in kinds]
    eog = [name for name in electrodes if "eog" in name.lower() and name not in wanted]
    # Like MNE, this leaves a bad channel as it is.
    targets = [name for name in electrodes if name not in (*eog, *bad)]
    if len(targets) < 2:
        raise ValueError("--rereference needs at least two good EEG channels. Leave it out.")
    if _is_bipolar(targets):
        raise ValueError(
            f"The channels are bipolar, as {targets[0]} is, so they have no common reference to "
            "replace. Leave out --rereference."
        )
    if any(not item["active"] and not _is_average(item) for item in raw.info["projs"]):
        _check_projectors(raw.info, targets)
    if "eeg" in kinds and set(INTRACRANIAL_TYPES) & set(types.values()):
        warnings.warn(
            "--rereference changes only the scalp EEG. The intracranial channels keep their "
            "reference.",
            stacklevel=2,
        )
    if list(wanted) != [AVERAGE] and any(map(_is_average, raw.info["projs"])):
        warnings.warn("--rereference replaces the file's average reference.", stacklevel=2)
    if list(wanted) == [AVERAGE]:
        return Reference(targets, targets, eog)
    if missing := [name for name in wanted if name not in types]:
        raise ValueError(
            f"--rereference names {', '.join(missing)}, but the file has {', '.join(raw.ch_names)}."
        )
    for name in wanted:
        if name in bad or types[name] == "stim":
            why = "a stimulus channel" if types[name] == "stim" else "bad and was not repaired"
            raise ValueError(f"--rereference names {name}, which is {why}. Choose another.")
    return Reference(list(dict.fromkeys(wanted)), targets, eog)


def note_reference(info: Info) -> None:
    """Tell MNE that the reference is no longer the amplifier's."""
    with info._unlock():  # MNE has no public way to state a reference without applying it.
        info["custom_ref_applied"] = FIFF.FIFFV_MNE_CUSTOM_REF_ON
        info["projs"] = [item for item in info["projs"] if not _is_average(item)]


def _is_average(projector: mne.Projection) -> bool:
    return bool(projector["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF)


def _check_projectors(info: Info, targets: list[str]) -> None:
    for item in info["projs"]:
        touches_eeg = set(item["data"]["col_names"]) & set(targets)
        if touches_eeg and not item["active"] and not _is_average(item):
            raise ValueError(
                f"The file holds the projector {item['desc']!r}, which was not applied and would "
                "be wrong under another reference. Apply or remove it, or leave out --rereference."
            )


def _is_bipolar(names: list[str]) -> bool:
    """Whether most names are pairs such as Fp1-F7, with more second electrodes than two ears."""
    pairs = [re.split(r"\s*-\s*", name) for name in names]
    seconds = [p[1] for p in pairs if len(p) == 2 and standard_place(p[1]) is not None]
    return len(seconds) > len(names) / 2 and len(set(seconds)) > 2
