"""``ajdc demo``: clean a simulated recording, and score the result against the truth."""

import time

import numpy as np

from .. import AJDC, Cleaner, amari_index, make_mixture
from .._cleaning.sources.scores import found_by

_SFREQ, _DURATION, _N_CHANNELS, _N_BLINKS = 128, 60, 16, 15


def _simulate(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The recording, the same without artifacts, and the mixing matrix of the brain's sources."""
    rng = np.random.default_rng(seed)
    brain, _, mixing = make_mixture(
        _N_CHANNELS - 2,
        n_channels=_N_CHANNELS,
        duration=_DURATION,
        sfreq=_SFREQ,
        kind="spectra",
        random_state=rng,
    )
    onsets = np.zeros(len(brain))
    onsets[rng.choice(len(brain), _N_BLINKS, replace=False)] = 1
    blinks = np.convolve(onsets, np.hanning(round(0.3 * _SFREQ)), mode="same")
    mains = np.sin(2 * np.pi * 50 * np.arange(len(brain)) / _SFREQ)
    artifacts = np.outer(blinks, 80 * np.exp(-np.arange(_N_CHANNELS) / 3))
    artifacts += np.outer(mains, rng.uniform(2, 6, _N_CHANNELS))
    return brain + artifacts, brain, mixing


def run_demo(seed: int) -> None:
    recording, brain, mixing = _simulate(seed)
    print(
        f"Simulated {_DURATION} s of {_N_CHANNELS} channels at {_SFREQ} Hz: "
        f"{mixing.shape[1]} brain sources, {_N_BLINKS} blinks and line noise."
    )
    start = time.perf_counter()
    cleaner = Cleaner(_SFREQ).fit(recording)
    cleaned = cleaner.clean(recording)
    print(f"Cleaned in {time.perf_counter() - start:.2f} s.\n")
    print(f"line noise: {cleaner.mains_} Hz")
    print(f"bad channels: {cleaner.bad_channels_ or 'none'}")
    if (remover := cleaner.remover_) is not None:
        for source in remover.exclude_:
            for name in found_by(remover.scores_, source):
                print(f"source {source}: {name}: {remover.reasons_[name][source]}")
    before, after = (
        np.linalg.norm(X - brain) / np.linalg.norm(brain) for X in (recording, cleaned)
    )
    print(f"\nRelative RMS error against the brain signal: {before:.1%} before, {after:.1%} after")
    index = amari_index(AJDC(_SFREQ).fit(brain).components_ @ mixing)
    print(f"Amari index of the brain's sources, separated alone (0 is perfect): {index:.4f}")
