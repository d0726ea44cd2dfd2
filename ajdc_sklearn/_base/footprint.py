"""What a spatial filter remembers of its data, and how other data differ from that.

A change of reference, a projector and a dead channel all do one thing: they add to each sample
some multiple of a known direction in sensor space. So a difference is a set of directions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._signal.context import same_span
from .._signal.probing import FEWEST_SAMPLES, probe
from .._signal.signal import Signal

# Under this share of its expected power a channel is flat: filters leave rounding error in one.
_FLAT = 1e-12
# The power of the channels' mean over that of a channel, with and without an average reference.
_AVERAGED, _NOT_AVERAGED = 1e-4, 1e-3
# A ratio of powers from the fewest samples is hardly ever off by this factor.
_MARGIN = 10
# The variance, on channels of unit power, that stands for a direction which the fit lacked.
_FLOOR = 1e-9
# A direction is missing if it holds under the first share of a channel's power, and under the
# second of what it holds in the other data.
_MISSING, _MISSING_RATIO = 1e-5, 1e-4


@dataclass(frozen=True, eq=False)
class Footprint:
    """The ``covariance`` within the fitted band, that of a probe, and the stated context."""

    covariance: np.ndarray
    probed: np.ndarray
    types: tuple | None
    bads: tuple
    projectors: np.ndarray | None
    reference: int | None
    compensation: int | None

    @property
    def scales(self) -> np.ndarray:
        """The amplitude of each channel; a flat one gets a usual value."""
        power = np.diag(self.covariance)
        return np.sqrt(np.where(power > 0, power, np.median(power[power > 0])))

    def estimate(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For x + K c: the G whose product with it best estimates c, and the covariance of the
        error that this leaves in x. It is generalized least squares, with x as the noise."""
        scales = self.scales[:, None]
        standard = directions / scales
        weighted = self._precision() @ standard
        spread = np.linalg.inv(standard.T @ weighted)
        return spread @ (weighted / scales).T, directions @ spread @ directions.T

    def misfit(self, covariance: np.ndarray, directions: np.ndarray) -> tuple[float, float]:
        """How unlike the fit a covariance is, per dimension: along the directions, and beside."""
        gain, _ = self.estimate(directions)
        precision = self._precision() / np.outer(self.scales, self.scales)
        along = np.sum((directions.T @ precision @ directions) * (gain @ covariance @ gain.T))
        n, k = directions.shape
        return along / k, (np.sum(precision * covariance) - along) / max(n - k, 1)

    def _precision(self) -> np.ndarray:
        correlation = self.covariance / np.outer(self.scales, self.scales)
        return np.linalg.inv(correlation + _FLOOR * np.eye(len(correlation)))


class Difference(NamedTuple):
    """The ``directions`` along which new data were moved, and the filters that are zero on them.

    It is ``stated`` if the recording itself tells of a change that its owner can undo.
    """

    directions: np.ndarray
    constraints: np.ndarray
    causes: list[str]
    stated: bool


def take_footprint(signal: Signal, covariance: np.ndarray) -> Footprint:
    context = signal.context
    stated = context.types, context.bads, context.projectors, context.reference
    return Footprint(covariance, probe_covariance(signal.counted()), *stated, context.compensation)


def probe_size(n_channels: int) -> int:
    """The samples in a probe: enough for a covariance of full rank."""
    return max(128, 6 * n_channels)


def probe_covariance(signal: Signal) -> np.ndarray:
    """Zero if there are too few samples to tell anything."""
    samples = probe(signal, probe_size(signal.n_channels))
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = samples @ samples.T / max(samples.shape[1], 1)
    usable = samples.shape[1] >= FEWEST_SAMPLES and np.isfinite(covariance).all()
    return covariance if usable else np.zeros_like(covariance)


# A product with ones is the quickest sum of a few values.
_ones = lru_cache(maxsize=16)(np.ones)


class _Expected(NamedTuple):
    """What :func:`shows_no_change` needs of a fit. ``gains`` scale live channels to unit power,
    and ``summing`` adds up the EEG. A slice stands for all channels, and copies nothing."""

    live: np.ndarray | slice
    gains: np.ndarray
    eeg: np.ndarray | slice
    summing: np.ndarray
    common_mode: float


@lru_cache(maxsize=16)
def _expected(fit: Footprint) -> _Expected:
    def rows(mask: np.ndarray) -> np.ndarray | slice:
        return slice(None) if mask.all() else np.flatnonzero(mask)

    power = np.minimum(np.diag(fit.probed), np.diag(fit.covariance))
    eeg = np.ones(len(power), dtype=bool) if fit.types is None else np.array(fit.types) == "eeg"
    live, common_mode = rows(power > 0), _common_mode(fit.probed, eeg)
    return _Expected(live, 1 / power[live], rows(eeg), eeg.astype(float), common_mode)


def shows_no_change(fit: Footprint, samples: np.ndarray) -> bool:
    """Whether a signal that states nothing is far from all that :func:`find_difference` finds.

    ``samples`` are its probe, or a glance. The power of each channel and of their mean suffices
    to rule out a flat channel, a revived one and another reference, and costs far less than a
    covariance. Each of those holds at every sample, so it shows in a glance too.
    """
    if samples.shape[1] < FEWEST_SAMPLES:
        return True
    live, gains, eeg, summing, fitted_mode = _expected(fit)
    power = (samples * samples).dot(_ones(samples.shape[1]))
    if not len(gains) or np.count_nonzero(power) != len(gains):
        return False
    ratios = power[live] * gains
    ratios.sort()  # A NaN goes last.
    if not ratios[0] > _MARGIN * _FLAT * ratios[-1]:
        return False
    total = summing.dot(samples)
    mode = _over_median_channel(total.dot(total), power[eeg])
    nearer_a_change = mode * _MARGIN if fitted_mode < _AVERAGED else mode / _MARGIN
    return not _one_is_averaged(fitted_mode, nearer_a_change)


def find_difference(fit: Footprint, signal: Signal, probed: np.ndarray) -> Difference | None:
    """Compare what both state, and what their probes show."""
    context, n = signal.context, signal.n_channels
    types = context.types or fit.types
    eeg = np.ones(n, dtype=bool) if types is None else np.array(types) == "eeg"
    died, revived = _changed_channels(fit, probed)
    averaged = _one_is_averaged(_common_mode(fit.probed, eeg), _common_mode(probed, eeg))
    if (averaged or died.any() or revived.any()) and not _is_rich(fit, probed):
        died, revived, averaged = died & False, revived & False, False
    both = fit.projectors is not None and context.projectors is not None
    projectors = [each for each in (fit.projectors, context.projectors) if each is not None]
    projected = both and not same_span(*projectors)
    flagged = both and fit.reference != context.reference and bool(eeg.any())
    changed, ones = np.eye(n)[:, died | revived], eeg[:, None].astype(float)
    if not (averaged or projected or flagged or changed.size):
        return None

    def span(*parts: np.ndarray) -> np.ndarray:
        columns = np.hstack([*parts, *projectors]) / fit.scales[:, None]
        lengths = np.linalg.norm(columns, axis=0).clip(1e-300)
        return fit.scales[:, None] * linalg.orth(columns / lengths, 1e-4)

    def misfit(*parts: np.ndarray) -> float:
        return fit.misfit(probed, span(*parts))[1]

    # MNE's flag is lost in an export, and can be set without changing anything.
    if flagged and not averaged and not changed.size and probed.any():
        (new, new_rest), (old, old_rest) = (fit.misfit(c, ones) for c in (probed, fit.probed))
        flagged = new * old_rest > 2 * old * new_rest
    moved: bool = averaged or flagged
    # A flat channel may be the reference, and a death also ends an average reference.
    if changed.size and max(died.sum(), revived.sum()) == 1 and eeg[died | revived].all():
        if (moved or died.any()) and misfit(ones) <= misfit(changed):
            moved, changed = True, changed[:, :0]
        elif not flagged and misfit(changed) <= 1.1 * misfit(changed, ones):
            moved = False
    if not (moved or projected or changed.size):
        return None

    causes = ["other projectors have been applied to it"] * projected
    causes += ["it has another reference"] * (moved and not projected)
    if changed.size:
        causes += _describe(died, signal.channel_names, "flat, but had signal in the fit")
        causes += _describe(revived, signal.channel_names, "live, but flat in the fit")
    zero = [np.eye(n)[:, died], ones[:, : int(_common_mode(probed, eeg) < _AVERAGED)]]
    zero += [] if context.projectors is None else [context.projectors]
    stated = projected or (moved and both)
    return Difference(span(changed, ones[:, : int(moved)]), np.hstack(zero), causes, stated)


def rank_change(fit: Footprint, probed: np.ndarray) -> int:
    """The number of directions that the new data lack (negative) or add, if only a few."""
    if not (probed.any() and fit.probed.any()):
        return 0
    old, new = (each / np.outer(fit.scales, fit.scales) for each in (fit.probed, probed))
    old, new = (each / max(np.median(np.diag(each)), 1e-300) for each in (old, new))
    floor = max(_FLOOR, 1e-13 * max(old.max(), new.max())) * np.eye(len(old))
    ratios, filters = linalg.eigh(new + floor, old + floor)
    before = 1 / (filters**2).sum(axis=0)
    lost = int(((ratios < _MISSING_RATIO) & (before * ratios < _MISSING)).sum())
    gained = int(((ratios > 1 / _MISSING_RATIO) & (before < _MISSING)).sum())
    return 0 if max(lost, gained) > max(1, len(old) / 4) else -lost or gained


def _changed_channels(fit: Footprint, probed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which channels have gone flat, and which have come alive."""
    new, old = np.diag(probed), np.array([np.diag(fit.probed), np.diag(fit.covariance)])
    least, most = old.min(axis=0), old.max(axis=0)
    ratios = np.sort(new[least > 0] / least[least > 0])
    usual = ratios[len(ratios) // 2] if len(ratios) else 0.0
    return new < _FLAT * usual * least, (_FLAT * new > usual * most) & (usual > 0)


def _common_mode(covariance: np.ndarray, eeg: np.ndarray) -> float:
    """The power of the mean of the EEG, over that of a usual channel; infinite if unknown."""
    return _over_median_channel(eeg @ covariance @ eeg, np.diag(covariance)[eeg])


def _over_median_channel(power_of_sum: float, powers: np.ndarray) -> float:
    n_channels = len(powers)
    ordered = powers.copy()
    ordered.sort()
    median = float(ordered[n_channels // 2]) if n_channels >= 3 else 0
    return float(power_of_sum) / n_channels**2 / median if median else np.inf


def _one_is_averaged(first: float, second: float) -> bool:
    """Whether one of two common modes is that of an average reference, and the other is not."""
    low, high = sorted((first, second))
    return low < _AVERAGED and max(_NOT_AVERAGED, 100 * low) < high < np.inf


def _is_rich(fit: Footprint, probed: np.ndarray) -> bool:
    """Whether this is a recording, rather than a test signal made of a source or two."""
    scales = np.outer(fit.scales, fit.scales)
    old, new = (np.linalg.matrix_rank(c / scales, hermitian=True) for c in (fit.covariance, probed))
    return bool(new > min(old / 2, FEWEST_SAMPLES / 2))


def _describe(channels: np.ndarray, names: Sequence[str] | None, state: str) -> list[str]:
    listed = [names[index] if names else index for index in np.flatnonzero(channels).tolist()]
    return [f"channels {listed} are {state}"] if listed else []
