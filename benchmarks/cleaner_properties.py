"""The properties that cleaning must always have, on every person's recording as it was saved."""

import argparse
import warnings

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import signal

from ajdc_sklearn import Cleaner
from ajdc_sklearn._cleaning.engine import recording

from .recordings import MOTOR_PEOPLE, RESTING_PEOPLE, read_eegmat, read_eegmmidb
from .report import print_table

OFFSET_VOLTS, DRIFT_VOLTS_PER_SECOND = 20e-3, 0.5e-3 / 60
BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45), (45, 80))
N_DROPOUTS = 5


def like(raw: mne.io.BaseRaw, samples: np.ndarray) -> mne.io.BaseRaw:
    return mne.io.RawArray(samples, raw.info)


def cleaned(raw: mne.io.BaseRaw) -> np.ndarray:
    return Cleaner().fit(raw).clean(raw).get_data()


def difference(found: np.ndarray, expected: np.ndarray, sfreq: float) -> float:
    """The relative RMS difference above 1 Hz."""
    high_pass = signal.butter(4, 1, "high", fs=sfreq, output="sos")
    found, expected = signal.sosfiltfilt(high_pass, [found, expected])
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def one_computation(cleaner: Cleaner, raw: mne.io.BaseRaw, whole: np.ndarray) -> float:
    """The largest difference in microvolts, in the shortest blocks and in a stream of chunks."""
    stream = cleaner.stream(max_delay=None)
    chunks = [*map(stream.push, np.array_split(raw.get_data().T, 37)), stream.flush()]
    streamed = np.vstack(chunks)[round(stream.delay * cleaner.sfreq_) :].T
    size, recording._BLOCK_SIZE = recording._BLOCK_SIZE, 1
    in_blocks = cleaner.clean(raw).get_data()
    recording._BLOCK_SIZE = size
    return 1e6 * max(np.abs(each - whole).max() for each in (streamed, in_blocks))


def finite_reach(cleaner: Cleaner, raw: mne.io.BaseRaw, whole: np.ndarray) -> float:
    """The largest change in microvolts, over a second away from any of some seconds of zeros."""
    samples, far = raw.get_data(), np.ones(raw.n_times, dtype=bool)
    for middle in np.linspace(0, raw.times[-1], N_DROPOUTS + 2)[1:-1]:
        samples[:, np.abs(raw.times - middle) < 0.5] = 0
        far &= np.abs(raw.times - middle) > 1.5
    return 1e6 * np.abs(cleaner.clean(like(raw, samples)).get_data() - whole)[:, far].max()


def other_rate(raw: mne.io.BaseRaw) -> float:
    """Whole seconds are resampled, so that both rates share their times exactly."""
    seconds = int(raw.times[-1])
    samples, outputs = raw.get_data(stop=round(seconds * raw.info["sfreq"])), []
    samples = signal.resample(samples, 250 * seconds, axis=1)
    for sfreq in 1000, 250:
        info = mne.create_info(raw.ch_names, sfreq, "eeg")
        output = cleaned(mne.io.RawArray(signal.resample(samples, sfreq * seconds, axis=1), info))
        outputs.append(signal.resample(output, 250 * seconds, axis=1))
    return difference(*outputs, 250)


def largest_gain(cleaner: Cleaner, raw: mne.io.BaseRaw, whole: np.ndarray) -> float:
    """In decibels, over the good channels and the bands."""
    good = [name not in cleaner.bad_channels_ for name in raw.ch_names]
    both = np.array([raw.get_data()[good], whole[good]])
    freqs, density = signal.welch(both, cleaner.sfreq_, nperseg=int(2 * cleaner.sfreq_))
    before, after = density @ np.transpose([(freqs >= a) & (freqs < b) for a, b in BANDS])
    return float(10 * np.log10(after / before).max())


def bookkeeping(raw: mne.io.BaseRaw, plain: np.ndarray) -> float:
    """In reverse order, in microvolts, with annotations of no length, and with a noisy channel."""
    noise = np.random.default_rng(0).normal(scale=5e-4, size=(1, raw.n_times))
    names = [*raw.ch_names[::-1], "extra"]
    info = mne.create_info(names, raw.info["sfreq"], "eeg")
    other = mne.io.RawArray(1e6 * np.vstack([raw.get_data()[::-1], noise]), info)
    other.set_annotations(mne.Annotations(np.arange(5, 50, 5), 0, "BAD_blink"))
    return difference(1e-6 * cleaned(other)[-2::-1], plain, raw.info["sfreq"])


def measure(kind: str, person: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    raw = read_eegmmidb(4, person) if kind == "motor" else read_eegmat(person)
    # Some recordings end in zeros, which resampling would turn into a faint ringing.
    last = np.flatnonzero(np.diff(raw.get_data()).any(axis=0))[-1]
    raw = raw.crop(tmax=raw.times[last]).set_annotations(None).set_montage(None)
    signs = np.random.default_rng(person).choice([-1, 1], (2, len(raw.ch_names), 1))
    added = OFFSET_VOLTS * signs[0] + DRIFT_VOLTS_PER_SECOND * signs[1] * raw.times
    dc_coupled = like(raw, raw.get_data() + added)
    cleaner, plain = Cleaner().fit(dc_coupled), cleaned(raw)
    whole = cleaner.clean(dc_coupled).get_data()
    return {
        "One computation, uV": one_computation(cleaner, dc_coupled, whole),
        "Finite reach, uV": finite_reach(cleaner, dc_coupled, whole),
        "Offset and drift": difference(whole - added, plain, cleaner.sfreq_),
        "Sampling rate": other_rate(raw),
        "Largest gain, dB": largest_gain(cleaner, raw, plain),
        "Bookkeeping": bookkeeping(raw, plain),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="also print every person")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    people = [("motor", p) for p in MOTOR_PEOPLE] + [("resting", p) for p in RESTING_PEOPLE]
    results = Parallel(arguments.jobs)(delayed(measure)(*person) for person in people)
    if arguments.each:
        pairs = zip(people, results, strict=True)
        rows = [[f"{k} {p}", *(f"{v:.2g}" for v in found.values())] for (k, p), found in pairs]
        print_table(["Person", *results[0]], rows)
    columns = {name: [found[name] for found in results] for name in results[0]}
    rows = [[name, f"{np.median(v):.2g}", f"{np.max(v):.2g}"] for name, v in columns.items()]
    print_table(["Property", "Median person", "Worst person"], rows)


if __name__ == "__main__":
    main()
