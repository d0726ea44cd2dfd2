"""The recordings in a folder."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import mne

from .cells import holds_samples
from .fieldtrip import holds_fieldtrip
from .formats import FOLDERS, FORMATS, READ_ONLY, TABLES, kind_of

# Other programs use these suffixes too, so such a file counts only beside one of its companions.
_REQUIRED_COMPANIONS = {".dat": (".dap",), ".data": (".head",)}
# Beside one of these, an .eeg file holds BrainVision's samples. Alone, it is Nihon Kohden's.
_BRAINVISION_HEADERS = (".vhdr", ".ahdr")


def find_recordings(folder: Path, leave_out: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield the recordings in sorted order, from all subfolders that are not hidden or left out."""
    for root, folders, files in os.walk(folder):
        shown = (Path(root, name) for name in sorted(folders + files) if not name.startswith("."))
        paths = [path for path in shown if path.resolve() not in leave_out]
        folders[:] = [p.name for p in paths if p.is_dir() and kind_of(p) not in FOLDERS]
        yield from (path for path in paths if path.name not in folders and _is_recording(path))


def _is_recording(path: Path) -> bool:
    """Whether a file holds a recording. A damaged one counts, so that it is reported."""
    suffix = kind_of(path)
    if suffix not in FORMATS | READ_ONLY:
        return False
    if suffix == ".eeg":
        return not any(path.with_suffix(end).exists() for end in _BRAINVISION_HEADERS)
    if suffix in _REQUIRED_COMPANIONS:
        return any(path.with_suffix(end).exists() for end in _REQUIRED_COMPANIONS[suffix])
    with suppress(Exception), mne.use_log_level("error"):
        if suffix in TABLES:
            return path.suffix != ".gz" and holds_samples(path)
        if suffix == ".mat":
            return holds_fieldtrip(path)
        if suffix == ".fif":
            return mne.what(path) in ("raw", "epochs", "unknown")
    return True
