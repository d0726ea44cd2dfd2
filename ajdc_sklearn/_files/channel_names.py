"""What the name of a channel tells of its type."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

# EOG is left among the EEG: it shares the reference and helps to separate the eyes.
_WORDS_BY_TYPE = {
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
# A site of the 10-5 system, such as Fp1, FCz or CPP3h.
_SITE = r"(?:fp|af[fp]?|f[fct]?[ct]?|c[cpb]?p?|t[tp]?p?|p[po]?o?|oi?|[inam])(?:z|\d\d?h?)"
# A site with any suffix, as in "C3-A2", or a name that says EEG, RAW or EOG.
_ELECTRODE = re.compile(
    rf"\W*{_SITE}\.*(?:[-:_ ].*)?|(?:eeg|raw)(?![a-z]).*|.*eog.*", re.IGNORECASE
)
# The contacts of a depth electrode or a grid: a few letters for its target, and a number. Some
# targets are spelled like other sensors, as LAT (left anterior temporal) and ACC (anterior
# cingulate) are, but a leg has two leads and an accelerometer three.
_CONTACT = re.compile(r"(?:(?:s?eeg|pol)[ _])?([a-z']{1,5})[ _]?\d+(?:-.*)?", re.IGNORECASE)
_FEWEST_CONTACTS = 4
_ALSO_TARGETS = ("lat", "rat", "acc", "mot", "temp", "tib", "mag", "mic", "id", "thor", "arm")
# The inputs that an amplifier has beside those for the cap.
_SPARE_INPUTS = ("exg", "ex", "ext", "bip", "x", "other")


def has_word(name: str, words: str) -> bool:
    """Whether one of the ``words``, a regular expression, stands in a name between non-letters."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.search(rf"(?<![a-z])(?:{words})(?![a-z])", spaced.lower()) is not None


def type_by_name(name: str) -> str | None:
    """The MNE channel type that a name implies, or None if it does not speak against EEG."""
    return next((kind for kind, words in _WORDS_BY_TYPE.items() if has_word(name, words)), None)


def names_an_electrode(name: str) -> bool:
    """Whether a name is that of an EEG or EOG electrode."""
    return _ELECTRODE.fullmatch(name) is not None


def names_a_spare_input(name: str) -> bool:
    """Whether a name is that of an additional input of the amplifier, such as EXG1."""
    return has_word(name, "|".join(_SPARE_INPUTS))


def family_of(name: str) -> str:
    """The name with 0 for each number, so that E1 and E128 are of one family."""
    return re.sub(r"\d+", "0", name)


def are_contacts(names: Sequence[str]) -> np.ndarray:
    """Whether each channel is one of the numbered contacts of a depth electrode or a cap."""
    targets = [found[1].lower() if (found := _CONTACT.fullmatch(name)) else "" for name in names]
    counts = Counter(targets)
    is_target = {
        target: bool(target)
        and counts[target] >= _FEWEST_CONTACTS
        and target not in _SPARE_INPUTS
        and (target in _ALSO_TARGETS or type_by_name(target) is None)
        for target in counts
    }
    return np.array([is_target[target] for target in targets], dtype=bool)


def listed(names: Sequence[str]) -> str:
    """Names for a message. They are quoted, since a name may hold spaces or commas."""
    return ", ".join(repr(str(name)) for name in names)
