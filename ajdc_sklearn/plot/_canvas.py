"""Axes, colours and labels that the Displays share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._optional import require
from ._curves import envelope

KEPT, REMOVED = "#1f5f99", "#d1495b"
_ENVELOPE_BINS = 2000


def new_figure(width: float, height: float) -> Any:
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def one_axes(ax: Any, width: float, height: float) -> Any:
    ax = new_figure(width, height).subplots() if ax is None else given_axes(ax, 1)[0]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def given_axes(ax: Any, count: int) -> np.ndarray:
    axes = np.ravel(np.asarray(ax, dtype=object))
    if len(axes) != count:
        raise ValueError(f"This plot needs {count} Axes, and ax has {len(axes)}. Pass {count}.")
    return axes


def grid_axes(ax: Any, count: int, width: float, height: float, most_columns: int) -> np.ndarray:
    """``count`` Axes: the caller's, or new ones of the given size in rows."""
    if ax is not None:
        return given_axes(ax, count)
    columns = min(count, most_columns)
    rows = -(-count // columns)
    figure = new_figure(max(columns * width, 3), rows * height + 0.4)
    return np.array([figure.add_subplot(rows, columns, at + 1) for at in range(count)])


def plain(text: object) -> str:
    """Text that matplotlib draws as it stands, and not as mathematics."""
    return str(text).replace("$", r"\$")


def source_colour(source: int, removed: Any) -> str:
    return REMOVED if source in removed else KEPT


def title_source(ax: Any, source: int, removed: Any, suffix: str = "") -> None:
    gone = source in removed
    title = f"{source}{suffix}" + (" (removed)" if gone else "")
    ax.set_title(title, fontsize="medium", **({"color": REMOVED} if gone else {}))


def stack_traces(
    ax: Any, times: np.ndarray, traces: np.ndarray, labels: Sequence[object], **style: Any
) -> list[Any]:
    """Draw traces one below the other, a distance of 1 apart."""
    lines = []
    for row, samples in enumerate(traces):
        at, values = envelope(samples, _ENVELOPE_BINS)
        lines += ax.plot(times[at], values - row, linewidth=0.7, **style)
    ax.set_yticks(-np.arange(len(traces)), [plain(label) for label in labels])
    ax.set_xlabel("Time (s)")
    ax.margins(x=0, y=0.02)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    return lines
