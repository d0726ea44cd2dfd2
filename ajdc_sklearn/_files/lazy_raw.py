"""An MNE Raw whose samples come from a function, when they are asked for."""

from collections.abc import Callable

import mne
import numpy as np

from .._types import Info, Inst


class LazyRaw(mne.io.BaseRaw):
    """``read(start, stop)`` gives all channels in MNE's units, counting from the first sample."""

    def __init__(
        self, info: Info, n_times: int, read: Callable[[int, int], np.ndarray], first: int = 0
    ) -> None:
        gains = np.array([[channel["cal"] * channel["range"]] for channel in info["chs"]])
        # A function is shared by the copies of a Raw, where a method's object would be copied.
        extras = {"read": lambda start, stop: read(start - first, stop - first), "gains": gains}
        super().__init__(
            info, first_samps=[first], last_samps=[first + n_times - 1], raw_extras=[extras]
        )

    def take_annotations(self, other: Inst) -> None:
        """Copy those of another Raw, each at the same time after the first sample."""
        notes = other.annotations.copy()
        # MNE counts onsets from the first sample only if there is no measurement date.
        notes.onset += (0 if notes.orig_time is None else self.first_time) - other.first_time
        self.set_annotations(notes, emit_warning=False)

    def _read_segment_file(
        self,
        data: np.ndarray,
        idx: slice | np.ndarray,
        fi: int,
        start: int,
        stop: int,
        cals: np.ndarray | None,
        mult: np.ndarray | None,
    ) -> None:
        """MNE's hook: fill ``data`` with the channels ``idx``, times its projection ``mult``."""
        extras = self._raw_extras[fi]
        samples = extras["read"](start, stop)[idx]
        data[:] = samples if mult is None else mult @ (samples / extras["gains"][idx])
