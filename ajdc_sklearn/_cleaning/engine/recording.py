"""Push a signal of any length and layout through the engine, a block at a time."""

import threading
import warnings
from functools import partial

import numpy as np

from ..._base.matching import Match
from ..._signal.lazy import LazyArray, Samples, precision
from ..._signal.signal import Signal
from ..._spectra.threads import map_in_threads
from .annotations import channel_spans, marked_times, named_samples
from .block import Block, block_reach, clean_block
from .chain import Chain
from .ledger import Ledger
from .stage import Window

# The values in a block. Its margins are read twice, so it grows up to twofold to be as long as they
# are, and is never shorter than the seconds.
_BLOCK_SIZE, _SHORTEST_BLOCK_SECONDS = 2**22, 30


class Pass:
    """One cleaning of a signal, which enters what it removes in a ``ledger``.

    ``signals`` are the cleaned channels and then the spare ones, if there are any. Those of a
    recording or of a list are computed as they are read.
    """

    def __init__(self, chain: Chain, found: Match, ledger: Ledger, n_threads: int) -> None:
        self._chain, self._signal, self.ledger = chain, found.given, ledger
        self._inputs = [found.given] + ([] if found.spare is None else [found.spare])
        usual = _BLOCK_SIZE / chain.n_channels
        size = np.clip(2 * block_reach(chain), usual, 2 * usual)
        size = max(size, _SHORTEST_BLOCK_SECONDS * chain.sfreq)
        if found.given.context.baseline is not None:
            size = max(size, found.given.lengths.max())
        # A recording is cut into an even number of like blocks, so that two threads share it well.
        if (longest := found.given.lengths.max()) > size:
            size = longest / (2 * np.ceil(longest / size / 2))
        self._n_threads = n_threads
        self._block_length = ledger.period * int(np.ceil(size / ledger.period))
        self._channel_spans = channel_spans(found.given)
        self._latest: dict[tuple[int, int], list[np.ndarray]] = {}
        self._stacks = [list(each.stacks) for each in self._inputs]
        # One thread at a time reads, since a file's reader may keep its place.
        self._reading = threading.Lock()
        is_array = not (found.given.is_continuous or isinstance(found.given.data, list))
        self.signals = self._clean_epochs() if is_array else self._clean_lazily()

    def finish(self) -> None:
        """Clean every block, for the ledger's sake, without keeping the result."""
        if isinstance(self.signals[0].stacks[0], LazyArray):
            for record, stack in enumerate(self._stacks[0]):
                for start in range(0, stack.shape[2], self._block_length):
                    self._cleaned_block(record, start)

    def warn_if_most_is_gone(self) -> None:
        if (message := self.ledger.losses.complaint()) is not None:
            warnings.warn(message, stacklevel=4)

    def _clean_epochs(self) -> list[Signal]:
        """Epochs of one length go through the stages many at a time."""
        data = self._signal.data
        results = [np.empty(each.data.shape, precision(each.data)) for each in self._inputs]
        step = max(1, self._block_length // data.shape[2])

        def clean(first: int) -> None:
            epochs = slice(first, first + step)
            samples = np.ascontiguousarray(data[epochs], dtype=float)
            block = Block(Window.whole(samples, self._chain.sfreq))
            spare = [each.data[epochs] for each in self._inputs[1:]]
            for result, cleaned in zip(results, self._clean(first, 0, block, spare), strict=True):
                result[epochs] = cleaned

        list(map_in_threads(clean, range(0, len(data), step), self._n_threads))
        return [given.with_data(data) for given, data in zip(self._inputs, results, strict=True)]

    def _clean_lazily(self) -> list[Signal]:
        signals = []
        for number, given in enumerate(self._inputs):
            records = [
                LazyArray(
                    partial(self._read, number, record),
                    given.n_channels,
                    range(stack.shape[2]),
                    dtype=precision(stack),
                )
                for record, stack in enumerate(self._stacks[number])
            ]
            signals.append(given.with_data(records[0].T if given.is_continuous else records))
        return signals

    def _read(self, number: int, record: int, start: int, stop: int) -> np.ndarray:
        """Some cleaned times of a record of the input with that ``number``, as a new array."""
        cleaned = np.empty((self._inputs[number].n_channels, stop - start))
        length = self._block_length
        for first in range(start // length * length, stop, length):
            low, high = max(start, first), min(stop, first + length)
            taken, placed = slice(low - first, high - first), slice(low - start, high - start)
            cleaned[:, placed] = self._cleaned_block(record, first)[number][0, :, taken]
        return cleaned

    def _cleaned_block(self, record: int, start: int) -> list[np.ndarray]:
        """Blocks are read in order, so further threads clean the next ones meanwhile."""

        def clean(first: int) -> list[np.ndarray]:
            times = slice(first, first + self._block_length)
            with self._reading:
                block = self._take_block(record, self._stacks[0][record], first)
                spare = [np.asarray(stacks[record][:, :, times]) for stacks in self._stacks[1:]]
            return self._clean(record, first, block, spare)

        if (record, start) not in self._latest:
            self._latest = {}
            n_times = self._stacks[0][record].shape[2]
            starts = range(start, n_times, self._block_length)[: self._n_threads]
            blocks = map_in_threads(clean, starts, self._n_threads)
            self._latest = {(record, first): b for first, b in zip(starts, blocks, strict=True)}
        return self._latest[record, start]

    def _take_block(self, record: int, stack: Samples, start: int) -> Block:
        reach, stop = block_reach(self._chain), min(start + self._block_length, stack.shape[2])
        first, last = max(0, start - reach), min(stop + reach, stack.shape[2])
        samples = np.asarray(np.asarray(stack[:, :, first:last]), dtype=float)
        if samples.strides[2] != samples.itemsize:
            samples = np.ascontiguousarray(samples)
        joins = np.empty(0, int) if self._signal.joins is None else self._signal.joins[record]
        position = first - joins[joins <= first].max(initial=0)
        window = Window(samples, self._chain.sfreq, position, slice(start - first, stop - first))
        inside = joins[(joins > first) & (joins < last)] - first
        spans = None if self._signal.spans is None else self._signal.spans[record] - first
        by_channel = None if self._channel_spans is None else self._channel_spans[record]
        named = named_samples(by_channel, first, samples[0].shape)
        marked = marked_times(samples[0], spans)
        return Block(window, inside if inside.size else None, marked, named=named)

    def _clean(
        self, record: int, start: int, block: Block, spare: list[np.ndarray]
    ) -> list[np.ndarray]:
        """A block's wanted times, whose first is ``start`` in ``record``, and the same times of any
        ``spare`` channels, without their artifacts."""
        chain, window = self._chain, block.window
        removal = clean_block(chain, block)
        if (baseline := self._signal.context.baseline) is not None:
            for artifact in removal.artifacts.by_step.values():
                _keep_baseline(artifact, ~removal.gaps, baseline)
        given = window.samples[..., window.wanted]
        self.ledger.enter(chain, record, start, given, removal)
        parts = np.split(removal.of_steps(chain), [chain.n_channels], axis=1)
        return [np.subtract(a, b, out=b) for a, b in zip([given, *spare], parts, strict=False)]


def _keep_baseline(artifacts: np.ndarray, changed: np.ndarray, baseline: slice) -> None:
    """Shift ``(n_records, n_channels, n_times)`` in place, so that removing them at the
    ``changed`` times leaves the mean of each epoch's baseline as it is."""
    counted = changed[:, baseline]
    weights = counted / np.maximum(counted.sum(axis=1, keepdims=True), 1)
    artifacts -= artifacts[..., baseline] @ weights[:, :, None]
