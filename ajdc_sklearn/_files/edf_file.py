"""The layout of EDF and BDF: the header's fields, and the bytes of the records.

A file is a header and a series of records of equal duration. Each record holds a fixed number of
integers for each signal. The integers from "digital_min" to "digital_max" stand for the values
from "physical_min" to "physical_max". In EDF+ and BDF+, further signals hold annotations as text.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

# The bytes in a sample.
EDF_WIDTH, BDF_WIDTH = 2, 3
# The header has this many bytes for the file, and as many for each signal.
_HEADER_BYTES = 256
# A BDF starts with this byte, and an EDF with the digit 0.
_BDF_FIRST_BYTE = 255
# The fields of the header in their order, each with its number of characters.
_FILE_FIELDS = {"version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8}
_FILE_FIELDS |= {"size": 8, "kind": 44, "records": 8, "duration": 8, "signals": 4}
_RANGE_FIELDS = {"physical_min": 8, "physical_max": 8, "digital_min": 8, "digital_max": 8}
_SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, **_RANGE_FIELDS}
_SIGNAL_FIELDS |= {"filters": 80, "samples": 8, "reserved": 32}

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
        """The number of samples that each signal has in a record."""
        return [int(signal["samples"]) for signal in self.signals]

    @property
    def n_records(self) -> int:
        """The number of complete records in the file, up to the count in the header."""
        present = (self.path.stat().st_size - self._offset) // (self.width * sum(self.sizes))
        return min(present, stated) if (stated := int(self.fields["records"])) > 0 else present

    @property
    def channels(self) -> list[int]:
        """The indices of the signals that hold samples, and not annotations."""
        return [index for index, signal in enumerate(self.signals) if not holds_annotations(signal)]

    @property
    def _offset(self) -> int:
        return _HEADER_BYTES * (len(self.signals) + 1)

    def read(self, first: int, last: int) -> list[np.ndarray]:
        """For each signal, the bytes of these records: ``(n_records, n_bytes)``."""
        edges = [0, *accumulate(self.width * size for size in self.sizes)]
        count, offset = (last - first) * edges[-1], self._offset + first * edges[-1]
        records = np.fromfile(self.path, np.uint8, count, offset=offset).reshape(-1, edges[-1])
        return [records[:, start:stop] for start, stop in pairwise(edges)]


def holds_annotations(signal: Fields) -> bool:
    return signal["label"] in ("EDF Annotations", "BDF Annotations")


def open_edf(path: Path) -> EdfFile:
    with path.open("rb") as stream:
        start = stream.read(_HEADER_BYTES)
        (fields,) = _split(start, _FILE_FIELDS, 1)
        if not fields["signals"].isdecimal() or not int(fields["signals"]):
            raise ValueError("its header names no number of signals")
        count = int(fields["signals"])
        signals = _split(stream.read(_HEADER_BYTES * count), _SIGNAL_FIELDS, count)
    return EdfFile(path, fields, signals, BDF_WIDTH if start[0] == _BDF_FIRST_BYTE else EDF_WIDTH)


def header_bytes(fields: Fields, signals: list[Fields]) -> bytes:
    fields = fields | {
        "size": str(_HEADER_BYTES * (len(signals) + 1)),
        "signals": str(len(signals)),
    }
    cells = [(fields[name], width) for name, width in _FILE_FIELDS.items()]
    cells += [(s.get(name, ""), width) for name, width in _SIGNAL_FIELDS.items() for s in signals]
    return "".join(text[:width].ljust(width) for text, width in cells).encode("latin-1")


def is_plus(fields: Fields) -> bool:
    """Whether a header is that of EDF+ or BDF+."""
    return fields["kind"][3:4] == "+"


def is_discontinuous(fields: Fields) -> bool:
    """Whether a header says EDF+D or BDF+D, which allow pauses between the records."""
    return fields["kind"][3:5] == "+D"


def number(text: str) -> float:
    """A number in a header. Some programs write a decimal comma."""
    return float(text.replace(",", "."))


def ranges_of(signal: Fields) -> list[float]:
    """A signal's physical minimum and maximum, and its digital minimum and maximum."""
    return [number(signal[name]) for name in _RANGE_FIELDS]


def to_integers(content: np.ndarray, width: int) -> np.ndarray:
    """A signal's little-endian bytes, in any shape, as a flat array of integers."""
    if width == EDF_WIDTH:
        return np.ascontiguousarray(content).view("<i2").ravel()
    # The 3 bytes go to the top of 4, so that the shift keeps the sign.
    padded = np.zeros((content.size // 3, 4), np.uint8)
    padded[:, 1:] = content.reshape(-1, 3)
    return padded.view("<i4").ravel() >> 8


def to_bytes(values: np.ndarray, width: int, n_records: int) -> np.ndarray:
    """The inverse of :func:`to_integers`, with the shape ``(n_records, n_bytes)``."""
    if width == EDF_WIDTH:
        return values.astype("<i2").view(np.uint8).reshape(n_records, -1)
    return values.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].reshape(n_records, -1)


def _split(content: bytes, layout: dict[str, int], count: int) -> list[Fields]:
    """The fields of ``count`` signals. A header lists all labels, then all transducers, etc."""
    text, place = content.decode("latin-1"), 0
    rows: list[Fields] = [{} for _ in range(count)]
    for name, width in layout.items():
        for row in rows:
            row[name] = text[place : place + width].partition("\0")[0].strip(" ")
            place += width
    return rows
