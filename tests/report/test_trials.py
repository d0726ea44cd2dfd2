"""Events, usable trials and ERPs, against planted ones and against MNE."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ajdc_sklearn import Cleaner
from ajdc_sklearn._files import triggers
from ajdc_sklearn._files.reading import read_recording
from ajdc_sklearn._files.recording import ReadOptions
from ajdc_sklearn._report import erp, trials
from ajdc_sklearn._report.erp_section import erp_section
from ajdc_sklearn._report.events import read_events
from ajdc_sklearn._report.view import View

from ..cleaning.simulation import OFF, SFREQ, as_raw, brain

TIMES, ONSETS = np.arange(60 * SFREQ) / SFREQ, np.arange(2, 58, 2.0)
EEG = brain(60) / 2
IDLE = Cleaner(**OFF).fit(as_raw(EEG))


@pytest.fixture(autouse=True)
def _quiet():
    with mne.use_log_level("error"):
        yield


def bumps(onsets, volts):
    return volts * sum(np.exp(-0.5 * ((TIMES - onset - 0.3) / 0.04) ** 2) for onset in onsets)


def marked(X, onsets=ONSETS, names=("a", "b"), bad=()):
    notes = mne.Annotations(onsets, 0, np.resize(names, len(onsets)))
    for onset, duration, text in bad:
        notes.append(onset, duration, text)
    return as_raw(X).set_annotations(notes)


def tally(before, after, model=IDLE, log=None):
    view, found = View(model, before, after, log), read_events(before)
    return erp.tally_trials(view, found, erp.criterion_for(view, found), view.good)


def counts(each):
    return each.n_events, each.n_complete, each.n_usable_before, each.n_usable_after


@pytest.mark.parametrize("scale", [1, 1e6, 1e-3])
def test_trials_with_an_artifact_are_counted_through_offset_drift_and_a_wrong_unit(scale):
    drift = 0.02 + 1e-3 * TIMES + 3e-4 * np.sin(2 * np.pi * 50 * TIMES)
    before, after = EEG + drift, EEG + drift
    before[3] += bumps([2, 6, 10, 12], 3e-4)
    after[3] += bumps([10], 3e-4)
    found = tally(marked(scale * before), marked(scale * after))
    assert {c.name: counts(c) for c in found.named} == {
        "a": (14, 14, 11, 13),
        "b": (14, 14, 13, 14),
    }


def test_edges_joins_bad_spans_and_flat_trials_are_not_usable():
    X, onsets = EEG.copy(), [0.1, 5, 10, 20, 30, 40, 59.5]
    X[:, 25 * SFREQ : 35 * SFREQ] = 0
    bad = [(5.5, 0.1, "bad blink"), (10.3, 0, "EDGE boundary")]
    after = marked(X, onsets, ["a"], [*bad, (39, 1, "BAD_unrepaired")])
    assert counts(tally(marked(X, onsets, ["a"], bad), after).total) == (7, 4, 2, 1)


def test_a_bad_channel_rejects_no_trial():
    X = EEG.copy()
    X[8] += 3e-4 * np.random.default_rng(0).normal(size=len(TIMES))
    raw = marked(X)
    cleaner = Cleaner(**OFF | {"bad_channels": ["C3"]}).fit(raw)
    assert counts(tally(raw, cleaner.clean(raw), cleaner).total) == (28, 28, 28, 28)


@pytest.mark.parametrize("block_size", [2**21, 2**12])
def test_the_erp_and_its_error_are_those_of_mne_on_the_same_trials(monkeypatch, block_size):
    monkeypatch.setattr(trials, "BLOCK_SIZE", block_size)
    after = EEG + bumps(ONSETS[::2], 2e-5) + bumps([10], 4e-4)
    pair = marked(after + bumps(ONSETS, 3e-4)), marked(after)
    found = tally(*pair).named[0]
    kept = [[round(onset * SFREQ), 0, 1] for onset in ONSETS[::2] if onset != 10]
    for raw, average in zip(pair, found.averages, strict=True):
        raw.filter(0.3, 30, method="iir")
        epochs = mne.Epochs(raw, np.array(kept), None, -0.2, 0.795, (None, -0.005)).get_data()
        assert_allclose(average.mean, epochs.mean(axis=0), atol=1e-6)
        assert_allclose(average.standard_error, stats.sem(epochs), atol=1e-6)


def test_epochs_keep_their_conditions_their_time_zero_and_their_unrecoverable_spans():
    X = EEG + bumps(ONSETS[::2], 4e-5)
    X[:, round(4.1 * SFREQ) : round(4.6 * SFREQ)] = 0
    raw = marked(X, names=["face", "house"])
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw), -0.5, 0.7, None, preload=True)
    cleaner = Cleaner(**OFF | {"bursts": 100}).fit(epochs)
    face, house = tally(epochs, epochs, cleaner, cleaner.inspect(epochs)).named
    assert (face.name, counts(face), counts(house)) == ("face", (14,) * 4, (14, 14, 14, 13))
    peak = face.averages[1].mean.mean(axis=0).argmax() / SFREQ - 0.2
    assert peak == pytest.approx(0.3, abs=0.02)


def test_triggers_count_once_and_marks_of_bad_data_not_at_all(monkeypatch):
    monkeypatch.setattr(triggers, "_BLOCK_SECONDS", 3)
    X = np.zeros((3, 1000))
    X[1] = 2**16 + 2**20 * (np.arange(1000) > 700)
    for start, code in {100: 1, 300: 2, 305: 7, 601: 2}.items():
        X[1, start : start + 5] += code
    X[2] = np.arange(1000)
    info = mne.create_info(["Cz", "Status", "counter"], 100, ["eeg", "stim", "stim"])
    raw = mne.io.RawArray(X, info, first_samp=5000)
    marks = ["BAD_gap", "bad blink", "EDGE boundary", "boundary", "New Segment/", "kept_repeating"]
    raw.set_annotations(mne.Annotations([1.01, 8, *[4] * 6], 0, ["go", "boundary tone", *marks]))
    found = read_events(raw)
    assert found.samples.tolist() == [101, 300, 305, 601, 800]
    assert found.conditions == ["go", "2", "7", "2", "boundary tone"]


def test_the_markers_of_a_real_table_count_once(recordings):
    path = recordings.DATA / "p300-muse/s1-run1.csv"
    markers = np.loadtxt(path, delimiter=",", skiprows=1)[:, -1]
    found = read_events(read_recording(path, ReadOptions()).raw)
    assert found.samples.tolist() == np.flatnonzero(markers).tolist()
    assert [float(name) for name in found.conditions] == markers[markers > 0].tolist()


def test_names_stay_text_and_a_rare_condition_is_counted_but_not_drawn(show):
    names = ["<img src=x>", "顔 $title &lt;", "</svg><script>x()</script>", "وجه"]
    raw = marked(EEG, names=[*names * 6, *names[:3], "rare"])
    page = show(IDLE, raw)
    assert page.locator("#trials script, #trials img").count() == 0
    assert set(page.locator(".trials bdi").all_inner_texts()) == {*names, "rare", "All events"}
    assert set(page.locator(".erp bdi").all_inner_texts()) == set(names)


def test_events_that_all_differ_are_pooled():
    raw = marked(EEG, np.arange(1, 51), [f"word {n}" for n in range(50)])
    html = erp_section(View(IDLE, raw, raw, None), read_events(raw))
    assert "20 rarer conditions" in html
    assert html.count("<figure") == 1
    assert "All events</bdi></b>: 50 trials" in html
    assert html.index("word 2<") < html.index("word 10<")
