"""Clean one block of samples, by cutting it into segments that the stages may treat as unbroken.

The result in the wanted times depends on nothing further than :func:`block_reach` from them. So
it is the same however a recording is cut into blocks, or a stream into chunks.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._signal.signal import runs, spans_between
from .artifacts import Artifacts, row_runs
from .bridging import bridge_gaps
from .chain import Chain, run_chain
from .dropouts import MOST_STUCK, dropout_reach, find_gaps, find_stuck
from .stage import Window

# In a shorter record, a blink cannot be told from the level.
SHORTEST_SECONDS = 0.6
# Where two estimates of an artifact meet, their difference fades over this time.
_FADE_SECONDS = 0.25


@dataclass(frozen=True, eq=False)
class Block:
    """A window whose samples may hold anything, with what the recording says of its times.

    ``joins`` are the times before which the recording was interrupted, and ``marked`` those under
    a BAD annotation. ``named`` ``(n_channels, n_times)`` marks the channels that such an annotation
    names. A block that has any of these holds one record. ``past`` is what each step removed
    from the first samples, if a stream knows that.
    """

    window: Window
    joins: np.ndarray | None = None
    marked: np.ndarray | None = None
    past: np.ndarray | None = None
    named: np.ndarray | None = None


class Removal(NamedTuple):
    """In a block's wanted times: the ``artifacts``, the ``gaps`` ``(n_records, n_wanted)``, and
    where a channel is ``stuck``, ``(n_records, n_channels, n_wanted)``."""

    artifacts: Artifacts
    gaps: np.ndarray
    stuck: np.ndarray

    def at(self, times: np.ndarray) -> "Removal":
        return Removal(self.artifacts.at(times), self.gaps[:, times], self.stuck[..., times])

    def of_steps(self, chain: Chain, names: Collection[str] | None = None) -> np.ndarray:
        """What the steps of these names, or all, take from the input's channels."""
        total = np.zeros(self.stuck.shape)
        for index, artifact in self.artifacts.by_step.items():
            if names is None or chain.steps[index].name in names:
                for channels, own in row_runs(chain.steps[index].rows):
                    total[:, channels] += artifact[:, own]
        return self.in_channels(chain, total)

    def in_channels(self, chain: Chain, artifact: np.ndarray) -> np.ndarray:
        """What an artifact, which is overwritten, takes from the input's channels. Gaps stay, and
        so do stuck samples unless they are interpolated."""
        removed = artifact if chain.back is None else chain.back @ artifact
        if self.gaps.any():
            removed.swapaxes(1, 2)[self.gaps] = 0
        if self.stuck.any():
            removed[:, : chain.n_channels][self.stuck & ~self.artifacts.interpolated] = 0
        return removed


def block_reach(chain: Chain) -> int:
    """The samples to either side of the wanted times that a block must hold, if there are any."""
    marks = round((SHORTEST_SECONDS + _FADE_SECONDS) * chain.sfreq) + 2
    search = 0 if chain.watcher is None else chain.watcher.search_reach
    return chain.reach + search + dropout_reach(chain.sfreq) + marks


def clean_block(chain: Chain, block: Block) -> Removal:
    window, wanted = block.window, block.window.wanted
    samples, gaps, stuck = _screen(chain, window.samples)
    window = replace(window, samples=samples)
    hidden = stuck
    if block.named is not None and chain.watcher is not None:
        # A bad channel has its own repair. An annotation that names most channels leaves too few
        # to interpolate from.
        named = block.named & np.isin(np.arange(chain.n_channels), chain.live)[:, None]
        few = named.sum(axis=0) <= MOST_STUCK * len(chain.live)
        hidden = stuck | (named & few & ~gaps[:, None])
    if block.joins is None and block.marked is None and not gaps.any():
        artifacts = run_chain(chain, window, hidden, block.past)
    else:
        artifacts = chain.no_artifacts(len(samples), wanted.stop - wanted.start)
        for record in range(len(samples)):
            one = slice(record, record + 1)
            _clean_record(
                chain,
                replace(block, window=replace(window, samples=samples[one].copy())),
                gaps[record],
                hidden[one],
                artifacts.at(slice(None), one),
            )
    return Removal(artifacts, gaps[:, wanted], stuck[..., wanted])


def fading(n_times: int, sfreq: float) -> np.ndarray:
    """Weights that fall from nearly 1 towards 0 over a quarter second, or over fewer times."""
    length = min(n_times, round(_FADE_SECONDS * sfreq)) + 1
    return np.maximum(1 - np.arange(1, n_times + 1) / length, 0)


def _screen(chain: Chain, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Finite samples, their gaps, and where a good channel is stuck outside those."""
    stuck = find_stuck(samples, chain.sfreq)
    if stuck.any():
        # A channel that is as flat as it was in the fit is not at fault.
        flat_by_nature = stuck.all(axis=2) & ~np.isin(np.arange(chain.n_channels), chain.live)
        stuck[flat_by_nature] = False
        stuck[:, np.setdiff1d(np.arange(chain.n_channels), chain.good)] = False
    gaps = find_gaps(samples, stuck, chain.live, chain.sfreq)
    if not (finite := np.isfinite(samples)).all():
        gaps |= ~finite[:, chain.good].all(axis=1)
        samples = np.where(finite, samples, 0)
    if gaps.any():
        stuck &= ~gaps[:, None]
    return samples, gaps, stuck


def _clean_record(
    chain: Chain, block: Block, gaps: np.ndarray, stuck: np.ndarray, result: Artifacts
) -> None:
    """Treat each segment between the joins and the long gaps of one record as if it were alone."""
    window = block.window
    for start, stop, position in _segments(block, gaps):
        segment = replace(window.crop(start, stop), position=position)
        if segment.wanted.start >= segment.wanted.stop:
            continue
        first = start + segment.wanted.start - window.wanted.start
        part = result.at(slice(first, first + segment.wanted.stop - segment.wanted.start))
        past = None if block.past is None else block.past[..., start:stop]
        if block.marked is None or not block.marked[start:stop].any():
            part.fill(run_chain(chain, segment, stuck[..., start:stop], past))
        else:
            marked = block.marked[start:stop]
            part.fill(_run_around_marks(chain, segment, stuck[..., start:stop], marked, past))


def _segments(block: Block, gaps: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Bridge the short gaps. Yield each segment's start, stop and distance from the last join."""
    window = block.window
    joins = [] if block.joins is None else block.joins.tolist()
    for start, stop in zip([0, *joins], [*joins, window.n_times], strict=True):
        cuts = bridge_gaps(window.samples[0, :, start:stop], gaps[start:stop], window.sfreq)
        origin = 0 if start else window.position
        for first, last in spans_between(cuts, stop - start).tolist():
            yield start + first, start + last, origin + first


def _run_around_marks(
    chain: Chain, segment: Window, stuck: np.ndarray, marked: np.ndarray, past: np.ndarray | None
) -> Artifacts:
    """Clean a segment so that what lies under a BAD annotation has no effect outside it.

    The stretches between the annotations are cleaned alone. A marked stretch, such as a blink,
    is cleaned with its surroundings, and then bent to meet its neighbours without a step.
    """
    unmarked = runs(~marked)
    unmarked = unmarked[np.diff(unmarked)[:, 0] >= SHORTEST_SECONDS * chain.sfreq]
    # The bend reaches this far, so more times are estimated than wanted. All times here count
    # from the start of the segment.
    margin = round(_FADE_SECONDS * chain.sfreq) + 1
    wide = segment.wanting(segment.wanted.start - margin, segment.wanted.stop + margin)
    first, last = wide.wanted.start, wide.wanted.stop
    merged, together = (chain.no_artifacts(1, last) for _ in range(2))
    for start, stop in unmarked.tolist():
        if max(start, first) < min(stop, last):
            known = None if past is None else past[..., start:stop]
            alone = run_chain(chain, wide.crop(start, stop), stuck[..., start:stop], known)
            merged.at(slice(max(start, first), stop)).fill(alone)

    others = first + spans_between((unmarked - first).clip(0, last - first), last - first)
    if len(others):
        together.at(slice(first, last)).fill(run_chain(chain, wide, stuck, past))
    for start, stop in others.tolist():
        inside, fade = slice(start, stop), fading(stop - start, chain.sfreq)
        merged.at(inside).fill(together.at(inside))
        for index, artifact in merged.by_step.items():
            for neighbour, weights in (start - 1, fade), (stop, fade[::-1]):
                if first <= neighbour < last:
                    mismatch = artifact[..., neighbour] - together.by_step[index][..., neighbour]
                    artifact[..., inside] += mismatch[..., None] * weights
    return merged.at(segment.wanted)
