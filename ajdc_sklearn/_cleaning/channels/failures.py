"""Find the stretches in which an electrode has failed, although it is good at other times.

A failed electrode records something large that the others cannot predict, for seconds on end,
while they still predict one another. A focal discharge or a blink has a field, which upsets the
prediction of the neighbours too, and a rhythm that only one electrode sees is given the benefit of
the doubt.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arithmetic import ratio
from ..blocks import equal_stacks
from ..engine.coarse import POWER_RATE, coarse, coarse_reach, coarse_step
from ..engine.stage import Window
from .detection import FEWEST_DENSE

# The channels are compared above their drift, in blocks of this length.
_HIGH_PASS_HZ, _BLOCK_SECONDS = 1.0, 0.5
# A channel's surprise is the power of what the others leave unpredicted, over its median in the
# fit. A failure has this surprise.
_FAILING_SURPRISE = 12.0
# The unpredicted power is also this multiple of the median channel's power: the first if the
# electrode has lost the EEG, so that it records less than that, and the second if it adds to it.
_LOST_POWER, _ADDED_POWER = 0.5, 4.0
# An electrode is silent if it has under this share both of the power that the others predict for
# it, and of that of the median channel.
_SILENT_POWER = 0.01
# Without the failed channels, the mean surprise of the others is at most this.
_CALM_SURPRISE = 3.0
# At most this share of the channels is taken to fail at once.
_MOST_FAILING = 1 / 6
# Two channels whose unpredicted parts correlate this much see one source, and have not failed.
_SHARED_CORRELATION = 0.8
# A failure lasts: over so many blocks, the channel is surprising in the first share of them, and
# the only cause of surprise in the second. Other artifacts may fill the rest.
_LASTING_BLOCKS, _SURPRISING_SHARE, _ALONE_SHARE = 7, 0.8, 0.5
# What a channel alone records is a rhythm if, over the same blocks, its autocorrelation returns to
# this value within a second, or falls to the second, as that of a wandering rhythm still does.
_RHYTHMIC_CORRELATION, _RHYTHMIC_TROUGH, _LONGEST_PERIOD_SECONDS = 0.45, -0.5, 1.0
# In the fit, a block counts less once any channel's surprise exceeds this, in so many rounds.
_OUTLYING_SURPRISE, _N_ROUNDS = 4.0, 3
# The fit takes about this many seconds.
_FIT_SECONDS = 120
# This share of a channel's power is taken to be its own noise.
_RIDGE = 1e-3
# A signal common to all channels, of this many times their power, is allowed for. So the
# prediction is the same on any reference, and an average reference does not give a channel away.
_COMMON_POWER = 1e3


@dataclass(frozen=True, eq=False)
class Predictor:
    """How the channels ``rows``, of one type, predict one another: their ``covariance``, its
    inverse, and the median power that is ``unpredicted`` in each. ``usual_power`` is that of
    the median channel, or None if failures are not sought."""

    rows: np.ndarray
    covariance: np.ndarray
    precision: np.ndarray
    unpredicted: np.ndarray
    usual_power: float | None


def failure_reach(sfreq: float) -> int:
    # The test for a rhythm, the share of lone blocks and the widening each look half of the
    # lasting blocks to either side. The widening adds two blocks, and the grid another two.
    n_blocks = 3 * (_LASTING_BLOCKS // 2) + 4
    return math.ceil(n_blocks * _BLOCK_SECONDS * sfreq) + coarse_reach(sfreq, _HIGH_PASS_HZ)


def learn_predictor(
    blocks: list[np.ndarray], sfreq: float, rows: np.ndarray, searches: bool
) -> Predictor | None:
    """From ``rows`` of the blocks. None if any of them has no power to learn from."""
    stride = math.ceil(sum(block.shape[1] for block in blocks) / sfreq / _FIT_SECONDS)
    courses, lengths = [], []
    for stack in equal_stacks([block[rows] for block in blocks[::stride]]):
        window = Window.whole(stack, sfreq)
        times, filtered = coarse(window, _HIGH_PASS_HZ, POWER_RATE)
        courses += list(filtered)
        lengths += np.diff(_block_edges(window, times)).tolist() * len(stack)
    samples, edges = np.hstack(courses), np.cumsum([0, *lengths])
    if not (samples**2).sum(axis=1).all():
        return None
    is_dense, weights = len(rows) >= FEWEST_DENSE, np.ones(len(lengths))
    centred = samples - samples.mean(axis=0)
    is_averaged = np.sum(centred**2) > (1 - _RIDGE) * np.sum(samples**2)
    for _ in range(_N_ROUNDS):
        weighted = samples * np.repeat(weights / weights.sum() / lengths, lengths)
        covariance = weighted @ samples.T
        powers = np.diag(covariance)
        covariance = covariance + _RIDGE * np.diag(powers)
        covariance += (is_dense or is_averaged) * _COMMON_POWER * np.median(powers)
        precision = np.linalg.inv(covariance)
        residuals = _block_powers(precision / np.diag(precision)[:, None] @ samples, edges)
        unpredicted = np.median(residuals, axis=1)
        surprise = ratio(residuals, unpredicted[:, None]).max(axis=0)
        weights = 1 / np.maximum(surprise / _OUTLYING_SURPRISE, 1)
    usual_power = float(np.median(_block_powers(centred, edges)))
    can_search = searches and is_dense and len(lengths) >= 2 * _LASTING_BLOCKS and unpredicted.all()
    return Predictor(rows, covariance, precision, unpredicted, usual_power if can_search else None)


def find_failures(predictors: list[Predictor], window: Window) -> np.ndarray:
    """``(n_records, n_channels, n_times)``: where a channel of the window has failed."""
    failed = np.zeros(window.samples.shape, dtype=bool)
    if not (searching := [each for each in predictors if each.usual_power is not None]):
        return failed
    times, filtered = coarse(window, _HIGH_PASS_HZ, POWER_RATE)
    edges = _block_edges(window, times)
    lengths = np.diff([0, *times[edges[1:-1]], window.n_times])
    rate = window.sfreq / coarse_step(window.sfreq, POWER_RATE)
    for predictor in searching:
        if (blocks := _failed_blocks(predictor, filtered[:, predictor.rows], edges, rate)).any():
            failed[:, predictor.rows] = np.repeat(blocks, lengths, axis=2)
    return failed


def _failed_blocks(
    predictor: Predictor, samples: np.ndarray, edges: np.ndarray, rate: float
) -> np.ndarray:
    scaled = predictor.precision @ samples
    residuals = _block_powers(scaled, edges) / np.diag(predictor.precision)[:, None] ** 2
    powers = _block_powers(samples, edges)
    is_silent = powers < _SILENT_POWER * np.minimum(residuals, predictor.usual_power or 0)
    silent = _whole_stretches(_share_nearby(is_silent) >= _SURPRISING_SHARE, is_silent)
    multiples = np.where(powers < residuals, _LOST_POWER, _ADDED_POWER)
    surprising = residuals > _FAILING_SURPRISE * predictor.unpredicted[:, None]
    surprising &= residuals > multiples * (predictor.usual_power or 0)
    lasting = _share_nearby(surprising) >= _SURPRISING_SHARE
    if not lasting.any():
        return silent
    alone = np.zeros(lasting.shape, dtype=bool)
    worth_asking = _widen(lasting, _LASTING_BLOCKS // 2) & surprising
    for record, block in np.argwhere(worth_asking.any(axis=1)).tolist():
        culprits = _culprits(predictor, scaled[record, :, edges[block] : edges[block + 1]])
        first, last = max(block - _LASTING_BLOCKS // 2, 0), block + _LASTING_BLOCKS // 2 + 1
        nearby = slice(edges[first], edges[min(last, len(edges) - 1)])
        for culprit in culprits:
            alone[record, culprit, block] = not _is_rhythm(scaled[record, culprit, nearby], rate)
    certain = lasting & (_share_nearby(alone & surprising) >= _ALONE_SHARE)
    return silent | _whole_stretches(certain, surprising)


def _whole_stretches(certain: np.ndarray, likely: np.ndarray) -> np.ndarray:
    """The ``likely`` blocks near ``certain`` ones, and one more for the onset and the end."""
    return _widen(_widen(certain, _LASTING_BLOCKS // 2 + 1) & likely, 1)


def _culprits(predictor: Predictor, scaled: np.ndarray) -> list[int]:
    """The few channels without which the others are calm in one block, if there are such.

    ``scaled`` is P x, for the precision matrix P. A channel j is left out of both by the Schur
    complement, P - P_j P_j^T / P_jj, and the most surprising one goes first.
    """
    precision, given = predictor.precision, scaled
    culprits: list[int] = []
    # A channel's residual is (P x)_j / P_jj, and its power is in proportion to 1 / P_jj.
    factors = predictor.unpredicted * np.diag(precision)
    remaining = np.ones(len(scaled), dtype=bool)
    while True:
        powers = np.mean(scaled**2, axis=1)
        misfits = ratio(powers, np.diag(precision) * remaining)
        surprise = (misfits / factors)[remaining]
        if surprise.mean() < _CALM_SURPRISE and surprise.max() < _FAILING_SURPRISE:
            return culprits if _are_unrelated(predictor, given, culprits) else []
        if len(culprits) + 1 > _MOST_FAILING * len(scaled):
            return []
        culprits.append(worst := int(misfits.argmax()))
        remaining[worst] = False
        column = precision[:, worst] / precision[worst, worst]
        scaled = scaled - np.outer(column, scaled[worst])
        precision = precision - np.outer(column, precision[worst])


def _are_unrelated(predictor: Predictor, scaled: np.ndarray, channels: list[int]) -> bool:
    """Whether what the others cannot predict of these channels is no field that they share."""
    if len(channels) < 2:
        return True
    residuals = np.linalg.solve(predictor.precision[np.ix_(channels, channels)], scaled[channels])
    residuals = ratio(residuals, np.linalg.norm(residuals, axis=1, keepdims=True))
    return bool(np.abs(np.triu(residuals @ residuals.T, 1)).max() < _SHARED_CORRELATION)


def _is_rhythm(course: np.ndarray, rate: float) -> bool:
    products = np.correlate(course, course, "full")[len(course) - 1 :]
    products = products[: round(_LONGEST_PERIOD_SECONDS * rate)]
    has_fallen = np.maximum.accumulate(products < 0)
    returns = products[has_fallen].max(initial=0) > _RHYTHMIC_CORRELATION * products[0]
    return bool(returns or products.min() < _RHYTHMIC_TROUGH * products[0])


def _block_edges(window: Window, times: np.ndarray) -> np.ndarray:
    """The edges of the blocks, as indices into the decimated ``times``."""
    return np.unique(np.searchsorted(times, window.grid(_BLOCK_SECONDS, 0, window.n_times)))


def _block_powers(samples: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.add.reduceat(samples**2, edges[:-1], axis=-1) / np.diff(edges)


def _share_nearby(marks: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(1.0 * marks, _LASTING_BLOCKS)


def _widen(marks: np.ndarray, n_blocks: int) -> np.ndarray:
    return ndimage.maximum_filter1d(marks, 2 * n_blocks + 1)
