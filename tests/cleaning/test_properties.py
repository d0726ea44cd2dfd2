"""The properties that cleaning always has, on generated recordings as amplifiers deliver them."""

from dataclasses import dataclass, replace
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import signal

from ajdc_sklearn import Cleaner
from ajdc_sklearn._cleaning.engine import recording

from .simulation import (
    TEN_TWENTY,
    band_power,
    blinks,
    brain,
    error,
    hum,
    muscle,
    streamed,
)

SECONDS = 36
few = settings(max_examples=6, phases=[Phase.generate])


@dataclass(frozen=True)
class Recording:
    """The ``dropouts`` and ``marks`` are (onset, duration) in seconds."""

    seed: int
    sfreq: int
    reference: str
    offset: float
    drift: float
    dropouts: tuple
    marks: tuple

    @property
    def times(self):
        return np.arange(SECONDS * self.sfreq) / self.sfreq

    def referenced(self, X):
        return X - {"amplifier": 0, "average": X.mean(axis=0), "Cz": X[17]}[self.reference]

    def level(self):
        offsets, slopes = np.random.default_rng(self.seed).uniform(-1, 1, (2, 19, 1))
        return self.referenced(self.offset * offsets + self.drift / 60 * slopes * self.times)

    def during(self, spans, margin=0):
        inside = [(self.times >= a - margin) & (self.times < a + d + margin) for a, d in spans]
        return np.any([self.times < 0, *inside], axis=0)

    def samples(self):
        """The same EEG at every rate, with nothing above 125 Hz."""
        n_times = 250 * SECONDS
        X = brain(SECONDS, self.seed, 250) + blinks(n_times, 250) + muscle(n_times, 250)
        X[:, 3000:3250] += 10 * brain(1, 99, 250) * signal.windows.tukey(250)
        X = signal.resample(X, len(self.times), axis=1) + hum(len(self.times), self.sfreq)
        return np.where(self.during(self.dropouts), 0, self.referenced(X) + self.level())

    def raw(self):
        raw = mne.io.RawArray(self.samples(), mne.create_info(TEN_TWENTY, self.sfreq, "eeg"))
        for onset, duration in self.marks:
            raw.annotations.append(onset, duration, "BAD_motion" if duration else "boundary")
        return raw

    def cleaned(self):
        return Cleaner().fit_transform(self.raw()).T

    def difference(self, found, expected):
        """The relative RMS difference above 1 Hz."""
        high_pass = signal.butter(4, 1, "high", fs=self.sfreq, output="sos")
        return error(*signal.sosfiltfilt(high_pass, [found, expected]))


def spans(durations):
    onsets = st.integers(10, 330).map(lambda tenths: tenths / 10)
    return st.lists(st.tuples(onsets, st.sampled_from(durations)), max_size=2).map(tuple)


recordings = st.builds(
    Recording,
    seed=st.integers(0, 50),
    sfreq=st.sampled_from([250, 128, 160, 500]),
    reference=st.sampled_from(["amplifier", "average", "Cz"]),
    offset=st.sampled_from([0.02, 0]),
    drift=st.sampled_from([5e-4, 0]),
    dropouts=spans([1, 0.02, 2.5]),
    marks=spans([1, 0, 0.1, 3]),
)


@few
@given(recordings, st.integers(1, 40))
def test_blocks_and_chunks_give_the_same_output(case, n_chunks):
    raw = case.raw()
    cleaner = Cleaner().fit(raw)
    whole = cleaner.transform(raw)
    with patch.multiple(recording, _BLOCK_SIZE=1, _SHORTEST_BLOCK_SECONDS=4):
        in_blocks = cleaner.transform(raw)
    frame = pd.DataFrame(raw.get_data().T, columns=TEN_TWENTY)
    cuts = np.sort(np.random.default_rng(n_chunks).integers(len(frame), size=n_chunks))
    chunks = [frame[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    online = streamed(cleaner.stream(None), [raw] if case.marks else chunks, case.sfreq)
    assert np.abs(np.array([in_blocks, online]) - whole).max() < 1e-11


@few
@given(recordings)
def test_every_layout_gives_the_same_output(case):
    X = case.samples()
    cleaner = Cleaner(case.sfreq).fit(X.T)
    halves = np.array(np.hsplit(X, 2))
    apart = np.array([cleaner.clean(half.T).T for half in halves])
    assert np.abs(cleaner.clean(halves) - apart).max() < 1e-11
    assert np.abs(cleaner.clean(list(halves)) - apart).max() < 1e-11
    np.testing.assert_array_equal(X, case.samples())


@few
@given(recordings, st.integers(2, 33))
def test_a_dropout_has_a_finite_reach(case, onset):
    cleaner, dropout = Cleaner().fit(case.raw()), (onset, 1)
    change = cleaner.transform(replace(case, dropouts=(*case.dropouts, dropout)).raw())
    change -= cleaner.transform(case.raw())
    assert np.abs(change[~case.during([dropout], margin=1)]).max() < 3e-5


@few
@given(recordings)
def test_offset_and_drift_change_nothing(case):
    coupled, plain = replace(case, offset=0.02, drift=5e-4), replace(case, offset=0, drift=0)
    found = coupled.cleaned() - coupled.level() * ~case.during(case.dropouts)
    assert case.difference(found, plain.cleaned()) < 0.03


def test_the_sampling_rate_changes_little_in_the_median_recording():
    """In any one recording, a source at a detector's threshold may fall to either side."""
    differences = []

    @few
    @given(recordings)
    def compare(case):
        slow, fast = replace(case, sfreq=250), replace(case, sfreq=500)
        expected, found = slow.cleaned() - slow.level(), (fast.cleaned() - fast.level())[:, ::2]
        present = ~slow.during(case.dropouts, margin=0.01)
        differences.append(slow.difference(found * present, expected * present))

    compare()
    assert np.median(differences) < 0.05


@few
@given(recordings)
def test_no_band_of_any_channel_gains_power(case):
    present = ~case.during(case.dropouts)
    before, after = ((X - case.level()) * present for X in (case.samples(), case.cleaned()))
    for band in (1, 4), (4, 8), (8, 13), (13, 30), (30, 45), (45, 55), (55, 250):
        powers = [band_power(X, *band, case.sfreq) for X in (before, after)]
        assert (powers[1] <= 10**0.1 * powers[0]).all(), band


@few
@given(recordings, st.permutations(range(19)), st.sampled_from([1e6, 1e3]))
def test_bookkeeping_changes_nothing(case, order, unit):
    """Another order and unit, annotations of no length, and a channel that is marked as bad."""
    raw = case.raw().reorder_channels(np.array(TEN_TWENTY)[order].tolist())
    raw.apply_function(lambda samples: unit * samples)
    noise = np.random.default_rng(0).normal(size=(1, raw.n_times))
    raw.add_channels([mne.io.RawArray(noise, mne.create_info(["Oz"], case.sfreq, "eeg"))])
    raw.info["bads"] = ["Oz"]
    raw.annotations.append(np.arange(1.5, 33, 3.3), 0, "BAD_blink")
    found = Cleaner().fit(raw).clean(raw).get_data(TEN_TWENTY) / unit
    assert np.abs(found - case.cleaned()).max() < 1e-8
