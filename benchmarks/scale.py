"""Time and peak memory of ``ajdc clean`` on long recordings, from file to file."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from ajdc_sklearn._files.lazy_raw import LazyRaw
from ajdc_sklearn._files.recording import Recording
from ajdc_sklearn._files.writing import write_recording

from .recordings import read_eegmmidb
from .report import print_table


def write_long(path: Path, minutes: float, n_channels: int, sfreq: int) -> None:
    """One person's run with amplifier noise, forth and back for that long."""
    raw = read_eegmmidb(4, 5).crop(tmax=120).resample(sfreq)
    raw.pick(np.linspace(0, 63, n_channels).round().astype(int))
    X = raw.get_data() + 1e-6 * np.random.default_rng(0).normal(size=(n_channels, raw.n_times))
    X = np.hstack([X, X[:, ::-1]])

    def read(start: int, stop: int) -> np.ndarray:
        return X.take(np.arange(start, stop), axis=1, mode="wrap")

    write_recording(Recording(LazyRaw(raw.info, round(60 * minutes * sfreq), read)), path)


def run(*words: object) -> tuple[float, float]:
    """The seconds and the peak resident gigabytes of a Python process, on Linux."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, words)])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{words} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, nargs="+", default=[6, 60, 480])
    parser.add_argument("--channels", type=int, default=64)
    parser.add_argument("--sfreq", type=int, default=500)
    parser.add_argument("--format", default="edf")
    parser.add_argument("--report", action="store_true")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    n_channels, sfreq = arguments.channels, arguments.sfreq
    mne.set_log_level("error")
    if arguments.write:  # In a process of its own, since a child inherits its parent's peak.
        return write_long(arguments.write, arguments.minutes[0], n_channels, sfreq)

    def row(minutes: float) -> list[str]:
        with TemporaryDirectory() as folder:
            source, output = (Path(folder, f"{name}_raw.{arguments.format}") for name in "ab")
            shape = "--minutes", minutes, "--channels", n_channels, "--sfreq", sfreq
            run("-m", "benchmarks.scale", "--write", source, *shape)
            report = ["--report", Path(folder, "b.html")] * arguments.report
            seconds, peak = run("-m", "ajdc_sklearn", "clean", source, "-o", output, "-q", *report)
        return [
            f"{minutes:g}",
            f"{minutes * 60 * sfreq * n_channels * 8 / 1e9:.2f}",
            f"{seconds:.0f}",
            f"{peak:.2f}",
        ]

    print_table(["Minutes", "GB as float64", "Seconds", "Peak GB"], map(row, arguments.minutes))


if __name__ == "__main__":
    main()
