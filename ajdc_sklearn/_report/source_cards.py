"""A card for each source, with the detectors' verdicts, and the sentence that sums them up."""

from collections.abc import Sequence
from html import escape

import numpy as np

from .._cleaning.sources.remover import ArtifactRemover
from .._cleaning.sources.scores import found_by
from .._separation.separator import Separator
from .._signal.signal import Signal
from ..plot._curves import busiest, excerpt, spectra, trace
from ..plot._scalp import Sensors
from .charts import bar_chart, source_chart, spectrum_chart
from .choices import tick_box
from .maps import scalp_maps

EXCERPT_SECONDS = 10.0
_DETECTORS = {"eog": "eyes", "ecg": "heart", "line": "line noise", "aux": "reference"}


def source_cards(
    remover: ArtifactRemover,
    separator: Separator,
    sources: Signal,
    patterns: np.ndarray,
    names: Sequence[str],
    groups: list[Sensors],
    window: slice,
    top: float,
    ticks: bool,
) -> dict[str, list[str]]:
    """The removed ones, and the kept ones. ``patterns`` has a row for each of ``names``."""
    sfreq, removed = separator.sfreq_, remover._excluded()
    maps = [scalp_maps(sensors, patterns) for sensors in groups]
    freqs, densities = spectra(sources, sfreq)
    cards: dict[str, list[str]] = {"removed": [], "kept": []}
    for source, pattern in enumerate(patterns.T):
        fate = "removed" if source in removed else "kept"
        samples, shown = trace(sources, source, sfreq), window
        if fate == "removed":
            start = busiest(np.abs(samples), sfreq, EXCERPT_SECONDS)
            shown = excerpt(sources, sfreq, start, EXCERPT_SECONDS)
        picture = "".join(of_type[source] for of_type in maps) or bar_chart(names, pattern)
        density = {fate: densities[source, freqs <= top]}
        share = percent(separator.explained_variance_ratio_[source])
        cards[fate].append(
            f'<article class="card {fate}" id="source-{source}">'
            f"{tick_box(source, fate == 'removed') * ticks}<h3>Source {source}<small>"
            f"{share} of the variance · strongest at {escape(names[np.abs(pattern).argmax()])}"
            f'</small></h3><div class="panels"><div class="pattern">{picture}</div>'
            f'<div class="narrow">{spectrum_chart(freqs[freqs <= top], density, (270, 130))}</div>'
            f'<div class="wide">{source_chart(samples, sfreq, shown, fate)}</div></div>'
            f"{_verdict(remover, source)}</article>"
        )
    return cards


def source_summary(remover: ArtifactRemover, separator: Separator) -> str:
    removed, total = remover._excluded(), len(separator.components_)
    if not len(removed):
        return f"<b>Nothing was removed</b> as a source: all {total} sources were kept."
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
        f"<b>Removed {len(removed)} of {total} sources</b>, holding {share} of the variance in "
        f"the fitted band: {listing}."
        + " Each was taken out only where it stood above its own background."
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
