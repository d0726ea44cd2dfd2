"""``ajdc demo``: separate a simulated recording, take out its blinks, and score the result."""

import time

import numpy as np
from scipy.stats import kurtosis

from .. import AJDC, ArtifactRemover, amari_index, make_mixture

_SFREQ, _DURATION, _N_CHANNELS, _N_BLINKS = 128, 60, 16, 15


def _simulate(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The recording, the same without blinks, and the mixing matrix of unit-variance sources."""
    rng = np.random.default_rng(seed)
    brain, _, mixing = make_mixture(
        _N_CHANNELS - 1, n_channels=_N_CHANNELS, duration=_DURATION, sfreq=_SFREQ, random_state=rng
    )
    onsets = np.zeros(len(brain))
    onsets[rng.choice(len(brain), _N_BLINKS, replace=False)] = 1
    blinks = np.convolve(onsets, np.hanning(round(0.3 * _SFREQ)), mode="same")
    topography = 60 * np.exp(-np.arange(_N_CHANNELS) / 3)
    recording = brain + np.outer(blinks, topography)
    return recording, brain, np.column_stack([mixing, topography * blinks.std()])


def _most_peaked(sources: np.ndarray) -> list[int]:
    return [int(kurtosis(sources).argmax())]


def run_demo(seed: int) -> None:
    recording, brain, mixing = _simulate(seed)
    print(
        f"Simulated {_DURATION} s of {_N_CHANNELS} channels at {_SFREQ} Hz: "
        f"{_N_CHANNELS - 1} brain sources and {_N_BLINKS} blinks."
    )
    start = time.perf_counter()
    remover = ArtifactRemover(AJDC(sfreq=_SFREQ), exclude=_most_peaked).fit(recording)
    cleaned = remover.clean(recording)
    seconds = time.perf_counter() - start

    ajdc = remover.unmixer_
    print(f"Separated {ajdc.n_components_} sources and cleaned in {seconds:.3f} s.\n")
    print("source  variance  peak")
    for index, share in enumerate(ajdc.explained_variance_ratio_):
        peak = ajdc.freqs_[ajdc.spectra_[index].argmax()]
        note = "  removed: the most peaked, as blinks are" if index in remover.exclude_ else ""
        print(f"{index:6d}  {share:8.1%}  {peak:2.0f} Hz{note}")
    before, after = (
        np.linalg.norm(X - brain) / np.linalg.norm(brain) for X in (recording, cleaned)
    )
    print(f"\nAmari index (0 is perfect): {amari_index(ajdc.components_ @ mixing):.4f}")
    print(f"Error against the blink-free signal: {before:.1%} before, {after:.1%} after")
