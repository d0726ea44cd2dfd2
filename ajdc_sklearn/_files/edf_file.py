"""The layout of EDF and BDF: the header's fields, and the bytes of the records."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

_FILE_FIELDS = {"version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8}
_FILE_FIELDS |= {"size": 8, "kind": 44, "records": 8, "duration": 8, "signals": 4}
_SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
_SIGNAL_FIELDS |= {"least": 8, "most": 8, "filters": 80, "samples": 8, "reserved": 32}

Fields = dict[str, str]


@dataclass(frozen=True, eq=False)
class EdfFile:
    """``fields`` and ``signals`` hold the header as text. A sample has ``width`` bytes."""

    path: Path
    fields: Fields
    signals: list[Fields]
    width: int

    @property
    def sizes(self) -> list[int]:
        return [int(signal["samples"]) for signal in self.signals]

    @property
    def n_records(self) -> int:
        """As many as the file holds whole, up to the count in the header."""
        present = (self.path.stat().st_size - self._offset) // (self.width * sum(self.sizes))
        return min(present, stated) if (stated := int(self.fields["records"])) > 0 else present

    @property
    def channels(self) -> list[int]:
        return [index for index, signal in enumerate(self.signals) if not holds_notes(signal)]

    @property
    def _offset(self) -> int:
        return 256 * (len(self.signals) + 1)

    def read(self, first: int, last: int) -> list[np.ndarray]:
        """For each signal, the bytes of these records: ``(n_records, n_bytes)``."""
        edges = [0, *accumulate(self.width * size for size in self.sizes)]
        count, offset = (last - first) * edges[-1], self._offset + first * edges[-1]
        records = np.fromfile(self.path, np.uint8, count, offset=offset).reshape(-1, edges[-1])
        return [records[:, start:stop] for start, stop in pairwise(edges)]


def holds_notes(signal: Fields) -> bool:
    return signal["label"] in ("EDF Annotations", "BDF Annotations")


def open_edf(path: Path) -> EdfFile:
    with path.open("rb") as stream:
        start = stream.read(256)
        (fields,) = _split(start, _FILE_FIELDS, 1)
        if not fields["signals"].isdecimal() or not int(fields["signals"]):
            raise ValueError("its header names no number of signals")
        count = int(fields["signals"])
        signals = _split(stream.read(256 * count), _SIGNAL_FIELDS, count)
    return EdfFile(path, fields, signals, 3 if start[0] == 255 else 2)


def header_bytes(fields: Fields, signals: list[Fields]) -> bytes:
    fields = fields | {"size": str(256 * (len(signals) + 1)), "signals": str(len(signals))}
    cells = [(fields[name], width) for name, width in _FILE_FIELDS.items()]
    cells += [(s.get(name, ""), width) for name, width in _SIGNAL_FIELDS.items() for s in signals]
    return "".join(text[:width].ljust(width) for text, width in cells).encode("latin-1")


def number(text: str) -> float:
    return float(text.replace(",", "."))


def to_integers(content: np.ndarray, width: int) -> np.ndarray:
    """From a signal's bytes, in any shape."""
    if width == 2:
        return np.ascontiguousarray(content).view("<i2").ravel()
    padded = np.zeros((content.size // 3, 4), np.uint8)
    padded[:, 1:] = content.reshape(-1, 3)
    return padded.view("<i4").ravel() >> 8


def to_bytes(values: np.ndarray, width: int, n_records: int) -> np.ndarray:
    if width == 2:
        return values.astype("<i2").view(np.uint8).reshape(n_records, -1)
    return values.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].reshape(n_records, -1)


def _split(content: bytes, layout: dict[str, int], count: int) -> list[Fields]:
    text, place = content.decode("latin-1"), 0
    rows: list[Fields] = [{} for _ in range(count)]
    for name, width in layout.items():
        for row in rows:
            row[name] = text[place : (place := place + width)].partition("\0")[0].strip(" ")
    return rows
