"""Real ERP sessions, and measures of what a cleaner does to their statistics."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import mne
import numpy as np

from .measures import Clean, field
from .recordings import DATA, MONTAGE

HIGH_PASS_HZ = 0.5
MUSE = ["TP9", "AF7", "AF8", "TP10"]
INVADERS = "F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
# Each session: its folder, and the pattern of its runs' names.
SESSIONS = {
    **{f"P300 {p}": ("p300-muse", f"s{p}-run*.csv") for p in (1, 3, 5)},
    **{f"N170 {p}": ("n170-muse", f"s{p}-run*.csv") for p in (1, 3)},
    **{
        f"Posner {p}": ("posner-muse", f"s{p}.csv")
        for p in (101, 103, 105, 108, 110, 112, 203, 205)
    },
    "cap": ("p300-bi2012", "subject_01_session_01.npz"),
}
# In seconds from the stimulus: the baseline, and the edges of the windows that are tested.
BASELINE, WINDOW_EDGES = (-0.1, 0), np.arange(0.1, 0.61, 0.05)
# The added wave: its height in volts, and its latency and standard deviation in seconds.
WAVE_VOLTS, WAVE_LATENCY, WAVE_WIDTH = 5e-6, 0.35, 0.06
# Against the Muse's reference at Fpz, a P300 shows behind the ears.
MUSE_FIELD = np.array([1, 0.1, 0.1, 1])


class Session(NamedTuple):
    """The high-passed runs end to end, and the sample of each stimulus."""

    raw: mne.io.BaseRaw
    onsets: np.ndarray
    is_target: np.ndarray


@cache
def session(name: str) -> Session:
    folder, pattern = SESSIONS[name]
    runs, markers = [], []
    for path in sorted((DATA / folder).glob(pattern)):
        if name == "cap":
            # The amplifier settles for 8 s.
            with np.load(path) as file:
                X, codes, info = file["data"][1280:], file["stim"][1280:], (INVADERS, 128)
        else:
            table = np.loadtxt(path, delimiter=",", skiprows=1)
            X, codes, info = table[:, 1:5], table[:, -1], (MUSE, 256)
        raw = mne.io.RawArray(1e-6 * X.T, mne.create_info(*info, "eeg"), verbose="error")
        runs.append(raw.set_montage(MONTAGE).filter(HIGH_PASS_HZ, None, verbose="error"))
        has_room = (raw.times > 0.5) & (raw.times < raw.times[-1] - 1)
        markers.append(codes * has_room)
    codes = np.concatenate(markers)
    onsets = np.flatnonzero(np.isin(codes, (1, 2)))
    return Session(mne.concatenate_raws(runs, verbose="error"), onsets, codes[onsets] == 2)


def effect_and_noise(
    case: Session, samples: np.ndarray, kept: np.ndarray | None = None
) -> tuple[float, float]:
    """Welch's t of targets against standards, and the standardized measurement error of their
    difference, each as an RMS over channels and windows. Only the ``kept`` trials count."""
    sfreq = case.raw.info["sfreq"]

    def mean(start: float, stop: float) -> np.ndarray:
        lags = np.arange(round(start * sfreq), round(stop * sfreq))
        return samples[:, case.onsets[:, None] + lags].mean(axis=2)

    means = np.array([mean(*window) for window in pairwise(WINDOW_EDGES)]) - mean(*BASELINE)
    kept = np.ones(len(case.onsets), dtype=bool) if kept is None else kept
    targets, standards = means[..., kept & case.is_target], means[..., kept & ~case.is_target]
    errors = np.sqrt(sum(x.var(axis=2, ddof=1) / x.shape[2] for x in (targets, standards)))
    t = (targets.mean(axis=2) - standards.mean(axis=2)) / errors
    return float(np.sqrt(np.mean(t**2))), float(np.sqrt(np.mean(errors**2)))


def added_wave(case: Session) -> np.ndarray:
    """A wave after each target, where the montage would see a P300."""
    raw, impulses = case.raw, np.zeros(case.raw.n_times)
    impulses[case.onsets[case.is_target]] = WAVE_VOLTS
    lags = raw.times[: round(raw.info["sfreq"])]
    wave = np.exp(-0.5 * ((lags - WAVE_LATENCY) / WAVE_WIDTH) ** 2)
    course = np.convolve(impulses, wave)[: raw.n_times]
    course = mne.filter.filter_data(course, raw.info["sfreq"], HIGH_PASS_HZ, None, verbose="error")
    pattern = MUSE_FIELD if raw.ch_names == MUSE else field(raw, "Pz", 0.08)
    return np.outer(pattern - (raw.ch_names != MUSE) * pattern.mean(), course)


def wave_kept(clean: Clean, case: Session, plain: np.ndarray) -> float:
    """Regress on the added wave what it changes in the output, which is ``plain`` without it."""
    added = added_wave(case)
    raw = case.raw.copy().apply_function(lambda samples: samples + added, channel_wise=False)
    return float(np.sum((clean(raw).get_data() - plain) * added) / np.sum(added**2))
