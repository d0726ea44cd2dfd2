"""Arguments of ``ajdc clean``. This module needs no extra."""

import math
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path

from .._files.formats import FORMATS

_DETECTORS = ("auto", "eog", "ecg", "muscle", "line")
_FITTING = ("exclude", "removal", "fmin", "fmax", "n_components", "save_model")
_STAGES = ("mains", "bad_channels", "sources", "bursts", "references")
_READING = ("channels", "not_eeg", "sfreq", "time_column", "unit", "decimal", "encoding")
_PREPARING = ("montage", "rereference", "highpass", "lowpass", "resample")
# The options that shape a result.
SETTINGS = (*_READING, *_FITTING[:-1], *_STAGES, *_PREPARING, "model")


def add_clean_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a recording, a folder or a BIDS study",
    )
    add("-o", "--output", required=True, help="a file, or a folder for several inputs")
    add("--report", metavar="FILE.html", help="an HTML report of the cleaning, or a folder")
    add(
        "--format",
        choices=[suffix[1:] for suffix in FORMATS],
        help="what to write into a folder (default: each input's format, or else fif)",
    )
    add("--overwrite", action="store_true", help="replace existing files, but never an input")
    add("-j", "--jobs", type=_jobs, default=1, metavar="N", help="files at once; -1: all cores")
    add(
        "--dask",
        nargs="?",
        const="",
        metavar="ADDRESS",
        help="run on this Dask scheduler, or else on a local cluster of --jobs workers",
    )
    add("--only", nargs="+", type=Path, metavar="PATH", help="just these recordings of a folder")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")

    add = parser.add_argument_group(
        "stages", "each is automatic, and 'off' turns it off"
    ).add_argument
    add("--mains", type=_or_word(_hertz), metavar="HZ", help="the frequency of the line noise")
    add("--bad-channels", nargs="+", metavar="NAME", help="repair these, instead of searching")
    add("--sources", nargs="+", metavar="WHAT", help="source indices, eog, ecg, muscle or none")
    add(
        "--bursts",
        type=_or_word(_hertz),
        metavar="TIMES",
        help="a multiple of the threshold for bursts (1)",
    )
    add("--references", nargs="+", metavar="NAME", help="channels that record artifacts")

    add = parser.add_argument_group(
        "preparing for analysis",
        "each is off by default; the montage comes before the cleaning, and the others after it",
    ).add_argument
    add("--montage", metavar="NAME_OR_FILE", help="electrode positions, such as standard_1005")
    add(
        "--rereference",
        nargs="+",
        default=(),
        metavar="NAME",
        help="the new reference: average, or the mean of these channels",
    )
    add("--highpass", type=_hertz, metavar="HZ", help="filter out what lies below")
    add("--lowpass", type=_hertz, metavar="HZ", help="filter out what lies above")
    add("--resample", type=_hertz, metavar="HZ", help="the sampling rate of the output")

    add = parser.add_argument_group("the separation").add_argument
    add(
        "--exclude",
        nargs="+",
        action="extend",
        type=_sources,
        metavar="WHAT",
        help=f"run no other stage, and remove these: source indices, {', '.join(_DETECTORS)} "
        "or none",
    )
    add(
        "--removal",
        choices=["whole", "local"],
        help="run no other stage, and remove a source altogether, or only above its baseline "
        "(default: local, but whole if --exclude has only indices)",
    )
    add("--fmin", type=_hertz, metavar="HZ", help="lowest frequency fitted (1)")
    add(
        "--fmax",
        type=_hertz,
        metavar="HZ",
        help="highest frequency fitted (40; 100 with --exclude)",
    )
    add("--n-components", type=_components, metavar="N", help="a count, or a share of variance")

    add("--save-model", metavar="FILE", help="keep the fitted model, or a folder for several")
    add("--model", type=Path, metavar="FILE", help="apply a saved model instead of fitting one")
    # These abbreviations are in use, and longer options would make them ambiguous.
    add("--m", "--mo", dest="model", type=Path, help=SUPPRESS)
    add("--d", dest="decimal", choices=["point", "comma"], help=SUPPRESS)
    add("--h", action="help", help=SUPPRESS)

    add = parser.add_argument_group("reading").add_argument
    add("--channels", nargs="+", default=(), metavar="NAME", help="clean only these")
    add("--not-eeg", nargs="+", default=(), metavar="NAME", help="leave these as they are")
    add("--sfreq", type=_hertz, metavar="HZ", help="a table's rate (default: from its timestamps)")
    add("--time-column", metavar="NAME", help="a table's timestamps (default: found by name)")
    add("--unit", choices=["V", "mV", "uV", "nV"], help="the unit, if the file has none (uV)")
    add("--decimal", choices=["point", "comma"], help="a table's decimal mark, if ambiguous")
    add("--encoding", type=_encoding, help="the encoding of text, if not UTF-8 or UTF-16")


def settle_clean_arguments(arguments: Namespace) -> None:
    """Give the parsed arguments their final form, and refuse those that contradict."""
    given = [name for name in _FITTING + _STAGES if getattr(arguments, name) is not None]
    if arguments.model is not None and (fitting := [name for name in given if name != "sources"]):
        option = "--" + fitting[0].replace("_", "-")
        raise ValueError(f"--model fits nothing, so {option} does not apply. Leave out one.")
    alone, staged = ([name for name in given if name in some] for some in (_FITTING[:2], _STAGES))
    if alone and staged:
        raise ValueError(
            f"--{alone[0]} runs the sources alone, so --{staged[0].replace('_', '-')} does "
            "not apply. To choose sources among the other stages, use --sources."
        )
    if arguments.exclude is not None:
        arguments.exclude = [choice for group in arguments.exclude for choice in group]
    if arguments.bad_channels is not None:
        words = {"auto": "auto", "off": False, "none": False}
        arguments.bad_channels = words.get(" ".join(arguments.bad_channels), arguments.bad_channels)
    if arguments.sources is not None:
        try:
            arguments.sources = arguments.sources != ["off"] and _sources(
                " ".join(arguments.sources)
            )
        except ArgumentTypeError as error:
            raise ValueError(f"--sources: {error}.") from None
    arguments.decimal = {"point": ".", "comma": ","}.get(arguments.decimal)
    arguments.channels, arguments.not_eeg = tuple(arguments.channels), tuple(arguments.not_eeg)
    if both := sorted(set(arguments.channels) & set(arguments.not_eeg)):
        raise ValueError(f"{both} stand in both --channels and --not-eeg. Choose one.")
    if arguments.fmax is not None and (arguments.fmin or 1) >= arguments.fmax:
        raise ValueError("--fmin must be below --fmax.")
    _settle_preparation(arguments)


def _settle_preparation(arguments: Namespace) -> None:
    names = arguments.rereference = tuple(arguments.rereference)
    if "average" in map(str.lower, names):
        if len(names) > 1:
            raise ValueError("--rereference takes either average or names of channels, not both.")
        arguments.rereference = ("average",)
    if arguments.resample is not None and arguments.resample < 1:
        raise ValueError("--resample takes the new sampling rate in hertz, such as 250.")
    if (arguments.highpass or 0) >= (arguments.lowpass or math.inf):
        raise ValueError("--highpass must be below --lowpass, as in --highpass 0.1 --lowpass 30.")
    for flag, hertz in {"--highpass": arguments.highpass, "--lowpass": arguments.lowpass}.items():
        if hertz and arguments.resample and hertz > arguments.resample / 2:
            raise ValueError(
                f"{flag} {hertz:g} is above {arguments.resample / 2:g} Hz, the highest frequency "
                f"that --resample {arguments.resample:g} keeps. Lower it, or raise --resample."
            )


def option_files(arguments: Namespace) -> list[Path]:
    """The files that are read beside the recordings."""
    named = (Path(name) for name in (arguments.model, arguments.montage) if name)
    return [path for path in named if path.is_file()]


def _sources(text: str) -> list[int | str]:
    words = [word for word in text.lower().replace(",", " ").split() if word != "none"]
    for word in words:
        if not word.isdecimal() and word not in _DETECTORS:
            raise ArgumentTypeError(
                f"{word!r} is not a source index, none, or one of {', '.join(_DETECTORS)}"
            )
    return [int(word) if word.isdecimal() else word for word in words]


def _or_word(read: Callable[[str], float]) -> Callable[[str], float | str | bool]:
    def setting(text: str) -> float | str | bool:
        return "auto" if text == "auto" else text not in ("off", "none") and read(text)

    return setting


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _hertz(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise ArgumentTypeError(f"must be a number above 0, not {text!r}")
    return float(text)


def _components(text: str) -> int | float:
    if text.isdecimal() and int(text) > 0:
        return int(text)
    if not 0 < _number(text) < 1:
        raise ArgumentTypeError(f"must be a count, or a share between 0 and 1, not {text!r}")
    return float(text)


def _jobs(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text) > 0):
        raise ArgumentTypeError(f"must be a whole number from 1 up, or -1, not {text!r}")
    return int(text)


def _encoding(text: str) -> str:
    try:
        "a".encode(text)
    except LookupError:
        raise ArgumentTypeError(f"{text!r} is not an encoding, as cp1252 is") from None
    return text
