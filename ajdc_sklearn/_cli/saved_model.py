"""``ajdc clean --model``: whether a saved model can clean, and whether it suits a recording."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import ArtifactRemover, Cleaner, load
from .._base.inputs import channel_names
from .._base.nesting import last_step
from .._cleaning.sources.exclusion import check_indices
from .._signal.context import same_rate
from .._types import Inst
from .recipe import Model, remover_of


def load_model(path: Path, sources: list[int | str] | bool | None) -> Model:
    """``sources`` take the place of those that the model removes."""
    model = load(path)
    if not isinstance(model, ArtifactRemover | Cleaner) or _rate(model) is None:
        raise ValueError(
            f"The {type(model).__name__} in {path} cannot clean a recording. Pass a file from "
            "--save-model, or save a Cleaner, or an ArtifactRemover that has an unmixer."
        )
    if channel_names(model) is None:
        raise ValueError(
            f"The model in {path} was fitted without channel names, so its channels cannot be "
            "found. Fit it on an MNE object or a DataFrame."
        )
    if sources is not None:
        remover, chosen = remover_of(model), sources if isinstance(sources, list) else []
        if remover is None or any(isinstance(source, str) for source in chosen):
            raise ValueError(
                "With --model, --sources takes indices of the model's sources, or none."
            )
        remover.exclude_ = check_indices(chosen, remover.n_components_, "--sources")
    return model


def check_suits(model: Model, raw: Inst, arguments: Namespace) -> None:
    """Refuse another rate, and options that spare a channel which the model would change."""
    fitted, given = _rate(model), raw.info["sfreq"]
    if not same_rate(given, fitted):
        raise ValueError(
            f"The recording is sampled at {given:.8g} Hz, but the model was fitted at "
            f"{fitted:.8g} Hz. Resample the recording, or leave out --model."
        )
    names = list(model.feature_names_in_)
    allowed = set(arguments.channels or names) - set(arguments.not_eeg)
    if spared := [name for name in names if name not in allowed]:
        raise ValueError(
            f"The model cleans {spared}, which --channels or --not-eeg leave out. Change those "
            "options, or fit a model without these channels."
        )


def _rate(model: Model) -> Any:
    return getattr(
        model if isinstance(model, Cleaner) else last_step(model.unmixer_), "sfreq_", None
    )
