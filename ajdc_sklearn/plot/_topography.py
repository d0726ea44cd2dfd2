"""Where on the head each source shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._optional import require
from .._types import Estimator, Info
from ._canvas import grid_axes, plain, source_colour, title_source
from ._fitted import Fitted
from ._scalp import Sensors, locate

_HEAD_RADIUS = 0.095
_MOST_LABELS = 16


class TopographyDisplay:
    """The topography of each source: a scalp map, or bars if positions are missing.

    Parameters
    ----------
    patterns : ndarray of shape (n_channels, n_shown)
        Columns of the mixing matrix.
    sources : ndarray of shape (n_shown,)
    channel_names : sequence of str, optional
        Standard 10-05 names get standard positions where ``info`` has none.
    info : mne.Info, optional
        Gives the types and positions of the channels, by name.
    removed : sequence of int, default=()
        The sources to mark as removed.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : ndarray of Axes
        One for each source and sensor type, by source.

    Examples
    --------
    >>> from ajdc_sklearn import AJDC, make_mixture
    >>> ajdc = AJDC(sfreq=128).fit(make_mixture(8, random_state=0).X)
    >>> names = ["Fp1", "Fp2", "T7", "C3", "C4", "T8", "O1", "O2"]
    >>> TopographyDisplay.from_estimator(ajdc, names, sources=[0, 1]).ax_.shape
    (2,)
    """

    def __init__(
        self,
        *,
        patterns: np.ndarray,
        sources: np.ndarray,
        channel_names: Sequence[str] | None = None,
        info: Info = None,
        removed: Any = (),
    ) -> None:
        self.patterns = patterns
        self.sources = sources
        self.channel_names = channel_names
        self.info = info
        self.removed = removed

    @classmethod
    def from_estimator(
        cls, estimator: Estimator, info: Info = None, *, sources: Any = None, ax: Any = None
    ) -> "TopographyDisplay":
        """Plot the ``sources`` of a fitted estimator, by default up to 20.

        ``info`` is an MNE Info, Raw or Epochs, or the name of each channel. Without it, the
        names are those seen in ``fit``.
        """
        fitted = Fitted(estimator)
        shown, mixing = fitted.select(sources, 20), fitted.separator.mixing_
        names, info = read_info(info, fitted.channel_names, len(mixing))
        return cls(
            patterns=mixing[:, shown],
            sources=shown,
            channel_names=names,
            info=info,
            removed=fitted.removed,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "TopographyDisplay":
        """Draw in a new figure, or in ``ax``: one Axes for each source and sensor type."""
        names = self.channel_names
        groups = [] if names is None else locate(names, self.info)
        per_source = max(1, len(groups))
        count = len(self.sources) * per_source
        self.ax_ = grid_axes(ax, count, 1.7 if groups else 2.0, 1.8, 5 if per_source == 1 else 6)
        self.figure_ = self.ax_[0].figure
        rows = self.ax_.reshape(-1, per_source)
        for source, pattern, axes in zip(self.sources, self.patterns.T, rows, strict=True):
            for sensors, panel in zip(groups, axes, strict=False):
                _draw_map(panel, pattern, sensors)
                title_source(panel, source, self.removed, f" {sensors.kind}" * (per_source > 1))
            if not groups:
                _draw_bars(axes[0], pattern, names, source_colour(source, self.removed))
                title_source(axes[0], source, self.removed)
        return self


def read_info(
    info: Info, known: Sequence[str] | None, n_channels: int
) -> tuple[Sequence[str] | None, Info]:
    """Names and an Info, from a caller's ``info`` and the names ``known`` to a fit."""
    info = getattr(info, "info", info)
    if hasattr(info, "ch_names"):
        names = known or info.ch_names
        if missing := [name for name in names if name not in info.ch_names]:
            raise ValueError(f"info lacks the channels {missing}. Pass that of the recording.")
    else:
        names, info = known if info is None else list(map(str, info)), None
    if names is not None and len(names) != n_channels:
        raise ValueError(
            f"info has {len(names)} channels, but the separation has {n_channels}. "
            "Pass only the channels that were fitted, in their order."
        )
    return names, info


def _draw_map(ax: Any, pattern: np.ndarray, sensors: Sensors) -> None:
    values = sensors.values(pattern)
    limit = np.abs(values).max() or 1.0
    require("mne.viz", "mne").plot_topomap(
        values / limit,
        sensors.points * _HEAD_RADIUS,
        sphere=_HEAD_RADIUS,
        cmap="RdBu_r",
        vlim=(-1, 1),
        axes=ax,
        show=False,
    )


def _draw_bars(ax: Any, pattern: np.ndarray, names: Sequence[str] | None, colour: str) -> None:
    rows = np.arange(len(pattern))
    ax.barh(rows, pattern, color=colour)
    ax.axvline(0, color="0.5", linewidth=0.8)
    labelled = rows[:: -(-len(rows) // _MOST_LABELS)]
    labels = [plain(row if names is None else names[row]) for row in labelled]
    ax.set_yticks(labelled, labels, fontsize="small" if len(labels) <= 8 else "xx-small")
    ax.set(xticks=[], ylim=(len(rows) - 0.4, -0.6))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
