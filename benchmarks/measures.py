"""Measures of a cleaner on real people. A cleaner is a function from a Raw to a new Raw."""

from collections.abc import Callable
from functools import cache

import mne
import numpy as np
from scipy import ndimage, signal

from ajdc_sklearn._report.residual import BLINK, FEWEST_EVENTS, measure_residual
from ajdc_sklearn._signal.signal import Signal

from .recordings import MONTAGE, TEN_TWENTY, band_pass, read_eegmat, read_eegmmidb

SFREQ = 160
Clean = Callable[[mne.io.BaseRaw], mne.io.BaseRaw]


def _prepared(raw: mne.io.BaseRaw, high_pass: float = 1) -> mne.io.BaseRaw:
    """At 160 Hz, high-passed, and without zeros at the end."""
    with mne.use_log_level("error"):
        last = np.flatnonzero(np.diff(raw.get_data()).any(axis=0))[-1]
        raw.crop(tmax=raw.times[last]).set_annotations(None).set_montage(MONTAGE)
        return raw.resample(SFREQ).filter(high_pass, None)


def as_recorded(person: int, run: int = 4, high_pass: float = 1) -> mne.io.BaseRaw:
    return _prepared(read_eegmmidb(run, person), high_pass)


@cache
def uncleaned(person: int, run: int = 4) -> mne.io.BaseRaw:
    return as_recorded(person, run).set_eeg_reference(verbose="error")


@cache
def artifact_free(person: int) -> mne.io.BaseRaw:
    raw = _prepared(read_eegmat(person)).set_eeg_reference(verbose="error")
    return raw.crop(tmax=120, include_tmax=False)


def plus(raw: mne.io.BaseRaw, added: np.ndarray) -> mne.io.BaseRaw:
    return mne.io.RawArray(raw.get_data() + added - added.mean(axis=0), raw.info, verbose="error")


def error(clean: Clean, truth: mne.io.BaseRaw, added: np.ndarray | None = None) -> float:
    cleaned = clean(truth if added is None else plus(truth, added)).get_data()
    return float(np.linalg.norm(cleaned - truth.get_data()) / np.linalg.norm(truth.get_data()))


def _donated(truth: mne.io.BaseRaw, donor: mne.io.BaseRaw) -> np.ndarray:
    samples = donor.get_data(TEN_TWENTY)
    samples = np.pad(samples, [(0, 0), (0, truth.n_times)], "reflect")[:, : truth.n_times]
    return samples - samples.mean(axis=0)


def real_artifacts(truth: mne.io.BaseRaw, donor: mne.io.BaseRaw) -> np.ndarray:
    """The loudest quarter of the donor's half seconds, at 1.5 times the norm of the truth."""
    samples = _donated(truth, donor)
    power = (samples**2).sum(axis=0).reshape(-1, SFREQ // 2).sum(axis=1)
    loud = np.repeat(power > np.quantile(power, 0.75), SFREQ // 2)
    edge = np.hanning(SFREQ // 8 + 1)
    added = samples * np.convolve(loud, edge / edge.sum(), "same")
    return added * 1.5 * np.linalg.norm(truth.get_data()) / np.linalg.norm(added)


def slow_eyes(truth: mne.io.BaseRaw, donor: mne.io.BaseRaw, seed: int) -> np.ndarray:
    """Two eye signals that never pause, with the donor's fields, at the norm of the truth.

    They are noise of 0.5 to 5 Hz with a falling spectrum and a wandering amplitude.
    """
    rng, slow = np.random.default_rng(seed), band_pass(_donated(truth, donor), SFREQ, 1, 5, axis=1)
    channel = dict(zip(TEN_TWENTY, slow, strict=True))
    leads = np.array([channel["Fp1"] + channel["Fp2"], channel["F7"] - channel["F8"]])
    fields = np.linalg.lstsq(leads.T, slow.T, rcond=None)[0].T
    courses = band_pass(rng.normal(size=(2, truth.n_times)).cumsum(axis=1), SFREQ, 0.5, 5, axis=1)
    swell = ndimage.gaussian_filter1d(rng.normal(size=courses.shape), SFREQ, mode="wrap")
    courses *= np.exp(0.3 * swell / swell.std())
    added = fields / np.linalg.norm(fields, axis=0) * [1, 0.6] @ courses
    return added * np.linalg.norm(truth.get_data()) / np.linalg.norm(added)


def blink_times(raw: mne.io.BaseRaw) -> np.ndarray:
    front = band_pass(raw.get_data(["Fp1", "Fp2"]).mean(axis=0), SFREQ, 1, 10)
    height = max(50e-6, 0.4 * np.quantile(front, 0.999))
    peaks = signal.find_peaks(front, height, distance=SFREQ // 2)[0]
    return peaks[(peaks > SFREQ) & (peaks < len(front) - SFREQ)]


def blinks_left(before: mne.io.BaseRaw, after: np.ndarray) -> float:
    """The blink-locked mean at 1-10 Hz on all channels, after over before; NaN for under five.

    Its power is that of the products of different blinks, to which the background adds nothing.
    """
    if len(peaks := blink_times(before)) < FEWEST_EVENTS:
        return np.nan
    signals, channels = (Signal(before.get_data().T), Signal(after.T)), np.arange(len(after))
    return measure_residual(*signals, channels, peaks, SFREQ, BLINK).share_left()


def mains_peak(samples: np.ndarray, sfreq: float = SFREQ, mains: float = 60) -> float:
    """Decibels over the neighbours 1.5 to 5 Hz away. A hole is negative."""
    freqs, density = signal.welch(samples, sfreq, nperseg=round(2 * sfreq))
    density, away = density.mean(axis=0), np.abs(freqs - mains)
    return float(
        10 * np.log10(density[away.argmin()] / density[(away >= 1.5) & (away <= 5)].mean())
    )


def field(raw: mne.io.BaseRaw, name: str, width: float) -> np.ndarray:
    """A Gaussian around a channel, ``width`` in metres."""
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    return np.exp(-((places - places[raw.ch_names.index(name)]) ** 2).sum(axis=1) / width**2)


def _bump(times: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * (times / width) ** 2)


def _spike_wave(times: np.ndarray) -> np.ndarray:
    spike = 0.3 * _bump(times - 0.035, 0.015) - _bump(times, 0.012)
    return spike - 0.5 * _bump(times - 0.17, 0.06)


# Each brain event: where, the width of its field, how many, volts, and its shape in time.
TRANSIENTS = {
    "evoked, Pz": ("Pz", 0.08, 80, 10e-6, lambda t: _bump(t, 0.06)),
    "evoked, FCz": ("FCz", 0.08, 80, 10e-6, lambda t: _bump(t, 0.06)),
    "K-complexes": ("Fz", 0.09, 8, 120e-6, lambda t: 0.6 * _bump(t - 0.45, 0.18) - _bump(t, 0.1)),
    "spindles": ("Cz", 0.07, 20, 40e-6, lambda t: _bump(t, 0.25) * np.sin(2 * np.pi * 13 * t)),
    "alpha bursts": ("O1", 0.07, 15, 60e-6, lambda t: _bump(t, 0.5) * np.sin(2 * np.pi * 10 * t)),
    "focal spikes": ("F7", 0.055, 20, 120e-6, _spike_wave),
    "spike-wave runs": (
        "Fz",
        0.1,
        3,
        200e-6,
        lambda t: sum(_spike_wave(t - cycle / 3) for cycle in range(-4, 5)),
    ),
}


def transients(raw: mne.io.BaseRaw, kind: str, seed: int) -> np.ndarray:
    name, width, count, volts, shape = TRANSIENTS[kind]
    rng = np.random.default_rng([seed, list(TRANSIENTS).index(kind)])
    course = sum(shape(raw.times - onset) for onset in rng.uniform(2, raw.times[-1] - 2, count))
    added = volts * np.outer(field(raw, name, width), course)
    return added - added.mean(axis=0)


def kept(clean: Clean, raw: mne.io.BaseRaw, plain: np.ndarray, added: np.ndarray) -> float:
    """Regress on ``added`` what it changes in the output. ``plain`` is the output without it."""
    change = clean(plus(raw, added)).get_data() - plain
    return float(np.sum(change * added) / np.sum(added**2))
