"""Keep the samples of a long recording in a scratch file, so that its length costs no memory."""

import tempfile
from collections.abc import Callable, Iterator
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


@contextmanager
def cleaned_raw(
    model: Model, before: Inst, output: Path
) -> Iterator[tuple[Inst, CleaningLog | None]]:
    """The result of ``model.clean``, and a Cleaner's log.

    If ``before`` lies on its disk, so does the result, while it is in use.
    """

    def clean(build: Callable[..., Inst]) -> tuple[Inst, CleaningLog | None]:
        if isinstance(model, Cleaner):
            return model._clean_with_log(before, build)
        return build(*model._clean(before)), None

    if before.preload:
        yield clean(lambda first, *spare: first.rebuild(*spare))
        return
    with scratch_file(output) as file:
        yield clean(lambda *signals: stored(_with_signals(before, signals), 0, file))


def scratch_file(output: Path) -> IO[bytes]:
    """A nameless file on the output's disk. The system's folder for such files may be memory."""
    folder = next(parent for parent in output.absolute().parents if parent.is_dir())
    return tempfile.TemporaryFile(prefix=".ajdc-", dir=folder)


def stored(raw: Inst, shortest_block: int, file: IO[bytes]) -> Inst:
    """Compute the samples of ``raw`` once, into ``file``, and give a Raw that reads them there."""
    n_channels, n_times = len(raw.ch_names), int(raw.n_times)
    step = max(1, shortest_block, BLOCK_SIZE // (2 * n_channels))
    for start in range(0, n_times, step):
        block = raw.get_data(None, start, min(start + step, n_times))
        file.write(np.ascontiguousarray(block.T).data)
    bytes_per_time = np.dtype(float).itemsize * n_channels

    def read(start: int, stop: int) -> np.ndarray:
        file.seek(bytes_per_time * int(start))
        return (
            np.frombuffer(file.read(bytes_per_time * int(stop - start))).reshape(-1, n_channels).T
        )

    result = LazyRaw(raw.info.copy(), n_times, read, raw.first_samp)
    result.take_annotations(raw)
    return result


def _with_signals(before: Inst, signals: tuple[Signal, ...]) -> Inst:
    """``before``, with the channels that the ``signals`` have taken from them."""
    rows = [[before.ch_names.index(name) for name in s.channel_names or ()] for s in signals]
    others = np.setdiff1d(np.arange(len(before.ch_names)), np.concatenate(rows))

    def read(start: int, stop: int) -> np.ndarray:
        block = np.empty((len(before.ch_names), stop - start))
        if others.size:
            block[others] = before.get_data(others, start, stop)
        for signal, places in zip(signals, rows, strict=True):
            block[places] = np.asarray(signal.stacks[0][:, :, int(start) : int(stop)])[0]
        return block

    result = LazyRaw(before.info.copy(), int(before.n_times), read, before.first_samp)
    result.take_annotations(before)
    return result
