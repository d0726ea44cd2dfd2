"""The cells of a delimited text file, however a spreadsheet saved it."""

import codecs
import csv
import io
import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_MINUS = "\N{MINUS SIGN}"
# Beside the point and the comma, these characters may separate thousands.
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}'"
# What may be a number in some country: "-1.5", "1,5e-3" or "1 234,5".
_NUMERIC = re.compile(rf"[-+{_MINUS}]?[.,]?\d[\d.,{_SPACES}]*(?:[eE][-+]?\d+)?")
# A cell in a row of units below the header: "uV", "(s)", "[ms]", "-" or nothing.
_UNIT = re.compile(r"[\[(]?(?:[mnuµμ]?[Vs]|sec|-|)[\])]?")
# If two delimiters give as many numbers, the first wins, since a comma may be a decimal mark.
_DELIMITERS = "\t;|,"
# The layout of a table is judged from its start: at most this many rows and characters.
_LAYOUT_ROWS, _LAYOUT_CHARACTERS = 2000, 2_000_000
# This many bytes are enough to recognize UTF-16 that has no byte order mark.
_ENCODING_BYTES = 400
# A row of samples has at least this many numbers, which a title with a rate or a date has not.
_FEWEST_NUMBERS = 2
# In a folder, a text file is taken for a recording if its first bytes hold this many rows of this
# many numbers. Lists of subjects or of events are shorter or narrower.
_PROBE_BYTES = 400_000
_RECORDING_ROWS, _RECORDING_COLUMNS = 200, 3


@dataclass(frozen=True)
class Cells:
    """A table as text.

    ``headers``, ``units`` and ``columns`` have an entry per column. The first two may be blank.
    ``lines`` holds each row's line number in the file. ``decimal`` is the decimal mark, and
    ``titles`` are the lines above the header.
    """

    headers: list[str]
    units: list[str]
    columns: list[np.ndarray]
    lines: np.ndarray
    decimal: str
    titles: tuple[str, ...] = ()

    def take(self, rows: np.ndarray) -> "Cells":
        """The table with only these rows."""
        return replace(self, columns=[c[rows] for c in self.columns], lines=self.lines[rows])

    def numbers(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's values, NaN where there is no number, and its text with decimal points."""
        text = self.columns[index]
        if self.decimal == ".":
            try:
                return _finite(np.where(text == "", "nan", text).astype(float)), text
            except ValueError:
                pass
        # This slower way parses each distinct cell once.
        spellings, positions = np.unique(text, return_inverse=True)
        grouped = _thousands_pattern(("," if self.decimal == "." else ".") + _SPACES, self.decimal)
        values = np.full(len(spellings), np.nan)
        for row, cell in enumerate(spellings):
            if _NUMERIC.fullmatch(cell) and (
                plain := _python_spelling(cell, self.decimal, grouped)
            ):
                values[row], spellings[row] = float(plain), plain
        return _finite(values)[positions], spellings[positions]


def read_cells(path: Path, encoding: str | None, decimal: str | None) -> Cells:
    """Read a table. Empty rows, and empty columns without a name, are left out."""
    text = _decode(path.read_bytes(), encoding)
    delimiter = _find_delimiter(text)
    head = _first_rows(text, delimiter)
    header, start = _find_header(head)
    try:
        frame = pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            header=None,
            names=range(max(map(len, head))),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"The rows do not form a table: {str(error).strip()}.") from error
    body = np.frompyfunc(str.strip, 1, 1)(frame.fillna("").to_numpy()[start:])
    filled = body != ""
    rows = np.flatnonzero(filled.any(axis=1))
    n_titles = start if header is None else header
    titles = tuple(text.split("\n", start)[:n_titles])
    names = _names_in_titles(titles, body.shape[1]) if header is None else head[header]
    is_too_long = filled[:, len(names) :].any(axis=1)
    if is_too_long.any():
        raise ValueError(
            f"Line {start + is_too_long.argmax() + 1} has more cells than the header on line "
            f"{(header or 0) + 1}. Name every column, and quote cells that hold {delimiter!r}."
        )
    kept = [index for index, name in enumerate(names) if name or filled[:, index].any()]
    below_header = [] if header is None else head[header + 1 : start]
    unit_row = next((row for row in below_header if any(row)), [])
    units = unit_row + [""] * len(names)
    return Cells(
        [names[index] for index in kept],
        [units[index] for index in kept],
        [body[rows, index] for index in kept],
        rows + start + 1,
        decimal or _find_decimal(head, start),
        tuple(filter(None, titles)),
    )


def holds_samples(path: Path) -> bool:
    """Whether a text file starts like a recording, and not like a list of subjects or events."""
    with path.open("rb") as stream:
        start = stream.read(_PROBE_BYTES)
    # Without its zero bytes, UTF-16 has the same digits as any other encoding.
    text = start.replace(b"\0", b"").decode("latin-1").replace("\r", "\n")
    for delimiter in _DELIMITERS:
        rows = _first_rows(text, delimiter)
        if sum(_count_numbers(row) >= _RECORDING_COLUMNS for row in rows) >= _RECORDING_ROWS:
            return True
    return False


def _find_delimiter(text: str) -> str:
    """The delimiter that splits the first rows into the most numbers."""
    return max(_DELIMITERS, key=lambda mark: sum(map(_count_numbers, _first_rows(text, mark))))


def _names_in_titles(titles: tuple[str, ...], count: int) -> list[str]:
    """The column names that a title lists, as in ``labels:AF3 F7``, padded with blank names."""
    listed = re.search(r"labels\s*[:=]([^,]+)", " ".join(titles))
    names = listed[1].split() if listed else []
    return names + [""] * (count - len(names))


def _decode(content: bytes, encoding: str | None) -> str:
    """The text with Unix line ends. A byte order mark overrules the user's ``encoding``."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = next(marked, None) or encoding or _guess_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not {encoding} text (byte {content[error.start]:#x}). Save the file "
            "as UTF-8, or name its encoding, as in --encoding cp1252."
        ) from error
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def _guess_encoding(content: bytes) -> str:
    """In UTF-16 every second byte of a table is zero. A third of the bytes is taken as proof."""
    start = content[:_ENCODING_BYTES]
    if start.count(0) <= len(start) / 3:
        return "utf-8"
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    """The cells of the rows from which the layout is judged, or none if they cannot be split."""
    start = io.StringIO(text[:_LAYOUT_CHARACTERS])
    rows = csv.reader(start, delimiter=delimiter, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in islice(rows, _LAYOUT_ROWS)]
    except csv.Error:
        return []


def _count_numbers(row: list[str]) -> int:
    return sum(_NUMERIC.fullmatch(cell) is not None for cell in row)


def _find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """The index of the header row, or None, and the index of the first row of samples."""
    counts = [_count_numbers(row) for row in rows]
    if max(counts, default=0) < _FEWEST_NUMBERS:
        raise ValueError(
            "No rows of numbers were found. A table needs one row per sample, "
            "with commas, semicolons or tabs between the cells, and no unclosed quote."
        )
    # The samples start at the first row with more than half as many numbers as the median row.
    median_count = float(np.median([count for count in counts if count >= _FEWEST_NUMBERS]))
    start = next(
        index
        for index, count in enumerate(counts)
        if count >= _FEWEST_NUMBERS and count > median_count / 2
    )
    above = [index for index in range(start) if any(rows[index])]
    if len(above) > 1 and all(map(_UNIT.fullmatch, rows[above[-1]])):
        above.pop()  # This is a row of units, between the header and the samples.
    if above and _is_header(rows[above[-1]], median_count):
        return above[-1], start
    if _is_numbered_header(rows[start]):
        return start, start + 1
    return None, start


def _is_header(row: list[str], n_numeric_columns: float) -> bool:
    """A header names all numeric columns, or all but an index. A title has ``key: value`` cells."""
    n_names = sum(map(bool, row))
    is_title = sum(bool(re.match(r"[^:=]+[:=]", cell)) for cell in row) > len(row) / 2
    return n_names >= n_numeric_columns - 1 and len(row) >= n_numeric_columns and not is_title


def _is_numbered_header(row: list[str]) -> bool:
    """Whether a row is a header such as ``time,1,2,3``."""
    numbers = [cell for cell in row if _NUMERIC.fullmatch(cell)]
    return any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))


def _thousands_pattern(separators: str, decimal: str) -> re.Pattern[str]:
    """A pattern for numbers whose thousands are separated, such as ``1,234.5``."""
    return re.compile(rf"[-+{_MINUS}]?[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+(?:[{decimal}]\d*)?")


def _find_decimal(rows: list[list[str]], start: int) -> str:
    """The decimal mark: the one that more cells use where it cannot separate thousands."""
    numbers = [cell for row in rows[start:] for cell in row if _NUMERIC.fullmatch(cell)]
    votes = {}
    for mark, other in (".,", ",."):
        thousands = _thousands_pattern(mark, other)
        votes[mark] = sum(
            cell.count(mark) == 1 for cell in numbers if not thousands.fullmatch(cell)
        )
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if doubtful := next((cell for cell in numbers if "," in cell), None):
        raise ValueError(
            f"In {doubtful!r} the comma may mark decimals or thousands. Say which with "
            "--decimal comma or --decimal point."
        )
    return "."


def _python_spelling(cell: str, decimal: str, grouped: re.Pattern[str]) -> str | None:
    """A number as Python spells it, or None if the cell is not one."""
    other = "," if decimal == "." else "."
    if grouped.fullmatch(cell):
        cell = re.sub(f"[{other}{_SPACES}]", "", cell)
    if cell.count(decimal) > 1 or any(mark in cell for mark in other + _SPACES):
        return None
    return cell.replace(decimal, ".").replace(_MINUS, "-")


def _finite(values: np.ndarray) -> np.ndarray:
    """The values with NaN in place of infinity."""
    return np.where(np.isfinite(values), values, np.nan)
