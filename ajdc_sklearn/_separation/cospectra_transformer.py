"""The first step: from a signal to its cospectra."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._base.inputs import (
    check_length,
    check_orientation,
    check_separable,
    read_sfreq,
    remember_channels,
)
from .._base.matching import Use
from .._base.transformer import SignalTransformer
from .._signal.signal import Signal
from .._spectra.balance import read_groups
from .._spectra.conditions import check_target, read_conditions
from .._spectra.sample_weights import with_weights
from .._spectra.settings import Settings, make_settings
from .._types import Labels, Output, SignalLike
from .cospectra import Cospectra

_SETTINGS = tuple(inspect.signature(make_settings).parameters)


class CospectraTransformer(SignalTransformer):
    """Turn a signal into :class:`Cospectra`, the set of matrices that AJDC diagonalizes.

    The set spans frequencies, time intervals and the conditions in ``y``.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    window : float, default=1.0
        Seconds in a Welch segment, rounded to whole samples. Bins are ``1 / window`` apart.
    overlap : float, default=0.5
        Share of a segment that the next one covers too, from 0 to under 1.
    fmin, fmax : float or None, default=1.0 and 40.0
        The band in hertz, both ends included. None stands for 0 and for ``sfreq / 2``.
    taper : str or tuple, default="hann"
        The window function of the Welch segments, as for ``scipy.signal.get_window``.
    signatures : str or tuple of str, default=("frequency", "time")
        ``"frequency"`` gives a matrix for each bin and condition, and separates sources whose
        spectra differ. ``"time"`` gives a matrix for each interval and band, and separates
        sources whose power changes. Together, each has half of the weight.
    bands : sequence of (low, high), "bins" or None, default=None
        The bands of the time signature, each with its lower edge but not its upper one
        (unless that is ``fmax``). None is the whole band, and ``"bins"`` makes every bin a
        band: the full grid of frequencies and intervals.
    interval : float or None, default=0.5
        Seconds in an interval of the time signature. None makes each epoch one interval.
    n_jobs : int, optional
        Threads that share the pass over a long signal; -1 uses every core. None follows
        ``joblib.parallel_config``, and is otherwise 1.
    average_epochs : bool, default=False
        Average the first intervals of all epochs of a condition, then the second ones, and so
        on. This contrasts the times before and after an event.
    max_intervals : int or None, default=48
        With more intervals than this, like ones are pooled into about this many clusters,
        which bounds the size of the set. None keeps them all.
    quadrature : bool, default=False
        Add the quadrature spectrum of each bin and condition to the set. It shows lagged
        coupling, which ``BlockUnmixer`` uses. No other unmixer gains from it: ``AJDCUnmixer``
        refuses it on Pham's criterion, and warns with the least-squares solvers.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. No segment spans them.
    target : {"auto", "classes", "continuous"}, default="auto"
        What ``y`` holds. Only classes are conditions. ``"auto"`` takes text, and whole numbers
        that repeat, for classes, and warns where that is a close guess, as with ratings.

    Attributes
    ----------
    freqs_ : ndarray of shape (n_freqs,)
    conditions_ : ndarray or None
        The label of each condition, or a row of labels if ``y`` has several columns.
    n_features_in_ : int
        The number of channels.

    Examples
    --------
    >>> import numpy as np
    >>> epochs = np.random.default_rng(0).normal(size=(10, 4, 256))
    >>> cospectra = CospectraTransformer(sfreq=128, fmin=8, fmax=12).fit_transform(epochs)
    >>> cospectra.freqs
    array([ 8.,  9., 10., 11., 12.])
    >>> np.asarray(cospectra).shape
    (10, 5, 4, 4)
    """

    def __init__(
        self,
        sfreq: float | None = None,
        window: float = 1.0,
        overlap: float = 0.5,
        fmin: float | None = 1.0,
        fmax: float | None = 40.0,
        taper: str | tuple = "hann",
        signatures: str | Sequence[str] = ("frequency", "time"),
        bands: Sequence[tuple[float, float]] | str | None = None,
        interval: float | None = 0.5,
        n_jobs: int | None = None,
        *,
        average_epochs: bool = False,
        max_intervals: int | None = 48,
        quadrature: bool = False,
        nan_policy: str = "raise",
        target: str = "auto",
    ) -> None:
        self.sfreq = sfreq
        self.window = window
        self.overlap = overlap
        self.fmin = fmin
        self.fmax = fmax
        self.taper = taper
        self.signatures = signatures
        self.bands = bands
        self.interval = interval
        self.n_jobs = n_jobs
        self.average_epochs = average_epochs
        self.max_intervals = max_intervals
        self.quadrature = quadrature
        self.nan_policy = nan_policy
        self.target = target

    def fit(
        self, X: SignalLike, y: Labels = None, groups: Labels = None, sample_weight: Labels = None
    ) -> "CospectraTransformer":
        """Check the settings against the signal, and read the conditions.

        Parameters
        ----------
        X : array, DataFrame, list, or MNE Raw or Epochs
            Epochs ``(n_epochs, n_channels, n_times)``, one recording ``(n_times,
            n_channels)``, or a list of ``(n_channels, n_times_i)`` arrays.
        y : array of shape (n,) or (n, n_factors), optional
            The condition of each epoch, or of each sample of one recording. With several
            columns, each combination is a condition. A continuous column defines none.
        groups : array of shape (n_epochs,), optional
            The subject of each epoch or list item, for one separation of them all. Each
            subject then counts equally, whatever its amplitude and length.
        sample_weight : array of shape (n,), optional
            The relative weight of each epoch or list item, or of each sample of one recording,
            where a segment takes the mean. Data of weight 0 are cut out.
        """
        self._fit(self._signal(X), y, groups, sample_weight)
        return self

    def inverse_transform(self, X: SignalLike) -> Output:
        """The signal behind a :class:`Cospectra`. A signal from a later step passes as it is."""
        self._check_fitted()
        return X.signal.map(np.asarray) if isinstance(X, Cospectra) else X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _settings_for(self, signal: Signal) -> Settings:
        arguments = {name: getattr(self, name) for name in _SETTINGS}
        return make_settings(**arguments | {"sfreq": read_sfreq(self.sfreq, signal)})

    def _fit(
        self, signal: Signal, y: Labels, groups: Labels = None, sample_weight: Labels = None
    ) -> Cospectra:
        settings = self._settings_for(signal)
        check_orientation(signal)
        check_separable(signal)
        signal.check_finite()
        check_length(signal, settings.welch.length, settings.welch.sfreq)
        signal = with_weights(signal, sample_weight, settings.welch.length)
        check_target(y, signal, self.target)
        labelling = read_conditions(y, signal.counted(), settings.welch.length, self.target)
        subjects = read_groups(groups, signal)

        self._settings = settings
        # transform takes no y, yet on the fitted signal it must agree with fit_transform.
        unlabelled = labelling is None and subjects is None and signal.weights is None
        self._labelled = None if unlabelled else (signal.fingerprint(), labelling, subjects)
        self._sample_weight = signal.weights
        self.freqs_ = settings.welch.freqs
        self.conditions_ = None if labelling is None else labelling.labels
        remember_channels(self, signal)
        return Cospectra(signal, settings, labelling, subjects, target=self.target)

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> Cospectra:
        cospectra = self._fit(self._signal(X), y, **fit_params)
        cospectra.pool()  # here, so that a Pipeline's memory stores the spectra with this step
        return cospectra

    def _use(self) -> Use:
        return Use(self._settings.welch.sfreq)

    def _transform(self, X: SignalLike) -> Cospectra:
        signal = self._read(X)
        signal.check_finite()
        if self._labelled is None or self._labelled[0] != signal.fingerprint():
            return Cospectra(signal, self._settings, target=self.target)
        weighted = replace(signal, weights=self._sample_weight)
        return Cospectra(weighted, self._settings, *self._labelled[1:], target=self.target)
