"""What a recording says of itself, besides its samples."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

# FIF files round the rate to single precision.
RATE_TOLERANCE = 1e-6


def same_rate(first: float, second: float) -> bool:
    return abs(first - second) <= RATE_TOLERANCE * max(first, second)


class FileStamp(NamedTuple):
    """A file that the samples were read from, as it was then."""

    path: str
    size: int
    modified: int


def stamp_files(paths: Iterable[str | os.PathLike[str]]) -> tuple[FileStamp, ...]:
    """The stamps of those files that exist."""
    found = [(os.path.abspath(path), os.stat(path)) for path in paths if os.path.isfile(path)]
    return tuple(FileStamp(path, status.st_size, status.st_mtime_ns) for path, status in found)


def changed_files(stamps: Iterable[FileStamp]) -> list[str]:
    return [stamp.path for stamp in stamps if stamp_files([stamp.path]) not in ((), (stamp,))]


@dataclass(frozen=True, eq=False)
class Context:
    """None stands for what the input does not say; a plain array says nothing.

    ``bads`` names the data channels that are marked bad, and so are not among ``names``.
    ``projectors`` is an orthonormal basis of what the applied projectors have removed,
    ``reference`` is MNE's ``custom_ref_applied``, and ``compensation`` the CTF grade.
    ``baseline`` holds the samples of an epoch whose mean is zero. ``files`` are those of an
    object that was not loaded. ``positions`` are those of the montage, in metres.
    """

    names: tuple[str, ...] | None = None
    types: tuple[str, ...] | None = None
    bads: tuple[str, ...] = ()
    projectors: np.ndarray | None = None
    reference: int | None = None
    compensation: int | None = None
    sfreq: float | None = None
    baseline: slice | None = None
    is_average: bool = False
    files: tuple[FileStamp, ...] = ()
    positions: np.ndarray | None = None

    def pick(self, rows: Sequence[int] | np.ndarray) -> "Context":
        def some(values: Any) -> Any:
            if isinstance(values, tuple):
                return tuple(values[row] for row in rows)
            return None if values is None else values[np.asarray(rows)]

        projectors = some(self.projectors)
        if projectors is not None and projectors.size:
            projectors = linalg.orth(projectors)
        return replace(
            self,
            names=some(self.names),
            types=some(self.types),
            projectors=projectors,
            positions=some(self.positions),
        )

    def without_channels(self) -> "Context":
        """What also holds for other channels over the same samples, such as sources."""
        return Context(
            sfreq=self.sfreq, baseline=self.baseline, is_average=self.is_average, files=self.files
        )


def same_span(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two orthonormal bases span the same space, to the precision of a FIF file."""
    return first.shape == second.shape and np.allclose(first @ (first.T @ second), second, 0, 1e-4)
