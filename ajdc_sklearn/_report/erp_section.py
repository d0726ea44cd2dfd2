"""The section on trials and ERPs. The names of conditions come from a file, and are escaped."""

import re
from html import escape

import numpy as np

from .average_chart import average_chart, common_spacing, curves_of
from .charts import shorten
from .erp import REJECT_TIMES_RMS, Condition, Criterion, Tally, criterion_for, tally_trials
from .events import Events
from .sections import LEGEND, section
from .view import MICROVOLTS, View

_MIDLINE = ("Fz", "Cz", "Pz", "Oz")
# The standard error of fewer trials is itself too uncertain to draw.
_FEWEST_TRIALS = 5
_MOST_CHARTS = 9
_LONGEST_NAME = 80


def erp_section(view: View, events: Events) -> str:
    if not events.conditions:
        return ""
    criterion, shown = criterion_for(view, events), _shown_channels(view)
    tally = tally_trials(view, events, criterion, shown)
    body = _table(tally) + _charts(view, tally, criterion, shown)
    return section("trials", "Trials and ERPs", _criterion_in_words(view, criterion), body)


def _shown_channels(view: View) -> np.ndarray:
    """The midline, or else channels spread from the front to the back, or through the list."""
    found = [
        next((row for row in view.good if _is_site(view.names[row], site)), None)
        for site in _MIDLINE
    ]
    if len(midline := [row for row in found if row is not None]) >= len(_MIDLINE) - 1:
        return np.array(midline)
    order = view.front_to_back if len(view.front_to_back) >= len(_MIDLINE) else view.good
    return order[np.unique(np.linspace(0, len(order) - 1, len(_MIDLINE)).round().astype(int))]


def _is_site(name: str, site: str) -> bool:
    return re.match(rf"(eeg[ _-]*)?{site}\b", name, re.IGNORECASE) is not None


def _criterion_in_words(view: View, criterion: Criterion) -> str:
    (low, high), (label, scale) = criterion.band, view.unit
    start, stop = criterion.lags[0] / view.sfreq, (criterion.lags[-1] + 1) / view.sfreq
    band = f"at {low:g}-{high:g} Hz"
    words = (
        f"A trial runs from {start:.2f} to {stop:.2f} s around its event. It is usable if its "
        f"peak-to-peak amplitude {band} is below {criterion.reject * scale:.3g} {label} in every "
        f"good channel and above {criterion.flat * scale:.3g} {label} in the median channel, and "
        "if it overlaps no segment that is marked as bad or, after cleaning, is unrecoverable."
    )
    if view.unit != MICROVOLTS:
        words += (
            " These data are not EEG of a plausible size in microvolts, so the limit is "
            f"{REJECT_TIMES_RMS} times the RMS amplitude of the median channel before cleaning."
        )
    if len(view.good) < len(view.alike):
        words += " Bad channels count neither before nor after."
    return words


def _table(tally: Tally) -> str:
    conditions = sorted(tally.named, key=_natural_order)
    pooled = [tally.others] * bool(tally.others.n_events) + [tally.total] * (len(conditions) > 1)
    has_incomplete = tally.total.n_complete < tally.total.n_events
    heads = ["Condition", "Events", *["Cut off"] * has_incomplete, "Usable before", "Usable after"]
    rows = "<tr>" + "".join(f"<th>{head}</th>" for head in heads) + "</tr>"
    for condition in conditions + pooled:
        cells = [str(condition.n_events)]
        cells += [str(condition.n_events - condition.n_complete)] * has_incomplete
        cells += [
            f"{count} <small>{100 * count / condition.n_events:.0f} %</small>"
            for count in (condition.n_usable_before, condition.n_usable_after)
        ]
        rows += (
            f'<tr class="{"pooled" * (condition in pooled)}"><td>{_name(condition)}</td>'
            + "".join(f"<td>{cell}</td>" for cell in cells)
            + "</tr>"
        )
    note = '<p class="note">A trial is cut off by the start, the end or a gap of the recording.</p>'
    return f'<div class="card"><table class="trials">{rows}</table>{note * has_incomplete}</div>'


def _charts(view: View, tally: Tally, criterion: Criterion, shown: np.ndarray) -> str:
    enough = [each for each in tally.named if each.n_usable_after >= _FEWEST_TRIALS]
    drawn = sorted(enough[:_MOST_CHARTS], key=_natural_order)
    if not drawn and tally.total.n_usable_after < _FEWEST_TRIALS:
        return f"<p>Fewer than {_FEWEST_TRIALS} trials are usable, so no ERP is drawn.</p>"
    drawn = drawn or [tally.total]
    curves = [curves_of(each.averages, range(len(shown)), view.unit.scale) for each in drawn]
    names, times = [view.names[row] for row in shown], criterion.lags / view.sfreq
    step = common_spacing(curves)
    figures = "".join(
        f'<figure class="erp"><figcaption><b>{_name(condition)}</b>: {condition.n_usable_after} '
        "trials</figcaption>"
        f"{average_chart(names, times, own, step, view.unit.label, 360, room_for=curves)}</figure>"
        for condition, own in zip(drawn, curves, strict=True)
    )
    baseline = "the mean before the event" if times[0] < 0 else "each trial's mean"
    note = (
        f"The ERP and its standard error, {LEGEND}. Both average the same trials: those that are "
        f"usable after cleaning. The baseline is {baseline}, and positive is up."
    )
    if len(drawn) < len(tally.named):
        note += (
            f" Up to {_MOST_CHARTS} conditions with at least {_FEWEST_TRIALS} usable trials are "
            "drawn, the commonest first."
        )
    return f'<p class="note">{note}</p><div class="card tiles">{figures}</div>'


def _name(condition: Condition) -> str:
    """Isolated, so that right-to-left text does not reorder what stands beside it."""
    return f"<bdi>{escape(shorten(condition.name, _LONGEST_NAME).strip() or '(no name)')}</bdi>"


def _natural_order(condition: Condition) -> list[tuple[int, str]]:
    """So that 2 comes before 10."""
    parts = re.split("([0-9]+)", condition.name)
    return [(len(part) * (at % 2), part) for at, part in enumerate(parts)]
