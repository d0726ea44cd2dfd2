"""The distribution of a measure over a study, with a dot for each recording, as inline SVG."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from .charts import AXIS_HEIGHT, text

# In pixels. If a pile of dots would be taller than the chart, all are pressed together alike.
_WIDTH, _LEFT, _RIGHT, _TOP, _HEIGHTS = 350, 22, 310, 16, (24, 110)
# The radius shrinks from the first to the second as a study grows between these sizes.
_RADII, _STUDY_SIZES = (5, 2.5), (20, 300)
_MOST_TICKS = 6


class Dot(NamedTuple):
    """``address`` is a quoted URL, and ``tip`` the text that pointing at the dot shows."""

    value: float
    address: str
    tip: str
    is_flagged: bool


def dot_chart(dots: Sequence[Dot], label: str, unit: str, logarithmic: bool = False) -> str:
    """Dots of nearly the same value are piled up, the flagged ones on top."""
    dots = sorted(dots, key=lambda dot: dot.is_flagged)
    values = np.array([dot.value for dot in dots])
    ticks = _decades(values) if logarithmic else _even_ticks(values)
    scale = np.log10 if logarithmic else np.asarray

    def place(of: np.ndarray) -> np.ndarray:
        return np.interp(scale(of), scale(ticks[[0, -1]]), [_LEFT, _RIGHT])

    radius = float(np.interp(len(dots), _STUDY_SIZES, _RADII))
    x = place(values)
    piles = np.rint((x - _LEFT) / (2 * radius)).astype(int)
    sizes = np.bincount(piles)
    height = round(np.clip(2 * radius * len(dots), *_HEIGHTS))
    bottom = _TOP + height + 2
    median = place(np.median(values))
    body = f'<path class="median" d="M{median:.0f} {_TOP}V{bottom}"/>'
    pitch = min(2 * radius, (height - 2 * radius) / max(sizes.max() - 1, 1))
    filled = np.zeros(len(sizes), dtype=int)
    for dot, centre, pile in zip(dots, x, piles, strict=True):
        y = _TOP + height - radius - pitch * filled[pile]
        filled[pile] += 1
        body += (
            f'<a href="{dot.address}"><circle class="dot{" flagged" * dot.is_flagged}" '
            f'cx="{centre:.1f}" cy="{y:.1f}" r="{radius:.1f}"><title>{escape(dot.tip)}</title>'
            "</circle></a>"
        )
    # Dots that overlap cannot be counted, so the tallest pile gives the scale.
    if 2 * radius * sizes.max() > height + 1:
        body += text(x[piles == sizes.argmax()].mean(), _TOP - 4, f"n={sizes.max()}")
    marks = "".join(f"M{at:.0f} {bottom}v3" for at in place(ticks))
    body += f'<path class="axis" d="M{_LEFT} {bottom}H{_RIGHT}{marks}"/>'
    for at, tick in zip(place(ticks), ticks, strict=True):
        body += text(at, bottom + 14, f"{tick:g}")
    body += text(_WIDTH, bottom + 14, unit, "end")
    # The role of an image would hide the links from a screen reader.
    box = f"0 0 {_WIDTH} {bottom + AXIS_HEIGHT}"
    return f'<svg viewBox="{box}" role="group" aria-label="{escape(label)}">{body}</svg>'


def _even_ticks(values: np.ndarray) -> np.ndarray:
    """Whole numbers that enclose 0, 1 and the values. A batch page needs no Matplotlib."""
    low, high = min(values.min(), 0), max(values.max(), 1)
    least = max((high - low) / (_MOST_TICKS - 1), 1)
    decade = 10 ** np.floor(np.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    return step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)


def _decades(values: np.ndarray) -> np.ndarray:
    low, high = np.floor(np.log10(values.min())), np.floor(np.log10(values.max())) + 1
    step = np.ceil((high - low) / (_MOST_TICKS - 1))
    return 10 ** np.arange(low, high + step, step)
