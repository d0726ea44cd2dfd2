"""Means with their standard errors, before and after the cleaning, as inline SVG."""

from collections.abc import Sequence

import numpy as np

from ..plot._curves import spacing
from .charts import AXIS_HEIGHT, axis, label_width, path, row_label, svg, text
from .trials import Average

# In pixels: the scale bar, the gap between two channels, and the margin for remarks and the scale.
_SCALE_HEIGHT, _GAP, _RIGHT_MARGIN = 40, 10, 70
# The means hold nothing above 30 Hz, so more points would only make the page larger.
_MOST_POINTS = 200


def curves_of(averages: Sequence[Average], rows: Sequence[int], scale: float) -> np.ndarray:
    """``(2, 3, n_rows, n_times)``: before and after; the mean minus, without and plus its error."""
    signs = np.array([-1, 0, 1])[:, None, None]
    return scale * np.array([a.mean + signs * a.standard_error for a in averages])[:, :, list(rows)]


def common_spacing(all_curves: Sequence[np.ndarray]) -> float:
    """The length of a scale bar that suits several charts."""
    return spacing(np.concatenate([np.hstack(list(np.concatenate(each))) for each in all_curves]))


def average_chart(
    names: Sequence[str],
    times: np.ndarray,
    curves: np.ndarray,
    step: float,
    unit: str,
    width: int,
    remarks: Sequence[str] = (),
    room_for: Sequence[np.ndarray] = (),
) -> str:
    """A row for each channel, with positive up, and a scale bar of ``step``.

    Charts that leave ``room_for`` one another's curves have their rows at the same heights.
    """
    left, right, pixels = label_width(names), width - _RIGHT_MARGIN, _SCALE_HEIGHT / step
    extents = pixels * np.concatenate([curves, *room_for], axis=-1)
    above = extents.max(axis=(0, 1, 3)).clip(_GAP) + _GAP / 2
    below = (-extents.min(axis=(0, 1, 3))).clip(_GAP) + _GAP / 2
    zeros, bottom = np.cumsum(above + below) - below, round((above + below).sum()) + _GAP
    shown = slice(None, None, -(-len(times) // _MOST_POINTS))
    x = np.interp(times[shown], times[[0, -1]], [left, right])

    body = ""
    if times[0] < 0 < times[-1]:
        onset = np.interp(0, times[[0, -1]], [left, right])
        body += f'<path class="grid" d="M{onset:.0f} 0V{bottom}"/>'
    for row, (name, zero) in enumerate(zip(names, zeros, strict=True)):
        body += f'<path class="grid" d="M{left} {zero:.0f}H{right}"/>' + row_label(left, zero, name)
        heights = zero - pixels * curves[:, :, row, shown]
        for style, (lower, mean, upper) in zip(("removed", "kept"), heights, strict=True):
            body += path(np.r_[x, x[::-1]], np.r_[lower, upper[::-1]], f"{style} error")
            body += path(x, mean, f"{style} bold mean")
    for remark, zero in zip(remarks, zeros, strict=False):
        body += text(right + 6, zero + 4, remark, "start")
    # Remarks take the margin beside the rows, so the scale bar goes below them.
    bottom += _SCALE_HEIGHT * any(remarks[-1:])
    top = bottom - _SCALE_HEIGHT - 2
    body += f'<path class="scale" d="M{right + 8} {top}v{_SCALE_HEIGHT}"/>'
    body += text(right + 13, top + _SCALE_HEIGHT / 2 + 4, f"{step:g} {unit}", "start")
    body += axis(times[0], times[-1], left, right, bottom, "s")
    return svg(width, bottom + AXIS_HEIGHT, "Mean before and after", body)
