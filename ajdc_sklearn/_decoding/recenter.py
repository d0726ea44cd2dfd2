"""Bring people and days to a common centre."""

import warnings
from typing import Any

import numpy as np

from .._base.inputs import read_sfreq, remember_channels
from .._base.matching import Use
from .._signal.signal import Signal
from .._types import Labels, SignalLike
from .epochs import joint_spectra, plan_spectrogram
from .epochs_step import EpochsTransformer
from .groups import group_codes, project_groups, target_follows_groups
from .trials import labelled_trials
from .whitening import group_covariances, symmetric_whitener


class Recenter(EpochsTransformer):
    """Whiten each person's or day's epochs by their own mean covariance, so that they look alike.

    ``fit_transform(X, groups=...)`` gives each group its own whitener. ``transform`` uses that of
    the epochs last given to ``adapt``, or else the mean of the groups'. Epochs come out with the
    same channels, unfiltered. This is the Euclidean alignment of He and Wu (2020).

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. MNE Epochs bring their own.
    fmin, fmax : float, default=8.0 and 30.0
        The band in which the covariance is measured.
    per_batch : bool, default=False
        Let ``transform`` whiten each batch by itself, as a cross-validation that leaves out one
        person needs. A row's result then depends on the others.

    Attributes
    ----------
    whitener_ : ndarray of shape (n_channels, n_channels)
    sfreq_ : float

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20, 4, 256))
    >>> step = Recenter(sfreq=128).fit(X)
    >>> before = step.transform(X)
    >>> np.allclose(step.adapt(5 * X).transform(5 * X), before)
    True
    """

    def __init__(
        self,
        sfreq: float | None = None,
        fmin: float = 8.0,
        fmax: float = 30.0,
        *,
        per_batch: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.fmin = fmin
        self.fmax = fmax
        self.per_batch = per_batch

    def fit(self, X: SignalLike, y: Labels = None, groups: Labels = None) -> "Recenter":
        """``groups`` names the person or day of each epoch. ``y`` serves only to warn if the
        classes differ mainly between the groups, so that centring would erase them."""
        self._fit(self._signal(X), y, groups)
        return self

    def adapt(self, X: SignalLike) -> "Recenter":
        """Take the whitener from unlabelled epochs, in place of any earlier one."""
        self.whitener_ = self._whiteners(self._read(X), self.sfreq_, None)[0][0]
        return self

    def _fit(
        self, signal: Signal, y: Labels, groups: Labels = None
    ) -> tuple[np.ndarray, np.ndarray]:
        sfreq = read_sfreq(self.sfreq, signal)
        whiteners, codes = self._whiteners(signal, sfreq, groups)
        if y is not None and codes.any() and len(np.unique(np.asarray(y).astype(str))) > 1:
            targets = labelled_trials(signal, y, 1, "auto")[1]
            if targets is not None and target_follows_groups(targets, codes):
                warnings.warn(
                    "y differs mainly between the groups, as with patients and controls, so "
                    "centring each group erases the effect. Leave out groups, or let them name "
                    "sites or amplifiers that each hold every class.",
                    stacklevel=3,
                )
        self.sfreq_, self.whitener_ = sfreq, whiteners.mean(axis=0)
        remember_channels(self, signal)
        return whiteners, codes

    def _whiteners(
        self, signal: Signal, sfreq: float, groups: Labels
    ) -> tuple[np.ndarray, np.ndarray]:
        spectra = joint_spectra(plan_spectrogram(signal, sfreq, 1.0, self.fmin, self.fmax), signal)
        codes = group_codes(groups, signal)
        return np.array([*map(symmetric_whitener, group_covariances(spectra, codes))]), codes

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> Signal:
        signal = self._signal(X)
        whiteners, codes = self._fit(signal, y, **fit_params)
        if len(whiteners) == 1:
            return signal.like(signal.project(whiteners[0]))
        return signal.like(project_groups(signal, whiteners, codes).data)

    def _transform(self, X: SignalLike) -> Signal:
        signal, whitener = self._read(X), self.whitener_
        if self.per_batch:
            whitener = self._whiteners(signal, self.sfreq_, None)[0][0]
        return signal.like(signal.project(whitener))

    def _use(self) -> Use:
        return Use(self.sfreq_)
