"""What an MNE object says of itself: channels, projectors, baseline, bad spans and joins."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from .._types import Info, Inst
from .context import Context, same_span, stamp_files
from .signal import spans_between

DATA_TYPES = ("eeg", "mag", "grad", "seeg", "ecog", "dbs", "csd")
INTRACRANIAL_TYPES = ("seeg", "ecog", "dbs")
ELECTRODE_TYPES = ("eeg", *INTRACRANIAL_TYPES)
# MNE's own marks, EEGLAB's, and BrainVision's pauses and resets of the offset. An export may
# put a marker's type before the text.
_JOIN = re.compile(r"(comment/)?(edge|boundary$|new segment|dc correction)", re.IGNORECASE)
# A BAD annotation of no length covers no sample, and is a join only if it is one of these.
_BAD_JOIN = re.compile(r"bad.?(boundary|acq.?skip|gap$)", re.IGNORECASE)


def good_channels(info: Info, kinds: Sequence[str]) -> list[str]:
    pairs = zip(info.ch_names, info.get_channel_types(), strict=True)
    return [str(name) for name, kind in pairs if kind in kinds and name not in info["bads"]]


def data_channels(infos: Sequence[Info], marked: Sequence[str] = ()) -> list[str]:
    """The names of the brain channels that no info marks as bad, and of those ``marked``."""
    bad = {name for info in infos for name in info["bads"]} - set(marked)
    pairs = zip(infos[0].ch_names, infos[0].get_channel_types(), strict=True)
    names = [str(name) for name, kind in pairs if kind in DATA_TYPES and name not in bad]
    if not names:
        raise ValueError(
            "There is no channel to separate: none is of type EEG, MEG, sEEG, ECoG, DBS or CSD "
            f"and outside info['bads']. The types are {sorted(set(infos[0].get_channel_types()))}."
            " Correct them with set_channel_types, or mark fewer channels as bad."
        )
    return names


def check_channels(info: Info, names: Sequence[str], marked: Sequence[str] = ()) -> None:
    """Refuse an info in which a separated channel is absent, or bad and not among ``marked``."""
    present = set(info.ch_names)
    if missing := [name for name in names if name not in present]:
        raise ValueError(
            f"Channels {missing} are missing. Pass data that have all the separated channels, "
            "or fit on the channels that the recordings share."
        )
    if bad := [name for name in names if name in info["bads"] and name not in marked]:
        raise ValueError(
            f"Channels {bad} were fitted but are now in info['bads'], and would spoil every "
            "source. Interpolate them, or mark them as bad before the fit."
        )


def read_context(items: Sequence[Inst], names: tuple[str, ...]) -> Context:
    """The context of the channels ``names``, which the items are to share."""
    first, info = items[0], items[0].info
    types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    bads = {str(name) for item in items for name in item.info["bads"]}
    places = {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
    unloaded = [item for item in items if not item.preload]
    context = Context(
        names=names,
        types=tuple(str(types[name]) for name in names),
        bads=tuple(sorted(name for name in bads if types.get(name) in DATA_TYPES)),
        projectors=_projectors(info, names),
        reference=int(info["custom_ref_applied"]),
        compensation=_compensation(first),
        sfreq=float(info["sfreq"]),
        baseline=_baseline(items),
        is_average=hasattr(first, "nave"),
        files=stamp_files(path for item in unloaded for path in _files(item)),
        positions=np.array([places[name] for name in names]),
    )
    _check_shared(context, items[1:], names)
    return context


def read_interruptions(raw: Inst, ignored: Sequence[str] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The spans between the BAD annotations and the joins of a Raw, and those joins.

    An annotation that names only ``ignored`` channels does not count.
    """
    joins = read_joins(raw)
    spans = spans_between(_interruptions(raw, ignored), raw.n_times)
    return spans, joins[(joins > 0) & (joins < raw.n_times)]


def read_joins(raw: Inst) -> np.ndarray:
    """The samples before which a Raw was interrupted, even those at its very start and end."""
    starts, stops = _interruptions(raw).T
    return np.unique(starts[(starts == stops) & (starts >= 0) & (starts <= raw.n_times)])


def read_channel_spans(raw: Inst, names: Sequence[str]) -> np.ndarray:
    """Rows (index in ``names``, start, stop) of the BAD annotations that name their channels."""
    rows = [
        (names.index(name), start, stop)
        for start, stop, text, channels in _annotations(raw)
        for name in channels
        if text.lower().startswith("bad") and name in names and stop > start
    ]
    return np.array(rows, dtype=int).reshape(-1, 3)


def _annotations(raw: Inst) -> Iterator[tuple[int, int, str, Sequence[str]]]:
    """The first and the stop sample of each, its description, and its channels."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    # Onsets count from the start of the acquisition, with or without a measurement date.
    onsets, durations = notes.onset - raw.first_time, np.nan_to_num(notes.duration)
    for onset, duration, *rest in zip(
        onsets, durations, notes.description, notes.ch_names, strict=True
    ):
        yield round(onset * sfreq), round((onset + duration) * sfreq), rest[0], rest[1]


def _interruptions(raw: Inst, ignored: Sequence[str] = ()) -> np.ndarray:
    gaps = []
    for start, stop, text, channels in _annotations(raw):
        if text.lower().startswith("bad"):
            is_ignored = len(channels) and set(channels) <= set(ignored)
            if (stop > start or _BAD_JOIN.match(text)) and not is_ignored:
                gaps.append((start, stop))
        elif _JOIN.match(text):
            # The duration of EEGLAB's boundary is that of the data already cut out.
            gaps.append((start, start))
    return np.array(gaps, dtype=int).reshape(-1, 2)


def _check_shared(context: Context, others: Sequence[Inst], names: tuple[str, ...]) -> None:
    if any(_compensation(item) != context.compensation for item in others):
        raise ValueError(
            "The items of X differ in their grade of gradient compensation. Bring them to one "
            "with apply_gradient_compensation."
        )
    if context.projectors is not None and any(
        item.info["custom_ref_applied"] != context.reference
        or not same_span(_projectors(item.info, names), context.projectors)
        for item in others
    ):
        warnings.warn(
            "The items of X differ in their reference or their projectors, and all are taken to "
            "have those of the first. Give them the same, or pass them one at a time.",
            stacklevel=2,
        )


def _compensation(item: Inst) -> int:
    return int(item.info.compensation_grade or 0) if item.info["comps"] else 0


def _projectors(info: Info, names: Sequence[str]) -> np.ndarray:
    applied = [projector["data"] for projector in info["projs"] if projector["active"]]
    if not applied:
        return np.empty((len(names), 0))
    vectors = []
    for projector in applied:
        for row in np.atleast_2d(projector["data"]):
            values = dict(zip(projector["col_names"], row, strict=True))
            vectors.append([values.get(name, 0.0) for name in names])
    columns = np.array(vectors, dtype=float).T
    lengths = np.linalg.norm(columns, axis=0).clip(1e-300)
    basis, strengths, _ = np.linalg.svd(columns / lengths, full_matrices=False)
    return basis[:, strengths > 1e-2 * strengths[0]]  # MNE's own bound


def _baseline(items: Sequence[Inst]) -> slice | None:
    """The samples of the baseline, if every item has the same and still holds it whole."""
    found = set()
    for item in items:
        if getattr(item, "baseline", None) is None:
            return None
        times, step = item.times, 1 / item.info["sfreq"]
        low, high = item.baseline
        low, high = times[0] if low is None else low, times[-1] if high is None else high
        if low < times[0] - step or high > times[-1] + step:
            return None
        found.add((int(np.searchsorted(times, low)), int(np.searchsorted(times, high, "right"))))
    return slice(*found.pop()) if len(found) == 1 else None


def _files(item: Inst) -> list[str]:
    paths = getattr(item, "filenames", None) or [getattr(item, "filename", None)]
    return [path for path in paths if path]
