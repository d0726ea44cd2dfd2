"""Band power, to turn sources into features."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import check_orientation, read_sfreq, remember_channels
from .._base.matching import Use
from .._base.transformer import SignalTransformer
from .._signal.lazy import precision
from .._signal.signal import Signal
from .._spectra.power import band_power
from .._spectra.settings import check_bands, window_length
from .._types import Labels, SignalLike


def spread(table: ArrayLike, patterns: np.ndarray) -> np.ndarray:
    """Each value of a table times its feature's pattern: ``(n_rows, n_channels, n_features)``."""
    values = np.asarray(table, dtype=float)
    if values.ndim != 2 or values.shape[1] != len(patterns):
        raise ValueError(
            f"X must be a table with the {len(patterns)} features of transform in its columns; "
            f"got shape {values.shape}."
        )
    return values[:, None, :] * patterns.T


class BandPower(SignalTransformer):
    """The power of each source in each band: a table ``(n_epochs, n_sources * n_bands)``.

    The columns hold all the bands of the first source, then those of the second. One
    recording counts as one epoch. Power is Welch's density (Hann taper, half overlap)
    integrated over the band, so a sine of amplitude a gives a^2 / 2. The BAD annotations of
    an MNE Raw are left out, also of the sources that an earlier step made of it.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own, also through earlier steps.
    bands : sequence of (low, high), default=((8, 13), (13, 30))
        In hertz. A band holds its lower edge but not its upper one, unless that is ``sfreq / 2``.
    log : bool, default=True
        Return the natural logarithm of the power.
    window : float, default=1.0
        Seconds in a Welch segment. A shorter epoch is one segment.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. No segment spans them.

    Attributes
    ----------
    bands_ : ndarray of shape (n_bands, 2)

    Examples
    --------
    >>> epochs = 2 * np.sin(2 * np.pi * 10 * np.arange(256) / 128).reshape(1, 1, 256)
    >>> BandPower(sfreq=128, log=False).fit_transform(epochs).round(6)
    array([[2., 0.]])
    """

    def __init__(
        self,
        sfreq: float | None = None,
        bands: Sequence[tuple[float, float]] = ((8, 13), (13, 30)),
        log: bool = True,
        *,
        window: float = 1.0,
        nan_policy: str = "raise",
    ) -> None:
        self.sfreq = sfreq
        self.bands = bands
        self.log = log
        self.window = window
        self.nan_policy = nan_policy

    def fit(self, X: SignalLike, y: Labels = None) -> "BandPower":
        """Check the bands against the signal. Nothing is learned, and ``y`` is not used."""
        self._fit_transform(X, y)
        return self

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Put each feature's value at its source: ``(n_epochs, n_sources, n_features)``.

        Power has no way back to a signal. This one lets a separation before it turn the
        coefficients of a linear model into maps, as in ``mne.decoding.get_coef``.
        """
        self._check_fitted()
        return spread(X, np.repeat(np.eye(self.n_features_in_), len(self.bands_), axis=0))

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> np.ndarray:
        signal = self._signal(X)
        sfreq = read_sfreq(self.sfreq, signal)
        check_orientation(signal)
        self.bands_ = check_bands(self.bands, sfreq)
        self.sfreq_ = sfreq
        features = self._features(signal)
        remember_channels(self, signal)
        return features

    def _transform(self, X: SignalLike) -> np.ndarray:
        return self._features(self._read(X))

    def _use(self) -> Use:
        return Use(self.sfreq_)

    def _features(self, signal: Signal) -> np.ndarray:
        signal.check_finite()
        window = window_length(self.window, self.sfreq_)
        if signal.spans is None:
            power = band_power(signal, self.sfreq_, self.bands_, window)
        else:
            records = (signal.take(np.array([index])) for index in range(len(signal.spans)))
            power = np.stack([self._power_of_spans(record, window) for record in records])
        if self.log:
            power = np.log(np.maximum(power, np.finfo(float).tiny))
        return power.reshape(len(power), -1).astype(precision(signal.stacks[0]))

    def _power_of_spans(self, record: Signal, window: int) -> np.ndarray:
        """The mean over the Welch segments of all the spans of one record."""
        window = min(window, record.usable_lengths[0])
        if window < 2:
            raise ValueError("BAD annotations or NaN cover a whole record. Leave it out.")
        spans = Signal([part.stack[0] for part in record.parts() if part.stack.shape[2] >= window])
        n_segments = (spans.lengths - window) // (window - window // 2) + 1
        powers = band_power(spans, self.sfreq_, self.bands_, window)
        return np.average(powers, axis=0, weights=n_segments)

    def _names_out(self, names_in: list[str]) -> list[str]:
        return [f"{name}_{low:g}-{high:g}Hz" for name in names_in for low, high in self.bands_]
