"""The methods paragraph of one recording or of a batch, written from the records alone."""

import json
import statistics
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from .._cleaning.channels.findings import LEFT_ALONE
from .._preparation.filtering import DESIGN
from .._preparation.resampling import CUTOFF
from .recipe import MARKED_BAD

Record = dict[str, Any]
FILE = "methods.txt"
_OPENING = (
    "Methods, as written by ajdc clean. Copy them before you edit: each run rewrites this file.\n\n"
)
_AJDC = (
    "Congedo M, Gouy-Pailler C, Jutten C (2008). On the blind source separation of human "
    "electroencephalogram by approximate joint diagonalization of second order statistics. "
    "Clinical Neurophysiology 119:2677-2686."
)
_MNE = (
    "Gramfort A, Luessi M, Larson E, et al. (2013). MEG and EEG data analysis with MNE-Python. "
    "Frontiers in Neuroscience 7:267."
)
_SCIPY = (
    "Virtanen P, Gommers R, Oliphant TE, et al. (2020). SciPy 1.0: fundamental algorithms for "
    "scientific computing in Python. Nature Methods 17:261-272."
)
_REFERENCES = {"Congedo et al.": _AJDC, "Gramfort et al.": _MNE, "Virtanen et al.": _SCIPY}
_ARTIFACTS = {"eog": "ocular", "ecg": "cardiac", "muscle": "muscle", "line": "line noise"}
_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scikit-learn": "scikit-learn"}


def paragraph(records: Sequence[Record]) -> str:
    """For records that were made by the same steps, with its references."""
    sentences = [
        *_software(records),
        *_bad_channels(records),
        *_line_noise(records),
        *_sources(records),
        *_bursts(records),
        *_preparation(records),
    ]
    text = " ".join(sentences)
    return "\n\n".join([text, *(full for short, full in _REFERENCES.items() if short in text)])


def batch_text(records: Sequence[Record], n_failed: int) -> str:
    """A paragraph for each set of recordings that share their settings and versions."""
    groups: dict[str, list[Record]] = {}
    for record in records:
        # Sources that were chosen for one recording afterwards are counted, not set apart.
        settings = {name: value for name, value in record["settings"].items() if name != "sources"}
        key = [settings, record.get("versions"), record.get("steps", {}).get("stages")]
        groups.setdefault(json.dumps(key, sort_keys=True), []).append(record)
    parts = [paragraph(group) for group in groups.values()]
    if len(groups) > 1:
        parts = [
            f"For {', '.join(record['input']['file'] for record in group)}:\n{part}"
            for group, part in zip(groups.values(), parts, strict=True)
        ]
    if n_failed:
        parts.append(f"Not described here: {_count(n_failed, 'recording')} without a result.")
    return _OPENING + "\n\n".join(parts) + "\n"


def is_ours(file: Path) -> bool:
    """Whether an earlier batch wrote this file."""
    return file.read_text("utf-8", "replace").startswith(_OPENING)


def _software(records: Sequence[Record]) -> Iterable[str]:
    versions = records[0]["versions"]
    subject = "The recording" if len(records) == 1 else f"The {len(records)} recordings"
    channels = _span([len(record["channels"]) + _n_marked(record) for record in records])
    facts = [record["recording"] for record in records]
    recorded = {each.get("eeg_sfreq", each["sfreq"]) for each in facts}
    rates = _listed(f"{rate:g}" for rate in sorted(recorded))
    seconds = _span([round(record["recording"]["seconds"]) for record in records])
    libraries = ", ".join(f"{name} {versions[key]}" for key, name in _LIBRARIES.items())
    yield (
        f"{subject} ({channels} channels, sampled at {rates} Hz, {seconds} s long) "
        f"{'was' if len(records) == 1 else 'were'} cleaned with ajdc-sklearn "
        f"{versions['ajdc-sklearn']} ({libraries}), using MNE-Python {versions['mne']} "
        f"(Gramfort et al., 2013) and SciPy {versions['scipy']} (Virtanen et al., 2020)."
    )
    if "model" in records[0]["settings"]:
        yield "The cleaning was that of a model which had been fitted before."
    if montage := records[0].get("preparation", {}).get("montage"):
        yield f"Electrode positions were taken from the montage {montage}."


def _bad_channels(records: Sequence[Record]) -> Iterable[str]:
    def n_bad(record: Record, is_repaired: bool) -> int:
        reasons = record.get("bad_channels", {}).values()
        return sum(why.endswith(LEFT_ALONE) != is_repaired for why in reasons)

    if any(map(_n_marked, records)):
        counts = _counts(records, "channel", _n_marked)
        yield f"Channels that were already marked as bad were not cleaned ({counts})."
    if not _ran("bad_channels", records):
        return
    is_named = isinstance(records[0]["settings"].get("bad_channels"), list)
    how = "named in advance" if is_named else "detected automatically"
    if not any(record["bad_channels"] for record in records):
        yield "An automatic search found no bad channel."
    elif any(n_bad(record, True) for record in records):
        counts = _counts(records, "channel", lambda record: n_bad(record, True))
        yield f"Bad channels were {how} and interpolated from the others ({counts})."
    if any(n_bad(record, False) for record in records):
        counts = _counts(records, "channel", lambda record: n_bad(record, False))
        yield f"Bad channels that could not be interpolated were not cleaned ({counts})."
    if any(record.get("interpolated") for record in records):
        counts = _counts(records, "channel", lambda record: len(record.get("interpolated", ())))
        yield f"Channels that failed for a while were interpolated for that time ({counts})."


def _line_noise(records: Sequence[Record]) -> Iterable[str]:
    if not _ran("mains", records):
        return
    found = [record["mains"]["frequency"] for record in records if record["mains"]["lines"]]
    if not found:
        yield "No line noise was found."
        return
    where = f" in {len(found)} of the {len(records)} recordings" * (len(found) < len(records))
    yield (
        f"Line noise at {_listed(f'{hertz:g}' for hertz in sorted(set(found)))} Hz and its "
        f"harmonics was reduced to the level of the neighbouring frequencies{where}."
    )


def _sources(records: Sequence[Record]) -> Iterable[str]:
    if not (separated := [record for record in records if "sources" in record]):
        return
    bands = [record["steps"]["band"] for record in separated if "steps" in record]
    band = ""
    if bands:
        band = f" from {min(low for low, _ in bands):.3g} to {max(top for _, top in bands):.3g} Hz"
    method = separated[0].get("steps", {}).get("separator", "AJDC")
    if method == "AJDC":
        method = (
            f"approximate joint diagonalization of the cospectra{band} (AJDC; Congedo et al., 2008)"
        )
    where = f" of {_count(len(separated), 'recording')}" * (len(separated) < len(records))
    yield (
        f"The data{where} were separated into "
        f"{_span([record['sources']['count'] for record in separated])} sources by {method}."
    )
    if not any(record["sources"]["removed"] for record in separated):
        yield "No source was removed."
        return
    counts = _counts(separated, "source", lambda record: len(record["sources"]["removed"]))
    if any(record["sources"]["removal"] == "local" for record in separated):
        how = "at the times and frequencies at which they exceeded their background"
    else:
        how = "entirely"
    yield f"Artifact sources were removed {how} ({counts})."
    # A reason starts with the name of its detector. A source counts under its first reason.
    kinds = [
        source["reasons"][0].split()[0]
        for record in separated
        for source in record["sources"]["removed"]
    ]
    words = _ARTIFACTS | {"chosen": "chosen by the user"}
    named = [words.get(kind, "like a reference channel") for kind in kinds]
    tally = _listed(f"{named.count(word)} {word}" for word in dict.fromkeys(named))
    yield f"By type{', over all recordings' * (len(records) > 1)}, the count was {tally}."


def _bursts(records: Sequence[Record]) -> Iterable[str]:
    if not _ran("bursts", records):
        return
    scale = records[0]["settings"].get("bursts", "auto")
    threshold = (
        "the default threshold" if scale == "auto" else f"{scale:g} times the default threshold"
    )
    shares = [
        round(100 * record["bursts"]["unrepaired_seconds"] / record["recording"]["seconds"], 1)
        for record in records
    ]
    yield f"Remaining bursts of high amplitude were attenuated, at {threshold}."
    if any(record["bursts"]["unrepaired"] for record in records):
        share = _spread(shares, " % of the time")
        yield f"Segments that could not be recovered were annotated as bad ({share})."


def _preparation(records: Sequence[Record]) -> Iterable[str]:
    done = [record.get("preparation", {}) for record in records]
    steps, first = [], done[0]
    if reference := first.get("reference"):
        to = "the average of the good channels" if reference == "average" else reference
        steps.append(f"re-referenced to {'the mean of ' * (', ' in reference)}{to}")
    if first.get("filter"):
        low, high = first.get("highpass"), first.get("lowpass")
        if low and high:
            band = f"band-pass filtered from {low:g} to {high:g} Hz"
        else:
            band = (
                f"high-pass filtered at {low:g} Hz" if low else f"low-pass filtered at {high:g} Hz"
            )
        sizes = dict.fromkeys(each["filter"].removeprefix(DESIGN) for each in done)
        filters = DESIGN + ", or".join(sizes)
        steps.append(f"{band} with a {filters}")
    if rates := sorted({each["sfreq"] for each in done if "sfreq" in each}):
        steps.append(
            f"resampled to {_listed(f'{rate:g}' for rate in rates)} Hz by a polyphase filter "
            f"(Kaiser window, -6 dB at {CUTOFF:g} times the lower Nyquist frequency)"
        )
    if steps:
        yield f"After the cleaning, the data channels were {'; then '.join(steps)}."


def _n_marked(record: Record) -> int:
    return list(record["other_channels"].values()).count(MARKED_BAD)


def _ran(stage: str, records: Sequence[Record]) -> bool:
    """Whether a stage was on. A record without a list of steps tells by its settings."""
    record = records[0]
    if "steps" in record:
        return stage in record["steps"]["stages"]
    return stage in record and record["settings"].get(stage) is not False


def _counts(records: Sequence[Record], noun: str, count: Callable[[Record], int]) -> str:
    values = [count(record) for record in records]
    return _count(values[0], noun) if len(values) == 1 else _spread(values, f" {noun}s")


def _spread(values: Sequence[float], unit: str) -> str:
    """One value, or the mean, the standard deviation and the range of several."""
    if len(values) == 1:
        return f"{values[0]:g}{unit}"
    range_unit = " %" if "%" in unit else ""
    return (
        f"{statistics.mean(values):.1f}{unit} per recording on average, SD "
        f"{statistics.stdev(values):.1f}, range {min(values):g} to {max(values):g}{range_unit}"
    )


def _span(values: Sequence[int]) -> str:
    return f"{min(values)} to {max(values)}" if len(set(values)) > 1 else str(values[0])


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
