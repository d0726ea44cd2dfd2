"""The part of a recording that a fit learns from: of bounded size, and free of drift and faults."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._signal.signal import Signal, runs, spans_between
from ..arithmetic import half_second_powers, median, relative_power
from ..blocks import (
    BLOCK_SECONDS,
    MOST_SECONDS,
    Decimated,
    at_lower_rate,
    equal_stacks,
    in_eeg_band,
    map_stacks,
    sample_records,
    unstack,
)
from ..threads import in_threads
from .bridging import bridge_gaps
from .drift import find_drift
from .dropouts import block_ranges, find_gaps, find_jumps, find_stuck
from .stage import Window

# The seconds to take of up to so many channels, and of more. They do not depend on the sampling
# rate, so that a fit does not either, until the excerpt would exceed a number of values.
_SECONDS_BY_CHANNELS, _LEAST_SECONDS, _MOST_VALUES = {24: MOST_SECONDS, 80: 240}, 120, 2**23
# Dropouts may cost this share of the excerpt. Beyond it, the worst channels count as flat.
_MOST_LOST = 0.5
# The half width of the regression that takes out offset and drift. It is long, so that the slow
# waves of eyes and brain reach the fit as they are, even at the ends of a block.
_LEVEL_SECONDS = 8.0
# The range of EEG in an eighth of a second, in RMS amplitudes.
_RANGE_IN_AMPLITUDES = 3
# In the covariance, no half second of a channel counts for more than this many median ones.
_LOUDEST_POWER = 25


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The ``signal`` is a list of blocks at ``sfreq``.

    ``n_jumps`` counts, for each channel, the glitches and steps that it alone had, and that were
    cut out. ``has_cut`` marks the channels whose faults cost the others any time. ``offsets`` are
    the channels' levels before they were taken out. ``peaks``, their largest absolute values, and
    ``seconds`` include the faults.
    """

    signal: Signal
    sfreq: float
    n_jumps: np.ndarray
    has_cut: np.ndarray
    offsets: np.ndarray
    peaks: np.ndarray
    seconds: float

    def with_blocks(self, blocks: list[np.ndarray]) -> "Excerpt":
        return replace(self, signal=self.signal.with_data(blocks))

    @cached_property
    def at_working_rate(self) -> Decimated:
        """The blocks at about 250 Hz, if they were recorded faster, and their rate."""
        return at_lower_rate(self.signal.data, self.sfreq)

    @cached_property
    def covariance(self) -> np.ndarray:
        """That at 1-40 Hz, in which blinks count but no rare, huge artifact prevails."""
        blocks, rate = self.at_working_rate
        filtered = in_eeg_band(blocks, rate)
        powers, lengths = half_second_powers(filtered, rate)
        loudness = relative_power(powers)
        filtered /= np.repeat(np.sqrt(np.maximum(loudness / _LOUDEST_POWER, 1)), lengths)
        return filtered @ filtered.T / filtered.shape[1]

    def pick(self, rows: np.ndarray) -> "Excerpt | None":
        """The excerpt that these channels would have alone, if the others have not shaped it."""
        seconds = (_seconds_to_take(n, self.sfreq) for n in (len(rows), self.signal.n_channels))
        alone, together = seconds
        would_be_longer = alone > together and self.seconds >= together
        if np.delete(self.has_cut, rows).any() or would_be_longer:
            return None
        by_channel = (each[rows] for each in (self.n_jumps, self.has_cut, self.offsets, self.peaks))
        n_jumps, has_cut, offsets, peaks = by_channel
        return Excerpt(
            self.signal.pick(rows), self.sfreq, n_jumps, has_cut, offsets, peaks, self.seconds
        )


def take_excerpt(signal: Signal, sfreq: float) -> Excerpt:
    """Blocks from all over the usable spans, with the same times of the reference channels."""
    spans, seconds = signal.counted().spans, _seconds_to_take(signal.n_channels, sfreq)

    def sample(each: Signal) -> list[np.ndarray]:
        records = [record for part in replace(each, spans=spans).parts() for record in part.stack]
        if not records:
            raise ValueError(_nothing_usable(signal))
        return sample_records(records, sfreq, seconds=seconds)

    # These are changed in place, and may be views of the caller's array until they are copied.
    stacks = in_threads(partial(np.array, order="C"), equal_stacks(sample(signal)))
    peaks = np.max(in_threads(_peaks, stacks), axis=0)
    pieces, n_jumps, has_cut = _sound_pieces(stacks, sfreq)

    def cut(blocks: list[np.ndarray]) -> list[np.ndarray]:
        return [blocks[index][:, start:stop] for index, start, stop in pieces]

    references = {
        kind: Signal(cut(sample(other)), other.context) for kind, other in signal.references.items()
    }
    sound = cut(unstack(stacks))
    offsets = np.median([block.mean(axis=1) for block in sound], axis=0)
    levelled = map_stacks(lambda stack: _without_level(stack, sfreq, signal.is_continuous), sound)
    seconds = sum(len(stack) * stack.shape[2] for stack in stacks) / sfreq
    context = replace(signal.context, baseline=None, files=())
    usable = Signal(levelled, context, references)
    return Excerpt(usable, sfreq, n_jumps, has_cut, offsets, peaks, seconds)


def _peaks(stack: np.ndarray) -> np.ndarray:
    return np.maximum(stack.max(axis=(0, 2)), -stack.min(axis=(0, 2)))


def _nothing_usable(signal: Signal) -> str:
    first = np.asarray(signal.stacks[0][:1, :, :1])[0, :, 0]
    labels = signal.channel_names or range(signal.n_channels)
    if not (missing := [labels[row] for row in np.flatnonzero(~np.isfinite(first))]):
        return "BAD annotations or NaN cover all of X. Remove some annotations."
    return (
        f"BAD annotations or NaN cover all of X, and the channels {missing} start with NaN. Drop "
        "a channel that is missing throughout, or set it to a constant to have it interpolated."
    )


def _seconds_to_take(n_channels: int, sfreq: float) -> float:
    wanted = max([s for most, s in _SECONDS_BY_CHANNELS.items() if n_channels <= most], default=0)
    # Whole blocks are taken, so a few channels more or less seldom change the excerpt.
    most = BLOCK_SECONDS * math.ceil(_MOST_VALUES / n_channels / sfreq / BLOCK_SECONDS)
    return max(_LEAST_SECONDS, min(wanted, most))


def _sound_pieces(
    stacks: list[np.ndarray], sfreq: float
) -> tuple[list[tuple[int, int, int]], np.ndarray, np.ndarray]:
    """The rows (block, start, stop) that are free of faults, each channel's lone jumps, and
    whether it has a fault outside the gaps.

    In place, short gaps are bridged, and channels that are mostly at fault are set to zero.
    """
    windows = [Window.whole(stack, sfreq) for stack in stacks]
    stuck = [find_stuck(stack, sfreq) for stack in stacks]
    live = np.flatnonzero(~np.all([each.all(axis=(0, 2)) for each in stuck], axis=0))
    gaps = unstack([find_gaps(*pair, live, sfreq) for pair in zip(stacks, stuck, strict=True)])
    blocks, cuts = unstack(stacks), []
    for block, missing in zip(blocks, gaps, strict=True):
        cuts.append(bridge_gaps(block, missing, sfreq))
        # The edges of a gap are no jumps, however large the offsets are.
        for start, stop in cuts[-1].tolist():
            sides = [time for time in (start - 1, stop) if 0 <= time < block.shape[1]] or [start]
            line = np.linspace(block[:, sides[0]], block[:, sides[-1]], stop - start, axis=1)
            block[:, start:stop] = line

    measured = in_threads(block_ranges, windows)
    ranges = np.hstack(unstack([each for _, each in measured]))
    median_ranges = np.array([median(row[row > 0]) if row.any() else np.inf for row in ranges])
    amplitudes = median_ranges / _RANGE_IN_AMPLITUDES
    jumps = unstack([find_jumps(w, amplitudes, m) for w, m in zip(windows, measured, strict=True)])
    faults = [a | b for a, b in zip(unstack(stuck), jumps, strict=True)]
    outside_gaps = np.hstack(
        [f[:, ~gap] if gap.any() else f for f, gap in zip(faults, gaps, strict=True)]
    )
    flat = _hopeless_channels(outside_gaps)

    pieces: list[tuple[int, int, int]] = []
    n_jumps = np.zeros(len(median_ranges), dtype=int)
    for index, (block, fault, jump) in enumerate(zip(blocks, faults, jumps, strict=True)):
        block[flat] = 0
        for start, stop in runs(jump.any(axis=0)).tolist():
            jumping = jump[:, start:stop].any(axis=1)
            n_jumps += jumping & (jumping.sum() == 1)
        unusable = np.vstack([cuts[index], runs(fault[~flat].any(axis=0))])
        pieces += [(index, a, b) for a, b in spans_between(unusable, block.shape[1]).tolist()]
    if not pieces:  # The recording is flat throughout.
        pieces = [(index, 0, block.shape[1]) for index, block in enumerate(blocks)]
    shortest = min(int(sfreq), max(stop - start for _, start, stop in pieces))
    pieces = [piece for piece in pieces if piece[2] - piece[1] >= shortest]
    return pieces, n_jumps, outside_gaps.any(axis=1) & ~flat


def _hopeless_channels(faults: np.ndarray) -> np.ndarray:
    """The channels to give up, worst first, so that the others' faults leave enough data."""
    given_up = np.zeros(len(faults), dtype=bool)
    if not faults.any():
        return given_up
    for channel in np.argsort(-np.count_nonzero(faults, axis=1)).tolist():
        if faults[~given_up].any(axis=0).sum() <= _MOST_LOST * faults.shape[1]:
            break
        given_up[channel] = True
    return given_up


def _without_level(stack: np.ndarray, sfreq: float, is_continuous: bool) -> np.ndarray:
    """A short piece of a recording loses its slope too, so that no drift reaches the fit."""
    window = replace(Window.whole(stack, sfreq), slope_share=1.0 if is_continuous else None)
    stack -= find_drift(window, window.wanted, _LEVEL_SECONDS)
    return stack
