"""Neuroscan's CNT, whose header does not say how many bits a sample has."""

import inspect
from pathlib import Path

import mne
import numpy as np

from .._types import Inst

# The file begins with a general header, and a further one for each channel.
_HEADER_BYTES = 900
_CHANNEL_HEADER_BYTES = 75
# The offset in bytes and the type of three fields in the general header.
_N_CHANNELS = (370, "<u2")
_N_SAMPLES = (864, "<i4")
_EVENT_TABLE_OFFSET = (886, "<i4")
# In a larger file, the header's signed 32-bit offsets may have overflowed.
_LARGEST_ADDRESSED_BYTES = 2e9
# The width of a sample is judged from this many samples in the middle of the recording.
_PROBE_SAMPLES = 2000
# The upper half of a 32-bit sample changes by less than this fraction of the lower half's change.
_UPPER_HALF_CHANGE = 0.05
# The header's number of samples is believed if it covers more than this fraction of the data.
_LEAST_STATED_FRACTION = 0.9


def open_cnt(path: Path) -> Inst:
    """Open a file of Neuroscan, or one of ANT Neuro, which has the same suffix."""
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
    if header[:4] in (b"RIFF", b"RF64"):
        return mne.io.read_raw_ant(path)

    def field(offset: int, dtype: str) -> int:
        return int(np.frombuffer(header, dtype, 1, offset)[0])

    n_channels, file_bytes = field(*_N_CHANNELS), path.stat().st_size
    is_addressed = file_bytes < _LARGEST_ADDRESSED_BYTES
    # The samples lie between the headers and the table of events.
    start = _HEADER_BYTES + _CHANNEL_HEADER_BYTES * n_channels
    end = field(*_EVENT_TABLE_OFFSET)
    if not (is_addressed and start < end <= file_bytes):
        end = file_bytes
    data_bytes = end - start

    width = _sample_width(path, start, data_bytes, n_channels)
    arguments: dict[str, str | bool] = {"data_format": f"int{8 * width}"}
    stated_bytes = field(*_N_SAMPLES) * width * n_channels
    if is_addressed and not _LEAST_STATED_FRACTION * data_bytes < stated_bytes <= data_bytes:
        if "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters:
            arguments["recompute_n_samples"] = True
        elif 0 < stated_bytes < data_bytes:
            raise ValueError("its header states too few samples, and only a newer MNE can read it")
    return mne.io.read_raw_cnt(path, **arguments)


def _sample_width(path: Path, start: int, data_bytes: int, n_channels: int) -> int:
    """The bytes in a sample, 2 or 4.

    The data are read as pairs of 16-bit words. If the samples have 32 bits, the second word of each
    pair is an upper half, which hardly changes. Otherwise both words change alike.
    """
    row_bytes = 4 * n_channels
    n_rows = data_bytes // row_bytes
    n_probed = min(_PROBE_SAMPLES, n_rows)
    offset = start + (n_rows - n_probed) // 2 * row_bytes
    words = np.fromfile(path, "<i2", 2 * n_channels * n_probed, offset=offset)
    pairs = words.reshape(n_probed, -1, 2).astype(float)
    changes = np.abs(np.diff(pairs, axis=0)).mean(axis=0)
    lower_change, upper_change = np.median(changes, axis=0)
    return 4 if upper_change < _UPPER_HALF_CHANGE * lower_change else 2
