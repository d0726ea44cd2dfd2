"""Which trials are usable before and after the cleaning, and their means by condition."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from .._signal.signal import spans_between
from .events import Events
from .timeline import continuous_pieces, lie_within, unmarked_spans
from .trials import Average, Filter, filtered_trials
from .view import MICROVOLTS, View

# In seconds: a baseline, and the time in which the components up to the P300 and N400 pass.
_WINDOW = (-0.2, 0.8)
# In hertz. A higher lower edge distorts slow components; the upper one keeps line noise out.
_BAND, _FILTER_ORDER, _HIGHEST_EDGE = (0.3, 30.0), 4, 0.45
_PADDING_SECONDS = 3.0
# Peak to peak, in volts: a limit that passes large alpha waves and rejects most blinks.
_REJECT_VOLTS = 150e-6
# Without a credible unit, the limit is this multiple of the RMS, as 150 µV is of a common 10 µV.
REJECT_TIMES_RMS = 15
# A trial is flat if its median channel spans less than this share of the limit: 1 µV of 150.
_FLAT_SHARE = 1 / 150
# The commonest conditions are counted one by one, and the others together.
_MOST_CONDITIONS = 30


class Criterion(NamedTuple):
    """A usable trial spans from ``flat`` to ``reject`` in ``band``, at the samples ``lags``.

    The band starts at 0 for epochs, which are too short for a high-pass filter.
    """

    lags: np.ndarray
    band: tuple[float, float]
    flat: float
    reject: float


class Condition:
    """The counts of its trials, and the averages of those that are usable after the cleaning."""

    def __init__(self, name: str, n_channels: int, n_times: int) -> None:
        self.name = name
        self.n_events = self.n_complete = self.n_usable_before = 0
        self.averages = Average(n_channels, n_times), Average(n_channels, n_times)

    @property
    def n_usable_after(self) -> int:
        return self.averages[1].count


class Tally(NamedTuple):
    """The ``named`` conditions, commonest first; the ``others`` together; and all the events."""

    named: list[Condition]
    others: Condition
    total: Condition


def criterion_for(view: View, events: Events) -> Criterion:
    sfreq = view.sfreq
    first, stop = (round(edge * sfreq) for edge in _WINDOW)
    low, high = _BAND[0], min(_BAND[1], _HIGHEST_EDGE * sfreq)
    if not view.before.is_continuous:
        # The window moves or shrinks to fit the epochs, whose first has its time zero at ``zero``.
        zero, length, low = int(events.samples[0]), int(view.before.lengths[0]), 0.0
        if min(stop, length - zero) - max(first, -zero) < 2:
            first, stop = -zero, stop - first - zero
        first, stop = max(first, -zero), min(stop, length - zero)
    reject = _REJECT_VOLTS if view.unit == MICROVOLTS else REJECT_TIMES_RMS * view.amplitude
    return Criterion(np.arange(first, stop), (low, high), _FLAT_SHARE * reject, reject)


def tally_trials(view: View, events: Events, criterion: Criterion, shown: np.ndarray) -> Tally:
    """Judge the trials on the good channels, and average the channels ``shown`` among them."""
    shape, lags = (len(shown), len(criterion.lags)), criterion.lags
    names = [name for name, _ in Counter(events.conditions).most_common(_MOST_CONDITIONS)]
    n_others = len(set(events.conditions)) - len(names)
    tally = Tally(
        [Condition(name, *shape) for name in names],
        Condition(f"{n_others} rarer condition{'s' * (n_others != 1)}", *shape),
        Condition("All events", *shape),
    )
    numbers = {name: number for number, name in enumerate(names)}
    number_of = np.array([numbers.get(name, len(names)) for name in events.conditions])
    conditions = [*tally.named, tally.others, tally.total]
    members = [number_of == number for number in range(len(names) + 1)] + [number_of >= 0]

    window = events.samples + lags[0], events.samples + lags[-1] + 1
    is_complete = lie_within(continuous_pieces(view.before), *window)
    usable_before, usable_after = (lie_within(unmarked_spans(s), *window) for s in view.signals)
    usable_after &= lie_within(spans_between(view.unrecoverable, view.n_times), *window)
    usable_before &= is_complete
    rows = np.searchsorted(view.good, shown)
    for indices, before, after in _trials(view, window[0], is_complete, criterion):
        usable_before[indices] &= _within_limits(before, criterion)
        usable = usable_after[indices] & _within_limits(after, criterion)
        pair = [_from_baseline(trials[:, rows], lags) for trials in (before, after)]
        for condition, is_member in zip(conditions, members, strict=True):
            if (averaged := usable & is_member[indices]).any():
                for average, trials in zip(condition.averages, pair, strict=True):
                    average.add(trials[averaged])
    for condition, is_member in zip(conditions, members, strict=True):
        condition.n_events = int(is_member.sum())
        condition.n_complete = int(is_complete[is_member].sum())
        condition.n_usable_before = int(usable_before[is_member].sum())
    return tally


def _trials(
    view: View, starts: np.ndarray, is_complete: np.ndarray, criterion: Criterion
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield indices of complete trials, with those trials before and after the cleaning."""
    complete, apply = np.flatnonzero(is_complete), _filter(criterion.band, view.sfreq)
    before, after = (
        filtered_trials(signal, view.good, starts[complete], len(criterion.lags), view.sfreq, apply)
        for signal in (view.before, view.before.like(view.after.data))
    )
    for (batch, old), (_, new) in zip(before, after, strict=True):
        yield complete[batch], old, new


def _filter(band: tuple[float, float], sfreq: float) -> Filter:
    edges, kind = (band, "bandpass") if band[0] else (band[1], "lowpass")
    sections = butter(_FILTER_ORDER, edges, kind, fs=sfreq, output="sos")

    def apply(samples: np.ndarray) -> np.ndarray:
        n_times = samples.shape[1]
        samples = samples - samples.mean(axis=1, keepdims=True)
        if band[0]:
            # Mirrored at the end of a recording, a drift would have a kink, and the filter ring.
            ramp = np.arange(n_times) - (n_times - 1) / 2
            samples -= np.outer(samples @ ramp / (ramp @ ramp), ramp)
        padding = min(round(_PADDING_SECONDS * sfreq), n_times - 1)
        return sosfiltfilt(sections, samples, padtype="even", padlen=padding)

    return apply


def _within_limits(trials: np.ndarray, criterion: Criterion) -> np.ndarray:
    spans = np.ptp(trials, axis=2)
    return (spans.max(axis=1) < criterion.reject) & (np.median(spans, axis=1) > criterion.flat)


def _from_baseline(trials: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Minus the mean before time zero, or that of the whole trial if it starts later."""
    baseline = trials[..., lags < 0] if lags[0] < 0 else trials
    return trials - baseline.mean(axis=2, keepdims=True)
