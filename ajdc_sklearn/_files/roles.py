"""What each channel holds, from the user, the file, its name and its samples."""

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
    names_a_spare_input,
    names_an_electrode,
    type_by_name,
)
from .recording import ReadOptions

_MOST_CODES, _FEWEST_SAMPLES, _SMALLEST_FAMILY = 8, 200, 9
# An unknown one is EEG if known channels explain this share, and its size is within this factor.
_EXPLAINED, _SIZE_FACTOR, _MOST_PREDICTORS = 0.25, 12, 24
_PLAUSIBLE_VOLTS = (1e-7, 2e-3)


class Role(NamedTuple):
    """An MNE type, and why a channel has it, if it is not EEG."""

    kind: str
    reason: str = ""


class Facts(NamedTuple):
    """Of a file's channels. ``samples`` is an excerpt ``(n_channels, n_times)``, and ``stated``
    what the file says. The ``vouched`` have a position or a type that someone gave them."""

    names: Sequence[str]
    stated: Sequence[Role]
    samples: np.ndarray
    sfreq: float
    vouched: np.ndarray
    named: bool = True


def decide_roles(facts: Facts, options: ReadOptions) -> list[Role]:
    """A channel is EEG unless something speaks against it. Where some are known to be, an unknown
    one must also resemble them."""
    names, samples = facts.names, facts.samples
    contacts = are_contacts(names)
    known = facts.vouched | list(map(names_an_electrode, names))
    # A few numbered channels beside a cap may be any sensors, and must resemble the EEG.
    known |= contacts & (contacts.mean() > 0.5)
    stated = [
        _by_statement(*each, options) for each in zip(names, facts.stated, contacts, strict=True)
    ]
    roles = [
        role or by_samples(names[row], samples[row], known[row]) for row, role in enumerate(stated)
    ]
    roles = _by_resemblance(facts, roles, known, options)
    return [
        Role("eeg") if facts.named and not stated[row] and _is_dead(row, names, roles) else role
        for row, role in enumerate(roles)
    ]


def _by_resemblance(
    facts: Facts, roles: list[Role], known: np.ndarray, options: ReadOptions
) -> list[Role]:
    """Take the role of EEG from the channels that are not ``known``, and are unlike those."""
    names, samples, roles = facts.names, facts.samples, list(roles)
    open_ = np.array([role.kind == "eeg" for role in roles])
    if options.channels or samples.shape[1] < _FEWEST_SAMPLES or not open_.any():
        return roles
    if facts.named and known[open_].all():
        return roles
    waves = _waves(samples, facts.sfreq)
    sizes = np.median(np.abs(waves), axis=1)
    if facts.named:
        stems = list(map(family_of, names))
        counts = Counter(stems)
        known = known | [counts[stem] >= _SMALLEST_FAMILY for stem in stems]
    else:
        known = _first_run(open_, sizes)
    anchors = np.flatnonzero(known & open_ & (sizes > 0))
    if len(anchors) < 2:
        return roles
    basis = np.linalg.qr(waves[anchors[:: -(-len(anchors) // _MOST_PREDICTORS)]].T)[0]
    usual = np.median(sizes[anchors])
    for row in np.flatnonzero(open_ & ~known):
        explained = np.sum((waves[row] @ basis) ** 2) / max(np.sum(waves[row] ** 2), 1e-300)
        if not 1 / _SIZE_FACTOR < sizes[row] / usual < _SIZE_FACTOR:
            roles[row] = Role("misc", f"{sizes[row] / usual:.2g} times the size of the EEG")
        elif explained < _EXPLAINED:
            roles[row] = Role("misc", "no electrode's name, and unlike the EEG")
    return roles


def check_names(names: Sequence[str], options: ReadOptions) -> None:
    """Refuse options that name a channel the file lacks."""
    time = () if options.time_column is None else (options.time_column,)
    asked = {"--channels": options.channels, "--not-eeg": options.not_eeg, "--time-column": time}
    for option, wanted in asked.items():
        if missing := [name for name in wanted if name not in names]:
            raise ValueError(f"{option} names {missing}, but the file has {list(names)}.")


def not_eeg_advice(names: Sequence[str], options: ReadOptions) -> str:
    """The option that leaves these channels as they are, with those that it names already."""
    if options.channels and set(names) & set(options.channels):
        return "take them out of --channels"
    return f"pass --not-eeg {shlex.join([*options.not_eeg, *names])}"


def warn_of_scale(volts: np.ndarray, sfreq: float, remedy: str) -> None:
    """From an excerpt of the EEG."""
    if not len(volts) or volts.shape[1] < _FEWEST_SAMPLES:
        return
    size = 1.48 * np.median(np.abs(_waves(volts[:: -(-len(volts) // 9)], sfreq)))
    if size and not _PLAUSIBLE_VOLTS[0] < size < _PLAUSIBLE_VOLTS[1]:
        warnings.warn(
            f"The EEG swings by about {1e6 * size:.2g} µV, an implausible scale: 2 to 100 µV is "
            f"usual. {remedy}",
            stacklevel=2,
        )


def _is_dead(row: int, names: Sequence[str], roles: list[Role]) -> bool:
    """Whether a channel that its samples ruled out is a failed electrode, to be repaired.

    It is if most of the channels that are numbered like it are EEG, or if it is constant and lies
    between two EEG channels.
    """
    families, is_eeg = (
        np.array(list(map(family_of, names))),
        np.array([r.kind == "eeg" for r in roles]),
    )
    if roles[row].kind != "misc" or not is_eeg.any():
        return False
    # Inputs such as EXG1 to EXG8 are often unused, unless the EEG itself is on them.
    if names_a_spare_input(names[row]) and families[row] != families[is_eeg][0]:
        return False
    if is_eeg[families == families[row]].mean() > 0.5:
        return True
    alive = np.flatnonzero([role.reason != "constant" for role in roles])
    neighbours = [*alive[alive < row][-1:], *alive[alive > row][:1]]
    return roles[row].reason == "constant" and is_eeg[neighbours].sum() == 2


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


def by_samples(name: str, samples: np.ndarray, known: bool) -> Role:
    """A dead electrode is EEG: it is for the cleaning to repair, even if it rests on a few
    values."""
    if standard_place(name) is not None:
        return Role("eeg")
    steps = np.diff(samples)
    if not steps.any():
        return Role("eeg") if known else Role("misc", "constant")
    held = np.mean(steps == 0)
    values = np.unique(samples) if held > 0.5 else samples[:0]
    whole = not (values % 1).any()
    if len(values) <= _MOST_CODES and held > 0.5 and (whole or len(steps) >= _FEWEST_SAMPLES):
        return Role("stim" if whole else "misc", f"only {len(values)} different values")
    counts = len(steps) > 50 and held < 0.1 and np.mean(steps == abs(np.median(steps[:201]))) > 0.9
    if counts or (steps >= 0).all():
        return Role("misc", "a counter or a clock")
    if held > 0.7 and not known:
        return Role("misc", "changes more slowly than it is sampled")
    return Role("eeg")


def _waves(samples: np.ndarray, sfreq: float) -> np.ndarray:
    """The band in which EEG channels are alike."""
    band = min(2, sfreq / 10), min(30, sfreq / 3)
    sections = signal.butter(2, band, "bandpass", fs=sfreq, output="sos")
    return signal.sosfilt(sections, np.nan_to_num(samples - samples[:, :1]))


def _first_run(open_: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Without names: devices put the EEG first, and the sensors of motion are far quieter."""
    rows = np.flatnonzero(open_).tolist()
    run = rows[:1]
    for row in rows[1:]:
        if len(run) >= 4 and sizes[row] < np.median(sizes[run]) / _SIZE_FACTOR:
            break
        run.append(row)
    return np.isin(np.arange(len(sizes)), run)
