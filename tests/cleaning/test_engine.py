"""What the engine does for every stage: at dropouts, steps, annotations and baselines."""

import mne
import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import BurstRemover, ChannelRepairer, Cleaner
from ajdc_sklearn._cleaning.blocks import band_passed, passband_edge, sample_records
from ajdc_sklearn._cleaning.engine.drift import DRIFT_SECONDS, find_drift
from ajdc_sklearn._cleaning.engine.excerpt import _seconds_to_take
from ajdc_sklearn._cleaning.engine.frames import Frames, frame_bins, frame_reach
from ajdc_sklearn._cleaning.engine.stage import Window

from ..truth import assert_close
from .simulation import (
    SFREQ,
    as_raw,
    blinks,
    brain,
    error,
    hum,
    spoil,
)

OFFSETS = 0.02 * np.cos(np.arange(19))[:, None]
TIMES = np.arange(4000) / SFREQ
# An output counts as undisturbed within this many volts. The EEG has 1e-5 RMS, and a blink 2e-4.
UNDISTURBED = 3e-5


def recorded(seed, seconds=20):
    n_times = seconds * SFREQ
    return brain(seconds, seed) + blinks(n_times) + hum(n_times) + OFFSETS


@pytest.fixture(scope="module")
def cleaner():
    return Cleaner(nan_policy="omit").fit(as_raw(recorded(0, 40)))


def cleaned(cleaner, X, *marks):
    annotations = mne.Annotations(*zip(*marks, strict=True)) if marks else None
    return cleaner.transform(as_raw(X).set_annotations(annotations)).T


@pytest.mark.parametrize("marks", [[], [(9.1, 0.9, "BAD_dropout")]], ids=["unmarked", "late"])
@pytest.mark.parametrize("kind", ["zeros", "held", "saturated", "line", "nan"])
def test_a_gap_stays_is_reported_and_disturbs_nothing(cleaner, kind, marks):
    X, gap = recorded(1), slice(1800, 2000)
    whole = cleaned(cleaner, X)
    line = np.linspace(X[:, 1800], X[:, 1999], 200, axis=1)
    fills = {"zeros": 0, "held": X[:, 1800:1801], "saturated": np.sign(OFFSETS), "line": line}
    X[:, gap] = fills.get(kind, np.nan)
    found = cleaned(cleaner, X, *marks)
    np.testing.assert_array_equal(found[:, gap], X[:, gap])
    assert np.abs(np.delete(found - whole, gap, axis=1)).max() < UNDISTURBED
    assert cleaner.find_bad_spans(as_raw(X))[0].tolist() == [[9, 10]]


@pytest.mark.parametrize("kind", ["zeros", "held", "nan"])
def test_lost_packets_are_bridged_so_that_a_blink_among_them_still_goes(cleaner, kind):
    X, lost = recorded(1), np.arange(4000) % 50 > 44
    whole, held = cleaned(cleaner, X), X[:, np.arange(4000) // 50 * 50 + 44]
    found = cleaned(cleaner, np.where(lost, {"zeros": 0, "held": held, "nan": np.nan}[kind], X))
    assert error((found - OFFSETS)[:, ~lost], (whole - OFFSETS)[:, ~lost]) < 0.6
    assert len(cleaner.find_bad_spans(as_raw(np.where(lost, 0, X)))[0]) == 80


@pytest.mark.parametrize("rows", [[0], [2, 8, 12]])
def test_saturated_channels_stay_without_a_repair_and_the_others_are_still_cleaned(rows):
    cleaner, X = Cleaner(bad_channels=False).fit(as_raw(recorded(0, 40))), recorded(1)
    whole = cleaned(cleaner, X)
    X[rows, 1500:2400] = 0.187
    found = cleaned(cleaner, X)
    assert (found[rows, 1500:2400] == 0.187).all()
    found[rows, 1500:2400] = whole[rows, 1500:2400]
    assert np.abs(found - whole).max() < UNDISTURBED
    assert not cleaner.find_bad_spans(as_raw(X))[0].size


@pytest.mark.parametrize("rows", [[0], slice(None)], ids=["one", "all"])
def test_a_step_of_the_offset_stays_and_does_not_spread(cleaner, rows):
    X, step = recorded(1), np.zeros((19, 4000))
    step[rows, 1910:] = OFFSETS[rows] / 2
    assert np.abs(cleaned(cleaner, X + step) - step - cleaned(cleaner, X)).max() < 2 * UNDISTURBED


def test_small_steps_among_the_large_ones_of_a_reset_do_not_spread_either(cleaner):
    X, step = recorded(1), np.zeros((19, 4000))
    step[:, 1910:] = np.where(np.arange(19)[:, None] % 6, OFFSETS, 5e-4)
    change = cleaned(cleaner, X + step) - step - cleaned(cleaner, X)
    assert np.abs(np.delete(change, slice(1700, 2100), axis=1)).max() < UNDISTURBED / 2
    assert np.abs(change).max() < 1e-4


def test_a_glitch_is_removed_and_does_not_spread(cleaner):
    X = recorded(1)
    whole = cleaned(cleaner, X)
    X[0, 1910:1913] += 0.01
    change = np.abs(cleaned(cleaner, X) - whole)
    assert change[0].max() < 1e-3
    assert np.delete(change, slice(1800, 2020), axis=1).max() < UNDISTURBED


@pytest.mark.parametrize("offsets", [0, OFFSETS], ids=["ac", "dc"])
def test_a_repaired_channel_takes_nothing_from_a_saturated_neighbour(offsets):
    raw = as_raw(spoil(brain(20) + offsets, "flat"))
    repairer, X = ChannelRepairer().fit(raw), raw.get_data()
    whole = repairer.transform(raw).T
    assert error(whole[8] - whole[8].mean(), brain(20)[8]) < 0.3
    X[17, 1500:2400] = 0.187
    assert np.abs(cleaned(repairer, X) - whole)[8].max() < UNDISTURBED / 3


def test_in_dc_coupled_data_a_step_reaches_no_repaired_channel_and_a_bridged_one_keeps_its_level():
    X = spoil(spoil(brain(20), "bridged") + OFFSETS, "noisy")
    X[3] = X[16] + 0.003 + 1e-8 * np.random.default_rng(0).normal(size=4000)
    repairer = ChannelRepairer().fit(as_raw(X))
    assert len(repairer.bad_channels_) == 3
    step = np.zeros(X.shape)
    step[[3, 16, 17], 1910:] = 0.02
    change = np.abs(cleaned(repairer, X + step) - cleaned(repairer, X))
    assert change[8].max() < UNDISTURBED
    assert min(np.abs(change[row, 1910:] - 0.02).max() for row in (3, 16)) < UNDISTURBED


@pytest.mark.parametrize("n_times", [16, 32, 40, 48])
def test_a_brief_saturation_disturbs_no_other_channel(cleaner, n_times):
    whole = cleaned(cleaner, recorded(1))
    for start in range(1900, 1925, 6):
        X = recorded(1)
        X[2, start : start + n_times] = 0.187
        assert np.abs(np.delete(cleaned(cleaner, X) - whole, 2, axis=0)).max() < 2 * UNDISTURBED


@pytest.mark.parametrize("n_times", [1, 30])
def test_brief_zeros_are_a_gap_in_one_channel_only_if_it_leaps_to_them(n_times):
    X = np.round(1e6 * brain(20)[:1].T)
    remover = BurstRemover(SFREQ).fit(X)
    assert (X == 0).any()
    assert not remover.find_bad_spans(X)[0].size
    X += 20000
    X[2000 : 2000 + n_times] = 0
    assert remover.find_bad_spans(X)[0].tolist() == [[10, 10 + n_times / SFREQ]]
    assert np.abs(remover.clean(X) - X).max() < 1


def test_nan_in_a_bad_channel_stops_no_other_and_in_a_good_one_draws_a_warning(cleaner):
    X = recorded(1)
    named = Cleaner(bad_channels=["C3"], nan_policy="omit").fit(as_raw(X))
    whole, X[8] = cleaned(named, X), np.nan
    assert_close(*(np.delete(x - OFFSETS, 8, axis=0) for x in (cleaned(named, X), whole)))
    with pytest.warns(UserWarning, match="In 100% of the time, X was left as it is"):
        cleaned(cleaner, X)
    with pytest.raises(ValueError, match=r"channels \['C3'\] start with NaN"):
        named.fit(as_raw(X))


@pytest.mark.parametrize("kind", ["gap", "saturated", "step", "glitch"])
def test_a_fault_in_the_fitted_data_does_not_spoil_the_fit(cleaner, kind):
    X = recorded(0, 40)
    rows, times, values = {
        "gap": (slice(None), slice(3000, 4000), 0),
        "saturated": (4, slice(3000, 4000), 0.187),
        "step": (slice(None), slice(3010, None), X[:, 3010:] + OFFSETS),
        "glitch": (4, slice(3010, 3012), 0.187),
    }[kind]
    X[rows, times] = values
    other = Cleaner().fit(as_raw(X))
    assert not other.bad_channels_
    assert error(*(cleaned(each, recorded(1)) - OFFSETS for each in (other, cleaner))) < 0.15


def test_a_channel_that_is_stuck_most_of_the_time_is_bad():
    X = brain()
    X[8, 1000:] = 0.187
    assert ChannelRepairer(SFREQ).fit(X.T).bad_channels_ == {8: "flat"}


def test_what_lies_under_a_bad_annotation_has_no_effect_outside_it(cleaner):
    X, mark = recorded(1), (9, 1, "BAD_motion")
    calm = cleaned(cleaner, X, mark)
    X[:, 1800:2000] += 50 * brain(1, seed=2)
    found = cleaned(cleaner, X, mark)
    assert_close(*(np.delete(x - OFFSETS, slice(1800, 2000), axis=1) for x in (found, calm)))
    assert (found - calm)[:, 1800:2000].std() < 0.3 * 50e-5


@pytest.mark.parametrize(("onset", "duration"), [(7.7, 0.8), (8.1, 0.05), (8.05, 2), (6, 2.1)])
def test_a_bad_annotation_on_a_blink_puts_no_step_into_the_output(cleaner, onset, duration):
    X = recorded(1)
    found = cleaned(cleaner, X, (onset, duration, "BAD_blink"))
    assert np.abs(np.diff(found[0] - OFFSETS[0] - brain(20, 1)[0])).max() < 2e-5
    if duration == 0.8:
        assert np.abs(found - cleaned(cleaner, X)).max() < UNDISTURBED


def test_what_is_removed_under_a_bad_annotation_meets_what_is_removed_beside_it(cleaner):
    """A large swing of the eyes under the mark raises the level there, and not outside."""
    X, swing = recorded(1) - hum(4000), signal.windows.tukey(400, 0.5)
    X[:, 1800:2200] += 2 * np.outer(blinks(400)[:, 300], swing)
    steps = np.abs(np.diff(X - cleaned(cleaner, X, (9, 2, "BAD_eyes"))))
    assert steps[:, [1799, 2199]].max() < 1e-5


def test_the_baseline_of_epochs_stays_at_zero(cleaner):
    epochs = mne.make_fixed_length_epochs(as_raw(recorded(1)), 2, preload=True)
    epochs.apply_baseline((1.2, 1.8))
    found = cleaner.clean(epochs)
    assert error(found.get_data(), epochs.get_data()) > 0.5
    assert_close(found.copy().apply_baseline((1.2, 1.8)).get_data(), found.get_data())


@pytest.mark.parametrize("unit", [1e-3, 1e3, 1e6])
def test_another_unit_is_recognized_and_kept(cleaner, unit):
    X = recorded(1)
    X[0, 1910:] += 0.01
    with pytest.warns(UserWarning, match="another unit"):
        found = cleaned(cleaner, unit * X)
    assert_close(found / unit - OFFSETS, cleaned(cleaner, X) - OFFSETS)


@pytest.mark.parametrize("sfreq", [128, 173.61, 500])
@pytest.mark.parametrize("overlap", [2, 4])
def test_frames_give_back_the_samples(sfreq, overlap):
    samples = np.random.default_rng(0).normal(size=(2, 3, 700))
    for wanted in slice(0, 700), slice(300, 301), slice(695, 700):
        frames = Frames(Window(samples, sfreq, 11, wanted), frame_bins(sfreq), overlap)
        spectra = frames.analyse(samples[..., frames.times])
        assert_close(frames.synthesize(spectra), samples[..., wanted])


def test_the_drift_holds_a_line_and_slow_waves_but_no_blink():
    def drift(course, scales=None):
        window = Window.whole(course[None, None], SFREQ)
        return find_drift(window, window.wanted, DRIFT_SECONDS, scales)[0, 0]

    line, slow, fast = 3 - TIMES, np.sin(2 * np.pi * 0.1 * TIMES), np.sin(2 * np.pi * 3 * TIMES)
    assert_close(drift(line), line)
    assert error(drift(slow), slow) < 0.05
    assert np.abs(drift(fast)[200:-200]).max() < 0.01
    X = brain(20)[0] + 5 * blinks(4000)[0]
    assert drift(X, np.ones(1)).max() < 0.25 * drift(X).max()


def test_the_band_pass_is_scipys_butterworth_filter_forwards_and_backwards():
    X = brain(10, sfreq=1000)
    expected = signal.sosfiltfilt(signal.butter(3, [8, 30], "band", fs=1000, output="sos"), X)
    assert error(band_passed([X + 1], 1000, 8, 30)[:, 500:-500], expected[:, 500:-500]) < 0.01


def test_a_fit_samples_a_long_recording_from_end_to_end():
    blocks = sample_records([np.arange(3000.0)[None]], 1, seconds=90)
    assert [(block[0, 0], block.shape[1]) for block in blocks] == [(0, 30), (1500, 30), (2970, 30)]


@pytest.mark.parametrize("edge", [20, 45])
def test_the_edge_of_a_low_pass_filter_is_found(edge):
    X = signal.sosfiltfilt(signal.butter(8, edge, fs=SFREQ, output="sos"), brain())
    assert passband_edge([X], SFREQ) == pytest.approx(edge, rel=0.15)


@pytest.mark.parametrize("sfreq", [128, 173.61, 500])
@pytest.mark.parametrize(("overlap", "n_neighbours"), [(4, 0), (2, 17)])
def test_frames_read_as_far_as_their_declared_reach_and_no_further(sfreq, overlap, n_neighbours):
    reach, read = frame_reach(sfreq, frame_bins(sfreq), overlap, n_neighbours), []
    for position in range(0, 70, 3):
        window = Window(np.zeros((1, 1, 6000)), sfreq, position, slice(3000, 3001))
        times = Frames(window, frame_bins(sfreq), overlap, n_neighbours).times
        read += [3000 - times.start, times.stop - 3001]
    assert reach - 0.2 * sfreq < max(read) <= reach


@pytest.mark.parametrize(
    ("n_channels", "sfreq", "seconds"),
    [(19, 250, 600), (64, 250, 240), (128, 250, 120), (16, 2048, 270), (64, 2048, 120)],
)
def test_the_excerpt_shrinks_with_the_channels_and_is_bounded_in_size(n_channels, sfreq, seconds):
    assert _seconds_to_take(n_channels, sfreq) == seconds
