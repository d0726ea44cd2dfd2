"""Neuroscan's CNT, whose header does not say how many bits a sample has."""

import inspect
from pathlib import Path

import mne
import numpy as np

from .._types import Inst

# Bytes: of the header, of each channel's part of it, and at which three of its fields lie.
_HEADER, _CHANNEL, _N_CHANNELS, _N_SAMPLES, _EVENTS = 900, 75, 370, 864, 886


def open_cnt(path: Path) -> Inst:
    with path.open("rb") as stream:
        header = stream.read(_HEADER)
    if header[:4] in (b"RIFF", b"RF64"):
        return mne.io.read_raw_ant(path)

    def field(offset: int, dtype: str) -> int:
        return int(np.frombuffer(header, dtype, 1, offset)[0])

    n_channels, size = field(_N_CHANNELS, "<u2"), path.stat().st_size
    start = _HEADER + _CHANNEL * n_channels
    n_bytes = (end if start < (end := field(_EVENTS, "<i4")) <= size < 2e9 else size) - start
    n_rows = min(2000, n_bytes // (4 * n_channels))
    middle = start + (n_bytes // (4 * n_channels) - n_rows) // 2 * 4 * n_channels
    words = np.fromfile(path, "<i2", 2 * n_channels * n_rows, offset=middle)
    # In 32 bits, every second word is a sample's upper half, which hardly moves.
    moves = np.abs(np.diff(words.reshape(n_rows, -1, 2).astype(float), axis=0)).mean(axis=0)
    width = 4 if np.median(moves[:, 1]) < 0.05 * np.median(moves[:, 0]) else 2
    arguments: dict = {"data_format": f"int{8 * width}"}
    stated = field(_N_SAMPLES, "<i4") * width * n_channels
    if size < 2e9 and not 0.9 * n_bytes < stated <= n_bytes:
        if "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters:
            arguments["recompute_n_samples"] = True
        elif 0 < stated < n_bytes:
            raise ValueError("its header understates its length, which takes a newer MNE to mend")
    return mne.io.read_raw_cnt(path, **arguments)
