"""The segments of a signal, streamed in chunks, and sums of their products."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._limits import check_size
from .._signal.lazy import Samples
from .coefficients import transform_segments
from .conditions import Stretch
from .fourier import Segmenter, Trend
from .threads import count_threads, map_in_threads

# Values in the segments of one piece, which is transformed at once and should stay in cache.
_PIECE_SIZE = 2**18
# Coefficients of one chunk, whose products are taken at once by one thread.
_CHUNK_SIZE = 2**19
# Coefficients that are converted to float64 at once, and are still in cache for their products.
_BATCH_SIZE = 2**16
# Coefficients up to this many bytes are kept for a second pass; more are computed again.
_KEEP_BYTES = 48 * 2**20

_SMALLER = (
    "Use a shorter window, a narrower band, or fewer conditions, intervals or epochs at once."
)

_Result = TypeVar("_Result")


class _Piece(NamedTuple):
    stack: Samples
    records: slice
    times: slice
    n_segments: int


class _Chunk(NamedTuple):
    pieces: list[_Piece]
    segments: slice


class Segments:
    """All segments of some stretches, numbered in order.

    With ``scales``, a size for each channel, they are transformed in float32. Their products are
    always summed in float64. Each segment loses its ``trend``: for a fit its line, and for spectra
    that are to equal SciPy's its mean.

    Attributes
    ----------
    record, position, condition, weight : ndarray of shape (n_segments,)
        The record that each segment lies in, its rank there, its condition and its weight.
    """

    def __init__(
        self,
        stretches: list[Stretch],
        segmenter: Segmenter,
        n_jobs: int | None = None,
        keep: bool = False,
        scales: np.ndarray | None = None,
        trend: Trend = "linear",
    ) -> None:
        self.segmenter, self._scales, self._trend = segmenter, scales, trend
        self._dtype = np.dtype(float if scales is None else np.float32)
        self.n_channels: int = stretches[0].stack.shape[1]
        self._n_jobs = count_threads(n_jobs)
        counts = np.concatenate(
            [np.full(len(s.conditions), segmenter.count(s.stack.shape[2])) for s in stretches]
        )
        self.record = np.repeat(np.arange(len(counts)), counts)
        self.position = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[self.record]

        def by_segment(field: str) -> np.ndarray:
            values = [np.full(len(s.conditions), getattr(s, field)) for s in stretches]
            return np.concatenate(values)[self.record]

        self.condition, self.weight = by_segment("conditions"), by_segment("weights")
        if stretches[0].profile is not None:
            means = [_segment_means(stretch.profile, segmenter) for stretch in stretches]
            self.weight = self.weight * np.concatenate(means)
        self._gain = by_segment("gains")
        self._chunks = list(self._plan(stretches))
        n_bytes = 16 * segmenter.n_bins * self.n_channels * len(self.record)
        self._kept: dict[int, np.ndarray] | None = {} if keep and n_bytes <= _KEEP_BYTES else None

    def map(self, function: Callable[[np.ndarray, slice], _Result]) -> Iterator[_Result]:
        """Yield ``function(coefficients, segment numbers)`` for each chunk, in order."""

        def run(chunk: _Chunk) -> _Result:
            return function(self._coefficients(chunk), chunk.segments)

        return map_in_threads(run, self._chunks, self._n_jobs)

    def pool(
        self, cells: np.ndarray, bins: np.ndarray | None = None, cross: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Mean cospectra of the segments in each cell, and the summed weight of those segments.

        ``cells`` numbers each segment's cell from 0, leaving none empty. The result is
        ``(n_cells, n_bins, n_channels, n_channels)``; with ``bins``, ranges (start, stop),
        its second axis holds the sum over each range. With ``cross`` it holds the complex
        cross-spectra of each bin.
        """
        counts = np.bincount(cells, self.weight)
        factors = np.sqrt(self.weight * self._gain)
        uniform = (factors == 1).all()
        multiply = _cross_products if cross else _products
        each_bin = np.arange(self.segmenter.n_bins)[:, None] + [0, 1]
        bins = None if bins is None or np.array_equal(bins, each_bin) else bins
        n_bands = len(each_bin if bins is None else bins)

        whole_band = not cross and bins is not None and bins.tolist() == [[0, len(each_bin)]]

        def products(coefficients: np.ndarray, numbers: slice) -> list[tuple[Any, np.ndarray]]:
            here = cells[numbers]
            present, sizes = np.unique(here, return_counts=True)
            if not uniform:
                coefficients = coefficients * factors[numbers, None]
            if len(present) == 1:
                return [(present[0], multiply(coefficients, bins))]
            if whole_band:
                return _whole_band_products(coefficients, here, present, sizes)
            members = np.split(np.argsort(here, kind="stable"), np.cumsum(sizes)[:-1])
            return [
                (cell, multiply(coefficients.take(own, axis=2), bins))
                for cell, own in zip(present, members, strict=True)
            ]

        shape = len(counts), n_bands, self.n_channels, self.n_channels
        check_size("Cospectra", shape, _SMALLER)
        sums = np.zeros(shape, complex if cross else float)
        # Kept coefficients are joined, so that each cell takes one product and not one a chunk.
        kept = (self._kept or {}).values()
        whole = len(kept) == len(self._chunks) and sum(k.nbytes for k in kept) <= _KEEP_BYTES / 4
        chunks = [products(self._kept_together(), slice(None))] if whole else self.map(products)
        for chunk in chunks:
            for cell, product in chunk:
                sums[cell] += product
        if (counts != 1).any():
            sums *= 1 / counts[:, None, None, None]
        if self._scales is not None:
            sums *= np.outer(self._scales, self._scales)
        return sums, counts

    def powers(self, filters: np.ndarray | None = None) -> np.ndarray:
        """Each segment's density summed over the bins, per channel or per row of ``filters``."""
        if filters is not None:
            scaled = filters if self._scales is None else filters * self._scales
            columns = scaled.T.astype(self._dtype, order="C")

        def power(coefficients: np.ndarray, _: slice) -> np.ndarray:
            rows = coefficients.reshape(-1, self.n_channels)
            if filters is not None:
                rows = rows @ columns
            parts = rows.reshape(2 * len(coefficients), -1)
            return np.einsum("fs,fs->s", parts, parts).reshape(-1, rows.shape[1])

        powers = np.concatenate(list(self.map(power))) * self._gain[:, None]
        return powers * self._scales**2 if filters is None and self._scales is not None else powers

    def _kept_together(self) -> np.ndarray:
        assert self._kept is not None
        parts = [self._kept[start] for start in sorted(self._kept)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def _coefficients(self, chunk: _Chunk) -> np.ndarray:
        if self._kept and chunk.segments.start in self._kept:
            return self._kept[chunk.segments.start]
        shape = self.segmenter.n_bins, 2, chunk.segments.stop - chunk.segments.start
        coefficients, stop = np.empty((*shape, self.n_channels), self._dtype), 0
        for stack, records, times, n_segments in chunk.pieces:
            start, stop = stop, stop + n_segments
            block, out = stack[records, :, times], coefficients[:, :, start:stop]
            transform_segments(self.segmenter, block, out, self._scales, self._trend)
        if self._kept is not None:
            self._kept[chunk.segments.start] = coefficients
        return coefficients

    def _plan(self, stretches: list[Stretch]) -> Iterator[_Chunk]:
        """Group short records and split long ones, into chunks of about equal size."""
        most = _CHUNK_SIZE // (2 * self.segmenter.n_bins * self.n_channels)
        # With fewer segments than channels, adding up the products would cost as much as they do.
        per_chunk = max(32, self.n_channels, most)
        per_piece = min(per_chunk, max(8, _PIECE_SIZE // (self.n_channels * self.segmenter.n_fft)))
        pieces: list[_Piece] = []
        start = stop = 0
        for stretch in stretches:
            for piece in self._pieces(stretch.stack, per_piece):
                pieces.append(piece)
                stop += piece.n_segments
                if stop - start >= per_chunk:
                    yield _Chunk(pieces, slice(start, stop))
                    pieces, start = [], stop
        if pieces:
            yield _Chunk(pieces, slice(start, stop))

    def _pieces(self, stack: Samples, per_piece: int) -> Iterator[_Piece]:
        hop, length = self.segmenter.hop, self.segmenter.length
        n_records, n_segments = stack.shape[0], self.segmenter.count(stack.shape[2])
        step = max(1, per_piece // max(1, n_segments))
        for record in range(0, n_records, step):
            records = slice(record, min(record + step, n_records))
            for first in range(0, n_segments, per_piece):
                count = min(per_piece, n_segments - first)
                times = slice(first * hop, (first + count - 1) * hop + length)
                yield _Piece(stack, records, times, count * (records.stop - record))


def _segment_means(values: Any, segmenter: Segmenter) -> np.ndarray:
    if len(values) < segmenter.length:
        return np.empty(0)
    return sliding_window_view(values, segmenter.length)[:: segmenter.hop].mean(axis=1)


def _products(coefficients: np.ndarray, bins: np.ndarray | None) -> np.ndarray:
    """Z^T Z in float64 over all segments, for each bin or for each range of bins."""
    n_bins, _, _, n_channels = coefficients.shape
    if bins is not None:
        coefficients = coefficients.astype(float, copy=False)
        bands = (coefficients[start:stop].reshape(-1, n_channels) for start, stop in bins)
        return np.stack([rows.T @ rows for rows in bands])
    products = np.empty((n_bins, n_channels, n_channels))
    step = max(1, _BATCH_SIZE // coefficients[0].size)
    for start in range(0, n_bins, step):
        batch = coefficients[start : start + step].astype(float, copy=False)
        rows = batch.reshape(len(batch), -1, n_channels)
        np.matmul(rows.swapaxes(1, 2), rows, out=products[start : start + step])
    return products


def _whole_band_products(
    coefficients: np.ndarray, cells: np.ndarray, present: np.ndarray, sizes: np.ndarray
) -> list[tuple[Any, np.ndarray]]:
    """Z^T Z over all bins, for the cells that are ``present``, of ``sizes`` segments each.

    The stack of products comes with the index of its cells.
    """
    n_channels = coefficients.shape[3]
    by_segment = coefficients.reshape(-1, len(cells), n_channels).swapaxes(0, 1)
    if (np.diff(cells) < 0).any():
        by_segment = by_segment[np.argsort(cells, kind="stable")]
    by_segment = by_segment.astype(float, order="C", copy=False)
    adjacent = present[-1] - present[0] == len(present) - 1
    which = slice(present[0], present[-1] + 1) if adjacent else present
    if (sizes == sizes[0]).all():
        stack = by_segment.reshape(len(present), 1, -1, n_channels)
        return [(which, stack.swapaxes(2, 3) @ stack)]
    products = np.empty((len(present), 1, n_channels, n_channels))
    rows, edges = by_segment.reshape(-1, n_channels), np.cumsum(sizes) * by_segment.shape[1]
    for product, (start, stop) in zip(products, pairwise([0, *edges.tolist()]), strict=True):
        own = rows[start:stop]
        own.T.dot(own, out=product[0])
    return [(which, products)]


def _cross_products(coefficients: np.ndarray, bins: np.ndarray | None) -> np.ndarray:
    """Z^H Z for each bin: the cospectrum plus i times the quadrature spectrum."""
    coefficients = coefficients.astype(float, copy=False)
    mixed = coefficients[:, 0].swapaxes(1, 2) @ coefficients[:, 1]
    return _products(coefficients, bins) + 1j * (mixed - mixed.swapaxes(1, 2))
