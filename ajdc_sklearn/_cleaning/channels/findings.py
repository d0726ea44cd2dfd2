"""The bad channels of a recording and their repair, one type of channel at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._signal.electrodes import electrode_places
from ..._signal.mne_info import INTRACRANIAL_TYPES
from ..arithmetic import ratio
from ..auxiliary import REFERENCE_NAMES
from ..blocks import eeg_band_stride, in_eeg_band, map_stacks
from ..engine.excerpt import Excerpt
from ..engine.stage import subtract_artifact
from ..mains.search import NOMINAL, find_mains
from ..mains.stage import Notches
from .detection import FEWEST_DENSE, FEWEST_POPS, Channels, Pairs, Unfiltered, find_bad
from .failures import learn_predictor
from .interpolation import repair_weights
from .patches import Patches
from .reference import find_reference
from .stage import COUPLED_OFFSET, CoupledRepair, Repair

LEFT_ALONE = "; left as it is"
_MARKED = "marked as bad"


class Findings(NamedTuple):
    """A reason for each bad row, the rows that a fit may use, the repair of the bad channels, and
    that of the good ones for a time."""

    reasons: dict[int, str]
    good: np.ndarray
    repair: Repair | None
    patches: Patches | None


class _Group(NamedTuple):
    """The ``rows`` of the channels of one type, and what is known of each. ``leads`` marks the
    EOG and ECG leads among them, which are unlike the others by nature."""

    rows: np.ndarray
    kind: str
    labels: list[str]
    leads: np.ndarray
    places: np.ndarray
    filtered: np.ndarray
    channels: Channels


def examine_channels(
    excerpt: Excerpt, sfreq: float, named: list[int] | None, marked: list[int]
) -> Findings:
    """The ``marked`` rows are bad, and so are those ``named``, or else those that are found."""
    n_channels = excerpt.signal.n_channels
    slower, rate = excerpt.at_working_rate
    blocks, stride = _without_line_noise(slower, rate), eeg_band_stride(rate)
    filtered = in_eeg_band(blocks, rate, stride)
    # Each block is padded to a whole number of strides, so that the two stay aligned.
    unfiltered = np.hstack([np.pad(b, [(0, 0), (0, -b.shape[1] % stride)], "edge") for b in blocks])
    reasons: dict[int, str] = {}
    is_good, weights = np.ones(n_channels, dtype=bool), {}
    predictors, averaged, spread = [], [], []
    for group in _groups(excerpt, filtered, rate / stride):
        rows = group.rows
        if named is None:
            faults, pairs, reference = _search(group, excerpt, _some(unfiltered, rows), rate)
        else:
            faults = dict.fromkeys(np.flatnonzero(np.isin(rows, named)).tolist(), "named")
            pairs, reference = [], None
        faults |= dict.fromkeys(np.flatnonzero(np.isin(rows, marked)).tolist(), _MARKED)
        if len(faults) == len(rows):  # There is nothing to interpolate from.
            reasons |= {int(rows[place]): why + LEFT_ALONE for place, why in faults.items()}
            continue
        is_good[rows[[*faults, *(second for _, second in pairs)]]] = False
        found = _repairs(group, faults, pairs, reference)
        for place, (why, mixture) in found.items():
            reasons[int(rows[place])] = why
            if mixture is not None:
                weights[int(rows[place])] = np.bincount(rows, mixture, n_channels)
        if group.channels.is_average:
            averaged.append(rows)
            # MNE leaves a marked channel out of the average, so its fault has not spread.
            if any(not why.startswith(_MARKED) for why, _ in found.values()):
                spread.append(rows)
        usable = rows[is_good[rows] & ~group.leads & (group.channels.levels > 0)]
        if len(usable) > 1 and group.kind not in INTRACRANIAL_TYPES:
            predictors.append(learn_predictor(slower, rate, usable, named is None))

    good, amplitudes = np.flatnonzero(is_good), filtered.std(axis=1)
    repair = patches = None
    if weights:
        repair = Repair(np.array(list(weights)), np.array(list(weights.values())), spread)
        if (
            not spread
            and np.median(ratio(np.abs(excerpt.offsets), amplitudes)[good]) > COUPLED_OFFSET
        ):
            # One of each bridged pair is repaired although it is good enough for the fit.
            levels, bridged = repair.weights @ excerpt.offsets, 1.0 * is_good[repair.rows]
            repair = CoupledRepair(repair.rows, repair.weights, [], sfreq, levels, bridged)
    if any(predictors):
        patches = Patches(sfreq, list(filter(None, predictors)), amplitudes, averaged)
    return Findings(dict(sorted(reasons.items())), good, repair, patches)


def _groups(excerpt: Excerpt, filtered: np.ndarray, sfreq: float) -> Iterator[_Group]:
    context, n_channels = excerpt.signal.context, excerpt.signal.n_channels
    types = np.array(context.types or ["unknown"] * n_channels)
    places = electrode_places(context, n_channels)
    for kind in dict.fromkeys(types.tolist()):
        rows = np.flatnonzero(types == kind)
        labels = [context.names[row] if context.names else str(row) for row in rows]
        leads = np.array([any(p.search(name) for p in REFERENCE_NAMES.values()) for name in labels])
        own = _some(filtered, rows)
        yield _Group(rows, kind, labels, leads, places[rows], own, Channels(own, sfreq))


def _some(samples: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return samples if len(rows) == len(samples) else samples[rows]


def _search(
    group: _Group, excerpt: Excerpt, unfiltered: np.ndarray, sfreq: float
) -> tuple[dict[int, str], Pairs, int | None]:
    """A reason for each bad channel of a group, its bridged pairs, and its reference electrode."""
    stride = eeg_band_stride(sfreq)
    faults, pairs = find_bad(group.filtered, sfreq / stride, Unfiltered(unfiltered, stride))
    # On a sparse montage, an interpolation would lose more than a few jumps do.
    n_jumps = excerpt.n_jumps[group.rows] * (len(group.rows) >= FEWEST_DENSE)
    for place in np.flatnonzero(n_jumps >= FEWEST_POPS).tolist():
        faults[place] = f"popping: {n_jumps[place]} jumps that no other channel shares"
    # Contacts in or on the brain differ by nature, so only a flat one is at fault.
    spared = group.leads | (group.kind in INTRACRANIAL_TYPES)
    faults = {place: why for place, why in faults.items() if why == "flat" or not spared[place]}
    peaks = excerpt.peaks[group.rows]
    return faults, pairs, find_reference(group.channels, peaks, group.labels, group.places)


def _repairs(
    group: _Group, faults: dict[int, str], pairs: Pairs, reference: int | None
) -> dict[int, tuple[str, np.ndarray | None]]:
    """For each bad channel of a group, the reason, and its weights unless it is left alone."""
    if not (faults or pairs):
        return {}
    weights = repair_weights(group.channels, list(faults), pairs, group.places)
    reasons = dict(faults)
    # The reference is of no use to a fit or an interpolation, but nothing is wrong with it.
    if reference is not None and reasons.get(reference) == "flat":
        del reasons[reference]
    for pair in pairs:
        for place, other in pair, pair[::-1]:
            reasons.setdefault(place, f"bridged with {group.labels[other]}")
    return {
        place: (why, weights[place])
        if place in weights and not group.leads[place]
        else (why + LEFT_ALONE, None)
        for place, why in reasons.items()
    }


def _without_line_noise(blocks: list[np.ndarray], sfreq: float) -> list[np.ndarray]:
    """Line noise differs widely between electrodes, and is no reason to call one bad."""
    if (mains := find_mains(blocks, sfreq, NOMINAL)[1]) is None:
        return blocks
    notches = Notches(**vars(mains))
    return map_stacks(lambda stack: subtract_artifact(notches, stack, sfreq), blocks)
