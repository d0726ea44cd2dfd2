"""Find the step of an unmixer whose filters act on the sensors."""

from .._base.nesting import unwrap
from .._types import Estimator
from .cospectra_step import CospectraStep
from .cospectra_transformer import CospectraTransformer
from .separator import Separator


def sensor_separator(unmixer: Estimator) -> Separator | None:
    """The step whose filters and patterns refer to the unmixer's input, if there is one."""
    *leading, last = unwrap(unmixer) or [None]
    direct = all(isinstance(step, CospectraTransformer | CospectraStep) for step in leading)
    return last if direct and isinstance(last, Separator) else None
