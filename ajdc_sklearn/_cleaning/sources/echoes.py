"""The part of a blink that lies in none of the separated sources.

A blink's field changes as the lid moves. What its source leaves follows that source, with another
phase and another field at each low frequency. These *echoes* are found by regression.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import half_second_powers, ratio, relative_power, soft_exceedance

# The eyes move in a frame whose two lowest bins have this many times their background's power.
_N_MOVING_BINS, _MOVING_POWER = 2, 20
# Echoes are sought in the bins at 0, 4 and 8 Hz, which hold a blink.
_N_BINS = 3
# The data are dealt into two halves in pieces of this length, which hold whole blinks.
_PIECE_SECONDS = 3
# No half second counts for more than this many median ones, among those in which the eyes move. A
# movement of the head or a settling amplifier would otherwise set the patterns.
_LOUDEST_POWER = 4
# Many of those half seconds hold only the edge of a blink, so a whole one is read at this quantile.
_BLINK_QUANTILE = 0.75
# A combination of the courses with under this share of the strongest one's power is left out.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Echoes:
    """The ``patterns`` ``(n_sources, n_courses, n_channels)`` of the echoes of some ``sources``."""

    sources: np.ndarray
    patterns: np.ndarray


def echo_spectra(spectra: np.ndarray, background: np.ndarray, ocular: list[int]) -> np.ndarray:
    """From ``(n_records, n_sources, n_frames, n_bins)``, the low bins of the ``ocular`` sources:
    each bin alone, in phase and in quadrature, where the eyes move.

    Each source gives five rows in turn: the bins at 0, 4 and 8 Hz, and the last two times i.
    """
    spectra, background = spectra[:, ocular, :, :_N_BINS], background[ocular]
    power = (np.abs(spectra[..., :_N_MOVING_BINS]) ** 2).sum(axis=-1)
    moving = soft_exceedance(
        ratio(power, background[:, :_N_MOVING_BINS].sum(axis=1)[:, None]), _MOVING_POWER
    )
    in_phase = np.eye(_N_BINS, spectra.shape[3])
    selectors = np.vstack([in_phase, 1j * in_phase[1:]])
    parts = (spectra * moving[..., None])[:, :, None] * selectors[:, None]
    return parts.reshape(len(spectra), len(ocular) * len(selectors), *spectra.shape[2:])


def regress_echoes(cleaned: np.ndarray, courses: np.ndarray, sfreq: float) -> np.ndarray:
    """Regress channels on courses, as far as two halves of the data agree on each pattern."""
    weights = _robust_weights(cleaned, courses, sfreq)
    cleaned, courses = cleaned * weights, courses * weights
    values, vectors = np.linalg.eigh(courses @ courses.T)
    kept = values > _NEGLIGIBLE * values.max(initial=0)
    whitener = (vectors[:, kept] / np.sqrt(values[kept])).T
    white = whitener @ courses
    half = (np.arange(courses.shape[1]) / (_PIECE_SECONDS * sfreq)).astype(int) % 2
    first, second = (cleaned @ (white * (half == side)).T for side in (0, 1))
    scales = np.einsum("ct,ct->c", cleaned, cleaned)[:, None]
    # For the halves' estimates a and b, the gain 4 a.b / |a + b|^2 is 1 where they agree, and 0
    # where they are unrelated.
    shared, whole = (
        ratio(p, scales).sum(axis=0) for p in (4 * first * second, (first + second) ** 2)
    )
    return (first + second) * ratio(shared, whole).clip(0, 1) @ whitener


def _robust_weights(cleaned: np.ndarray, courses: np.ndarray, sfreq: float) -> np.ndarray:
    """A factor for each sample, which bounds the power in both the channels and the courses."""
    powers, lengths = half_second_powers(cleaned, sfreq)
    in_channels = relative_power(powers)
    in_courses = half_second_powers(courses, sfreq)[0].sum(axis=0)
    if not (moving := in_courses > 0).any():
        return np.ones(cleaned.shape[1])
    # The ocular sources are gone from the channels, so the median over all times is their baseline.
    # The courses are zero while the eyes rest, so theirs is read where the eyes move.
    loudness = np.maximum(
        ratio(in_channels, np.median(in_channels)),
        in_courses / np.quantile(in_courses[moving], _BLINK_QUANTILE),
    )
    return np.repeat(1 / np.maximum(loudness / _LOUDEST_POWER, 1), lengths)
