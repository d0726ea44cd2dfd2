"""Run whatever estimator a remover was given: one of ours, a Pipeline, or another package's."""

from ..._base.nesting import unwrap
from ..._base.transformer import takes_signals
from ..._signal.carrier import export
from ..._signal.reading import as_signal
from ..._signal.signal import Signal
from ..._types import Estimator, SignalLike


def input_for(unmixer: Estimator, signal: Signal) -> SignalLike:
    """The signal itself for our steps, and for others the kind of object that it was read from."""
    if takes_signals(next(iter(unwrap(unmixer)), None)):
        return signal
    if signal.origin is None:
        return export(signal)
    # Other packages go by position.
    names = signal.channel_names or ()
    order = [name for name in getattr(signal.origin.original, "ch_names", names) if name in names]
    return signal.origin.original if tuple(order) == names else export(signal)


def separate(unmixer: Estimator, signal: Signal) -> Signal:
    """The sources of a signal, with its context."""
    return signal.like(as_signal(unmixer.transform(input_for(unmixer, signal))).data)


def mix(unmixer: Estimator, sources: Signal, like: Signal) -> Signal:
    """The way back to the channels of ``like``, in new arrays."""
    return like.with_data(as_signal(unmixer.inverse_transform(sources.data)).data)
