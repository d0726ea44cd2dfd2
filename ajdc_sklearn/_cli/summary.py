"""A batch at a glance: a table, and an index page with the doubtful recordings first."""

import csv
import io
from pathlib import Path

from .._files.table_events import as_text
from .batch_page import STATUSES, TABLE, TITLE, Row, batch_page
from .doubts import power_doubts
from .record import Record, read_record
from .study_measures import MEASURES, find_outliers, values_of
from .tasks import Task

INDEX = "index.html"
COLUMNS = ("recording", "status", "doubts", "warnings", "seconds", "rate_hz", "channels")
COLUMNS_FOUND = (
    "mains_hz",
    "bad_channels",
    "sources_removed",
    "unrepaired_seconds",
    "power_removed",
    "eeg_power_removed",
    "line_noise_removed",
    "eeg_rms_uv",
    "outliers",
)
# A record may lack these, or hold None for them.
_OPTIONAL = ("eeg_power_removed", "line_noise_removed", "eeg_rms_uv")


def summarize(tasks: list[Task], errors: dict[Path, str], folder: Path) -> dict[str, str]:
    """The text of the table and of the page, from the records on the disk."""
    rows = [_row(task, errors.get(task.source)) for task in tasks]
    _flag_outliers(rows)
    rows.sort(key=_urgency)
    table, columns = io.StringIO(), (*COLUMNS, *COLUMNS_FOUND)
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([as_text(str(row.cells.get(name, ""))) for name in columns] for row in rows)
    return {TABLE: table.getvalue(), INDEX: batch_page(rows, folder)}


def is_ours(file: Path) -> bool:
    """Whether an earlier batch wrote this table or page."""
    with file.open(encoding="utf-8", errors="replace") as stream:
        start = stream.read(2000)
    return start.startswith(",".join(COLUMNS)) or f"<title>{TITLE}</title>" in start


def _row(task: Task, error: str | None) -> Row:
    name = str(task.name)
    if error is not None:
        return Row({"recording": name, "status": "failed", "doubts": error})
    if (record := read_record(task)) is None:
        return Row({"recording": name, "status": "not cleaned"})
    report = task.record.parent / record["report"] if record.get("report") else None
    return Row({"recording": name} | _cells(record), record, task.record, report)


def _cells(record: Record) -> dict[str, object]:
    # The doubts of a record without the figure for the EEG band do not cover the power.
    doubts = record["doubts"] + ([] if "eeg_power_removed" in record else power_doubts(record))
    return {
        "status": "doubtful" if doubts else "warned" if record["warnings"] else "fine",
        "doubts": "; ".join(doubts),
        "warnings": " ".join(record["warnings"]),
        "seconds": record["recording"]["seconds"],
        "rate_hz": record["recording"]["sfreq"],
        "channels": len(record["channels"]),
        "mains_hz": record.get("mains", {}).get("frequency") or "",
        "bad_channels": ", ".join(record.get("bad_channels", ())),
        "sources_removed": len(record.get("sources", {}).get("removed", ())),
        "unrepaired_seconds": record.get("bursts", {}).get("unrepaired_seconds", ""),
        "power_removed": record["power_removed"],
    } | {name: record[name] for name in _OPTIONAL if record.get(name) is not None}


def _flag_outliers(rows: list[Row]) -> None:
    records = [row.record for row in rows]
    found = [find_outliers(measure, values_of(measure, records)) for measure in MEASURES]
    for index, row in enumerate(rows):
        if reasons := [outliers[index] for outliers in found if index in outliers]:
            row.cells["outliers"] = "; ".join(reasons)
            row.cells["status"] = "doubtful" if row.cells["doubts"] else "outlier"


def _urgency(row: Row) -> tuple[int, int]:
    """By status, and then by the number of reasons."""
    reasons = [row.cells[name] for name in ("doubts", "outliers") if row.cells.get(name)]
    return list(STATUSES).index(row.cells["status"]), -"; ".join(reasons).count(";")
