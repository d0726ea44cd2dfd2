"""Time and memory on long and on dense recordings, for ``benchmarks.speed``."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np

from ajdc_sklearn import AJDC, amari_index, make_mixture

from .peers import picard


def peak_megabytes(work: Callable[[], Any]) -> float:
    """The most that NumPy and Python hold at once, beyond what they held before."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _measure(data: str, X: Any, sfreq: float, mixing: np.ndarray, memory: bool = True) -> list[str]:
    ajdc = AJDC(sfreq)
    # Tracing slows a fit, so memory has a run of its own.
    peak = f"{peak_megabytes(lambda: ajdc.fit(X)):.0f}" if memory else ""
    start = time.perf_counter()
    method = "AJDC" if ajdc.fit(X).converged_ else "AJDC, not converged"
    seconds = time.perf_counter() - start
    return [data, method, f"{seconds:.2f}", peak, f"{amari_index(ajdc.components_, mixing):.4f}"]


def _long_rows(folder: Path) -> Iterator[list[str]]:
    X, _, mixing = make_mixture(64, duration=3600, sfreq=500, random_state=0)
    np.save(folder / "hour.npy", X.astype(np.float32))
    raw = mne.io.RawArray(X.T, mne.create_info(64, 500, "eeg"), verbose="error")
    raw.save(folder / "hour_raw.fif", verbose="error")
    mapped = np.load(folder / "hour.npy", mmap_mode="r")
    yield _measure("64 ch, 6 min, 500 Hz, float32 memory map", mapped[: len(X) // 10], 500, mixing)
    yield _measure("the same, 60 min", mapped, 500, mixing)
    raw = mne.io.read_raw_fif(folder / "hour_raw.fif", verbose="error")
    yield _measure("the same, 60 min, `Raw` not preloaded", raw, 500, mixing)


def rows() -> Iterator[list[str]]:
    with TemporaryDirectory() as folder:
        yield from _long_rows(Path(folder))
    X, _, mixing = make_mixture(256, duration=1800, sfreq=250, random_state=0)
    yield _measure("256 ch, 30 min, 250 Hz", X, 250, mixing)
    part = X[: 2 * 60 * 250]
    yield _measure("its first 2 min", part, 250, mixing, memory=False)
    start = time.perf_counter()
    index = amari_index(picard(part), mixing)
    yield ["its first 2 min", "Picard", f"{time.perf_counter() - start:.0f}", "", f"{index:.4f}"]
