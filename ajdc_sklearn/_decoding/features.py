"""From epochs to a table of band powers, for decoding."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import check_count, check_number
from .._base.inputs import check_orientation, read_sfreq, remember_channels
from .._base.matching import Use
from .._base.transformer import SignalTransformer
from .._separation.ajdc import AJDC
from .._separation.reducer import quiet_reduction
from .._signal.signal import Signal
from .._spectra.conditions import check_target
from .._spectra.settings import check_bands, window_length
from .._types import Labels, SignalLike
from .band_power import BandPower, spread
from .epochs import cut_bands
from .groups import group_codes, target_follows_groups
from .ranking import measure_effects
from .trials import intact_trials, labelled_trials
from .units import find_unit

# The borders of delta, theta, alpha, beta and gamma, in hertz.
_RHYTHM_EDGES = (4, 8, 13, 30)
# The sources that carry the classes are weak, so every reduction risks them. Only on dense
# montages is that worth the time saved.
_AUTO_COMPONENTS = 64
_FEATURES_PER_CLASS = 3


class AJDCFeatures(SignalTransformer):
    """The band powers of the sources that tell the classes apart; use it where CSP would be.

    ``fit`` separates the sources without the labels, measures each one's power in each band,
    and keeps the features that differ most between the classes. Few parameters thus depend on
    the labels, which pays when trials are few. ``transform`` gives ``(n_epochs, n_features)``.
    The epochs need no band-pass filter.

    Parameters
    ----------
    sfreq : float
        Sampling rate in hertz; an MNE object gives its own.
    window : float, default=1.0
        Seconds in a Welch segment, for the separation and the features; at most an epoch.
    fmin, fmax : float or None, default=8.0 and 30.0
        The band of the separation, widened where ``bands`` reach beyond it.
    bands : sequence of (low, high), optional
        The bands of the features. By default, ``fmin`` to ``fmax`` cut at 4, 8, 13 and 30 Hz.
    n_features : int, "auto" or "all", default="auto"
        How many to keep; ``"auto"`` is three for each class, if any feature stands out from
        chance. If none does, the effect is spread thinly and a choice would be noise, so all stay.
    log : bool, default=True
        Return the natural logarithm of the power.
    n_components : int, float, None or "auto", default="auto"
        How many sources to choose from, unlike in CSP. ``"auto"`` is the rank, up to 64.
    use_conditions : bool, default=False
        Let the classes be conditions of the separation too. With few trials this overfits.
    interval : float or None, default=None
        By default each epoch is one interval, so that the separation sees power vary by trial.
    tol : float, default=1e-2
        Looser than in :class:`AJDC`, since band power needs no more.
    overlap, taper, signatures, n_jobs, average_epochs, max_intervals, cutoff, mask
    weigh_intervals, standardize, solver, max_iter, quadrature, weighting, spatial_filter
    reweight, time_weight
        As for :class:`AJDC`.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite. No segment spans them.
    target : {"auto", "classes", "continuous"}, default="auto"
        What ``y`` holds. ``"auto"`` takes text, and whole numbers that repeat, for classes, and
        warns where that is a close guess, as with ratings.

    Attributes
    ----------
    patterns_, filters_ : ndarray of shape (n_features, n_channels)
        The topography and the spatial filter behind each feature, best feature first.
    bands_ : ndarray of shape (n_features, 2)
        The band of each feature.
    sources_ : ndarray of shape (n_features,)
        The source of each feature, in ``unmixer_``.
    scores_ : ndarray of shape (n_features,)
        The share of each feature's variance that a class explains in the training data.
    unmixer_ : AJDC
    n_iter_ : int

    Examples
    --------
    >>> from ajdc_sklearn import make_mixture
    >>> _, sources, mixing = make_mixture(6, duration=2, n_epochs=40, random_state=0)
    >>> y = np.arange(40) % 2
    >>> sources[y == 1, 3] *= 3
    >>> step = AJDCFeatures(sfreq=128, n_features=2)
    >>> step.fit_transform(mixing @ sources, y).shape
    (40, 2)
    >>> bool(abs(np.corrcoef(step.patterns_[0], mixing[:, 3])[0, 1]) > 0.99)
    True
    """

    def __init__(
        self,
        sfreq: float | None = None,
        window: float = 1.0,
        overlap: float = 0.5,
        fmin: float | None = 8.0,
        fmax: float | None = 30.0,
        taper: str | tuple = "hann",
        signatures: str | Sequence[str] = ("frequency", "time"),
        bands: Sequence[tuple[float, float]] | None = None,
        interval: float | None = None,
        n_jobs: int | None = None,
        *,
        n_features: int | str = "auto",
        log: bool = True,
        use_conditions: bool = False,
        n_components: int | float | str | None = "auto",
        average_epochs: bool = False,
        max_intervals: int | None = 48,
        cutoff: float | None = None,
        mask: ArrayLike | Callable | None = None,
        weigh_intervals: bool = False,
        standardize: bool = True,
        solver: str = "lbfgs",
        tol: float = 1e-2,
        max_iter: int = 1000,
        quadrature: bool = False,
        weighting: str = "non-diagonality",
        spatial_filter: ArrayLike | None = None,
        reweight: bool = False,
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
        self.n_features = n_features
        self.log = log
        self.use_conditions = use_conditions
        self.n_components = n_components
        self.average_epochs = average_epochs
        self.max_intervals = max_intervals
        self.cutoff = cutoff
        self.mask = mask
        self.weigh_intervals = weigh_intervals
        self.standardize = standardize
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.quadrature = quadrature
        self.weighting = weighting
        self.spatial_filter = spatial_filter
        self.reweight = reweight
        self.time_weight = time_weight
        self.nan_policy = nan_policy
        self.target = target

    def fit(
        self, X: SignalLike, y: Labels = None, groups: Labels = None, sample_weight: Labels = None
    ) -> "AJDCFeatures":
        """Separate the sources of ``X``, and choose features by ``y``.

        Parameters
        ----------
        X : array, list or MNE object
            Epochs, in any layout that :class:`AJDC` takes.
        y : array of shape (n_epochs,), optional
            Classes, or a continuous target. Without it, the strongest sources are kept.
        groups : array of shape (n_epochs,), optional
            Subjects. They count equally in the separation, and features are ranked within them,
            unless the target differs mainly between them, as with patients and controls.
        sample_weight : array of shape (n_epochs,), optional
        """
        self._fit(self._signal(X), y, groups, sample_weight)
        return self

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Each feature's value times its pattern: ``(n_epochs, n_channels, n_features)``.

        As with MNE's CSP, this lets ``mne.decoding.get_coef`` turn coefficients into maps.
        """
        self._check_fitted()
        return spread(X, self.patterns_)

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> np.ndarray:
        signal = self._signal(X)
        table = self._fit(signal, y, **fit_params)
        return (
            table
            if self.log and not signal.is_continuous
            else self._transform(replace(signal, matched=True))
        )

    def _fit(
        self, signal: Signal, y: Labels, groups: Labels = None, sample_weight: Labels = None
    ) -> np.ndarray:
        """Fit, and return the log powers of the trials that the choice was made on."""
        sfreq = read_sfreq(self.sfreq, signal)
        check_orientation(signal)
        length = min(window_length(self.window, sfreq), max(2, int(signal.usable_lengths.max())))
        bands, fmin, fmax = self._bands(sfreq)
        unmixer = self._unmixer(signal, length / sfreq, fmin, fmax)
        if not self.use_conditions:  # or else the unmixer does
            check_target(y, signal, self.target)
        conditions = y if self.use_conditions else None
        with quiet_reduction(self.n_components == "auto"):
            unmixer._fit(signal, conditions, groups, sample_weight)
        sample_weight = signal.weights if sample_weight is None else sample_weight
        if signal.is_continuous and sample_weight is not None:
            signal = replace(signal, weights=np.asarray(sample_weight, dtype=float)).counted()

        trials, targets = labelled_trials(signal, y, length, self.target)
        sources = trials.like(trials.project(unmixer.components_))
        table = BandPower(sfreq, bands, window=length / sfreq)._fit_transform(sources, None)
        if targets is None:
            scores, order = np.zeros(table.shape[1]), np.arange(table.shape[1])
            automatic: int | None = 2 * _FEATURES_PER_CLASS
        else:
            by_epoch = sample_weight is not None and not signal.is_continuous
            weights = np.asarray(sample_weight, dtype=float) if by_epoch else np.ones(len(table))
            weights = weights * intact_trials(trials, table, sfreq)
            subjects = np.zeros(len(table), int) if groups is None else group_codes(groups, signal)
            if target_follows_groups(targets, subjects):
                subjects = np.zeros_like(subjects)
            effects = measure_effects(table, targets, subjects, weights)
            scores, order = effects.shares.max(axis=0), effects.feature_order()
            n_targets = max(2, targets.shape[1])
            automatic = _FEATURES_PER_CLASS * n_targets if effects.stand_out() else None
        order = order[: self._count(automatic)]

        self.unmixer_ = unmixer
        self.n_iter_ = unmixer.n_iter_
        self.sources_, band_numbers = np.divmod(order, len(bands))
        self.bands_ = bands[band_numbers]
        self.scores_ = scores[order]
        self.patterns_ = unmixer.mixing_.T[self.sources_]
        self.filters_ = unmixer.components_[self.sources_]
        # transform measures every band of each chosen source once, and picks from those.
        chosen, places = np.unique(self.sources_, return_inverse=True)
        self._filters = unmixer.components_[chosen]
        self._columns = places * len(bands) + band_numbers
        self._power = BandPower(sfreq, bands, self.log, window=length / sfreq)
        self._power.fit(np.ones((1, len(chosen), length)))
        remember_channels(self, signal)
        return table[:, order]

    def _use(self) -> Use:
        return Use(self.unmixer_.sfreq_, self.unmixer_._footprint, self._filters)

    def _transform(self, X: SignalLike) -> np.ndarray:
        signal = self._read(X)
        sources = signal.like(signal.project(self._filters))
        table = self._power._transform(sources)[:, self._columns]
        power = np.exp(table, dtype=float) if self._power.log else table
        unit = find_unit(power / self._fitted_powers())
        return table - 2 * math.log(unit) if self._power.log else table / unit**2

    def _fitted_powers(self) -> np.ndarray:
        """Each feature's mean power in the fit, from the spectra of the sources."""
        freqs, spectra = self.unmixer_.freqs_, self.unmixer_.spectra_[self.sources_]
        first = np.searchsorted(freqs, self.bands_[:, :1]).clip(max=len(freqs) - 1)
        stop = np.maximum(np.searchsorted(freqs, self.bands_[:, 1:]), first + 1)
        in_band = (np.arange(len(freqs)) >= first) & (np.arange(len(freqs)) < stop)
        return np.ptp(self.bands_, axis=1) * np.average(spectra, axis=1, weights=in_band)

    def _names_out(self, names_in: list[str]) -> list[str]:
        features = zip(self.sources_, self.bands_, strict=True)
        return [f"source{source}_{low:g}-{high:g}Hz" for source, (low, high) in features]

    def _bands(self, sfreq: float) -> tuple[Any, float, float]:
        """The bands of the features, and the band of the separation."""
        fmin = 0.0 if self.fmin is None else check_number("fmin", self.fmin, at_least=0)
        fmax = sfreq / 2 if self.fmax is None else check_number("fmax", self.fmax, above=fmin)
        if self.bands is None:
            return cut_bands(fmin, fmax, _RHYTHM_EDGES), fmin, fmax
        bands = check_bands(self.bands, sfreq)
        return bands, min(fmin, bands.min()), max(fmax, bands.max())

    def _unmixer(self, signal: Signal, window: float, fmin: float, fmax: float) -> AJDC:
        own = ("n_features", "log", "use_conditions", "bands")
        arguments = {k: v for k, v in self.get_params(deep=False).items() if k not in own}
        arguments.update(window=window, fmin=fmin, fmax=fmax)
        if self.n_components == "auto":
            arguments["n_components"] = min(_AUTO_COMPONENTS, signal.n_channels)
        if signal.is_continuous and self.interval is None:
            arguments["interval"] = window
        return AJDC(**arguments)

    def _count(self, automatic: int | None) -> int | None:
        if self.n_features == "all":
            return None
        if self.n_features == "auto":
            return automatic
        return check_count("n_features, unless 'auto' or 'all',", self.n_features)
