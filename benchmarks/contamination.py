"""Real EEG with simulated artifacts added, so that the clean signal is known."""

from functools import cache
from typing import NamedTuple

import mne
import numpy as np
from scipy import signal

from .recordings import Recording, eeglab, eegmmidb

KINDS = ("blinks", "saccades", "left muscle", "right muscle", "heart", "line")
BASES = ("eegmmidb 02", "eegmmidb 01", "eegmmidb 04", "eeglab")


class Contaminated(NamedTuple):
    """``X`` is ``truth`` plus ``artifacts @ patterns.T``; time runs along the rows."""

    X: np.ndarray
    truth: np.ndarray
    artifacts: np.ndarray
    patterns: np.ndarray
    sfreq: float
    channels: list[str]

    def error(self, cleaned: np.ndarray) -> float:
        return float(np.linalg.norm(cleaned - self.truth) / np.linalg.norm(self.truth))

    def best_matches(self, sources: np.ndarray) -> list[int]:
        """The source that correlates most with each artifact."""
        n = self.artifacts.shape[1]
        likeness = np.abs(np.corrcoef(self.artifacts.T, sources.T)[:n, n:])
        return np.unique(likeness.argmax(axis=1)).tolist()


def high_pass(X: np.ndarray, sfreq: float, edge: float = 1.0) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(4, edge, "high", fs=sfreq, output="sos"), X, axis=0)


@cache
def quiet_eeg(base: str) -> Recording:
    """Scalp channels, high-passed, without the recording's own mains, heart and eye movements.

    Those would count as truth, and punish a method for removing them. They go by means that
    favour no separation: a notch, an average reference (eegmmidb's reference electrode has a
    strong pulse), and dropping the seconds with large frontal swings. The last channel is left
    out, so that the rank is full for the peers.
    """
    X, sfreq, channels = eeglab() if base == "eeglab" else eegmmidb(int(base[-2:]))
    scalp = [index for index, name in enumerate(channels) if not name.startswith("EOG")]
    channels = [channels[index] for index in scalp]
    X = high_pass(X[:, scalp], sfreq)
    X = signal.filtfilt(*signal.iirnotch(60, 20, sfreq), X, axis=0)
    seconds = X[: len(X) // int(sfreq) * int(sfreq)].reshape(-1, int(sfreq), len(scalp))
    front = [index for index, name in enumerate(channels) if name.lower().startswith(("fp", "af"))]
    slow = signal.sosfiltfilt(
        signal.butter(4, 6, fs=sfreq, output="sos"), seconds[:, :, front], axis=1
    )
    swing = np.ptp(slow, axis=1).max(axis=1)
    quiet = (swing < 2 * np.quantile(swing, 0.25)) & (np.ptp(seconds, axis=1).min(axis=1) > 1e-6)
    X = seconds[quiet].reshape(-1, len(scalp))
    return Recording((X - X.mean(axis=1, keepdims=True))[:, :-1], sfreq, channels[:-1])


def contaminate(base: str, seed: int) -> Contaminated:
    truth, sfreq, channels = quiet_eeg(base)
    rng = np.random.default_rng(seed)
    artifacts = time_courses(len(truth), sfreq, rng)
    # Sizes in units of the EEG's own RMS, at each artifact's strongest channel.
    patterns = _patterns(channels, rng) * truth.std() * rng.uniform(0.7, 1.4, len(KINDS))
    return Contaminated(truth + artifacts @ patterns.T, truth, artifacts, patterns, sfreq, channels)


def time_courses(n_times: int, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    times = np.arange(n_times) / sfreq

    def events(per_minute: float, shortest: float, longest: float, shape: str) -> np.ndarray:
        course = np.zeros(n_times)
        for _ in range(max(3, round(per_minute * times[-1] / 60))):
            length = round(rng.uniform(shortest, longest) * sfreq)
            start = rng.integers(n_times - length)
            size = rng.uniform(0.7, 1.3) * (rng.choice([-1, 1]) if shape == "step" else 1)
            taper = signal.windows.tukey(length, 0.08 * sfreq / length if shape == "step" else 1)
            course[start : start + length] += size * taper
        return course

    def muscle() -> np.ndarray:
        noise = high_pass(rng.standard_normal(n_times), sfreq, 20)
        return 3 * events(8, 0.5, 2.5, "bump") * noise / noise.std()

    gaps = rng.uniform(0.7, 1.0) * (1 + 0.04 * rng.standard_normal(int(2 * times[-1])))
    lags = times[:, None] - np.cumsum(gaps)
    # The Q, R, S and T waves: size, delay and width in seconds.
    waves = [(-0.15, -0.03, 0.01), (1, 0, 0.012), (-0.3, 0.03, 0.01), (0.25, 0.25, 0.05)]
    heart = sum(
        size * np.exp(-0.5 * ((lags - at) / width) ** 2).sum(1) for size, at, width in waves
    )
    swell = 1 + 0.2 * np.sin(2 * np.pi * 0.05 * times + rng.uniform(0, 7))
    mains = rng.choice([50, 60]) + rng.uniform(-0.05, 0.05)
    courses = [
        8 * events(15, 0.25, 0.45, "bump"),
        3 * events(12, 0.4, 1.5, "step"),
        muscle(),
        muscle(),
        2 * heart,
        0.7 * swell * np.sin(2 * np.pi * mains * times),
    ]
    return high_pass(np.column_stack(courses), sfreq)


def _patterns(channels: list[str], rng: np.random.Generator) -> np.ndarray:
    """Fields of dipoles in a uniform conductor, each with a largest entry of 1."""
    places = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    places = {name.lower(): place for name, place in places.items()}
    places |= {"t9": places["t7"] - [0, 0, 0.03], "t10": places["t8"] - [0, 0, 0.03]}
    sensors = np.array([places[name.lower()] for name in channels])

    def dipole(place: list[float], moment: list[float]) -> np.ndarray:
        offsets = sensors - place - rng.normal(0, 0.003, 3)
        return offsets @ (moment + rng.normal(0, 0.1, 3)) / np.linalg.norm(offsets, axis=1) ** 3

    eyes = [-0.033, 0.075, -0.035], [0.033, 0.075, -0.035]
    patterns = np.column_stack(
        [
            sum(dipole(eye, [0, 0.5, 1]) for eye in eyes),
            sum(dipole(eye, [1, 0, 0]) for eye in eyes),
            dipole([-0.08, 0.01, -0.01], [-0.5, 0, 1]),
            dipole([0.08, -0.02, -0.01], [0.5, 0, 1]),
            dipole([-0.03, 0.03, -0.35], [1, 0.5, 0]),
            rng.normal(0.5, 0.4, len(channels)),
        ]
    )
    patterns -= patterns.mean(axis=0)
    return patterns / np.abs(patterns).max(axis=0)
