"""FIF, whose channel names are ASCII and whose other text is Latin-1."""

import re
import unicodedata
import warnings
from pathlib import Path

import mne

from .._types import Inst
from .recording import Recording, distinct

# MNE writes a letter outside Latin-1 as an XML character reference, and does not read it back.
_REFERENCE = re.compile(r"&#(\d{3,6});")
_LAST_OF_LATIN_1 = 255


def open_fif(path: Path) -> Inst:
    if mne.what(path) == "epochs":
        return mne.read_epochs(path, proj=False)
    raw = mne.io.read_raw(path)
    raw.annotations.rename({text: _with_letters(text) for text in set(raw.annotations.description)})
    return raw


def write_fif(recording: Recording, path: Path) -> None:
    raw = recording.raw
    names = raw.ch_names
    spelled = (name.replace("µ", "u").replace("μ", "u") for name in names)
    decomposed = (unicodedata.normalize("NFKD", name) for name in spelled)
    plain = distinct([name.encode("ascii", "ignore").decode() or "?" for name in decomposed])
    if renamed := {old: new for old, new in zip(names, plain, strict=True) if old != new}:
        raw = raw.copy().rename_channels(renamed)
        pairs = ", ".join(f"{old} as {new}" for old, new in renamed.items())
        warnings.warn(f"FIF holds only ASCII names, so it stores {pairs}.", stacklevel=2)
    _warn_of_event_names(raw)
    # Single precision would round the codes of a scaled stimulus channel, and long counters.
    has_codes = {"stim", "misc"} & set(raw.get_channel_types())
    raw.save(path, fmt="double" if has_codes else "single")


def _with_letters(text: str) -> str:
    """The text with the letters for which MNE wrote character references, such as ``&#1078;``."""

    def letter(match: re.Match[str]) -> str:
        return chr(int(match[1])) if int(match[1]) > _LAST_OF_LATIN_1 else match[0]

    return _REFERENCE.sub(letter, text)


def _warn_of_event_names(raw: Inst) -> None:
    texts = raw.event_id if isinstance(raw, mne.BaseEpochs) else raw.annotations.description
    beyond_latin_1 = sorted(
        {str(t) for t in texts if max(map(ord, t), default=0) > _LAST_OF_LATIN_1}
    )
    if beyond_latin_1:
        spelled = beyond_latin_1[0].encode("latin-1", "xmlcharrefreplace").decode("latin-1")
        warnings.warn(
            f"FIF holds only Latin letters, so MNE will show {len(beyond_latin_1)} event name(s) "
            f"as numbers: {beyond_latin_1[0]!r} as {spelled!r}. This command reads them back "
            "correctly. To keep them for other programs, write .vhdr, .edf or .set.",
            stacklevel=2,
        )
