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
_MOST_FEATURES, _TRIALS_PER_FEATURE = 64, 4
# In the centre of adapted data, the training data count as this many epochs.
_PRIOR_EPOCHS = 2


class Training(NamedTuple):
    """The training epochs: their ``table``, and what it takes to fit on a part of them.

    ``groups`` numbers each epoch's person or day, and ``codes`` the sets that were centred apart.
    """

    table: np.ndarray
    measures: Measures
    targets: np.ndarray
    groups: np.ndarray
    codes: np.ndarray


class RelevanceFeatures(EpochsTransformer):
    """Band powers and covariances of sources, weighted by how likely each follows the target.

    This is the feature stage of :class:`AJDCClassifier`, for any classifier or regressor. The
    weights lie in the size of the columns, so do not standardize them. With ``groups``,
    ``fit_transform`` centres each group by itself, which ``transform`` cannot. Groups are not
    centred if the target differs mainly between them, as with patients and controls.

    Parameters
    ----------
    sfreq, fmin, fmax, window, unmixer
        As for :class:`AJDCClassifier`.
    n_features : int, "auto" or None, default="auto"
        How many principal components of the weighted table to give; ``"auto"`` is one for every
        four epochs, up to 64. None gives the table itself, some 3000 columns for 64 channels.
    target : {"auto", "classes", "continuous"}, default="auto"
        What ``y`` holds, as for :class:`AJDCFeatures`.

    Attributes
    ----------
    relevance_ : ndarray of shape (n_sources,)
        The probability that a source's power follows the target, highest first.
    patterns_, filters_ : ndarray of shape (n_sources, n_channels)
        After ``adapt``, those of the new person.
    bands_ : ndarray of shape (n_sources, 2)
        The band, in hertz, in which each source tells most.
    sfreq_ : float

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
        """``y`` holds classes or a continuous target, and ``groups`` each epoch's person or day."""
        self._fit(self._signal(X), y, groups)
        return self

    def adapt(self, X: SignalLike) -> "RelevanceFeatures":
        """Centre on unlabelled epochs of a new person or day, in place of any earlier ones.

        They should hold the classes in about the shares that the training data had.
        """
        self._check_fitted()
        if self._follows_groups:
            warnings.warn(
                "In the training data the target differed mainly between groups, so adapting to "
                "one person erases the effect. Adapt only to several people of every class.",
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
        white = joint_spectra(spectrogram, signal)
        means = group_covariances(white, codes)
        whiteners = np.array([*map(symmetric_whitener, means)])
        for code, whitener in enumerate(whiteners):
            white[codes == code] = mixed(whitener, white[codes == code])
        separation = self._separate(signal, white, whiteners, codes, spectrogram.freqs)
        covariance, band = means.mean(axis=0), (self.fmin, self.fmax)
        sources = describe_sources(white, separation, covariance, spectrogram.freqs, band)
        measures = sources.measure(white)
        table, relevance, raw = learn_table(sources, measures, targets, codes)
        is_recorded = np.asarray(white.any(axis=(1, 2, 3, 4)))
        rows = table.finish(raw - group_means(raw, codes, is_recorded)) * is_recorded[:, None]

        self.sfreq_, self._spectrogram = sfreq, spectrogram
        self._sources, self._table, self._follows_groups = sources, table, follows_groups
        self._order = order = np.argsort(-relevance.log_odds, kind="stable")
        self.relevance_ = relevance.probability[order]
        self.bands_ = sources.bands[order, relevance.t[order].argmax(axis=1)]
        self._trained_centre = self._centre = raw[is_recorded].mean(axis=0)
        self._rotation = None if count is None else _principal_axes(rows, count)
        self._point_at(signal, whiteners.mean(axis=0), covariance)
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
        self._point_at(signal, whitener, covariance)
        return self

    def _point_at(self, signal: Signal, whitener: np.ndarray, covariance: np.ndarray) -> None:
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
            return min(_MOST_FEATURES, max(2, n_epochs // _TRIALS_PER_FEATURE))
        return check_count("n_features, unless 'auto' or None,", self.n_features)

    def _separate(
        self,
        signal: Signal,
        white: np.ndarray,
        whiteners: np.ndarray,
        codes: np.ndarray,
        freqs: np.ndarray,
    ) -> np.ndarray:
        """Filters on the whitened channels."""
        if self.unmixer is False or signal.n_channels < 2:
            return np.empty((0, signal.n_channels))
        if self.unmixer is None:
            return separate_from_whitener(white, tangent_bands(freqs), _SEPARATION_STEPS)
        # Every group gets the mean head, since a separator speaks of electrodes.
        back = np.linalg.inv(whiteners.mean(axis=0))
        if len(whiteners) > 1:
            signal = project_groups(signal, back @ whiteners, codes)
        filters = fitted_filters(self.unmixer, signal, self.sfreq) @ back
        return filters / np.linalg.norm(filters, axis=1, keepdims=True)

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> np.ndarray:
        signal = self._signal(X)
        return like_input(self._fit(signal, y, **fit_params).table, signal)

    def _transform(self, X: SignalLike) -> np.ndarray:
        signal = self._read(X)
        return like_input(self._rows(signal), signal)

    def _rows(self, signal: Signal) -> np.ndarray:
        spectra = spectra_of_stacks(self._spectrogram, signal)
        white = [mixed(self._whitener, each) for each in spectra]
        power = np.vstack([np.mean(each**2, axis=(2, 3, 4)) for each in white])
        unit = find_unit(power)
        raw = np.vstack([self._table.raw(self._sources.measure(each / unit)) for each in white])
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
    axes = np.linalg.svd(rows, full_matrices=False)[2][:count]
    return axes * np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1), None])
