"""The part of a source that is artifact: what stands above its own background.

No filter isolates an artifact perfectly, so its source carries some brain signal too. A
Wiener gain on short frames leaves that in wherever the artifact is absent.

The *gate* is that gain. A source's *level* is its local offset, which is kept. A *swing* is a
large, slow deflection such as a blink, and the gate's *openness* confines the removal to the
swings.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from ..arithmetic import in_single_precision, quantile, ratio, row_sizes
from ..blocks import at_lower_rate, equal_stacks
from ..engine.drift import find_drift, without_drift
from ..engine.frames import Frames, frame_bins, frame_freqs, power_scale
from ..engine.stage import Window
from ..threads import in_threads

# Frames on each sample. A gain that changes quickly needs many to stay smooth.
OVERLAP = 4
# The power is averaged over 20 Hz, since that of one bin varies too much by chance.
_SMOOTHING_BINS = 5
# The background is read at this quantile of the frames; an artifact may fill all the louder ones.
_QUIET_QUANTILE = 0.3
# Chance lifts the background above its mean half of the time, so the gate opens a bit higher.
_MARGIN = 1.5
# From here up the brain's spectrum falls, so a rise is artifact even if it never pauses.
_FALLING_HZ = 15
# The brain's own level in a source is read in this band, where eyes and muscle are weakest.
_BRAIN_BAND = (7, 17)
# The exponents of its fall below and beyond that band, and the room left for a steeper one.
_SLOW_SLOPE, _FAST_SLOPE, _ROOM = 1.5, 1.0, 2.0
# A source's drift is artifact if its lowest bin mostly is, as with the eyes. None of it goes if
# the gate takes the first share of that bin's power, and all if it takes the second.
_DRIFT_SHARES = (0.6, 0.8)
# The slow part of such a source goes down to its level, a regression of this half width in
# seconds. High-passed data have a steady level, which a long regression finds best. Where the
# level wanders, with sweat or the gaze, a short one follows it, and keeps a fault's effect local.
STEADY_LEVEL_SECONDS, _WANDERING_LEVEL_SECONDS = 4.0, 1.5
# The level wanders if it has this share of the power of the faster waves. After a high-pass at
# 1 Hz it has about 0.001, and in recordings as they were saved, 0.01 to 0.3.
_WANDERING_POWER = 0.004
# A level is so slow that this many samples a second describe it.
_LEVEL_RATE = 8
# The power of a swing of the eyes is that of the bins at 0 and 4 Hz.
N_SWING_BINS = 2
# That of a typical swing is read at this quantile of the frames. The floor under which the source
# is spared is at most this share of it, since constant blinking raises the median.
_SWING_QUANTILE, _LARGEST_FLOOR = 0.98, 0.25
# Samples whose frames are held at once.
_LEARNING_SIZE = 2**18


@dataclass(frozen=True, eq=False)
class Gate:
    """Each source's ``background`` ``(n_sources, n_bins)``, and how much of its drift goes.

    ``sources`` numbers the rows, if they are not all of a separation's sources. ``level_seconds``
    is the half width of the regression for the level, which stays. It is None in a model of format
    1 or 2, whose level ``saved_gates`` computes. For a source that is artifact only in its swings,
    ``swing_power`` has a row of its slow power in the median frame and in a swing. It is removed
    only as far as a frame exceeds ``swing_floor`` times the first, or a share of the second if that
    is less.
    """

    sfreq: float
    background: np.ndarray
    drift_gain: np.ndarray
    sources: np.ndarray | None = None
    level_seconds: float | None = None
    swing_power: np.ndarray | None = None
    swing_floor: float = 0.0

    @property
    def n_bins(self) -> int:
        return self.background.shape[1]

    def select(self, sources: np.ndarray) -> "Gate":
        """The gate of some sources."""
        known = np.arange(len(self.background)) if self.sources is None else self.sources
        if unknown := np.setdiff1d(sources, known).tolist():
            raise ValueError(
                f"exclude_ holds {unknown}, whose background this saved model did not keep. Fit it "
                "again with these sources in exclude."
            )
        rows = np.searchsorted(known, sources)
        swing_power = None if self.swing_power is None else self.swing_power[rows]
        return replace(
            self,
            background=self.background[rows],
            drift_gain=self.drift_gain[rows],
            sources=None,
            swing_power=swing_power,
        )

    def at_lower_rate(self, sfreq: float) -> "Gate":
        """The gate for the same sources, once they have been decimated to this rate."""
        scale = power_scale(sfreq) / power_scale(self.sfreq)
        swing_power = None if self.swing_power is None else scale * self.swing_power
        background = scale * self.background[:, : frame_bins(sfreq)]
        return replace(self, sfreq=sfreq, background=background, swing_power=swing_power)

    def openness(self, spectra: np.ndarray) -> np.ndarray:
        """From 0 to 1, how far each source may be removed: ``(..., n_sources, n_frames)``."""
        if self.swing_power is None:
            return np.ones(spectra.shape[:-1])
        power = (np.abs(spectra[..., :N_SWING_BINS]) ** 2).sum(axis=-1)
        floors = (self.swing_power * [self.swing_floor, _LARGEST_FLOOR]).min(axis=1, keepdims=True)
        return np.maximum(1 - ratio(floors, power), 0)

    def gains(self, spectra: np.ndarray) -> np.ndarray:
        """The share of ``(..., n_sources, n_frames, n_bins)`` that exceeds the background."""
        return _gains(_power(spectra), self.background[:, None])


def learn_gate(
    blocks: list[np.ndarray], sfreq: float, kinds: list[list[str]], swinging: np.ndarray
) -> Gate:
    """Measure the background in blocks ``(n_sources, n_times)``. ``kinds`` names the detectors
    that found each source, and ``swinging`` marks those that are artifact only in their swings."""
    step = max(1, _LEARNING_SIZE // sum(block.shape[1] for block in blocks))
    rows = [slice(start, start + step) for start in range(0, len(kinds), step)]
    parts = in_threads(lambda some: _learn([b[some] for b in blocks], sfreq, kinds[some]), rows)
    background, drift_gain, slow_powers = (
        np.concatenate(values) for values in zip(*parts, strict=True)
    )
    # A source counts as far as its slow part is removed, so that one of the brain hardly does.
    slow = np.flatnonzero(drift_gain)
    wanders = _level_wanders([drift_gain[slow, None] * block[slow] for block in blocks], sfreq)
    seconds = _WANDERING_LEVEL_SECONDS if wanders else STEADY_LEVEL_SECONDS
    return Gate(sfreq, background, drift_gain, None, seconds, swinging[:, None] * slow_powers)


def _level_wanders(blocks: list[np.ndarray], sfreq: float) -> bool:
    """Whether the slowest waves, beside an offset and a linear drift, have much of the power."""
    if not len(blocks[0]):
        return False
    blocks, sfreq = at_lower_rate(blocks, sfreq)
    slow = fast = 0.0
    for stack in equal_stacks(blocks):
        window = Window.whole(stack, sfreq)
        level = find_drift(window, window.wanted, STEADY_LEVEL_SECONDS)
        wandering = signal.detrend(level[..., :: max(1, round(sfreq / _LEVEL_RATE))])
        slow += np.sum(wandering.var(axis=2)) * stack.shape[2]
        fast += np.sum((stack - level).var(axis=2)) * stack.shape[2]
    return slow > _WANDERING_POWER * fast


def _power(spectra: np.ndarray) -> np.ndarray:
    power = np.square(spectra.real)
    power += np.square(spectra.imag)
    return power


def _gains(power: np.ndarray, background: np.ndarray) -> np.ndarray:
    """The Wiener gain max(0, 1 - m B / P), for the smoothed power P, background B and margin m."""
    smooth = ndimage.uniform_filter1d(power, _SMOOTHING_BINS, mode="nearest")
    least = np.maximum(_MARGIN * background, np.finfo(float).tiny)
    np.maximum(smooth, least, out=smooth)
    np.divide(least, smooth, out=smooth)
    return np.subtract(1, smooth, out=smooth)


def _learn(
    blocks: list[np.ndarray], sfreq: float, kinds: list[list[str]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ``background``, the ``drift_gain`` and the ``swing_power`` of a :class:`Gate`."""
    sizes = row_sizes(blocks)
    stacks = (_frame_powers(stack, sfreq, sizes) for stack in equal_stacks(blocks))
    power = np.concatenate([record for stack in stacks for record in stack], axis=1)
    # The power of a Gaussian bin is exponential, which ties this quantile to the mean.
    quiet = quantile(np.ascontiguousarray(power.swapaxes(1, 2)), _QUIET_QUANTILE).astype(float)
    background = quiet / -np.log(1 - _QUIET_QUANTILE)
    freqs = frame_freqs(sfreq, power.shape[-1])
    falling = freqs >= _FALLING_HZ
    background[:, falling] = np.minimum.accumulate(background[:, falling], axis=1)
    for row, names in zip(background, kinds, strict=True):
        _bound(row, freqs, names)
    power = power[..., :_SMOOTHING_BINS].astype(float)
    lowest = power[..., 0]
    taken = _gains(power, background[:, None, :_SMOOTHING_BINS])[..., 0] * lowest
    drift_gain = np.interp(ratio(taken.sum(1), lowest.sum(1)), _DRIFT_SHARES, [0, 1])
    slow = power[..., :N_SWING_BINS].sum(axis=2)
    swing_power = np.quantile(slow, [0.5, _SWING_QUANTILE], axis=1).T
    return background * sizes**2, drift_gain, swing_power * sizes**2


def _frame_powers(stack: np.ndarray, sfreq: float, sizes: np.ndarray) -> np.ndarray:
    """Every other frame suffices for a quantile."""
    window = Window.whole(stack, sfreq)
    frames = Frames(window, frame_bins(sfreq), OVERLAP // 2)
    return (
        _power(frames.analyse(in_single_precision(without_drift(window, frames.times), sizes))) / 2
    )


def _bound(background: np.ndarray, freqs: np.ndarray, kinds: list[str]) -> None:
    """An artifact that never pauses is in the quiet frames too. There the brain's share is taken
    to be no more than a falling spectrum gives, drawn from where the artifact is weakest."""
    middle = (freqs >= _BRAIN_BAND[0]) & (freqs <= _BRAIN_BAND[1])
    if not middle.any():
        return
    below, beyond = freqs < _BRAIN_BAND[0], freqs > _BRAIN_BAND[1]
    for names, bins, slope in (
        (("eog", "aux"), below, _SLOW_SLOPE),
        (("muscle", "aux"), beyond, _FAST_SLOPE),
    ):
        if set(names) & set(kinds):
            shape = np.maximum(freqs, freqs[1]) ** -slope
            level = _ROOM * np.min(background[middle] / shape[middle])
            background[bins] = np.minimum(background[bins], level * shape[bins])
