"""The index page of a batch: each measure over the study, and a row for each recording."""

import os
from collections import Counter
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from .._report.dot_chart import Dot, dot_chart
from .._report.sections import section
from .._report.template import render_page
from .power import EEG_BAND
from .study_measures import (
    FEWEST_RECORDINGS,
    MEASURES,
    OUTLIER_DEVIATIONS,
    Measure,
    find_outliers,
    values_of,
)

TITLE = "Cleaned recordings"
TABLE, METHODS = "summary.csv", "methods.txt"
# From the most urgent to the least, each with the words that follow its count.
STATUSES = {
    "failed": "failed",
    "doubtful": "doubtful",
    "outlier": "unlike the rest of the study (outlier)",
    "warned": "with warnings",
    "fine": "fine",
    "not cleaned": "not cleaned",
}
_FLAGGED = ("failed", "doubtful", "outlier")
_HEADS = (
    "Recording",
    "Status",
    "Duration",
    "Bad channels",
    "Sources removed",
    "Unrecoverable",
    "Power removed at {}-{} Hz".format(*EEG_BAND),
    "Line noise",
    "Reasons to inspect it",
)
_MOST_NAMES = 4


class Row(NamedTuple):
    """A recording's ``cells`` in the table, its ``record``, and the files to link to."""

    cells: dict[str, Any]
    record: dict[str, Any] | None = None
    record_file: Path | None = None
    report: Path | None = None


def batch_page(rows: list[Row], folder: Path) -> str:
    counts = Counter(row.cells["status"] for row in rows)
    lead = ", ".join(f"{counts[key]} {words}" for key, words in STATUSES.items() if counts[key])
    lead = (
        f'<p id="summary">{lead}. All figures are in <a href="{TABLE}">{TABLE}</a>, and '
        f'<a href="{METHODS}">{METHODS}</a> describes the cleaning for a methods section.</p>'
    )
    table = "<tr>" + "".join(f"<th>{head}</th>" for head in _HEADS) + "</tr>"
    table += "".join(_table_row(number, row, folder) for number, row in enumerate(rows))
    note = (
        "A doubtful recording exceeds a fixed limit, whatever the rest of the study is like. A "
        "name links to the recording's report, if it has one, and a status to its JSON record."
    )
    card = f'<div class="card"><table class="batch">{table}</table></div>'
    body = _distributions(rows, folder) + section("recordings", "Recordings", note, card)
    return render_page(TITLE, lead, body)


def _distributions(rows: list[Row], folder: Path) -> str:
    addresses = [
        _address(row.report, folder) if row.report else f"#recording-{number}"
        for number, row in enumerate(rows)
    ]
    if not (figures := "".join(_figure(measure, rows, addresses) for measure in MEASURES)):
        return ""
    note = (
        "Each dot is a recording and links to it; the dashed line is the median. Power and "
        'amplitude are those of the median channel. An <b class="removed">outlier</b> lies more '
        f"than {OUTLIER_DEVIATIONS} robust standard deviations from the median, and far enough "
        f"from it to matter. Outliers are sought among {FEWEST_RECORDINGS} or more recordings, "
        "and not in line noise."
    )
    return section("study", "Across the study", note, f'<div class="card tiles">{figures}</div>')


def _figure(measure: Measure, rows: list[Row], addresses: list[str]) -> str:
    values = values_of(measure, [row.record for row in rows])
    outliers = find_outliers(measure, values)
    dots = [
        Dot(value, address, f"{row.cells['recording']}: {measure.in_words(value)}", at in outliers)
        for at, (row, address, value) in enumerate(zip(rows, addresses, values, strict=True))
        if np.isfinite(value)
    ]
    if not dots:
        return ""
    title = measure.name[0].upper() + measure.name[1:]
    median = measure.in_words(float(np.median([dot.value for dot in dots])))
    return (
        f"<figure><figcaption><b>{title}</b><br>median {median}, n = {len(dots)}</figcaption>"
        f"{dot_chart(dots, title, measure.unit, measure.is_ratio)}</figure>"
    )


def _table_row(number: int, row: Row, folder: Path) -> str:
    def link(target: Path | None, text: str) -> str:
        return (
            f'<a href="{_address(target, folder)}">{escape(text)}</a>' if target else escape(text)
        )

    def amount(name: str, form: str, factor: int = 1) -> str:
        return "" if cells.get(name, "") == "" else form.format(max(factor * cells[name], 0))

    cells = row.cells
    reasons = (cells[name] for name in ("doubts", "outliers", "warnings") if cells.get(name))
    return (
        f'<tr id="recording-{number}" class="{"doubtful" * (cells["status"] in _FLAGGED)}">'
        f"<td>{link(row.report, cells['recording'])}</td>"
        f"<td>{link(row.record_file, cells['status'])}</td>"
        f"<td>{amount('seconds', '{:.0f} s')}</td>"
        f'<td class="names">{escape(_bad_channels(row))}</td>'
        f"<td>{amount('sources_removed', '{}')}</td>"
        f"<td>{amount('unrepaired_seconds', '{:.1f} s')}</td>"
        f"<td>{amount('eeg_power_removed', '{:.0f} %', 100)}</td>"
        f"<td>{amount('line_noise_removed', '{:.0f} %', 100)}</td>"
        f"<td>{'<br>'.join(map(escape, reasons))}</td></tr>"
    )


def _bad_channels(row: Row) -> str:
    names = list((row.record or {}).get("bad_channels", ()))
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + more


def _address(target: Path, folder: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(target, folder)).as_posix()))
