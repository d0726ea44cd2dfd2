"""What makes cleaning fast must not change it: decimation, partial spectra, and threads."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage, signal
from threadpoolctl import threadpool_limits

from ajdc_sklearn import BurstRemover, Cleaner, make_mixture
from ajdc_sklearn._cleaning.arithmetic import quantile
from ajdc_sklearn._cleaning.blocks import at_lower_rate
from ajdc_sklearn._cleaning.bursts.local_spectra import LocalSpectra, band_rows
from ajdc_sklearn._cleaning.decimation import strided_convolution
from ajdc_sklearn._cleaning.engine import recording
from ajdc_sklearn._cleaning.engine.drift import interpolate, without_drift
from ajdc_sklearn._cleaning.engine.frames import Frames, frame_bins
from ajdc_sklearn._cleaning.engine.stage import Window
from ajdc_sklearn._cleaning.mains.narrowband import NarrowWaves
from ajdc_sklearn._cleaning.sources.gating import learn_gate

from ..truth import assert_close

NOISE = np.random.default_rng(0).normal(size=(2, 3, 5003))


@pytest.mark.parametrize(
    ("n_taps", "step", "n_times"), [(17, 1, 500), (101, 10, 5003), (73, 4, 20)]
)
def test_decimation_is_the_convolution_at_every_step(n_taps, step, n_times):
    kernel, samples = signal.firwin(n_taps, 0.2), NOISE[..., :n_times]
    truth = ndimage.convolve1d(samples, kernel, mode="nearest")[..., ::step]
    assert_close(strided_convolution(samples, kernel, step), truth)


@pytest.mark.parametrize(("sfreq", "lower"), [(499, 499), (512, 256), (2000, 250)])
def test_the_working_rate_keeps_100_hz_and_lets_nothing_alias_there(sfreq, lower):
    times = np.arange(4 * sfreq) / sfreq
    kept, stopped = (np.sin(2 * np.pi * hertz * times)[None] for hertz in (100, 180))
    (found,), rate = at_lower_rate([kept + stopped * (lower < sfreq)], sfreq)
    assert rate == lower
    assert np.abs(found - kept[:, :: sfreq // lower])[:, 50:-50].max() < 3e-3


@pytest.mark.parametrize("knots", [[0, 10, 20, 30], [-3, 4, 12, 19, 31]])
def test_lines_between_knots(knots):
    levels = NOISE[0, :, : len(knots)]
    truth = [np.interp(np.arange(2, 28), knots, row) for row in levels]
    assert_close(interpolate(np.array(knots), levels, slice(2, 28)), truth)


@pytest.mark.parametrize("sfreq", [160, 250, 1000, 600.615])
def test_some_bins_and_frames_are_those_of_the_whole_transform(sfreq):
    frames = Frames(Window(NOISE, sfreq, 7, slice(1000, 4000)), n_bins := frame_bins(sfreq), 4)
    length = 2 * (n_bins - 1)
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) / np.sqrt(2)
    cut = NOISE[..., frames.centres[:, None] + np.arange(-length // 2, length // 2)]
    truth, courses, some = np.fft.rfft(cut * taper), NOISE[..., frames.times], np.array([0, 1, 9])
    assert_close(frames.analyse(courses), truth)
    assert_close(frames.analyse(courses, slice(2, 9), some), truth[..., some, 2:9])
    parts = [frames.synthesize(truth[..., :5]), frames.synthesize(truth[..., 5:], first_bin=5)]
    assert_close(sum(parts), NOISE[..., 1000:4000])


@pytest.mark.parametrize("sfreq", [250, 600.615])
def test_scattered_frames_are_added_where_they_overlap(sfreq):
    frames = Frames(Window(NOISE, sfreq, 7, slice(1000, 4000)), frame_bins(sfreq), 4)
    spectra = frames.analyse(NOISE[..., frames.times])
    is_chosen = np.random.default_rng(0).random(spectra.shape[2]) < 0.6
    found = frames.synthesize(spectra[:, :, is_chosen], frames=np.flatnonzero(is_chosen))
    assert_close(found, frames.synthesize(spectra * is_chosen[:, None]))


@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("n_values", [1, 10, 5003])
def test_the_quick_quantile_is_numpys(share, n_values):
    values = NOISE[..., :n_values]
    assert_close(quantile(values, share), np.quantile(values, share, axis=-1))


@pytest.mark.parametrize(("sfreq", "margin"), [(250, 0), (1000, 0), (600.615, 150)])
def test_narrow_waves_give_the_plain_products(sfreq, margin):
    times, lines = np.arange(round(4 * sfreq))[:, None] / sfreq, np.array([50, 100, 50, 50])
    waves = np.cos(2 * np.pi * (lines + np.array([2, -2, 0.3, -1])) * times + 1)
    # A step in the margin is no narrow wave, and is kept all the same.
    waves[: margin // 2] += 5
    waves = signal.detrend(waves, axis=0)
    narrow, samples = NarrowWaves(waves, lines, sfreq, margin), NOISE[..., : len(times)]
    assert_close(narrow.analyse(samples), samples @ waves, 3e-4)
    assert np.abs(narrow.analyse(1e4 * (1 + times.T))).max() < 1e-6
    out = np.zeros((2, 3, len(times) + 9))
    narrow.synthesize(samples[..., :4], out=out[..., 9:])
    assert_close(out[..., 9:], samples[..., :4] @ waves.T, 3e-4)


def white_gate(sfreq):
    noise = np.random.default_rng(0).normal(size=(6, 1, 30_000))
    blocks, rate = at_lower_rate(list(noise), 1000, sfreq)
    return learn_gate(blocks, rate, [[]], np.ones(1, dtype=bool))


def test_a_gate_at_a_lower_rate_is_the_one_learned_there():
    found, truth = white_gate(1000).at_lower_rate(250), white_gate(250)
    assert found.background[:, :24] == pytest.approx(truth.background[:, :24], rel=0.1)
    assert found.swing_power == pytest.approx(truth.swing_power, rel=0.1)


@pytest.mark.parametrize("sfreq", [500, 600.615, 2000])
def test_the_background_of_bursts_holds_at_the_recorded_rate(sfreq):
    X = np.random.default_rng(0).normal(size=(round(40 * sfreq), 6)) * 1e-13 * np.arange(1, 7)
    stage = BurstRemover(sfreq).fit(X)._stage
    window = Window.whole(X.T[None], sfreq)
    frames = Frames(window, frame_bins(sfreq), 2)
    spectra = frames.analyse(without_drift(window, frames.times))
    bands = zip(stage.bins, stage.whiteners, strict=True)
    powers = np.vstack([LocalSpectra(band_rows(spectra, bins), w).power for bins, w in bands])
    loudness = np.log(powers[: stage.n_judged]).sum(axis=0)
    quiet = powers[:, loudness < np.quantile(loudness, 0.6)]
    assert np.median(quiet, axis=1) == pytest.approx(stage.usual[:, 0], rel=0.07)


@pytest.fixture(scope="module")
def noisy():
    X = make_mixture(6, n_channels=10, sfreq=500, duration=70, noise=0.1, random_state=0).X
    times = np.arange(len(X))[:, None] / 500
    X += 30 * np.exp(-(((times % 4 - 2) / 0.1) ** 2)) * np.exp(-np.arange(10) / 2)
    X[20_000:20_200] += 50 * np.random.default_rng(1).normal(size=(200, 10))
    return X + np.sin(2 * np.pi * 50 * times)


@pytest.mark.parametrize("as_epochs", [False, True])
def test_threads_share_the_blocks_and_give_the_same_output(noisy, as_epochs, monkeypatch):
    X = noisy.reshape(-1, 2500, 10).swapaxes(1, 2) if as_epochs else noisy
    monkeypatch.setattr(recording, "_BLOCK_SIZE", 1)
    workers, clean_block = set(), recording.clean_block

    def watched(*arguments):
        workers.add(threading.current_thread())
        return clean_block(*arguments)

    monkeypatch.setattr(recording, "clean_block", watched)
    alone = Cleaner(500).fit(X)
    expected = alone.clean(X)
    assert workers == {threading.current_thread()}
    shared = Cleaner(500, n_jobs=2).fit(X)
    assert_array_equal(shared.remover_.exclude_, alone.remover_.exclude_)
    assert np.abs(shared.clean(X) - expected).max() < 1e-9
    assert len(workers) > 2
    logs = shared.inspect(X), alone.inspect(X)
    assert logs[0].unrecoverable[0].tolist() == logs[1].unrecoverable[0].tolist()
    for name, powers in logs[0].band_power.items():
        assert_close(powers, logs[1].band_power[name])


@pytest.mark.parametrize("sfreq", [600.615, 1000])
def test_blocks_do_not_change_the_output_at_high_rates(noisy, sfreq, monkeypatch):
    X = np.vstack([noisy, noisy[::-1], noisy, noisy[::-1]])
    X += np.sin(2 * np.pi * 50 * np.arange(len(X)) / sfreq)[:, None] * np.arange(10)
    cleaner = Cleaner(sfreq, bad_channels=[4]).fit(X)
    assert cleaner.mains_ == 50
    whole = cleaner.clean(X)
    monkeypatch.setattr(recording, "_BLOCK_SIZE", 1)
    assert_close(cleaner.clean(X), whole, 1e-11)


def test_a_fit_does_not_depend_on_the_threads_of_blas(noisy):
    fits = []
    for n_threads in 1, 2:
        with threadpool_limits(n_threads):
            fits.append(Cleaner(500).fit(noisy).remover_.unmixer_.components_)
    assert_array_equal(*fits)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2"])
def test_a_wrong_number_of_threads_is_refused(noisy, n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be None, a number of threads, or -1"):
        Cleaner(500, n_jobs=n_jobs).fit(noisy)


@pytest.mark.parametrize("order", ["C", "F"])
def test_large_blocks_are_not_copied_yet_the_callers_array_stays(noisy, order):
    X = np.array(np.tile(noisy, 3), order=order)
    X[9000:9005] = 0
    X.flags.writeable = False
    assert Cleaner(500, bad_channels=[3]).fit(X).clean(X).shape == X.shape


def test_the_log_has_the_band_powers_of_scipy(noisy):
    cleaner = Cleaner(500).fit(noisy)
    log = cleaner.inspect(noisy)
    for found, X in zip(
        list(log.band_power.values())[:: len(log.stages)],
        (noisy, cleaner.clean(noisy)),
        strict=True,
    ):
        freqs, density = signal.welch(X.T, 500, nperseg=1000, noverlap=0, detrend="linear")
        assert_close(
            found, freqs[1] * density @ ((freqs >= log.bands[:, :1]) & (freqs < log.bands[:, 1:])).T
        )
