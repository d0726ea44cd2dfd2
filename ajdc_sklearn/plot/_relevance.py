"""What a decoder rests on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_count
from .._base.inputs import channel_names
from .._base.nesting import unwrap
from .._decoding.classifier import AJDCClassifier
from .._decoding.relevance_features import RelevanceFeatures
from .._types import Estimator, Info
from ._canvas import plain
from ._topography import TopographyDisplay, read_info

# A source whose pattern has this cosine with a more relevant one's is the same source again.
_SAME = 0.9


class RelevanceDisplay(TopographyDisplay):
    """The most relevant sources of a decoder on the scalp, each with its band and weight.

    Parameters
    ----------
    patterns, sources, channel_names, info
        As for :class:`TopographyDisplay`.
    captions : sequence of str
        One for each source.

    Examples
    --------
    >>> from ajdc_sklearn import AJDCClassifier, make_mixture
    >>> X = make_mixture(8, duration=2, n_epochs=20, random_state=0).X
    >>> decoder = AJDCClassifier(sfreq=128).fit(X, np.arange(20) % 2)
    >>> names = ["Fp1", "Fp2", "T7", "C3", "C4", "T8", "O1", "O2"]
    >>> RelevanceDisplay.from_estimator(decoder, names, sources=3).ax_.shape
    (3,)
    """

    def __init__(
        self,
        *,
        patterns: np.ndarray,
        sources: np.ndarray,
        captions: Sequence[str],
        channel_names: Sequence[str] | None = None,
        info: Info = None,
    ) -> None:
        super().__init__(patterns=patterns, sources=sources, channel_names=channel_names, info=info)
        self.captions = captions

    @classmethod
    def from_estimator(
        cls, estimator: Estimator, info: Info = None, *, sources: Any = 5, ax: Any = None
    ) -> "RelevanceDisplay":
        """Plot the sources of an AJDCClassifier, a RelevanceFeatures, or a Pipeline with one.

        ``sources`` is their number. For a classifier, each caption names the class that
        higher power predicts.
        """
        kinds = AJDCClassifier | RelevanceFeatures
        decoder: Any = next((step for step in unwrap(estimator) if isinstance(step, kinds)), None)
        if decoder is None:
            raise ValueError("Pass an AJDCClassifier, a RelevanceFeatures, or a Pipeline with one.")
        check_is_fitted(decoder)
        shown = _distinct(decoder.patterns_)[: check_count("sources", sources)]
        captions = []
        for source in shown:
            low, high = decoder.bands_[source]
            caption = f"{low:g}-{high:g} Hz, p = {decoder.relevance_[source]:.2f}"
            if isinstance(decoder, AJDCClassifier):
                weights = decoder.weights_[:, source]
                label = plain(np.asarray(decoder.classes_)[weights.argmax()])
                caption += f"\n{np.ptp(weights):+.2f} for {label}"
            captions.append(caption)
        names, info = read_info(info, channel_names(decoder), decoder.n_features_in_)
        patterns = decoder.patterns_[shown].T
        return cls(
            patterns=patterns, sources=shown, captions=captions, channel_names=names, info=info
        ).plot(ax)

    def plot(self, ax: Any = None) -> "RelevanceDisplay":
        """Draw in a new figure, or in ``ax``: one Axes for each source and sensor type."""
        super().plot(ax)
        for caption, panels in zip(
            self.captions, np.split(self.ax_, len(self.sources)), strict=True
        ):
            for panel in panels:
                panel.set_title(caption, fontsize="small")
        return self


def _distinct(patterns: np.ndarray) -> np.ndarray:
    centred = patterns - patterns.mean(axis=1, keepdims=True)
    units = centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(1e-300)
    kept: list[int] = []
    for source, unit in enumerate(units):
        if np.abs(units[kept] @ unit).max(initial=0) < _SAME:
            kept.append(source)
    return np.array(kept)
