"""The part of a source that is artifact: what stands above its own background.

No filter isolates an artifact perfectly, so its source carries some brain signal too. A
Wiener gain on short frames leaves that in wherever the artifact is absent.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .evidence import equal_stacks, ratio
from .frames import analyse, bridged, frame_freqs, split_drift, synthesize, without_drift

OVERLAP = 4
_SMOOTHING_BINS = 5
# The background is read from the quieter frames; an artifact may fill all the others.
_QUANTILE = 0.3
# Chance lifts the background above its mean half of the time, so the gate opens a bit higher.
_MARGIN = 1.5
# From here up the brain's spectrum falls, so a rise is artifact even if it never pauses.
_FALLING_HZ = 15
# The brain's own level in a source is read in this band, where eyes and muscle are weakest.
_BRAIN_BAND = (7, 17)
# The exponents of its fall below and beyond that band, and the room left for a steeper one.
_SLOW_SLOPE, _FAST_SLOPE, _ROOM = 1.5, 1.0, 2.0
# Samples whose frames are held at once.
_LEARNING_SIZE = 2**17
# In a shorter record a blink cannot be told from the level.
SHORTEST_SECONDS = 0.6


@dataclass(frozen=True, eq=False)
class Gate:
    """Each source's ``background`` ``(n_sources, n_bins)``, and how much of its drift goes.

    ``sources`` numbers the rows, if they are not all of a separation's sources.
    """

    sfreq: float
    background: np.ndarray
    drift_gain: np.ndarray
    sources: np.ndarray | None = None

    def select(self, sources: np.ndarray) -> "Gate":
        """The gate of some sources."""
        known = np.arange(len(self.background)) if self.sources is None else self.sources
        if unknown := np.setdiff1d(sources, known).tolist():
            raise ValueError(
                f"exclude_ holds {unknown}, whose background this saved model did not keep. Fit it "
                "again with these sources in exclude."
            )
        rows = np.searchsorted(known, sources)
        return Gate(self.sfreq, self.background[rows], self.drift_gain[rows])

    def artifact(self, sources: np.ndarray) -> np.ndarray:
        """What to remove from ``(..., n_sources, n_times)``. The level of a record stays."""
        result = np.empty(sources.shape)
        for index, background in enumerate(self.background):
            drift, rest = split_drift(bridged(sources[..., index, :]), self.sfreq)
            frames = analyse(rest, self.sfreq, OVERLAP)
            frames *= gains(np.abs(frames) ** 2, background)
            result[..., index, :] = synthesize(frames, rest.shape[-1], OVERLAP)
            result[..., index, :] += self.drift_gain[index] * drift
        return result


def learn_gate(blocks: Sequence[np.ndarray], sfreq: float, kinds: list[list[str]]) -> Gate:
    """Measure the background in blocks ``(n_sources, n_times)``. ``kinds`` names the detectors
    that found each source."""
    step = max(1, _LEARNING_SIZE // sum(block.shape[1] for block in blocks))
    rows = [slice(start, start + step) for start in range(0, len(kinds), step)]
    parts = [_learn([block[some] for block in blocks], sfreq, kinds[some]) for some in rows]
    return Gate(sfreq, *(np.concatenate(values) for values in zip(*parts, strict=True)))


def gains(power: np.ndarray, background: np.ndarray) -> np.ndarray:
    smooth = ndimage.uniform_filter1d(power, _SMOOTHING_BINS, mode="nearest")
    return np.clip(ratio(smooth - _MARGIN * background, smooth), 0, 1)


def _learn(
    blocks: list[np.ndarray], sfreq: float, kinds: list[list[str]]
) -> tuple[np.ndarray, np.ndarray]:
    spectra = [analyse(without_drift(s, sfreq), sfreq, 2) for s in equal_stacks(blocks)]
    power = np.concatenate([p for each in spectra for p in each.real**2 + each.imag**2], axis=1)
    power *= 2 / OVERLAP
    # The power of a Gaussian bin is exponential, which ties this quantile to the mean.
    background = np.quantile(power, _QUANTILE, axis=1) / -np.log(1 - _QUANTILE)
    freqs = frame_freqs(sfreq)
    falling = freqs >= _FALLING_HZ
    background[:, falling] = np.minimum.accumulate(background[:, falling], axis=1)
    for row, names in zip(background, kinds, strict=True):
        _bound(row, freqs, names)
    # Drift is artifact in a source whose lowest bin mostly is, as with the eyes.
    lowest, near = power[..., 0], slice(_SMOOTHING_BINS)
    gated = ratio(
        (gains(power[..., near], background[:, None, near])[..., 0] * lowest).sum(1), lowest.sum(1)
    )
    return background, np.interp(gated, [0.6, 0.8], [0, 1])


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
