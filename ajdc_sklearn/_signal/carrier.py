"""An output that still knows its recording, for the next step of a Pipeline.

A Pipeline hands each step only the previous one's output. So where there is a rate, a bad span
or a name to pass on, it rides on that output. Whatever is derived from the output, by slicing or
by arithmetic, is plain again, since the context may no longer describe it.
"""

import warnings
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .._types import Arrays
from .context import changed_files
from .signal import Signal

_ATTRIBUTE = "_ajdc_signal"
_Container = TypeVar("_Container")


class SignalArray(np.ndarray):
    """An ndarray that carries a context."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if array.ndim == 0 else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return _unpickle, (np.asarray(self), vars(self).get(_ATTRIBUTE))


class SignalList(list):
    """A list of records that carries a context."""

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return _unpickle, (list(self), vars(self).get(_ATTRIBUTE))


def export(signal: Signal) -> Arrays:
    """The samples as arrays, which carry the rest of the signal if there is any."""
    data = signal.map(np.asarray)
    zeros = signal.weights is not None and not signal.weights.all()
    if not (zeros or signal.spans or signal.channel_names or signal.sfreq):
        return data
    # The shell must not keep a Raw alive, or take it along into a pickle.
    references = {
        kind: replace(other, data=other.map(np.array)) for kind, other in signal.references.items()
    }
    weights = np.sign(signal.weights) if zeros and signal.weights is not None else None
    shell = Signal(
        signal.lengths, signal.context, references, signal.spans, signal.joins, weights=weights
    )
    return _carrying(data, shell)


def pass_on(source: object, target: _Container) -> _Container:
    """Let a DataFrame carry what the array that it was made from does."""
    if (shell := getattr(source, _ATTRIBUTE, None)) is not None and target is not source:
        object.__setattr__(target, _ATTRIBUTE, shell)
    return target


def with_carried(container: object, signal: Signal) -> Signal:
    """The ``signal`` that was read from ``container``, with what that carries."""
    shell = getattr(container, "__dict__", {}).get(_ATTRIBUTE)
    # In place of samples the shell holds their lengths, which an edit in place may have changed.
    if shell is None or not np.array_equal(shell.data, signal.lengths):
        return signal
    context = shell.context
    renamed = hasattr(container, "columns") and signal.channel_names != context.names
    if renamed or (context.names and len(context.names) != signal.n_channels):
        context = replace(context.without_channels(), names=signal.channel_names)
    return replace(shell, data=signal.data, context=context, origin=signal.origin, findings=[])


def warn_of_changed_files(paths: list[str]) -> None:
    if paths:
        warnings.warn(
            f"This result was computed from {paths}, which changed since. If it comes from a "
            "Pipeline's memory, clear that, or pass data with preload=True: a cache does not see "
            "the samples of an object that is not loaded.",
            stacklevel=2,
        )


def _carrying(data: Arrays, shell: Signal) -> Arrays:
    carrier = SignalList(data) if isinstance(data, list) else data.view(SignalArray)
    setattr(carrier, _ATTRIBUTE, shell)
    return carrier


def _unpickle(data: Arrays, shell: Signal | None) -> Arrays:
    if shell is None:
        return data
    warn_of_changed_files(changed_files(shell.context.files))
    return _carrying(data, shell)
