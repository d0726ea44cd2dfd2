"""The bad channels of a recording and their repair, one type of channel at a time."""

from typing import NamedTuple

import numpy as np

from .._signal.context import Context
from .._signal.electrodes import electrode_places
from .bad_channels import Channels, find_bad
from .detectors import REFERENCE_NAMES
from .repair import Repair, repair_weights

# Contacts in or on the brain differ by nature, so only a flat one is at fault.
_INTRACRANIAL = ("seeg", "ecog", "dbs")


class Findings(NamedTuple):
    """A reason for each bad row, the rows that a fit may use, and the repair."""

    reasons: dict[int, str]
    good: np.ndarray
    repair: Repair | None


def examine_channels(
    filtered: np.ndarray, wide: np.ndarray, sfreq: float, context: Context, named: list[int] | None
) -> Findings:
    """From samples ``(n_channels, n_times)``, band-passed and not. ``named`` ends the search."""
    n = len(filtered)
    labels = context.names or tuple(map(str, range(n)))
    types, places = np.array(context.types or ["unknown"] * n), electrode_places(context, n)
    # An EOG or ECG lead among the channels is unlike them by nature.
    leads = np.array([any(p.search(name) for p in REFERENCE_NAMES.values()) for name in labels])
    reasons: dict[int, str] = {}
    left_out, estimates, averaged = [], {}, []
    for kind in dict.fromkeys(types.tolist()):
        rows = np.flatnonzero(types == kind)
        channels = Channels(filtered[rows], sfreq)
        pairs: list[tuple[int, int]] = []
        if named is None:
            faults, pairs = find_bad(channels, wide[rows], sfreq)
            spared = leads[rows] | (kind in _INTRACRANIAL)
            faults = {row: why for row, why in faults.items() if why == "flat" or not spared[row]}
        else:
            faults = {place: "named" for place, row in enumerate(rows) if row in named}
        if len(faults) == len(rows):
            continue
        left_out += rows[[*faults, *(second for _, second in pairs)]].tolist()
        weights = (
            repair_weights(channels, list(faults), pairs, places[rows]) if faults or pairs else {}
        )
        for pair in pairs:
            for row, other in pair, pair[::-1]:
                faults.setdefault(row, f"bridged with {labels[rows[other]]}")
        for row, why in faults.items():
            repaired = row in weights and not leads[rows[row]]
            reasons[int(rows[row])] = why if repaired else f"{why}; left as it is"
            if repaired:
                estimates[int(rows[row])] = np.bincount(rows, weights[row], n)
        if channels.is_average and faults:
            averaged.append(rows)
    repair = (
        Repair(np.array(list(estimates)), np.array(list(estimates.values())), averaged)
        if estimates
        else None
    )
    return Findings(dict(sorted(reasons.items())), np.setdiff1d(np.arange(n), left_out), repair)
