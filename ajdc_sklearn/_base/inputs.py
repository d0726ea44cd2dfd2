"""Read what a caller passes as a signal, and match its channels to those seen in ``fit``."""

import warnings
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._arguments import check_sfreq
from .._limits import MAX_CHANNELS
from .._separation.cospectra import Cospectra
from .._signal.mne_objects import is_mne, read_mne
from .._signal.signal import Signal

_LAYOUTS = (
    "Reshape your data to (n_times, n_channels) for one recording or (n_epochs, n_channels, "
    "n_times) for epochs, or pass a list of (n_channels, n_times) arrays."
)


def as_signal(X: Any, names: tuple[str, ...] | None = None) -> Signal:
    """Wrap any accepted layout. Numeric arrays are not copied; values are not checked.

    Of an MNE object, take the channels ``names``, or else the good data channels.
    """
    if isinstance(X, Signal):
        return X
    if isinstance(X, Cospectra):
        return X.signal
    if is_mne(X):
        return read_mne(X, names)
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
    return Signal(data, tuple(columns) if named else None)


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


def read_sfreq(sfreq: Any, signal: Signal) -> float:
    """The sampling rate: that of the signal if it has one, which ``sfreq`` must not contradict."""
    if signal.sfreq is None:
        return check_sfreq(sfreq)
    # FIF files round the rate to single precision.
    if sfreq is not None and abs(check_sfreq(sfreq) / signal.sfreq - 1) > 1e-6:
        raise ValueError(
            f"X is sampled at {signal.sfreq:.8g} Hz, but the estimator has sfreq={sfreq:.8g}. "
            "Fit with sfreq=None to take the rate from X, or resample X."
        )
    return signal.sfreq


def check_orientation(signal: Signal) -> None:
    """Refuse to fit on what looks like ``(n_channels, n_times)``."""
    if signal.is_continuous and signal.sfreq is None and len(signal.data) < signal.n_channels:
        raise ValueError(
            f"X has {len(signal.data)} sample(s) of {signal.n_channels} channels, which looks "
            "transposed. One recording is (n_times, n_channels): pass X.T."
        )


def check_separable(signal: Signal) -> None:
    if signal.n_channels < 2:
        raise ValueError("X has one channel (n_features = 1), and separation needs at least two.")
    if signal.n_channels > MAX_CHANNELS:
        raise ValueError(
            f"X has {signal.n_channels} channels, over the limit of {MAX_CHANNELS}. Check that "
            "channels and times are not swapped, or separate a part of the channels."
        )


def check_length(signal: Signal, window: int, sfreq: float) -> None:
    """Refuse a window that no record holds, and warn of records that it leaves out."""
    lengths = signal.usable_lengths
    if lengths.max() < window <= signal.lengths.max():
        raise ValueError(
            f"The BAD annotations, boundaries or NaN leave no stretch as long as the window "
            f"of {window / sfreq:g} s; the longest has {lengths.max() / sfreq:g} s. Shorten the "
            "window, or remove some annotations."
        )
    if lengths.max() < window:
        raise ValueError(
            f"The window of {window / sfreq:g} s ({window} samples) is longer than the data, "
            f"{lengths.max()} sample(s) or {lengths.max() / sfreq:g} s. Shorten the window, "
            "and check that sfreq is right and that window is in seconds."
        )
    if n_short := int((lengths < window).sum()):
        warnings.warn(
            f"{n_short} of {len(lengths)} records are shorter than the window ({window} samples) "
            "and do not count in the fit. Shorten the window to use them.",
            stacklevel=3,
        )


def remember_channels(estimator: Any, signal: Signal) -> None:
    estimator.n_features_in_ = signal.n_channels
    if signal.channel_names is not None:
        estimator.feature_names_in_ = np.array(signal.channel_names, dtype=object)
    else:
        vars(estimator).pop("feature_names_in_", None)


def channel_names(estimator: Any) -> tuple[str, ...] | None:
    """The names of the channels that the estimator was fitted on, if they had any."""
    return tuple(getattr(estimator, "feature_names_in_", ())) or None


def match_channels(estimator: Any, signal: Signal) -> None:
    """Refuse a signal whose channels differ from those that the estimator was fitted on."""
    name, expected = type(estimator).__name__, estimator.n_features_in_
    if signal.n_channels != expected:
        transposed = signal.is_continuous and len(signal.data) == expected
        raise ValueError(
            f"X has {signal.n_channels} features, but {name} is expecting {expected} features "
            f"as input: it was fitted on {expected} channels. "
            + ("X looks transposed: pass X.T." if transposed else "Pass the same channels.")
        )
    known = channel_names(estimator)
    given = signal.channel_names
    if known and given and given != known:
        missing = [channel for channel in known if channel not in given]
        cause = (
            f"Channels {missing} are missing" if missing else "The channels are in another order"
        )
        raise ValueError(
            f"The feature names should match those that were passed during fit. {cause}. "
            "Select the channels by name, in the order of feature_names_in_."
        )
