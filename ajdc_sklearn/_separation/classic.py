"""The classic second-order methods: SOBI, AMUSE and NSS."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arguments import check_number
from .._signal.signal import Signal
from .._spectra.covariances import interval_covariances, lagged_covariances
from ..ajd._diagonalize import solve
from ..ajd._sets import Solution, weighted_sum
from .time_domain import TimeDomainSeparator

_DEFAULT_LAG_COUNT = 100


class SOBI(TimeDomainSeparator):
    """Second-order blind identification: joint diagonalization of lagged covariances.

    It separates sources whose spectra differ. It uses the whole band, so filter out drift
    and line noise first. Input, output and attributes are those of :class:`AJDC`, but for
    ``weights_``.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    n_components : int, float or None, default=None
        A number of sources, a share of the variance, or None for the rank of the data.
    lags : float, sequence of float or None, default=None
        Lags in seconds, rounded to whole samples. One number stands for every lag up to it.
        None takes the first 100, or as many as a third of the longest record holds.
    tol : float, default=1e-6
    max_iter : int, default=1000
        For the ``"jacobi"`` solver of :func:`joint_diagonalize`.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. Sources are NaN there.

    Attributes
    ----------
    lags_ : ndarray of shape (n_lags,)
        The lags used, in seconds.

    References
    ----------
    Belouchrani, Abed-Meraim, Cardoso and Moulines (1997). IEEE Transactions on Signal
    Processing 45, 434-444.

    Examples
    --------
    >>> from ajdc_sklearn import amari_index, make_mixture
    >>> X, sources, mixing = make_mixture(6, kind="spectra", random_state=0)
    >>> sobi = SOBI(sfreq=128, lags=0.25).fit(X)
    >>> len(sobi.lags_), amari_index(sobi.components_ @ mixing) < 0.05
    (32, True)
    """

    def __init__(
        self,
        sfreq: float | None = None,
        n_components: int | float | None = None,
        *,
        lags: float | Sequence[float] | None = None,
        tol: float = 1e-6,
        max_iter: int = 1000,
        nan_policy: str = "raise",
    ) -> None:
        self.sfreq = sfreq
        self.n_components = n_components
        self.lags = lags
        self.tol = tol
        self.max_iter = max_iter
        self.nan_policy = nan_policy

    def _covariances(
        self, signal: Signal, sfreq: float, filters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lags = self._lags(signal, sfreq)
        matrices = lagged_covariances(signal, np.r_[0, lags], filters)
        self.lags_ = lags / sfreq
        return matrices[0], matrices[1:], np.ones(len(lags))

    def _rotation(self, whitened: np.ndarray, weights: np.ndarray) -> Solution:
        return solve(whitened, weights, "jacobi", self.tol, self.max_iter)

    def _lags(self, signal: Signal, sfreq: float) -> np.ndarray:
        if self.lags is None:
            return np.arange(min(_DEFAULT_LAG_COUNT, signal.lengths.max() // 3)) + 1
        if not isinstance(self.lags, list | tuple | range | np.ndarray):
            return np.arange(_lag_in_samples("lags", self.lags, signal, sfreq)) + 1
        if not np.size(self.lags):
            raise ValueError("lags is empty. Pass lags in seconds, the longest one, or None.")
        return np.unique([_lag_in_samples("lags", x, signal, sfreq) for x in np.ravel(self.lags)])


class AMUSE(TimeDomainSeparator):
    """Separation in closed form, from the covariance and one lagged covariance.

    It separates sources whose autocorrelations differ at that lag. Input, output and
    attributes are those of :class:`AJDC`, but for ``weights_``.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    n_components : int, float or None, default=None
        A number of sources, a share of the variance, or None for the rank of the data.
    lag : float or None, default=None
        In seconds, rounded to whole samples. None is one sample.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. Sources are NaN there.

    References
    ----------
    Tong, Liu, Soon and Huang (1991). IEEE Transactions on Circuits and Systems 38, 499-509.

    Examples
    --------
    >>> from ajdc_sklearn import amari_index, make_mixture
    >>> X, sources, mixing = make_mixture(3, kind="spectra", random_state=0)
    >>> amari_index(AMUSE(sfreq=128, lag=3 / 128).fit(X).components_ @ mixing) < 0.05
    True
    """

    def __init__(
        self,
        sfreq: float | None = None,
        n_components: int | float | None = None,
        *,
        lag: float | None = None,
        nan_policy: str = "raise",
    ) -> None:
        self.sfreq = sfreq
        self.n_components = n_components
        self.lag = lag
        self.nan_policy = nan_policy

    def _covariances(
        self, signal: Signal, sfreq: float, filters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lag = 1 if self.lag is None else _lag_in_samples("lag", self.lag, signal, sfreq)
        matrices = lagged_covariances(signal, np.array([0, lag]), filters)
        return matrices[0], matrices[1:], np.ones(1)

    def _rotation(self, whitened: np.ndarray, weights: np.ndarray) -> Solution:
        return Solution(np.linalg.eigh(whitened[0])[1].T, n_iter=1, converged=True)


class NSS(TimeDomainSeparator):
    """Non-stationary source separation: joint diagonalization of the intervals' covariances.

    It separates sources whose power changes in different ways, whatever their spectra.
    Input, output and attributes are those of :class:`AJDC`, but for ``weights_``.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    n_components : int, float or None, default=None
        A number of sources, a share of the variance, or None for the rank of the data.
    interval : float or None, default=0.5
        Each record is cut into equal intervals of about this many seconds, and at least two
        samples. None makes each epoch one interval.
    tol : float, default=1e-6
    max_iter : int, default=1000
        For the ``"jacobi"`` solver of :func:`joint_diagonalize`.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. Sources are NaN there.

    References
    ----------
    Choi and Cichocki (2000). Electronics Letters 36, 848-849.

    Examples
    --------
    >>> from ajdc_sklearn import amari_index, make_mixture
    >>> X, sources, mixing = make_mixture(6, kind="power", random_state=0)
    >>> amari_index(NSS(sfreq=128).fit(X).components_ @ mixing) < 0.05
    True
    """

    def __init__(
        self,
        sfreq: float | None = None,
        n_components: int | float | None = None,
        *,
        interval: float | None = 0.5,
        tol: float = 1e-6,
        max_iter: int = 1000,
        nan_policy: str = "raise",
    ) -> None:
        self.sfreq = sfreq
        self.n_components = n_components
        self.interval = interval
        self.tol = tol
        self.max_iter = max_iter
        self.nan_policy = nan_policy

    def _covariances(
        self, signal: Signal, sfreq: float, filters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        length = int(signal.lengths.max())
        if self.interval is not None:
            length = max(2, round(check_number("interval", self.interval, above=0) * sfreq))
        matrices, counts = interval_covariances(signal, length, filters)
        if len(matrices) < 2:
            raise ValueError(
                f"interval={self.interval} leaves one interval in {signal.lengths[0] / sfreq:g} s "
                "of data, and NSS compares at least two. Pass a shorter one, in seconds."
            )
        weights = counts / counts.sum()
        return weighted_sum(weights, matrices), matrices, weights

    def _rotation(self, whitened: np.ndarray, weights: np.ndarray) -> Solution:
        return solve(whitened, weights, "jacobi", self.tol, self.max_iter)


def _lag_in_samples(name: str, seconds: Any, signal: Signal, sfreq: float) -> int:
    lag = round(check_number(name, seconds, above=0) * sfreq)
    longest = signal.lengths.max()
    if not 0 < lag < longest:
        raise ValueError(
            f"{name}: {seconds:g} s is {lag} samples at sfreq={sfreq:g} Hz, but a lag must be "
            f"at least one sample and shorter than the data, {longest} samples. Give it in seconds."
        )
    return lag
