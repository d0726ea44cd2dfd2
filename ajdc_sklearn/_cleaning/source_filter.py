"""Local removal of sources on plain arrays, with the part of a blink that lies in none of them.

A blink's field changes as the lid moves. What its source leaves follows that source, with another
phase and another field in each low bin. These *echoes* are found by regression.
"""

from dataclasses import dataclass

import numpy as np

from . import gating
from .bursts import OVERLAP
from .evidence import ratio
from .frames import analyse, synthesize, without_drift
from .gating import Gate

# The eyes move in a frame whose slow power is this many times their source's background.
_ACTIVE = 20
_ECHO_BINS = 3
_HALF_SECONDS = 3


@dataclass(frozen=True, eq=False)
class Echoes:
    """The ``patterns`` ``(n_sources, n_courses, n_channels)`` of the echoes of some ``sources``."""

    sources: np.ndarray
    patterns: np.ndarray


@dataclass(frozen=True, eq=False)
class SourceFilter:
    """``echoes`` has a column for each course of the sources that are ``ocular``."""

    filters: np.ndarray
    patterns: np.ndarray
    gate: Gate
    ocular: np.ndarray
    echoes: np.ndarray | None = None

    def remove(self, samples: np.ndarray) -> np.ndarray:
        """Change ``(n_records, n_channels, n_times)`` in place. Return the echoes' courses."""
        artifact = self.gate.artifact(self.filters @ samples)
        samples -= self.patterns @ artifact
        if not self.ocular.any():
            return artifact[:, :0]
        sfreq = self.gate.sfreq
        frames = analyse(without_drift(artifact[:, self.ocular], sfreq), sfreq, OVERLAP)
        courses = synthesize(self._echo_frames(frames), samples.shape[2], OVERLAP)
        if self.echoes is not None:
            samples -= self.echoes @ courses
        return courses

    def in_frame(self, frame: np.ndarray) -> np.ndarray:
        """What to remove from one spectrum ``(n_channels, n_bins)``."""
        parts = self.filters @ frame
        parts *= gating.gains(np.abs(parts) ** 2, self._background)
        removed = self.patterns @ parts
        if self.echoes is not None and self.ocular.any():
            removed += self.echoes @ self._echo_frames(parts[None, self.ocular, None])[0, :, 0]
        return removed

    @property
    def _background(self) -> np.ndarray:
        return self.gate.background * gating.OVERLAP / OVERLAP

    def _echo_frames(self, frames: np.ndarray) -> np.ndarray:
        """From the ocular sources' spectra ``(n_records, n_sources, n_frames, n_bins)``, those of
        each low bin alone, in phase and in quadrature, where the source is active."""
        background = self._background[self.ocular, None, :2].sum(axis=-1)
        active = (np.abs(frames[..., :2]) ** 2).sum(axis=-1) > _ACTIVE * background
        units = np.eye(frames.shape[3])[:_ECHO_BINS]
        parts = (frames * active[..., None])[:, :, None] * np.vstack([units, 1j * units[1:]])[
            :, None
        ]
        return parts.reshape(len(frames), -1, *frames.shape[2:])


def regress_echoes(cleaned: np.ndarray, courses: np.ndarray, sfreq: float) -> np.ndarray:
    """Regress channels on courses, as far as two halves of the data agree on each pattern."""
    values, vectors = np.linalg.eigh(courses @ courses.T)
    kept = values > 1e-4 * values.max(initial=0)
    whitener = (vectors[:, kept] / np.sqrt(values[kept])).T
    white = whitener @ courses
    half = np.arange(courses.shape[1]) // round(_HALF_SECONDS * sfreq) % 2
    first, second = (cleaned @ (white * (half == side)).T for side in (0, 1))
    scales = np.einsum("ct,ct->c", cleaned, cleaned)[:, None]
    shared, whole = (
        ratio(p, scales).sum(axis=0) for p in (4 * first * second, (first + second) ** 2)
    )
    return (first + second) * ratio(shared, whole).clip(0, 1) @ whitener
