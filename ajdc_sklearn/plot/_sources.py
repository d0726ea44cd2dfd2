"""The spectra, time courses and explained variance of sources."""

from typing import Any

import numpy as np

from .._types import Estimator, SignalLike
from ._canvas import (
    KEPT,
    REMOVED,
    grid_axes,
    one_axes,
    plain,
    source_colour,
    stack_traces,
    title_source,
)
from ._curves import decibels, excerpt, trace
from ._fitted import Fitted


class SpectraDisplay:
    """The power spectral density of each source, overall or by condition.

    Parameters
    ----------
    freqs : ndarray of shape (n_freqs,)
    spectra : ndarray of shape (n_conditions, n_shown, n_freqs)
    sources : ndarray of shape (n_shown,)
    conditions : ndarray, optional
        The label of each condition.
    removed : sequence of int, default=()

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : ndarray of Axes, one for each source

    Examples
    --------
    >>> from ajdc_sklearn import AJDC, make_mixture
    >>> ajdc = AJDC(sfreq=128).fit(make_mixture(4, random_state=0).X)
    >>> SpectraDisplay.from_estimator(ajdc).spectra.shape
    (1, 4, 40)
    """

    def __init__(
        self,
        *,
        freqs: np.ndarray,
        spectra: np.ndarray,
        sources: np.ndarray,
        conditions: Any = None,
        removed: Any = (),
    ) -> None:
        self.freqs = freqs
        self.spectra = spectra
        self.sources = sources
        self.conditions = conditions
        self.removed = removed

    @classmethod
    def from_estimator(
        cls,
        estimator: Estimator,
        *,
        sources: Any = None,
        by_condition: bool = False,
        ax: Any = None,
    ) -> "SpectraDisplay":
        """Plot the fitted spectra of ``sources``, by default up to 20."""
        fitted = Fitted(estimator)
        shown, separator = fitted.select(sources, 20), fitted.separator
        if by_condition and separator.conditions_ is None:
            raise ValueError("by_condition needs conditions. Fit with their labels: fit(X, y).")
        spectra = separator.condition_spectra_ if by_condition else separator.spectra_[None]
        return cls(
            freqs=separator.freqs_,
            spectra=spectra[:, shown],
            sources=shown,
            conditions=separator.conditions_ if by_condition else None,
            removed=fitted.removed,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "SpectraDisplay":
        """Draw in a new figure, or in ``ax``: one Axes for each source."""
        self.ax_ = grid_axes(ax, len(self.sources), 2.4, 1.7, 4)
        self.figure_ = self.ax_[0].figure
        for at, (source, panel) in enumerate(zip(self.sources, self.ax_, strict=True)):
            colour = source_colour(source, self.removed) if self.conditions is None else None
            lines = panel.plot(self.freqs, decibels(self.spectra[:, at]).T, color=colour)
            panel.margins(x=0)
            panel.spines[["top", "right"]].set_visible(False)
            title_source(panel, source, self.removed)
            if ax is not None:
                panel.set(xlabel="Frequency (Hz)", ylabel="Power (dB)")
            if at == 0 and self.conditions is not None:
                panel.legend(lines, map(plain, self.conditions), fontsize="small", frameon=False)
        if ax is None:
            self.figure_.supxlabel("Frequency (Hz)", fontsize="medium")
            self.figure_.supylabel("Power (dB)", fontsize="medium")
        return self


class TimeCourseDisplay:
    """Sources over time, without offset and drift, each scaled to its own peak.

    Parameters
    ----------
    times : ndarray of shape (n_times,)
        In seconds. Epochs lie end to end.
    traces : ndarray of shape (n_shown, n_times)
    sources : ndarray of shape (n_shown,)
    removed : sequence of int, default=()

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes

    Examples
    --------
    >>> from ajdc_sklearn import AJDC, make_mixture
    >>> X = make_mixture(4, random_state=0).X
    >>> TimeCourseDisplay.from_estimator(AJDC(sfreq=128).fit(X), X, duration=5).traces.shape
    (4, 640)
    """

    def __init__(
        self, *, times: np.ndarray, traces: np.ndarray, sources: np.ndarray, removed: Any = ()
    ) -> None:
        self.times = times
        self.traces = traces
        self.sources = sources
        self.removed = removed

    @classmethod
    def from_estimator(
        cls,
        estimator: Estimator,
        X: SignalLike,
        *,
        sources: Any = None,
        start: float = 0.0,
        duration: float | None = 10.0,
        ax: Any = None,
    ) -> "TimeCourseDisplay":
        """Plot up to 20 sources of ``X`` for ``duration`` seconds; None plots to the end."""
        fitted = Fitted(estimator)
        shown, sfreq = fitted.select(sources, 20), fitted.separator.sfreq_
        signal = fitted.sources(X)
        window = excerpt(signal, sfreq, start, duration)
        return cls(
            times=np.arange(window.start, window.stop) / sfreq,
            traces=np.array([trace(signal, source, sfreq)[window].copy() for source in shown]),
            sources=shown,
            removed=fitted.removed,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "TimeCourseDisplay":
        """Draw in a new figure, or in ``ax``."""
        self.ax_ = one_axes(ax, 8, 1 + 0.35 * len(self.sources))
        self.figure_ = self.ax_.figure
        peaks = np.abs(self.traces).max(axis=1, keepdims=True)
        scaled = 0.6 * self.traces / np.where(peaks > 0, peaks, 1)
        lines = stack_traces(self.ax_, self.times, scaled, list(self.sources))
        for source, line in zip(self.sources, lines, strict=True):
            line.set_color(source_colour(source, self.removed))
        self.ax_.set_ylabel("Source")
        return self


class ExplainedVarianceDisplay:
    """The fraction of the sensors' variance that each source explains, in the fitted band.

    Parameters
    ----------
    ratios : ndarray of shape (n_components,)
    removed : sequence of int, default=()

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes

    Examples
    --------
    >>> from ajdc_sklearn import AJDC, make_mixture
    >>> ajdc = AJDC(sfreq=128).fit(make_mixture(4, random_state=0).X)
    >>> ExplainedVarianceDisplay.from_estimator(ajdc).ratios.shape
    (4,)
    """

    def __init__(self, *, ratios: np.ndarray, removed: Any = ()) -> None:
        self.ratios = ratios
        self.removed = removed

    @classmethod
    def from_estimator(cls, estimator: Estimator, *, ax: Any = None) -> "ExplainedVarianceDisplay":
        """Plot the ``explained_variance_ratio_`` of a fitted estimator."""
        fitted = Fitted(estimator)
        ratios = fitted.separator.explained_variance_ratio_
        return cls(ratios=ratios, removed=fitted.removed).plot(ax)

    def plot(self, ax: Any = None) -> "ExplainedVarianceDisplay":
        """Draw in a new figure, or in ``ax``."""
        self.ax_ = one_axes(ax, 6, 3)
        self.figure_ = self.ax_.figure
        sources, percent = np.arange(len(self.ratios)), 100 * np.asarray(self.ratios)
        gone = np.isin(sources, self.removed)
        for chosen, colour, label in ((~gone, KEPT, "kept"), (gone, REMOVED, "removed")):
            if chosen.any():
                label = label if gone.any() else "each source"
                self.ax_.bar(sources[chosen], percent[chosen], color=colour, label=label)
        self.ax_.plot(sources, np.cumsum(percent), ".-", color="0.45", label="cumulative")
        self.ax_.locator_params(axis="x", integer=True)
        self.ax_.set(xlabel="Source", ylabel="Explained variance (%)")
        self.ax_.margins(x=0.01)
        self.ax_.legend(frameon=False, loc="center right")
        return self
