"""The responses that a classifier of time-locked epochs rests on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_count
from .._base.inputs import channel_names
from .._base.nesting import unwrap
from .._decoding.evoked.classifier import EvokedClassifier
from .._types import Estimator, Info
from ._canvas import given_axes, new_figure, plain
from ._scalp import locate
from ._topography import TopographyDisplay, read_info

# More curves than these could not be told apart.
_MOST_CLASSES = 6


class EvokedDisplay:
    """The topographies and responses of the sources that best separate the classes.

    Parameters
    ----------
    patterns : ndarray of shape (n_channels, n_shown)
    time_courses : ndarray of shape (n_classes, n_shown, n_times)
    times : ndarray of shape (n_times,)
    classes : sequence
    shares : ndarray of shape (n_shown,)
    channel_names, info
        As for :class:`TopographyDisplay`.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : ndarray of Axes
        A row for each source: a map for each sensor type, and then the time courses.

    Examples
    --------
    >>> from ajdc_sklearn import EvokedClassifier
    >>> X = np.random.default_rng(0).normal(size=(40, 8, 64))
    >>> decoder = EvokedClassifier(sfreq=64).fit(X, np.arange(40) % 2)
    >>> names = ["Fp1", "Fp2", "T7", "C3", "C4", "T8", "O1", "O2"]
    >>> EvokedDisplay.from_estimator(decoder, names, sources=2).ax_.shape
    (2, 2)
    """

    def __init__(
        self,
        *,
        patterns: np.ndarray,
        time_courses: np.ndarray,
        times: np.ndarray,
        classes: Sequence[object],
        shares: np.ndarray,
        channel_names: Sequence[str] | None = None,
        info: Info = None,
    ) -> None:
        self.patterns = patterns
        self.time_courses = time_courses
        self.times = times
        self.classes = classes
        self.shares = shares
        self.channel_names = channel_names
        self.info = info

    @classmethod
    def from_estimator(
        cls,
        estimator: Estimator,
        info: Info = None,
        *,
        sources: int = 3,
        classes: Sequence[object] | None = None,
        ax: Any = None,
    ) -> "EvokedDisplay":
        """Plot the sources of a fitted EvokedClassifier, or of a Pipeline with one.

        ``sources`` is their number. ``classes`` lists the labels, by default the first six.
        """
        decoder = next((s for s in unwrap(estimator) if isinstance(s, EvokedClassifier)), None)
        if decoder is None:
            raise ValueError("Pass an EvokedClassifier, or a Pipeline with one.")
        check_is_fitted(decoder)
        labels, shown = decoder.classes_.tolist(), slice(check_count("sources", sources))
        classes = labels[:_MOST_CLASSES] if classes is None else list(classes)
        if unknown := [label for label in classes if label not in labels]:
            raise ValueError(
                f"classes holds {unknown}, which were not fitted. Choose from {labels}."
            )
        names, info = read_info(info, channel_names(decoder), decoder.n_features_in_)
        return cls(
            patterns=decoder.patterns_[shown].T,
            time_courses=decoder.time_courses_[[*map(labels.index, classes)], shown],
            times=decoder.times_,
            classes=classes,
            shares=decoder.shares_[shown],
            channel_names=names,
            info=info,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "EvokedDisplay":
        """Draw in a new figure, or in ``ax``, which has the shape of ``ax_``."""
        names, n_sources = self.channel_names, len(self.shares)
        n_maps = max(1, 0 if names is None else len(locate(names, self.info)))
        if ax is None:
            figure = new_figure(1.8 * n_maps + 5, 1.7 * n_sources + 0.5)
            ax = figure.subplots(n_sources, n_maps + 1, width_ratios=[1] * n_maps + [3])
        self.ax_ = given_axes(ax, n_sources * (n_maps + 1)).reshape(n_sources, -1)
        self.figure_ = self.ax_[0, 0].figure
        TopographyDisplay(
            patterns=self.patterns,
            sources=np.arange(n_sources),
            channel_names=names,
            info=self.info,
        ).plot(self.ax_[:, :-1])
        for source, panel in enumerate(self.ax_[:, -1]):
            lines = panel.plot(self.times, self.time_courses[:, source].T, linewidth=1)
            title = f"{self.shares[source]:.0%} of the difference between the classes"
            panel.set_title(title, fontsize="small")
            panel.set(ylabel="Amplitude (a.u.)", xlim=self.times[[0, -1]])
            panel.spines[["top", "right"]].set_visible(False)
        panel.set_xlabel("Time (s)")
        labels = [plain(label) for label in self.classes]
        self.ax_[0, -1].legend(
            lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
        return self
