"""Put the report together. Every text that comes from a file or a caller is escaped."""

from collections.abc import Sequence
from html import escape

import numpy as np

from .._base.inputs import channel_names
from .._base.matching import Use
from .._cleaning.cleaner import Cleaner
from .._cleaning.engine.log import CleaningLog
from .._cleaning.sources.remover import ArtifactRemover
from .._signal.electrodes import electrode_places
from .._signal.signal import Signal
from .._types import Info, Inst
from ..plot._comparison import compare
from ..plot._curves import spectra, trace
from ..plot._fitted import Fitted
from ..plot._scalp import channel_types, locate
from . import sections
from .choices import command_bar
from .effects import BEAT, BLINK, event_times, logged_powers, measure_powers
from .maps import head_outline
from .source_cards import EXCERPT_SECONDS, source_cards, source_summary
from .template import render_page

_TOP_FREQUENCY = 100.0
# An event's source is trusted for its times from this score on, even if it was kept.
_TELLING_SCORE = 0.35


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
) -> str:
    """The HTML page for a fitted model, and an MNE object before and after it.

    ``command`` repeats the run, once the indices of the sources to remove are appended.
    ``notes`` are the run's warnings. ``log`` is a Cleaner's, with the mains kept, if it is at hand.
    """
    if isinstance(model, Cleaner) and log is None:
        log = model.inspect(before, keep="mains")
    view = _View(model, before, after, log)
    sfreq, info, names = view.sfreq, view.info, view.names
    shown = compare(view.before, view.after, sfreq, names, info, duration=EXCERPT_SECONDS)
    back = None
    if len(view.back):
        start = shown.window.start / sfreq
        back = compare(
            view.before, view.after, sfreq, names, info, view.back, start, EXCERPT_SECONDS
        )
        band = [spectra(each.pick(view.back), sfreq)[1].mean(axis=0) for each in view.signals]
        back = back._replace(
            spectrum_before=band[0] * back.scale**2, spectrum_after=band[1] * back.scale**2
        )

    groups, body = locate(names, info), ""
    if notes:
        items = "".join(f"<p>{escape(note)}</p>" for note in notes)
        body += sections.section("warnings", "Warnings", "", f'<div class="card">{items}</div>')
    if isinstance(model, Cleaner) and log is not None:
        body += sections.stage_findings(model, log)
    powers = measure_powers(*view.signals, sfreq) if log is None else logged_powers(log)
    body += sections.power_removed(powers, view.alike, groups)
    body += sections.comparison(shown, back, sfreq, view.top)
    body += _locked_means(view, (shown.unit, shown.scale))
    summary, footer = "No sources were separated.", ""
    if (fitted := view.fitted) is not None and view.sources is not None:
        cards = source_cards(
            fitted.remover,
            fitted.separator,
            view.sources,
            view.patterns,
            names,
            groups,
            shown.window,
            view.top,
            bool(command),
        )
        note = (
            "Pattern (red positive, blue negative), spectrum, and an excerpt above the whole time "
            "course. A detector's score above 0.5 removes a source."
        )
        for fate, text in {"removed": note, "kept": ""}.items():
            listing = "\n".join(cards[fate]) or "<p>None.</p>"
            body += sections.section(fate, f"{fate.title()} sources", text, listing)
        summary = source_summary(fitted.remover, fitted.separator)
        footer = command_bar(command, fitted.removed.tolist()) if command else ""
    body += sections.section("settings", "Settings", "", sections.table(settings))
    return render_page(
        title,
        f'<p class="note">{_facts(view)}</p><p id="summary">{summary}</p>',
        body,
        "".join(map(head_outline, groups)),
        footer,
    )


class _View:
    """The samples before and after, the sources, and the channels that stand for front and back."""

    def __init__(
        self, model: ArtifactRemover | Cleaner, before: Inst, after: Inst, log: CleaningLog | None
    ) -> None:
        self.before, self.after = self.signals = _read(model, before), _read(model, after)
        self.info: Info = getattr(before, "info", None)
        n = self.before.n_channels
        self.names = self.before.channel_names or [str(index) for index in range(n)]
        remover = model.remover_ if isinstance(model, Cleaner) else model
        self.fitted = None if remover is None else Fitted(remover)
        self.sources: Signal | None = None
        self.sfreq = model.sfreq_ if isinstance(model, Cleaner) else Fitted(model).separator.sfreq_
        self.top = _TOP_FREQUENCY
        if self.fitted is not None:
            separator = self.fitted.separator
            self.top, self.patterns = max(self.top, separator.freqs_[-1]), separator.mixing_
            if isinstance(model, Cleaner) and log is not None:
                self._separate(model, separator.components_, log)
            else:
                self.sources = self.before.like(self.fitted.sources(before).data)
        types = channel_types(self.names, self.info)
        kinds, counts = np.unique(types, return_counts=True)
        self.alike = np.flatnonzero(types == kinds[counts.argmax()])
        forward = electrode_places(self.before.context, n)[self.alike, 1]
        order = self.alike[np.argsort(forward)[: np.isfinite(forward).sum()]]
        self.back, self.front = np.sort(order[: min(3, len(order) // 2)]), order[-1:]

    def _separate(self, cleaner: Cleaner, unmixing: np.ndarray, log: CleaningLog) -> None:
        """The sources are those of the good channels without the mains."""
        stages, n = cleaner._stages, self.before.n_channels
        filters = unmixing @ np.eye(n)[stages.good_rows]
        self.sources = self.before.like(self.before.project(filters, check=False))
        if "mains" in log.artifacts:
            mains = self.before.like(Signal(log.artifacts["mains"]).project(filters))
            for sources, line_noise in zip(self.sources.stacks, mains.stacks, strict=True):
                sources -= line_noise
        own = np.eye(len(stages.own))[:, stages.good] @ self.patterns
        if (repair := cleaner._stages.repair) is not None:
            own[repair.rows] = repair.weights @ own
        self.patterns = np.eye(n)[:, stages.own] @ own


def _read(model: ArtifactRemover | Cleaner, X: Inst) -> Signal:
    return model._match(model._as_signal(X, channel_names(model)), Use()).given.loaded()


def _locked_means(view: _View, unit: tuple[str, float]) -> str:
    figures = ""
    for name, kind, event in ("blinks", "eog", BLINK), ("heartbeats", "ecg", BEAT):
        if (course := _timing_course(view, kind)) is None:
            continue
        if len(peaks := event_times(course, view.sfreq, event)):
            always = [*view.front.tolist(), *view.back[:1].tolist()]
            figures += sections.locked_figure(
                name, event, peaks, view.signals, view.sfreq, view.names, view.alike, always, unit
            )
    body = (
        f'<div class="card panels">{figures}</div>'
        if figures
        else "<p>No blinks or heartbeats were found.</p>"
    )
    note = "At the strongest channels, and at the front and the back of the head."
    return sections.section("locked", "Blinks and heartbeats", note, body)


def _timing_course(view: _View, kind: str) -> np.ndarray | None:
    """The strongest source that a detector found or nearly did, or else a reference channel."""
    scores = None if view.fitted is None else view.fitted.remover.scores_.get(kind)
    if scores is not None and view.sources is not None and scores.max() > _TELLING_SCORE:
        source = (scores > 0.5).argmax() if scores.max() > 0.5 else scores.argmax()
        return trace(view.sources, int(source), view.sfreq)
    if kind in view.before.references:
        return trace(view.before.references[kind], 0, view.sfreq)
    return (
        trace(view.before, view.front[0], view.sfreq)
        if kind == "eog" and scores is None and len(view.front)
        else None
    )


def _facts(view: _View) -> str:
    signal, sfreq = view.before, view.sfreq
    facts = [
        f"{signal.n_channels} channels",
        f"{signal.lengths.sum() / sfreq:.0f} s at {sfreq:g} Hz",
    ]
    if not signal.is_continuous:
        facts.append(f"{len(signal.lengths)} epochs, shown end to end")
    if view.info is not None and signal.channel_names:
        others = [name for name in view.info.ch_names if name not in signal.channel_names]
        facts += [f"left as they were: {', '.join(others)}"] if others else []
    if view.fitted is not None:
        freqs = view.fitted.separator.freqs_
        facts.append(f"separated from {freqs[0]:.3g} to {freqs[-1]:.3g} Hz")
        facts += ["the separation did not converge"] * (not view.fitted.separator.converged_)
    return escape(" · ".join(facts))
