"""The repair of bad channels beside MNE's splines, and the stream, on every motor person."""

import time
import warnings

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from ajdc_sklearn import Cleaner

from . import measures
from .recordings import MOTOR_PEOPLE, TEN_TWENTY, band_pass
from .report import print_table

FAULTS = ("flat", "noisy", "popping", "bridged")
ALONE = {"mains": False, "sources": False, "bursts": False}


def spoil(raw: mne.io.BaseRaw, row: int, fault: str, rng: np.random.Generator) -> mne.io.BaseRaw:
    X = raw.get_data()
    size = np.median(X.std(axis=1))
    if fault == "flat":
        X[row] = 0
    elif fault == "noisy":
        X[row] += 5 * size * rng.normal(size=raw.n_times)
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
    return [name in cleaner.bad_channels_, *((each - truth).std() / truth.std() for each in found)]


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
    with threadpool_limits(1):
        left, speeds = np.array([stream(person) for person in MOTOR_PEOPLE]).T
    print(f"Stream: blinks left {np.nanmean(left):.2f} (worst {np.nanmax(left):.2f}), ", end="")
    print(f"{np.median(speeds):.0f} times real time (slowest {speeds.min():.0f})")


if __name__ == "__main__":
    main()
