"""Small recordings with known blinks, for the tests of files and of the command."""

import mne
import numpy as np

from ajdc_sklearn import make_mixture

NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"]


def blinking(sfreq=128, n_times=2600):
    """A Raw with blinks, a stimulus channel and annotations, and its EEG without the blinks."""
    duration = n_times / sfreq + 1
    brain = make_mixture(7, n_channels=8, duration=duration, sfreq=sfreq, random_state=0).X
    brain = brain[:n_times].T * 1e-5 / brain.std()
    onsets, codes = np.zeros((2, n_times))
    onsets[(n_times * np.array([0.08, 0.2, 0.37, 0.55, 0.7, 0.9])).astype(int)] = 1
    blinks = np.convolve(onsets, np.hanning(round(0.3 * sfreq)), mode="same")
    eeg = brain + np.outer([200, 190, 70, 65, 20, 20, 4, 4], blinks) * 1e-6
    codes[[100, 300, 500]] = 1, 255, 4097
    info = mne.create_info([*NAMES, "Trigger"], sfreq, ["eeg"] * 8 + ["stim"])
    raw = mne.io.RawArray(np.vstack([eeg, codes]), info, first_samp=50, verbose="error")
    onset = np.array([123, 123, 701]) / sfreq
    raw.set_annotations(mne.Annotations(onset, [0, 0.5, 1], ["go, left", "é", "rest"]))
    return raw, brain


def table(n_times=600):
    """The rows of a table at 256 Hz with rounded timestamps, and its EEG in microvolts."""
    eeg = np.random.default_rng(0).normal(scale=30, size=(n_times, 3)).round(3)
    rows = [["timestamps", "TP9", "AF7", "AF8", "Marker0"]]
    for index, values in enumerate(eeg):
        cells = [f"{value:.3f}" for value in (1000 + index / 256, *values)]
        rows.append([*cells, "2" if index == 40 else "0"])
    return rows, eeg.T


def as_text(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)
