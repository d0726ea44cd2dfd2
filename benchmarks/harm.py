"""What ``Cleaner`` and its peers do to patients' EEG and to the statistics of real ERPs."""

import argparse
import warnings
from collections.abc import Callable

import mne
import numpy as np
from joblib import Parallel, delayed

from . import erps, patients
from .cleaner import ours
from .measures import Clean
from .peer_cleaners import asr, iclabel, notched
from .report import print_table

# A rejecter gives the peak-to-peak amplitude in volts above which an epoch is dropped.
Rejecter = Callable[[mne.BaseEpochs], float]


def autoreject_limit(epochs: mne.BaseEpochs) -> float:
    from autoreject import get_rejection_threshold

    return get_rejection_threshold(epochs, random_state=0, verbose=False)["eeg"]


def after_a_notch_at_50_hz(peer: Clean) -> Clean:
    """The peers notch 60 Hz themselves, and these recordings have either frequency."""
    return lambda raw: peer(raw.copy().notch_filter(50))


CLEANERS: dict[str, Clean] = {
    "none": lambda raw: raw,
    "Cleaner": ours,
    "ICLabel": after_a_notch_at_50_hz(iclabel),
    "ASR": after_a_notch_at_50_hz(asr),
}
REJECTERS: dict[str, Rejecter] = {"autoreject": autoreject_limit, "100 uV": lambda epochs: 1e-4}


def survivors(name: str, raw: mne.io.BaseRaw, onsets: np.ndarray, span: tuple) -> np.ndarray:
    """Which of the epochs around the onsets a rejecter keeps, after notch filters."""
    lags = np.arange(*np.round(np.multiply(span, raw.info["sfreq"])).astype(int))
    samples = after_a_notch_at_50_hz(notched)(raw).get_data()[:, onsets[:, None] + lags]
    epochs = mne.EpochsArray(samples.swapaxes(0, 1), raw.info)
    return np.ptp(samples, axis=2).max(axis=0) <= REJECTERS[name](epochs)


def on_clip(name: str, clip: str) -> float:
    """The pattern that is kept. A rejecter works on whole seconds, which count as zero."""
    raw = patients.clip(clip)[0]
    if name in REJECTERS:
        kept = survivors(name, raw, np.arange(0, raw.n_times, patients.SFREQ), (0, 1))
        return patients.pattern_kept(raw.get_data(), raw.get_data() * kept.repeat(patients.SFREQ))
    return patients.pattern_kept(raw.get_data(), CLEANERS[name](raw).get_data())


def on_session(name: str, session: str) -> tuple[float, float, float]:
    """The effect, the noise over that without cleaning, and the added wave that is kept."""
    case = erps.session(session)
    samples, kept, wave = case.raw.get_data(), None, np.nan
    plain_noise = erps.effect_and_noise(case, samples)[1]
    if name in REJECTERS:
        kept = survivors(name, case.raw, case.onsets, (erps.BASELINE[0], erps.WINDOW_EDGES[-1]))
    elif name == "ICLabel" and session != "cap":  # It was trained on whole-head montages.
        return np.nan, np.nan, np.nan
    else:
        samples = CLEANERS[name](case.raw).get_data()
        wave = erps.wave_kept(CLEANERS[name], case, samples)
    effect, noise = erps.effect_and_noise(case, samples, kept)
    return effect, noise / plain_noise, wave


def measure(name: str) -> dict[str, str]:
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    clips = {clip: on_clip(name, clip) for clip in patients.ALL_CLIPS}
    sessions = {session: on_session(name, session) for session in erps.SESSIONS}
    cap, headbands = sessions.pop("cap"), np.transpose(list(sessions.values()))

    def summary(values: list | np.ndarray, with_worst: bool = False) -> str:
        worst = f" ({np.nanmin(values):.2f})" * with_worst
        return "" if np.isnan(values).all() else f"{np.nanmean(values):.2f}{worst}"

    clear = [kept for clip, kept in clips.items() if clip not in patients.DOUBTFUL_CLIPS]
    return {
        "Clinical pattern kept, 8 clips": summary(clear, True),
        "The same, 2 clips with artifacts": summary(
            [clips[c] for c in patients.DOUBTFUL_CLIPS], True
        ),
        "ERP effect, cap": summary(cap[:1]),
        "ERP noise, cap": summary(cap[1:2]),
        "Added ERP kept, cap": summary(cap[2:]),
        "ERP effect, 13 headband sessions": summary(headbands[0]),
        "ERP noise, headbands": summary(headbands[1]),
        "Added ERP kept, headbands": summary(headbands[2], True),
    }


def main() -> None:
    methods = [*CLEANERS, *REJECTERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="*", default=methods, choices=methods)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    results = Parallel(arguments.jobs)(delayed(measure)(name) for name in arguments.methods)
    rows = [[key, *(found[key] for found in results)] for key in results[0]]
    print_table(["Mean (worst)", *arguments.methods], rows)


if __name__ == "__main__":
    main()
