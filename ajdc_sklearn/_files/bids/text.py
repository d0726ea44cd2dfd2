"""The TSV and JSON files of BIDS, read and written so that their text stays as it is."""

import codecs
import json
import math
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MISSING = "n/a"
Row = dict[str, str]
Metadata = dict[str, Any]

# Quotes are ordinary text, except that they hold together a cell with a tab in it.
_CELL_WITH_QUOTED_TABS = re.compile(r'(?:^|\t)("[^"]*"(?=\t|$)|[^\t]*)')


@dataclass
class Table:
    """A row may lack a column, and a column that only some rows have is added at the end."""

    columns: list[str]
    rows: list[Row]

    def encode(self) -> bytes:
        columns = list(dict.fromkeys([*self.columns, *(key for row in self.rows for key in row)]))
        lines = [columns, *([row.get(key, MISSING) for key in columns] for row in self.rows)]
        return "".join("\t".join(cells) + "\n" for cells in lines).encode()


def read_text(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        warnings.warn(
            f"{path} is not UTF-8, and was read as Latin-1. If that is wrong, save it as UTF-8.",
            stacklevel=2,
        )
        return content.decode("latin-1")


def read_table(path: Path, required: Iterable[str] = ()) -> Table:
    """An empty file is a table with the ``required`` columns and no rows."""
    lines = [line for line in re.split(r"\r\n|\r|\n", read_text(path)) if line.strip()]
    if not lines:
        return Table(list(required), [])
    columns = [name.strip() for name in lines[0].rstrip().split("\t")]
    if lacking := [name for name in required if name not in columns]:
        raise ValueError(
            f"{path} has no column {lacking[0]!r}. Add it, and separate the columns by tabs."
        )
    rows = []
    for number, line in enumerate(lines[1:], 1):
        cells = line.rstrip("\t").split("\t")
        if len(cells) > len(columns):
            cells = _CELL_WITH_QUOTED_TABS.findall(line.rstrip("\t"))
        if len(cells) > len(columns):
            raise ValueError(
                f"Row {number} of {path} has {len(cells)} cells for {len(columns)} columns. "
                "Remove the extra tabs."
            )
        cells += [MISSING] * (len(columns) - len(cells))
        rows.append({key: cell or MISSING for key, cell in zip(columns, cells, strict=True)})
    return Table(columns, rows)


def read_json(path: Path) -> Metadata:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path} is not valid JSON. Correct line {error.lineno}: {error.msg}."
        ) from error
    if not isinstance(content, dict):
        raise ValueError(f"{path} must hold names and values between braces. Correct it.")
    return content


def encode_json(content: Metadata) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()


def as_number(cell: object) -> float | None:
    """The finite number in a cell, with a decimal point or comma, or else None."""
    try:
        number = float(str(cell).replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def as_cell(number: float) -> str:
    return f"{number:.12g}"
