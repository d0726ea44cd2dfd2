"""What the decoders need of epochs: their checks, and their short-time spectra in a band."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import signal as sp

from .._arguments import check_number
from .._signal.signal import Signal
from .._spectra.balance import read_groups
from .._spectra.settings import window_length
from .._types import Labels


def check_epochs(signal: Signal) -> None:
    if signal.is_continuous:
        raise ValueError(
            "X must hold epochs: an array (n_epochs, n_channels, n_times), or MNE Epochs. Cut a "
            "recording into epochs, and pass a single epoch as epoch[None]."
        )


def check_result(values: np.ndarray, signal: Signal) -> np.ndarray:
    """Sums of the samples tell of a NaN sooner than the samples do."""
    if not np.isfinite(values).all():
        raise ValueError(
            "X contains NaN or infinity, first in epoch "
            f"{[np.isfinite(record).all() for record in signal.records()].index(False)}. "
            "Drop such epochs, or interpolate."
        )
    return values


def group_codes(groups: Labels, signal: Signal) -> np.ndarray:
    codes = read_groups(groups, signal)
    return np.zeros(len(signal.lengths), dtype=int) if codes is None else codes


def project_groups(signal: Signal, matrices: np.ndarray, codes: np.ndarray) -> Signal:
    """Each epoch times the matrix of its group."""
    pairs = zip(signal.records(), codes, strict=True)
    records = [matrices[code] @ record for record, code in pairs]
    return replace(signal.with_records(records), origin=None)


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """Segments of ``length`` samples that overlap by about half, at the frequencies ``freqs``."""

    sfreq: float
    length: int
    freqs: np.ndarray

    def __call__(self, signal: Signal) -> np.ndarray:
        """``(n_epochs, n_channels, n_segments, n_freqs, 2)``: real and imaginary parts.

        All epochs get as many segments as the longest.
        """
        check_epochs(signal)
        lengths = signal.lengths
        if lengths.min() < self.length:
            raise ValueError(
                f"An epoch lasts {lengths.min() / self.sfreq:g} s, less than the fitted window of "
                f"{self.length / self.sfreq:g} s. Pass longer epochs, or fit with a shorter window."
            )
        count = int(np.ceil(2 * (lengths.max() - self.length) / self.length - 0.1)) + 1
        basis = fourier_basis(tuple(self.freqs.tolist()), self.length, self.sfreq, 0.5)
        result = np.empty((len(lengths), signal.n_channels, count, basis.shape[1]))
        first = 0
        for stack in signal.stacks:
            rows = slice(first, first := first + len(stack))
            starts = np.arange(count) * (stack.shape[2] - self.length) // max(count - 1, 1)
            samples = np.asarray(stack)
            with np.errstate(invalid="ignore"):
                # Without its first sample a flat channel is exactly zero.
                samples = np.subtract(samples, samples[..., :1], dtype=float)
                for index, start in enumerate(starts.tolist()):
                    result[rows, :, index] = samples[..., start : start + self.length] @ basis
        return check_result(result, signal).reshape(*result.shape[:3], -1, 2)


@lru_cache(maxsize=8)
def fourier_basis(
    freqs: tuple[float, ...], length: int, sfreq: float, tapered: float
) -> np.ndarray:
    """``(length, 2 * n_freqs)``, blind to a level and a slope. A Tukey taper wastes few samples."""
    phases = 2 * np.pi / sfreq * np.outer(np.arange(length), freqs)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(length, -1)
    return sp.detrend(waves * sp.get_window(("tukey", tapered), length)[:, None], axis=0) / length


def plan_spectrogram(
    signal: Signal, sfreq: float, window: float, fmin: float, fmax: float
) -> Spectrogram:
    check_epochs(signal)
    fmin = check_number("fmin", fmin, at_least=0)
    fmax = check_number("fmax", fmax, above=fmin)
    if fmax > sfreq / 2:
        raise ValueError(
            f"fmax={fmax:g} is above the Nyquist frequency, {sfreq / 2:g} Hz. Lower fmax, and "
            "check sfreq."
        )
    length = min(window_length(window, sfreq), int(signal.lengths.min()))
    freqs = np.arange(1, (length + 1) // 2) * sfreq / length
    freqs = freqs[(freqs >= fmin - 1e-9) & (freqs < fmax - 1e-9)]
    if not len(freqs) or length < 2 * sfreq / fmax:
        raise ValueError(
            f"The epochs, or the window, are too short: {length / sfreq:g} s cannot resolve "
            f"{fmin:g} to {fmax:g} Hz. Use longer ones, or a wider band."
        )
    return Spectrogram(sfreq, length, freqs)


def mixed(matrix: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Spectra of the channels' combinations."""
    flat = matrix @ spectra.reshape(*spectra.shape[:2], -1)
    return flat.reshape(len(spectra), -1, *spectra.shape[2:])


def covariances(spectra: np.ndarray) -> np.ndarray:
    """One for each epoch."""
    rows = spectra.reshape(*spectra.shape[:2], -1)
    return rows @ rows.swapaxes(1, 2) / rows.shape[2]
