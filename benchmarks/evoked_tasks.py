"""Time-locked epochs of real people: ERPs, a phase-coded SSVEP speller, and code-modulated VEPs."""

from functools import cache
from importlib.metadata import distribution
from typing import NamedTuple

import numpy as np
from scipy import signal

from .erps import SESSIONS
from .recordings import DATA, band_pass, read_eegmmidb

ERP_BAND, ERP_SFREQ, ERP_SECONDS = (1, 24), 64, 0.8
SPELLER_SFREQ, SPELLER_DELAY = 250, 0.14
SPELLER_RATES = {target: 8 + target // 4 for target in range(32)}


class Task(NamedTuple):
    """Epochs in order of time, none of them rejected."""

    X: np.ndarray
    y: np.ndarray
    sfreq: float


def cut(samples: np.ndarray, onsets: np.ndarray, n_times: int) -> np.ndarray:
    return np.stack([samples[:, onset : onset + n_times] for onset in onsets])


@cache
def erp(name: str, prepared: bool = True) -> Task:
    """A session of ``erps.SESSIONS``: targets against standards, faces against houses, or in the
    Posner task targets against cues. Unless ``prepared``, the epochs are as they were recorded."""
    folder, pattern = SESSIONS[name]
    epochs, labels = [], []
    for path in sorted((DATA / folder).glob(pattern)):
        if name == "cap":
            with np.load(path) as file:
                samples, codes, sfreq = file["data"].T.astype(float), file["stim"], 128
        else:
            table = np.loadtxt(path, delimiter=",", skiprows=1)
            samples, codes, sfreq = table[:, 1:5].T, table[:, -1], 256
        onsets = np.flatnonzero(codes[:-sfreq])
        labels.append(codes[onsets] > 10 if "Posner" in name else codes[onsets] == 2)
        step = sfreq // ERP_SFREQ if prepared else 1
        samples = band_pass(samples, sfreq, *ERP_BAND, axis=1) if prepared else samples
        epochs.append(cut(samples, onsets, round(ERP_SECONDS * sfreq))[..., ::step])
    return Task(np.concatenate(epochs), np.concatenate(labels).astype(int), sfreq / step)


@cache
def cue(person: int, contrast: str = "side") -> Task:
    """The response of 64 channels (eegmmidb) to a visual cue: on the right against the left
    (``"side"``, 45 epochs), or as it appears against as it vanishes (``"onset"``, 87 epochs)."""
    epochs, labels = [], []
    for raw in (read_eegmmidb(run, person) for run in (4, 8, 12)):
        # Nothing vanishes at the first annotation, which is the start of the run.
        onsets, names = (
            raw.annotations.onset[1:],
            np.array(raw.annotations.description[1:].tolist()),
        )
        is_used = (names != "T0") | (contrast == "onset")
        passed = band_pass(raw.get_data(), 160, *ERP_BAND, axis=1)
        starts = np.round(160 * onsets[is_used]).astype(int)
        epochs.append(cut(passed, starts, round(160 * ERP_SECONDS))[..., ::2])
        labels.append(names[is_used] == ("T2" if contrast == "side" else "T0"))
    return Task(np.concatenate(epochs), np.concatenate(labels).astype(int), 80)


@cache
def speller(low: float | None = 6, high: float = 60) -> Task:
    """Five runs of 64 trials of 1 s, band-passed and notched, or as recorded if ``low`` is None."""
    epochs, labels = [], []
    for run in range(1, 6):
        stem = DATA / f"ssvep-openvep/run{run}"
        samples, is_lit = np.load(f"{stem}-eeg.npy"), np.load(f"{stem}-aux.npy")[1] > 20
        onsets = np.flatnonzero(is_lit[1:] & ~is_lit[:-1]) + 1
        if low is not None:
            samples = band_pass(samples, SPELLER_SFREQ, low, high, axis=1)
            samples = signal.filtfilt(*signal.iirnotch(60, 30, SPELLER_SFREQ), samples)
        epochs.append(cut(samples, onsets + round(SPELLER_DELAY * SPELLER_SFREQ), SPELLER_SFREQ))
        labels.append(np.random.RandomState(run).permutation(np.tile(np.arange(32), 2)))
    return Task(np.concatenate(epochs), np.concatenate(labels), SPELLER_SFREQ)


@cache
def codes(person: int) -> Task:
    """The first second of five trials for each of 20 codes, from the wheel of pyntbci 1.8.3."""
    path = distribution("pyntbci").locate_file(f"pyntbci/data/thielen2021_sub-{person:02d}.npz")
    with np.load(str(path)) as file:
        sfreq = int(file["fs"])
        return Task(file["X"][..., :sfreq].astype(float), file["y"].astype(int), sfreq)
