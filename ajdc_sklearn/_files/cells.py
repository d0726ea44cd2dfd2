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

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_MINUS = "\N{MINUS SIGN}"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}'"
_NUMERIC = re.compile(rf"[-+{_MINUS}]?[.,]?\d[\d.,{_SPACES}]*(?:[eE][-+]?\d+)?")
_UNIT = re.compile(r"[\[(]?(?:[mnuµμ]?[Vs]|sec|-|)[\])]?")
_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Cells:
    """A table as text. ``lines`` numbers its rows as the file does, and ``titles`` are the lines
    above the header. ``headers`` and ``units`` may be blank."""

    headers: list[str]
    units: list[str]
    columns: list[np.ndarray]
    lines: np.ndarray
    decimal: str
    titles: tuple[str, ...] = ()

    def take(self, rows: np.ndarray) -> "Cells":
        return replace(self, columns=[c[rows] for c in self.columns], lines=self.lines[rows])

    def numbers(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's values, NaN where there is no number, and its text with decimal points."""
        text = self.columns[index]
        if self.decimal == ".":
            try:
                return _finite(np.where(text == "", "nan", text).astype(float)), text
            except ValueError:
                pass
        spellings, positions = np.unique(text, return_inverse=True)
        grouped = _grouped(("," if self.decimal == "." else ".") + _SPACES, self.decimal)
        values = np.full(len(spellings), np.nan)
        for row, cell in enumerate(spellings):
            if _NUMERIC.fullmatch(cell) and (plain := _plain(cell, self.decimal, grouped)):
                values[row], spellings[row] = float(plain), plain
        return _finite(values)[positions], spellings[positions]


def read_cells(path: Path, encoding: str | None, decimal: str | None) -> Cells:
    """Read the header and the rows below it, less titles, empty rows and empty columns."""
    text = _decode(path.read_bytes(), encoding)
    delimiter = max("\t;|,", key=lambda mark: sum(map(_count_numbers, _head(text, mark))))
    head = _head(text, delimiter)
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
    titles = tuple(text.split("\n", start)[: start if header is None else header])
    names = _titled_names(titles, body.shape[1]) if header is None else head[header]
    if (beyond := filled[:, len(names) :].any(axis=1)).any():
        raise ValueError(
            f"Line {start + beyond.argmax() + 1} has more cells than the header on line "
            f"{(header or 0) + 1}. Name every column, and quote cells that hold {delimiter!r}."
        )
    kept = [index for index, name in enumerate(names) if name or filled[:, index].any()]
    below = [] if header is None else head[header + 1 : start]
    units = next((row for row in below if any(row)), []) + [""] * len(names)
    return Cells(
        [names[index] for index in kept],
        [units[index] for index in kept],
        [body[rows, index] for index in kept],
        rows + start + 1,
        decimal or _find_decimal(head, start),
        tuple(filter(None, titles)),
    )


def holds_samples(path: Path) -> bool:
    """Whether a text file starts like a recording, unlike notes or a list of people or events."""
    with path.open("rb") as stream:
        start = stream.read(400_000)
    text = start.replace(b"\0", b"").decode("latin-1").replace("\r", "\n")
    return any(
        sum(_count_numbers(row) >= 3 for row in _head(text, mark)) >= 200 for mark in "\t;|,"
    )


def _titled_names(titles: tuple[str, ...], count: int) -> list[str]:
    """Without a header: the names that a title lists, as in ``labels:AF3 F7``, or else blanks."""
    listed = re.search(r"labels\s*[:=]([^,]+)", " ".join(titles))
    names = listed[1].split() if listed else []
    return names + [""] * (count - len(names))


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    start = content[:400]
    if not (marked or encoding) and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    encoding = marked or encoding or "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not {encoding} text (byte {content[error.start]:#x}). Save the file "
            "as UTF-8, or name its encoding, as in --encoding cp1252."
        ) from error
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def _head(text: str, delimiter: str) -> list[list[str]]:
    rows = csv.reader(io.StringIO(text[:2_000_000]), delimiter=delimiter, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in islice(rows, _SAMPLE_ROWS)]
    except csv.Error:
        return []


def _count_numbers(row: list[str]) -> int:
    return sum(_NUMERIC.fullmatch(cell) is not None for cell in row)


def _find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of samples."""
    counts = [_count_numbers(row) for row in rows]
    if max(counts, default=0) < 2:
        raise ValueError(
            "No rows of numbers were found. A table needs one row per sample, "
            "with commas, semicolons or tabs between the cells, and no unclosed quote."
        )
    usual = np.median([count for count in counts if count >= 2])
    start = next(index for index, count in enumerate(counts) if count >= 2 and count > usual / 2)
    above = [index for index in range(start) if any(rows[index])]
    if len(above) > 1 and all(map(_UNIT.fullmatch, rows[above[-1]])):
        above.pop()
    last = rows[above[-1]] if above else []
    is_title = sum(bool(re.match(r"[^:=]+[:=]", cell)) for cell in last) > len(last) / 2
    if sum(map(bool, last)) >= usual - 1 and len(last) >= usual and not is_title:
        return above[-1], start
    if _numbers_channels(rows[start]):
        return start, start + 1
    return None, start


def _numbers_channels(row: list[str]) -> bool:
    """Whether a row is a header such as ``time,1,2,3``."""
    numbers = [cell for cell in row if _NUMERIC.fullmatch(cell)]
    return any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))


def _grouped(separators: str, decimal: str) -> re.Pattern[str]:
    """Matches a number with thousands separators."""
    return re.compile(rf"[-+{_MINUS}]?[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+(?:[{decimal}]\d*)?")


def _find_decimal(rows: list[list[str]], start: int) -> str:
    """The decimal mark, from the cells in which it cannot be a thousands separator."""
    numbers = [cell for row in rows[start:] for cell in row if _NUMERIC.fullmatch(cell)]
    votes = {}
    for mark, other in (".,", ",."):
        thousands = _grouped(mark, other)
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


def _plain(cell: str, decimal: str, grouped: re.Pattern[str]) -> str | None:
    """A number as Python spells it, or None if the cell is not one."""
    other = "," if decimal == "." else "."
    if grouped.fullmatch(cell):
        cell = re.sub(f"[{other}{_SPACES}]", "", cell)
    if cell.count(decimal) > 1 or any(mark in cell for mark in other + _SPACES):
        return None
    return cell.replace(decimal, ".").replace(_MINUS, "-")


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)
