"""Find flat, bridged, noisy and popping channels, by how well the others predict each one."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arithmetic import TINY, ratio
from ..engine.bridging import with_predictions

# Powers are taken in blocks of this length. Their median looks past blinks and movements.
_BLOCK_SECONDS = 0.5
# With less data than this, only flat channels can be told.
_FEWEST_BLOCKS, _FEWEST_CHANNELS = 10, 4
# This share of a channel's power is taken to be its own noise, so that the regression is stable.
_RIDGE = 1e-4
# Shares of a channel's power under which only rounding is left: in a flat channel, beside the
# strongest, and in the mean of channels that are on their average reference.
_FLAT, _AVERAGED = 1e-20, 1e-6
# Two channels are bridged if their difference has under this share of the power of that between
# typical neighbours, and of their own.
_BRIDGED, _BRIDGED_OWN = 0.02, 0.005
# Two identical channels differ by this share of their power, from rounding.
_ROUNDING = 1e-12
# A channel is disconnected if the others leave the first share of its power unexplained, while
# they leave under the second of the median channel's. That takes so many channels.
_DISCONNECTED_SHARE, _DENSE_SHARE, FEWEST_DENSE = 0.8, 0.3, 8
# With under this share of the median amplitude, a disconnected channel is called flat.
_FAINT = 0.1
# A channel is loud if this share of it is unexplained, with this many times the unexplained power
# of the median channel.
_LOUD_SHARE, _LOUD_POWER = 0.5, 16
# Channels with this many times the median power may be explaining each other's noise.
_SHARED_POWER = 6
# A noisy channel with this many times the median power distorts the measures of the others.
_GROSS_POWER = 25
# A block may hold a pop if its unexplained power is this many times that of the median channel,
# and this many times the channel's own median.
_POP_POWER, _POP_RISE = 2, 16
# A pop makes half of its swing within these seconds, and is this many times the jump of any other
# channel. Muscle jumps as far in more than so many of those times in a block.
_POP_SECONDS, _POP_ALONE, _MOST_JUMPS = 0.005, 3, 4
# A channel with this many pops is bad throughout.
FEWEST_POPS = 3
# If more than this share of the channels seems at fault, they are of several kinds, and none is a
# measure for another.
_MOST_FAULTY = 1 / 3

Pairs = list[tuple[int, int]]


class Channels:
    """Band-passed channels of one type, in blocks ``(n_blocks, n_channels, n_times)``.

    ``powers`` is each channel's power in each block, and ``levels`` its median over the blocks.
    ``is_average`` tells whether the channels are on their average reference.
    """

    def __init__(self, filtered: np.ndarray, sfreq: float) -> None:
        size = max(2, min(round(_BLOCK_SECONDS * sfreq), filtered.shape[1]))
        self.samples = whole = filtered[:, : filtered.shape[1] // size * size]
        self.blocks = whole.reshape(len(whole), -1, size).swapaxes(0, 1)
        self.powers = _powers(self.blocks)
        self.levels = np.median(self.powers, axis=0)
        common = np.mean(self.blocks.mean(axis=1) ** 2)
        self.is_average = bool(len(whole) > 2 and common < _AVERAGED * np.median(self.levels))
        # No block counts for more than the median one.
        loudness = ratio(self.powers, self.levels).mean(axis=1)
        self.weights = 1 / np.maximum(ratio(loudness, np.median(loudness)), 1)

    @cached_property
    def robust_covariance(self) -> np.ndarray:
        return self.covariance(self.weights)

    def covariance(self, weights: np.ndarray) -> np.ndarray:
        """The mean over the blocks, by their ``weights``."""
        rows = self.samples * np.repeat(np.sqrt(weights), self.blocks.shape[2])
        return rows @ rows.T / max(weights.sum() * self.blocks.shape[2], TINY)

    def residuals(self, rows: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """What the others among ``rows`` leave unpredicted of each, block by block."""
        part = covariance[np.ix_(rows, rows)]
        precision = np.linalg.inv(part + _RIDGE * np.diag(np.diag(part)))
        if self.is_average:
            # On the average reference the others give any channel away, noise and all.
            sums = precision.sum(axis=1)
            precision -= np.outer(sums, sums) / sums.sum()
        weights = np.zeros((len(rows), len(self.samples)))
        weights[:, rows] = precision / np.diag(precision)[:, None]
        return (weights @ self.samples).reshape(len(rows), len(self.blocks), -1).swapaxes(0, 1)


class Unfiltered(NamedTuple):
    """The ``samples`` before the band-pass, ``stride`` of them for each one after it."""

    samples: np.ndarray
    stride: int


def find_bad(
    filtered: np.ndarray, sfreq: float, unfiltered: Unfiltered
) -> tuple[dict[int, str], Pairs]:
    """A reason for each bad channel of ``(n_channels, n_times)``, and the bridged pairs.

    Flat and very noisy channels would hide the faults of others or feign some, so the search is
    repeated without them.
    """
    channels = Channels(filtered, sfreq)
    is_flat = channels.levels <= _FLAT * channels.levels.max()
    flat, rows = dict.fromkeys(np.flatnonzero(is_flat).tolist(), "flat"), np.flatnonzero(~is_flat)
    faults: dict[int, str] = {}
    pairs: Pairs = []
    while len(channels.blocks) >= _FEWEST_BLOCKS and len(rows) >= _FEWEST_CHANNELS:
        rest = channels if len(rows) == len(filtered) else _select(channels, filtered, rows, sfreq)
        bridged = _bridges(rest.robust_covariance)
        pairs = [(int(rows[first]), int(rows[second])) for first, second in bridged]
        # One channel of each bridged pair is left out, since it would predict the other exactly.
        # The judged channels are ``judged_in_rest`` of ``rest``, and ``judged`` of the input. The
        # keys of ``found`` count the judged channels.
        judged_in_rest = np.setdiff1d(np.arange(len(rows)), [second for _, second in bridged])
        if len(judged := rows[judged_in_rest]) < _FEWEST_CHANNELS:
            break
        found, unexplained = _confirmed_noisy(rest, judged_in_rest)
        found = _noisy_on_the_average(filtered[judged], rest.is_average, sfreq) | found
        levels = rest.levels[judged_in_rest]
        gross = [index for index in found if levels[index] > _GROSS_POWER * np.median(levels)]
        if not gross:
            found = _popping(unexplained, levels, unfiltered, judged, sfreq) | found
            faults |= {int(judged[index]): why for index, why in found.items()}
            break
        faults |= {int(judged[index]): found[index] for index in gross}
        rows = np.setdiff1d(rows, list(faults))
    return flat | (faults if len(faults) <= _MOST_FAULTY * (~is_flat).sum() else {}), pairs


def _confirmed_noisy(
    channels: Channels, rows: np.ndarray, only_loud: bool = False
) -> tuple[dict[int, str], np.ndarray]:
    """The noisy ones among ``rows``, and the unexplained power of each by block.

    A focal seizure would set a channel's regression, which then fails at all other times. So a
    channel must also be noisy by the regression from the blocks in which it is quieter.
    """
    levels = channels.levels[rows]
    unexplained = _powers(channels.residuals(rows, channels.robust_covariance))
    if found := _noisy(unexplained, levels, only_loud):
        suspects = rows[list(found)]
        loudness = (channels.powers[:, suspects] / channels.levels[suspects]).sum(axis=1)
        quieter = channels.covariance(channels.weights * (loudness <= np.median(loudness)))
        again = _noisy(_powers(channels.residuals(rows, quieter)), levels, only_loud)
        found = {index: why for index, why in found.items() if index in again}
    return found, unexplained


def _select(channels: Channels, filtered: np.ndarray, rows: np.ndarray, sfreq: float) -> Channels:
    """Some channels. An average reference is taken anew, which rids them of the others' noise."""
    chosen = filtered[rows]
    return Channels(chosen - chosen.mean(axis=0) if channels.is_average else chosen, sfreq)


def _noisy_on_the_average(filtered: np.ndarray, is_known: bool, sfreq: float) -> dict[int, str]:
    """The loud noise that a large common signal hides, or that other channels give away: through a
    reference that is nearly their average, or because they share it.

    With ``is_known`` the channels have been judged on their average reference already.
    """
    if len(filtered) < FEWEST_DENSE:
        return {}
    channels, everyone = Channels(filtered - filtered.mean(axis=0), sfreq), np.arange(len(filtered))
    if not is_known and (found := _confirmed_noisy(channels, everyone, only_loud=True)[0]):
        return found
    is_loud = channels.levels > _SHARED_POWER * np.median(channels.levels)
    if is_loud.sum() < 2:
        return {}
    # The loud channels are predicted from the others alone, and against the average of those.
    channels = Channels(filtered - filtered[~is_loud].mean(axis=0), sfreq)
    samples = channels.samples
    missing = np.broadcast_to(is_loud[:, None], samples.shape)
    predicted = with_predictions(samples, missing, channels.robust_covariance)
    unexplained = Channels(samples - predicted, sfreq).levels
    return {
        place: f"noisy: it has {np.sqrt(channels.levels[place] / np.median(channels.levels)):.1f} "
        "times the amplitude of the median channel, and shares that only with other noisy channels"
        for place in np.flatnonzero(unexplained > _DISCONNECTED_SHARE * channels.levels).tolist()
    }


def _noisy(unexplained: np.ndarray, levels: np.ndarray, only_loud: bool = False) -> dict[int, str]:
    """From the power that the other channels do not predict, ``(n_blocks, n_channels)``."""
    own, median_level = np.median(unexplained, axis=0), np.median(levels)
    shares = np.minimum(own / levels, 1)
    typical = np.median(shares)
    is_dense = typical < _DENSE_SHARE and len(levels) >= FEWEST_DENSE
    disconnected = (shares > _DISCONNECTED_SHARE) & (is_dense and not only_loud)
    loud = (shares > _LOUD_SHARE) & (own > max(median_level, _LOUD_POWER * np.median(own)))
    faults = {}
    for place in np.flatnonzero(disconnected | loud).tolist():
        size = np.sqrt(levels[place] / median_level)
        faults[place] = (
            f"flat: {size:.1%} of the median channel's amplitude, and unrelated to the others"
            if size < _FAINT
            else f"noisy: the other channels explain {1 - shares[place]:.0%} of its variance "
            f"(median channel: {1 - typical:.0%}), and it has {size:.1f} times the median amplitude"
        )
    return faults


def _popping(
    unexplained: np.ndarray,
    levels: np.ndarray,
    unfiltered: Unfiltered,
    rows: np.ndarray,
    sfreq: float,
) -> dict[int, str]:
    """``rows`` are those of the unfiltered samples that the other arguments describe."""
    size, rate = round(_BLOCK_SECONDS * sfreq) * unfiltered.stride, sfreq * unfiltered.stride
    lag = max(1, round(_POP_SECONDS * rate))
    least = np.maximum(_POP_POWER * np.median(levels), _POP_RISE * np.median(unexplained, axis=0))
    suspects = (unexplained > least) & (unexplained == unexplained.max(axis=1, keepdims=True))
    faults = {}
    for place in np.flatnonzero(suspects.sum(axis=0) >= FEWEST_POPS).tolist():
        starts = size * np.flatnonzero(suspects[:, place])
        blocks = (unfiltered.samples[rows, max(0, start - lag) : start + size] for start in starts)
        if (count := sum(_is_pop(block, place, lag) for block in blocks)) >= FEWEST_POPS:
            faults[place] = f"popping: {count} jumps that no other channel shares"
    return faults


def _powers(blocks: np.ndarray) -> np.ndarray:
    return np.einsum("bct,bct->bc", blocks, blocks) / blocks.shape[2]


def _bridges(covariance: np.ndarray) -> Pairs:
    """Pairs of the channel that stays in the fit, and one that repeats it. The weaker one stays,
    so that the order of the channels does not matter."""
    order = np.argsort(np.diag(covariance), kind="stable")
    covariance = covariance[np.ix_(order, order)]
    power = np.diag(covariance)
    distances = power + power[:, None] - 2 * covariance
    np.fill_diagonal(distances, np.inf)
    bound = np.minimum(_BRIDGED * np.median(distances.min(axis=1)), _BRIDGED_OWN * power)
    pairs: dict[int, int] = {}
    for first, second in np.argwhere(np.triu(distances <= bound + _ROUNDING * power)).tolist():
        if first not in pairs:
            pairs.setdefault(second, first)
    return [(int(order[first]), int(order[second])) for second, first in pairs.items()]


def _is_pop(samples: np.ndarray, place: int, lag: int) -> bool:
    """Whether one channel alone jumps in a block. A discharge rises slower, and has a field."""
    steps = samples[:, lag:] - samples[:, :-lag]
    sizes = np.abs(steps[place])
    step = steps[:, sizes.argmax()]
    others = np.delete(np.abs(step - np.median(step)), place).max()
    is_single = (sizes > sizes.max() / 2).sum() <= _MOST_JUMPS * lag
    return bool(is_single and sizes.max() > max(np.ptp(samples[place]) / 2, _POP_ALONE * others))
