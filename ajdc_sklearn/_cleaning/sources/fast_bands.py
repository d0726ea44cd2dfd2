"""The patterns of the removed sources above the band in which they were separated.

Up there a source's filter also gathers sensor noise, and its own pattern would spread that noise
into quiet channels. So each fast band has its own patterns: the regression of the channels on
the sources, whose removal adds power to no channel.
"""

from itertools import pairwise

import numpy as np
from scipy import fft, signal

from ..arithmetic import ratio
from ..blocks import map_stacks
from ..engine.frames import FRAME_SECONDS, frame_freqs
from ..threads import in_threads

# The lower edges in hertz, which lie between a frame's bins: of muscle, and of mostly noise.
_EDGES = (42, 102)
# So many frames, spread over the data, suffice for a covariance.
_N_FRAMES = 400
# No frame counts for more than this many median ones, so that one burst does not prevail.
_LOUDEST_POWER = 4
# This share of the sources' power goes to their own patterns, which thus serve in an empty band.
_RIDGE = 1e-6


def fast_bands(sfreq: float, n_bins: int) -> list[slice]:
    """The bins of a frame in each fast band that the rate allows."""
    starts = np.searchsorted(frame_freqs(sfreq, n_bins), _EDGES, "right").tolist()
    return [slice(*edges) for edges in pairwise([*starts, n_bins]) if edges[0] < n_bins]


def band_covariances(blocks: list[np.ndarray], sfreq: float, n_bins: int) -> np.ndarray | None:
    """``(n_bands, n_channels, n_channels)``, or None without a fast band or a whole frame."""
    length, bands = 2 * (n_bins - 1), fast_bands(sfreq, n_bins)
    n_in_all = sum(block.shape[1] for block in blocks) / sfreq / FRAME_SECONDS
    step = max(1, round(n_in_all / _N_FRAMES)) * FRAME_SECONDS * sfreq
    frames = [
        block[:, start : start + length]
        for block in blocks
        for start in np.arange(0, block.shape[1] - length + 1, step).astype(int).tolist()
    ]
    if not (frames and bands):
        return None
    taper = signal.get_window("hann", length)
    spectra = np.array(map_stacks(lambda stack: fft.rfft(stack * taper), frames))

    def covariance(bins: slice) -> np.ndarray:
        parts = spectra[..., bins].view(float)
        powers = np.einsum("fcb,fcb->fc", parts, parts)
        loudness = ratio(powers, np.median(powers, axis=0)).mean(axis=1)
        weights = 1 / np.sqrt(np.maximum(loudness / _LOUDEST_POWER, 1))
        rows = np.multiply(parts.swapaxes(0, 1), weights[:, None], order="C")
        rows = rows.reshape(len(rows), -1)
        return rows @ rows.T

    return np.array(in_threads(covariance, bands))


def band_patterns(covariances: np.ndarray, filters: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """C B^T (B C B^T)^-1 for each band's covariance C: ``(n_bands, n_channels, n_sources)``."""
    shared = covariances @ filters.T
    powers = np.einsum("sc,bcs->bs", filters, shared)
    ridge = _RIDGE * (powers + powers.sum(axis=0)) + np.finfo(float).tiny ** 0.5
    shared = shared + patterns * ridge[:, None]
    return shared @ np.linalg.pinv(filters @ shared)
