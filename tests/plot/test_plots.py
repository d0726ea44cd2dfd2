import subprocess
import sys

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    SOBI,
    AJDCUnmixer,
    ArtifactRemover,
    BandPower,
    CospectraTransformer,
    NonDiagonalityWeighter,
    make_mixture,
)
from ajdc_sklearn.plot import (
    BeforeAfterDisplay,
    ExplainedVarianceDisplay,
    SpectraDisplay,
    TimeCourseDisplay,
    TopographyDisplay,
    WeightsDisplay,
)

NAMES = ["Fp1", "Fp2", "T7", "T8", "O1", "O2"]


@pytest.fixture(autouse=True)
def no_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def remover(mixture):
    return ArtifactRemover(AJDC(sfreq=128), exclude=[1]).fit(mixture.X)


def steps():
    return CospectraTransformer(sfreq=128), NonDiagonalityWeighter(), AJDCUnmixer()


def as_raw(X, names, types="eeg"):
    return mne.io.RawArray(X.T * 1e-5, mne.create_info(names, 128, types), verbose="error")


def test_importing_needs_neither_matplotlib_nor_mne():
    code = "import sys, ajdc_sklearn.plot; sys.exit(bool({'matplotlib', 'mne'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "make",
    [
        lambda X: ArtifactRemover(AJDC(sfreq=128), exclude=[1]),
        lambda X: ArtifactRemover(make_pipeline(*steps()), exclude=[1]),
        lambda X: ArtifactRemover(FrozenEstimator(AJDC(sfreq=128).fit(X)), exclude=[1]),
        lambda X: make_pipeline(*steps(), ArtifactRemover(exclude=[1])),
        lambda X: make_pipeline(ArtifactRemover(AJDC(sfreq=128), exclude=[1], output="signal")),
    ],
)
def test_every_wrapping_shows_the_same_separation(make, mixture):
    X = mixture.X
    ajdc, estimator = AJDC(sfreq=128).fit(X), make(X).fit(X)
    variance = ExplainedVarianceDisplay.from_estimator(estimator)
    kept, removed = variance.ax_.containers
    percent = 100 * ajdc.explained_variance_ratio_
    np.testing.assert_allclose(kept.datavalues, np.delete(percent, 1))
    np.testing.assert_allclose(removed.datavalues, percent[1])
    np.testing.assert_allclose(WeightsDisplay.from_estimator(estimator, X).weights, ajdc.weights_)

    source = ajdc.transform(X)[:1280, 1]
    courses = TimeCourseDisplay.from_estimator(estimator, X, sources=1)
    assert np.corrcoef(courses.ax_.lines[0].get_ydata(), source)[0, 1] > 0.97
    shown = BeforeAfterDisplay.from_estimator(estimator, X, channels=[2], start=0)
    assert np.corrcoef((shown.before - shown.after)[0], ajdc.mixing_[2, 1] * source)[0, 1] > 0.95


@pytest.mark.parametrize(("channel", "side"), [(0, (-1, 1)), (5, (1, -1))])
def test_a_map_peaks_at_the_named_electrode(channel, side):
    names = ["FP1.", "fp2", "T7..", "EEG T8-REF", "O1", "o2.", "Cz", "Right AUX"]
    pattern = np.eye(8)[:, [channel]] + 9 * np.eye(8)[:, [7]]
    display = TopographyDisplay(patterns=pattern, sources=[0], channel_names=names).plot()
    image = display.ax_[0].images[0].get_array().filled(0)
    row, column = np.unravel_index(np.nanargmax(image), image.shape)
    assert (np.sign(column - 32), np.sign(row - 32)) == side


def test_mixed_sensor_types_get_a_map_each():
    angles = np.arange(8) * np.pi / 4
    ring = 0.1 * np.c_[np.cos(angles), np.sin(angles), 0.5 + 0.3 * (np.arange(8) % 2)]
    types = ["eeg"] * 6 + ["mag"] * 8 + ["grad"] * 16
    info = mne.create_info(NAMES + [f"MEG{index}" for index in range(24)], 128, types)
    for channel, position in zip(info["chs"][6:], np.tile(ring, (3, 1)), strict=True):
        channel["loc"][:3] = position
    ajdc = AJDC(sfreq=128).fit(make_mixture(4, n_channels=30, random_state=0).X)
    display = TopographyDisplay.from_estimator(ajdc, info, sources=[2])
    assert [ax.get_title() for ax in display.ax_ if ax.images] == ["2 eeg", "2 mag", "2 grad"]


@pytest.mark.parametrize(
    "names", [None, ["Fpz", "Fz", "Cz", "Pz", "POz", "Oz"], ["TP9", "AF7", "AF8", "TP10", "a", "b"]]
)
def test_bars_stand_in_for_an_impossible_map(names, remover):
    (ax,) = TopographyDisplay.from_estimator(remover, names, sources=[1]).ax_
    np.testing.assert_allclose(ax.containers[0].datavalues, remover.unmixer_.mixing_[:, 1])
    assert ax.get_title() == "1 (removed)"


def test_names_are_never_read_as_mathematics(mixture):
    names = [r"$\nonsense{$", "<b>", "a$b$c", "$", r"\$x^$", "_"]
    raw = as_raw(mixture.X, names)
    fitted = ArtifactRemover(AJDC(), exclude=[0]).fit(raw)
    for display in (
        TopographyDisplay.from_estimator(fitted, raw, sources=[0]),
        BeforeAfterDisplay.from_estimator(fitted, raw),
    ):
        display.figure_.canvas.draw()
        labels = [
            label.get_text().replace(r"\$", "$") for label in display.ax_[0].get_yticklabels()
        ]
        assert labels == names


def test_spectra_and_weights_by_condition(epoched):
    y = np.repeat(["_loud", r"$\quiet$"], 10)
    X = epoched.X * np.where(y == "_loud", 10, 1)[:, None, None]
    ajdc = AJDC(sfreq=128).fit(X, y)
    display = SpectraDisplay.from_estimator(ajdc, sources=[0], by_condition=True)
    display.figure_.canvas.draw()
    quiet, loud = (line.get_ydata() for line in display.ax_[0].lines)
    assert np.mean(loud - quiet) == pytest.approx(20, abs=4)
    np.testing.assert_allclose(WeightsDisplay.from_estimator(ajdc, X, y).weights, ajdc.weights_)


def test_mne_epochs_are_shown_in_microvolts_without_bad_channels(mixture):
    raw = as_raw(mixture.X, NAMES)
    raw.info["bads"] = ["T7"]
    epochs = mne.make_fixed_length_epochs(raw, 3, preload=True, verbose="error")
    fitted = ArtifactRemover(AJDC(), exclude=[0]).fit(epochs)
    shown = BeforeAfterDisplay.from_estimator(fitted, epochs, duration=None)
    assert (shown.unit, shown.channel_names) == ("µV", ["Fp1", "Fp2", "T8", "O1", "O2"])
    np.testing.assert_allclose(shown.before[0].std(), 10 * mixture.X[:, 0].std(), rtol=0.05)
    power = 100 * np.delete(mixture.X.var(axis=0), 2).mean()
    assert shown.spectrum_before.sum() * 0.5 == pytest.approx(power, rel=0.2)


def test_a_long_drifting_trace_keeps_its_one_spike(mixture, remover):
    X = np.tile(mixture.X, (20, 1))
    X += 1e4 + np.linspace(0, 5e3, len(X))[:, None]
    X[50_001] += 100 * remover.unmixer_.mixing_[:, 0]
    display = TimeCourseDisplay.from_estimator(remover, X, sources=[0], duration=None)
    times, values = display.ax_.lines[0].get_data()
    assert len(times) <= 4000
    assert times[values.argmax()] == pytest.approx(50_001 / 128, abs=0.5)
    assert np.abs(values[np.abs(times - 50_001 / 128) > 1]).max() < 0.2 * values.max()


def test_given_axes_are_used_and_no_figure_is_opened(remover, mixture):
    figure = Figure()
    axes = figure.subplots(2, 3)
    sobi = SOBI(sfreq=128, lags=0.1).fit(mixture.X)
    assert SpectraDisplay.from_estimator(sobi, ax=axes).figure_ is figure
    assert all(len(ax.lines) == 1 for ax in axes.flat)
    assert not plt.get_fignums()


def test_mistakes_are_named(remover, mixture):
    X, ajdc = mixture.X, remover.unmixer_
    for message, call in {
        "holds no separation": lambda: SpectraDisplay.from_estimator(BandPower()),
        "indices from 0 to 5": lambda: SpectraDisplay.from_estimator(ajdc, sources=[6]),
        "needs conditions": lambda: SpectraDisplay.from_estimator(ajdc, by_condition=True),
        "needs 6 Axes": lambda: SpectraDisplay.from_estimator(ajdc, ax=Figure().subplots()),
        "info has 2 channels": lambda: TopographyDisplay.from_estimator(ajdc, ["a", "b"]),
        "start must be": lambda: TimeCourseDisplay.from_estimator(ajdc, X, start=30),
        "removes nothing": lambda: BeforeAfterDisplay.from_estimator(ajdc, X),
        "channels must be": lambda: BeforeAfterDisplay.from_estimator(remover, X, channels="Cz"),
        "no weights": lambda: WeightsDisplay.from_estimator(SOBI(128, lags=0.1).fit(X), X),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(NotFittedError):
        SpectraDisplay.from_estimator(ArtifactRemover(AJDC()))
