"""A recording that stands in for an array, and is read only where its samples are needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

# Values read at once in a pass over a whole recording.
_BLOCK_SIZE = 2**20
_DOUBLE = np.dtype(np.float64)


@dataclass(frozen=True, eq=False)
class LazyArray:
    """The samples ``times`` of what ``read(start, stop)`` gives as ``(n_channels, n_times)``.

    ``axes`` spells the layout: "ct" for channels by times, "tc" for its transpose, and "rct"
    for a stack of one record. Slicing a stack in time reads nothing; ``np.asarray`` reads.
    """

    read: Callable[[int, int], np.ndarray]
    n_channels: int
    times: range
    axes: str = "ct"
    dtype: np.dtype = _DOUBLE

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = {"r": 1, "c": self.n_channels, "t": len(self.times)}
        return tuple(sizes[axis] for axis in self.axes)

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def T(self) -> "LazyArray":
        return replace(self, axes={"ct": "tc", "tc": "ct"}[self.axes])

    def swapaxes(self, first: int, second: int) -> np.ndarray:
        return np.asarray(self).swapaxes(first, second)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return iter([self[0]] if self.axes == "rct" else np.asarray(self))

    def __getitem__(self, key: Any) -> Any:
        if key is None and self.axes == "ct":
            return replace(self, axes="rct")
        if self.axes == "rct" and isinstance(key, int) and key == 0:
            return replace(self, axes="ct")
        parts = key if isinstance(key, tuple) else (key,)
        if self.axes == "rct" and all(isinstance(part, slice) for part in parts):
            records, channels, times = (*parts, slice(None), slice(None))[:3]
            if range(1)[records] and channels == slice(None):
                return replace(self, times=self.times[times])
        return np.asarray(self)[key]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if not self.times:
            samples = np.empty((self.n_channels, 0))
        elif self.times.step == 1:
            samples = self.read(self.times.start, self.times.stop)
        else:
            samples = np.hstack([self.read(time, time + 1) for time in self.times])
        arranged = {"ct": samples, "tc": samples.T, "rct": samples[None]}[self.axes]
        return np.asarray(arranged, dtype=dtype)


Samples: TypeAlias = np.ndarray | LazyArray


def precision(samples: Samples) -> np.dtype:
    """That of a result: float32 stays float32, and all else becomes float64."""
    return np.dtype(np.float32) if samples.dtype == np.float32 else _DOUBLE


def load(samples: Samples) -> np.ndarray:
    """Read a record piece by piece, straight into one array."""
    if not isinstance(samples, LazyArray):
        return samples
    result = np.empty(samples.shape, samples.dtype)
    for start, block in time_blocks(samples[None]):
        result[:, start : start + block.shape[2]] = block[0]
    return result


def pick_rows(samples: Samples, rows: np.ndarray) -> Samples:
    """Channels of ``(..., n_channels, n_times)``. A lazy record stays so."""
    if not isinstance(samples, LazyArray):
        return samples[..., rows, :]
    return replace(samples, read=lambda *times: samples.read(*times)[rows], n_channels=len(rows))


def time_blocks(stack: Samples) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a stack as arrays with their first sample: whole, or in pieces if it is lazy."""
    if not isinstance(stack, LazyArray):
        yield 0, stack
        return
    step = max(1, _BLOCK_SIZE // stack.n_channels)
    for start in range(0, stack.shape[2], step):
        yield start, np.asarray(stack[:, :, start : start + step])
