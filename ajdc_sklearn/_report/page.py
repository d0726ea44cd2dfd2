"""Put the report together. Every text that comes from a file or a caller is escaped."""

from collections.abc import Sequence
from html import escape

from .._cleaning.cleaner import Cleaner
from .._cleaning.engine.log import CleaningLog
from .._cleaning.sources.remover import ArtifactRemover
from .._types import Annotations, Inst
from ..plot._comparison import most_changed
from ..plot._scalp import locate
from . import sections
from .choices import command_bar
from .comparison_section import comparison_section
from .erp_section import erp_section
from .events import read_events
from .locked_section import locked_section
from .maps import head_outline
from .overview import survey_channels
from .powers import logged_powers, measure_powers
from .removal_map import removal_map
from .source_cards import source_cards, source_summary
from .template import render_page
from .view import ARBITRARY, View


def render_report(
    model: ArtifactRemover | Cleaner,
    before: Inst,
    after: Inst,
    *,
    title: str,
    settings: dict[str, object],
    command: Sequence[str] | None = None,
    notes: Sequence[str] = (),
    log: CleaningLog | None = None,
    events: Annotations | None = None,
    methods: str = "",
) -> str:
    """The HTML page for a fitted model, and an MNE object before and after it.

    ``command`` repeats the run, once the indices of the sources to remove are appended.
    ``notes`` are the run's warnings. ``log`` is a Cleaner's, if it is at hand; it need not keep
    any artifact. A Raw that is not preloaded is read in blocks. ``events`` are a study's, and
    ``methods`` are paragraphs for a paper.
    """
    if isinstance(model, Cleaner) and log is None:
        log = model.inspect(before)
    view = View(model, before, after, log)
    chosen = most_changed(*view.densities, view.alike)
    overview = survey_channels(view, chosen)

    groups, body = locate(view.names, view.info), ""
    if notes:
        items = "".join(f"<p>{escape(note)}</p>" for note in notes)
        body += sections.section("warnings", "Warnings", "", f'<div class="card">{items}</div>')
    if isinstance(model, Cleaner) and log is not None:
        body += sections.stage_findings(model, log)
    body += removal_map(view, log)
    powers = measure_powers(view) if log is None else logged_powers(log)
    body += sections.power_removed(powers, view.alike, groups)
    body += comparison_section(view, chosen, overview)
    body += erp_section(view, read_events(before, events))
    body += locked_section(view)
    summary, footer = "No sources were separated.", ""
    if (fitted := view.fitted) is not None and view.sources is not None:
        cards = source_cards(view, fitted, view.sources, groups, overview.window, bool(command))
        note = (
            "Each source has its topography (red is positive, blue negative), its power spectrum, "
            "and an excerpt above its whole time course. A source is removed if a detector's "
            "score exceeds 0.5."
        )
        for fate, text in {"removed": note, "kept": ""}.items():
            listing = "\n".join(cards[fate]) or "<p>None.</p>"
            body += sections.section(fate, f"{fate.title()} sources", text, listing)
        summary = source_summary(fitted.remover, fitted.separator)
        footer = command_bar(command, fitted.removed.tolist()) if command else ""
    if methods:
        text = "".join(f"<p>{escape(part)}</p>" for part in methods.split("\n\n"))
        note = "For a paper. The figures above show the cleaning alone, before any later step."
        body += sections.section("methods", "Methods", note, f'<div class="card">{text}</div>')
    body += sections.section("settings", "Settings", "", sections.table(settings))
    return render_page(
        title,
        f'<p class="note">{_facts(view)}</p><p id="summary">{summary}</p>',
        body,
        "".join(map(head_outline, groups)),
        footer,
    )


def _facts(view: View) -> str:
    signal, sfreq = view.before, view.sfreq
    facts = [
        f"{signal.n_channels} channels",
        f"{signal.lengths.sum() / sfreq:.0f} s at {sfreq:g} Hz",
    ]
    if not signal.is_continuous:
        facts.append(f"{len(signal.lengths)} epochs, shown end to end")
    if view.info is not None and signal.channel_names:
        others = [name for name in view.info.ch_names if name not in signal.channel_names]
        facts += [f"not cleaned: {', '.join(others)}"] if others else []
    if view.unit == ARBITRARY:
        facts.append("amplitudes are in arbitrary units (a.u.), as the file's unit is in doubt")
    if view.fitted is not None:
        freqs = view.fitted.separator.freqs_
        facts.append(f"sources separated at {freqs[0]:.3g}-{freqs[-1]:.3g} Hz")
        facts += ["the separation did not converge"] * (not view.fitted.separator.converged_)
    return escape(" · ".join(facts))
