"""Cut filtered trials out of a signal, and average them without keeping them."""

from collections.abc import Callable, Iterator

import numpy as np

from .._signal.signal import Signal
from .timeline import BLOCK_SIZE, continuous_pieces, read

Filter = Callable[[np.ndarray], np.ndarray]
# A block is filtered with this much more on either side: three periods of the lowest edge, 0.3 Hz.
_SETTLING_SECONDS = 10.0


class Average:
    """The running mean of trials ``(n_trials, n_channels, n_times)``, and its uncertainty."""

    def __init__(self, n_channels: int, n_times: int) -> None:
        self.count = 0
        self.sums, self.squares = np.zeros((2, n_channels, n_times))

    def add(self, trials: np.ndarray) -> None:
        self.count += len(trials)
        self.sums += trials.sum(axis=0)
        self.squares += (trials**2).sum(axis=0)

    @property
    def mean(self) -> np.ndarray:
        return self.sums / self.count

    @property
    def standard_error(self) -> np.ndarray:
        deviations = (self.squares - self.sums * self.mean).clip(0)
        return np.sqrt(deviations / (self.count * (self.count - 1)))

    @property
    def locked_power(self) -> np.ndarray:
        """The mean product of two different trials, at each channel and time.

        For trials x_i = s + n_i with independent backgrounds n_i, its expectation is s^2. That of
        the squared mean is s^2 + var(n) / count.
        """
        return (self.sums**2 - self.squares) / (self.count * (self.count - 1))


def filtered_trials(
    signal: Signal, rows: np.ndarray, starts: np.ndarray, length: int, sfreq: float, apply: Filter
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield indices into the ordered ``starts``, with their trials ``(n, len(rows), length)``.

    Each trial must lie within an epoch, or between two joins; no filter runs across those.
    """
    pieces, margin = continuous_pieces(signal), round(_SETTLING_SECONDS * sfreq)
    step = max(BLOCK_SIZE // signal.n_channels, margin)
    piece_of = np.searchsorted(pieces[:, 0], starts, side="right") - 1
    block_of = starts - (starts - pieces[piece_of, 0]) % step
    most_trials = max(1, BLOCK_SIZE // (len(rows) * length))
    _, first_trials, counts = np.unique(block_of, return_index=True, return_counts=True)
    for first_trial, count in zip(first_trials, counts, strict=True):
        begin, end = pieces[piece_of[first_trial]]
        first = max(begin, starts[first_trial] - margin)
        last = min(end, starts[first_trial + count - 1] + length + margin)
        filtered = apply(read(signal, first, last)[rows])
        for batch in np.array_split(first_trial + np.arange(count), -(-count // most_trials)):
            windows = (starts[batch] - first)[:, None] + np.arange(length)
            yield batch, filtered[:, windows].swapaxes(0, 1)
