"""Scalp maps as small images.

MNE's plot_topomap loads pyplot and chooses a backend, and interpolates anew for each map.
Here one thin-plate spline serves all the sources.
"""

import base64
import io

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from .._optional import require
from ..plot._scalp import Sensors

_PIXELS = 36
# In head radii: the map fades out between these distances from the nearest sensor.
_FADE = (0.55, 0.75)


def head_outline(sensors: Sensors) -> str:
    """The head and its sensors, defined once for all the maps of this sensor type."""
    scale = 100 / _reach(sensors)
    dots = "".join(f"M{x * scale:.0f} {-y * scale:.0f}h0" for x, y in sensors.points)
    return (
        f'<g id="head-{sensors.kind}"><g class="head" transform="scale({scale / 100:.3f})">'
        '<circle r="100"/><path d="M-14-99 0-115 14-99M-99-16q-11-4-10 16t10 16'
        f'M99-16q11-4 10 16t-10 16"/></g><path class="sensors" d="{dots}"/></g>'
    )


def scalp_maps(sensors: Sensors, mixing: np.ndarray, peak: float | None = None) -> list[str]:
    """The HTML of a map for each column of ``mixing``, scaled to ``peak`` or to its own."""
    values = np.array([sensors.values(pattern) for pattern in mixing.T]).T
    values /= peak or np.abs(values).max(axis=0).clip(1e-300)
    line = ((np.arange(_PIXELS) + 0.5) * 2 / _PIXELS - 1) * _reach(sensors)
    grid = np.stack(np.meshgrid(line, -line), axis=-1).reshape(-1, 2)
    fields = RBFInterpolator(sensors.points, values)(grid)
    opacity = np.interp(cdist(grid, sensors.points).min(axis=1), _FADE, [255, 0])
    colours = require("matplotlib", "plot").colormaps["RdBu_r"].resampled(65)
    maps = []
    for field in fields.T:
        pixels = colours((field.clip(-1, 1) + 1) / 2, bytes=True)
        pixels[:, 3] = opacity
        address = png_address(pixels.reshape(_PIXELS, _PIXELS, 4))
        maps.append(
            f'<div class="map"><img alt="Map of the {sensors.kind} sensors" src="{address}">'
            f'<svg viewBox="-118 -118 236 236"><use href="#head-{sensors.kind}"/></svg></div>'
        )
    return maps


def png_address(pixels: np.ndarray) -> str:
    """The data URL of an image ``(n_rows, n_columns, 4)`` of bytes."""
    file = io.BytesIO()
    require("matplotlib.image", "plot").imsave(
        file, pixels, format="png", origin="upper", metadata={"Software": None}
    )
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _reach(sensors: Sensors) -> float:
    return max(1.0, 1.03 * float(np.linalg.norm(sensors.points, axis=1).max()))
