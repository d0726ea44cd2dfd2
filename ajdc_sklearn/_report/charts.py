"""Traces, spectra and bars as inline SVG, which is smaller and quicker than figures."""

from collections.abc import Sequence
from html import escape

import numpy as np

from .._optional import require
from ..plot._curves import decibels, envelope, spacing

AXIS_HEIGHT = 20
_LONGEST_LABEL = 14
_MOST_BAR_LABELS = 10
# About one for each pixel of a trace.
_TRACE_BINS = 650


def svg(width: int, height: int, label: str, body: str) -> str:
    return (
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(label)}">{body}</svg>'
    )


def spectrum_chart(freqs: np.ndarray, curves: dict[str, np.ndarray], size: tuple[int, int]) -> str:
    """Densities in decibels. The keys of ``curves`` are CSS classes."""
    (width, height), left, top = size, 44, 6
    right, bottom = width - 26, height - AXIS_HEIGHT
    levels = decibels(np.array(list(curves.values())))
    high = levels.max() + 1
    low = min(levels.min() - 1, high - 12)
    body = ""
    for tick in round_values(low, high, max(3, height // 45)):
        y = np.interp(tick, [low, high], [bottom, top])
        body += f'<path class="grid" d="M{left} {y:.0f}H{right}"/>'
        body += text(left - 4, y + 4, f"{tick:g} dB", "end")
    x = np.interp(freqs, [0, freqs[-1]], [left, right])
    for style, level in zip(curves, levels, strict=True):
        body += path(x, np.interp(level, [low, high], [bottom, top]), f"{style} bold")
    body += axis(0, freqs[-1], left, right, bottom, "Hz")
    return svg(width, height, "Power spectrum", body)


def source_chart(
    excerpt: np.ndarray, outline: np.ndarray, window: slice, n_times: int, sfreq: float, style: str
) -> str:
    """An excerpt, above the outline of the whole time course with the excerpt's place marked."""
    left, right = 10, 540
    first, last = left + (right - left) * np.array([window.start, window.stop]) / n_times
    body = _fitted_curve(excerpt, left, right, 4, 74, style, 330)
    body += axis(window.start / sfreq, window.stop / sfreq, left, right, 78, "s")
    body += f'<rect class="mark" x="{first:.1f}" y="99" width="{max(last - first, 2):.1f}" '
    body += 'height="30"/>' + _fitted_curve(outline, left, right, 101, 127, "whole", len(outline))
    return svg(564, 130, "Time course", body)


def comparison_chart(
    names: Sequence[str],
    before: np.ndarray,
    after: np.ndarray,
    span: Sequence[float],
    unit: str,
    width: int = 790,
) -> str:
    """Stacked traces over the seconds of ``span``, with a scale bar."""
    left, right, row = (
        label_width(names),
        width - 74,
        max(36, 240 // len(names)),
    )
    step = spacing(before)
    both = np.array([before.min(axis=1), after.min(axis=1), before.max(axis=1), after.max(axis=1)])
    reach = np.arange(len(names)) * row - both * row / step
    offsets = np.arange(len(names)) * row + 12 - min(reach.min(), 0)
    bottom = round(max(offsets[0] + reach.max(), offsets[-1], row + 12) + 10)
    body = ""
    for style, traces in (("removed", before), ("kept", after)):
        for offset, samples in zip(offsets, traces, strict=True):
            at, values = envelope(samples, _TRACE_BINS)
            x = left + (right - left) * at / len(samples)
            body += path(x, offset - values * row / step, style)
    for offset, name in zip(offsets, names, strict=True):
        body += row_label(left, offset, name)
    body += f'<path class="scale" d="M{right + 8} {bottom - row - 8}v{row}"/>'
    body += text(right + 13, bottom - row / 2 - 4, f"{step:g} {unit}", "start")
    body += axis(span[0], span[1], left, right, bottom, "s")
    return svg(width, bottom + AXIS_HEIGHT, "Traces before and after", body)


def bar_chart(names: Sequence[str], pattern: np.ndarray) -> str:
    """A pattern by channel; of many channels, only the strongest."""
    rows = np.sort(np.argsort(-np.abs(pattern), kind="stable")[:_MOST_BAR_LABELS])
    pitch, zero = min(22, 126 / len(rows)), 96
    lengths = 33 * pattern / (np.abs(pattern).max() or 1)
    body = f'<path class="grid" d="M{zero} 0v{pitch * len(rows) + 4:.0f}"/>'
    for at, row in enumerate(rows):
        y, length = 2 + at * pitch, lengths[row]
        body += (
            f'<rect class="{"plus" if length > 0 else "minus"}" x="{zero + min(length, 0):.1f}" '
            f'y="{y + 0.15 * pitch:.1f}" width="{abs(length):.1f}" height="{0.7 * pitch:.1f}"/>'
        )
        body += text(59, y + pitch / 2 + 4, shorten(names[row], 9), "end", names[row])
    return svg(130, 130, "Pattern by channel", body)


def _fitted_curve(
    samples: np.ndarray, left: int, right: int, top: int, bottom: int, style: str, n_bins: int
) -> str:
    at, values = envelope(samples, n_bins)
    y = bottom - (bottom - top) * (values - values.min()) / (np.ptp(values) or 1)
    return path(left + (right - left) * at / len(samples), y, style)


def path(x: np.ndarray, y: np.ndarray, style: str) -> str:
    """Whole steps of a quarter pixel, which take few characters."""
    points = np.rint(4 * np.c_[x, y]).astype(int)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    start = f"M{points[0, 0]} {points[0, 1]}"
    return f'<path class="curve {style}" d="{start}l{steps or "0 0"}"/>'


def axis(
    low: float, high: float, left: int, right: int, y: int, unit: str, whole_numbers: bool = False
) -> str:
    ticks = round_values(low, high, max(6, (right - left) // 60), whole_numbers)
    places = np.interp(ticks, [low, high], [left, right])
    marks = "".join(f"M{x:.0f} {y}v3" for x in places)
    labels = "".join(text(x, y + 14, f"{tick:g}") for x, tick in zip(places, ticks, strict=True))
    line = f'<path class="axis" d="M{left} {y}H{right}{marks}"/>'
    return line + labels + text(right + 4 + 3 * len(f"{ticks[-1]:g}"), y + 14, unit, "start")


def round_values(low: float, high: float, count: int, whole_numbers: bool = False) -> np.ndarray:
    ticker = require("matplotlib.ticker", "plot")
    locator = ticker.MaxNLocator(count, steps=[1, 2, 5, 10], integer=whole_numbers)
    ticks = locator.tick_values(low, high)
    inside = ticks[(ticks >= low) & (ticks <= high)]
    return inside if inside.size else np.array([low])


def text(x: float, y: float, words: str, anchor: str = "middle", tip: str = "") -> str:
    title = f"<title>{escape(tip)}</title>" if tip and tip != words else ""
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}{title}</text>'


def label_width(names: Sequence[str]) -> int:
    """The margin that :func:`row_label` needs for these names."""
    return 20 + 6 * min(max(map(len, names)), _LONGEST_LABEL)


def row_label(left: float, y: float, name: str) -> str:
    return text(left - 6, y + 4, shorten(name, _LONGEST_LABEL), "end", name)


def shorten(name: str, length: int) -> str:
    return name if len(name) <= length else name[: length - 1] + "…"
