"""The repair of bad channels beside MNE's splines, the stream, and the heartbeat."""

import time
import warnings

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from ajdc_sklearn import Cleaner

from . import measures, patients
from .recordings import DATA, MOTOR_PEOPLE, RESTING_PEOPLE, TEN_TWENTY, band_pass, read_eegmat
from .report import print_table

FAULTS = ("flat", "noisy", "popping", "bridged", "noisy for the last 40 %")
ALONE = {"mains": False, "sources": False, "bursts": False}


def spoil(raw: mne.io.BaseRaw, row: int, fault: str, rng: np.random.Generator) -> mne.io.BaseRaw:
    X = raw.get_data()
    size = np.median(X.std(axis=1))
    if fault == "flat":
        X[row] = 0
    elif fault == "noisy":
        X[row] += 5 * size * rng.normal(size=raw.n_times)
    elif fault.startswith("noisy for"):
        X[row] += 5 * size * rng.normal(size=raw.n_times) * (raw.times > 0.6 * raw.times[-1])
    elif fault == "popping":
        for start in rng.integers(raw.n_times - 160, size=20):
            X[row, start : start + 160] += 20 * size * np.exp(-np.arange(160) / 20)
    else:
        nearest = np.argsort(-measures.field(raw, raw.ch_names[row], 0.05))[1]
        X[[row, nearest]] = X[[row, nearest]].mean(axis=0)
    return mne.io.RawArray(X, raw.info)


def repair(raw: mne.io.BaseRaw, fault: str, seed: int) -> list[float]:
    """Whether the fault is found, and the error at 1-40 Hz: of ours, of ours unnamed, of MNE."""
    rng = np.random.default_rng(seed)
    name = rng.choice(TEN_TWENTY[2:])
    row = raw.ch_names.index(name)
    spoilt = spoil(raw, row, fault, rng)
    cleaner, peer = Cleaner(**ALONE).fit(spoilt), spoilt.copy()
    peer.info["bads"] = [name]
    estimates = [
        cleaner.clean(spoilt).get_data(),
        Cleaner(measures.SFREQ, **ALONE).fit_transform(spoilt.get_data().T).T,
        peer.interpolate_bads().get_data(),
    ]
    truth, *found = (band_pass(X[row], measures.SFREQ, 1, 40) for X in [raw.get_data(), *estimates])
    is_found = name in {*cleaner.bad_channels_, *cleaner.inspect(spoilt).interpolated_seconds()}
    return [is_found, *((each - truth).std() / truth.std() for each in found)]


def stream(person: int) -> tuple[float, float]:
    """The blinks left in the next run, and the speed in chunks of 50 ms, over real time."""
    live, following = (
        Cleaner().fit(measures.uncleaned(person)).stream(),
        measures.uncleaned(person, 8),
    )
    chunks = np.array_split(following.get_data().T, following.n_times // 8)
    start = time.process_time()
    cleaned = np.vstack([*map(live.push, chunks), live.flush()])
    speed = following.times[-1] / (time.process_time() - start)
    return measures.blinks_left(following, cleaned[round(live.delay * measures.SFREQ) :].T), speed


def heartbeats() -> list[list[str]]:
    """Where a cardiac source is removed: the heartbeat that is left, by the ECG if there is one."""
    cases = {name: patients.clip(name) for name in patients.ALL_CLIPS}
    for person in RESTING_PEOPLE:
        path = DATA / f"eegmat/Subject{person:02d}_1.edf"
        cases[f"eegmat {person}"] = (
            read_eegmat(person),
            mne.io.read_raw_edf(path).get_data("ECG ECG")[0],
        )
    cases |= {f"eegmmidb {person}": (measures.as_recorded(person), None) for person in MOTOR_PEOPLE}
    rows = []
    for name, (raw, ecg) in cases.items():
        cleaner = Cleaner(bad_channels=False).fit(raw)
        if (scores := cleaner.remover_.scores_["ecg"]).max() > 0.5:
            ecg = cleaner.remover_.transform(raw)[:, scores.argmax()] if ecg is None else ecg
            both = raw.get_data(), cleaner.clean(raw).get_data()
            rows.append([name, f"{patients.heartbeat_left(*both, ecg, cleaner.sfreq_):.2f}"])
    return rows


def main() -> None:
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    raws = [measures.as_recorded(person) for person in MOTOR_PEOPLE]
    rows = []
    for fault in FAULTS:
        found, *errors = np.array([repair(raw, fault, i) for i, raw in enumerate(raws)]).T
        rows.append(
            [fault, f"{found.sum():.0f} of {len(raws)}", *(f"{e.mean():.2f}" for e in errors)]
        )
    print_table(["Fault", "Found", "With positions", "Without", "MNE, told which"], rows)
    print_table(["Cardiac source removed in", "Heartbeat left"], heartbeats())
    with threadpool_limits(1):
        left, speeds = np.array([stream(person) for person in MOTOR_PEOPLE]).T
    print(f"Stream: blinks left {np.nanmean(left):.2f} (worst {np.nanmax(left):.2f}), ", end="")
    print(f"{np.median(speeds):.0f} times real time (slowest {speeds.min():.0f})")


if __name__ == "__main__":
    main()
