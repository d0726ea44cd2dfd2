"""The section with traces and spectra, before and after the cleaning."""

import numpy as np

from .charts import comparison_chart, spectrum_chart
from .overview import ChannelOverview
from .sections import LEGEND, section
from .timeline import without_drift
from .view import View

# A change of less than this share of the EEG's amplitude is rounding.
_NO_CHANGE = 1e-6


def comparison_section(view: View, chosen: np.ndarray, overview: ChannelOverview) -> str:
    """``overview`` outlines the channels ``chosen``."""
    changed = np.abs(overview.before - overview.after).max() > _NO_CHANGE * view.amplitude
    caption = "The channels and the segment that changed most" if changed else "An excerpt"
    body = _panels(view, chosen, view.alike, overview.window, caption, "Mean power spectrum")
    if len(view.back):
        caption = "Posterior channels at the same time"
        panels = _panels(view, view.back, view.back, overview.window, caption, "Their spectrum")
        body += f'<div id="posterior">{panels}</div>'
    whole = comparison_chart(
        [view.names[row] for row in chosen],
        view.unit.scale * overview.before,
        view.unit.scale * overview.after,
        (0, view.n_times / view.sfreq),
        view.unit.label,
    )
    summary = "<summary>The channels that changed most, over the whole recording</summary>"
    body += f'<details class="card scrolls">{summary}{whole}</details>'
    note = f"The signal {LEGEND}. The traces are drawn without their offset and slow drift."
    return section("comparison", "Before and after", note, body)


def _panels(
    view: View, traced: np.ndarray, averaged: np.ndarray, window: slice, caption: str, title: str
) -> str:
    """The traces of some channels, beside the mean spectrum of some."""
    (unit, scale), sfreq = view.unit, view.sfreq
    before, after = (
        scale * without_drift(signal.pick(traced), window.start, window.stop, sfreq)
        for signal in view.signals
    )
    span = (window.start / sfreq, window.stop / sfreq)
    traces = comparison_chart([view.names[row] for row in traced], before, after, span, unit)
    band = view.freqs <= view.top
    old, new = (scale**2 * density[averaged].mean(axis=0)[band] for density in view.densities)
    spectrum = spectrum_chart(view.freqs[band], {"removed": old, "kept": new}, (310, 280))
    return (
        f'<div class="card panels"><figure class="wide scrolls"><figcaption>{caption}</figcaption>'
        f'{traces}</figure><figure class="narrow"><figcaption>{title}, in dB re 1 {unit}²/Hz'
        f"</figcaption>{spectrum}</figure></div>"
    )
