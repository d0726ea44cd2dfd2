"""What the steps of a chain have found in some times of some records."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Artifacts(NamedTuple):
    """What each step that has run removes from its own rows, ``(n_records, n_rows, n_wanted)``,
    under its index in the chain; where a step found the times ``unrecoverable`` or ``doubtful``,
    ``(n_records, n_wanted)``; and where a channel is ``interpolated`` for a time,
    ``(n_records, n_channels, n_wanted)``."""

    by_step: dict[int, np.ndarray]
    unrecoverable: np.ndarray
    doubtful: np.ndarray
    interpolated: np.ndarray

    @classmethod
    def unmarked(cls, by_step: dict[int, np.ndarray], shape: tuple[int, ...]) -> "Artifacts":
        """For samples of this shape, with no time unrecoverable, doubtful or interpolated."""
        unrecoverable, doubtful = np.zeros((2, shape[0], shape[2]), dtype=bool)
        return cls(by_step, unrecoverable, doubtful, np.zeros(shape, dtype=bool))

    def at(self, times: slice | np.ndarray, records: slice = slice(None)) -> "Artifacts":
        """Some of the times and records: a view, if the times are a slice."""
        by_step = {index: each[records][..., times] for index, each in self.by_step.items()}
        return Artifacts(by_step, *(marks[records][..., times] for marks in self[1:]))

    def fill(self, other: "Artifacts") -> None:
        """Copy in what the ``other`` holds for the same times."""
        for index, values in other.by_step.items():
            self.by_step[index][...] = values
        for own, marks in zip(self[1:], other[1:], strict=True):
            own[...] = marks


def row_runs(rows: np.ndarray) -> list[tuple[slice, slice]]:
    """Runs of consecutive ``rows``, as slices of the channels and of the rows themselves. Unlike
    an array of indices, a slice needs no copy."""
    edges = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1).tolist(), len(rows)]
    return [(slice(rows[a], rows[b - 1] + 1), slice(a, b)) for a, b in pairwise(edges) if b > a]
