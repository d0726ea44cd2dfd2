"""Find flat, bridged, noisy and popping channels, by how well the others predict each one."""

import numpy as np

from .evidence import ratio

_BLOCK_SECONDS = 0.5
_FEWEST_BLOCKS, _FEWEST_CHANNELS = 10, 4
_RIDGE = 1e-4
# Two channels are bridged if their difference has under this share of the power of that between
# usual neighbours, and of their own.
_BRIDGED, _BRIDGED_OWN = 0.02, 0.005
_FEWEST_POPS = 3
# The unpredicted power of a loud channel, over that of a usual one.
_FAR_OFF = 16


class Channels:
    """Band-passed channels of one type, in blocks ``(n_blocks, n_channels, n_times)``."""

    def __init__(self, filtered: np.ndarray, sfreq: float) -> None:
        size = max(2, min(round(_BLOCK_SECONDS * sfreq), filtered.shape[1]))
        whole = filtered[:, : filtered.shape[1] // size * size]
        self.blocks = whole.reshape(len(whole), -1, size).swapaxes(0, 1)
        self.powers = _powers(self.blocks)
        self.levels = np.median(self.powers, axis=0)
        common = np.mean(self.blocks.mean(axis=1) ** 2)
        self.is_average = bool(len(whole) > 2 and common < 1e-6 * np.median(self.levels))
        # No block counts for more than a usual one.
        loudness = ratio(self.powers, self.levels).mean(axis=1)
        self.weights = 1 / np.maximum(ratio(loudness, np.median(loudness)), 1)

    def covariance(self, weights: np.ndarray) -> np.ndarray:
        rows = (self.blocks * np.sqrt(weights)[:, None, None]).swapaxes(0, 1)
        rows = rows.reshape(len(rows), -1)
        return rows @ rows.T / max(weights.sum() * self.blocks.shape[2], 1e-300)

    def residuals(self, rows: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """What the others among ``rows`` leave unpredicted of each, block by block."""
        part = covariance[np.ix_(rows, rows)]
        precision = np.linalg.inv(part + _RIDGE * np.diag(np.diag(part)))
        if self.is_average:
            # On the average reference the others give any channel away, noise and all.
            sums = precision.sum(axis=1)
            precision -= np.outer(sums, sums) / sums.sum()
        return precision / np.diag(precision)[:, None] @ self.blocks[:, rows]


def find_bad(
    channels: Channels, wide: np.ndarray, sfreq: float
) -> tuple[dict[int, str], list[tuple[int, int]]]:
    """A reason for each bad channel, and the bridged pairs. ``wide`` is not low-passed."""
    levels = channels.levels
    flat = levels <= 1e-20 * levels.max()
    reasons = dict.fromkeys(np.flatnonzero(flat).tolist(), "flat")
    if len(channels.blocks) < _FEWEST_BLOCKS or (~flat).sum() < _FEWEST_CHANNELS:
        return reasons, []
    covariance = channels.covariance(channels.weights)
    pairs = _bridges(covariance, np.flatnonzero(~flat))
    rows = np.setdiff1d(np.flatnonzero(~flat), [second for _, second in pairs])
    if len(rows) < _FEWEST_CHANNELS:
        return reasons, pairs
    powers = _powers(channels.residuals(rows, covariance))
    own, usual = np.median(powers, axis=0), np.median(levels[rows])
    shares = np.minimum(own / levels[rows], 1)
    typical = np.median(shares)
    faults = {}
    for place, row in enumerate(rows.tolist()):
        alone = shares[place] > 0.8 and typical < 0.3 and len(rows) >= 8
        loud = shares[place] > 0.5 and own[place] > max(usual, _FAR_OFF * np.median(own))
        size = np.sqrt(levels[row] / usual)
        if alone and size < 0.1:
            faults[row] = f"flat: {size:.1%} of the usual amplitude, and unlike the others"
        elif alone or loud:
            faults[row] = (
                f"noisy: the other channels explain {1 - shares[place]:.0%} of it, against "
                f"{1 - typical:.0%} as a rule, and it has {size:.1f} times the usual amplitude"
            )
        elif (count := _count_pops(wide, rows, place, powers, usual, sfreq)) >= _FEWEST_POPS:
            faults[row] = f"popping: {count} jumps that no other channel shares"
    # If so many are at fault, the channels are of several kinds, and none is a measure for another.
    return reasons | (faults if len(faults) <= len(rows) / 3 else {}), pairs


def _powers(blocks: np.ndarray) -> np.ndarray:
    return np.einsum("bct,bct->bc", blocks, blocks) / blocks.shape[2]


def _bridges(covariance: np.ndarray, rows: np.ndarray) -> list[tuple[int, int]]:
    """Pairs of the channel that stays in the fit, and one that repeats it."""
    power = np.diag(covariance)[rows]
    distances = power + power[:, None] - 2 * covariance[np.ix_(rows, rows)]
    np.fill_diagonal(distances, np.inf)
    bound = np.minimum(_BRIDGED * np.median(distances.min(axis=1)), _BRIDGED_OWN * power)
    pairs: dict[int, int] = {}
    for first, second in np.argwhere(np.triu(distances <= bound + 1e-12 * power)).tolist():
        if first not in pairs:
            pairs.setdefault(second, first)
    return [(int(rows[first]), int(rows[second])) for second, first in pairs.items()]


def _count_pops(
    wide: np.ndarray, rows: np.ndarray, place: int, powers: np.ndarray, usual: float, sfreq: float
) -> int:
    """Blocks in which one channel alone jumps. A discharge rises slower, and has a field."""
    size, lag = round(_BLOCK_SECONDS * sfreq), max(1, round(0.005 * sfreq))
    own = powers[:, place]
    suspects = np.flatnonzero(
        (own > max(2 * usual, 16 * np.median(own))) & (powers.argmax(axis=1) == place)
    )
    count = 0
    for block in suspects if len(suspects) >= _FEWEST_POPS else ():
        samples = wide[rows, max(0, block * size - lag) : (block + 1) * size]
        steps = samples[:, lag:] - samples[:, :-lag]
        sizes = np.abs(steps[place])
        step = steps[:, sizes.argmax()]
        others = np.delete(np.abs(step - np.median(step)), place).max()
        # Muscle jumps all the time.
        lone = (sizes > sizes.max() / 2).sum() <= 4 * lag
        count += bool(lone and sizes.max() > max(0.5 * np.ptp(samples[place]), 3 * others))
    return count
