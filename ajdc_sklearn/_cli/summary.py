"""A batch at a glance: a table, and an index page with the doubtful recordings first."""

import csv
import io
import os
from html import escape
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from .._files.table_events import as_text
from .._report.template import render_page
from .record import Record, read_record
from .tasks import Task

TABLE, INDEX = "summary.csv", "index.html"
TITLE = "Cleaned recordings"
COLUMNS = ("recording", "status", "doubts", "warnings", "seconds", "rate_hz", "channels")
COLUMNS_FOUND = (
    "mains_hz",
    "bad_channels",
    "sources_removed",
    "unrepaired_seconds",
    "power_removed",
)
_ORDER = ("failed", "doubtful", "warned", "fine", "not cleaned")


class _Row(NamedTuple):
    cells: dict[str, object]
    record: Path | None = None
    report: Path | None = None


def summarize(tasks: list[Task], errors: dict[Path, str], folder: Path) -> dict[str, str]:
    """The text of the table and of the page, from the records on the disk."""
    rows = [_row(task, errors.get(task.source)) for task in tasks]
    rows.sort(
        key=lambda row: (
            _ORDER.index(str(row.cells["status"])),
            -str(row.cells.get("doubts")).count(";"),
        )
    )
    table, columns = io.StringIO(), (*COLUMNS, *COLUMNS_FOUND)
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([as_text(str(row.cells.get(name, ""))) for name in columns] for row in rows)
    counts = [(sum(row.cells["status"] == status for row in rows), status) for status in _ORDER]
    lead = ", ".join(f"{count} {status}" for count, status in counts if count)
    head = "Recording", "Status", "Seconds", "Bad channels", "Sources", "Power gone", "Why look"
    body = "".join(f"<th>{name}</th>" for name in head)
    body = f"<tr>{body}</tr>" + "".join(_html(row, folder) for row in rows)
    page = render_page(
        TITLE,
        f'<p id="summary">{lead}. All figures are in <a href="{TABLE}">{TABLE}</a>.</p>',
        f'<div class="card"><table class="batch">{body}</table></div>',
    )
    return {TABLE: table.getvalue(), INDEX: page}


def is_ours(file: Path) -> bool:
    """Whether an earlier batch wrote this table or page."""
    with file.open(encoding="utf-8", errors="replace") as stream:
        start = stream.read(2000)
    return start.startswith(",".join(COLUMNS)) or f"<title>{TITLE}</title>" in start


def _row(task: Task, error: str | None) -> _Row:
    name = str(task.name)
    if error is not None:
        return _Row({"recording": name, "status": "failed", "doubts": error})
    if (record := read_record(task)) is None:
        return _Row({"recording": name, "status": "not cleaned"})
    report = task.record.parent / record["report"] if record.get("report") else None
    return _Row({"recording": name} | _cells(record), task.record, report)


def _cells(record: Record) -> dict[str, object]:
    return {
        "status": "doubtful" if record["doubts"] else "warned" if record["warnings"] else "fine",
        "doubts": "; ".join(record["doubts"]),
        "warnings": " ".join(record["warnings"]),
        "seconds": record["recording"]["seconds"],
        "rate_hz": record["recording"]["sfreq"],
        "channels": len(record["channels"]),
        "mains_hz": record.get("mains", {}).get("frequency") or "",
        "bad_channels": ", ".join(record.get("bad_channels", ())),
        "sources_removed": len(record.get("sources", {}).get("removed", ())),
        "unrepaired_seconds": record.get("bursts", {}).get("unrepaired_seconds", ""),
        "power_removed": record["power_removed"],
    }


def _html(row: _Row, folder: Path) -> str:
    def link(target: Path | None, text: str) -> str:
        address = target and quote(os.fsencode(Path(os.path.relpath(target, folder)).as_posix()))
        return f'<a href="{address}">{escape(text)}</a>' if address else escape(text)

    cells, share = row.cells, row.cells.get("power_removed")
    texts = (
        f"{cells['seconds']:.0f}" if "seconds" in cells else "",
        cells.get("bad_channels", ""),
        cells.get("sources_removed", ""),
        "" if share is None else f"{share:.0%}",
        ". ".join(str(cells[name]) for name in ("doubts", "warnings") if cells.get(name)),
    )
    links = link(row.report, str(cells["recording"])), link(row.record, str(cells["status"]))
    style = ' class="doubtful"' * (cells["status"] in _ORDER[:2])
    return (
        f"<tr{style}>"
        + "".join(f"<td>{c}</td>" for c in (*links, *(escape(str(t)) for t in texts)))
        + "</tr>"
    )
