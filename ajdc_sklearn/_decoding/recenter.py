"""Align the epochs of different subjects or sessions."""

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

# The segments from which the covariance in the band is estimated.
_WINDOW_SECONDS = 1.0


class Recenter(EpochsTransformer):
    """Align subjects or sessions, by whitening the epochs of each with its own mean covariance.

    This is Euclidean alignment (He and Wu, 2020). It makes the data of different subjects more
    alike, so that a decoder transfers better. The output has the channels and the frequencies of
    the input.

    ``fit_transform(X, groups=...)`` whitens each group with its own matrix. ``transform`` uses the
    matrix of the epochs that were last passed to ``adapt``. Before any adaptation, it uses the mean
    of the groups' matrices.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in hertz. It is not needed for MNE Epochs.
    fmin : float, default=8.0
        The lower edge of the band in which the covariance is measured, in hertz.
    fmax : float, default=30.0
        The upper edge of that band, in hertz.
    per_batch : bool, default=False
        Whether ``transform`` whitens the epochs of each call with their own mean covariance, as a
        leave-one-subject-out cross-validation needs. The result for an epoch then depends on the
        other epochs in the call.

    Attributes
    ----------
    whitener_ : ndarray of shape (n_channels, n_channels)
        The matrix that ``transform`` applies, unless ``per_batch`` is set.
    sfreq_ : float
        The sampling rate in hertz.

    References
    ----------
    He, H. and Wu, D. (2020). Transfer learning for brain-computer interfaces: a Euclidean space
    data alignment approach. IEEE Transactions on Biomedical Engineering, 67(2), 399-410.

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
        """Estimate the whitening matrix of each group.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            The training epochs.
        y : array-like of shape (n_epochs,), optional
            The target. It is used only to warn if it differs mainly between the groups, since the
            alignment would then remove the effect.
        groups : array-like of shape (n_epochs,), optional
            The subject or session of each epoch.

        Returns
        -------
        Recenter
            The fitted transformer.
        """
        self._fit(self._signal(X), y, groups)
        return self

    def adapt(self, X: SignalLike) -> "Recenter":
        """Replace the whitening matrix by that of a new subject or session.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_times), list of arrays, or mne.Epochs
            Epochs of the new subject or session. No labels are needed.

        Returns
        -------
        Recenter
            The same transformer, adapted.
        """
        self.whitener_ = self._batch_whitener(self._read(X))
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
        """The whitener of each group, and the number of each epoch's group."""
        spectrogram = plan_spectrogram(signal, sfreq, _WINDOW_SECONDS, self.fmin, self.fmax)
        spectra, codes = joint_spectra(spectrogram, signal), group_codes(groups, signal)
        whiteners = [symmetric_whitener(mean) for mean in group_covariances(spectra, codes)]
        return np.array(whiteners), codes

    def _batch_whitener(self, signal: Signal) -> np.ndarray:
        """The whitener of all these epochs as one group."""
        whiteners, _ = self._whiteners(signal, self.sfreq_, None)
        return whiteners[0]

    def _fit_transform(self, X: SignalLike, y: Labels, **fit_params: Any) -> Signal:
        signal = self._signal(X)
        whiteners, codes = self._fit(signal, y, **fit_params)
        if len(whiteners) == 1:
            return signal.like(signal.project(whiteners[0]))
        return signal.like(project_groups(signal, whiteners, codes).data)

    def _transform(self, X: SignalLike) -> Signal:
        signal, whitener = self._read(X), self.whitener_
        if self.per_batch:
            whitener = self._batch_whitener(signal)
        return signal.like(signal.project(whitener))

    def _use(self) -> Use:
        return Use(self.sfreq_)
