"""A card for each source, with the detectors' verdicts, and the sentence that sums them up."""

from html import escape

import numpy as np

from .._cleaning.sources.remover import ArtifactRemover
from .._cleaning.sources.scores import found_by
from .._separation.separator import Separator
from .._signal.signal import Signal
from ..plot._curves import spectra
from ..plot._fitted import Fitted
from ..plot._scalp import Sensors
from .charts import bar_chart, source_chart, spectrum_chart
from .choices import tick_box
from .maps import scalp_maps
from .overview import survey_sources
from .timeline import without_drift
from .view import View

_DETECTORS = {"eog": "ocular", "ecg": "cardiac", "line": "line noise", "aux": "reference channel"}
# So many segments give a card's small spectrum to half a decibel. In a long recording, each must be
# separated anew.
_N_SEGMENTS = 100


def source_cards(
    view: View, fitted: Fitted, sources: Signal, groups: list[Sensors], window: slice, ticks: bool
) -> dict[str, list[str]]:
    """The removed ones, each where it is largest, and the kept ones in the samples ``window``."""
    remover, separator = fitted.remover, fitted.separator
    sfreq, names, top = view.sfreq, view.names, view.top
    maps = [scalp_maps(sensors, view.patterns) for sensors in groups]
    freqs, densities = spectra(sources, sfreq, _N_SEGMENTS)
    outlines, windows = survey_sources(view, sources, fitted.removed)
    in_window = without_drift(sources, window.start, window.stop, sfreq)
    cards: dict[str, list[str]] = {"removed": [], "kept": []}
    for source, pattern in enumerate(view.patterns.T):
        fate, shown, excerpt = "kept", window, in_window[source]
        if source in windows:
            fate, shown = "removed", windows[source]
            excerpt = without_drift(sources.pick([source]), shown.start, shown.stop, sfreq)[0]
        course = source_chart(excerpt, outlines[source], shown, view.n_times, sfreq, fate)
        picture = "".join(of_type[source] for of_type in maps) or bar_chart(names, pattern)
        density = {fate: densities[source, freqs <= top]}
        share = percent(separator.explained_variance_ratio_[source])
        cards[fate].append(
            f'<article class="card {fate}" id="source-{source}">'
            f"{tick_box(source, fate == 'removed') * ticks}<h3>Source {source}<small>"
            f"{share} of the variance · strongest at {escape(names[np.abs(pattern).argmax()])}"
            f'</small></h3><div class="panels"><div class="pattern">{picture}</div>'
            f'<div class="narrow">{spectrum_chart(freqs[freqs <= top], density, (270, 130))}</div>'
            f'<div class="wide scrolls">{course}</div></div>'
            f"{_verdict(remover, source)}</article>"
        )
    return cards


def source_summary(remover: ArtifactRemover, separator: Separator) -> str:
    removed, total = remover._excluded(), len(separator.components_)
    if not len(removed):
        return f"<b>No source was removed</b>: all {total} were kept."
    causes: dict[str, list[str]] = {}
    for source in removed:
        cause = (
            " and ".join(map(_label, found_by(remover.scores_, source))) or "chosen in the settings"
        )
        causes.setdefault(cause, []).append(f'<a href="#source-{source}">{source}</a>')
    listing = "; ".join(f"{cause} ({', '.join(links)})" for cause, links in causes.items())
    share = percent(separator.explained_variance_ratio_[removed].sum())
    local = remover.removal == "local"
    return (
        f"<b>Removed {len(removed)} of {total} sources</b>, with {share} of the variance in "
        f"the fitted band: {listing}."
        + " Each was removed only at the times when it exceeded its baseline."
        * local
    )


def _verdict(remover: ArtifactRemover, source: int) -> str:
    """Each detector's score and reason, the highest score first."""
    removed, decisive = source in remover._excluded(), found_by(remover.scores_, source)
    scores = {name: values[source] for name, values in remover.scores_.items()}
    ranked = sorted(scores, key=lambda name: -scores[name])
    rows = "".join(
        f'<tr class="{"decisive" * (name in decisive)}"><th>{_label(name)}</th>'
        f'<td class="score">{scores[name]:.2f}</td>'
        f"<td>{escape(remover.reasons_[name][source])}</td></tr>"
        for name in ranked
    )
    if removed:
        chosen = "" if decisive else "<p>Chosen in the settings.</p>"
        return chosen + (f"<table>{rows}</table>" if rows else "")
    brief = " · ".join(f"{_label(name)} {scores[name]:.2f}" for name in ranked)
    return f"<details><summary>{brief}</summary><table>{rows}</table></details>" if rows else ""


def _label(detector: str) -> str:
    return escape(_DETECTORS.get(detector, detector))


def percent(share: float) -> str:
    return f"{100 * share:.1f} %" if share >= 0.0005 else "under 0.1 %"
