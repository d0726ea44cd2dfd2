"""The bad channels of a recording and their repair, one type of channel at a time."""

from typing import NamedTuple

import numpy as np

from ..._signal.electrodes import electrode_places
from ..arithmetic import ratio
from ..auxiliary import REFERENCE_NAMES
from ..blocks import equal_stacks, in_eeg_band, unstack
from ..engine.excerpt import Excerpt
from ..engine.stage import subtract_artifact
from ..mains.search import NOMINAL, find_mains
from ..mains.stage import Notches
from .detection import FEWEST_DENSE, FEWEST_POPS, Channels, find_bad
from .interpolation import repair_weights
from .reference import find_reference
from .stage import CoupledRepair, Repair

LEFT_ALONE = "; left as it is"
# Contacts in or on the brain differ by nature, so only a flat one is at fault.
_INTRACRANIAL = ("seeg", "ecog", "dbs")
_MARKED = "marked as bad"
# Data are DC-coupled if the median channel's offset is this many times its RMS amplitude.
_COUPLED_OFFSET = 10


class Findings(NamedTuple):
    """A reason for each bad row, the rows that a fit may use, and the repair."""

    reasons: dict[int, str]
    good: np.ndarray
    repair: Repair | None


def examine_channels(
    excerpt: Excerpt, sfreq: float, named: list[int] | None, marked: list[int]
) -> Findings:
    """The ``marked`` rows are bad, and so are those ``named``, or else those that are found."""
    context, n_channels = excerpt.signal.context, excerpt.signal.n_channels
    blocks = _without_line_noise(excerpt.signal.data, sfreq)
    filtered, unfiltered = in_eeg_band(blocks, sfreq), np.hstack(blocks)
    labels = context.names or tuple(map(str, range(n_channels)))
    types = np.array(context.types or ["unknown"] * n_channels)
    places = electrode_places(context, n_channels)
    # An EOG or ECG lead among the channels is unlike them by nature.
    leads = np.array([any(p.search(name) for p in REFERENCE_NAMES.values()) for name in labels])
    reasons: dict[int, str] = {}
    left_out, estimates, averaged = [], {}, []
    for kind in dict.fromkeys(types.tolist()):
        rows = np.flatnonzero(types == kind)
        channels = Channels(filtered[rows], sfreq)
        pairs: list[tuple[int, int]] = []
        reference = None
        if named is None:
            faults, pairs = find_bad(filtered[rows], unfiltered[rows], sfreq)
            # On a sparse montage, an interpolation would lose more than a few jumps do.
            jumpy = (excerpt.n_jumps[rows] >= FEWEST_POPS) & (len(rows) >= FEWEST_DENSE)
            for place in np.flatnonzero(jumpy).tolist():
                count = excerpt.n_jumps[rows[place]]
                faults[place] = f"popping: {count} jumps that no other channel shares"
            spared = leads[rows] | (kind in _INTRACRANIAL)
            faults = {row: why for row, why in faults.items() if why == "flat" or not spared[row]}
            names = [labels[row] for row in rows]
            reference = find_reference(channels, excerpt.peaks[rows], names, places[rows])
        else:
            faults = {place: "named" for place, row in enumerate(rows) if row in named}
        faults |= {place: _MARKED for place, row in enumerate(rows) if row in marked}
        if len(faults) == len(rows):  # There is nothing to interpolate from.
            reasons |= {int(rows[place]): why + LEFT_ALONE for place, why in faults.items()}
            continue
        left_out += rows[[*faults, *(second for _, second in pairs)]].tolist()
        weights = (
            repair_weights(channels, list(faults), pairs, places[rows]) if faults or pairs else {}
        )
        # The reference is of no use to a fit or an interpolation, but nothing is wrong with it.
        if reference is not None and faults.get(reference) == "flat":
            del faults[reference]
        for pair in pairs:
            for row, other in pair, pair[::-1]:
                faults.setdefault(row, f"bridged with {labels[rows[other]]}")
        for row, why in faults.items():
            repaired = row in weights and not leads[rows[row]]
            reasons[int(rows[row])] = why if repaired else why + LEFT_ALONE
            if repaired:
                estimates[int(rows[row])] = np.bincount(rows, weights[row], n_channels)
        # MNE leaves a marked channel out of the average, so its fault has not spread.
        if channels.is_average and set(faults.values()) - {_MARKED}:
            averaged.append(rows)
    good, repair = np.setdiff1d(np.arange(n_channels), left_out), None
    if estimates:
        repair = Repair(np.array(list(estimates)), np.array(list(estimates.values())), averaged)
        offsets = ratio(np.abs(excerpt.offsets), filtered.std(axis=1))[good]
        if not averaged and np.median(offsets) > _COUPLED_OFFSET:
            levels, bridged = repair.weights @ excerpt.offsets, 1.0 * np.isin(repair.rows, good)
            repair = CoupledRepair(repair.rows, repair.weights, [], sfreq, levels, bridged)
    return Findings(dict(sorted(reasons.items())), good, repair)


def _without_line_noise(blocks: list[np.ndarray], sfreq: float) -> list[np.ndarray]:
    """Line noise differs widely between electrodes, and is no reason to call one bad."""
    if (mains := find_mains(blocks, sfreq, NOMINAL)[1]) is None:
        return blocks
    notches = Notches(**vars(mains))
    return unstack([subtract_artifact(notches, stack, sfreq) for stack in equal_stacks(blocks)])
