"""The burst stage as an estimator."""

import numpy as np

from ..._arguments import check_number
from ..blocks import Decimated
from ..engine.estimator import StageEstimator, has_background
from ..engine.excerpt import Excerpt
from .background import learn_bursts


class BurstRemover(StageEstimator):
    """Remove bursts of movement, muscle and electrode pops, only where and when they occur.

    In frames of a quarter second, it takes out the bands and spatial components that exceed the
    background of the fit. Power alone does not make a burst: it must span many components, or
    have the spectrum of muscle, or lie on one electrode, or be 20 times the background's
    amplitude. So blinks stay, and are for ``ArtifactRemover``. With one channel, only muscle and
    extreme amplitudes can be told.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. An MNE object brings its own.
    threshold : float, default=1.0
        How far the power of a burst must exceed the background, as a multiple of the default.
        Lower removes more.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` skips the samples at which a channel is NaN or infinite, and leaves them.

    Attributes
    ----------
    bands_ : ndarray of shape (n_bands, 2)
        The bands in hertz from which bursts are removed. It is empty if ``X`` was too short.
    sfreq_ : float

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(7500, 8))
    >>> X[2500:3000] *= 30
    >>> BurstRemover(sfreq=250).fit(X).find_bad_spans(X)[0].round()
    array([[10., 12.]])
    """

    _name = "bursts"

    def __init__(
        self, sfreq: float | None = None, threshold: float = 1.0, *, nan_policy: str = "raise"
    ) -> None:
        self.sfreq = sfreq
        self.threshold = threshold
        self.nan_policy = nan_policy

    def _learn(self, excerpt: Excerpt, sfreq: float, slower: Decimated | None = None) -> None:
        """``slower`` stands in for the excerpt at the working rate, as earlier stages leave it."""
        threshold = check_number("threshold", self.threshold, above=0)
        self._stage = None
        if has_background(excerpt, sfreq):
            slower = slower or excerpt.at_working_rate
            self._stage = learn_bursts(excerpt.signal.data, sfreq, slower, threshold)
        self.bands_ = np.empty((0, 2)) if self._stage is None else self._stage.bands
