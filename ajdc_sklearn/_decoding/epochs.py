"""What the decoders need of epochs: their checks, their bands, and their spectrogram."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._arguments import check_number
from .._signal.signal import Signal
from .._spectra.settings import window_length
from .._spectra.spectrogram import Spectrogram

# A range of frequencies is not divided where that would leave a narrower band.
_NARROWEST_BAND_HZ = 2
# A segment must hold this many cycles of the highest frequency.
_FEWEST_CYCLES = 2
# A frequency that equals an edge but for rounding counts as on it.
ROUNDING_HZ = 1e-9


def check_epochs(signal: Signal) -> None:
    if signal.is_continuous:
        raise ValueError(
            "X must hold epochs: an array (n_epochs, n_channels, n_times), or MNE Epochs. Cut a "
            "recording into epochs, and pass a single epoch as epoch[None]."
        )


def check_result(values: np.ndarray, signal: Signal) -> np.ndarray:
    """Return ``values`` that were computed from the signal, or refuse a signal that is not finite.

    A NaN in the samples spreads to the values, which are fewer and so faster to check.
    """
    if not np.isfinite(values).all():
        is_finite = [np.isfinite(record).all() for record in signal.records()]
        raise ValueError(
            f"X contains NaN or infinity, first in epoch {is_finite.index(False)}. Drop such "
            "epochs, or interpolate the missing values."
        )
    return values


def cut_bands(fmin: float, fmax: float, edges: tuple[float, ...]) -> np.ndarray:
    """The rows (low, high) of a band that is cut at those ``edges`` which lie well within it."""
    cuts = [
        edge for edge in edges if fmin + _NARROWEST_BAND_HZ <= edge <= fmax - _NARROWEST_BAND_HZ
    ]
    return np.array(list(pairwise([fmin, *cuts, fmax])), dtype=float)


def plan_spectrogram(
    signal: Signal, sfreq: float, window: float, fmin: float, fmax: float
) -> Spectrogram:
    """Check the band and the window, and choose the segments and frequencies for these epochs.

    Epochs of unequal length all get as many segments as the longest. The spectra that the result
    computes have the shape ``(n_epochs, n_channels, n_segments, n_freqs, 2)``, with the real and
    the imaginary part last.
    """
    check_epochs(signal)
    fmin = check_number("fmin", fmin, at_least=0)
    fmax = check_number("fmax", fmax, above=fmin)
    if fmax > sfreq / 2:
        raise ValueError(
            f"fmax={fmax:g} is above the Nyquist frequency, {sfreq / 2:g} Hz. Lower fmax, and "
            "check sfreq."
        )
    lengths = signal.lengths
    length = min(window_length(window, sfreq), int(lengths.min()))
    freqs = np.arange(1, (length + 1) // 2) * sfreq / length
    freqs = freqs[(freqs >= fmin - ROUNDING_HZ) & (freqs < fmax - ROUNDING_HZ)]
    if not len(freqs) or length < _FEWEST_CYCLES * sfreq / fmax:
        raise ValueError(
            f"The epochs, or the window, are too short: {length / sfreq:g} s cannot resolve "
            f"{fmin:g} to {fmax:g} Hz. Use longer epochs, a longer window or a wider band."
        )
    spectrogram = Spectrogram(sfreq, length, freqs)
    if lengths.min() == lengths.max():
        return spectrogram
    return replace(spectrogram, fewest_segments=spectrogram.count(int(lengths.max())))


def spectra_of_stacks(spectrogram: Spectrogram, signal: Signal) -> list[np.ndarray]:
    """The spectra of an array of epochs, or of each epoch of a list."""
    check_epochs(signal)
    if (shortest := signal.lengths.min()) < spectrogram.length:
        raise ValueError(
            f"An epoch lasts {shortest / spectrogram.sfreq:g} s, less than the fitted window of "
            f"{spectrogram.length / spectrogram.sfreq:g} s. Pass longer epochs, or fit with a "
            "shorter window."
        )
    return [check_result(spectrogram(np.asarray(stack)), signal) for stack in signal.stacks]


def joint_spectra(spectrogram: Spectrogram, signal: Signal) -> np.ndarray:
    """The spectra of all epochs in one array, with as many segments as the longest has."""
    spectrogram = replace(spectrogram, fewest_segments=spectrogram.count(signal.lengths.max()))
    stacks = spectra_of_stacks(spectrogram, signal)
    return stacks[0] if len(stacks) == 1 else np.concatenate(stacks)
