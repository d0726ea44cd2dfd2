"""What to estimate: windows, bins, bands and intervals, checked and turned into samples."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arguments import check_choice, check_count, check_number, check_sfreq
from .._limits import MAX_WINDOW_SAMPLES
from .._signal.context import RATE_TOLERANCE
from .fourier import Segmenter, make_segmenter
from .threads import check_n_jobs

SIGNATURES = ("frequency", "time")
# Intervals are tiled without overlap, so their taper is flat but for its ends: it counts
# nearly every sample in full, and still keeps slow drift out of the band.
_INTERVAL_TAPER = ("tukey", 0.25)


@dataclass(frozen=True, eq=False)
class IntervalSettings:
    """The time signature. ``bins`` holds each band as a range of the segmenter's bins."""

    segmenter: Segmenter
    segments_per_interval: int | None
    bins: np.ndarray
    average_epochs: bool
    max_intervals: int | None


@dataclass(frozen=True, eq=False)
class Settings:
    """Everything that decides a diagonalization set, apart from the data."""

    welch: Segmenter
    use_frequencies: bool
    intervals: IntervalSettings | None
    n_jobs: int | None
    quadrature: bool = False


def same_set(first: Settings, second: Settings) -> bool:
    """Whether both describe the same matrices, so that their estimates can be averaged."""

    def key(settings: Settings) -> tuple:
        times = settings.intervals
        tiling = times and (
            times.segmenter,
            times.segments_per_interval,
            times.bins.tolist(),
            times.average_epochs,
        )
        return settings.welch, settings.use_frequencies, settings.quadrature, tiling

    return key(first) == key(second)


def make_settings(
    *,
    sfreq: Any,
    window: Any,
    overlap: Any,
    fmin: Any,
    fmax: Any,
    taper: Any,
    signatures: Any,
    bands: Any,
    interval: Any,
    average_epochs: Any,
    max_intervals: Any,
    n_jobs: Any,
    quadrature: Any,
) -> Settings:
    """Check the arguments of ``CospectraTransformer``."""
    sfreq = check_sfreq(sfreq)
    fmin = 0.0 if fmin is None else check_number("fmin", fmin, at_least=0)
    fmax = sfreq / 2 if fmax is None else check_number("fmax", fmax, at_least=0)
    check_below_nyquist("fmax", fmax, sfreq)
    if fmin > fmax:
        raise ValueError(f"fmin={fmin:g} Hz is above fmax={fmax:g} Hz. Swap them.")
    length = window_length(window, sfreq)
    overlap = check_number("overlap", overlap, at_least=0, below=1)
    welch = make_segmenter(sfreq, length, length - int(overlap * length), taper, fmin, fmax)
    if not welch.freqs.any():
        raise ValueError(
            f"The band from fmin={fmin:g} to fmax={fmax:g} Hz holds no frequency bin above 0 Hz: "
            f"bins are {welch.resolution:g} Hz apart. Widen the band or lengthen the window."
        )
    names = _check_signatures(signatures)
    intervals = None
    if "time" in names:
        if max_intervals is not None:
            max_intervals = check_count("max_intervals", max_intervals, 2)
        tile, per_interval = _tile_interval(interval, length, sfreq)
        segmenter, bins = _interval_bins(bands, welch, tile, fmin, fmax)
        intervals = IntervalSettings(
            segmenter, per_interval, bins, bool(average_epochs), max_intervals
        )
    check_n_jobs(n_jobs)
    if quadrature and "frequency" not in names:
        raise ValueError("quadrature=True needs 'frequency' among the signatures.")
    threads = int(n_jobs) if n_jobs else None
    return Settings(welch, "frequency" in names, intervals, threads, bool(quadrature))


def window_length(window: Any, sfreq: float) -> int:
    """The window as the nearest whole number of samples."""
    length = round(check_number("window", window, above=0) * sfreq)
    if length > MAX_WINDOW_SAMPLES:
        raise ValueError(
            f"window={window:g} s is too long: the limit is "
            f"{MAX_WINDOW_SAMPLES} samples. Give it in seconds, and check sfreq."
        )
    if length < 2:
        raise ValueError(
            f"window={window:g} s is under two samples at sfreq={sfreq:g} Hz. Lengthen it."
        )
    return length


def check_below_nyquist(name: str, frequency: float, sfreq: float) -> None:
    if frequency > sfreq / 2 * (1 + RATE_TOLERANCE):
        raise ValueError(
            f"{name}={frequency:g} Hz is above the Nyquist frequency, {sfreq / 2:g} Hz at "
            f"sfreq={sfreq:g}. Lower it, or check sfreq."
        )


def check_bands(bands: Any, sfreq: float) -> np.ndarray:
    """Bands as an array of rows (low, high) in hertz."""
    try:
        edges = np.array(bands, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        edges = np.empty((0, 0))
    if edges.shape[1:] != (2,) or not edges.size or not (np.diff(edges) > 0).all():
        raise ValueError(
            f"bands must be pairs (low, high) in hertz with low < high, such as "
            f"((8, 13), (13, 30)); got {bands!r}."
        )
    check_number("The lowest band edge", float(edges.min()), at_least=0)
    check_below_nyquist("A band edge", edges.max(), sfreq)
    return edges


def band_bins(edges: np.ndarray, freqs: np.ndarray, top: float) -> np.ndarray:
    """Each band as a range (start, stop) of ``freqs``.

    A band holds its lower edge and not its upper one, so adjacent bands add up. Only a band
    that reaches ``top``, the end of the analysed range, holds that too.
    """
    bins = np.searchsorted(freqs, edges * (1 - 1e-9))
    bins[edges[:, 1] >= top, 1] = len(freqs)
    return bins


def check_bins(bins: np.ndarray, edges: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """Return ``bins`` if no band is empty."""
    for (low, high), (start, stop) in zip(edges, bins, strict=True):
        if start >= stop:
            held = f"{len(freqs)} bins from {freqs[0]:g} to {freqs[-1]:g} Hz" if len(freqs) else ""
            raise ValueError(
                f"The band {low:g}-{high:g} Hz holds no frequency bin"
                + (f" of the {held}" if held else "")
                + ". Widen or move the band, or lengthen the window."
            )
    return bins


def _check_signatures(signatures: Any) -> list[str]:
    names = list(signatures) if isinstance(signatures, list | tuple | set) else [signatures]
    if not names:
        raise ValueError("signatures is empty. Name 'frequency', 'time' or both.")
    return [check_choice("signatures", name, SIGNATURES) for name in names]


def _tile_interval(interval: Any, window: int, sfreq: float) -> tuple[int, int | None]:
    """Cut an interval into the fewest equal segments that are no longer than the window."""
    if interval is None:
        return window, None
    samples = round(check_number("interval", interval, at_least=2 / sfreq) * sfreq)
    count = math.ceil(samples / window)
    return max(2, round(samples / count)), count


def _interval_bins(
    bands: Any, welch: Segmenter, tile: int, fmin: float, fmax: float
) -> tuple[Segmenter, np.ndarray]:
    """The segmenter of the intervals, and each band's bins in it.

    A short segment has coarse bins. It is padded to the window when a band would fall
    between them.
    """

    def segmenter(n_fft: int, low: float, high: float) -> Segmenter:
        return make_segmenter(welch.sfreq, tile, tile, _INTERVAL_TAPER, low, high, n_fft)

    lowest = max(fmin, welch.resolution / 2)
    if isinstance(bands, str):
        check_choice("bands, as a string,", bands, ("bins",))
        padded = segmenter(welch.n_fft, lowest, fmax)
        return padded, np.arange(len(padded.freqs))[:, None] + [0, 1]
    edges = np.array([[fmin, fmax]]) if bands is None else check_bands(bands, welch.sfreq)
    if edges.min() < fmin or edges.max() > fmax:
        raise ValueError(
            f"bands reach from {edges.min():g} to {edges.max():g} Hz, outside fmin={fmin:g} to "
            f"fmax={fmax:g}. Widen fmin and fmax, or narrow the bands."
        )
    for n_fft in (tile, welch.n_fft):
        chosen = segmenter(n_fft, max(lowest, edges.min()), edges.max())
        bins = band_bins(edges, chosen.freqs, fmax)
        if (np.diff(bins) > 0).all():
            break
    return chosen, check_bins(bins, edges, chosen.freqs)
