"""The real recordings, for benchmarks and tests. docs/benchmarks.md credits them."""

import os
from collections.abc import Callable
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


def read_eegmmidb(run: int, person: int = 1) -> mne.io.BaseRaw:
    path = DATA / f"eegmmidb/S{person:03d}R{run:02d}.edf"
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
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
def motor_imagery(
    *runs: int, person: int = 1, seconds: float = 3, start: float = 0.5
) -> tuple[np.ndarray, np.ndarray]:
    """Epochs from ``start`` seconds after each cue, at 160 Hz, and their labels T1 or T2."""
    epochs, labels = [], []
    for raw in (read_eegmmidb(run, person) for run in runs):
        data = raw.get_data()
        for onset, label in zip(raw.annotations.onset, raw.annotations.description, strict=True):
            if label != "T0":
                first = round((onset + start) * 160)
                epochs.append(data[:, first : first + round(seconds * 160)])
                labels.append(str(label))
    return np.array(epochs), np.array(labels)


def flicker(person: int, prepare: Callable = np.asarray) -> tuple[np.ndarray, np.ndarray]:
    """ssvep-exo epochs from 2 to 4 s after each cue, at 256 Hz, and their rates; 0 is rest.

    ``prepare`` acts on the whole recording first.
    """
    stem = DATA / f"ssvep-exo/subject{person:02d}"
    data = prepare(mne.io.read_raw_fif(f"{stem}_raw.fif", verbose="error").get_data())
    onsets, _, codes = mne.read_events(f"{stem}-eve.fif", verbose="error").T
    return np.array([data[:, s + 512 : s + 1024] for s in onsets]), np.r_[0, 0, 13, 21, 17][codes]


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


# The same montage, under its names in newer and in older releases of MNE.
MONTAGE = (
    "colin27_1005" if "colin27_1005" in mne.channels.get_builtin_montages() else "standard_1005"
)
MOTOR_PEOPLE = (1, *range(3, 24, 2))
RESTING_PEOPLE = SSVEP_PEOPLE = (1, 3, 5, 7, 9, 11)
ARITHMETIC_PEOPLE = tuple(range(1, 20, 2))
TEN_TWENTY = "Fp1 Fp2 F3 F4 F7 F8 T7 T8 C3 C4 P7 P8 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905


def read_eegmat(person: int, task: int = 1) -> mne.io.BaseRaw:
    """Eyes-closed rest, or arithmetic as task 2, from which the authors removed the artifacts: the
    10-20 channels."""
    path = DATA / f"eegmat/Subject{person:02d}_{task}.edf"
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error").pick(range(19))
    newer = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
    return raw.rename_channels(lambda name: newer.get(name[4:], name[4:])).pick(TEN_TWENTY)


@cache
def arithmetic(person: int) -> tuple[np.ndarray, np.ndarray]:
    """A minute of rest (0) and one of arithmetic (1), in epochs of 2 s at 125 Hz."""
    minutes = [read_eegmat(person, task).get_data()[:, : 60 * 500] for task in (1, 2)]
    samples = signal.resample_poly(np.array(minutes), 1, 4, axis=2)
    epochs = samples.reshape(2, 19, 30, 250).swapaxes(1, 2).reshape(60, 19, 250)
    return epochs, np.arange(60) // 30


def as_amplified(
    person: int, sfreq: float, n_channels: int = 64, seconds: float = 240
) -> mne.io.BaseRaw:
    """Two uncleaned runs at a higher rate, with 1 uV of amplifier noise up to the new Nyquist
    frequency. Beyond 64 channels, those of further people are mixed in, 64 for each."""
    rng, rows = np.random.default_rng(person), []
    for offset in range(-(-n_channels // 64)):
        other = MOTOR_PEOPLE[(MOTOR_PEOPLE.index(person) + offset) % len(MOTOR_PEOPLE)]
        runs = [read_eegmmidb(run, other) for run in (4, 8)]
        rows.append(np.hstack([raw.get_data()[:, : 120 * 160] for raw in runs]))
    X = np.vstack(rows)[:n_channels, : round(seconds * 160)]
    if n_channels > 64:
        X = np.linalg.qr(rng.normal(size=(n_channels, n_channels)))[0] @ X
    X = signal.resample_poly(X, int(sfreq), 160, axis=1, window=("kaiser", 10))
    X += 1e-6 * rng.normal(size=X.shape)
    names = runs[0].ch_names[:n_channels] if n_channels <= 64 else n_channels
    return mne.io.RawArray(X, mne.create_info(names, sfreq, "eeg"), verbose="error")
