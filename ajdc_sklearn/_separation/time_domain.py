"""What SOBI, AMUSE and NSS share: whiten, rotate, and describe the sources as AJDC does."""

from typing import TypeVar

import numpy as np

from .._base.inputs import check_orientation, read_sfreq
from .._signal.screening import screen
from .._signal.signal import Signal
from .._types import Labels, SignalLike
from ..ajd._sets import Solution, congruence, whitener
from .cospectra import Cospectra
from .cospectra_transformer import CospectraTransformer
from .reducer import SubspaceReducer
from .separator import Separator

_Self = TypeVar("_Self", bound="TimeDomainSeparator")
# At low sampling rates, a window of one second would hold too few bins for a spectrum.
_FEWEST_WINDOW_SAMPLES = 16
_FEWEST_SAMPLES = 3


class TimeDomainSeparator(Separator):
    """A rotation of the whitened signal that diagonalizes some broadband covariances."""

    sfreq: float | None
    n_components: int | float | None

    def fit(self: _Self, X: SignalLike, y: Labels = None) -> _Self:
        """Separate the sources of ``X``.

        Parameters
        ----------
        X : array, DataFrame, list, or MNE Raw or Epochs
            Epochs ``(n_epochs, n_channels, n_times)``, one recording ``(n_times,
            n_channels)``, or a list of ``(n_channels, n_times_i)`` arrays.
        y : array of shape (n,) or (n, n_factors), optional
            Conditions, as for :class:`AJDC`. They divide ``condition_spectra_``, and add
            nothing to the matrices that are diagonalized.
        """
        signal = self._signal(X)
        cospectra = _broadband_cospectra(signal, y, read_sfreq(self.sfreq, signal))
        reducer = SubspaceReducer(self.n_components).fit(cospectra)
        subspace = reducer.whitener_
        signal = screen(cospectra.signal.counted(), cospectra.sfreq)
        if signal.spans is not None:
            stacks = (part.stack for part in signal.parts())
            signal = Signal([stack[0] for stack in stacks if stack.shape[2] >= _FEWEST_SAMPLES])
        covariance, matrices, weights = self._covariances(signal, cospectra.sfreq, subspace)
        # Welch's segments drop slow drift, so the reducer's output is not quite white in time.
        correction = whitener(covariance)
        solution = self._rotation(congruence(correction, matrices), weights)
        self.whitener_ = correction @ subspace
        self.rank_ = reducer.rank_
        self._store(cospectra, self.whitener_, solution)
        return self

    def _covariances(
        self, signal: Signal, sfreq: float, filters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariance of the filtered signal, the set to diagonalize, and its weights."""
        raise NotImplementedError

    def _rotation(self, whitened: np.ndarray, weights: np.ndarray) -> Solution:
        raise NotImplementedError


def _broadband_cospectra(signal: Signal, y: Labels, sfreq: float) -> Cospectra:
    """Cospectra of the whole band, in a window that every record holds."""
    check_orientation(signal)
    shortest = int(signal.usable_lengths.min())
    if shortest < _FEWEST_SAMPLES:
        raise ValueError(
            f"X has a record of {shortest} sample(s), and each needs at least {_FEWEST_SAMPLES}. "
            "Leave it out, or check the layout of X and its BAD annotations."
        )
    length = min(max(round(sfreq), _FEWEST_WINDOW_SAMPLES), shortest)
    step = CospectraTransformer(sfreq, length / sfreq, fmin=None, fmax=None, signatures="frequency")
    # The conditions only divide the spectra, so a guess at them is not worth a warning.
    return step._fit(signal, None).labelled(y)
