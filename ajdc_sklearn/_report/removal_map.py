"""The map of what was removed, by channel and time."""

from html import escape

import numpy as np

from .._cleaning.engine.log import CleaningLog
from .._optional import require
from .._signal.signal import runs, spans_between
from .charts import axis, label_width, row_label, svg, text
from .maps import png_address
from .removed_amplitude import logged_amplitude, measured_amplitude
from .sections import section
from .timeline import unmarked_spans
from .view import MICROVOLTS, View

# The colours span two decades around this many volts, the RMS of common EEG, so that the maps of
# different recordings compare. Without a credible unit, the recording's own RMS is the centre.
_CENTRE_VOLTS, _DECADES = 10e-6, 2
_N_COLOURS = 24
# In pixels. Rows share the height as far as their limits allow, and a name needs a line of text.
_WIDTH, _HEIGHT, _ROW_HEIGHTS, _LINE_HEIGHT = 1100, 770, (3, 16), 12
_TOP, _BAR_HEIGHT, _SCALE_WIDTH = 58, 7, 220
# The longest recording, in seconds, whose axis is in each unit, and the seconds in that unit.
_TIME_UNITS = ((600, "s", 1), (3 * 3600, "min", 60), (np.inf, "h", 3600))


def removal_map(view: View, log: CleaningLog | None) -> str:
    removed = measured_amplitude(view) if log is None else logged_amplitude(view, log)
    names = [view.names[row] for row in view.alike]
    left, right = label_width(names), _WIDTH - 60
    row_height = int(np.clip(_HEIGHT // len(names), *_ROW_HEIGHTS))
    height, name_stride = row_height * len(names), -(-_LINE_HEIGHT // row_height)
    centre = _CENTRE_VOLTS if view.unit == MICROVOLTS else view.amplitude
    levels = np.log10(np.maximum(removed / centre, 10.0**-_DECADES)) / _DECADES + 0.5

    body = _image(levels, left, _TOP, right - left, height, "removal")
    for row, name in enumerate(names):
        top = _TOP + row * row_height
        if row % name_stride == 0:
            body += row_label(left, top + row_height / 2, name)
        body += (
            f'<rect class="row" x="{left}" y="{top}" width="{right - left}" height="{row_height}">'
            f"<title>{escape(name)}</title></rect>"
        )
    marked = spans_between(unmarked_spans(view.before), view.n_times)
    body += _bars(marked, view.n_times, left, right, _TOP - 2 * _BAR_HEIGHT - 4, "marked")
    body += _bars(view.unrecoverable, view.n_times, left, right, _TOP - _BAR_HEIGHT - 2, "lost")
    body += _time_axis(view, left, right, _TOP + height)
    body += _colour_scale(centre * view.unit.scale, view.unit.label, left)
    keys = [("lost", "unrecoverable segment")] * bool(len(view.unrecoverable))
    keys += [("marked", "marked as bad in the input")] * bool(len(marked))
    for at, (style, meaning) in enumerate(keys):
        x = left + _SCALE_WIDTH + 210 + 170 * at
        body += f'<rect class="key {style}" x="{x}" y="7" width="18" height="{_BAR_HEIGHT}"/>'
        body += text(x + 23, 14, meaning, "start")

    note = (
        "The RMS amplitude that was removed, in columns of "
        f"{view.n_times / view.sfreq / removed.shape[1]:.2g} s. A horizontal stripe is a bad or "
        "noisy channel, and a vertical one is a blink or a movement."
    )
    if log is not None and "mains" in log.stages:
        note += " The line noise of the good channels is left out, since it would hide the rest."
    if name_stride > 1:
        note += f" One channel in {name_stride} is named; point at a row to see its name."
    if len(names) < len(view.names):
        note += f" Only the cleaned channels of type {view.kind} are shown."
    chart = svg(_WIDTH, _TOP + height + 22, "Removed amplitude by channel and time", body)
    return section("map", "What was removed", note, f'<div class="card scrolls">{chart}</div>')


def _image(levels: np.ndarray, x: int, y: int, width: int, height: int, style: str) -> str:
    """``levels`` run from 0, which is white, to 1."""
    colours = require("matplotlib", "plot").colormaps["YlGnBu"].resampled(_N_COLOURS)
    pixels = colours(levels.clip(0, 1), bytes=True)
    pixels[levels <= 0] = 255
    place = f'x="{x}" y="{y}" width="{width}" height="{height}"'
    return (
        f'<image class="{style}" {place} preserveAspectRatio="none" href="{png_address(pixels)}"/>'
        f'<rect class="frame" {place}/>'
    )


def _colour_scale(centre: float, unit: str, left: int) -> str:
    body = _image(np.linspace(0, 1, 2 * _N_COLOURS)[None], left, 4, _SCALE_WIDTH, 12, "colours")
    for place, prefix in (0, "≤ "), (0.5, ""), (1, "≥ "):
        value = centre * 10 ** (_DECADES * (place - 0.5))
        body += text(left + place * _SCALE_WIDTH, 29, f"{prefix}{value:.3g}")
    return body + text(left + _SCALE_WIDTH + 8, 14, f"removed amplitude, {unit} RMS", "start")


def _bars(spans: np.ndarray, n_times: int, left: int, right: int, y: int, style: str) -> str:
    """Each span is two pixels wide at least, however long the recording is."""
    covered = np.zeros(right - left + 1, dtype=bool)
    for start, stop in spans * ((right - left) / n_times):
        covered[int(start) : max(int(start) + 2, round(stop))] = True
    return "".join(
        f'<rect class="span {style}" x="{left + start}" y="{y}" width="{stop - start}" '
        f'height="{_BAR_HEIGHT}"/>'
        for start, stop in runs(covered)
    )


def _time_axis(view: View, left: int, right: int, y: int) -> str:
    if not view.before.is_continuous:
        return axis(0, len(view.before.lengths), left, right, y, "epochs", whole_numbers=True)
    seconds = view.n_times / view.sfreq
    _, unit, length = next(each for each in _TIME_UNITS if seconds <= each[0])
    return axis(0, seconds / length, left, right, y, unit)
