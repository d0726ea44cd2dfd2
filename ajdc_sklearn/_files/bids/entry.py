"""One recording of a study: what its sidecars say, and those of its cleaned version."""

import warnings
from pathlib import Path

import mne

from ..._types import Inst
from ..recording import Changes, Recording
from .channel_rows import apply_channels
from .derived_sidecars import write_sidecars
from .events import apply_bad_segments, read_events
from .layout import Sidecars
from .positions import apply_positions
from .text import MISSING, as_number


class Entry:
    """The recording ``source`` of the study at ``root``."""

    def __init__(self, root: Path, source: Path) -> None:
        self.root, self.source, self._sidecars = root, source, Sidecars(root, source)

    def sidecars(self) -> dict[str, Path]:
        """All the files that describe it.

        The most specific of each kind is under the ending of its name, such as ``events.tsv``.
        Files with positions, and JSON files higher up, are under their paths within the study.
        """
        sidecars = self._sidecars
        merged = f"{sidecars.datatype}.json", "channels.json", "events.json"
        endings = *merged, "channels.tsv", "events.tsv"
        nearest = {end: file for end in endings if (file := sidecars.nearest(end))}
        further = *sidecars.find(*merged), *sidecars.position_files()
        return nearest | {
            file.relative_to(self.root).as_posix(): file
            for file in further
            if file not in nearest.values()
        }

    def events(self) -> mne.Annotations:
        """Those of events.tsv, in seconds from the first sample, named by trial_type or value."""
        return read_events(self._sidecars)

    def reference(self) -> str:
        """What the study says of the reference, in its own words."""
        metadata = self._sidecars.metadata(f"{self._sidecars.datatype}.json")
        return str(metadata.get("EEGReference") or metadata.get("iEEGReference") or "")

    def describe(self, raw: Inst) -> None:
        """Give ``raw`` the study's channels, positions, line frequency and bad segments."""
        apply_channels(raw, self._sidecars)
        apply_positions(raw, self._sidecars)
        apply_bad_segments(raw, self.events())
        ending = f"{self._sidecars.datatype}.json"
        stated = self._sidecars.metadata(ending).get("PowerLineFrequency", MISSING)
        if (frequency := as_number(stated)) and frequency > 0:
            raw.info["line_freq"] = frequency
        elif stated != MISSING:
            warnings.warn(
                f"PowerLineFrequency is {stated!r} in the study's {ending}, and is ignored. Give "
                'a number in Hz, or "n/a".',
                stacklevel=2,
            )

    def write_sidecars(
        self,
        after: Recording,
        output: Path,
        repaired: dict[str, str],
        changes: Changes | None = None,
    ) -> None:
        """Write beside ``output`` the files that belong to it alone.

        ``repaired`` gives the finding for each bad channel. The files that recordings share, as
        electrodes.tsv for a montage, follow in :func:`finish_derivative`.
        """
        write_sidecars(self._sidecars, after, output, repaired, changes or Changes())
