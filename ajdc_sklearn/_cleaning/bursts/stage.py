"""Take out bursts, only where and when they occur, by the paper's two-matrix filter.

In each band, the covariance of a few frames is diagonalized together with that of the quiet
background, and what exceeds the background goes. Power alone would also take K-complexes,
spindles and discharges. But those span one or two spatial components, and movement or chewing
many. So a burst must span more, or have the spectrum of muscle, or lie on one electrode, or be
far too large for the brain. A seizure spreads over many components too, but its waveform repeats,
and that of a movement does not. So only the muscle bands are removed from what repeats.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from ..arithmetic import ratio, soft_exceedance
from ..engine.drift import DRIFT_SECONDS, drift_reach, without_drift
from ..engine.frames import Frames, frame_freqs, frame_reach
from ..engine.stage import Estimate, Stage, Window
from .local_spectra import N_NEIGHBOURS, LocalSpectra, Where, band_rows
from .repetition import best_matches, repetition_reach

# Frames on each sample.
OVERLAP = 2
# The lower edges of the bands in hertz, and the numbers of three of them.
BAND_EDGES = (0, 6, 14, 30, 55)
_ALPHA_BAND, _BETA_BAND, _FIRST_MUSCLE_BAND = 1, 2, 3

# All powers are multiples of the background's. A band with less than this is left alone.
_RAISED_POWER = 2.0
# The power outside the strongest components. Alpha waxes in many at once, so it must rise further.
_SPREAD_POWER, _ALPHA_SPREAD_POWER = 15.0, 30.0
# The power above 30 Hz that is muscle, if it has risen more than that of the beta band.
_MUSCLE_POWER = 4.0
# The power under 6 Hz in one electrode that is a pop, if the next highest has at most this many
# times its background, plus this share of the pop. A brain event reaches the neighbours.
_POP_POWER, _BYSTANDER_POWER, _BYSTANDER_SHARE = 100.0, 3.0, 0.02
# The power under 6 Hz in the median electrode that no brain produces: 20 times the amplitude.
_EXTREME_POWER = 400.0
# A waveform whose best match nearby is this good may be a discharge, so only the muscle
# bands are removed from it.
_REPEATING_MATCH = 0.6
# Real discharges vary, and the waves between them match worse. So a frame also counts as repeating
# if, of so many frames to either side, a share is widespread and matches at least fairly.
_RUN_FRAMES, _RUN_SHARE, _FAIR_MATCH = 16, 0.4, 0.45
# A frame is unrecoverable if it loses this share of its components under 30 Hz.
_UNRECOVERABLE_SHARE = 0.75
_MORE_LIKELY_THAN_NOT = 0.5
# The columns of the background's power: in all components, and outside the strongest ones.
_WHOLE, _SPREAD = 0, 1


class _Evidence(NamedTuple):
    """From 0 to 1, for ``(n_records, n_frames)``: whether each band is ``raised``, and whether
    the frame is ``widespread`` (it spans many spatial components) or extreme, holds ``muscle``, or
    holds a ``pop``."""

    raised: np.ndarray
    widespread: np.ndarray
    muscle: np.ndarray
    pop: np.ndarray

    def certainty(self, repeating: np.ndarray) -> np.ndarray:
        """How surely each band holds an artifact: ``(n_bands, n_records, n_frames)``."""
        by_band = np.zeros(self.raised.shape)
        by_band[:] = np.maximum(self.pop, self.widespread * (1 - repeating))
        by_band[_BETA_BAND:] = np.maximum(by_band[_BETA_BAND:], self.muscle * (1 - repeating))
        by_band[_FIRST_MUSCLE_BAND:] = np.maximum(by_band[_FIRST_MUSCLE_BAND:], self.muscle)
        return self.raised * by_band


def _repetition(
    window: Window, scales: np.ndarray, frames: Frames, evidence: _Evidence
) -> np.ndarray:
    """From 0 to 1, whether each frame with a burst repeats, or lies in a run of such frames."""
    matches = np.zeros(evidence.widespread.shape)
    is_raised = evidence.raised.max(axis=0)
    if (where := np.nonzero((evidence.widespread + evidence.muscle) * is_raised))[0].size:
        matches[where] = best_matches(window, scales, frames.centres, where)
    fair = evidence.widespread * soft_exceedance(matches, _FAIR_MATCH)
    # The share is of the frames that there are, since a stream has none ahead. At least half of a
    # run's length is counted, so that a few frames of a short epoch make no run.
    share_fair, share_present = (
        ndimage.uniform_filter1d(each, 2 * _RUN_FRAMES + 1, mode="constant")
        for each in (fair, np.ones(fair.shape[1]))
    )
    share = share_fair / np.maximum(share_present, 0.5)
    return np.maximum(
        soft_exceedance(matches, _REPEATING_MATCH), soft_exceedance(share, _RUN_SHARE)
    )


@dataclass(frozen=True, eq=False)
class Bursts(Stage):
    """For each band, a range of ``bins``: the background's whitener and its inverse, and the
    ``usual`` whitened power, in all and outside the strongest components.

    The first ``n_judged`` bands decide where there is a burst. Any further one only follows them,
    so that the decision is the same at any sampling rate. ``threshold`` scales the powers at
    which a frame counts as widespread, extreme, muscle or a pop.
    """

    sfreq: float
    threshold: float
    bins: np.ndarray
    whiteners: np.ndarray
    patterns: np.ndarray
    usual: np.ndarray
    n_judged: int = len(BAND_EDGES)

    @property
    def _n_bins(self) -> int:
        return int(self.bins[-1, 1])

    @property
    def bands(self) -> np.ndarray:
        """The edges of each band in hertz, which lie half a bin below its first and stop bin."""
        return np.clip(
            frame_freqs(self.sfreq, self._n_bins)[1] * (self.bins - 0.5), 0, self.sfreq / 2
        )

    @property
    def reach(self) -> int:
        in_frames = frame_reach(self.sfreq, self._n_bins, OVERLAP, N_NEIGHBOURS + _RUN_FRAMES)
        return in_frames + max(drift_reach(self.sfreq, DRIFT_SECONDS), repetition_reach(self.sfreq))

    @property
    def sees(self) -> Literal["glitches"]:
        return "glitches"

    @property
    def needs_trials(self) -> bool:
        return True

    def estimate(self, window: Window) -> Estimate:
        """Decide in which frames and bands there is a burst, and then estimate it there."""
        frames = Frames(window, self._n_bins, OVERLAP, N_NEIGHBOURS + _RUN_FRAMES)
        slow_powers = (self.patterns[0] ** 2).sum(axis=1)
        samples = without_drift(window, frames.times, np.sqrt(slow_powers))
        bands, channel_powers = self._judged_bands(frames, samples)
        evidence = self._gather(channel_powers / slow_powers, bands)
        repeating = _repetition(window, np.sqrt(slow_powers), frames, evidence)
        # Frames outside the wanted times count as neighbours, but nothing is removed from them.
        certainty = evidence.certainty(repeating) * frames.are_wanted
        doubtful = frames.at_samples(evidence.widespread * repeating > _MORE_LIKELY_THAN_NOT)
        if not certainty.any():
            return Estimate(np.zeros(window.samples[..., window.wanted].shape), None, doubtful)
        artifact, removed_shares = self._bursts_in(frames, samples, bands, certainty)
        unrecoverable = removed_shares[:_FIRST_MUSCLE_BAND].mean(axis=0) > _UNRECOVERABLE_SHARE
        return Estimate(artifact, frames.at_samples(unrecoverable), doubtful)

    def _judged_bands(
        self, frames: Frames, samples: np.ndarray
    ) -> tuple[list[LocalSpectra], np.ndarray]:
        """Each band that judges, and each channel's power in the lowest, frame by frame."""
        judged = self.bins[: self.n_judged]
        spectra = frames.analyse(samples, slice(judged.max()))
        bands = [
            LocalSpectra(band_rows(spectra, bins), whitener)
            for bins, whitener in zip(judged, self.whiteners, strict=False)
        ]
        return bands, (band_rows(spectra, judged[0]) ** 2).mean(axis=2)

    def _bursts_in(
        self, frames: Frames, samples: np.ndarray, bands: list[LocalSpectra], certainty: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The artifact in the wanted times, and the share of the spatial components that it takes
        from each band of each frame: ``(n_bands, n_records, n_frames)``."""
        active = np.flatnonzero(certainty.any(axis=(0, 1)))
        spectra = np.zeros((*samples.shape[:2], len(active), self._n_bins), dtype=complex)
        removed_shares = np.zeros((len(self.bins), *certainty.shape[1:]))
        for index, (low, high) in enumerate(self.bins):
            gains = certainty[min(index, len(bands) - 1)]
            if not (where := np.nonzero(gains))[0].size:
                continue
            if index < len(bands):
                surplus, share = bands[index].surplus(where, self.usual[index, _WHOLE])
            else:
                surplus, share = self._follower_surplus(index, frames, samples, where)
            # From whitened components back to channels, and from real rows to complex bins.
            surplus = gains[where][:, None, None] * surplus @ self.patterns[index].T
            parts = surplus[:, : high - low] + 1j * surplus[:, high - low :]
            spectra[where[0], :, active.searchsorted(where[1]), low:high] = parts.swapaxes(1, 2)
            removed_shares[index][where] = gains[where] * share
        return frames.synthesize(spectra, frames=active), removed_shares

    def _follower_surplus(
        self, index: int, frames: Frames, courses: np.ndarray, where: Where
    ) -> tuple[np.ndarray, np.ndarray]:
        """A band above the deciding ones is analysed only in and beside the frames ``where``."""
        beside = np.arange(-N_NEIGHBOURS, N_NEIGHBOURS + 1)
        needed = np.unique((where[1][:, None] + beside).clip(0, len(frames.centres) - 1))
        spectra = frames.analyse(courses, frames=needed)
        band = LocalSpectra(band_rows(spectra, self.bins[index]), self.whiteners[index])
        return band.surplus((where[0], needed.searchsorted(where[1])), self.usual[index, _WHOLE])

    def _gather(self, channel_excess: np.ndarray, bands: list[LocalSpectra]) -> _Evidence:
        """``channel_excess`` is each channel's power under 6 Hz, over that of its background."""
        excess = (
            np.array([band.power for band in bands]) / self.usual[: len(bands), _WHOLE, None, None]
        )
        raised, nowhere = soft_exceedance(excess, _RAISED_POWER), np.zeros(excess.shape[1:])
        if not raised.any():
            return _Evidence(raised, nowhere, nowhere, nowhere)
        pop, extreme = self._pop_and_extreme(channel_excess)
        # An extreme frame is treated like a widespread one.
        widespread, muscle = extreme, nowhere
        for index in reversed(range(len(bands))):
            limit = _ALPHA_SPREAD_POWER if index == _ALPHA_BAND else _SPREAD_POWER
            limit *= self.threshold * self.usual[index, _SPREAD]
            # The spread is a part of the whole power, so most frames need no eigenvalues.
            could_spread = soft_exceedance(bands[index].power, limit) > widespread
            if (where := np.nonzero((raised[index] > 0) & could_spread))[0].size:
                in_band = soft_exceedance(bands[index].spread(where), limit)
                widespread[where] = np.maximum(widespread[where], in_band)
        if len(bands) > _FIRST_MUSCLE_BAND:
            # The spectrum of a spike falls from the beta band on, and that of muscle rises.
            fast = excess[_FIRST_MUSCLE_BAND:].max(axis=0)
            is_rising = soft_exceedance(ratio(fast, excess[_BETA_BAND]), 1)
            muscle = is_rising * soft_exceedance(fast, _MUSCLE_POWER * self.threshold)
        return _Evidence(raised, widespread, muscle, pop)

    def _pop_and_extreme(self, channel_excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ranked = np.sort(channel_excess, axis=2)
        highest, median = ranked[..., -1], ranked[..., ranked.shape[2] // 2]
        second = ranked[..., -min(2, ranked.shape[2])]
        is_alone = 1 - soft_exceedance(second / (_BYSTANDER_POWER + _BYSTANDER_SHARE * highest), 1)
        pop = is_alone * soft_exceedance(highest, _POP_POWER * self.threshold)
        return pop, soft_exceedance(median, _EXTREME_POWER * self.threshold)
