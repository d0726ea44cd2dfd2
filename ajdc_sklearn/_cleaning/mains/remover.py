"""The line-noise stage as an estimator."""

import numpy as np

from ..._arguments import check_number
from ..engine.estimator import StageEstimator
from ..engine.excerpt import Excerpt
from .search import NOMINAL, find_mains


class MainsRemover(StageEstimator):
    """Remove line noise (mains) with its harmonics and aliases, and leave no notch.

    Each line is brought down to the spectrum beside it, however its frequency and amplitude
    wander. An average reference and the rank of the data are kept. One channel is enough.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    frequency : "auto" or float, default="auto"
        The nominal frequency in hertz; ``"auto"`` tries 50 and 60. Only the peaks that exceed
        the neighbouring frequencies are removed.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite, and leaves them.

    Attributes
    ----------
    frequency_ : float or None
        The nominal frequency that was found.
    lines_ : ndarray
        The frequencies that are treated, in ascending order.
    sfreq_ : float

    Examples
    --------
    >>> times = np.arange(5000)[:, None] / 250
    >>> X = np.random.default_rng(0).normal(size=(5000, 1)) + np.sin(2 * np.pi * 60 * times)
    >>> remover = MainsRemover(sfreq=250).fit(X)
    >>> remover.frequency_, round(float(remover.clean(X).std()), 1)
    (60.0, 1.0)
    """

    _name = "mains"

    def __init__(
        self,
        sfreq: float | None = None,
        frequency: str | float = "auto",
        *,
        nan_policy: str = "raise",
    ) -> None:
        self.sfreq = sfreq
        self.frequency = frequency
        self.nan_policy = nan_policy

    def _learn(self, excerpt: Excerpt, sfreq: float) -> None:
        nominal: tuple[float, ...] = NOMINAL
        if not (isinstance(self.frequency, str) and self.frequency == "auto"):
            nominal = (check_number("frequency, unless 'auto',", self.frequency, above=0),)
        self.frequency_, self._stage = find_mains(excerpt.signal.data, sfreq, nominal)
        self.lines_ = np.empty(0) if self._stage is None else np.sort(self._stage.lines)
