"""Clean a long recording into a scratch file, so that its length costs no memory."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from .._files.lazy_raw import LazyRaw
from .._files.recording import BLOCK_SIZE
from .._signal.signal import Signal
from .._types import Inst
from .recipe import Model

_FIELDS = ("onset", "duration", "description", "ch_names")


@contextmanager
def cleaned_raw(model: Model, before: Inst, output: Path) -> Iterator[Inst]:
    """The result of ``model.clean``. If ``before`` lies on its disk, so does this, while in use."""
    if before.preload:
        yield model.clean(before)
        return
    # The system's folder for such files may be memory.
    folder = next(parent for parent in output.absolute().parents if parent.is_dir())
    with tempfile.TemporaryFile(prefix=".ajdc-", dir=folder) as file:
        yield model._clean_into(before, lambda *signals: _spooled(before, signals, file))


def _spooled(before: Inst, signals: tuple[Signal, ...], file: IO[bytes]) -> Inst:
    n, n_times = len(before.ch_names), int(before.n_times)
    rows = [[before.ch_names.index(name) for name in s.channel_names or ()] for s in signals]
    others, step = np.setdiff1d(np.arange(n), np.concatenate(rows)), max(1, BLOCK_SIZE // (2 * n))
    for start in range(0, n_times, step):
        stop = min(start + step, n_times)
        block = np.empty((stop - start, n))
        if others.size:
            block[:, others] = before.get_data(others, start, stop).T
        for signal, places in zip(signals, rows, strict=True):
            block[:, places] = np.asarray(signal.stacks[0][:, :, start:stop])[0].T
        file.write(block.data)

    def read(start: int, stop: int) -> np.ndarray:
        file.seek(8 * n * int(start))
        return np.frombuffer(file.read(8 * n * int(stop - start))).reshape(-1, n).T

    after = LazyRaw(before.info.copy(), n_times, read, before.first_samp)
    after.annotations.append(*(getattr(before.annotations, key) for key in _FIELDS))
    return after
