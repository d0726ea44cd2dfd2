"""A simulated recording on disk, on which a new user can try ``ajdc clean``."""

import filecmp
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from .._files.recording import Recording
from .._files.staging import Guard, staged
from .._files.writing import write_recording
from .._signal.electrodes import standard_place

_NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
_SFREQ, _SECONDS = 250, 180
_TIMES = np.arange(_SECONDS * _SFREQ) / _SFREQ
_N_BRAIN_SOURCES, _N_BLINKS, _N_MUSCLE_BURSTS = 40, 35, 5
_LOOSE_ELECTRODE = "C4"
# An oddball task: the seconds between tones, and the share of them that are targets.
_TONE_INTERVAL, _TARGET_SHARE = 1.2, 0.25


def write_sample(folder: Path, seed: int) -> list[str]:
    """Write the sample into ``folder``, and return the arguments of ``ajdc`` that clean it."""
    path = folder / "sample.edf"
    with mne.use_log_level("error"), staged([path], Guard([], overwrite=True)) as (draft,):
        write_recording(Recording(simulate(seed)), draft)
        is_repeated = path.exists()
        if is_repeated and not filecmp.cmp(path, draft, shallow=False):
            raise ValueError(f"{path} exists and is not this sample. Name another folder.")
    print(
        f"Wrote {path}: {_SECONDS} s of a simulated oddball task on {len(_NAMES)} channels, with "
        f"blinks, muscle activity, line noise and a loose electrode ({_LOOSE_ELECTRODE})."
    )
    source = f"./{path}" if str(path).startswith("-") else str(path)
    stem = source.removesuffix(".edf")
    words = ["clean", source, "-o", f"{stem}-clean.edf", "--report", f"{stem}-report.html"]
    return words + ["--overwrite"] * is_repeated


def simulate(seed: int) -> mne.io.RawArray:
    """The amplitudes below are in microvolts, and typical of an adult at rest."""
    rng = np.random.default_rng(seed)
    tones = np.arange(2, _SECONDS - 2, _TONE_INTERVAL)
    is_target = rng.random(len(tones)) < _TARGET_SHARE
    samples = _background(rng)
    samples += np.outer(_around("Cz"), -4 * _bumps(tones + 0.1, 0.025))  # the N1 of every tone
    samples += np.outer(_around("Pz"), 10 * _bumps(tones[is_target] + 0.35, 0.07))  # the P3

    blinks = _bumps(rng.uniform(1, _SECONDS - 1, _N_BLINKS), 0.07)
    samples += np.outer(_around("Nz", width=0.7), 220 * blinks)
    clenching = _bumps(rng.uniform(5, _SECONDS - 5, _N_MUSCLE_BURSTS), 0.6)
    samples += np.outer(_around("T7", width=0.35), 50 * clenching * _noise(rng, 25, 110))
    samples += np.outer(rng.uniform(3, 12, len(_NAMES)), np.sin(2 * np.pi * 50 * _TIMES))
    samples[_NAMES.index(_LOOSE_ELECTRODE)] = 120 * _noise(rng, 0.3, 60)

    raw = mne.io.RawArray(1e-6 * samples, mne.create_info(_NAMES, _SFREQ, "eeg"))
    return raw.set_annotations(mne.Annotations(tones, 0, np.where(is_target, "target", "standard")))


def _background(rng: np.random.Generator) -> np.ndarray:
    """Sources all over the head whose power falls with frequency, and occipital alpha."""
    samples = 0.7 * rng.normal(size=(len(_NAMES), len(_TIMES)))  # the amplifier's noise
    for name in rng.choice(_NAMES, _N_BRAIN_SOURCES):
        course = _noise(rng, 0.5, rng.uniform(4, 15), order=1)
        samples += np.outer(_around(name, width=rng.uniform(0.4, 1.0)), 3 * course)
    for name in "O1", "O2":
        samples += np.outer(_around(name), 7 * _noise(rng, 9, 11))
    return samples


def _around(name: str, width: float = 0.8) -> np.ndarray:
    """A topography that peaks at an electrode site, and fades over ``width`` head radii."""
    centre, *places = (np.asarray(standard_place(each)) for each in (name, *_NAMES))
    return np.exp(-np.sum((places - centre) ** 2, axis=1) / (2 * width**2))


def _bumps(peaks: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian of height 1 at each of the ``peaks``. Both arguments are in seconds."""
    return np.sum([np.exp(-(((_TIMES - peak) / width) ** 2) / 2) for peak in peaks], axis=0)


def _noise(rng: np.random.Generator, low: float, high: float, order: int = 2) -> np.ndarray:
    """Noise in a band, with a standard deviation of 1."""
    sections = signal.butter(order, (low, high), "bandpass", fs=_SFREQ, output="sos")
    noise = signal.sosfilt(sections, rng.normal(size=len(_TIMES)))
    return noise / noise.std()
