"""Clean a long recording into a scratch file, so that its length costs no memory."""

import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from .. import Cleaner, CleaningLog
from .._files.lazy_raw import LazyRaw
from .._files.recording import BLOCK_SIZE
from .._signal.signal import Signal
from .._types import Inst
from .recipe import Model

_FIELDS = ("onset", "duration", "description", "ch_names")


@contextmanager
def cleaned_raw(
    model: Model, before: Inst, output: Path, keep: Collection[str]
) -> Iterator[tuple[Inst, CleaningLog | None]]:
    """The result of ``model.clean``, and a Cleaner's log, which is to ``keep`` some artifacts.

    If ``before`` lies on its disk, so does the result, while it is in use.
    """

    def clean(build: Callable[..., Inst]) -> tuple[Inst, CleaningLog | None]:
        if isinstance(model, Cleaner):
            return model._clean_with_log(before, build, keep)
        return build(*model._clean(before)), None

    if before.preload:
        yield clean(lambda first, *spare: first.rebuild(*spare))
        return
    # The system's folder for such files may be memory.
    folder = next(parent for parent in output.absolute().parents if parent.is_dir())
    with tempfile.TemporaryFile(prefix=".ajdc-", dir=folder) as file:
        yield clean(lambda *signals: _spooled(before, signals, file))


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
