"""The four steps as one estimator."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import check_number
from .._base.footprint import take_footprint
from .._base.inputs import (
    channel_names,
    check_length,
    check_orientation,
    check_separable,
    remember_channels,
)
from .._base.matching import check_continues, match_channels
from .._signal.signal import Signal
from .._spectra.conditions import Conditions, check_target
from .._spectra.settings import same_set
from .._types import Labels, SignalLike
from ..ajd._diagonalize import check_solver
from .cospectra import Cospectra
from .cospectra_transformer import CospectraTransformer
from .reducer import SubspaceReducer
from .running import Running
from .separator import Separator
from .unmixer import AJDCUnmixer, check_quadrature, plain_tolerance
from .weighter import NonDiagonalityWeighter

_Step = TypeVar("_Step")
# A chunk may have fewer samples than channels, so only this many channels suggest a transpose.
_PLAUSIBLE_CHANNELS = 512


class AJDC(Separator):
    """Blind source separation by approximate joint diagonalization of Fourier cospectra.

    This is :class:`CospectraTransformer`, :class:`NonDiagonalityWeighter`,
    :class:`SubspaceReducer` and :class:`AJDCUnmixer` in one estimator, with their arguments
    and defaults. ``transform`` gives the sources B X and ``inverse_transform`` the sensors
    A S, both in the layout of their input.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    window, overlap, taper : default=1.0, 0.5 and "hann"
        The Welch segments: seconds, overlapping share, and window function.
    fmin, fmax : float or None, default=1.0 and 40.0
        The band in hertz.
    signatures : str or tuple of str, default=("frequency", "time")
        Whether sources are told apart by their spectra, by changes in their power, or both.
    bands, interval, average_epochs, max_intervals, n_jobs, target
        See :class:`CospectraTransformer`.
    quadrature : bool, default=False
        Of no use here, since an instantaneous mixture has no quadrature spectrum. It is an error
        with the solvers on Pham's criterion, and a warning with the others. See
        :class:`BlockUnmixer`.
    cutoff, mask, weigh_intervals, weighting, time_weight
        See :class:`NonDiagonalityWeighter`.
    n_components : int, float or None, default=None
        A number of sources, a share of the variance, or None for the rank of the data.
    standardize : bool, default=True
        Weigh and reduce on channels scaled to equal power, so that units do not matter.
    spatial_filter : array of shape (n_filters, n_channels), optional
        Seek sources in a region of interest; see :class:`SubspaceReducer`.
    solver, tol, max_iter, reweight
        See :class:`AJDCUnmixer`.
    forgetting : float, default=1.0
        For ``partial_fit``: the share of its weight that the past keeps with each second of
        new data. 1 forgets nothing; 0.95 remembers about 20 s.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. Sources are NaN there.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_channels)
        The unmixing matrix B.
    mixing_ : ndarray of shape (n_channels, n_components)
        The mixing matrix A.
    explained_variance_ratio_, freqs_, spectra_, n_iter_, converged_
        These and the other attributes of :class:`AJDCUnmixer`.
    weights_, whitener_, rank_
        Those of the weighter and the reducer.

    References
    ----------
    Congedo, Gouy-Pailler and Jutten (2008). Clinical Neurophysiology 119, 2677-2686.

    Examples
    --------
    >>> from ajdc_sklearn import amari_index, make_mixture
    >>> X, sources, mixing = make_mixture(8, sfreq=128, random_state=0)
    >>> ajdc = AJDC(sfreq=128).fit(X)
    >>> ajdc.transform(X).shape, amari_index(ajdc.components_ @ mixing) < 0.02
    ((7680, 8), True)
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
        cutoff: float | None = None,
        mask: ArrayLike | Callable | None = None,
        weigh_intervals: bool = False,
        n_components: int | float | None = None,
        standardize: bool = True,
        solver: str = "lbfgs",
        tol: float | str = "auto",
        max_iter: int = 1000,
        quadrature: bool = False,
        weighting: str = "non-diagonality",
        spatial_filter: ArrayLike | None = None,
        reweight: bool = False,
        forgetting: float = 1.0,
        time_weight: float = 0.5,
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
        self.cutoff = cutoff
        self.mask = mask
        self.weigh_intervals = weigh_intervals
        self.n_components = n_components
        self.standardize = standardize
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.quadrature = quadrature
        self.weighting = weighting
        self.spatial_filter = spatial_filter
        self.reweight = reweight
        self.forgetting = forgetting
        self.time_weight = time_weight
        self.nan_policy = nan_policy
        self.target = target

    def fit(
        self, X: SignalLike, y: Labels = None, groups: Labels = None, sample_weight: Labels = None
    ) -> "AJDC":
        """Separate the sources of ``X``.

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
        return self._fit(self._signal(X), y, groups, sample_weight)

    def _fit(self, signal: Signal, y: Labels, groups: Labels, sample_weight: Labels) -> "AJDC":
        self._check_solver()
        cospectra = self._step(CospectraTransformer)._fit(signal, y, groups, sample_weight)
        self._separate(cospectra, None)
        self._running: Running | None = Running(
            cospectra.settings, cospectra.pool(), cospectra.conditions
        )
        return self

    def partial_fit(self, X: SignalLike, y: Labels = None) -> "AJDC":
        """Add a chunk to what was fitted so far, and update the sources from where they are.

        Each source keeps its place and its sign, so they are no longer sorted. ``X`` and ``y``
        are as for ``fit``. A 2-D chunk continues the previous chunk and may be of any length;
        the estimator is fitted once a whole window has come.
        """
        self._check_solver()
        forgetting = check_number("forgetting", self.forgetting, above=0, at_most=1)
        signal, running = self._signal(X, channel_names(self)), getattr(self, "_running", None)
        settings = self._step(CospectraTransformer)._settings_for(signal)
        if running is None and self.__sklearn_is_fitted__():
            raise ValueError(
                "This AJDC was saved with resumable=False, so it lacks the spectra that "
                "partial_fit adds to. Call fit, or save the original with resumable=True."
            )
        if running is None:
            check_separable(signal)
            if signal.n_channels > _PLAUSIBLE_CHANNELS:
                check_orientation(signal)
            running = Running(settings)
        else:
            match_channels(self, signal)
        if (footprint := self._footprint) is not None:
            check_continues(footprint, signal)
        if not same_set(running.settings, settings):
            raise ValueError(
                "The windows, bands or signatures have changed since the last chunk. Set them "
                "back, or start again with fit or clone."
            )
        signal.check_finite()
        check_target(y, signal, self.target)
        if not signal.is_continuous:
            check_length(signal, settings.welch.length, settings.welch.sfreq)

        previous = getattr(self, "components_", None)
        updated = replace(running, settings=settings).add(
            signal, y, forgetting, previous, self.target
        )
        if not hasattr(self, "_running"):
            remember_channels(self, signal)
        if updated.pooled is not None and updated.pooled is not running.pooled:
            labelling = None if updated.labels is None else Conditions(updated.labels, np.empty(0))
            named = replace(signal, context=replace(signal.context, names=channel_names(self)))
            self._separate(Cospectra(named, settings, labelling, _memo=[updated.pooled]), previous)
            # One chunk is no sample of all that was seen.
            total = updated.pooled.total
            self._footprint = replace(
                footprint or take_footprint(signal, total), covariance=total, probed=total
            )
        self._running = updated
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return "components_" in self.__dict__

    def _check_solver(self) -> None:
        check_solver(self.solver, plain_tolerance(self.tol), self.max_iter)
        check_quadrature(self.solver, self.quadrature)

    def _separate(self, cospectra: Cospectra, previous: np.ndarray | None) -> None:
        """Run the last three steps and take over their attributes."""
        weighter, reducer = self._step(NonDiagonalityWeighter), self._step(SubspaceReducer)
        cospectra = weighter.fit_transform(cospectra)
        cospectra = reducer._fit(cospectra).transform(cospectra)
        unmixer = self._step(AJDCUnmixer)
        unmixer = (
            unmixer._fit(cospectra) if previous is None else unmixer._update(cospectra, previous)
        )

        self.__dict__.pop("feature_names_in_", None)
        arguments = _argument_names(AJDCUnmixer)
        self.__dict__.update((k, v) for k, v in vars(unmixer).items() if k not in arguments)
        self.weights_ = weighter.weights_
        self.whitener_ = reducer.whitener_
        self.rank_ = reducer.rank_

    def _step(self, step: Callable[..., _Step]) -> _Step:
        """One of the four steps, with this estimator's arguments."""
        return step(**{name: getattr(self, name) for name in _argument_names(step)})


@cache
def _argument_names(step: Any) -> tuple[str, ...]:
    return tuple(inspect.signature(step).parameters)
