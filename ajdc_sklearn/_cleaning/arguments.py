"""Read the stage arguments of a Cleaner: each is off, automatic, a setting, or an estimator."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._arguments import check_number, check_sfreq
from .._signal.context import same_rate
from .bursts.remover import BurstRemover
from .channels.repairer import ChannelRepairer
from .mains.remover import MainsRemover

# For each argument, its estimator and the setting that a plain value stands for.
STAGE_KINDS = {
    "mains": (MainsRemover, "frequency"),
    "bad_channels": (ChannelRepairer, "channels"),
    "bursts": (BurstRemover, "threshold"),
}


def is_off(value: object) -> bool:
    return value is None or (isinstance(value, bool | np.bool_) and not value)


def is_auto(value: object) -> bool:
    return value is True or value is np.True_ or (isinstance(value, str) and value == "auto")


def check_kind(argument: str, value: object, kind: type) -> None:
    """Refuse the estimator of another stage."""
    if isinstance(value, BaseEstimator) and not isinstance(value, kind):
        raise ValueError(
            f"{argument} takes the estimator {kind.__name__}, and fits it anew; got "
            f"{type(value).__name__}. To keep a separation, freeze it and pass it as unmixer."
        )


def read_stage(argument: str, value: Any) -> Any:
    """A new estimator for one of the ``STAGE_KINDS``, or None if the stage is off."""
    kind, setting = STAGE_KINDS[argument]
    check_kind(argument, value, kind)
    if is_off(value):
        return None
    if isinstance(value, kind):
        return clone(value)
    if is_auto(value):
        return kind()
    if setting != "channels":
        value = check_number(f"{argument}, unless 'auto' or False,", value, above=0)
    return kind(**{setting: value})


def as_estimator(argument: str, value: Any) -> BaseEstimator:
    """The stage whose nested parameter is to be set."""
    if isinstance(value, BaseEstimator):
        return value
    if argument in STAGE_KINDS and not is_off(value):
        return read_stage(argument, value)
    kind = STAGE_KINDS[argument][0].__name__ if argument in STAGE_KINDS else "ArtifactRemover"
    raise ValueError(f"{argument}={value!r} has no nested parameters. Pass {argument}={kind}(...).")


def shared_rate(sfreq: float | None, stages: list[object]) -> float | None:
    """The sampling rate that a Cleaner or any of its stages states."""
    stated = [sfreq, *(getattr(stage, "sfreq", None) for stage in stages)]
    rates = [check_sfreq(rate) for rate in stated if rate is not None]
    if not all(same_rate(rate, rates[0]) for rate in rates):
        raise ValueError(
            f"Cleaner and its stages state the sampling rates {rates}. Give sfreq only once."
        )
    return rates[0] if rates else None
