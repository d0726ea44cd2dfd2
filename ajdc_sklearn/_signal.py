"""One view of a multichannel signal, whichever layout it came in."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Signal:
    """A caller's samples, neither copied nor changed.

    ``data`` is an array ``(n_times, n_channels)``, an array ``(n_epochs, n_channels,
    n_times)``, or a list of arrays ``(n_channels, n_times_i)``. A *record* is the one
    recording, an epoch, or an item of the list.
    """

    data: Any
    channel_names: tuple[str, ...] | None = None

    @property
    def is_continuous(self) -> bool:
        """Whether this is one recording with time along the rows."""
        return not isinstance(self.data, list) and self.data.ndim == 2

    @property
    def stacks(self) -> list[np.ndarray]:
        """The records in order, as views ``(n_records, n_channels, n_times)``."""
        if isinstance(self.data, list):
            return [record[None] for record in self.data]
        return [self.data.T[None] if self.is_continuous else self.data]

    @property
    def n_channels(self) -> int:
        return self.data[0].shape[0] if isinstance(self.data, list) else self.data.shape[1]

    @property
    def lengths(self) -> np.ndarray:
        """The number of samples in each record."""
        return np.concatenate([np.full(len(stack), stack.shape[2]) for stack in self.stacks])

    def records(self) -> Iterator[np.ndarray]:
        """Yield each record as ``(n_channels, n_times)``."""
        for stack in self.stacks:
            yield from stack

    def take(self, indices: np.ndarray) -> "Signal":
        """Select records."""
        if isinstance(self.data, list) or self.is_continuous:
            records = list(self.records())
            return Signal([records[index] for index in indices], self.channel_names)
        return Signal(self.data[indices], self.channel_names)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Any:
        """Apply a function of ``(..., n_channels, n_times)`` arrays; answer in this layout."""
        if isinstance(self.data, list):
            return [function(record) for record in self.data]
        return function(self.data.T).T if self.is_continuous else function(self.data)

    def project(self, matrix: np.ndarray) -> Any:
        """Multiply every sample by ``matrix``; answer in this layout. float32 stays float32."""

        def product(samples: np.ndarray) -> np.ndarray:
            single = samples.dtype == np.float32
            with np.errstate(invalid="ignore"):
                result = matrix.astype(np.float32 if single else np.float64, copy=False) @ samples
            # A NaN or infinity in any channel reaches every row, so one row tells.
            if not np.isfinite(result[..., :1, :]).all():
                self.check_finite()
            return result

        return self.map(product)

    def check_finite(self) -> None:
        """Raise a ValueError that locates the first NaN or infinity."""
        with np.errstate(invalid="ignore", over="ignore"):
            if all(s.dtype.kind != "f" or np.isfinite(s.sum()) for s in self.stacks):
                return
        for index, record in enumerate(self.records()):
            for channel, samples in enumerate(record):
                (bad,) = np.nonzero(~np.isfinite(samples))
                if bad.size:
                    kind = "NaN" if np.isnan(samples[bad[0]]) else "infinity"
                    name = repr(self.channel_names[channel]) if self.channel_names else channel
                    epoch = "" if self.is_continuous else f" of epoch {index}"
                    raise ValueError(
                        f"X contains {kind} in channel {name}, first at sample {bad[0]}{epoch}. "
                        "Drop or interpolate that channel, or cut out the affected stretch."
                    )

    def fingerprint(self) -> str:
        """A cheap digest of the shape and of some samples, to recognize the same signal."""
        digest = hashlib.blake2b(self.lengths.tobytes(), digest_size=16)
        for stack in self.stacks:
            probe = stack[:, :, :: max(1, stack.shape[2] // 4)]
            digest.update(np.ascontiguousarray(probe, dtype=np.float64).tobytes())
        return digest.hexdigest()
