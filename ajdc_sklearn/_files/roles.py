"""Decide which channels are EEG.

The evidence is used in this order: the user's options, the type in the file, the channel's name,
its own samples, and its resemblance to the channels that are known to be EEG.
"""

import math
import shlex
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from .._signal.electrodes import standard_place
from .channel_names import (
    are_contacts,
    family_of,
    listed,
    names_a_spare_input,
    names_an_electrode,
    type_by_name,
)
from .recording import ReadOptions

# An excerpt with fewer samples is too short to judge amplitudes and correlations.
_FEWEST_SAMPLES = 200

# A channel with at most this many distinct values holds codes, if it repeats its previous value
# in more than this fraction of the samples.
_MOST_CODES, _CODE_REPEATS = 8, 0.5
# A channel that repeats its value in more than this fraction of the samples is a slow sensor.
_SLOW_SENSOR_REPEATS = 0.7
# A counter rises by its median step in more than the first fraction of the samples, and repeats
# its value in less than the second.
_COUNTER_REGULARITY, _COUNTER_REPEATS = 0.9, 0.1
# It takes more than this many steps to recognize a counter.
_FEWEST_COUNTER_STEPS = 50
# Its step is the median of this many. The number is odd, so that the median is one of the steps.
_MEDIAN_STEPS = 201

# Channels are compared in this band, in hertz, which leaves out drifts and line noise.
_COMPARISON_BAND = (2, 30)
# This many channels whose names differ only in a number are a cap. Amplifiers have up to 8 spares.
_SMALLEST_FAMILY = 9
# An unknown channel is EEG only if the known ones explain this fraction of its variance, as
# volume conduction makes them do.
_LEAST_EXPLAINED = 0.25
# Its amplitude must also be within this factor of that of the median EEG channel.
_AMPLITUDE_FACTOR = 12
# The regression uses at most this many known channels, since more would explain much by chance.
_MOST_PREDICTORS = 24
# In a table without names, at least this many leading channels are taken for EEG.
_FEWEST_LEADING = 4

# EEG with a standard deviation outside this range, in volts, is probably in another unit.
_PLAUSIBLE_VOLTS = (1e-7, 2e-3)
# That is measured on at most this many channels, to save time.
_MOST_SCALE_CHANNELS = 9
# The standard deviation of a Gaussian over the median of its absolute values.
_STD_PER_MEDIAN = 1.48

_CONSTANT = "constant"


class Role(NamedTuple):
    """An MNE type, and why a channel has it, if it is not EEG."""

    kind: str
    reason: str = ""


class Facts(NamedTuple):
    """What is known of a file's channels before their roles are decided.

    ``stated`` is each channel's role according to the file, and ``samples`` is an excerpt of shape
    ``(n_channels, n_times)``. ``is_confirmed`` marks the channels to which somebody gave a position
    or a type. ``has_names`` is False for a table without a header, whose names are made up.
    """

    names: Sequence[str]
    stated: Sequence[Role]
    samples: np.ndarray
    sfreq: float
    is_confirmed: np.ndarray
    has_names: bool = True


def decide_roles(facts: Facts, options: ReadOptions) -> list[Role]:
    """The role of each channel. A channel is EEG unless something speaks against it."""
    names = facts.names
    is_contact = are_contacts(names)
    is_known = facts.is_confirmed | list(map(names_an_electrode, names))
    # Numbered channels are known to be electrodes only if they are the majority. A few of them
    # beside a cap may be any sensors.
    if is_contact.mean() > 0.5:
        is_known |= is_contact
    stated = [
        _by_statement(name, role, contact, options)
        for name, role, contact in zip(names, facts.stated, is_contact, strict=True)
    ]
    roles = [
        role or by_samples(names[row], facts.samples[row], is_known[row])
        for row, role in enumerate(stated)
    ]
    roles = _by_resemblance(facts, roles, is_known, options)
    if not facts.has_names:
        return roles
    return [
        Role("eeg") if stated[row] is None and _is_failed_electrode(row, names, roles) else role
        for row, role in enumerate(roles)
    ]


def _by_resemblance(
    facts: Facts, roles: list[Role], is_known: np.ndarray, options: ReadOptions
) -> list[Role]:
    """The roles, with "misc" for each unknown channel that does not resemble the known EEG."""
    roles = list(roles)
    may_be_eeg = np.array([role.kind == "eeg" for role in roles])
    if options.channels or facts.samples.shape[1] < _FEWEST_SAMPLES or not may_be_eeg.any():
        return roles
    if facts.has_names and is_known[may_be_eeg].all():
        return roles
    filtered = _band_passed(facts.samples, facts.sfreq)
    amplitudes = np.median(np.abs(filtered), axis=1)
    if facts.has_names:
        families = list(map(family_of, facts.names))
        family_sizes = Counter(families)
        is_known = is_known | [family_sizes[family] >= _SMALLEST_FAMILY for family in families]
    else:
        is_known = _leading_channels(may_be_eeg, amplitudes)
    known_eeg = np.flatnonzero(is_known & may_be_eeg & (amplitudes > 0))
    if len(known_eeg) < 2:
        return roles

    predictors = filtered[_spread_evenly(known_eeg, _MOST_PREDICTORS)]
    basis, _ = np.linalg.qr(predictors.T)
    median_amplitude = np.median(amplitudes[known_eeg])
    for row in np.flatnonzero(may_be_eeg & ~is_known):
        ratio = amplitudes[row] / median_amplitude
        # R^2 of the regression on the predictors, from their orthonormal basis.
        power = max(np.sum(filtered[row] ** 2), np.finfo(float).tiny)
        explained = np.sum((filtered[row] @ basis) ** 2) / power
        if not 1 / _AMPLITUDE_FACTOR < ratio < _AMPLITUDE_FACTOR:
            roles[row] = Role("misc", f"{ratio:.2g} times the size of the EEG")
        elif explained < _LEAST_EXPLAINED:
            roles[row] = Role("misc", "no electrode's name, and unlike the EEG")
    return roles


def check_names(names: Sequence[str], options: ReadOptions) -> None:
    """Refuse options that name a channel the file lacks."""
    time = () if options.time_column is None else (options.time_column,)
    asked = {"--channels": options.channels, "--not-eeg": options.not_eeg, "--time-column": time}
    for option, wanted in asked.items():
        if missing := [name for name in wanted if name not in names]:
            raise ValueError(f"{option} names {listed(missing)}, but the file has {listed(names)}.")


def not_eeg_advice(names: Sequence[str], options: ReadOptions) -> str:
    """Advice on how to exclude these channels from the EEG, beside those already excluded."""
    if options.channels and set(names) & set(options.channels):
        return "take them out of --channels"
    return f"pass --not-eeg {shlex.join([*options.not_eeg, *names])}"


def warn_of_scale(volts: np.ndarray, sfreq: float, remedy: str) -> None:
    """Warn if the amplitude of an excerpt ``(n_channels, n_times)`` suggests a wrong unit."""
    if not len(volts) or volts.shape[1] < _FEWEST_SAMPLES:
        return
    filtered = _band_passed(_spread_evenly(volts, _MOST_SCALE_CHANNELS), sfreq)
    amplitude = _STD_PER_MEDIAN * np.median(np.abs(filtered))
    lowest, highest = _PLAUSIBLE_VOLTS
    if amplitude and not lowest < amplitude < highest:
        warnings.warn(
            f"The EEG has an amplitude of about {1e6 * amplitude:.2g} µV, an implausible scale: "
            f"2 to 100 µV is usual. {remedy}",
            stacklevel=2,
        )


def _is_failed_electrode(row: int, names: Sequence[str], roles: list[Role]) -> bool:
    """Whether a channel whose samples are unlike EEG is an electrode that should be repaired.

    It is if most channels of its family are EEG, or if it is constant and lies between two EEG
    channels.
    """
    families = np.array([family_of(name) for name in names])
    is_eeg = np.array([role.kind == "eeg" for role in roles])
    if roles[row].kind != "misc" or not is_eeg.any():
        return False
    # Inputs such as EXG1 to EXG8 are often unused, unless the EEG itself is on them.
    if names_a_spare_input(names[row]) and families[row] != families[is_eeg][0]:
        return False
    if is_eeg[families == families[row]].mean() > 0.5:
        return True
    varying = np.flatnonzero([role.reason != _CONSTANT for role in roles])
    before, after = varying[varying < row][-1:], varying[varying > row][:1]
    return roles[row].reason == _CONSTANT and is_eeg[[*before, *after]].sum() == 2


def _by_statement(name: str, stated: Role, is_contact: bool, options: ReadOptions) -> Role | None:
    """The role that the user, the file or the name gives a channel, if any does."""
    if name in options.channels:
        return Role("eeg")
    by_name = None if is_contact else type_by_name(name)
    if stated.kind != "eeg" and not (stated.kind == "misc" and by_name == "stim"):
        return stated
    if by_name is not None:
        return Role(by_name, "by its name")
    if options.channels or name in options.not_eeg:
        return Role("eog" if "eog" in name.lower() else "misc", "as asked")
    return None


def by_samples(name: str, samples: np.ndarray, is_known: bool) -> Role:
    """The role that a channel's own samples suggest.

    A channel with a standard electrode name is EEG whatever it holds, so that the cleaning can
    repair it. One that ``is_known`` to be an electrode may be constant or slow.
    """
    if standard_place(name) is not None:
        return Role("eeg")
    steps = np.diff(samples)
    if not steps.any():
        return Role("eeg") if is_known else Role("misc", _CONSTANT)
    repeats = np.mean(steps == 0)
    if repeats > _CODE_REPEATS:
        values = np.unique(samples)
        are_whole = not (values % 1).any()
        if len(values) <= _MOST_CODES and (are_whole or len(steps) >= _FEWEST_SAMPLES):
            return Role("stim" if are_whole else "misc", f"only {len(values)} different values")
    is_counter = (
        len(steps) > _FEWEST_COUNTER_STEPS
        and repeats < _COUNTER_REPEATS
        and np.mean(steps == abs(np.median(steps[:_MEDIAN_STEPS]))) > _COUNTER_REGULARITY
    )
    if is_counter or (steps >= 0).all():
        return Role("misc", "a counter or a clock")
    if repeats > _SLOW_SENSOR_REPEATS and not is_known:
        return Role("misc", "changes more slowly than it is sampled")
    return Role("eeg")


def _band_passed(samples: np.ndarray, sfreq: float) -> np.ndarray:
    """The samples in the comparison band. At a low sampling rate, both edges are lowered."""
    low, high = _COMPARISON_BAND
    band = min(low, sfreq / 10), min(high, sfreq / 3)
    sections = signal.butter(2, band, "bandpass", fs=sfreq, output="sos")
    # Subtracting the first sample keeps an offset from making the filter ring.
    return signal.sosfilt(sections, np.nan_to_num(samples - samples[:, :1]))


def _spread_evenly(rows: np.ndarray, most: int) -> np.ndarray:
    """At most this many of the rows, at equal distances."""
    return rows[:: math.ceil(len(rows) / most)]


def _leading_channels(may_be_eeg: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """A mask of the candidates before the first one that has a much lower amplitude.

    Devices that write no names put the EEG first, and their motion sensors have far lower values.
    """
    leading: list[int] = []
    for row in np.flatnonzero(may_be_eeg).tolist():
        has_enough = len(leading) >= _FEWEST_LEADING
        if has_enough and amplitudes[row] < np.median(amplitudes[leading]) / _AMPLITUDE_FACTOR:
            break
        leading.append(row)
    return np.isin(np.arange(len(amplitudes)), leading)
