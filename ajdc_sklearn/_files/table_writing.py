"""A recording as a CSV or TSV table that is safe to open in a spreadsheet."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from .recording import PER_VOLT, Column, Recording
from .table_events import ANNOTATION, DURATION, JOINER, as_text

# The start of a cell, under any delimiter, that a spreadsheet would run as a formula.
_FORMULA_START = r"""((?:^|[,;\t|])[\s"]*)(?=[=@]|[-+](?![\d.]+(?:[,;\t|]|$)))"""


def write_table(recording: Recording, path: Path) -> None:
    """Write UTF-8 with decimal points, and tabs or commas as the suffix says."""
    raw, columns = recording.raw, recording.columns or _lay_out(recording)
    is_sample = (
        np.ones(raw.n_times, bool) if recording.sample_rows is None else recording.sample_rows
    )
    row_of_sample = np.flatnonzero(is_sample)
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter=separator, lineterminator="\n")
        # The titles are kept, since they may state the rate. "sep=" names the old delimiter.
        titles = (title for title in recording.titles if not title.lower().startswith("sep="))
        stream.writelines(re.sub(_FORMULA_START, r"\1'", title) + "\n" for title in titles)
        if any(column.header for column in columns):
            writer.writerow([as_text(column.header) for column in columns])
        n_written = first_row = 0
        for block in recording.blocks():
            n_written += block.shape[1]
            # A block's rows include the rows of events up to the next block's first sample.
            is_last = n_written == len(row_of_sample)
            rows = slice(first_row, len(is_sample) if is_last else row_of_sample[n_written])
            first_row = rows.stop
            texts = []
            for column in columns:
                cells = np.full(rows.stop - rows.start, "", dtype=object)
                if column.cells is not None:
                    cells[:] = [as_text(cell) for cell in column.cells[rows]]
                if column.is_sampled:
                    values = block[raw.ch_names.index(column.channel)].tolist()
                    cells[is_sample[rows]] = [f"{value:.10g}" for value in values]
                texts.append(cells)
            writer.writerows(zip(*texts, strict=True))


def _lay_out(recording: Recording) -> tuple[Column, ...]:
    """Columns for a recording that was not read from a table: time, channels and annotations."""
    raw = recording.raw
    columns = [Column("time (s)", "", np.array([f"{time:.12g}" for time in raw.times], object))]
    for name in raw.ch_names:
        label = recording.unit(name).label
        is_implied = label in ("", "n/a") or PER_VOLT.get(label) == PER_VOLT["µV"]
        columns.append(Column(name if is_implied else f"{name} ({label})", name, None, True))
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
