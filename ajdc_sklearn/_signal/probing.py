"""A few samples from all over a signal, for checks that must cost next to nothing."""

from bisect import bisect
from functools import cache, lru_cache
from itertools import accumulate

import numpy as np

from .signal import Signal

BLOCK_SAMPLES = 1024
# Fewer samples than this tell nothing of how a signal was recorded.
FEWEST_SAMPLES = 16


def probe_blocks(signal: Signal, n_blocks: int = 8) -> list[np.ndarray]:
    """Usable blocks ``(n_channels, n_times)``. Signals with the same spans give the same times."""
    parts = signal.parts()
    ends = [0, *accumulate(part.stack.shape[0] * part.stack.shape[2] for part in parts)]
    n_records = len(signal.data) if not signal.is_continuous else 1
    n_blocks = min(n_blocks, max(len(parts), n_records, ends[-1] // BLOCK_SAMPLES))
    blocks = []
    for place in sorted({k * ends[-1] // n_blocks for k in range(n_blocks)}) if ends[-1] else ():
        index = bisect(ends, place) - 1
        stack = parts[index].stack
        row, start = divmod(place - ends[index], stack.shape[2])
        start = max(0, min(start, stack.shape[2] - BLOCK_SAMPLES))
        blocks.append(np.asarray(stack[row : row + 1, :, start : start + BLOCK_SAMPLES])[0])
    return blocks


def probe(signal: Signal, n_samples: int, n_blocks: int = 8) -> np.ndarray:
    """About ``n_samples`` samples ``(n_channels, m)``, in blocks that each lose their offset and
    their linear drift. A block that is not finite becomes 0."""
    found, blocks = probe_blocks(signal, n_blocks), []
    with np.errstate(invalid="ignore", over="ignore"):
        for block in found:
            block = detrended(block[:, :: max(1, block.shape[1] * len(found) // n_samples)])
            # The line spreads a NaN or an infinity over its channel, so one sample tells.
            blocks.append(block if np.isfinite(block[:, 0]).all() else np.zeros(block.shape))
    return blocks[0] if len(blocks) == 1 else np.hstack([np.empty((signal.n_channels, 0)), *blocks])


def glance(record: np.ndarray) -> np.ndarray:
    """The smallest probe of a record ``(n_channels, n_times)``: evenly spaced samples, as by
    :func:`detrended`, which for so few is one product."""
    block = record[:, :: record.shape[1] // FEWEST_SAMPLES or 1].astype(np.float64, copy=False)
    return (block - block[:, :1]).dot(_line_remover(block.shape[1]))


def detrended(block: np.ndarray) -> np.ndarray:
    """``(n_channels, n_times)`` in float64, each channel less its least-squares line."""
    # Taking off the first sample leaves a flat channel exactly zero.
    block = np.subtract(block, block[:, :1], dtype=np.float64)
    line = line_basis(block.shape[1])
    block -= block @ line.T @ line
    return block


@lru_cache(maxsize=16)
def line_basis(n_times: int) -> np.ndarray:
    """A constant and a ramp, as orthonormal rows."""
    ramp = np.arange(n_times) - (n_times - 1) / 2
    return np.array([np.full(n_times, n_times**-0.5), ramp / max(float(ramp @ ramp), 0.5) ** 0.5])


@cache
def _line_remover(n_times: int) -> np.ndarray:
    line = line_basis(n_times)
    return np.eye(n_times) - line.T @ line
