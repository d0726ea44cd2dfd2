"""A recording as a CSV or TSV table that is safe to open in a spreadsheet."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from .recording import PER_VOLT, Column, Recording
from .table_reading import ANNOTATION, DURATION, JOINER

_NUMBER = re.compile(r"[-+](?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


def write_table(recording: Recording, path: Path) -> None:
    """Write UTF-8 with decimal points, and tabs or commas as the suffix says."""
    columns = recording.columns or _lay_out(recording)
    frame = pd.DataFrame(
        {
            index: recording.values(column.channel)
            if column.cells is None
            else [_as_text(cell) for cell in column.cells]
            for index, column in enumerate(columns)
        }
    )
    frame.to_csv(
        path,
        sep="\t" if path.suffix.lower() == ".tsv" else ",",
        header=[_as_text(column.header) for column in columns],
        index=False,
        float_format="%.10g",
        lineterminator="\n",
    )


def _as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def _lay_out(recording: Recording) -> tuple[Column, ...]:
    """Columns for a recording that was no table: time, the channels, the annotations."""
    raw = recording.raw
    columns = [Column("time (s)", "", np.char.mod("%.12g", raw.times))]
    for name in raw.ch_names:
        label = recording.unit(name).label
        is_implied = not label or PER_VOLT.get(label) == 1e6
        columns.append(Column(name if is_implied else f"{name} ({label})", name, None))
    if len(raw.annotations):
        rows = np.rint(recording.onsets() * raw.info["sfreq"]).astype(int).clip(0, raw.n_times - 1)
        contents = {
            ANNOTATION: [" ".join(text.splitlines()) for text in raw.annotations.description],
            DURATION: [f"{duration:.10g}" for duration in raw.annotations.duration],
        }
        for header, texts in contents.items():
            by_row = defaultdict(list)
            for row, text in zip(rows, texts, strict=True):
                by_row[row].append(text)
            cells = np.full(raw.n_times, "", dtype=object)
            cells[list(by_row)] = [JOINER.join(parts) for parts in by_row.values()]
            columns.append(Column(header, "", cells))
    return tuple(columns)
