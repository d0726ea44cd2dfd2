"""Run the separator that a decoder was given."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone

from .._base.inputs import read_sfreq
from .._base.nesting import unwrap
from .._separation.sensors import sensor_separator
from .._signal.signal import Signal
from .._types import Estimator


def fitted_filters(unmixer: Estimator, signal: Signal, sfreq: float | None) -> np.ndarray:
    """The filters of a clone of the separator, fitted without labels."""
    if not hasattr(unmixer, "fit") or sensor_separator(unmixer) is None:
        raise ValueError(
            "unmixer must be None, False, or a separator of this package such as AJDC; got "
            f"{type(unmixer).__name__}."
        )
    with_sfreq = replace(signal, context=replace(signal.context, sfreq=read_sfreq(sfreq, signal)))
    return unwrap(clone(unmixer).fit(with_sfreq, None))[-1].components_
