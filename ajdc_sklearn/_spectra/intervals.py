"""The time signature: one matrix for each interval, or each cluster of like intervals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..ajd._sets import congruence, diagonals, weighted_sum
from .conditions import Stretch
from .matrix_set import DiagonalizationSet, grid_set, union
from .segments import Segments
from .settings import IntervalSettings

_LLOYD_ITERATIONS = 6
# Power below this share of a source's mean counts as silence, and keeps its logarithm finite.
_SILENCE = 1e-6
# An interval whose weight has decayed to this share of a segment gives up its place.
_FORGOTTEN = 1e-3


def time_set(
    stretches: list[Stretch],
    settings: IntervalSettings,
    rough_unmixing: Callable[[], np.ndarray],
    n_jobs: int | None,
    scales: np.ndarray | None = None,
) -> DiagonalizationSet:
    """Pool the intervals. ``rough_unmixing`` is called only if they have to be clustered."""
    segmenter, limit = settings.segmenter, settings.max_intervals
    segments = Segments(stretches, segmenter, n_jobs, limit is not None, scales)
    cells = _number_intervals(segments, settings)
    if limit is not None and cells.max() >= limit:
        powers = _mean_by(cells, segments.powers(rough_unmixing()))
        cells = _cluster_by_condition(powers, _cell_conditions(cells, segments), limit)[cells]

    matrices, counts = segments.pool(cells, settings.bins)
    matrices *= segmenter.resolution
    return _as_set(matrices, counts, _cell_conditions(cells, segments), settings)


def merge_time_sets(
    past: DiagonalizationSet,
    decay: float,
    chunk: DiagonalizationSet,
    settings: IntervalSettings,
    unmixing: np.ndarray,
) -> DiagonalizationSet:
    """Join two time signatures, the first weighed by ``decay``, within the same bound on size."""
    both = union(replace(past, n_segments=decay * past.n_segments), chunk)
    both = both.select(both.n_segments > _FORGOTTEN)
    n_bands, limit = len(settings.bins), settings.max_intervals
    matrices = both.matrices.reshape(-1, n_bands, *both.matrices.shape[1:])
    counts, condition = both.n_segments[::n_bands], both.condition[::n_bands]
    rank = both.interval[::n_bands] if settings.average_epochs else np.arange(len(counts))
    cells = np.unique(condition * (rank.max() + 1) + rank, return_inverse=True)[1]
    if limit is not None and cells.max() >= limit:
        powers = diagonals(congruence(unmixing, matrices.sum(axis=1)))
        cells = _cluster_by_condition(powers, condition, limit)
    shares = (cells == np.arange(cells.max() + 1)[:, None]) * counts
    totals = shares.sum(axis=1)
    means = weighted_sum(shares / totals[:, None], matrices)
    return _as_set(means, totals, condition[shares.argmax(axis=1)], settings)


def _as_set(
    matrices: np.ndarray, counts: np.ndarray, condition: np.ndarray, settings: IntervalSettings
) -> DiagonalizationSet:
    """The set of cells ``(n_cells, n_bands, n, n)`` that are sorted by condition."""
    segmenter = settings.segmenter
    return grid_set(
        matrices,
        "time",
        band=segmenter.freqs[settings.bins - [0, 1]],
        interval=np.arange(len(counts)) - np.searchsorted(condition, condition),
        condition=condition,
        n_segments=counts,
        samples_per_segment=2 * np.diff(settings.bins)[:, 0] * segmenter.length / segmenter.n_fft,
    )


def _number_intervals(segments: Segments, settings: IntervalSettings) -> np.ndarray:
    """Each segment's interval, numbered by condition, then by record, then by time."""
    per_interval = settings.segments_per_interval or len(segments.position)
    rank = segments.position // per_interval
    record = np.zeros_like(rank) if settings.average_epochs else segments.record
    keys = (segments.condition * (record.max() + 1) + record) * (rank.max() + 1) + rank
    return np.unique(keys, return_inverse=True)[1]


def _cell_conditions(cells: np.ndarray, segments: Segments) -> np.ndarray:
    condition = np.empty(cells.max() + 1, dtype=int)
    condition[cells] = segments.condition
    return condition


def _mean_by(groups: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The mean of the rows of each group; groups are numbered from 0 and none is empty."""
    counts = np.bincount(groups)
    ordered = rows[np.argsort(groups, kind="stable")]
    if len(counts) == len(rows):
        return ordered
    return np.add.reduceat(ordered, np.cumsum(counts) - counts) / counts[:, None]


def _cluster_by_condition(powers: np.ndarray, condition: np.ndarray, limit: int) -> np.ndarray:
    """Cluster log powers within each condition, which gets its share of ``limit`` clusters."""
    features = np.log(np.maximum(powers, 0) + _SILENCE * powers.mean(axis=0) + np.finfo(float).tiny)
    clusters = np.empty(len(features), dtype=int)
    n_clusters = 0
    for code in np.unique(condition):
        members = condition == code
        labels = _k_means(features[members], max(1, int(limit * members.mean())))
        clusters[members] = n_clusters + labels
        n_clusters += labels.max() + 1
    return clusters


def _k_means(points: np.ndarray, n_clusters: int) -> np.ndarray:
    """Lloyd's algorithm from farthest-point seeds.

    These seeds need no random numbers, ignore the order of the sources, and give rare loud
    intervals, such as blinks, clusters of their own.
    """
    points = points - points.mean(axis=0)
    norms, ones = np.einsum("ij,ij->i", points, points), np.ones(len(points))
    doubled = -2 * points
    # |x - s|^2 = (-2 x, |x|^2, 1) . (s, 1, |s|^2), which is one product for each seed.
    as_point, as_seed = (
        np.column_stack([doubled, norms, ones]),
        np.column_stack([points, ones, norms]),
    )
    distances = norms.copy()
    seeds = []
    for _ in range(n_clusters):
        seeds.append(seed := distances.argmax())
        np.minimum(distances, as_point.dot(as_seed[seed]), out=distances)
    centres, labels = points[seeds], np.empty(0, dtype=int)
    for _ in range(_LLOYD_ITERATIONS):
        nearest = (np.einsum("ij,ij->i", centres, centres) + doubled @ centres.T).argmin(axis=1)
        if np.array_equal(nearest, labels):
            break
        labels = (np.cumsum(np.bincount(nearest) > 0) - 1)[nearest]  # without empty clusters
        centres = _mean_by(labels, points)
    return labels
