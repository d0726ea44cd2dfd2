"""Band power, to turn sources into features."""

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
from .._types import Bands, Labels, SignalLike


def weighted_patterns(table: ArrayLike, patterns: np.ndarray) -> np.ndarray:
    """Each value of a table times its feature's pattern: ``(n_rows, n_channels, n_features)``."""
    values = np.asarray(table, dtype=float)
    if values.ndim != 2 or values.shape[1] != len(patterns):
        raise ValueError(
            f"X must be a table with the {len(patterns)} features of transform in its columns; "
            f"got shape {values.shape}."
        )
    return values[:, None, :] * patterns.T


class BandPower(SignalTransformer):
    """Compute the power of each source or channel in frequency bands.

    ``transform`` returns a table of shape ``(n_epochs, n_sources * n_bands)``. Its columns hold all
    bands of the first source, then those of the second, and so on. A continuous recording counts as
    one epoch.

    The power is Welch's spectral density (Hann taper, 50 % overlap), integrated over the band. A
    sine of amplitude ``a`` therefore has the power ``a**2 / 2``. The segments of an MNE Raw that
    are annotated as BAD are left out, also if an earlier step has turned the Raw into sources.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in hertz. It is not needed for an MNE object, even after earlier steps.
    bands : sequence of (float, float), default=((8, 13), (13, 30))
        The lower and the upper edge of each band, in hertz. A band includes its lower edge. It
        includes its upper edge only if that is the Nyquist frequency.
    log : bool, default=True
        Whether to return the natural logarithm of the power.
    window : float, default=1.0
        The length of a Welch segment in seconds. A shorter epoch is one segment.
    nan_policy : {"raise", "omit"}, default="raise"
        What to do with NaN or infinite values. ``"omit"`` skips the samples at which any channel
        has one, and uses only the segments between them.

    Attributes
    ----------
    bands_ : ndarray of shape (n_bands, 2)
        The edges of the bands in hertz.
    sfreq_ : float
        The sampling rate in hertz.

    See Also
    --------
    AJDCFeatures : Separate sources, and select their band powers by the labels.

    Examples
    --------
    >>> epochs = 2 * np.sin(2 * np.pi * 10 * np.arange(256) / 128).reshape(1, 1, 256)
    >>> BandPower(sfreq=128, log=False).fit_transform(epochs).round(6)
    array([[2., 0.]])
    """

    def __init__(
        self,
        sfreq: float | None = None,
        bands: Bands = ((8, 13), (13, 30)),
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
        """Assign the value of each feature to its source.

        A signal cannot be recovered from its power. This method exists so that
        ``mne.decoding.get_coef`` can turn the coefficients of a linear model into topographies,
        through a source separation earlier in the pipeline.

        Parameters
        ----------
        X : array-like of shape (n_epochs, n_features)
            Features or coefficients, with the columns that ``transform`` returns.

        Returns
        -------
        ndarray of shape (n_epochs, n_sources, n_features)
            Each value in the row of its source, and 0 in the other rows.
        """
        self._check_fitted()
        return weighted_patterns(
            X, np.repeat(np.eye(self.n_features_in_), len(self.bands_), axis=0)
        )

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
            raise ValueError(
                "BAD annotations or NaN cover a whole recording or epoch. Leave it out."
            )
        spans = Signal([part.stack[0] for part in record.parts() if part.stack.shape[2] >= window])
        hop = window - window // 2
        n_segments = (spans.lengths - window) // hop + 1
        powers = band_power(spans, self.sfreq_, self.bands_, window)
        return np.average(powers, axis=0, weights=n_segments)

    def _names_out(self, names_in: list[str]) -> list[str]:
        return [f"{name}_{low:g}-{high:g}Hz" for name in names_in for low, high in self.bands_]
