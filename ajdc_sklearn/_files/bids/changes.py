"""What was done to a recording after the cleaning, for its sidecars to state."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Changes:
    """The steps after the cleaning. An empty field means that the step was not taken.

    ``highpass`` and ``lowpass`` are the cutoffs in Hz for the ``filtered`` channels, and
    ``reference`` is the new reference of the ``rereferenced`` ones. ``original_sfreq`` is the
    sampling frequency before resampling, and ``montage`` names the positions that were set. The
    new sampling frequency and the positions are those of the recording. ``description`` is the
    methods paragraph.
    """

    highpass: float | None = None
    lowpass: float | None = None
    filter_description: str = ""
    filtered: tuple[str, ...] = ()
    reference: str | None = None
    rereferenced: tuple[str, ...] = ()
    original_sfreq: float | None = None
    montage: str | None = None
    description: str = ""
