"""EEG on the 10-20 montage and its artifacts, in volts, each as ``(19, n_times)``."""

import mne
import numpy as np
from scipy import signal

from ajdc_sklearn import Cleaner
from benchmarks.recordings import MONTAGE, TEN_TWENTY

SFREQ = 200
INFO = mne.create_info(TEN_TWENTY, SFREQ, "eeg").set_montage(MONTAGE)
PLACES = np.array([channel["loc"][:3] for channel in INFO["chs"]])
OFF = dict.fromkeys(("mains", "bad_channels", "sources", "bursts"), False)


def only(stage, sfreq=SFREQ):
    return Cleaner(sfreq, **OFF | {stage: "auto"})


def brain(seconds=40, seed=0, sfreq=SFREQ):
    """Sixty smooth fields with falling spectra, and a little sensor noise: (19, n_times)."""
    centres = np.random.default_rng(0).normal(size=(60, 3))
    centres = 0.08 * centres / np.linalg.norm(centres, axis=1, keepdims=True) + [0, 0.02, 0.04]
    fields = np.exp(-((PLACES[:, None] - centres) ** 2).sum(axis=2) / 0.08**2)
    rng, n_times = np.random.default_rng(seed + 1), round(seconds * sfreq)
    X = fields @ signal.lfilter([1], [1, -0.9], rng.normal(size=(60, n_times)))
    return 1e-5 * (X / X.std() + 0.03 * rng.normal(size=X.shape))


def blinks(n_times, sfreq=SFREQ):
    course = np.exp(-(((np.arange(n_times) / sfreq % 3.3 - 1.5) / 0.1) ** 2))
    return 2e-4 * np.outer(np.exp(-(((PLACES[:, 1] - 0.115) / 0.04) ** 2)), course)


def as_raw(X):
    return mne.io.RawArray(X.copy(), INFO)


def error(cleaned, truth):
    return np.linalg.norm(cleaned - truth) / np.linalg.norm(truth)


def spoil(X, kind):
    rng, X = np.random.default_rng(0), X.copy()
    if kind == "flat":
        X[8] = 1e-4
    elif kind == "noisy":
        X[8] += 4e-5 * rng.normal(size=X.shape[1])
    elif kind == "bridged":
        X[8] = X[17] + 1e-8 * rng.normal(size=X.shape[1])
    else:
        for start in range(500, 7500, 1300):
            X[8, start : start + 200] += 2e-4 * np.exp(-np.arange(200) / 25)
    return X


def hum(n_times, sfreq=SFREQ, frequency=50):
    course = np.sin(2 * np.pi * frequency * np.arange(n_times) / sfreq)
    return 3e-5 * np.outer(np.linspace(0.5, 1.5, 19), course)


def muscle(n_times, sfreq=SFREQ):
    """Noise above 20 Hz around T7, for one second in every five."""
    noise = np.random.default_rng(3).normal(size=n_times)
    noise = signal.sosfiltfilt(signal.butter(4, 20, "high", fs=sfreq, output="sos"), noise)
    field = np.exp(-((PLACES - PLACES[TEN_TWENTY.index("T7")]) ** 2).sum(axis=1) / 0.06**2)
    return 4e-5 * np.outer(field, noise * (np.arange(n_times) / sfreq % 5 > 4))


def band_power(X, low, high, sfreq=SFREQ):
    freqs, density = signal.welch(X, sfreq, nperseg=min(X.shape[-1], round(sfreq)))
    return density[..., (freqs >= low) & (freqs < high)].sum(axis=-1) * freqs[1]


def streamed(stream, chunks, sfreq=SFREQ):
    """The output for chunks ``(n_times, n_channels)``, without the delay."""
    return np.vstack([*map(stream.push, chunks), stream.flush()])[round(stream.delay * sfreq) :]
