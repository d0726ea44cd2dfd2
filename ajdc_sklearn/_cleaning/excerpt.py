"""The part of a recording that a Cleaner learns from, so that a fit has a bounded cost."""

from dataclasses import replace

from .._signal.signal import Signal
from .evidence import sample_records

# Values in the excerpt, unless that leaves it shorter than the least.
_MOST_VALUES, _LEAST_SECONDS = 2**23, 120


def take_excerpt(signal: Signal, sfreq: float) -> Signal:
    """A list of blocks in memory, from the usable spans, with the same of the references."""
    seconds = max(_LEAST_SECONDS, _MOST_VALUES / signal.n_channels / sfreq)
    spans = signal.counted().spans

    def blocks(each: Signal) -> list:
        records = [record for part in replace(each, spans=spans).parts() for record in part.stack]
        if not records:
            raise ValueError("BAD annotations or NaN cover all of X. Remove some annotations.")
        return sample_records(records, sfreq, seconds=seconds)

    references = {
        kind: Signal(blocks(other), other.context) for kind, other in signal.references.items()
    }
    return Signal(blocks(signal), replace(signal.context, baseline=None, files=()), references)
