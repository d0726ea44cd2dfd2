"""The names of what callers pass and get. pandas and MNE are optional, so protocols stand in."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike


class Table(Protocol):
    """A DataFrame."""

    @property
    def columns(self) -> Any: ...


class MneObject(Protocol):
    """A Raw, an Epochs or an Evoked."""

    @property
    def info(self) -> Any: ...


class Read(Protocol):
    """What has been read already: a ``Signal``, or the ``Cospectra`` of one."""

    @property
    def signal(self) -> Any: ...


SignalLike: TypeAlias = ArrayLike | Table | MneObject | Read | Sequence[ArrayLike | MneObject]
# A value for each epoch, or for each sample of one recording: y, groups or sample_weight.
Labels: TypeAlias = ArrayLike | None
# Samples in one of the three layouts.
Arrays: TypeAlias = np.ndarray | list[np.ndarray]
Bands: TypeAlias = Sequence[tuple[float, float]] | np.ndarray
# These cannot be narrowed for a type checker: the kind of an output follows that of the input
# and set_output, and neither scikit-learn nor MNE declares its types.
Output: TypeAlias = Any
Estimator: TypeAlias = Any
Info: TypeAlias = Any
Inst: TypeAlias = Any
Annotations: TypeAlias = Any
