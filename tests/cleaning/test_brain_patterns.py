"""Seizures, frontal delta, periodic discharges and ERPs stay, where artifacts like them go."""

import mne
import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import AJDC, ArtifactRemover, BurstRemover, Cleaner
from ajdc_sklearn._report import sections
from benchmarks import erps, measures, patients

from .simulation import (
    OFF,
    PLACES,
    SFREQ,
    TEN_TWENTY,
    as_raw,
    band_power,
    blinks,
    brain,
    muscle,
    streamed,
)

TIMES = np.arange(12000) / SFREQ


def field(name, width):
    return np.exp(-((PLACES - PLACES[TEN_TWENTY.index(name)]) ** 2).sum(axis=1) / width**2)


def kept(cleaned, truth, added):
    return np.sum((cleaned - truth) * added) / np.sum(added**2)


def discharges(onsets, waveforms):
    """Waveforms of 0.3 s in many components, at ten times the background."""
    added = np.zeros((19, 12000))
    for onset, seed in zip(onsets, waveforms, strict=True):
        start = round(onset * SFREQ)
        added[:, start : start + 60] += 10 * brain(0.3, seed) * signal.windows.tukey(60)
    return signal.sosfiltfilt(signal.butter(4, 20, fs=SFREQ, output="sos"), added)


@pytest.mark.parametrize("interval", [1 / 3, 1, 2.5])
def test_a_burst_that_repeats_stays_and_is_listed_and_one_that_varies_goes(interval):
    truth, onsets = brain(60), np.arange(20, 28, interval)
    cleaner = Cleaner(SFREQ, **OFF | {"bursts": 1}).fit(truth.T)
    same, varied = (
        discharges(onsets, [5] * len(onsets)),
        discharges(onsets, range(5, 5 + len(onsets))),
    )
    assert kept(cleaner.clean((truth + same).T).T, truth, same) > 0.95
    assert kept(cleaner.clean((truth + varied).T).T, truth, varied) < 0.4
    log = cleaner.inspect((truth + same).T)
    assert log.doubtful[0] == pytest.approx(np.array([[20, onsets[-1] + 0.3]]), abs=0.3)
    assert not log.unrecoverable[0].size
    assert list(log.to_annotations().description) == ["kept_repeating"]
    assert "They may be seizures" in sections.stage_findings(cleaner, log)


def test_a_burst_whose_twin_is_far_away_or_much_smaller_goes():
    truth, burst = brain(60), discharges([20], [5])
    remover = BurstRemover(SFREQ).fit(truth.T)
    for twin in discharges([24], [5]), 0.15 * discharges([21], [5]):
        assert kept(remover.clean((truth + burst + twin).T).T, truth + twin, burst) < 0.3


def test_a_frame_that_matches_nothing_stays_within_a_run_of_discharges_and_goes_beyond_it():
    truth, run = brain(60), discharges(np.arange(20, 26, 1 / 3), [5] * 9 + [6] + [5] * 8)
    odd, late = discharges([23], [6]), discharges([28.5], [7])
    cleaned = BurstRemover(SFREQ).fit(truth.T).clean((truth + run + late).T).T
    assert kept(cleaned, truth + run - odd, odd) > 0.95
    assert kept(cleaned, truth + run, late) < 0.4


def test_muscle_still_goes_from_a_seizure():
    truth = brain(60)
    seizure, fast = discharges(np.arange(20, 30, 1 / 3), [5] * 30), 4 * muscle(12000)
    cleaned = BurstRemover(SFREQ).fit(truth.T).clean((truth + seizure + fast).T).T
    during = slice(4800, 5000)
    assert band_power(cleaned[6, during], 35, 90) < 0.1 * band_power(fast[6, during], 35, 90)
    assert (
        band_power(cleaned[:, during], 2, 25).sum()
        > 0.9 * band_power(seizure[:, during], 2, 25).sum()
    )


def slow_noise():
    noise = np.random.default_rng(0).normal(size=12000).cumsum()
    course = signal.sosfiltfilt(signal.butter(4, [0.5, 5], "band", fs=SFREQ, output="sos"), noise)
    return course / course.std()


OCULAR = (blinks(400)[:, 300] / 2e-4) ** 3
RHYTHM = 1.4 * np.sin(2 * np.pi * 2 * TIMES + np.sin(0.9 * TIMES))


@pytest.mark.parametrize("model", [Cleaner(), ArtifactRemover(AJDC(), "eog", "signal")])
@pytest.mark.parametrize(
    ("pattern", "course", "stays"),
    [
        (OCULAR, slow_noise(), False),
        (OCULAR, RHYTHM, True),
        (field("F3", 0.07), slow_noise(), True),
        (0.7 * OCULAR + field("Fz", 0.08), slow_noise(), True),
    ],
    ids=["eyes", "rhythmic", "one-sided", "shallow"],
)
def test_steady_slow_waves_go_only_if_they_are_ocular_and_no_rhythm(model, pattern, course, stays):
    added = 5e-5 * np.outer(pattern, course)
    share = kept(model.fit_transform(as_raw(brain(60) + added)).T, brain(60), added)
    assert share > 0.95 if stays else share < 0.2


def test_frontal_delta_is_listed_and_stays_between_blinks():
    delta = 5e-5 * np.outer(OCULAR, RHYTHM)
    raw = as_raw(brain(60) + delta)
    cleaner = Cleaner().fit(raw)
    assert "frontal delta" in sections.stage_findings(cleaner, cleaner.inspect(raw))
    lids = 3 * blinks(12000) * (TIMES % 9.9 < 3.3)
    cleaned = Cleaner().fit_transform(as_raw(brain(60) + delta + lids)).T
    assert kept(cleaned, brain(60), delta * (TIMES % 9.9 > 3.3)) > 0.9
    assert kept(cleaned, brain(60) + delta, lids) < 0.2


def beats(width):
    return np.exp(-0.5 * (((TIMES + 0.02 * np.sin(TIMES)) % 0.95 - 0.5) / width) ** 2)


GRADIENT = PLACES[:, 0] / PLACES[:, 0].max()


@pytest.mark.parametrize("removal", ["whole", "local"])
@pytest.mark.parametrize(
    ("pattern", "width", "why"),
    [(GRADIENT, 0.012, None), (GRADIENT, 0.03, "as wide as"), (field("Fz", 0.1), 0.012, "field")],
    ids=["heart", "sharp waves", "focal spikes"],
)
def test_only_narrow_beats_with_a_far_field_are_the_heart(removal, pattern, width, why):
    added = 8e-5 * np.outer(pattern, beats(width) - beats(width).mean())
    remover = ArtifactRemover(AJDC(), "ecg", "signal", removal=removal)
    share = kept(remover.fit_transform(as_raw(brain(60) + added)).T, brain(60), added)
    if why is None:
        assert share < 0.3
    else:
        assert share > 0.99
        assert any(why in reason for reason in remover.reasons_["ecg"])


@pytest.mark.usefixtures("recordings")
class TestOnRealEEG:
    @pytest.mark.parametrize("name", ["SZ_sample1", "GPD_sample1", "LRDA_sample1", "SZ_sample3"])
    def test_a_patients_pattern_stays(self, name):
        raw = patients.clip(name)[0]
        assert patients.pattern_kept(raw.get_data(), Cleaner().fit_transform(raw).T) > 0.9

    @pytest.mark.parametrize(
        ("name", "named"),
        [
            ("GPD_sample1", True),
            ("GPD_sample1", False),
            ("GPD_sample3", False),
            ("GRDA_sample1", True),
            ("GRDA_sample1", False),
            ("LRDA_sample1", True),
        ],
    )
    def test_a_pattern_stays_on_a_quiet_background_too(self, recordings, name, named):
        raw = recordings.read_eegmat(7).crop(0, 60).resample(200).pick(patients.CHANNELS)
        X = raw.filter(0.5, None).set_eeg_reference().get_data()
        pattern = patients.clip(name)[0].copy().filter(None, 40).get_data()[:, patients.LABELLED]
        X[:, patients.LABELLED] += pattern * signal.windows.tukey(2000, 0.1)
        cleaned = Cleaner(200).fit_transform(mne.io.RawArray(X, raw.info) if named else X.T)
        assert patients.pattern_kept(X, cleaned.T) > 0.85

    def test_discharges_far_from_the_eyes_are_no_blinks(self):
        raw = patients.clip("GPD_sample1")[0].copy().set_eeg_reference(["Cz"])
        raw.pick(["C3", "C4", "P3", "P4"])
        assert patients.pattern_kept(raw.get_data(), Cleaner().fit_transform(raw).T) > 0.9

    def test_rare_blinks_still_go_where_a_frontal_reference_brings_them(self, recordings):
        raw = recordings.read_eegmmidb(4, 1).filter(0.5, None).set_eeg_reference(["Fpz"])
        remover = Cleaner().fit(raw.pick(["C3", "C4", "P3", "P4", "O1", "O2"])).remover_
        assert remover.scores_["eog"].max() > 0.5

    @pytest.mark.parametrize("name", ["SZ_sample3", "GPD_sample3"])
    def test_a_stream_keeps_a_run_of_discharges(self, recordings, name):
        raw = recordings.read_eegmat(7).crop(0, 60).resample(200).pick(patients.CHANNELS)
        X = raw.filter(1, None).set_eeg_reference().get_data()
        stream = BurstRemover(200).fit(X.T).stream()
        pattern = patients.clip(name)[0].get_data()[:, 3800:6200]
        X[:, 3800:6200] += pattern * signal.windows.tukey(2400, 1 / 6)
        assert patients.pattern_kept(X[:, :7000], streamed(stream, [X.T[:7000]]).T) > 0.8

    def test_a_frontal_erp_stays_between_the_blinks_of_eyes_that_rest(self, recordings):
        names = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split()  # noqa: SIM905
        raw = recordings.read_eegmmidb(4, 13).set_eeg_reference(["T9", "T10"]).pick(names)
        raw.set_montage(recordings.MONTAGE).filter(0.5, None)
        wave = 5e-6 * np.exp(-(((raw.times % 2.13 - 0.35) / 0.1) ** 2))
        added = np.outer(measures.field(raw, "F3", 0.08) + measures.field(raw, "F4", 0.08), wave)
        with_wave = raw.copy().apply_function(lambda X: X + added, channel_wise=False)
        cleaner = Cleaner().fit(raw)
        assert kept(cleaner.transform(with_wave).T, cleaner.transform(raw).T, added) > 0.82

    def test_an_ecg_lead_among_the_eeg_stays_and_is_not_claimed_as_the_heartbeat(self):
        raw, ekg = patients.clip("SZ_sample1")
        info = mne.create_info([*raw.ch_names, "EKG"], 200, "eeg")
        raw = mne.io.RawArray(np.vstack([raw.get_data(), ekg]), info)
        np.testing.assert_array_equal(Cleaner().fit_transform(raw)[:, -1], ekg)
        remover = ArtifactRemover(AJDC(), "ecg", removal="local").fit(raw)
        assert not remover.exclude_.size
        assert any("of the heartbeat would be left" in why for why in remover.reasons_["ecg"])

    def test_constant_blinks_go_from_four_channels(self, recordings):
        raw = recordings.read_eegmmidb(8, 21).pick(["Fp1", "Fp2", "O1", "O2"]).filter(0.5, None)
        assert measures.blinks_left(raw, Cleaner().fit_transform(raw).T) < 0.25

    def test_periodic_discharges_are_no_heartbeat(self):
        assert Cleaner().fit(patients.clip("LPD_sample1")[0]).remover_.scores_["ecg"].max() < 0.5

    def test_a_source_that_would_leave_the_heartbeat_is_not_called_removed(self, recordings):
        X = recordings.read_eegmat(5).crop(0, 90).resample(250).get_data().T
        remover = Cleaner(250).fit(X).remover_
        assert remover.scores_["ecg"].max() < 0.5
        assert any("of the heartbeat would be left" in why for why in remover.reasons_["ecg"])

    def test_a_headband_keeps_its_erp_and_loses_its_noise(self):
        def clean(raw):
            return Cleaner().fit(raw).clean(raw)

        case = erps.session("N170 3")
        plain = clean(case.raw).get_data()
        assert erps.wave_kept(clean, case, plain) > 0.88
        before, after = (erps.effect_and_noise(case, x)[1] for x in (case.raw.get_data(), plain))
        assert after < 0.5 * before
