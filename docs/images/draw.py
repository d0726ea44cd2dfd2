"""Draw the pictures of the manual from a simulated recording: python docs/images/draw.py"""

import io
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from PIL import Image

from ajdc_sklearn import AJDC, ArtifactRemover, make_mixture, plot

SFREQ = 128


def simulate():
    """A minute of 32 channels: 14 brain sources with smooth patterns, blinks and sensor noise."""
    rng = np.random.default_rng(0)
    montage = mne.channels.make_standard_montage("biosemi32")
    sensors = np.array(list(montage.get_positions()["ch_pos"].values()))
    sensors /= np.linalg.norm(sensors, axis=1, keepdims=True)

    def pattern(centre, width):
        return np.exp(-((sensors - centre) ** 2).sum(axis=1) / (2 * width**2))

    brain = make_mixture(14, duration=60, sfreq=SFREQ, kind="spectra", random_state=0).sources
    mixing = np.array([pattern(centre, 0.5) for centre in rng.permutation(sensors)[:14]])
    times = np.arange(len(brain)) / SFREQ
    onsets = np.cumsum(rng.uniform(1.5, 4, size=20))
    blinks = np.exp(-(((times[:, None] - onsets) / 0.1) ** 2)) @ rng.uniform(140, 200, size=20)
    X = 8 * brain @ mixing + np.outer(blinks, pattern([0, 1.1, -0.2], 0.62))
    X += rng.normal(scale=0.5, size=X.shape)
    info = mne.create_info(montage.ch_names, SFREQ, "eeg")
    return mne.io.RawArray(X.T * 1e-6, info, verbose="error").set_montage(montage)


def save(figure, name, dpi=80):
    """Write a PNG with a palette, which is a third of the size."""
    file = io.BytesIO()
    figure.savefig(file, dpi=dpi)
    picture = Image.open(file).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)
    plt.close(figure)


def cleaning(remover, raw):
    channels = ["Fp1", "Fp2", "F3", "F4", "Fz", "Cz"]
    start = raw.times[raw.get_data("Fp1")[0, : 4 * SFREQ].argmax()] - 1
    shown = plot.BeforeAfterDisplay.from_estimator(
        remover, raw, channels=channels, start=start, duration=8
    )
    plt.close(shown.figure_)
    figure, (left, middle, right) = plt.subplots(
        1, 3, figsize=(10, 3), width_ratios=[2.1, 1, 2.1], layout="constrained"
    )
    offsets = -110 * np.arange(len(channels))
    for ax, traces, title, colour in (
        (left, shown.before, "Before", "#d1495b"),
        (right, shown.after, "After", "#1f5f99"),
    ):
        ax.plot(shown.times - shown.times[0], traces.T + offsets, color=colour, linewidth=0.8)
        ax.set(title=title, xlabel="Time (s)", xlim=(0, 8), ylim=(offsets[-1] - 70, 200))
        ax.set_yticks(offsets, channels)
        ax.tick_params(axis="y", length=0)
        ax.spines[["top", "right", "left"]].set_visible(False)
    plot.TopographyDisplay.from_estimator(remover, raw, sources=remover.exclude_[:1], ax=middle)
    middle.set_title("Removed source", color="black")
    return figure


def main():
    plt.switch_backend("agg")
    raw = simulate()
    remover = ArtifactRemover(AJDC(n_components=15), exclude="eog").fit(raw)
    save(cleaning(remover, raw), "cleaning", dpi=120)
    maps = plot.TopographyDisplay.from_estimator(remover, raw, sources=range(5))
    save(maps.figure_, "topographies")
    save(plot.SpectraDisplay.from_estimator(remover, sources=range(4)).figure_, "spectra")
    save(plot.BeforeAfterDisplay.from_estimator(remover, raw).figure_, "before-after")


if __name__ == "__main__":
    main()
