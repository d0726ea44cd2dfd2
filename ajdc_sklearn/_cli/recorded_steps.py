"""What was run on a recording, as the plain values that its record and its methods hold."""

from pathlib import Path

from .. import Cleaner
from .._base.nesting import last_step
from .._cleaning.arguments import is_off
from .._files.recording import Recording
from .recipe import Model, remover_of
from .record import Record

_STAGES = ("bad_channels", "mains", "sources", "bursts")


def cleaning_steps(model: Model) -> Record:
    """The stages that were on, and the method and the band in hertz of the separation."""
    stages = ["sources"]
    if isinstance(model, Cleaner):
        stages = [stage for stage in _STAGES if not is_off(getattr(model, stage))]
        # Of too short a recording, no background is learned.
        stages = [stage for stage in stages if stage != "bursts" or len(model.bursts_)]
    if (remover := remover_of(model)) is None:
        return {"stages": stages}
    separator = last_step(remover.unmixer_)
    return {
        "stages": stages,
        "separator": type(separator).__name__.removesuffix("Unmixer"),
        "band": separator.freqs_[[0, -1]].round(3).tolist(),
    }


def preparation_steps(prepared: Recording) -> Record:
    changes = prepared.changes
    steps = {
        "montage": changes.montage and Path(changes.montage).name,
        "reference": changes.reference,
        "highpass": changes.highpass,
        "lowpass": changes.lowpass,
        "filter": changes.filter_description,
        "sfreq": changes.original_sfreq and float(prepared.raw.info["sfreq"]),
    }
    return {name: value for name, value in steps.items() if value}


def describe_preparation(steps: Record) -> list[str]:
    """The line that the command prints for :func:`preparation_steps`, if there are any."""
    words = {
        "montage": "montage {}",
        "reference": "reference {}",
        "highpass": "high-pass {:g} Hz",
        "lowpass": "low-pass {:g} Hz",
        "sfreq": "resampled to {:g} Hz",
    }
    parts = [text.format(steps[name]) for name, text in words.items() if name in steps]
    return [f"prepared: {'; '.join(parts)}"] if parts else []
