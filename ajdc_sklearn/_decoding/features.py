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
from .band_power import BandPower, weighted_patterns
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
# n_features="auto" keeps this many for each class, as the usual six filters of CSP do for two.
_FEATURES_PER_CLASS = 3


class AJDCFeatures(SignalTransformer):
    """Extract the band powers of the sources that differ most between the classes.

    Use it in a pipeline in place of common spatial patterns (CSP). The epochs need no band-pass
    filter. ``fit`` separates the sources without using the labels, measures the power of each
    source in each band, and keeps the features that differ most between the classes. Only this
    selection depends on the labels, which limits overfitting when there are few trials.
    ``transform`` returns a table of shape ``(n_epochs, n_features)``.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in hertz. It is not needed for an MNE object.
    window : float, default=1.0
        The length of a Welch segment in seconds, for the separation and for the features. A
        shorter epoch is one segment.
    overlap : float, default=0.5
        As in :class:`AJDC`.
    fmin : float or None, default=8.0
        The lowest frequency of the separation, in hertz. It is lowered if ``bands`` need that.
    fmax : float or None, default=30.0
        The highest frequency of the separation, in hertz. It is raised if ``bands`` need that.
    taper : str or tuple, default="hann"
        As in :class:`AJDC`.
    signatures : str or sequence of str, default=("frequency", "time")
        As in :class:`AJDC`.
    bands : sequence of (float, float), optional
        The bands of the features, in hertz. By default, the range from ``fmin`` to ``fmax`` is
        divided at 4, 8, 13 and 30 Hz.
    interval : float, optional
        As in :class:`AJDC`. By default each epoch is one interval, so that the separation uses the
        changes in power from trial to trial.
    n_jobs : int, optional
        As in :class:`AJDC`.
    n_features : int, "auto" or "all", default="auto"
        The number of features to keep. ``"auto"`` keeps three for each class if the best feature
        is significant (p < 0.05 after Bonferroni correction). Otherwise it keeps all, since a
        selection would be a matter of chance.
    log : bool, default=True
        Whether to return the natural logarithm of the power.
    use_conditions : bool, default=False
        Whether the separation also uses the classes, as conditions. With few trials this overfits.
    n_components : int, float, None or "auto", default="auto"
        The number of sources among which the features are selected. Unlike in CSP, it is not the
        number of features. ``"auto"`` is the rank of the data, up to 64.
    average_epochs, max_intervals, cutoff, mask, weigh_intervals, standardize, solver
        As in :class:`AJDC`.
    tol : float, default=1e-2
        The tolerance of the solver. Band power needs less precision than :class:`AJDC` gives by
        default.
    max_iter, quadrature, weighting, spatial_filter, reweight, time_weight
        As in :class:`AJDC`.
    nan_policy : {"raise", "omit"}, default="raise"
        What to do with NaN or infinite values. ``"omit"`` skips the samples at which any channel
        has one, and uses only the segments between them.
    target : {"auto", "classes", "continuous"}, default="auto"
        What ``y`` holds. ``"auto"`` takes text, and whole numbers that repeat, for classes. It
        warns if that is uncertain, as it is for ratings.

    Attributes
    ----------
    patterns_ : ndarray of shape (n_features, n_channels)
        The topography of each feature's source. The best feature comes first.
    filters_ : ndarray of shape (n_features, n_channels)
        The spatial filter of each feature's source.
    bands_ : ndarray of shape (n_features, 2)
        The band of each feature, in hertz.
    sources_ : ndarray of shape (n_features,)
        The index of each feature's source in ``unmixer_``.
    scores_ : ndarray of shape (n_features,)
        The largest fraction of each feature's variance that one class explains in the training
        data.
    unmixer_ : AJDC
        The fitted source separation.
    n_iter_ : int
        The number of iterations that the separation took.

    See Also
    --------
    AJDCClassifier : A complete classifier for the power of rhythms.
    BandPower : The band powers of all sources, without a selection.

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
        """Separate the sources of ``X``, and select the features by ``y``.

        Parameters
        ----------
        X : array, list of arrays, or MNE object
            The epochs, in any layout that :class:`AJDC` takes.
        y : array-like of shape (n_epochs,), optional
            The classes, or a continuous target. Without it, the strongest sources are kept.
        groups : array-like of shape (n_epochs,), optional
            The subject of each epoch. All subjects count equally in the separation. The features
            are ranked within subjects, unless the target differs mainly between them, as it does
            for patients and controls.
        sample_weight : array-like of shape (n_epochs,), optional
            The weight of each epoch in the separation and in the ranking.

        Returns
        -------
        AJDCFeatures
            The fitted transformer.
        """
        self._fit(self._signal(X), y, groups, sample_weight)
        return self

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Multiply the value of each feature by its topography.

        As with MNE's CSP, this lets ``mne.decoding.get_coef`` turn the coefficients of a linear
        model into topographies.

        Parameters
        ----------
        X : array-like of shape (n_epochs, n_features)
            Features or coefficients, with the columns that ``transform`` returns.

        Returns
        -------
        ndarray of shape (n_epochs, n_channels, n_features)
            The scaled topographies.
        """
        self._check_fitted()
        return weighted_patterns(X, self.patterns_)

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> np.ndarray:
        signal = self._signal(X)
        log_powers = self._fit(signal, y, **fit_params)
        if self.log and not signal.is_continuous:
            return log_powers
        return self._transform(replace(signal, matched=True))

    def _fit(
        self, signal: Signal, y: Labels, groups: Labels = None, sample_weight: Labels = None
    ) -> np.ndarray:
        """Fit, and return the log powers of the trials that the choice was made on."""
        sfreq = read_sfreq(self.sfreq, signal)
        check_orientation(signal)
        length = min(window_length(self.window, sfreq), max(2, int(signal.usable_lengths.max())))
        bands, fmin, fmax = self._bands(sfreq)
        unmixer = self._unmixer(signal, length / sfreq, fmin, fmax)
        if not self.use_conditions:  # Otherwise the unmixer checks the target.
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
            auto_count: int | None = 2 * _FEATURES_PER_CLASS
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
            auto_count = _FEATURES_PER_CLASS * n_targets if effects.is_significant() else None
        order = order[: self._count(auto_count)]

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
        # Each band gets at least one frequency bin, however narrow it is.
        first = np.searchsorted(freqs, self.bands_[:, :1]).clip(max=len(freqs) - 1)
        stop = np.maximum(np.searchsorted(freqs, self.bands_[:, 1:]), first + 1)
        in_band = (np.arange(len(freqs)) >= first) & (np.arange(len(freqs)) < stop)
        return np.ptp(self.bands_, axis=1) * np.average(spectra, axis=1, weights=in_band)

    def _names_out(self, names_in: list[str]) -> list[str]:
        features = zip(self.sources_, self.bands_, strict=True)
        return [f"source{source}_{low:g}-{high:g}Hz" for source, (low, high) in features]

    def _bands(self, sfreq: float) -> tuple[np.ndarray, float, float]:
        """The bands of the features, and the band of the separation."""
        fmin = 0.0 if self.fmin is None else check_number("fmin", self.fmin, at_least=0)
        fmax = sfreq / 2 if self.fmax is None else check_number("fmax", self.fmax, above=fmin)
        if self.bands is None:
            return cut_bands(fmin, fmax, _RHYTHM_EDGES), fmin, fmax
        bands = check_bands(self.bands, sfreq)
        return bands, min(fmin, bands.min()), max(fmax, bands.max())

    def _unmixer(self, signal: Signal, window: float, fmin: float, fmax: float) -> AJDC:
        """An unfitted AJDC, with all arguments of this estimator that concern the separation."""
        feature_arguments = ("n_features", "log", "use_conditions", "bands")
        arguments = {
            k: v for k, v in self.get_params(deep=False).items() if k not in feature_arguments
        }
        arguments.update(window=window, fmin=fmin, fmax=fmax)
        if self.n_components == "auto":
            arguments["n_components"] = min(_AUTO_COMPONENTS, signal.n_channels)
        if signal.is_continuous and self.interval is None:
            arguments["interval"] = window
        return AJDC(**arguments)

    def _count(self, auto_count: int | None) -> int | None:
        """The number of features to keep, or None for all."""
        if self.n_features == "all":
            return None
        if self.n_features == "auto":
            return auto_count
        return check_count("n_features, unless 'auto' or 'all',", self.n_features)
