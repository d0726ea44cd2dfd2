"""Put the report together. Every text that comes from a file or a caller is escaped here."""

from html import escape
from typing import Any

import numpy as np

from .._cleaning.detectors import found_by
from .._signal.signal import Signal
from .._types import Info, Inst
from ..plot._canvas import KEPT, REMOVED
from ..plot._comparison import Comparison, compare
from ..plot._curves import busiest, excerpt, spectra, trace
from ..plot._fitted import Fitted
from ..plot._scalp import locate
from .charts import bar_chart, comparison_chart, source_chart, spectrum_chart
from .maps import head_outline, scalp_maps
from .template import PAGE

_EXCERPT_SECONDS = 10.0
_TOP_FREQUENCY = 100.0
_DETECTORS = {"eog": "eyes", "ecg": "heart", "line": "line noise"}


def render_report(
    remover: Any, before: Inst, after: Inst, *, title: str, settings: dict[str, object]
) -> str:
    """The HTML page for a fitted ArtifactRemover, and an MNE object before and after it."""
    fitted = Fitted(remover)
    separator, signal = fitted.separator, fitted.read(before)
    sfreq, info = separator.sfreq_, getattr(before, "info", None)
    names = signal.channel_names or [str(index) for index in range(signal.n_channels)]
    top = max(_TOP_FREQUENCY, separator.freqs_[-1])
    shown = compare(signal, fitted.read(after), sfreq, names, info, duration=_EXCERPT_SECONDS)

    groups = locate(names, info)
    maps = [scalp_maps(sensors, separator.mixing_) for sensors in groups]
    sources = signal.like(fitted.sources(before).data)
    freqs, densities = spectra(sources, sfreq)
    cards: dict[str, list[str]] = {"removed": [], "kept": []}
    for source, pattern in enumerate(separator.mixing_.T):
        fate = "removed" if source in fitted.removed else "kept"
        samples, window = trace(sources, source, sfreq), shown.window
        if fate == "removed":
            start = busiest(np.abs(samples), sfreq, _EXCERPT_SECONDS)
            window = excerpt(sources, sfreq, start, _EXCERPT_SECONDS)
        picture = "".join(of_type[source] for of_type in maps) or bar_chart(names, pattern)
        density = {fate: densities[source, freqs <= top]}
        share = _percent(separator.explained_variance_ratio_[source])
        cards[fate].append(
            f'<article class="card {fate}" id="source-{source}"><h3>Source {source}<small>'
            f"{share} of the variance · strongest at {escape(names[np.abs(pattern).argmax()])}"
            f'</small></h3><div class="panels"><div class="pattern">{picture}</div>'
            f'<div class="narrow">{spectrum_chart(freqs[freqs <= top], density, (270, 130))}</div>'
            f'<div class="wide">{source_chart(samples, sfreq, window, fate)}</div></div>'
            f"{_verdict(remover, source)}</article>"
        )
    page = PAGE.substitute(
        title=escape(title),
        kept_colour=KEPT,
        removed_colour=REMOVED,
        definitions="".join(map(head_outline, groups)),
        facts=_facts(signal, separator, info),
        summary=_summary(remover, separator),
        comparison=_comparison(shown, sfreq, top),
        removed="\n".join(cards["removed"]) or "<p>None.</p>",
        kept="\n".join(cards["kept"]) or "<p>None.</p>",
        settings="".join(
            f"<tr><th>{escape(str(name))}</th><td>{escape(str(value))}</td></tr>"
            for name, value in settings.items()
        ),
    )
    # A file name that is not valid Unicode arrives with surrogates, which cannot be written.
    return page.encode("utf-8", "replace").decode()


def _facts(signal: Signal, separator: Any, info: Info) -> str:
    facts = [
        f"{signal.n_channels} channels separated",
        f"{signal.lengths.sum() / separator.sfreq_:.0f} s at {separator.sfreq_:g} Hz",
        f"fitted from {separator.freqs_[0]:.3g} to {separator.freqs_[-1]:.3g} Hz",
    ]
    if not signal.is_continuous:
        facts.append(f"{len(signal.lengths)} epochs, shown end to end")
    if info is not None and signal.channel_names:
        others = [name for name in info.ch_names if name not in signal.channel_names]
        facts += [f"left as they were: {', '.join(others)}"] if others else []
    if not separator.converged_:
        facts.append("the separation did not converge")
    return escape(" · ".join(facts))


def _summary(remover: Any, separator: Any) -> str:
    removed, total = remover._excluded(), len(separator.components_)
    if not len(removed):
        return f"<b>Nothing was removed</b>: all {total} sources were kept."
    causes: dict[str, list[str]] = {}
    for source in removed:
        cause = (
            " and ".join(map(_label, found_by(remover.scores_, source))) or "chosen in the settings"
        )
        causes.setdefault(cause, []).append(f'<a href="#source-{source}">{source}</a>')
    listing = "; ".join(f"{cause} ({', '.join(links)})" for cause, links in causes.items())
    share = _percent(separator.explained_variance_ratio_[removed].sum())
    local = getattr(remover, "removal", "whole") == "local"
    return (
        f"<b>Removed {len(removed)} of {total} sources</b>, holding {share} of the variance in "
        f"the fitted band: {listing}."
        + " Each was taken out only where it stood above its own background."
        * local
    )


def _comparison(shown: Comparison, sfreq: float, top: float) -> str:
    names, window, unit = shown.channel_names, shown.window, shown.unit
    span = (window.start / sfreq, window.stop / sfreq)
    near = comparison_chart(names, shown.before[:, window], shown.after[:, window], span, unit)
    whole = (0, shown.before.shape[1] / sfreq)
    far = comparison_chart(names, shown.before, shown.after, whole, unit)
    band = shown.freqs <= top
    curves = {"removed": shown.spectrum_before[band], "kept": shown.spectrum_after[band]}
    changed = not np.allclose(shown.before, shown.after, rtol=0, atol=1e-6 * shown.before.std())
    caption = "The channels and the stretch that changed most" if changed else "An excerpt"
    return (
        f'<div class="card panels"><figure class="wide"><figcaption>{caption}</figcaption>{near}'
        f'</figure><figure class="narrow"><figcaption>Mean spectrum, in dB re 1 {unit}²/Hz'
        f"</figcaption>{spectrum_chart(shown.freqs[band], curves, (310, 280))}</figure></div>"
        f'<details class="card"><summary>The same channels over the whole recording</summary>'
        f"{far}</details>"
    )


def _verdict(remover: Any, source: int) -> str:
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


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %" if share >= 0.0005 else "under 0.1 %"
