"""What every cleaning keeps count of: the unrecoverable times, and how much of the signal goes."""

import threading

import numpy as np

from ..._signal.signal import runs
from .block import Removal
from .chain import Chain

# The log's unit of time. Blocks start at multiples of four of them.
_BIN_SECONDS, _BINS_IN_PERIOD = 0.5, 4
# A shorter burst leaves its surroundings usable. A gap of any length is reported.
_SHORTEST_UNRECOVERABLE_SECONDS = 0.5
_BURST, _GAP, _DOUBTFUL = 1, 2, 4
# Doubtful stretches that are closer than this are one, as the discharges of a run are.
_DOUBT_PAUSE_SECONDS = 3.0
# Most of a bin is gone if the median channel keeps under this share of its amplitude. If that
# holds for more than a share of the time, the fit does not suit the data.
_MOSTLY_GONE, _MOST_TIME_GONE = 0.4, 0.5
# The samples at these 16 shares of a bin suffice to see that. They are unevenly spaced, so that no
# rhythm is met at the same phase each time.
_WITNESSES = np.linspace(0, 1, 16, endpoint=False) ** 1.5


class Losses:
    """Counts the stretches in which most of the signal was removed, the line noise aside, and
    those that were missing altogether."""

    # It belongs to the class, so that a stream can be copied and pickled.
    _counting = threading.Lock()

    def __init__(self) -> None:
        self.n_gone = self.n_missing = self.n_seen = 0

    def count(self, chain: Chain, given: np.ndarray, removal: Removal, length: int) -> None:
        """Judge each whole stretch of ``length`` samples in a block."""
        length = min(length, given.shape[2])
        if not chain.live.size or length < 2:
            return
        starts = np.arange(0, given.shape[2] - length + 1, length)
        times = (starts[:, None] + np.unique((_WITNESSES * length).astype(int))).ravel()
        removal = removal.at(times)
        others = {step.name for step in chain.steps} - {"mains", "bad_channels"}
        before = given[..., times] - removal.of_steps(chain, ["mains"])[:, : chain.n_channels]
        after = before - removal.of_steps(chain, others)[:, : chain.n_channels]
        with np.errstate(invalid="ignore"):
            old, new = (
                x[:, chain.live].reshape(len(x), len(chain.live), len(starts), -1).std(axis=3)
                for x in (before, after)
            )
        # A stretch is gone if most of the channels have lost most of their amplitude.
        gone = (new < _MOSTLY_GONE * old).mean(axis=1) > 0.5
        missing = removal.gaps.reshape(*gone.shape, -1).all(axis=2)
        with self._counting:
            self.n_gone += int(gone.sum())
            self.n_missing += int(missing.sum())
            self.n_seen += gone.size

    def complaint(self) -> str | None:
        if (share := self.n_missing / max(self.n_seen, 1)) > _MOST_TIME_GONE:
            return (
                f"In {share:.0%} of the time, X was left as it is, since a channel was NaN or most "
                "were stuck. Drop such channels, or name them as bad."
            )
        if (share := self.n_gone / max(self.n_seen, 1)) <= _MOST_TIME_GONE:
            return None
        return (
            f"Most of the signal was removed in {share:.0%} of the time. Check the result. If X is "
            "another recording than the fitted one, fit on X; or else raise bursts, or choose the "
            "sources yourself."
        )


class Ledger:
    """The account of records of these ``lengths``. A block is entered once, however often it is
    cleaned. Several threads may enter different blocks at once."""

    def __init__(self, lengths: np.ndarray, sfreq: float) -> None:
        self.sfreq, self.bin_length = sfreq, max(1, round(_BIN_SECONDS * sfreq))
        self.period = _BINS_IN_PERIOD * self.bin_length
        self.losses = Losses()
        self._states = [np.zeros(length, dtype=np.int8) for length in lengths]
        self._entered: set[tuple[int, int]] = set()

    def enter(
        self, chain: Chain, record: int, start: int, given: np.ndarray, removal: Removal
    ) -> None:
        """Note a block ``(n_records, n_channels, n_times)`` from ``record`` and ``start`` on."""
        if (record, start) not in self._entered:
            self._entered.add((record, start))
            self._note(chain, record, start, given, removal)

    def unrecoverable_spans(self) -> list[np.ndarray]:
        """For each record, rows (start, stop) in seconds."""
        shortest, spans = _SHORTEST_UNRECOVERABLE_SECONDS * self.sfreq, []
        for states in self._states:
            rows = [
                (start, stop)
                for start, stop in runs(states & (_BURST | _GAP) > 0).tolist()
                if stop - start >= shortest or _GAP in states[start:stop]
            ]
            spans.append(np.reshape(rows, (-1, 2)) / self.sfreq)
        return spans

    def doubtful_spans(self) -> list[np.ndarray]:
        """For each record, rows (start, stop) in seconds."""
        spans = []
        for states in self._states:
            rows = runs(states & _DOUBTFUL > 0) / self.sfreq
            pauses = np.flatnonzero(rows[1:, 0] - rows[:-1, 1] < _DOUBT_PAUSE_SECONDS)
            spans.append(
                np.column_stack([np.delete(rows[:, 0], pauses + 1), np.delete(rows[:, 1], pauses)])
            )
        return spans

    def _note(
        self, chain: Chain, record: int, start: int, given: np.ndarray, removal: Removal
    ) -> None:
        found = _BURST * removal.artifacts.unrecoverable + _DOUBTFUL * removal.artifacts.doubtful
        states = np.where(removal.gaps, _GAP, found)
        for index, row in enumerate(states, record):
            self._states[index][start : start + len(row)] = row
        self.losses.count(chain, given, removal, self.bin_length)
