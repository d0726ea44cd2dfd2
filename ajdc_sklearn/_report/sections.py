"""The sections on what the cleaning did. Every text that comes from a file is escaped here."""

from collections.abc import Sequence
from html import escape

import numpy as np

from .._cleaning.cleaner import Cleaner
from .._cleaning.engine.log import CleaningLog
from .._cleaning.sources.scores import spared
from .._signal.signal import Signal
from ..plot._comparison import Comparison
from ..plot._scalp import Sensors
from .charts import comparison_chart, spectrum_chart
from .effects import Event, Powers, locked_mean
from .maps import scalp_maps

_STAGES = {
    "mains": "Mains",
    "sources": "Sources",
    "bursts": "Bursts",
    "bad_channels": "Repair of channels",
}
_MOST_SPANS = 40


def section(name: str, heading: str, note: str, body: str) -> str:
    return f'<section id="{name}"><h2>{heading}</h2><p class="note">{note}</p>{body}</section>\n'


def table(rows: dict[str, object]) -> str:
    cells = (
        f"<tr><th>{escape(str(k))}</th><td>{escape(str(v))}</td></tr>" for k, v in rows.items()
    )
    return f'<div class="card"><table>{"".join(cells)}</table></div>'


def stage_findings(cleaner: Cleaner, log: CleaningLog) -> str:
    spans = log.end_to_end(log.unrecoverable)
    lines = ", ".join(f"{line:.1f}" for line in cleaner.mains_lines_)
    rows: dict[str, object] = {
        "Mains": f"{cleaner.mains_:g} Hz, with lines at {lines} Hz" if lines else "none found"
    }
    rows |= {f"Bad channel {name}": why for name, why in cleaner.bad_channels_.items()} or {
        "Bad channels": "none found"
    }
    for name, seconds in log.dropout_seconds().items():
        rows[f"Dropouts of {name}"] = f"saturated or stuck for {seconds:.1f} s"
    for name, repairs in log.interpolated_spans().items():
        rows[f"Repair of {name}"] = f"interpolated at {_listed(repairs)}"
    rows["Bursts"] = (
        f"past repair for {np.diff(spans).sum():.1f} s, marked BAD_unrepaired at {_listed(spans)}"
        if len(spans)
        else "none past repair"
    )
    if len(doubtful := log.end_to_end(log.doubtful)):
        rows["Kept in doubt"] = (
            f"large waves that repeat, at {_listed(doubtful)}. They may be seizures or discharges, "
            "or else a rhythmic movement."
        )
    if (remover := cleaner.remover_) is not None:
        for name, scores in remover.scores_.items():
            for source in np.setdiff1d(spared(scores), remover.exclude_).tolist():
                rows[f"Source {source}, kept in doubt"] = (
                    f"{name}: {remover.reasons_[name][source]}"
                )
    for key, stage in {
        "Mains": cleaner.mains,
        "Bad channels": cleaner.bad_channels,
        "Bursts": cleaner.bursts,
    }.items():
        if stage is None or stage is False:
            rows[key] = "turned off"
    return section("stages", "What each stage found", "The sources are further down.", table(rows))


def _listed(spans: np.ndarray) -> str:
    listed = ", ".join(f"{start:.1f}-{stop:.1f}" for start, stop in spans[:_MOST_SPANS])
    return f"{listed} s" + " and more" * (len(spans) > _MOST_SPANS)


def power_removed(powers: Powers, channels: np.ndarray, groups: list[Sensors]) -> str:
    shares = powers.by_stage(channels)
    rows = {_STAGES[stage]: row for stage, row in zip(powers.stages, shares, strict=True)}
    if len(rows) > 1:
        rows["All stages"] = shares.sum(axis=0)
    body = "<tr><th></th>" + "".join(f"<th>{band}</th>" for band in powers.bands) + "</tr>"
    for label, row in rows.items():
        cells = "".join(f"<td>{round(100 * share, 1) + 0:.1f} %</td>" for share in row)
        body += f"<tr><th>{label}</th>{cells}</tr>"
    for sensors in groups if powers.bands else ():
        maps = scalp_maps(sensors, powers.by_channel(), peak=1)
        body += "<tr><th>On the scalp</th>" + "".join(f"<td>{each}</td>" for each in maps) + "</tr>"
    note = (
        "As a share of the input's power in each band, measured on the samples. On the maps, white "
        "is none of a channel's power, dark red all of it, and blue a gain."
    )
    return section(
        "power",
        "Power removed",
        note,
        f'<div class="card"><table class="powers">{body}</table></div>',
    )


def comparison(shown: Comparison, back: Comparison | None, sfreq: float, top: float) -> str:
    changed = not np.allclose(shown.before, shown.after, rtol=0, atol=1e-6 * shown.before.std())
    caption = "The channels and the stretch that changed most" if changed else "An excerpt"
    body = _traces_and_spectrum(shown, caption, "Mean spectrum", sfreq, top)
    if back is not None:
        panels = _traces_and_spectrum(
            back, "The back of the head, at the same time", "Its spectrum", sfreq, top
        )
        body += f'<div id="posterior">{panels}</div>'
    whole = (0, shown.before.shape[1] / sfreq)
    far = comparison_chart(shown.channel_names, shown.before, shown.after, whole, shown.unit)
    summary = "<summary>The channels that changed most, over the whole recording</summary>"
    body += f'<details class="card">{summary}{far}</details>'
    note = (
        '<b class="removed">Before</b> and <b class="kept">after</b>. Offset and slow drift are '
        "left out of every trace on this page, for display only."
    )
    return section("comparison", "Before and after", note, body)


def locked_figure(
    name: str,
    event: Event,
    peaks: np.ndarray,
    signals: tuple[Signal, Signal],
    sfreq: float,
    names: Sequence[str],
    alike: np.ndarray,
    always: Sequence[int],
    unit: tuple[str, float],
) -> str:
    """The means at the three strongest of the channels ``alike``, and at those in ``always``."""
    before, after = (unit[1] * locked_mean(signal, peaks, sfreq, event) for signal in signals)
    strongest = alike[np.argsort(-np.ptp(before[alike], axis=1), kind="stable")[:3]]
    rows = list(dict.fromkeys([*strongest.tolist(), *always]))
    chart = comparison_chart(
        [names[row] for row in rows], before[rows], after[rows], event.span, unit[0], 520
    )
    left = np.linalg.norm(after[alike]) / (np.linalg.norm(before[alike]) or 1)
    caption = f"Mean of {len(peaks)} {name}: {100 * left:.0f} % of it is left, background included"
    return f'<figure class="half" id="{name}"><figcaption>{caption}</figcaption>{chart}</figure>'


def _traces_and_spectrum(
    shown: Comparison, caption: str, spectrum: str, sfreq: float, top: float
) -> str:
    names, window, unit = shown.channel_names, shown.window, shown.unit
    span = (window.start / sfreq, window.stop / sfreq)
    near = comparison_chart(names, shown.before[:, window], shown.after[:, window], span, unit)
    band = shown.freqs <= top
    curves = {"removed": shown.spectrum_before[band], "kept": shown.spectrum_after[band]}
    return (
        f'<div class="card panels"><figure class="wide"><figcaption>{caption}</figcaption>{near}'
        f'</figure><figure class="narrow"><figcaption>{spectrum}, in dB re 1 {unit}²/Hz'
        f"</figcaption>{spectrum_chart(shown.freqs[band], curves, (310, 280))}</figure></div>"
    )
