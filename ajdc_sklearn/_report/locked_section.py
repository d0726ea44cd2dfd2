"""The section on what is left of the blinks and the heartbeats."""

import numpy as np

from .artifact_peaks import SEARCHED_SECONDS, artifact_peaks
from .average_chart import average_chart, common_spacing, curves_of
from .residual import BLINK, FEWEST_EVENTS, HEARTBEAT, Artifact, Residual, measure_residual
from .sections import LEGEND, section
from .view import View

_STRONGEST_CHANNELS = 3
# A channel gets a percentage of its own if its artifact has this share of the largest amplitude.
# In the others, what is locked to the peaks may well be the brain's response.
_LABELLED_SHARE = 0.25


def locked_section(view: View) -> str:
    figures = ""
    for name, detector, artifact in ("blinks", "eog", BLINK), ("heartbeats", "ecg", HEARTBEAT):
        if len(peaks := artifact_peaks(view, detector, artifact)) >= FEWEST_EVENTS:
            residual = measure_residual(*view.signals, view.good, peaks, view.sfreq, artifact)
            figures += _figure(view, name, artifact, residual)
    if not figures:
        body = f"<p>Fewer than {FEWEST_EVENTS} blinks or heartbeats were found.</p>"
        return section("locked", "Blinks and heartbeats", "", body)
    note = (
        f"The mean around the peaks and its standard error, {LEGEND}, at the channels with the "
        "largest artifact, at the one with the largest residual, and at the back of the head. "
        "What is left is the RMS amplitude of the artifact after cleaning over that before, in the "
        "band and the window that are drawn. It is estimated from products of different events, so "
        "background EEG, which makes a trace vary within its standard error, does not add to it. "
        "Brain activity that is locked to the events does."
    )
    if view.n_times > SEARCHED_SECONDS * view.sfreq:
        note += f" The events come from {SEARCHED_SECONDS // 60} minutes spread over the recording."
    return section(
        "locked", "Blinks and heartbeats", note, f'<div class="card panels">{figures}</div>'
    )


def _figure(view: View, name: str, artifact: Artifact, residual: Residual) -> str:
    before, after = (average.locked_power.sum(axis=1) for average in residual)
    strongest = np.argsort(-before, kind="stable")[:_STRONGEST_CHANNELS].tolist()
    posterior = np.flatnonzero(np.isin(view.good, view.front_to_back[-1:])).tolist()
    rows = list(dict.fromkeys([*strongest, int(after.argmax()), *posterior]))
    is_labelled = before >= _LABELLED_SHARE**2 * before.max()
    curves = curves_of(residual, rows, view.unit.scale)
    chart = average_chart(
        [view.names[view.good[row]] for row in rows],
        artifact.lags(view.sfreq) / view.sfreq,
        curves,
        common_spacing([curves]),
        view.unit.label,
        width=440,
        remarks=[
            f"{100 * residual.share_left(row):.0f} % left"
            * bool(is_labelled[row] and residual.exceeds_background(row))
            for row in rows
        ],
    )
    verdict = (
        f"<b>{100 * residual.share_left():.0f} % of the amplitude is left</b>, over all "
        f"{len(view.good)} good channels. The standard error of the cleaned mean is "
        f"{100 * residual.share_of_error():.0f} % of the artifact"
        if residual.exceeds_background()
        else "they do not exceed the background EEG, so what is left cannot be measured"
    )
    low, high = artifact.band
    caption = f"Mean of {residual.before.count} {name} at {low:g}-{high:g} Hz: {verdict}."
    return f'<figure class="half" id="{name}"><figcaption>{caption}</figcaption>{chart}</figure>'
