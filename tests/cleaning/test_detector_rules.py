"""Each rule of the detectors, on sources that lie just to either side of it."""

import re

import numpy as np
import pytest
from scipy import signal, stats

from ajdc_sklearn._cleaning.sources.detectors import DETECTORS, auxiliary
from ajdc_sklearn._cleaning.sources.evidence import Evidence
from ajdc_sklearn._cleaning.sources.heart import _width
from ajdc_sklearn._signal.electrodes import standard_place

from .simulation import TEN_TWENTY

SFREQ = 250
TIMES = np.arange(60 * SFREQ) / SFREQ
PLACES = np.array([standard_place(name) for name in TEN_TWENTY])


def noise(low, high, seed=0):
    """Of unit variance and a flat spectrum between two frequencies."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=len(TIMES)))
    freqs = np.fft.rfftfreq(len(TIMES), 1 / SFREQ)
    course = np.fft.irfft(spectrum * (freqs >= low) * (freqs <= high))
    return course / course.std()


def bumps(period, width, jitter=0.0, shape=None):
    onsets = np.cumsum(period * (1 + jitter * np.random.default_rng(0).uniform(-1, 1, 400)))
    lags = TIMES[:, None] - onsets[onsets < 59]
    return (np.exp(-0.5 * (lags / width) ** 2) if shape is None else shape(lags)).sum(axis=1)


def pattern(**amplitudes):
    return np.array([amplitudes.get(name, 0.0) for name in TEN_TWENTY])


def judge(name, *sources, patterns=None, named=True, **more):
    """The first source's score and reason. With patterns, each channel has noise of its own."""
    if patterns is not None:
        sources += tuple(noise(1, 30, seed) for seed in range(10, 29))
        spill = 0.001 * np.random.default_rng(0).uniform(0.9, 1.1, (19, len(sources)))
        more |= {"patterns": np.column_stack([*patterns, np.eye(19)]) + spill}
        more.setdefault("places", PLACES if named else None)
    verdict = (DETECTORS | {"aux": auxiliary})[name](Evidence([np.array(sources)], SFREQ, **more))
    return verdict.scores[0], verdict.reasons[0], verdict.scores


def figures(reason):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", reason)]


def mixed(first, second, share):
    """With this share of the power from the first."""
    return share**0.5 * first / first.std() + (1 - share) ** 0.5 * second / second.std()


BLINKS = bumps(3, 0.06, 0.3)
EYES = pattern(Fp1=1, Fp2=1, F7=0.4, F8=0.4, F3=0.3, F4=0.3, Fz=0.25)


@pytest.mark.parametrize(("share", "found"), [(0.92, True), (0.7, False)])
def test_without_positions_swings_must_be_slow(share, found):
    assert (judge("eog", mixed(BLINKS, noise(10, 28), share))[0] > 0.5) == found


@pytest.mark.parametrize(("share", "found"), [(0.85, True), (0.6, False)])
def test_without_positions_swings_must_be_sparse(share, found):
    source = mixed(BLINKS, noise(1, 4), share)
    score, reason, _ = judge("eog", source)
    filtered = signal.sosfiltfilt(signal.butter(3, [1, 8], "band", fs=SFREQ, output="sos"), source)
    assert figures(reason)[2] == pytest.approx(stats.kurtosis(filtered), abs=0.3)
    assert (score > 0.5) == found


def test_steps_of_the_gaze_count_and_faster_power_beyond_30_hz_does_not():
    gaze = np.repeat(np.random.default_rng(0).uniform(-1, 1, 120), 125)
    assert judge("eog", gaze)[0] > 0.5
    assert judge("eog", mixed(BLINKS, noise(35, 60), 0.3))[0] > 0.5
    assert judge("eog", mixed(BLINKS, noise(35, 60), 0.005))[0] == 0


@pytest.mark.parametrize(("elsewhere", "found"), [(0.7, True), (0.95, False)])
@pytest.mark.parametrize("name", ["F3", "Cz"])
def test_an_ocular_pattern_is_strongest_beside_the_eyes(name, elsewhere, found):
    field = pattern(Fp1=1, Fp2=1, **{name: elsewhere})
    score, reason, _ = judge("eog", 20 * BLINKS, patterns=[field])
    assert figures(reason)[3] == pytest.approx(1 / elsewhere, abs=0.06)
    assert (score > 0.5) == found


def test_without_an_electrode_beside_the_eyes_f3_counts_as_near_them():
    places = np.where(np.isin(TEN_TWENTY, ["Fp1", "Fp2"])[:, None], np.nan, PLACES)
    for field, found in (pattern(F3=1, F7=0.7, Cz=0.7), True), (pattern(F3=1, Fz=0.95), False):
        assert (judge("eog", 20 * BLINKS, patterns=[field], places=places)[0] > 0.5) == found


@pytest.mark.parametrize(("share", "found"), [(0.75, True), (0.5, False)])
def test_with_an_ocular_pattern_less_slow_power_suffices(share, found):
    assert (
        judge("eog", 9 * mixed(BLINKS, noise(10, 28), share), patterns=[EYES])[0] > 0.5
    ) == found


@pytest.mark.parametrize(("power", "found"), [(10, True), (6, False)])
def test_steady_eye_activity_must_have_eight_times_the_usual_slow_power(power, found):
    """A channel's own noise has 4.5 of its 29 Hz in the slow band."""
    score, reason, _ = judge("eog", (power * 4.5 / 29) ** 0.5 * noise(1, 5), patterns=[EYES])
    assert figures(reason)[4] == pytest.approx(power, rel=0.15)
    assert (score > 0.5) == found


def test_a_small_ocular_source_counts_once_the_eyes_are_known_to_move():
    small, sideways = 3.2 * bumps(3.1, 0.06, 0.3), pattern(F7=1, F8=-1, Fp1=0.4, Fp2=-0.4)
    hidden = pattern(F3=1, Cz=1)  # Slow activity away from the eyes, so that none is steady.
    alone = judge("eog", small, noise(1, 5), patterns=[sideways, hidden])[0]
    assert (
        alone
        < 0.5
        < judge("eog", small, noise(1, 5), 20 * BLINKS, patterns=[sideways, hidden, EYES])[0]
    )


@pytest.mark.parametrize(("share", "found"), [(0.03, True), (0.2, False)])
def test_a_swing_that_travels_is_ocular_only_if_its_field_is_steep(share, found):
    later, broad = np.roll(BLINKS, 40), pattern(Fp1=1, Fp2=1, F3=0.7, F4=0.7, Fz=0.7)
    second = (share * broad @ broad / 2) ** 0.5 * pattern(F7=1, F8=-1)
    sources = 20 * BLINKS, 20 * later
    assert (judge("eog", *sources, patterns=[broad, second], named=False)[0] > 0.5) == found
    assert judge("eog", *sources, patterns=[EYES, second / 2])[0] > 0.5


@pytest.mark.parametrize(("share", "found"), [(0.1, True), (0.4, False)])
def test_a_swing_must_lie_in_the_ocular_sources(share, found):
    """The second source swings with the first, but is too fast to be ocular."""
    sources = 20 * BLINKS, 20 * BLINKS + 9 * noise(10, 28)
    fields = [(1 - share**0.5) * EYES, share**0.5 * EYES]
    assert (judge("eog", *sources, patterns=fields)[0] > 0.5) == found


@pytest.mark.parametrize("period", [0.33, 0.5, 1])
def test_a_train_of_waves_is_spared_and_one_of_blinks_is_not(period):
    during = TIMES < 8
    score, reason, _ = judge("eog", np.sin(2 * np.pi * TIMES / period) * during)
    assert (score, reason.endswith("as delta waves are")) == (0.4, True)
    assert judge("eog", bumps(period, 0.06) * during + BLINKS * ~during)[0] > 0.5


def test_a_flutter_of_the_eyelids_is_known_by_its_steep_field():
    train = 30 * np.sin(2 * np.pi * 3 * TIMES) * (TIMES < 4)
    assert judge("eog", train, patterns=[EYES])[0] > 0.5
    assert judge("eog", train, patterns=[pattern(Fp1=1, Fp2=1, F3=0.55, F4=0.55)])[0] < 0.5
    pulses = 30 * bumps(0.5, 0.06) * (TIMES < 8)
    assert judge("eog", pulses, patterns=[pattern(Fp1=1, Fp2=1, F3=0.55)])[0] > 0.5
    assert judge("eog", pulses, patterns=[pattern(Fp1=1, Fp2=1, F3=0.7)])[0] < 0.5


def k_complex(lags):
    return 0.6 * np.exp(-0.5 * ((lags - 0.4) / 0.15) ** 2) - np.exp(-0.5 * (lags / 0.08) ** 2)


def spike_and_wave(lags):
    return -np.exp(-0.5 * (lags / 0.015) ** 2) - 0.55 * np.exp(-0.5 * ((lags - 0.2) / 0.07) ** 2)


@pytest.mark.parametrize(
    ("course", "field", "found"),
    [
        (-bumps(4, 0.08), pattern(Fp1=1, Fp2=1), True),
        (bumps(4, 0, shape=k_complex), pattern(Fp1=1, Fp2=1), True),
        (bumps(4, 0, shape=k_complex), pattern(Fz=1, F3=0.9, F4=0.9, Cz=0.8, Fp1=0.7), False),
        (-bumps(4, 0, shape=k_complex), pattern(Fz=1, F3=0.9, F4=0.9, Cz=0.8, Fp1=0.7), True),
    ],
    ids=["inverted blink", "narrow", "K-complex", "positive"],
)
def test_negative_waves_of_the_brain_are_spared(course, field, found):
    score, reason, _ = judge("eog", 30 * course, patterns=[field], named=False)
    assert (score > 0.5, "K-complexes" in reason) == (found, not found)


def test_negative_spikes_beside_one_eye_are_spared():
    spikes = 30 * bumps(4, 0, shape=spike_and_wave)
    assert "discharges" in judge("eog", spikes, patterns=[pattern(F7=1, T7=0.5)])[1]
    assert judge("eog", spikes, patterns=[EYES])[0] > 0.5


@pytest.mark.parametrize(("r", "found"), [(0.7, True), (0.5, False)])
@pytest.mark.parametrize(
    ("name", "band"), [("eog", (2, 6)), ("ecg", (12, 25)), ("aux", (2, 6)), ("aux", (12, 25))]
)
def test_a_likeness_to_a_reference_channel_suffices(name, band, r, found):
    lead = mixed(noise(*band), noise(*band, seed=1), r**2)[None]
    score, reason, _ = judge(name, noise(*band), references={name: [lead]})
    assert min(abs(figure - r) for figure in figures(reason)) < 0.05
    assert (score > 0.5) == found


@pytest.mark.parametrize(
    ("period", "jitter", "found"),
    [
        (0.4, 0.02, True),
        (1.5, 0.02, True),
        (0.31, 0.02, False),
        (1.9, 0.02, False),
        (0.9, 0.1, True),
        (0.9, 0.3, False),
    ],
)
def test_a_pulse_is_steady_and_has_a_human_rate(period, jitter, found):
    score, reason, _ = judge("ecg", mixed(bumps(period, 0.012, jitter), noise(1, 6), 0.9))
    assert (score > 0.5) == found
    if found:
        assert figures(reason)[1] == pytest.approx(60 / period, rel=0.03)


@pytest.mark.parametrize(
    ("share", "whole", "local"), [(0.55, True, True), (0.25, False, True), (0.1, False, False)]
)
def test_a_pulse_must_be_worth_its_removal(share, whole, local):
    source = mixed(-bumps(0.9, 0.012, 0.02), noise(2, 5), share)
    found = [judge("ecg", source, local_removal=is_local)[0] > 0.5 for is_local in (False, True)]
    assert found == [whole, local]


@pytest.mark.parametrize(("width", "found"), [(0.018, True), (0.027, False)])
def test_a_beat_is_under_50_ms_wide(width, found):
    assert (judge("ecg", mixed(bumps(0.9, width, 0.02), noise(1, 6), 0.98))[0] > 0.5) == found


def test_spindles_and_a_pulse_that_is_seldom_there_are_no_heartbeat():
    spindles = bumps(
        1, 0, shape=lambda t: np.exp(-0.5 * (t / 0.15) ** 2) * np.cos(2 * np.pi * 13 * t)
    )
    assert judge("ecg", spindles)[0] == 0
    assert judge("ecg", bumps(0.9, 0.012) * (TIMES < 18) + 1e-3 * noise(1, 3))[0] == 0


@pytest.mark.parametrize(("left", "found"), [(0.35, True), (0.65, False)])
def test_a_cardiac_source_must_hold_most_of_the_heartbeat(left, found):
    beats, fields = (
        10 * bumps(0.9, 0.012, 0.02),
        PLACES[:, :2] / np.linalg.norm(PLACES[:, :2], axis=0),
    )
    patterns = [(1 - left**2) ** 0.5 * fields[:, 0], left * fields[:, 1]]
    score, reason, _ = judge("ecg", beats, beats + 8 * noise(2, 5), patterns=patterns)
    assert (score > 0.5) == found
    assert found or figures(reason)[-1] == pytest.approx(100 * left, abs=4)


def with_rise(rise, in_bursts):
    """Its density is so many times as high at 20-100 Hz as at 4-14 Hz."""
    fast = noise(16, 110) * (TIMES % 5 < 1 if in_bursts else 1)
    return noise(3, 15, seed=1) + (rise * 94 / 12) ** 0.5 * fast / fast.std()


@pytest.mark.parametrize(
    ("rise", "in_bursts", "found"),
    [(4, True, True), (2.2, True, False), (13, False, True), (7, False, False)],
)
def test_muscle_rises_above_20_hz(rise, in_bursts, found):
    score, reason, _ = judge("muscle", with_rise(rise, in_bursts))
    assert figures(reason)[0] == pytest.approx(rise, rel=0.15)
    assert (score > 0.5) == found


@pytest.mark.parametrize(("peak", "found"), [(4, True), (20, False)])
def test_a_fast_rhythm_in_a_source_of_muscle_is_spared(peak, found):
    rhythm = (peak * 13 * 6 / 12) ** 0.5 * noise(18, 24, seed=2)
    assert (judge("muscle", with_rise(13, False) + rhythm)[0] > 0.5) == found


def test_local_removal_takes_weaker_muscle_if_it_is_focal():
    def found(rise, field, is_local=True):
        return (
            judge("muscle", with_rise(rise, False), patterns=[field], local_removal=is_local)[0]
            > 0.5
        )

    focal = pattern(T7=1, F7=0.6)
    assert found(2, focal)
    assert not any(
        [found(1.1, focal), found(2, pattern(T7=1, F7=0.95, C3=0.5)), found(2, focal, False)]
    )


@pytest.mark.parametrize(("share", "found"), [(0.6, True), (0.4, False)])
@pytest.mark.parametrize("frequency", [50, 60])
def test_a_line_source_has_half_of_its_power_in_the_harmonics(frequency, share, found):
    hum = np.sin(2 * np.pi * frequency * TIMES) + np.sin(4 * np.pi * frequency * TIMES)
    score, reason, _ = judge("line", mixed(hum, noise(1, 124), share))
    assert figures(reason) == pytest.approx([100 * share, frequency], abs=2)
    assert (score > 0.5) == found


@pytest.mark.parametrize("sign", [1, -1])
def test_the_width_of_a_beat_is_that_at_half_its_height(sign):
    beat = sign * np.exp(-0.5 * ((np.arange(110) - 25) / 3.1) ** 2)
    assert _width(beat, before=25) == pytest.approx(2 * np.sqrt(2 * np.log(2)) * 3.1, abs=0.05)


def test_a_pulse_that_comes_through_the_reference_is_the_heart():
    field = 1 + 0.1 * np.random.default_rng(0).normal(size=19)
    assert judge("ecg", 10 * bumps(0.9, 0.012, 0.02), patterns=[field])[0] > 0.5


def test_upright_blinks_let_even_a_narrow_k_complex_be_spared():
    upright, narrow = mixed(BLINKS, noise(1, 30), 0.65), pattern(Fp1=1, Fp2=1)
    complexes = 30 * bumps(4, 0, shape=k_complex)
    assert judge("eog", complexes, upright, patterns=[narrow, EYES], named=False)[0] < 0.5
