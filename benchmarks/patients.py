"""Clips of patients' EEG, and measures of what a cleaner leaves of their patterns and heartbeat."""

from functools import cache

import mne
import numpy as np
from scipy import io, signal

from .recordings import DATA, MONTAGE, band_pass

SFREQ, HIGH_PASS_HZ = 200, 0.5
CHANNELS = "Fp1 F3 C3 P3 F7 T7 P7 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T8 P8 O2".split()  # noqa: SIM905
ALL_CLIPS = [f"{kind}_sample{n}" for n in (1, 3) for kind in ("SZ", "LPD", "GPD", "LRDA", "GRDA")]
# These may hold slow artifacts in the labelled seconds, and are scored apart.
DOUBTFUL_CLIPS = ["LRDA_sample3", "GRDA_sample3"]
LABELLED = slice(20 * SFREQ, 30 * SFREQ)


@cache
def clip(name: str) -> tuple[mne.io.BaseRaw, np.ndarray]:
    """The EEG, high-passed and on the average reference, and the EKG."""
    samples = 1e-6 * io.loadmat(DATA / f"clinical/{name}.mat")["seg"].astype(float)
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(samples[:-1], mne.create_info(CHANNELS, SFREQ, "eeg"))
        return raw.set_montage(MONTAGE).filter(HIGH_PASS_HZ, None).set_eeg_reference(), samples[-1]


def pattern_kept(before: np.ndarray, after: np.ndarray) -> float:
    """The regression of the output on the input, under 12 Hz, in the labelled ten seconds."""
    low_pass = signal.butter(4, 12, fs=SFREQ, output="sos")
    before, after = signal.sosfiltfilt(low_pass, [before, after])[..., LABELLED]
    return float(np.sum(before * after) / np.sum(before**2))


def heartbeat_left(before: np.ndarray, after: np.ndarray, ekg: np.ndarray, sfreq: float) -> float:
    """The mean around the EKG's R waves at 8-30 Hz, after over before.

    Its power is that of the products of different beats, to which the background adds nothing.
    """
    sharp = np.abs(band_pass(ekg, sfreq, 8, 30))
    peaks = signal.find_peaks(sharp, 0.5 * np.quantile(sharp, 0.99), distance=0.35 * sfreq)[0]
    lags = np.arange(-round(0.06 * sfreq), round(0.06 * sfreq))
    windows = peaks[(peaks > sfreq) & (peaks < len(ekg) - sfreq), None] + lags
    beats = band_pass(np.array([before, after]), sfreq, 8, 30, axis=2)[:, :, windows]
    powers = (beats.sum(axis=2) ** 2).sum(axis=(1, 2)) - (beats**2).sum(axis=(1, 2, 3))
    return float(np.sqrt(max(powers[1], 0) / powers[0]))
