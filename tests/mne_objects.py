"""Recordings of known sources as MNE objects."""

import mne
import numpy as np

from ajdc_sklearn import make_mixture

SFREQ = 128
NAMES = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "Cz", "P7", "P8", "O1", "O2", "Pz"]


def make_raw(first_samp=0, seed=0):
    """40 s of EEG with an EOG and a stimulus channel in its midst, and the EEG as an array."""
    X = 1e-5 * make_mixture(len(NAMES), sfreq=SFREQ, duration=40, random_state=seed).X
    stim = (np.arange(len(X)) % 256 == 10).astype(float)
    data = np.vstack([X.T[:3], X[:, 0] - X[:, 1], stim, X.T[3:]])
    names = [*NAMES[:3], "EOG", "STI", *NAMES[3:]]
    info = mne.create_info(names, SFREQ, ["eeg"] * 3 + ["eog", "stim"] + ["eeg"] * 9)
    raw = mne.io.RawArray(data, info, first_samp=first_samp)
    angles = np.arange(len(NAMES)) * 2.4
    heights = np.linspace(0.1, 0.95, len(NAMES))
    radii = np.sqrt(1 - heights**2)
    places = 0.09 * np.c_[radii * np.cos(angles), radii * np.sin(angles), heights]
    positions = dict(zip(NAMES, places, strict=True))
    return raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head")), X


def assert_close(actual, expected, tolerance=1e-8):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
