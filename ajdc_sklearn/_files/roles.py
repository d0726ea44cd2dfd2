"""What each channel holds, from the user, the file, its name and its samples."""

import re
import shlex
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from .recording import ReadOptions

# EOG is left among the EEG: it shares the reference and helps to separate the eyes.
_NAMES = {
    "stim": r"markers?|mark|mrk|triggers?|trig|trg|events?|stim|sti|stimulus|status|annotations?",
    "ecg": r"ecg|ekg",
    "emg": r"emg|chin[lrz]?|[lr]?legs?|arms?|submental|mentalis|masseter|tibialis|tib|lat|rat",
    "misc": r"aux|misc|(?:acc|accel|gyro?|mag)[xyz]?|accelerometer|gyroscope|mot|ppg|gsr|eda|"
    r"resp|spo|sao|temp|temperature|battery|counter|index|samples?|sampling|packet|labels?|class|"
    r"condition|trial|epoch|epoc|subject|session|id|unnamed|duration|quality|time|times|"
    r"timestamps?|date|datetime|snore|snoring|thor|thorax|chest|abd|abdo|abdomen|(?:air)?flow|"
    r"nasal|cannula|therm|thermistor|pleth|pulse|position|photic|light|sound|mic|dc|cq|eq|pow|hsi|"
    r"interpolated|validation|impedance|analog|digital|delta|theta|alpha|beta|gamma",
}
_SITE = r"(?:fp|af[fp]?|f[fct]?[ct]?|c[cpb]?p?|t[tp]?p?|p[po]?o?|oi?|[inam])(?:z|\d\d?h?)"
_ELECTRODE = re.compile(
    rf"\W*{_SITE}\.*(?:[-:_ ].*)?|(?:eeg|raw)(?![a-z]).*|.*eog.*", re.IGNORECASE
)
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


def has_word(name: str, words: str) -> bool:
    """Whether one of the ``words``, a regular expression, stands in a name between non-letters."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.search(rf"(?<![a-z])(?:{words})(?![a-z])", spaced.lower()) is not None


def type_by_name(name: str) -> str | None:
    return next((kind for kind, words in _NAMES.items() if has_word(name, words)), None)


def decide_roles(facts: Facts, options: ReadOptions) -> list[Role]:
    """A channel is EEG unless something speaks against it. Where some are known to be, an unknown
    one must also resemble them."""
    names, samples = facts.names, facts.samples
    known = facts.vouched | [bool(_ELECTRODE.fullmatch(name)) for name in names]
    roles = [
        _by_itself(*each, options) for each in zip(names, facts.stated, samples, known, strict=True)
    ]
    open_ = np.array([role.kind == "eeg" for role in roles])
    if options.channels or samples.shape[1] < _FEWEST_SAMPLES or not open_.any():
        return roles
    if facts.named and known[open_].all():
        return roles
    waves = _waves(samples, facts.sfreq)
    sizes = np.median(np.abs(waves), axis=1)
    if facts.named:
        stems = [re.sub(r"\d+", "0", name) for name in names]
        counts = Counter(stems)
        known |= [counts[stem] >= _SMALLEST_FAMILY for stem in stems]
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


def _by_itself(
    name: str, stated: Role, samples: np.ndarray, known: bool, options: ReadOptions
) -> Role:
    if name in options.channels:
        return Role("eeg")
    by_name = type_by_name(name)
    if stated.kind != "eeg" and not (stated.kind == "misc" and by_name == "stim"):
        return stated
    if by_name is not None:
        return Role(by_name, "by its name")
    if options.channels or name in options.not_eeg:
        return Role("eog" if "eog" in name.lower() else "misc", "as asked")
    steps = np.diff(samples)
    if not steps.any():  # A dead electrode is for the cleaning to repair.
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
