"""The frame of a section, and the tables of what the stages did. Text from a file is escaped."""

from html import escape

import numpy as np

from .._cleaning.cleaner import Cleaner
from .._cleaning.engine.log import CleaningLog
from .._cleaning.sources.scores import spared
from ..plot._scalp import Sensors
from .maps import scalp_maps
from .powers import Powers

LEGEND = '<b class="removed">before</b> and <b class="kept">after</b> cleaning'
_STAGES = {
    "mains": "Line noise",
    "sources": "Artifact sources",
    "bursts": "Bursts",
    "bad_channels": "Channel interpolation",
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
        "Line noise": f"{cleaner.mains_:g} Hz, removed at {lines} Hz" if lines else "none found"
    }
    rows |= {f"Bad channel {name}": why for name, why in cleaner.bad_channels_.items()} or {
        "Bad channels": "none found"
    }
    for name, seconds in log.dropout_seconds().items():
        rows[f"Dropouts in {name}"] = f"saturated or flat for {seconds:.1f} s"
    for name, repairs in log.interpolated_spans().items():
        rows[f"Channel {name}"] = f"interpolated at {_listed(repairs)}"
    rows["Unrecoverable segments"] = (
        f"{np.diff(spans).sum():.1f} s in all, annotated as BAD_unrepaired at {_listed(spans)}"
        if len(spans)
        else "none"
    )
    if len(doubtful := log.end_to_end(log.doubtful)):
        rows["Possible brain activity"] = (
            f"Large, repeating waves were kept at {_listed(doubtful)}. They may be seizures or "
            "epileptiform discharges, or else a rhythmic movement."
        )
    if (remover := cleaner.remover_) is not None:
        for name, scores in remover.scores_.items():
            for source in np.setdiff1d(spared(scores), remover.exclude_).tolist():
                rows[f"Source {source}, kept as possible brain activity"] = (
                    f"{name}: {remover.reasons_[name][source]}"
                )
    for key, stage in {
        "Line noise": cleaner.mains,
        "Bad channels": cleaner.bad_channels,
        "Burst removal": cleaner.bursts,
    }.items():
        if stage is None or stage is False:
            rows[key] = "turned off"
    return section(
        "stages",
        "What each stage found",
        "The artifact sources are listed further down.",
        table(rows),
    )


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
        "The percentage of the input's power in each band, summed over the channels. On the scalp "
        "maps, white means that a channel lost no power, dark red that it lost all, and blue that "
        "it gained some."
    )
    return section(
        "power",
        "Power removed",
        note,
        f'<div class="card"><table class="powers">{body}</table></div>',
    )
