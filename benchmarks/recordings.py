"""The real recordings, for benchmarks and tests. docs/benchmarks.md credits them."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy import signal

DATA = Path(os.environ.get("AJDC_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


class Recording(NamedTuple):
    """``X`` is ``(n_times, n_channels)``, in volts, and read-only."""

    X: np.ndarray
    sfreq: float
    channels: list[str]

    def picks(self, *names: str) -> list[int]:
        return [self.channels.index(name) for name in names]


def read_eeglab() -> mne.io.BaseRaw:
    return mne.io.read_raw_eeglab(DATA / "eeglab/eeglab_data.set", preload=True, verbose="error")


def read_eegmmidb(run: int) -> mne.io.BaseRaw:
    raw = mne.io.read_raw_edf(DATA / f"eegmmidb/S001R{run:02d}.edf", preload=True, verbose="error")
    mne.datasets.eegbci.standardize(raw)
    return raw


def _recording(*raws: mne.io.BaseRaw) -> Recording:
    X = np.ascontiguousarray(np.hstack([raw.get_data() for raw in raws]).T)
    X.flags.writeable = False
    return Recording(X, raws[0].info["sfreq"], raws[0].ch_names)


@cache
def eeglab() -> Recording:
    return _recording(read_eeglab())


@cache
def eegmmidb(*runs: int) -> Recording:
    """The given runs, end to end."""
    return _recording(*map(read_eegmmidb, runs))


@cache
def motor_imagery(*runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Epochs from 0.5 to 3.5 s after each cue, at 160 Hz, and their labels T1 or T2."""
    epochs, labels = [], []
    for raw in map(read_eegmmidb, runs):
        data = raw.get_data()
        for onset, label in zip(raw.annotations.onset, raw.annotations.description, strict=True):
            if label != "T0":
                start = round((onset + 0.5) * 160)
                epochs.append(data[:, start : start + 3 * 160])
                labels.append(str(label))
    return np.array(epochs), np.array(labels)


def band_pass(X: np.ndarray, sfreq: float, low: float, high: float, axis: int = 0) -> np.ndarray:
    sections = signal.butter(4, [low, high], "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sections, X, axis=axis)


@cache
def ssvep() -> tuple[np.ndarray, np.ndarray]:
    """Muse epochs from 0.5 to 3 s after each flicker starts, at 256 Hz, and its rate in hertz."""
    epochs, labels = [], []
    for path in sorted((DATA / "muse-ssvep").glob("*.csv")):
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        for onset in np.flatnonzero(table[: -3 * 256, 6]):
            epochs.append(table[onset + 128 : onset + 3 * 256, 1:6].T)
            labels.append({1: 30, 2: 20}[table[onset, 6]])
    return np.array(epochs), np.array(labels)
