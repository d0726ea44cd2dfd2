"""From every format into every other: each fact of a recording survives, or a warning names it."""

import warnings
from datetime import datetime, timedelta, timezone

import mne
import numpy as np
import pytest

from ajdc_sklearn._files.formats import FORMATS, TABLES
from ajdc_sklearn._files.reading import read_recording
from ajdc_sklearn._files.recording import ReadOptions, Recording
from ajdc_sklearn._files.writing import write_recording

ELECTRODES = "Fp1 Fp2 F3 F4 C3 Cz C4 P3 P4 O1 O2 T7 T8".split()  # noqa: SIM905
OTHERS = {"ECG": "ecg", "Left eye": "eog", "Trigger": "stim", "Port": "stim", "Belt": "misc"}
EVENTS = ["go, left", "глаза", "目標", "é", "BAD_move", "=1+1", "12", "a:b"]
# The words by which a warning names each fact.
WORDS = {
    "samples": "repeated",
    "names": "ASCII names",
    "types": "the types of",
    "rate": "rate",
    "events": "event name",
    "positions": "positions",
    "filters": "filter settings",
    "start": "start date",
}


def random_recording(seed):
    rng = np.random.default_rng(seed)
    sfreq = float(rng.choice([128, 250, 500]))
    types = dict.fromkeys(rng.choice(ELECTRODES, 6, replace=False).tolist(), "eeg")
    types |= {name: OTHERS[name] for name in rng.choice(list(OTHERS), 3, replace=False).tolist()}
    n_times = int(rng.integers(8, 12) * sfreq + rng.choice([0, 1, 37]))
    shared = rng.normal(size=n_times)
    samples = 2e-5 * (shared + rng.normal(size=(len(types), n_times))) + rng.choice([0, 1e-3])
    for row in np.flatnonzero(np.array(list(types.values())) == "stim"):
        samples[row] = 0
        samples[row, rng.choice(n_times - 2, 4) + 1] = rng.integers(1, 256, 4)
    info = mne.create_info(list(types), sfreq, list(types.values()))
    with info._unlock():
        info["highpass"], info["lowpass"] = [(0.1, 40.0), (0.0, 30.0), (0.53, sfreq / 2)][seed % 3]
    raw = mne.io.RawArray(samples, info, first_samp=int(rng.integers(0, 500)))
    raw.set_montage("easycap-M1")
    if seed % 2:
        raw.info["chs"][0]["loc"][:] = np.nan
    year = [2024, 1975, 2001][seed % 3]
    raw.set_meas_date(datetime(year, 3, 4, 5, 6, 7, tzinfo=timezone.utc))
    onsets = rng.choice(int(6 * sfreq), len(EVENTS), replace=False) / sfreq
    return raw.set_annotations(mne.Annotations(onsets, rng.choice([0, 0.5], len(EVENTS)), EVENTS))


def facts_of(path):
    """As MNE reads them. MNE reads no tables, and takes types from FIF and EEGLAB alone."""
    ours = read_recording(path, ReadOptions()).raw
    raw = ours if path.suffix in TABLES else mne.io.read_raw(path)
    date, notes = raw.info["meas_date"], raw.annotations
    is_unknown = date is None or date.year == 1985  # EDF's date for none
    return {
        "samples": ours.get_data(),
        "names": raw.ch_names,
        "types": ours.get_channel_types(),
        "rate": raw.info["sfreq"],
        "events": [
            (text.removeprefix("Comment/").removeprefix("Bad Interval/"), onset, duration)
            for text, onset, duration in zip(
                notes.description, notes.onset - raw.first_time, notes.duration, strict=True
            )
            if text != "New Segment/"
        ],
        "positions": np.nan_to_num([channel["loc"][:3] for channel in raw.info["chs"]]),
        "filters": (raw.info["highpass"], raw.info["lowpass"]),
        "start": None if is_unknown else date + timedelta(seconds=raw.first_time),
    }


def survives(fact, old, new):
    if fact == "samples":  # to 16 bits of each channel's range
        step = np.ptp(old, axis=1, keepdims=True) / 2**15
        return old.shape == new.shape and (np.abs(old - new) <= step).all()
    if fact == "events":
        return all(
            any(
                same_name(text, other) and np.allclose(times, others, atol=1e-4)
                for other, *others in new
            )
            for text, *times in old
        )
    if fact == "start":  # MNE reads EDF's start to the second.
        return old is None or (new is not None and abs(old - new) < timedelta(seconds=1))
    return old == new if fact in ("names", "types") else np.allclose(old, new, atol=1e-5)


def same_name(old, new):
    """The command restores the letters that MNE shows as numbers in a FIF."""
    return old in (new, new.encode("latin-1", "xmlcharrefreplace").decode("latin-1"))


@pytest.mark.parametrize("second", FORMATS)
@pytest.mark.parametrize("first", FORMATS)
@pytest.mark.parametrize("seed", range(3))
def test_each_fact_survives_or_is_named(seed, first, second, tmp_path):
    source, target = tmp_path / f"a{first}", tmp_path / f"b{second}"
    with mne.use_log_level("error"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        write_recording(Recording(random_recording(seed)), source)
        before = facts_of(source)
        recording = read_recording(source, ReadOptions())
        caught.clear()
        write_recording(recording, target)
        said = " ".join(str(warning.message) for warning in caught)
        after = facts_of(target)
    lost = {fact for fact in WORDS if not survives(fact, before[fact], after[fact])}
    assert {fact for fact in lost if WORDS[fact] not in said} == set()
    assert not lost & {"names", "rate"}
    # A warning of what did survive would teach users to pass over them all.
    assert {fact for fact in ("positions", "filters") if WORDS[fact] in said} <= lost
