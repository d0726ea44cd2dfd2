"""The amplifier's reference, stored as a channel of zeros, is no dead electrode."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._signal.probing import probe
from .._signal.reading import as_signal
from .._types import Inst

ROLE = "the reference electrode"
_PROBED_SAMPLES = 2**12


def stated_reference(raw: Inst, words: str) -> list[str]:
    """The channel of zeros that a study's description of its reference names, if there is one."""
    named = [
        name
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        if kind == "eeg" and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", words, re.IGNORECASE)
    ]
    return [name for name in named if name not in raw.info["bads"] and _is_zero(raw, name)]


@contextmanager
def hidden(raw: Inst, names: list[str]) -> Iterator[None]:
    """Mark channels as bad for a while, so that the cleaning leaves them as they are."""
    marked = list(raw.info["bads"])
    raw.info["bads"] = marked + names
    try:
        yield
    finally:
        raw.info["bads"] = marked


def warn_if_interpolated(raw: Inst, repaired: list[str]) -> None:
    """A lone channel of zeros may be either. It matters once the data are re-referenced."""
    if len(zeros := [name for name in repaired if _is_zero(raw, name)]) == 1:
        warnings.warn(
            f"{zeros[0]} holds only zeros, and was interpolated as a dead electrode. If it was the "
            "amplifier's reference, keep it: name only the other bad channels in --bad-channels, "
            "or pass --bad-channels off.",
            stacklevel=2,
        )


def _is_zero(raw: Inst, name: str) -> bool:
    return not np.any(probe(as_signal(raw, (name,)), _PROBED_SAMPLES))
