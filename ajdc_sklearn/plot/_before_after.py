"""A signal before and after cleaning."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Estimator, SignalLike
from ._canvas import KEPT, REMOVED, given_axes, new_figure, plain, stack_traces
from ._comparison import compare
from ._curves import decibels, spacing
from ._fitted import Fitted


class BeforeAfterDisplay:
    """Traces and the mean spectrum, before and after sources were removed.

    Parameters
    ----------
    times : ndarray of shape (n_times,)
    before, after : ndarray of shape (n_shown, n_times)
        The traces, without offset and drift.
    channel_names : sequence of str
    freqs, spectrum_before, spectrum_after : ndarray of shape (n_freqs,)
        Densities averaged over all the channels of the type shown.
    unit : str, default="units"

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : ndarray of two Axes, for the traces and the spectra

    Examples
    --------
    >>> from ajdc_sklearn import AJDC, ArtifactRemover, make_mixture
    >>> X = make_mixture(4, random_state=0).X
    >>> remover = ArtifactRemover(AJDC(sfreq=128), exclude=[0]).fit(X)
    >>> BeforeAfterDisplay.from_estimator(remover, X).after.shape
    (4, 1280)
    """

    def __init__(
        self,
        *,
        times: np.ndarray,
        before: np.ndarray,
        after: np.ndarray,
        channel_names: Sequence[str],
        freqs: np.ndarray,
        spectrum_before: np.ndarray,
        spectrum_after: np.ndarray,
        unit: str = "units",
    ) -> None:
        self.times = times
        self.before = before
        self.after = after
        self.channel_names = channel_names
        self.freqs = freqs
        self.spectrum_before = spectrum_before
        self.spectrum_after = spectrum_after
        self.unit = unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Estimator,
        X: SignalLike,
        *,
        channels: Any = None,
        start: float | None = None,
        duration: float | None = 10.0,
        ax: Any = None,
    ) -> "BeforeAfterDisplay":
        """Clean ``X`` with a fitted ArtifactRemover, or a Pipeline that has one, and plot both.

        ``channels`` are names or indices, and ``start`` is in seconds. They default to the
        eight channels and the segment that changed most. ``duration=None`` plots to the end.
        """
        fitted = Fitted(estimator)
        before, after = fitted.cleaning(X)
        sfreq, names = fitted.separator.sfreq_, before.channel_names or fitted.channel_names
        info = getattr(X, "info", None) if hasattr(X, "get_channel_types") else None
        shown = compare(before, after, sfreq, names, info, channels, start, duration)
        return cls(
            times=np.arange(shown.window.start, shown.window.stop) / sfreq,
            before=shown.before[:, shown.window].copy(),
            after=shown.after[:, shown.window].copy(),
            channel_names=shown.channel_names,
            freqs=shown.freqs,
            spectrum_before=shown.spectrum_before,
            spectrum_after=shown.spectrum_after,
            unit=shown.unit,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "BeforeAfterDisplay":
        """Draw in a new figure, or in ``ax``: two Axes, for the traces and the spectra."""
        if ax is None:
            figure = new_figure(10, max(3, 1 + 0.4 * len(self.before)))
            ax = figure.subplots(1, 2, width_ratios=[5, 2])
        self.ax_ = given_axes(ax, 2)
        traces, spectra = self.ax_
        self.figure_ = traces.figure
        step = spacing(self.before)
        for label, colour, samples, density in (
            ("before", REMOVED, self.before, self.spectrum_before),
            ("after", KEPT, self.after, self.spectrum_after),
        ):
            stack_traces(traces, self.times, samples / step, self.channel_names, color=colour)
            spectra.plot(self.freqs, decibels(density), color=colour, label=label, linewidth=1.2)
        unit = plain(self.unit)
        traces.set_title(f"{step:g} {unit} between traces", loc="right", fontsize="small")
        spectra.set(xlabel="Frequency (Hz)", ylabel=f"Power (dB re 1 {unit}²/Hz)")
        spectra.margins(x=0.01)
        spectra.spines[["top", "right"]].set_visible(False)
        spectra.legend(frameon=False)
        return self
