"""The estimators' errors and warnings, reworded for someone who has flags and files, not Python."""

import re

# Each pattern is a phrase of a message that the command can meet. They are applied in this order,
# and they quote enough of the message to leave the names of files and channels alone.
_REWORDINGS = {
    r"^There is no channel to separate.*?The types are (\[.*?\]).*": (
        r"The recording has no EEG channel that is not marked as bad. Its channel types are \1. "
        "Name the EEG channels with --channels."
    ),
    r"^X has one channel .*": (
        "The recording has one EEG channel, and separation needs at least two. Name more with "
        "--channels, or leave out --exclude and --removal."
    ),
    r"^references names every channel of X": "--references names every EEG channel",
    r"^(references|bad_channels) holds (.*), which is no channel of X that is good\..*": (
        r"--\1 names \2, which is no good EEG channel of this recording. Check "
        "the spelling."
    ),
    r"^--bad_channels": "--bad-channels",
    r"^(exclude|sources) holds": "--sources or --exclude names",
    r"Check reasons_, and": "Look at the reasons in the report, and",
    r"or pass nan_policy='omit' to skip the affected stretches": ("or leave it out with --not-eeg"),
    r"Drop such channels, or name them as bad": "Name such channels in --bad-channels",
    r"Drop a channel that is missing throughout.*": "Leave those out with --not-eeg.",
    r"If X is another recording than the fitted one, fit on X; or else raise bursts, or choose "
    r"the sources yourself": (
        "Raise --bursts, choose the --sources yourself, or leave out any --model"
    ),
    r"Fit on more data": "Clean a longer recording",
    r"If the unit is the same, fit on data like X": "If the unit is the same, leave out --model",
    r"Prepare X as the fitted data were.*": (
        "Use a model of recordings that were prepared like this one, or leave out --model."
    ),
    r"Pass data that have all the separated channels.*": "Leave out --model, or use another.",
    r"were fitted but are now in info\['bads'\], and would spoil every source\..*": (
        "are the model's, but the file marks them as bad. Leave out --model, or use another."
    ),
    r"Call X\.apply_gradient_compensation.*|Call compute_current_source_density.*": (
        "Leave out --model."
    ),
    r"or use removal='whole'": "or pass --removal whole",
    r"Shorten the window, or remove some annotations": "Remove some annotations from the file",
    r"Shorten the window to use them": "They are cleaned all the same",
    r"Widen the band or lengthen the window": "Widen the band",
    r"Lower it, or check sfreq": "Lower it",
    r"Raise max_iter or tol, or separate fewer components": "Lower --n-components",
    r"n_components must be None, an integer": "--n-components must be a count",
    r"\bn_components=": "--n-components ",
    r"\b(lower|Raise) n_components": r"\1 --n-components",
    r"\b(fmin|fmax)=": r"--\1 ",
    r"between fmin and fmax": "between --fmin and --fmax",
    r" at sfreq=(\d+(?:\.\d+)?)( Hz)?": r" at a sampling rate of \1 Hz",
    r"^X (has|is|lasts|contains|differs)\b": r"The recording \1",
    r"\b(values of|all of|so|time,|One of) X\b": r"\1 the recording",
    r"the fitted data\b": "the model's data",
}


def in_command_terms(message: str) -> str:
    for pattern, replacement in _REWORDINGS.items():
        message = re.sub(pattern, replacement, message)
    return message
