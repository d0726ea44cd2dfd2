"""From whatever a caller passes to a Signal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._types import Output, SignalLike
from .carrier import with_carried
from .context import Context
from .mne_objects import is_mne, read_mne
from .signal import Signal

_LAYOUTS = (
    "Reshape your data to (n_times, n_channels) for one recording or (n_epochs, n_channels, "
    "n_times) for epochs, or pass a list of (n_channels, n_times) arrays."
)


@dataclass(frozen=True, eq=False)
class _TableOrigin:
    """A DataFrame, whose columns are all read. What is cleaned comes back as an array."""

    original: SignalLike
    spare_names: tuple[str, ...] = ()
    other_names: tuple[str, ...] = ()

    def read(self, names: tuple[str, ...]) -> np.ndarray:
        return _read_array(self.original[list(names)])  # type: ignore[index, call-overload]

    def rebuild(self, *signals: Signal) -> Output:
        return signals[0].loaded().data


def is_read(X: object) -> bool:
    """Whether ``X`` is a Signal or holds one, as a Cospectra does."""
    return not hasattr(X, "columns") and isinstance(getattr(X, "signal", None), Signal)


def as_signal(
    X: SignalLike, names: tuple[str, ...] | None = None, marked: bool | tuple[str, ...] = ()
) -> Signal:
    """Wrap any accepted layout. Numeric arrays are not copied; values are not checked.

    Of an MNE object, take the channels ``names``, or else the good data channels. ``marked``
    names channels to read even if they are marked as bad; True stands for all data channels.
    """
    if is_read(X):
        return X.signal  # type: ignore[union-attr]
    return read_mne(X, names, marked) if is_mne(X) else with_carried(X, _read_arrays(X))


def _read_arrays(X: Any) -> Signal:
    is_sequence = isinstance(X, list | tuple) or (
        isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    )
    if is_sequence and len(X) and np.ndim(X[0]) >= 2:
        return Signal(_read_records(X))
    columns = list(getattr(X, "columns", ()))
    data = _read_array(X)
    if data.ndim not in (2, 3):
        raise ValueError(f"X is {data.ndim}-D, with shape {data.shape}. {_LAYOUTS}")
    if not data.size:
        what = "0 feature(s)" if data.shape[1] == 0 else "0 sample(s)"
        raise ValueError(
            f"X is empty: {what} (shape={data.shape}) while a minimum of 1 is required."
        )
    named = columns and all(isinstance(name, str) for name in columns)
    context = Context(names=tuple(columns) if named else None)
    return Signal(data, context, origin=_TableOrigin(X) if columns else None)


def _read_array(X: Any) -> np.ndarray:
    if np.ma.is_masked(X):
        raise ValueError("X has masked values. Fill them in, or cut out the affected stretch.")
    if isinstance(X, np.ndarray) and X.dtype.kind in "fiu":
        return np.asarray(X)
    if isinstance(X, np.ndarray) and X.dtype.kind == "c":
        raise ValueError("Complex data not supported: X must be real. Pass the signal itself.")
    return check_array(
        X,
        dtype=[np.float64, np.float32],
        ensure_all_finite=False,
        ensure_2d=False,
        allow_nd=True,
        ensure_min_samples=0,
        ensure_min_features=0,
        input_name="X",
    )


def _read_records(items: Any) -> list[np.ndarray]:
    if any(hasattr(item, "columns") for item in items):
        raise ValueError(
            "X is a list of DataFrames, but the items of a list are (n_channels, n_times) "
            "arrays. Pass [frame.to_numpy().T for frame in X]."
        )
    records = [_read_array(item) for item in items]
    for index, record in enumerate(records):
        if record.ndim != 2 or not record.size or len(record) != len(records[0]):
            raise ValueError(
                f"Item {index} of X has shape {record.shape}, and item 0 {records[0].shape}. "
                "Each must be a non-empty (n_channels, n_times) array with the same channels."
            )
    return records
