"""Simulated recordings whose sources are known."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ._arguments import check_choice, check_count, check_number, check_sfreq
from ._limits import check_size

__all__ = ["Mixture", "make_mixture"]


class Mixture(NamedTuple):
    """A simulated recording ``X``, its ``sources`` in the same layout, and the ``mixing`` A."""

    X: np.ndarray
    sources: np.ndarray
    mixing: np.ndarray


def make_mixture(
    n_sources: int = 16,
    *,
    n_channels: int | None = None,
    duration: float = 60.0,
    sfreq: float = 128.0,
    kind: str = "both",
    n_epochs: int | None = None,
    noise: float = 0.0,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
) -> Mixture:
    """Mix independent sources of unit variance by a random Gaussian matrix.

    Parameters
    ----------
    n_sources : int, default=16
    n_channels : int, optional
        At least ``n_sources``, which is the default.
    duration : float, default=60.0
        Seconds in the recording, or in each epoch.
    sfreq : float, default=128.0
        Sampling rate in hertz.
    kind : {"spectra", "power", "both", "half"}, default="both"
        What tells the sources apart. ``"spectra"``: stationary Gaussian sources, each with
        its own rhythm over a 1/f background. ``"power"``: white sources whose amplitude
        drifts over about a second. ``"both"``: every source has a rhythm and drifts.
        ``"half"``: every other source is of the first kind, the rest of the second.
    n_epochs : int, optional
        Return this many epochs instead of one recording.
    noise : float, default=0.0
        Standard deviation of white sensor noise, relative to that of the mixture.
    random_state : int or NumPy random generator, optional

    Returns
    -------
    X : ndarray of shape (n_times, n_channels) or (n_epochs, n_channels, n_times)
    sources : ndarray of shape (n_times, n_sources) or (n_epochs, n_sources, n_times)
    mixing : ndarray of shape (n_channels, n_sources)

    Examples
    --------
    >>> X, sources, mixing = make_mixture(4, duration=10, random_state=0)
    >>> X.shape, np.allclose(X, sources @ mixing.T)
    ((1280, 4), True)
    """
    n_sources = check_count("n_sources", n_sources)
    n_channels = check_count(
        "n_channels", n_sources if n_channels is None else n_channels, n_sources
    )
    sfreq = check_sfreq(sfreq)
    n_times = round(check_number("duration", duration, at_least=2 / sfreq) * sfreq)
    n_records = 1 if n_epochs is None else check_count("n_epochs", n_epochs)
    check_choice("kind", kind, ("spectra", "power", "both", "half"))
    noise = check_number("noise", noise, at_least=0)
    check_size("A mixture", (n_channels, n_records * n_times + n_sources), "Simulate less at once.")
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31))
    rng = np.random.default_rng(random_state)

    sources = rng.standard_normal((n_sources, n_records * n_times))
    if kind != "power":
        rhythmic = sources[::2] if kind == "half" else sources
        rhythmic[:] = _with_rhythms(rhythmic, sfreq, rng)
    if kind != "spectra":
        drifting = sources[1::2] if kind == "half" else sources
        drifting *= _envelopes(len(drifting), drifting.shape[1], sfreq, rng)
    sources /= sources.std(axis=1, keepdims=True)

    mixing = rng.standard_normal((n_channels, n_sources))
    X = mixing @ sources
    if noise:
        X += noise * X.std() * rng.standard_normal(X.shape)

    def arrange(rows: np.ndarray) -> np.ndarray:
        epochs = rows.reshape(len(rows), n_records, n_times).swapaxes(0, 1)
        return np.ascontiguousarray(rows.T if n_epochs is None else epochs)

    return Mixture(arrange(X), arrange(sources), mixing)


def _with_rhythms(white: np.ndarray, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    """Shape each row to a 1/f background with one peak; the peaks spread over the EEG band."""
    n_sources, n_times = white.shape
    top = min(40.0, 0.45 * sfreq)
    peaks = top * rng.permutation(np.linspace(0.1, 0.9, n_sources))[:, None]
    slopes = rng.uniform(0.5, 1.5, (n_sources, 1))
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    power = (1 + 20 / (1 + ((freqs - peaks) / (top / 30)) ** 2)) / (1 + freqs) ** slopes
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(power), n_times)


def _envelopes(n_sources: int, n_times: int, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    """Log-normal amplitudes that drift over about a second."""
    knots_per_second = 8
    positions = np.arange(n_times) * knots_per_second / sfreq
    n_knots = int(positions[-1]) + 2
    sigma = 0.35 * knots_per_second
    drift = gaussian_filter1d(rng.standard_normal((n_sources, n_knots)), sigma, axis=1)
    drift *= np.sqrt(2 * np.sqrt(np.pi) * sigma)  # unit variance after smoothing
    left = positions.astype(int)
    share = positions - left
    return np.exp(0.5 * ((1 - share) * drift[:, left] + share * drift[:, left + 1]))
