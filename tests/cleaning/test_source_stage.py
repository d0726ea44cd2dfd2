"""The parts of local removal: the gate, the echoes, and the patterns of the fast bands."""

import numpy as np
import pytest
from scipy import signal

from ajdc_sklearn import AJDC, ArtifactRemover, Cleaner
from ajdc_sklearn._cleaning.engine.stage import Window
from ajdc_sklearn._cleaning.sources.echoes import regress_echoes
from ajdc_sklearn._cleaning.sources.fast_bands import band_covariances, band_patterns
from ajdc_sklearn._cleaning.sources.gating import learn_gate
from ajdc_sklearn._cleaning.sources.stage import LocalRemoval

from ..truth import assert_close
from .simulation import SFREQ, band_power, blinks, brain, error, muscle

N_TIMES = 12000
TIMES = np.arange(N_TIMES) / SFREQ
WHITE = np.random.default_rng(0).normal(size=N_TIMES)


def gate_of(source, *kinds):
    return learn_gate([source[None]], SFREQ, [list(kinds)], np.zeros(1, dtype=bool))


def removed(gate, source):
    stage = LocalRemoval(np.eye(1), np.eye(1), gate)
    return stage.estimate(Window.whole(source[None, None], SFREQ)).artifact[0, 0]


def in_band(course, low, high):
    return signal.sosfiltfilt(signal.butter(6, [low, high], "band", fs=SFREQ, output="sos"), course)


def test_the_background_is_the_power_of_a_bin_where_the_artifact_pauses():
    """The taper's squares add up to a quarter of a frame's 50 samples."""
    assert gate_of(WHITE).background[0, 2:4] == pytest.approx(12.5, rel=0.15)
    gate = gate_of(WHITE * np.where(TIMES % 10 < 1, 20, 1))
    assert gate.background[0, 2:4] == pytest.approx(12.5, rel=0.3)
    assert removed(gate, WHITE).std() < 0.25


@pytest.mark.parametrize("power", [3, 10])
def test_the_gate_is_a_wiener_gain_with_a_margin(power):
    gate = gate_of(WHITE)
    spectra = np.sqrt(power * np.full((1, 1, 26), 12.5))
    flat = type(gate)(SFREQ, np.full((1, 26), 12.5), np.zeros(1))
    assert_close(flat.gains(spectra), np.full(spectra.shape, 1 - 1.5 / power))


@pytest.mark.parametrize(("kind", "band"), [("eog", (1, 5)), ("muscle", (25, 90))])
def test_an_artifact_that_never_pauses_goes_only_from_a_source_of_its_kind(kind, band):
    artifact = 60 * in_band(WHITE[::-1], *band)
    source = signal.lfilter([1], [1, -0.7], WHITE) + artifact
    assert error(removed(gate_of(source, kind), source), artifact) < 0.3
    assert kind == "muscle" or error(removed(gate_of(source), source), artifact) > 0.5


def test_a_wandering_level_is_followed_closely_and_a_steady_one_is_not():
    source = 1e5 * blinks(N_TIMES)[0] + WHITE
    high_passed = signal.sosfiltfilt(signal.butter(4, 1, "high", fs=SFREQ, output="sos"), source)
    sweat = np.sin(2 * np.pi * 0.05 * TIMES)
    assert gate_of(high_passed + 50 + TIMES, "eog").level_seconds == 4
    assert gate_of(high_passed + 0.5 * sweat, "eog").level_seconds == 1.5


def test_echoes_are_regressed_past_a_huge_artifact_and_chance_is_left_out():
    rng = np.random.default_rng(0)
    courses = rng.normal(size=(2, N_TIMES)) * (TIMES % 3 < 0.5)
    fields = np.column_stack([rng.normal(size=19), np.zeros(19)])
    channels = rng.normal(size=(19, N_TIMES)) + 0.3 * fields @ courses
    channels[:, :100] += 1e3 * np.outer(rng.normal(size=19), courses[1, :100])
    assert error(regress_echoes(channels, courses, SFREQ), 0.3 * fields) < 0.15
    unrelated = rng.normal(size=(19, N_TIMES))
    plain = np.linalg.lstsq(courses.T, unrelated.T, rcond=None)[0]
    assert np.linalg.norm(regress_echoes(unrelated, courses, SFREQ)) < 0.4 * np.linalg.norm(plain)


def test_the_pattern_of_a_fast_band_is_the_regression_of_the_channels_on_the_source():
    rng = np.random.default_rng(0)
    bands = [
        signal.butter(8, edges, "band", fs=500, output="sos")
        for edges in ([1, 30], [50, 95], [110, 240])
    ]
    parts = [
        signal.sosfiltfilt(b, rng.normal(size=(5, 5)) @ rng.normal(size=(5, 30000))) for b in bands
    ]
    filters = rng.normal(size=(2, 5))
    found = band_patterns(
        band_covariances([sum(parts) + 100], 500, 63), filters, np.linalg.pinv(filters)
    )
    for patterns, part in zip(found, parts[1:], strict=True):
        assert error(patterns, np.linalg.lstsq((filters @ part).T, part.T, rcond=None)[0].T) < 0.05
    assert_close(
        band_patterns(np.zeros((1, 5, 5)), filters, np.linalg.pinv(filters))[0],
        np.linalg.pinv(filters),
    )


def test_removing_muscle_adds_no_noise_above_the_separated_band():
    hiss = 2e-6 * np.random.default_rng(1).normal(size=(19, 8000))
    hiss = signal.sosfiltfilt(signal.butter(8, 60, "high", fs=SFREQ, output="sos"), hiss)
    X = (
        brain()
        + hiss
        + signal.sosfiltfilt(signal.butter(8, 40, fs=SFREQ, output="sos"), muscle(8000))
    )
    cleaner = Cleaner(SFREQ, sources=["muscle"], bursts=False).fit(X.T)
    assert cleaner.remover_.exclude_.size
    assert (band_power(cleaner.clean(X.T).T, 60, 100) <= 1.02 * band_power(X, 60, 100)).all()


@pytest.mark.parametrize(
    ("shape", "n_sources"), [((1, 64, 8000), 48), ((20, 19, 80), 16), ((1, 19, 1200), 12)]
)
def test_the_default_separation_suits_the_length_and_the_channels(shape, n_sources):
    X = np.random.default_rng(0).normal(size=shape)
    unmixer = Cleaner(SFREQ, bad_channels=False).fit(X).remover_.unmixer_
    window = min(1, shape[2] / SFREQ)
    assert (unmixer.n_components, unmixer.window, unmixer.fmax) == (n_sources, window, 40)
    assert unmixer.interval == min(0.5, window)


def test_a_list_with_one_long_record_draws_no_warning_of_length(recwarn):
    X = brain() + blinks(8000)
    ArtifactRemover(AJDC(SFREQ), "eog", removal="local").fit(X.T).clean([X, X[:, :50]])
    assert not [w for w in recwarn if "local removal needs" in str(w.message)]


def test_the_background_is_read_past_an_artifact_that_fills_most_of_the_time():
    gate = gate_of(WHITE * np.where(TIMES % 10 < 5.5, 20, 1))
    assert gate.background[0, 2:4].max() < 4 * 12.5


@pytest.mark.parametrize(("frequency", "gain"), [(0.7, 1), (9, 0)])
def test_the_drift_of_a_source_goes_only_if_its_slowest_waves_are_artifact(frequency, gain):
    waves = (
        5 * np.sin(2 * np.pi * frequency * TIMES) * np.sin(np.pi * np.minimum(TIMES % 10 / 3, 1))
    )
    slow_background = 12 * in_band(WHITE[::-1], 0.8, 2) * (frequency > 1)
    assert gate_of(WHITE + waves + slow_background).drift_gain[0] == gain


@pytest.mark.parametrize("onset", [0, 10, 20])
def test_a_chosen_source_goes_whenever_in_a_block_design_it_is_active(onset):
    truth, rng = brain(120), np.random.default_rng(0)
    beta = signal.butter(2, [14, 22], "band", fs=SFREQ, output="sos")
    is_on = (np.arange(truth.shape[1]) / SFREQ - onset) % 30 < 10
    field = rng.normal(size=len(truth))
    artifact = 1e-4 * np.outer(field, signal.sosfilt(beta, rng.normal(size=len(is_on))) * is_on)
    cleaner = Cleaner(SFREQ, bad_channels=False, bursts=False).fit((truth + artifact).T)
    assert not cleaner.remover_.exclude_.size
    cleaner.remover_.exclude_ = [np.abs(cleaner.remover_.unmixer_.components_ @ field).argmax()]
    left = cleaner.clean((truth + artifact).T).T - truth
    assert np.linalg.norm(left) < 0.1 * np.linalg.norm(artifact)
