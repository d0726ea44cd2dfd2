"""Checks of a signal before a fit, and the channel names that the fit keeps."""

import warnings

import numpy as np

from .._arguments import check_sfreq
from .._limits import MAX_CHANNELS
from .._signal.context import same_rate
from .._signal.signal import Signal
from .._types import Estimator


def read_sfreq(sfreq: float | None, signal: Signal) -> float:
    """The sampling rate: that of the signal if it has one, which ``sfreq`` must not contradict."""
    if signal.sfreq is None:
        return check_sfreq(sfreq)
    if sfreq is not None and not same_rate(check_sfreq(sfreq), signal.sfreq):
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
    check_channel_count(signal)


def check_channel_count(signal: Signal) -> None:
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


def remember_channels(estimator: Estimator, signal: Signal) -> None:
    estimator.n_features_in_ = signal.n_channels
    if signal.channel_names is not None:
        estimator.feature_names_in_ = np.array(signal.channel_names, dtype=object)
    elif hasattr(estimator, "feature_names_in_"):
        del estimator.feature_names_in_


def channel_names(estimator: Estimator) -> tuple[str, ...] | None:
    """The names of the channels that the estimator was fitted on, if they had any."""
    return tuple(getattr(estimator, "feature_names_in_", ())) or None
