"""What a channel holds, where only its name and the user can tell."""

import re
from collections.abc import Sequence

from .recording import ReadOptions

# EOG is left among the EEG: it shares the reference and helps to separate the eyes.
_NAMES = {
    "stim": r"markers?|mrk|triggers?|trig|events?|stim|sti|stimulus|status|annotations?",
    "ecg": r"ecg|ekg",
    "emg": r"emg",
    "misc": r"aux|misc|acc|accel|accelerometer|gyro|gyroscope|ppg|gsr|eda|resp|spo|temp|"
    r"temperature|battery|counter|index|samples?|packet|labels?|class|condition|trial|epoch|epoc|"
    r"subject|session|id|unnamed|duration|quality|time|times|timestamps?|date|datetime",
}


def has_word(name: str, words: str) -> bool:
    """Whether one of the ``words``, a regular expression, stands in a name between non-letters."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.search(rf"(?<![a-z])(?:{words})(?![a-z])", spaced.lower()) is not None


def channel_type(name: str, found: str, options: ReadOptions) -> str:
    """The MNE type of a channel that its file, or its values, make a ``found``."""
    if name in options.channels:
        return "eeg"
    if found == "misc" and has_word(name, _NAMES["stim"]):
        return "stim"
    if found != "eeg":
        return found
    for kind, words in _NAMES.items():
        if has_word(name, words):
            return kind
    if options.channels or name in options.not_eeg:
        return "eog" if "eog" in name.lower() else "misc"
    return "eeg"


def check_names(names: Sequence[str], options: ReadOptions) -> None:
    """Refuse options that name a channel the file lacks."""
    time = () if options.time_column is None else (options.time_column,)
    asked = {"--channels": options.channels, "--not-eeg": options.not_eeg, "--time-column": time}
    for option, wanted in asked.items():
        if missing := [name for name in wanted if name not in names]:
            raise ValueError(f"{option} names {missing}, but the file has {list(names)}.")
