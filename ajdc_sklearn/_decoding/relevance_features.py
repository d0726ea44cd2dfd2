"""The feature stage of AJDCClassifier."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import Tags

from .._arguments import check_count
from .._base.footprint import take_footprint
from .._base.inputs import read_sfreq, remember_channels
from .._base.matching import Use
from .._signal.signal import Signal
from .._spectra.conditions import check_target
from .._spectra.spectrogram import covariances, mixed
from .._types import Estimator, Labels, SignalLike
from .classifier_base import require_target
from .epochs import joint_spectra, plan_spectrogram, spectra_of_stacks
from .epochs_step import EpochsTransformer, like_input
from .groups import group_codes, group_means, project_groups, target_follows_groups
from .separating import fitted_filters
from .trials import labelled_trials
from .units import find_unit
from .views import Measures, describe_sources, learn_table, tangent_bands
from .whitening import (
    group_covariances,
    peak_signs,
    robust_mean,
    separate_from_whitener,
    standard_patterns,
    symmetric_whitener,
)

# More steps of AJDC than these follow the noise of a few dozen trials.
_SEPARATION_STEPS = 3
# n_features="auto" gives one feature for this many trials, so that any classifier can be fitted.
_TRIALS_PER_FEATURE = 4
_FEWEST_FEATURES, _MOST_FEATURES = 2, 64
# The mean of few new epochs is noisy, so in adapt the training mean counts as this many epochs.
_PRIOR_EPOCHS = 2


class Training(NamedTuple):
    """The features of the training epochs, ``table``, and what a cross-validation needs.

    ``groups`` numbers each epoch's subject or session. ``centring_groups`` numbers the sets that
    were centred separately. They are the same, or else all 0 if the target follows the groups.
    """

    table: np.ndarray
    measures: Measures
    targets: np.ndarray
    groups: np.ndarray
    centring_groups: np.ndarray


class RelevanceFeatures(EpochsTransformer):
    """Extract band powers and covariances of sources, weighted by their relevance to the target.

    These are the features of :class:`AJDCClassifier`, for use with any classifier or regressor. The
    relevance of a feature is expressed by its scale, so do not standardize the features.

    If ``groups`` is given, ``fit_transform`` centres each group on its own mean. ``transform`` does
    not know the groups, so call ``adapt`` first for a new subject. The groups are not centred if
    the target differs mainly between them, as it does for patients and controls.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in hertz. It is not needed for MNE Epochs.
    fmin : float, default=8.0
        The lowest frequency that is used, in hertz.
    fmax : float, default=30.0
        The upper end of the frequencies that are used, in hertz.
    window : float, default=1.0
        The length of the segments for the spectra, in seconds. A shorter epoch is one segment.
    unmixer : estimator or False, optional
        The source separation, as in :class:`AJDCClassifier`.
    n_features : int, "auto" or None, default="auto"
        The number of principal components of the weighted features to return. ``"auto"`` is one
        for every four training epochs, from 2 to 64. None returns the weighted features
        themselves, which are about 3000 for 64 channels.
    target : {"auto", "classes", "continuous"}, default="auto"
        What ``y`` holds, as in :class:`AJDCFeatures`.

    Attributes
    ----------
    relevance_ : ndarray of shape (n_sources,)
        The probability that a source's power depends on the target, highest first. The sources
        have this order in all attributes.
    patterns_ : ndarray of shape (n_sources, n_channels)
        The topography of each source. After ``adapt``, it is that of the new subject.
    filters_ : ndarray of shape (n_sources, n_channels)
        The spatial filter of each source. After ``adapt``, it is that of the new subject.
    bands_ : ndarray of shape (n_sources, 2)
        The band, in hertz, in which each source depends most on the target.
    sfreq_ : float
        The sampling rate in hertz.

    Examples
    --------
    >>> from ajdc_sklearn import make_mixture
    >>> _, sources, mixing = make_mixture(6, duration=2, n_epochs=40, random_state=0)
    >>> y = np.linspace(1, 3, 40)
    >>> sources[:, 3] *= y[:, None]
    >>> RelevanceFeatures(sfreq=128).fit_transform(mixing @ sources, y).shape
    (40, 10)
    """

    def __init__(
        self,
        sfreq: float | None = None,
        fmin: float = 8.0,
        fmax: float = 30.0,
        *,
        window: float = 1.0,
        unmixer: Estimator = None,
        n_features: int | str | None = "auto",
        target: str = "auto",
    ) -> None:
        self.sfreq = sfreq
        self.fmin = fmin
        self.fmax = fmax
        self.window = window
        self.unmixer = unmixer
        self.n_features = n_features
        self.target = target

    def fit(self, X: SignalLike, y: Labels = None, groups: Labels = None) -> "RelevanceFeatures":
        """Separate the sources, and estimate the relevance of each.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            The training epochs.
        y : array-like of shape (n_epochs,)
            The classes, or a continuous target.
        groups : array-like of shape (n_epochs,), optional
            The subject or session of each epoch.

        Returns
        -------
        RelevanceFeatures
            The fitted transformer.
        """
        self._fit(self._signal(X), y, groups)
        return self

    def adapt(self, X: SignalLike) -> "RelevanceFeatures":
        """Recentre the features on unlabelled epochs of a new subject or session.

        This replaces any earlier adaptation.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            Epochs in which the classes are about as frequent as in the training data.

        Returns
        -------
        RelevanceFeatures
            The same transformer, adapted.
        """
        self._check_fitted()
        if self._follows_groups:
            warnings.warn(
                "In the training data the target differed mainly between groups, so adapting to "
                "one person erases the effect. Adapt only to several subjects of every class.",
                stacklevel=2,
            )
        return self._adapt(self._match(X, Use(self.sfreq_)).adapted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of release 0.1.0 lacks ``_follows_groups``."""
        super().__setstate__({"_follows_groups": False} | state if "_table" in state else state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _fit(self, signal: Signal, y: Labels, groups: Labels = None) -> Training:
        sfreq = read_sfreq(self.sfreq, signal)
        spectrogram = plan_spectrogram(signal, sfreq, self.window, self.fmin, self.fmax)
        targets, groups = self._targets(signal, y), group_codes(groups, signal)
        follows_groups = target_follows_groups(targets, groups)
        codes = np.zeros_like(groups) if follows_groups else groups
        count = self._count(len(codes))

        # The spectra are whitened in place, each group by its own mean covariance.
        whitened = joint_spectra(spectrogram, signal)
        means = group_covariances(whitened, codes)
        whiteners = np.array([symmetric_whitener(mean) for mean in means])
        for code, whitener in enumerate(whiteners):
            whitened[codes == code] = mixed(whitener, whitened[codes == code])
        separation = self._separate(signal, whitened, whiteners, codes, spectrogram.freqs)
        covariance, band = means.mean(axis=0), (self.fmin, self.fmax)
        sources = describe_sources(whitened, separation, covariance, spectrogram.freqs, band)
        measures = sources.measure(whitened)
        table, relevance, raw = learn_table(sources, measures, targets, codes)
        # A flat epoch takes no part in its group's mean, and lies at the centre.
        is_recorded = np.asarray(whitened.any(axis=(1, 2, 3, 4)))
        rows = table.finish(raw - group_means(raw, codes, is_recorded)) * is_recorded[:, None]

        self.sfreq_, self._spectrogram = sfreq, spectrogram
        self._sources, self._table, self._follows_groups = sources, table, follows_groups
        self._order = order = np.argsort(-relevance.log_odds, kind="stable")
        self.relevance_ = relevance.probability[order]
        self.bands_ = sources.bands[order, relevance.t[order].argmax(axis=1)]
        self._trained_centre = self._centre = raw[is_recorded].mean(axis=0)
        self._rotation = None if count is None else _principal_axes(rows, count)
        self._set_whitener(signal, whiteners.mean(axis=0), covariance)
        remember_channels(self, signal)
        return Training(self._rotated(rows), measures, targets, groups, codes)

    def _adapt(self, signal: Signal) -> "RelevanceFeatures":
        spectra = joint_spectra(self._spectrogram, signal)
        covariance = robust_mean(covariances(spectra))
        whitener = symmetric_whitener(covariance)
        raw = self._table.raw(self._sources.measure(mixed(whitener, spectra)))
        raw = raw[spectra.any(axis=(1, 2, 3, 4))]
        total = raw.sum(axis=0) + _PRIOR_EPOCHS * self._trained_centre
        self._centre = total / (len(raw) + _PRIOR_EPOCHS)
        self._set_whitener(signal, whitener, covariance)
        return self

    def _set_whitener(self, signal: Signal, whitener: np.ndarray, covariance: np.ndarray) -> None:
        """Set the whitener, the filters and the patterns for channels with this covariance."""
        self._whitener, self._footprint = whitener, take_footprint(signal, covariance)
        self.filters_ = self._sources.filters[self._order] @ whitener
        # The covariance of the channels with a source is its pattern (Haufe et al. 2014).
        patterns = self.filters_ @ covariance
        signs = peak_signs(standard_patterns(self.filters_, covariance))
        self.filters_, self.patterns_ = signs * self.filters_, signs * patterns

    def _targets(self, signal: Signal, y: Labels) -> np.ndarray:
        require_target(y)
        check_target(y, signal, self.target)
        targets = labelled_trials(signal, y, 1, self.target)[1]
        assert targets is not None
        return targets

    def _count(self, n_epochs: int) -> int | None:
        if self.n_features is None:
            return None
        if self.n_features == "auto":
            return min(_MOST_FEATURES, max(_FEWEST_FEATURES, n_epochs // _TRIALS_PER_FEATURE))
        return check_count("n_features, unless 'auto' or None,", self.n_features)

    def _separate(
        self,
        signal: Signal,
        whitened: np.ndarray,
        whiteners: np.ndarray,
        codes: np.ndarray,
        freqs: np.ndarray,
    ) -> np.ndarray:
        """The spatial filters of the separated sources, which act on the whitened channels."""
        if self.unmixer is False or signal.n_channels < 2:
            return np.empty((0, signal.n_channels))
        if self.unmixer is None:
            return separate_from_whitener(whitened, tangent_bands(freqs), _SEPARATION_STEPS)
        # A separator expects electrodes, so each group is whitened and then mapped back to the
        # channels through the mean whitener.
        unwhitener = np.linalg.inv(whiteners.mean(axis=0))
        if len(whiteners) > 1:
            signal = project_groups(signal, unwhitener @ whiteners, codes)
        filters = fitted_filters(self.unmixer, signal, self.sfreq) @ unwhitener
        return filters / np.linalg.norm(filters, axis=1, keepdims=True)

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> np.ndarray:
        signal = self._signal(X)
        return like_input(self._fit(signal, y, **fit_params).table, signal)

    def _transform(self, X: SignalLike) -> np.ndarray:
        signal = self._read(X)
        return like_input(self._rows(signal), signal)

    def _rows(self, signal: Signal) -> np.ndarray:
        """The features of new epochs, ``(n_epochs, n_features)``."""
        spectra = spectra_of_stacks(self._spectrogram, signal)
        whitened = [mixed(self._whitener, each) for each in spectra]
        power = np.vstack([np.mean(each**2, axis=(2, 3, 4)) for each in whitened])
        unit = find_unit(power)
        raw = np.vstack([self._table.raw(self._sources.measure(each / unit)) for each in whitened])
        rows = self._table.finish(raw - self._centre)
        # A flat epoch is evidence of nothing, so it lies at the centre.
        rows[~power.any(axis=1)] = 0
        return self._rotated(rows)

    def _rotated(self, rows: np.ndarray) -> np.ndarray:
        return rows if self._rotation is None else rows @ self._rotation.T

    def _use(self) -> Use:
        return Use(self.sfreq_, self._footprint, self.filters_, self.relevance_)

    def _names_out(self, names_in: list[str]) -> list[str]:
        count = len(self._centre if self._rotation is None else self._rotation)
        return [f"feature{index}" for index in range(count)]


def _principal_axes(rows: np.ndarray, count: int) -> np.ndarray:
    """The first right singular vectors, signed so that the largest entry of each is positive."""
    axes = np.linalg.svd(rows, full_matrices=False)[2][:count]
    largest_entries = axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)]
    return axes * np.sign(largest_entries)[:, None]
